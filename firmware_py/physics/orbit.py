"""A satellite's worldline as a function of its own clock, with its derivatives."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics import motion
from firmware_py.physics.layout import (
    BY_CLOCK_RATE,
    BY_CLOCK_STEP,
    LAG,
    POSITION,
    STATE_SIZE,
    VALUE,
    VELOCITY,
)
from firmware_py.physics.motion import OrbitError
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.world import World
from protocol.readings import Reading, to_reading, to_seconds

Vector = tuple[float, ...]

_MAX_RADIANS = 1000
_BACKWARDS, _FORWARDS = -1, 1
_DEGREES = np.arange(motion.ORDER, dtype=float)


@dataclass(frozen=True)
class Orbit:
    """When the satellite's clock reads `epoch` it is at (t, `position`), with dx/dτ = `velocity`.

    `parameters` are its values of those that the world declares, or empty for all zero. The clock
    gains `clock_rate` on each second that it shows.
    """

    world: World
    epoch: Reading
    t: Reading
    position: Vector
    velocity: Vector
    parameters: Vector = ()
    clock_rate: float = 0.0

    def __post_init__(self) -> None:
        total = sum((*self.velocity, *self.parameters))
        is_sound = math.isfinite(total) and abs(self.clock_rate) < 1
        if not (is_sound and 0 < self.metric.alpha < self.r < math.inf):
            raise OrbitError("no orbit has this state")

    @property
    def metric(self) -> Metric:
        return self.world.metric

    @property
    def r(self) -> float:
        return math.hypot(*self.position)

    @property
    def values(self) -> Vector:
        return self.parameters or (0.0,) * len(self.world.parameters)

    @property
    def thrust(self) -> float:
        return math.hypot(*(self.values[self.world.index(push)] for push in self.world.pushes))

    @property
    def timescale(self) -> float:
        """The time in which a circular orbit of this radius turns by a radian."""
        return self.r * math.sqrt(2 * self.r / self.metric.alpha)

    @property
    def reach(self) -> float:
        """How far from the epoch it may be asked about, which limits the work of one question."""
        return _MAX_RADIANS * self.timescale

    def at(self, elapsed: Floats) -> Floats:
        """The states (see `layout`) when the clock shows `elapsed` more than at the epoch.

        Their lag is t - self.t - elapsed.
        """
        each = elapsed.tolist()
        earliest, latest = min(each), max(each)
        follow([self], earliest, latest)
        return self._panels.evaluate(elapsed, earliest, latest)

    def moved_to(self, epoch: Reading) -> "Orbit":
        """The same worldline, described at another reading."""
        if epoch == self.epoch:
            return self
        values = states_of([self], [to_seconds(epoch - self.epoch)])[0, :, VALUE].tolist()
        t = self.t + epoch - self.epoch + to_reading(values[LAG])
        position, velocity = tuple(values[POSITION]), tuple(values[VELOCITY])
        return replace(self, epoch=epoch, t=t, position=position, velocity=velocity)

    @cached_property
    def _panels(self) -> "_Panels":
        return _Panels(self)


def follow(orbits: Sequence[Orbit], earliest: float, latest: float) -> None:
    """Integrates orbits under the same forces together, until each covers these elapsed times."""
    panels = [orbit._panels for orbit in orbits]
    if not all(-each.reach < earliest <= latest < each.reach for each in panels):
        raise OrbitError("the reading is too far from the orbit's epoch")
    while short := [each for each in panels if earliest < each.edges[0]]:
        _grow(short, _BACKWARDS)
    while short := [each for each in panels if latest > each.edges[-1] or not each.pieces]:
        _grow(short, _FORWARDS)


def states_of(
    orbits: Sequence[Orbit], elapsed: Sequence[float], extend: Callable[[], None] | None = None
) -> Floats:
    """`Orbit.at` for one reading of each orbit, which for a handful is quicker than by arrays.

    `extend` is called first if an orbit has to be integrated further, to do that for many at once.
    """
    places, pieces = [], []
    for orbit, each in zip(orbits, elapsed, strict=True):
        panels = orbit._panels
        edges = panels.edges
        if not (panels.pieces and edges[0] <= each <= edges[-1]):
            if extend:
                extend()
            extend = None
            follow([orbit], each, each)
        start, length, series = panels.pieces[bisect.bisect(edges, each, 1, len(edges) - 1) - 1]
        places.append((each - start) * (2 / length) - 1)
        pieces.append(series)
    terms = _chebyshev(np.array(places))
    states = np.array([own @ series for own, series in zip(terms, pieces, strict=True)])
    return states.reshape(len(pieces), STATE_SIZE, -1)


class _Panels:
    """Chebyshev series of an orbit in its clock's time, grown either way from the epoch."""

    def __init__(self, orbit: Orbit) -> None:
        self.world, self.values, self.clock_rate = orbit.world, orbit.values, orbit.clock_rate
        self.t, self.reach = to_seconds(orbit.t), orbit.reach
        state = motion.first_state(orbit.world, np.array(orbit.position), np.array(orbit.velocity))
        self.end_states = {_BACKWARDS: state, _FORWARDS: state}
        self.edges = [0.0]
        self.pieces: list[tuple[float, float, Floats]] = []

    def edge(self, direction: int) -> float:
        return self.edges[-1 if direction == _FORWARDS else 0]

    def add(self, direction: int, length: float, series: Floats, end_state: Floats) -> None:
        start, index = self.edge(direction), len(self.edges) if direction == _FORWARDS else 0
        self.pieces.insert(index, (start, length, series))
        self.edges.insert(index, start + length)
        self.end_states[direction] = end_state

    def evaluate(self, elapsed: Floats, earliest: float, latest: float) -> Floats:
        inner = self.edges[1:-1]
        first, last = bisect.bisect(inner, earliest), bisect.bisect(inner, latest)
        if first == last:
            return self._sum_series(first, elapsed)
        panels = np.searchsorted(inner, elapsed, side="right")
        states = np.empty((len(elapsed), STATE_SIZE, self.world.width))
        for panel in set(panels.tolist()):
            inside = panels == panel
            states[inside] = self._sum_series(panel, elapsed[inside])
        return states

    def _sum_series(self, panel: int, elapsed: Floats) -> Floats:
        start, length, series = self.pieces[panel]
        states: Floats = _chebyshev((elapsed - start) * (2 / length) - 1) @ series
        return states.reshape(len(elapsed), STATE_SIZE, -1)


