"""Process noise: how real clocks and orbits stray from any model of them.

Each clock's state is that of its own latest link, so no common time has to be waited for. A link
that comes later than one that followed it counts for less, by what the clock may have done between.
"""

import math
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.model import Model
from firmware_py.estimation.noise import Noise
from firmware_py.estimation.parameters import from_epoch
from firmware_py.estimation.residuals import Rows
from firmware_py.physics.forces.term import LIGHT_SPEED
from firmware_py.physics.layout import BY_CLOCK_RATE, BY_LAG, BY_VELOCITY, TIME

# A white acceleration, in m/s²·√s, for the forces that the model lacks.
JOSTLE = 2e-8 / LIGHT_SPEED
# A clock's rate walks by its floor in this time, and a force's coefficient by its `walk` in a day.
FLOOR_TIME, _DAY = 7200.0, 86400.0
# Velocities and rates stray so slowly that their noise is added for this long at once, in advance.
_STRIDE = 300.0
_MOST_STRIDES = 8
# Events of one clock that lie within this share of a period have one state of it.
_TOGETHER = 0.25


class ClockSteps(NamedTuple):
    """The steps that the clocks take among some rows, in units of their σ.

    `times` holds, for each event, the time of the state of its clock that stands for it.
    """

    times: Floats
    satellites: list[int]
    in_parameters: Floats
    in_rows: Floats


class Wander:
    """Times count from the model's origin."""

    def __init__(self, model: Model, noise: Noise, clock_times: Floats, until: float) -> None:
        """`clock_times` is by arc. The slow noise has been added up to `until`."""
        self._model, self.noise = model, noise
        self.clock_times, self.until = clock_times, until
        self._rate_walk = noise.config.clocks.floor**2 / FLOOR_TIME

    def levels(self) -> Floats:
        """Each arc's variance of time per second."""
        return np.array([self.noise.clock(arc.satellite) for arc in self._model.arcs])

    def variances(self, rows: Rows, clock_times: Floats) -> Floats:
        """What links gain from their clocks straying since, or until, the times of their states."""
        strayed = self.levels()[rows.arcs] * np.abs(rows.times - clock_times)
        variances: Floats = (strayed * np.square(rows.gradient[:, :, BY_LAG])).sum(axis=0)
        return variances

    def strayed(self, arcs: Indices, times: Floats) -> Floats:
        """The variance of each event, in x, y, z and t, that the filter's own does not hold."""
        age = np.abs(times - self.clock_times[arcs])
        slow = np.abs(times - self.until) ** 3 / 3
        orbit = JOSTLE**2 * slow * (1 + 3 * (age / self._model.timescale) ** 2)
        return np.stack([*[orbit] * 3, self.levels()[arcs] * age + self._rate_walk * slow], axis=-1)

    def clock_steps(self, rows: Rows) -> ClockSteps:
        """Moves each clock on to its latest row."""
        model, together = self._model, _TOGETHER * self.noise.period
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
        sigmas = np.sqrt(self.levels()[which] * lasted)
        feels = (rows.arcs[..., None] == which) & (of_events[..., None] >= when)
        in_rows = (feels * rows.gradient[:, :, BY_LAG, None]).sum(axis=0) * sigmas
        in_parameters = np.zeros((model.size, len(which)))
        in_time = sigmas * model.to_block[which, TIME, BY_LAG]
        model.by_arc(in_parameters)[which, TIME, np.arange(len(which))] = in_time
        satellites = [model.arcs[arc].satellite for arc in which]
        return ClockSteps(of_events, satellites, in_parameters, in_rows)

    def slow_sources(self, now: float) -> Floats | None:
        """The noise of velocities and rates that is due, as columns of the filter's root."""
        if now <= self.until:
            return None
        start, self.until = self.until, now + _STRIDE
        count = min(math.ceil((now - start) / _STRIDE), _MOST_STRIDES)
        stride = (self.until - start) / count
        sigmas = np.zeros(self._model.forces.width)
        sigmas[BY_VELOCITY], sigmas[BY_CLOCK_RATE] = JOSTLE, math.sqrt(self._rate_walk)
        middles = start + stride * (np.arange(count) + 0.5)
        return np.hstack([self._sources(time, sigmas * math.sqrt(stride)) for time in middles])

    def coefficient_sources(self, now: float, lasted: float) -> Floats:
        """The walk of the forces' coefficients over some time."""
        forces = self._model.forces
        sigmas = np.zeros(forces.width)
        sigmas[forces.own_columns] = [each.walk / LIGHT_SPEED for each in forces.coefficients]
        return self._sources(now, sigmas * math.sqrt(lasted / _DAY))

    def _sources(self, time: float, sigmas: Floats) -> Floats:
        """Independent changes of each open arc's columns, made at `time`."""
        model, noisy = self._model, np.flatnonzero(sigmas)
        arcs = np.array(list(model.flying.values()), dtype=np.intp)
        changes = from_epoch(model.states(arcs, time - model.epochs.time[arcs]), noisy)
        sources = np.zeros((model.size, len(arcs), len(noisy)))
        blocks = model.to_block[arcs] @ (changes * sigmas[noisy])
        model.by_arc(sources)[arcs, :, np.arange(len(arcs))] = blocks
        return sources.reshape(model.size, -1)
