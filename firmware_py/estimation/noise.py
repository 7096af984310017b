"""Learns how noisy the links and each clock really are, from the filter's innovations.

A level is never taken below the configured one. It starts far above, so that a bad clock raises no
alarm while it is being learnt, and sinks for as long as the innovations do not hold it up.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.filter import Fold
from protocol.files.config import Config
from protocol.files.constellation import StateVector

# The variance of the links, as a multiple of the configured one.
_FIRST_LINK_EXCESS, MOST_LINK_EXCESS = 9.0, 25.0
_LINKS_TO_KNOW, _LINKS_REMEMBERED = 60, 2000
# The variance that a clock gains in a period, as a multiple of one link's.
_FIRST_CLOCK_STEP, _MOST_CLOCK_STEP = 10.0, 1000.0
# Below this, a clock's noise barely shows in one period, and its level moves in equal steps.
_FAINT_CLOCK_STEP = 0.01
_SLOWEST_LEARNING = 0.02
_SETTLING_STEPS = 20
# One innovation counts for no more than this many σ², so that a fault teaches little.
_MOST_SURPRISE = 16.0


@dataclass
class Noise:
    """`clocks` holds each clock's variance per second, and how many steps that was learnt from.

    A link counts toward `links_seen` by the share of its miss that only its own noise can cause.
    """

    config: Config
    period: float
    link_excess: float = _FIRST_LINK_EXCESS
    links_seen: float = 0.0
    clocks: dict[int, tuple[float, int]] = field(default_factory=dict)

    @property
    def is_known(self) -> bool:
        """Whether enough links were predicted closely for a wrong noise or field to have shown."""
        return self.links_seen >= _LINKS_TO_KNOW

    @property
    def has_only_risen(self) -> bool:
        """Whether the links have scattered more than it first allowed, and never been known."""
        return not self.is_known and self.link_excess > _FIRST_LINK_EXCESS

    def clock(self, satellite: int) -> float:
        if satellite in self.clocks:
            return self.clocks[satellite][0]
        return max(_FIRST_CLOCK_STEP * self._per_link, self._told(satellite))

    def forget(self, satellite: int) -> None:
        """A clock that has just failed must show again how good it is."""
        self.clocks.pop(satellite, None)

    def learn(self, fold: Fold, link_sigmas: Floats, clocks: list[int], steps: Floats) -> None:
        """`link_sigmas` is each row's own noise, and `steps` has a column for each clock."""
        weights = np.square(fold.whitener * link_sigmas).sum(axis=0)
        pulls = np.square(fold.innovations @ fold.whitener * link_sigmas)
        excess = float((np.minimum(pulls, _MOST_SURPRISE * weights) - weights).sum())
        self.links_seen = min(self.links_seen + float(weights.sum()), _LINKS_REMEMBERED)
        change = 4 * excess / (self.links_seen + 4 * len(weights))
        self.link_excess = min(max(self.link_excess * math.exp(change), 1.0), MOST_LINK_EXCESS)

        shown = fold.whitener @ steps
        surprises = np.square(fold.innovations @ shown) / np.square(shown).sum(axis=0)
        for satellite, surprise in zip(clocks, surprises.tolist(), strict=True):
            self._learn_clock(satellite, min(surprise, _MOST_SURPRISE))

    def _learn_clock(self, satellite: int, surprise: float) -> None:
        """With the right level, the mean `surprise` is 1."""
        level, seen = self.clocks.get(satellite) or (self.clock(satellite), 0)
        youth = _SETTLING_STEPS / (seen + _SETTLING_STEPS)
        rate, sinking = max(0.3 * youth, _SLOWEST_LEARNING), max(0.5 * youth, 0.05)
        faint = _FAINT_CLOCK_STEP * self._per_link
        level = (level + faint) * math.exp(rate * (surprise - 1 - sinking)) - faint
        level = max(min(level, _MOST_CLOCK_STEP * self._per_link), self._told(satellite))
        self.clocks[satellite] = level, seen + 1

    @cached_property
    def _per_link(self) -> float:
        """The level at which a clock gains the variance of one link in each period."""
        return self.config.links.noise**2 / self.period

    def _told(self, satellite: int) -> float:
        guess = self.config.guesses.get(satellite)
        own = guess.clock_noise if isinstance(guess, StateVector) else None
        told = (self.config.clocks.noise if own is None else own) ** 2
        return max(told, 1e-9 * self._per_link)
