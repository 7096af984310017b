"""The constellation as the fit sees it: the forces, arcs of orbits, and what else is unknown."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_py.arrays import Floats, Indices, Mask
from firmware_py.by_id import ById
from firmware_py.estimation.links import RECEIVED, SENT, Links, split
from firmware_py.estimation.parameters import Axes, natural_unit
from firmware_py.physics.layout import (
    BY_LAG,
    BY_POSITION,
    BY_STATE,
    BY_VELOCITY,
    STATE_SIZE,
    orbit_parameters,
)
from firmware_py.physics.orbit import Orbit, follow, states_of
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.vectors import crossing
from firmware_py.physics.world import World
from protocol.readings import Reading, to_seconds

# Up to this many events for each arc, it is quicker to evaluate them one by one.
_FEW_EVENTS = 8
_ALIKE = 0.1  # rad

_Kind = TypeVar("_Kind", bound=np.generic)


@dataclass(frozen=True)
class Arc:
    """A stretch of undisturbed flight. It owns its satellite's links heard in [since, until)."""

    satellite: int
    orbit: Orbit
    since: float = -math.inf
    until: float = math.inf

    @property
    def is_open(self) -> bool:
        return self.until == math.inf


class Epochs(NamedTuple):
    """By arc: the epoch's t from the origin, and a `table` that can be picked from in one call.

    Its rows are the epoch's reading and t less that reading, both split, and then that t again.
    """

    time: Floats
    table: Floats


class Unknown(NamedTuple):
    """A parameter beside the orbits. `which` is a satellite, or for "field" a power of r."""

    kind: str
    which: int


