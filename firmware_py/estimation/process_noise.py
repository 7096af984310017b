"""Process noise: how real clocks and orbits stray from any model of them.

Each clock's state is that of its own latest link, so no common time has to be waited for. A link
that comes later than one that followed it counts for less, by what the clock may have done between.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.links import RECEIVED, SENT
from firmware_py.estimation.model import Model, Unknown
from firmware_py.estimation.noise import Noise
from firmware_py.estimation.parameters import from_epoch
from firmware_py.estimation.priors import declared
from firmware_py.estimation.residuals import Rows
from firmware_py.physics.layout import BY_CLOCK_RATE, BY_CLOCK_STEP, BY_LAG, BY_VELOCITY
from firmware_py.physics.parameter import DAY

# A clock's rate walks by its floor in this time.
FLOOR_TIME = 7200.0
# Velocities, rates and Gauss-Markov processes stray so slowly that their noise is added for this
# long at once, in advance. No stride is longer than a radian of the slowest orbit.
_STRIDE = 300.0
_MOST_STRIDES = 8
# Events of one clock that lie within this share of a period have one state of it.
_TOGETHER = 0.25


class ClockSteps(NamedTuple):
    """The steps that the clocks take among some rows, in units of their σ.

    `times` holds, for each event, the time of the state of its clock that stands for it. `sources`
    is by arc, place in its block, and step.
    """

    times: Floats
    satellites: list[int]
    sources: Floats
    in_rows: Floats


class Fading(NamedTuple):
    """What the Gauss-Markov processes forget in a stride.

    An arc's block gains `effects` times its own `rows`. In a step of the filter those count from
    the model's values, which are `offsets` from the guesses toward which they fade.
    """

    rows: list[int]
    effects: dict[int, Floats]
    offsets: Floats

    def apply(self, model: Model, columns: NDArray[np.floating]) -> None:
        """In place, to anything that has a row for each parameter."""
        blocks = model.by_arc(columns)
        for arc, effect in self.effects.items():
            blocks[arc] += effect.astype(columns.dtype) @ blocks[arc, self.rows]

    def of_step(self, model: Model, step: Floats) -> Floats:
        faded = step.copy()
        for arc, effect in self.effects.items():
            model.by_arc(faded)[arc] += effect @ (
                model.by_arc(step)[arc, self.rows] + self.offsets[arc]
            )
        return faded


class _Processes(NamedTuple):
    """By arc and declared parameter, where c = 1. `rates` is 1 over each one's memory."""

    sigmas: Floats
    walks: Floats
    rates: Floats
    accelerations: Floats


