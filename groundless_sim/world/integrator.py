"""Integrates the equations of motion to round-off, as a chain of Chebyshev series.

Each arc comes from Picard iteration: take the rates along a trial path, integrate their series,
and repeat. The series is kept, so a worldline is smooth and cheap to read at any time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from groundless_sim.world.forces.harmonics import degree_at
from groundless_sim.world.forces.sky import Scene
from groundless_sim.world.forces.terms import Forces, Pull
from groundless_sim.world.metric import Array
from groundless_sim.world.motion import (
    CLIMB,
    DIRECTION,
    LAG,
    MOMENTUM,
    RADIUS,
    Conditions,
    position_of,
    velocity_of,
)
from groundless_sim.world.series import NODES, TO_INTEGRAL, TO_SERIES, basis, node_times
from groundless_sim.world.vectors import norm, unit
from groundless_sim.world.waves import strain

_MAX_SWEEPS = 60
_ROUND_OFF = 2e-16
_MAX_HALVINGS = 20
_RADIANS_PER_ARC = 0.8

# The real Earth's forces are costly, and hardly depend on the path. So each is held while the path
# settles to within a share of itself: first none, then J2 alone, and then all of them.
_BARE, _SKETCHED, _FIRST_PASS, _LATER_PASSES = 1e-4, 1e-6, 1e-9, 1e-13
# They are worked out again until that changes the speed by less than this share over the arc. The
# next change would be a thousand times less.
_STALE, _MAX_PASSES = 1e-8, 5
# The field's highest degree turns through at most this many radians in an arc, which leaves four
# nodes to a wave. Shorter waves could pass between the nodes, and so escape the test of the series.
_WIDEST_PHASE, _SPARE = math.tau * NODES / 4, 0.95
# Degrees that the height has weakened by more e-folds pull by under 4e-9 m/s², and do not count.
_FELT_FOLDS = 8.0
# Light pressure has corners, where the Sun sets on a face, that no series resolves to round-off.
# This leaves about 1e-11 m/s² of it out, which is a ten-thousandth.
_TOLERANCE_WITH_FORCES = 1e-11
_EDGE_SAMPLES = 257
_TO_EDGE_SAMPLES = TO_SERIES @ basis(np.linspace(-1, 1, _EDGE_SAMPLES)).T


class Stretch(NamedTuple):
    """A stretch of a worldline: its first state, and how far that has changed at each node."""

    start: float
    end: float
    first: Array
    change: Array

    @property
    def states(self) -> Array:
        return self.first[:, None] + self.change

    @property
    def last(self) -> Array:
        return self.first + self.change[:, -1]


def integrate(conditions: Conditions, state: Array, start: float, end: float) -> Iterator[Stretch]:
    """The arcs from `start` to `end`, which may be earlier. ValueError if the body is lost."""
    while start != end:
        with np.errstate(all="ignore"):
            state = state.copy()
            state[DIRECTION] = unit(state[DIRECTION])
            arc = _next_arc(conditions, state, start, end)
        yield arc
        start, state = arc.end, arc.last


def _next_arc(conditions: Conditions, state: Array, start: float, end: float) -> Stretch:
    metric, r = conditions.metric, state[RADIUS]
    floor = max(metric.surface_radius, conditions.lowest * metric.alpha)
    speed = _typical_speed(conditions, state)
    scales = np.array([r, speed, *[1.0] * 3, *[r * speed] * 3])[:, None]
    step = min(_RADIANS_PER_ARC * r / speed, abs(end - start))
    # More cycles of a wave than one could pass between the nodes.
    step = min([step, *(wave.period for wave in conditions.waves)])
    if conditions.forces:
        step = min(step, _SPARE * _longest_step(state[:, None]))
    for _ in range(_MAX_HALVINGS):
        stop = end if step >= abs(end - start) else start + math.copysign(step, end - start)
        if stop == start:
            break
        trial = _Trial(
            conditions, Stretch(start, stop, state, np.zeros((len(state), NODES))), scales
        )
        if shorter := trial.solve():
            step = shorter
        elif trial.arc.states[RADIUS].min() < floor:
            raise ValueError(f"{conditions.fate} by t = {stop:.6g}")
        else:
            return trial.arc
    raise ValueError(f"cannot be followed past t = {start:.6g}: what acts on it is too violent")


class _Trial:
    """An arc on its way to a solution."""

    def __init__(self, conditions: Conditions, arc: Stretch, scales: Array) -> None:
        self.arc, self._conditions, self._scales = arc, conditions, scales
        self._half_step = (arc.end - arc.start) / 2
        self._rates = np.zeros_like(arc.change)
        self._tide = None
        if waves := conditions.waves:
            elapsed = node_times(0.0, arc.end - arc.start)
            self._tide = strain(waves, arc.start, elapsed, derivative=2) / 2

    def solve(self) -> float | None:
        """None if it settles and its series resolves the motion. Else a shorter step to try."""
        if forces := self._conditions.forces:
            scene = forces.sky.at(node_times(self.arc.start, self.arc.end))
            if shorter := self._sketch(forces, scene):
                return shorter
            solved = self._settles_under(forces, scene) and self._tail() <= _TOLERANCE_WITH_FORCES
        else:
            solved = self._settles(None, _ROUND_OFF) and self._tail() <= _ROUND_OFF
        return None if solved else abs(self._half_step)

    def _sketch(self, forces: Forces, scene: Scene) -> float | None:
        """Settles it under J2 alone. Gives a shorter step, if that path shows the need of one."""
        start, end = self.arc.start, self.arc.end
        if not (
            self._settles(Pull.none(NODES), _BARE)
            and self._settles(Pull.of_flattening(scene, self._positions()), _SKETCHED)
        ):
            return abs(self._half_step)
        if abs(end - start) > (longest := _longest_step(self.arc.states)):
            return max(_SPARE * longest, abs(self._half_step))
        times = np.linspace(start, end, _EDGE_SAMPLES)
        edge = forces.first_edge(times, self._positions() @ _TO_EDGE_SAMPLES)
        return None if edge is None else abs(edge - start)

    def _settles_under(self, forces: Forces, scene: Scene) -> bool:
        older = None
        for _ in range(_MAX_PASSES):
            pull = forces.pull(scene, self._positions(), velocity_of(self.arc.states))
            if not self._settles(pull, _LATER_PASSES if older else _FIRST_PASS):
                return False
            if older and self._speed_change(pull.total - older.total) <= _STALE:
                return True
            older = pull
        return False

    def _settles(self, pull: Pull | None, tolerance: float) -> bool:
        for _ in range(_MAX_SWEEPS):
            self._rates = self._conditions.rates(self.arc.states, pull, self._tide)
            before, change = self.arc.change, self._half_step * (self._rates @ TO_INTEGRAL)
            self.arc = self.arc._replace(change=change)
            # The clock follows the motion and never steers it, so it needs no test of its own.
            if (np.abs(change - before)[:LAG] / self._scales).max() <= tolerance:
                return True
        return False

    def _tail(self) -> float:
        """What the last terms of the series add to the motion."""
        terms = (self._rates - self._rates[:, :1])[:LAG] @ TO_SERIES[:, -2:]
        return float((np.abs(self._half_step * terms / NODES) / self._scales).max())

    def _speed_change(self, pull: Array) -> float:
        return float(np.abs(self._half_step * pull).max() / self._scales[CLIMB, 0])

    def _positions(self) -> Array:
        return position_of(self.arc.states, self._conditions.metric)


def _longest_step(states: Array) -> float:
    """The longest in which the nodes follow the field, where it is roughest along some states."""
    lowest = states[:, states[RADIUS].argmin()]
    turning = norm(lowest[MOMENTUM]) / lowest[RADIUS] ** 2
    return float(_WIDEST_PHASE / (degree_at(lowest[RADIUS], _FELT_FOLDS) * turning))


def _typical_speed(conditions: Conditions, state: Array) -> float:
    metric, r = conditions.metric, state[RADIUS]
    if conditions.held:
        return max(float(norm(state[MOMENTUM]) / r), 1e-30 * metric.c)
    return math.hypot(metric.c * math.sqrt(metric.alpha / (2 * r)), state[CLIMB])