@dataclass(frozen=True)
class Model:
    """Its parameters are a block for each arc, and then `unknowns`.

    A block holds the orbit's own, and then those that the world has `fitted`. The kinds
    of unknown are "field", "clock_rate" and the pushes. A satellite's belong to its last arc.
    """

    world: World
    arcs: tuple[Arc, ...]
    unknowns: tuple[Unknown, ...] = ()

    @classmethod
    def of(cls, orbits: Mapping[int, Orbit], unknowns: tuple[Unknown, ...] = ()) -> "Model":
        arcs = tuple(Arc(satellite, orbit) for satellite, orbit in sorted(orbits.items()))
        return cls(arcs[0].orbit.world, arcs, unknowns)

    @property
    def metric(self) -> Metric:
        return self.world.metric

    @cached_property
    def state_size(self) -> int:
        return orbit_parameters(self.world.dimensions)

    @cached_property
    def block(self) -> int:
        return self.state_size + len(self.world.fitted)

    @cached_property
    def size(self) -> int:
        return self.block * len(self.arcs) + len(self.unknowns)

    def by_arc(self, values: NDArray[_Kind]) -> NDArray[_Kind]:
        """A view of something with a row for each parameter, by arc and place in the block."""
        return values[: self.block * len(self.arcs)].reshape(
            len(self.arcs), self.block, *values.shape[1:]
        )

    def of_unknowns(self, values: NDArray[_Kind]) -> NDArray[_Kind]:
        return values[self.block * len(self.arcs) :]

    @cached_property
    def radius(self) -> float:
        return max(arc.orbit.r for arc in self.arcs)

    @cached_property
    def timescale(self) -> float:
        """The time in which the slowest orbit turns by a radian."""
        return max(arc.orbit.timescale for arc in self.arcs)

    @property
    def metre(self) -> float:
        """In the constellation's units: what stands for a metre in the doubts of a new start."""
        return self.world.c * self.world.body.metre(self.radius)

    @cached_property
    def reach(self) -> float:
        """How far from their epochs all the orbits can be followed."""
        return min(arc.orbit.reach for arc in self.arcs) / 2

    @cached_property
    def last_arcs(self) -> dict[int, int]:
        """The index of each satellite's latest arc."""
        return {arc.satellite: index for index, arc in enumerate(self.arcs)}

    @property
    def orbits(self) -> dict[int, Orbit]:
        """Each satellite's latest."""
        return {arc.satellite: arc.orbit for arc in self.arcs}

    @cached_property
    def flying(self) -> dict[int, int]:
        """The index of each satellite's open arc."""
        return {arc.satellite: index for index, arc in enumerate(self.arcs) if arc.is_open}

    @property
    def origin(self) -> Reading:
        """The coordinate time from which times in floats are counted."""
        return self.arcs[0].orbit.t

    @cached_property
    def epochs(self) -> Epochs:
        rows = [
            (*split(o.epoch), *split(o.t - o.epoch), to_seconds(o.t - self.origin))
            for o in (arc.orbit for arc in self.arcs)
        ]
        table = np.array(rows).T.copy()
        return Epochs(table[-1], table)

    @cached_property
    def satellites(self) -> Indices:
        """By arc."""
        return np.array([arc.satellite for arc in self.arcs], dtype=np.intp)

    @cached_property
    def values(self) -> Floats:
        """By arc: those of the parameters that the world declares."""
        return np.array([arc.orbit.values for arc in self.arcs])

    def arcs_of(self, links: Links) -> Indices:
        """The arc at each end of each link, or -1 where there is none."""
        settled, flying = self._present
        if not len(links) or links.heard.min() >= settled:
            return flying.take(links.ids)
        satellites, since, until = self._spans
        heard = links.heard[:, None]
        owns = (links.ids[:, :, None] == satellites) & (since <= heard) & (heard < until)
        return np.where(owns.any(axis=2), owns.argmax(axis=2), -1)

    def covers(self, links: Links) -> Mask:
        has_arc = self.arcs_of(links) >= 0
        covers: Mask = has_arc[SENT] & has_arc[RECEIVED]
        return covers

    def covers_all(self, links: Links) -> bool:
        return bool((self.arcs_of(links) >= 0).all())

    def covered(self, links: Links) -> Links:
        return links[self.covers(links)]

    def states(self, arcs: Indices, elapsed: Floats) -> Floats:
        """`Orbit.at`, for events on any arcs."""
        shape = (*arcs.shape, STATE_SIZE, self.world.width)
        if arcs.size <= _FEW_EVENTS * len(self.arcs):
            orbits = [self.arcs[index].orbit for index in arcs.ravel().tolist()]
            each = elapsed.ravel().tolist()
            return states_of(orbits, each, lambda: self._follow(arcs, elapsed)).reshape(shape)
        self._follow(arcs, elapsed)
        states = np.empty(shape)
        for index in set(arcs.ravel().tolist()):
            own = arcs == index
            states[own] = self.arcs[index].orbit.at(elapsed[own])
        return states

    @cached_property
    def basis(self) -> Floats:
        """By arc: how its block, and then each unknown, changes the columns of its states."""
        basis = np.zeros((len(self.arcs), self.world.width, self.block + len(self.unknowns)))
        basis[:, BY_STATE, : self.state_size] = self._axes.basis()[..., : self.state_size]
        for index, kind in enumerate(self.world.fitted, self.state_size):
            basis[:, self.world.column(kind), index] = self.unit(Unknown(kind, 0))
        for index, unknown in enumerate(self.unknowns, self.block):
            arcs = slice(None) if unknown.kind == "field" else self.last_arcs[unknown.which]
            basis[arcs, self.world.column(*unknown), index] = self.unit(unknown)
        return basis

    @cached_property
    def columns(self) -> Indices:
        """By arc: which parameter each column of its `basis` stands for."""
        parameters = np.arange(self.size)
        shared = np.tile(self.of_unknowns(parameters), (len(self.arcs), 1))
        return np.hstack([self.by_arc(parameters), shared])

    @cached_property
    def to_block(self) -> Floats:
        """By arc: the change of its block that gives a change of its states' columns."""
        basis = self.basis[..., : self.block]
        scales = np.abs(basis).max(axis=1, keepdims=True)
        inverse: Floats = np.linalg.pinv(basis / scales) / scales.swapaxes(1, 2)
        return inverse

    def isometries(self) -> Floats:
        """A column of parameters for each turn (the plane has one), and for a shift of time."""
        changes = np.zeros((len(self.arcs), self.world.width, 4))
        changes[:, BY_POSITION, :3] = -crossing(np.array([arc.orbit.position for arc in self.arcs]))
        changes[:, BY_VELOCITY, :3] = -crossing(np.array([arc.orbit.velocity for arc in self.arcs]))
        changes[:, BY_LAG, 3] = 1.0
        columns = np.zeros((self.size, 4))
        self.by_arc(columns)[:] = self.to_block @ changes
        return columns if self.world.dimensions > 2 else columns[:, 2:]

    @cached_property
    def clock_steps(self) -> Floats:
        """By arc: what a step of its clock does to its block, by moving it along its path."""
        position = np.array([arc.orbit.position for arc in self.arcs])
        velocity = np.array([arc.orbit.velocity for arc in self.arcs])
        spacetime, rates = self.world.spacetime, np.zeros((len(self.arcs), self.world.width))
        rates[:, BY_POSITION] = velocity
        rates[:, BY_VELOCITY] = spacetime.acceleration(position, velocity)
        rates[:, BY_LAG] = 1 + spacetime.variations(position, velocity)[1][:, 0]
        steps: Floats = -np.vecdot(self.to_block, rates[:, None])
        return steps

    def changes(self, step: Floats) -> Floats:
        """By arc: what a step of the parameters adds to each column's quantity."""
        changes: Floats = np.vecdot(self.basis, step[self.columns][:, None])
        return changes

    def unit(self, unknown: Unknown) -> float:
        power = unknown.which if unknown.kind == "field" else 0
        return natural_unit(self.world, unknown.kind, power, self.radius)

    def value(self, unknown: Unknown) -> float:
        """The unknown's value. That of the mass's power is -α."""
        if unknown.kind == "field":
            return self.metric.coefficient(unknown.which)
        orbit = self.arcs[self.last_arcs[unknown.which]].orbit
        if unknown.kind == "clock_rate":
            return orbit.clock_rate
        return orbit.values[self.world.index(unknown.kind)]

    def stepped(self, step: Floats) -> "Model":
        """The model with `step` added to its parameters."""
        changes, metric = self.changes(step), self.metric
        in_field = changes[0, self.world.field_columns].tolist()
        for power, change in zip(metric.powers, in_field, strict=True):
            metric = metric.changed(power, change)
        world = self.world.with_metric(metric)
        orbits = self._axes.stepped(self.by_arc(step)[:, : self.state_size], changes, world)
        arcs = (replace(arc, orbit=orbit) for arc, orbit in zip(self.arcs, orbits, strict=True))
        return Model(world, tuple(arcs), self.unknowns)

    def with_metric(self, metric: Metric) -> "Model":
        """The same states at the same epochs."""
        world = self.world.with_metric(metric)
        arcs = (replace(arc, orbit=replace(arc.orbit, world=world)) for arc in self.arcs)
        return Model(world, tuple(arcs), self.unknowns)

    def centred_on(self, links: Links) -> "Model":
        """The arcs that `links` touch, each described at its latest link."""
        links = self.covered(links)
        owners = self.arcs_of(links)
        arcs = []
        for index, arc in enumerate(self.arcs):
            if (own := owners == index).any():
                readings = np.where(own, links.whole + links.fraction, -np.inf)
                latest = links.reading(*divmod(int(readings.argmax()), len(links)))
                arcs.append(replace(arc, orbit=arc.orbit.moved_to(latest)))
        return self.with_arcs(arcs)

    def with_arcs(self, arcs: list[Arc]) -> "Model":
        satellites = {arc.satellite for arc in arcs}
        unknowns = (u for u in self.unknowns if u.kind == "field" or u.which in satellites)
        return Model(self.world, tuple(arcs), tuple(unknowns))

    def since(self, heard: float, satellite: int | None = None) -> "Model":
        """The model that leaves out all links, or one satellite's, from before uptime `heard`."""
        arcs = []
        for arc in self.arcs:
            if satellite not in (None, arc.satellite):
                arcs.append(arc)
            elif arc.until > heard:
                arcs.append(replace(arc, since=max(arc.since, heard)))
        return self.with_arcs(arcs)

    def cut(self, satellite: int, heard: float) -> "Model":
        """The model that leaves out the satellite's links from uptime `heard` on."""
        return self.with_arcs(
            [
                replace(arc, until=min(arc.until, heard)) if arc.satellite == satellite else arc
                for arc in self.arcs
                if arc.satellite != satellite or arc.since < heard
            ]
        )

    @cached_property
    def _present(self) -> tuple[float, ById]:
        """The uptime since which no arc has begun or ended, and the open arc of every id."""
        changes = (arc.since if arc.is_open else arc.until for arc in self.arcs)
        return max(changes, default=-math.inf), ById(self.flying, -1)

    @cached_property
    def _spans(self) -> Floats:
        return (
            np.array([(arc.satellite, arc.since, arc.until) for arc in self.arcs]).reshape(-1, 3).T
        )

    @cached_property
    def _axes(self) -> Axes:
        return Axes([arc.orbit for arc in self.arcs])

    def _follow(self, arcs: Indices, elapsed: Floats) -> None:
        """Integrates together the arcs whose epochs are alike. Any other is followed by itself."""
        times = self.epochs.time
        usual = np.abs(times - median(times.tolist())) < _ALIKE * self.timescale
        if len(wanted := elapsed[usual[arcs]]):
            company = [self.arcs[index].orbit for index in np.flatnonzero(usual)]
            follow(company, float(wanted.min()), float(wanted.max()))