class ProcessNoise:
    """Times count from the model's origin."""

    def __init__(self, model: Model, noise: Noise, clock_times: Floats, until: float) -> None:
        """`clock_times` is by arc. The slow noise has been added up to `until`."""
        self._model, self.learnt = model, noise
        self.clock_times, self.until = clock_times, until
        self._stride = min(_STRIDE, model.timescale)

    def levels(self, arcs: Indices) -> Floats:
        """Each arc's variance of time per second."""
        satellites = self._model.satellites[arcs].ravel().tolist()
        return np.reshape([self.learnt.clock(each) for each in satellites], arcs.shape)

    def receiver_kinds(self, rows: Rows) -> Indices:
        receivers = self._model.satellites[rows.arcs[RECEIVED]]
        kinds: Indices = self._model.world.fleet.receiver_kinds.take(receivers)
        return kinds

    def variances(self, rows: Rows, clock_times: Floats) -> Floats:
        """Of links, given the parameters: their noise, and how their ends may have strayed.

        The clocks do so since, or until, the times of their states.
        """
        # Signals that are under way together share their sender's straying, and count as one.
        flights = (rows.times[RECEIVED] - rows.times[SENT]) / self.learnt.period
        sharing = np.maximum(flights * (len(self.clock_times) - 1), 1.0)
        clocks = self.levels(rows.arcs) * np.abs(rows.times - clock_times) * sharing
        strayed = clocks * np.square(rows.gradient[:, :, BY_CLOCK_STEP])
        strayed += self.buffeted(rows.arcs, rows.times) * np.square(rows.gradient[:, :, BY_LAG])
        variances: Floats = self.learnt.excesses(self.receiver_kinds(rows)) + strayed.sum(axis=0)
        return variances

    def strayed(self, arcs: Indices, times: Floats) -> tuple[Floats, Floats]:
        """What the filter's covariance lacks of each event's: on each axis, and of its clock."""
        age = np.abs(times - self.clock_times[arcs])
        slow = np.abs(times - self.until) ** 3 / 3
        white = self._model.world.body.acceleration_noise**2 * slow
        position = white * (1 + 3 * (age / self._model.timescale) ** 2) + self.buffeted(arcs, times)
        return position, self.levels(arcs) * age + self._rate_walks(arcs) * slow

    def buffeted(self, arcs: Indices, times: Floats) -> Floats:
        """The variance of a position, from Gauss-Markov forces between then and the latest stride.

        Such a force acts at first as a random walk, and later as white noise.
        """
        rates, accelerations = self._processes.rates[arcs], self._processes.accelerations[arcs]
        if not accelerations.any():
            return np.zeros(times.shape)
        age = np.abs(times - self.until + self._stride / 2)
        memories = age[..., None] * rates
        growth = np.minimum(memories / 10, 2 / 3 / np.maximum(memories, 1.0))
        orbital = 1 + 3 * np.square(age / self._timescales[arcs])
        variances: Floats = np.vecdot(np.square(accelerations), growth) * age**4 * orbital
        return variances

    def clock_steps(self, rows: Rows) -> ClockSteps:
        """Moves each clock on to its latest row."""
        model, together = self._model, _TOGETHER * self.learnt.period
        latest, steps = self.clock_times.tolist(), []
        arcs, times = rows.arcs.ravel().tolist(), rows.times.ravel().tolist()
        for event in sorted(range(len(times)), key=times.__getitem__):
            arc, time = arcs[event], times[event]
            if time > latest[arc] + together:
                steps.append((arc, time, time - latest[arc]))
                latest[arc] = time
            times[event] = latest[arc]
        self.clock_times = np.array(latest)

        stepping, when, lasted = np.array(steps).reshape(-1, 3).T
        which, of_events = stepping.astype(np.intp), np.reshape(times, rows.times.shape)
        sigmas = np.sqrt(self.levels(which) * lasted)
        feels = (rows.arcs[..., None] == which) & (of_events[..., None] >= when)
        in_rows = (feels * rows.gradient[:, :, BY_CLOCK_STEP, None]).sum(axis=0) * sigmas
        sources = np.zeros((len(model.arcs), model.block, len(which)))
        sources[which, :, np.arange(len(which))] = sigmas[:, None] * model.clock_steps[which]
        satellites = [model.arcs[arc].satellite for arc in which]
        return ClockSteps(of_events, satellites, sources, in_rows)

    def stride_to(self, now: float) -> tuple[Fading, Floats] | None:
        """What is due by then: the fading, and after it the noise, by arc."""
        if now <= self.until:
            return None
        start, self.until = self.until, now + self._stride
        count = min(math.ceil((now - start) / self._stride), _MOST_STRIDES)
        world, stride, slow = self._model.world, (self.until - start) / count, self._processes
        sigmas = np.zeros((len(self._model.arcs), world.width))
        sigmas[:, BY_VELOCITY] = world.body.acceleration_noise * math.sqrt(stride)
        sigmas[:, BY_CLOCK_RATE] = np.sqrt(self._rate_walks(slice(None)) * stride)
        sigmas[:, world.own_columns] = slow.sigmas * np.sqrt(-np.expm1(-2 * stride * slow.rates))
        middles = start + stride * (np.arange(count) + 0.5)
        sources = np.concatenate([self._sources(time, sigmas) for time in middles], axis=2)
        return self._fading(middles[0], self.until - start), sources

    def walk_sources(self, now: float, lasted: float) -> Floats:
        """The random walk of the parameters over some time, by arc."""
        world = self._model.world
        sigmas = np.zeros((len(self._model.arcs), world.width))
        sigmas[:, world.own_columns] = self._processes.walks * math.sqrt(lasted / DAY)
        return self._sources(now, sigmas)

    def _rate_walks(self, arcs: Indices | slice) -> Floats:
        """Each arc's variance of its clock's rate, per second."""
        fleet, satellites = self._model.world.fleet, self._model.satellites[arcs].tolist()
        floors = np.array(
            [fleet[each].clocks.floor * self.learnt.floor(each) for each in satellites]
        )
        walks: Floats = floors * floors / FLOOR_TIME
        return walks

    def _fading(self, time: float, lasted: float) -> Fading:
        model, world, slow = self._model, self._model.world, self._processes
        lost = np.expm1(-lasted * slow.rates) * (slow.sigmas > 0)
        fading, arcs = np.flatnonzero(lost.any(axis=0)), self._open_arcs
        if not len(fading):
            return Fading([], {}, np.zeros(0))
        names = [world.parameters[index].name for index in fading]
        units = np.array([model.unit(Unknown(name, 0)) for name in names])
        effects = self._changes(time, world.own_columns.start + fading)
        effects *= (lost[arcs][:, fading] * units)[:, None]
        guesses = np.array([world.guesses(arc.satellite) for arc in model.arcs])
        return Fading(
            [model.state_size + world.fitted.index(name) for name in names],
            {arc: each for arc, each in zip(arcs.tolist(), effects, strict=True) if each.any()},
            (model.values - guesses)[:, fading] / units,
        )

    def _sources(self, time: float, sigmas: Floats) -> Floats:
        """By arc, place in its block, and source: independent changes that are made at `time`."""
        model, arcs = self._model, self._open_arcs
        noisy = np.flatnonzero(sigmas[arcs].any(axis=0))
        sources = np.zeros((len(model.arcs), model.block, len(noisy)))
        sources[arcs] = self._changes(time, noisy) * sigmas[arcs][:, None, noisy]
        return sources

    def _changes(self, time: float, columns: Indices) -> Floats:
        """By open arc: what a change of each of these columns at that time does to its block."""
        model, arcs = self._model, self._open_arcs
        states = model.states(arcs, time - model.epochs.time[arcs])
        changes: Floats = model.to_block[arcs] @ from_epoch(states, columns)
        return changes

    @property
    def _open_arcs(self) -> Indices:
        return np.array(list(self._model.flying.values()), dtype=np.intp)

    @cached_property
    def _timescales(self) -> Floats:
        return np.array([arc.orbit.timescale for arc in self._model.arcs])

    @cached_property
    def _processes(self) -> _Processes:
        model, world = self._model, self._model.world
        table = [
            [(each.sigma, each.walk, 1 / each.memory, each.reach) for each in declared(model, arc)]
            for arc in range(len(model.arcs))
        ]
        sigmas, walks, rates, reaches = np.array(table).transpose(2, 0, 1)
        accelerations = sigmas * reaches / world.c
        return _Processes(sigmas * world.scales, walks * world.scales, rates, accelerations)