def _chebyshev(x: Floats) -> Floats:
    """T_n(x), with a column for each n. Round-off may have put x just outside its panel."""
    terms: Floats = np.cos(np.outer(np.arccos(x.clip(-1.0, 1.0)), _DEGREES))
    return terms


def _grow(panels: Sequence[_Panels], direction: int) -> None:
    """Gives each one more panel, and turns its proper time into the time that the clock shows."""
    edges, clock_rates, epochs = np.array(
        [(each.edge(direction), each.clock_rate, each.t) for each in panels]
    ).T
    states = np.array([each.end_states[direction] for each in panels])
    t = epochs + edges * (1 - clock_rates) + states[:, LAG, VALUE]
    start = motion.Start(states, t, np.array([each.values for each in panels]))
    lengths, nodes = motion.advance(panels[0].world, start, direction)
    if not np.isfinite(nodes).all():
        raise OrbitError("the orbit has no plane")
    end_states = nodes[:, -1].copy()
    end_states[..., BY_CLOCK_STEP] = 0.0

    lengths /= 1 - clock_rates
    elapsed = edges[:, None] + lengths[:, None] * motion.NODES
    nodes[..., BY_CLOCK_STEP] *= -1
    nodes[..., LAG, BY_CLOCK_STEP] -= 1
    nodes[..., BY_CLOCK_RATE] = nodes[..., BY_CLOCK_STEP] * elapsed[..., None]
    nodes[..., LAG, VALUE] -= clock_rates[:, None] * elapsed
    for each, *piece in zip(
        panels, lengths.tolist(), motion.to_series(nodes), end_states, strict=True
    ):
        each.add(direction, *piece)
