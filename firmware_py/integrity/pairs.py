"""The hypotheses of a grid: a fault that starts at one onset, and ends at a later one or never."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_py.arrays import Floats, Indices, Mask


class _Ranked(NamedTuple):
    """With the onsets numbered from the oldest, and a column of `weights` for each hypothesis."""

    ends: Indices
    weights: Floats
    single: NDArray[np.float32]
    squares: Floats
    cross: Floats
    lasts: Mask


class Pairs:
    """Each has for its signature the weighted sum of two slots', an older and a newer.

    `cross` is the product of those weights, and `crossings` the two places of those slots in a flat
    square of slots. `blends` more lasting faults start between each two neighbours. The hypotheses
    that rest on older onsets come first. It is spent once an onset changes.
    """

    def __init__(self, onsets: Floats, blends: int = 0) -> None:
        self._ranked = ranked = _ranked(len(onsets), blends)
        self._onsets, self._order, self._blends = onsets, onsets.argsort(kind="stable"), blends
        ends = self._order[ranked.ends]
        self.crossings = ends * len(onsets) + ends[::-1]
        self.cross = ranked.cross

    def mixed(self, by_slot: Floats, until: float = math.inf) -> Floats:
        """Turns a last axis of slots into one of the hypotheses that rest on no later onset.

        The oldest always counts.
        """
        weights = self._ranked.single if by_slot.dtype == np.float32 else self._ranked.weights
        slots = max(int((self._onsets <= until).sum()), 1)
        count = slots * (slots + 1) // 2 + self._blends * (slots - 1)
        return by_slot[:, self._order[:slots]] @ weights[:slots, :count]

    @property
    def starts(self) -> Floats:
        """The onset of each hypothesis."""
        starts: Floats = self._onsets[self._order[self._ranked.ends[0]]]
        return starts

    def start_of(self, hypothesis: int) -> float:
        return float(self._onsets[self._order[self._ranked.ends[0, hypothesis]]])

    def mixed_squares(self, by_slot: Floats) -> Floats:
        """The same, for what goes as the square of a signature."""
        return by_slot[:, self._order] @ self._ranked.squares


def lasting(slots: int, blends: int) -> Mask:
    """Which hypotheses never end."""
    return _ranked(slots, blends).lasts


@lru_cache(maxsize=8)
def _ranked(slots: int, blends: int) -> _Ranked:
    shares = np.arange(1, blends + 1) / (blends + 1)
    table = []
    for rank in range(slots):
        table += [(start, rank, 1.0, -1.0) for start in range(rank)]
        table += [(rank - 1, rank, share, 1 - share) for share in shares if rank]
        table.append((rank, rank, 1.0, 0.0))
    *ranks, first, second = np.array(table).T
    older, newer = ends = np.array(ranks, np.intp)
    weights = np.ascontiguousarray(
        np.eye(slots)[:, older] * first + np.eye(slots)[:, newer] * second
    )
    single = weights.astype(np.float32)
    return _Ranked(ends, weights, single, np.square(weights), first * second, second >= 0)
