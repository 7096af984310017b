"""Where the future light conoids of the emissions meet: every such event, each with its bound."""

import math
from typing import NamedTuple, cast

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.receiver.emissions import Emissions, length
from firmware_py.receiver.field import tracer_of
from firmware_py.receiver.paths import Paths, Tracer
from firmware_py.receiver.tangent import Tangent

_MAX_STEPS = 10
# Newton's method has settled when its step is these shares of the least error and of the misfit.
_SETTLED, _SETTLED_OF_MISFIT = 1e-4, 0.02
# As a share of the radius.
_LONGEST_STEP = 0.5
# The true event misses each conoid by less than its error, and least squares can only do better.
# The rest is for what Newton's method leaves.
_WORST_MISFIT = 1.01
# Keeps the normal equations of a trial position solvable where they are singular.
_RIDGE = 1e-15


class Sight(NamedTuple):
    """The emissions as seen from trial positions. Rows are positions, and columns satellites.

    `miss` is how much later each conoid passes the position than those of its signal do on average,
    which for the first signal is at `t`. `misfit` is its weighted RMS, and `worst` the most that it
    may be. `step` is the Gauss-Newton step towards where they meet.
    """

    position: Floats
    t: Floats
    miss: Floats
    misfit: Floats
    worst: Floats
    step: Floats
    paths: Paths


class Solution(NamedTuple):
    """An event that fits the broadcasts. If it is the user's, it is within `extent` of the truth.

    Unless `is_sharp`, the conoids meet so flatly that `extent` is an estimate and not a bound.
    `clearance` is the least optical radius at which a ray turns on its way there. `misfit` is the
    RMS of the misses, each as a share of the most that it may be.
    """

    t: float
    position: Floats
    extent: float
    is_sharp: bool
    clearance: float
    misfit: float
    tangent: Tangent

    @property
    def radius(self) -> float:
        return math.hypot(*self.position)


def look(tracer: Tracer, emissions: Emissions, position: Floats) -> Sight:
    """Solves Σ w·(miss + slope·step)² = least."""
    paths = tracer(emissions, position)
    arrival, worst = emissions.t + paths.time, emissions.worst + paths.doubt
    miss, tilt, times = arrival, paths.slope, []
    for members in emissions.signals:
        weights = _shares(members * worst**-2)
        times.append(_mean(arrival, weights))
        miss = miss - times[-1][:, None] * members
        tilt = tilt - weights[..., None, :] @ paths.slope * members[:, None]
    t, weights = times[0], _shares(worst**-2)
    weighted = tilt.mT * weights[..., None, :]
    normal = weighted @ tilt + _RIDGE * np.eye(position.shape[1])
    step = cast(Floats, -np.linalg.solve(normal, weighted @ miss[..., None])[..., 0])
    return Sight(position, t, miss, np.sqrt(_mean(miss**2, weights)), worst, step, paths)


def _shares(weights: Floats) -> Floats:
    shares: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return shares


def _mean(values: Floats, weights: Floats) -> Floats:
    """Of each row. The weights are one row for all, or one for each."""
    mean: Floats = values @ weights if weights.ndim == 1 else np.vecdot(values, weights)
    return mean


def stepped(sight: Sight) -> Floats:
    excess = length(sight.step) / (_LONGEST_STEP * length(sight.position))
    return sight.position + sight.step / np.maximum(excess, 1.0)[:, None]


def intersect(
    metric: Metric, emissions: Emissions, seeds: Floats, doubt_of_spin: float = 0.0
) -> list[Solution]:
    """The distinct solutions that Newton's method reaches from `seeds`, along exact rays."""
    if not len(seeds):
        return []
    # An event's error moves its conoid by up to 1/A as much, with a spin or without.
    stretch = 1 / (1 - metric.deficit(emissions.radius))
    emissions = emissions._replace(error=emissions.error * stretch, noise=emissions.noise * stretch)
    sight = _converge(tracer_of(metric, doubt_of_spin), emissions, seeds)
    misfit = np.sqrt(((sight.miss / sight.worst) ** 2).mean(axis=1))
    solutions: list[Solution] = []
    for index in sorted(np.flatnonzero(misfit < _WORST_MISFIT), key=lambda index: misfit[index]):
        position = sight.position[index]
        if not any(s.is_sharp and math.dist(position, s.position) < s.extent for s in solutions):
            solutions.append(_solution(metric, emissions, sight, int(index), misfit[index]))
    return [found for found in solutions if not found.is_sharp or found.tangent.is_consistent()]


def _converge(tracer: Tracer, emissions: Emissions, positions: Floats) -> Sight:
    """A seed that never settles, as where two solutions merge, ends at its best point."""
    best, least = positions, np.full(len(positions), np.inf)
    finest = emissions.worst.min()
    for _ in range(_MAX_STEPS):
        sight = look(tracer, emissions, positions)
        # Where every ray is in doubt, a miss counts for less.
        allowed = sight.worst.min(axis=-1)
        misfit = sight.misfit * (finest / allowed)
        best = np.where((misfit < least)[:, None], positions, best)
        least = np.fmin(misfit, least)
        settled = _SETTLED * allowed + _SETTLED_OF_MISFIT * sight.misfit
        if not (length(sight.step) > settled).any():
            return sight
        positions = stepped(sight)
    return look(tracer, emissions, best)


def _solution(
    metric: Metric, emissions: Emissions, sight: Sight, index: int, misfit: float
) -> Solution:
    paths, position = sight.paths, sight.position[index]
    r, doubt = length(position), (paths.doubt + np.zeros_like(paths.time))[index]
    emissions = emissions._replace(error=emissions.error + doubt)
    tangent = Tangent(
        emissions,
        position,
        sight.miss[index],
        paths.slope[index],
        paths.by_source(index),
        curvature=(1 / paths.time[index] + 1 / r) / (1 - metric.deficit(r)) ** 2,
        room=float(r * paths.room(index)),
    )
    event = np.append(sight.t[index], position) + (tangent.shift if tangent.is_sharp else 0.0)
    clearance = float((paths.clearance(index) + emissions.worst).min())
    return Solution(
        float(event[0]), event[1:], tangent.extent, tangent.is_sharp, clearance, misfit, tangent
    )
