"""The grid of times at which a fault may have started or ended.

It is finer than the signal period near the present and coarsens with age, so that a fixed number
of onsets serves any length of flight.
"""

import bisect
import math
import operator
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats

FINEST_PERIODS = 0.5
# An onset at a link's arrival stands for any other within this many periods,
_NEAREST_PERIODS = 0.1
# and leads the arrival by this many, which is far less than a light time.
_LEAD_PERIODS = 1e-6
_NEWEST = 5
_PLANNED_AHEAD = 16
_PINNED = 1e6  # Wider than any gap.


class Grid(NamedTuple):
    """Older onsets are spaced by ratio, and about `even` e-folds' worth of them evenly.

    Past the age `oldest`, only the first onset of all is kept. With a `crowding` above zero the
    ratio widens with age, which leaves more onsets for young faults. A fault whose start and end
    fall between the onsets does at most `margin` times the harm of the worst that is on them, or
    that is one of the `blends`: lasting faults that start between each two. A limit worked out in
    full is seldom under `tightening` of the screened one, which only says where to look first.
    """

    slots: int
    period: float
    margin: float
    even: float = 0.0
    oldest: float = math.inf
    crowding: float = 0.0
    blends: int = 0
    tightening: float = 0.8
    is_for_own_push: bool = False

    @property
    def finest(self) -> float:
        return FINEST_PERIODS * self.period

    @property
    def nearest(self) -> float:
        return _NEAREST_PERIODS * self.period

    def first(self, start: float, now: float, pinned: Floats) -> Floats:
        """The onsets from `start` to `now`, and the pinned ones."""
        finest = self.finest
        span = max(now - start, _NEWEST * finest)
        ages = span * (_NEWEST * finest / span) ** np.linspace(1, 0, 200)
        scale = self._scale(ages.tolist(), span)
        older = np.interp(np.linspace(scale[0], scale[-1], self.slots - _NEWEST), scale, ages)
        return np.concatenate([now - finest * np.arange(_NEWEST), now - older, pinned])

    def after(self, last: float, now: float) -> Floats:
        """Those that follow `last`, in long strides for as long as they lie far behind `now`."""
        planned = [last]
        for _ in range(_PLANNED_AHEAD):
            stride = (now - planned[-1]) / _NEWEST if len(planned) > 1 else 0.0
            planned.append(planned[-1] + max(self.finest, stride))
        return np.array(planned[1:])

    def from_arrival(self, arrival: float) -> list[float]:
        """The last onset whose faults a link can show, and those of the period that follows."""
        onset = arrival - _LEAD_PERIODS * self.period
        return [onset + self.finest * each for each in range(round(1 / FINEST_PERIODS) + 1)]

    def least_needed(self, onsets: list[float], now: float, pinned: Iterable[float]) -> int:
        """The slot whose loss leaves the smallest gap. The first after a pinned time stays."""
        times, oldest = sorted(onsets), self.oldest
        earliest = now - oldest
        # The oldest and the newest few stay too, and `gaps` is of those between.
        ages = [now - each if each > earliest else oldest for each in times[: 2 - _NEWEST]]
        scale = self._scale(ages, max(ages[0], self.period))
        gaps = list(map(operator.sub, scale, scale[2:]))
        for rank in {bisect.bisect_left(times, each) for each in pinned}:
            if 0 < rank <= len(gaps):
                gaps[rank - 1] += _PINNED
        return onsets.index(times[gaps.index(min(gaps)) + 1])

    def _scale(self, ages: list[float], span: float) -> list[float]:
        period, slope, power = self.period, self.even / span, -self.crowding
        if power:
            return [slope * age - (1 + age / period) ** power for age in ages]
        return [slope * age + math.log(1 + age / period) for age in ages]
