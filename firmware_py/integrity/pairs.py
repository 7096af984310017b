"""The hypotheses of a grid: a fault that starts at one onset, and ends at a later one or never."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_py.arrays import Floats, Indices, Mask


class _Ranked(NamedTuple):
    """With the onsets numbered from the oldest, and a column of `weights` for each hypothesis."""

    older: Indices
    newer: Indices
    weights: Floats
    single: NDArray[np.float32]
    squares: Floats
    cross: Floats
    lasts: Mask


class Pairs:
    """Each has for its signature the weighted sum of two slots', its `older` and its `newer`.

    `cross` is the product of those weights. `blends` more lasting faults start between each two
    neighbours. The hypotheses that rest on older onsets come first.
    """

    def __init__(self, onsets: Floats, blends: int = 0) -> None:
        self._ranked = ranked = _ranked(len(onsets), blends)
        self._order = order = onsets.argsort(kind="stable")
        self._onsets, self._blends = onsets[order], blends
        self.older, self.newer = order[ranked.older], order[ranked.newer]
        self.cross, self.lasts = ranked.cross, ranked.lasts

    def count_by(self, time: float) -> int:
        """How many rest on no later onset. The oldest always counts."""
        slots = max(int(self._onsets.searchsorted(time, side="right")), 1)
        return slots * (slots + 1) // 2 + self._blends * (slots - 1)

    def mixed(self, by_slot: Floats, count: int | None = None) -> Floats:
        """Turns a last axis of slots into one of the first `count` hypotheses."""
        weights = self._ranked.single if by_slot.dtype == np.float32 else self._ranked.weights
        return self._times(by_slot, weights[:, :count])

    def mixed_squares(self, by_slot: Floats) -> Floats:
        """The same, for what goes as the square of a signature."""
        return self._times(by_slot, self._ranked.squares)

    def _times(self, by_slot: Floats, weights: NDArray[np.floating]) -> Floats:
        by_pair: Floats = by_slot.take(self._order, axis=-1).reshape(-1, len(weights)) @ weights
        return by_pair.reshape(*by_slot.shape[:-1], -1)


@lru_cache(maxsize=8)
def _ranked(slots: int, blends: int) -> _Ranked:
    shares = np.arange(1, blends + 1) / (blends + 1)
    table = []
    for rank in range(slots):
        table += [(start, rank, 1.0, -1.0) for start in range(rank)]
        table += [(rank - 1, rank, share, 1 - share) for share in shares if rank]
        table.append((rank, rank, 1.0, 0.0))
    *ranks, first, second = np.array(table).T
    older, newer = np.array(ranks, np.intp)
    weights = np.ascontiguousarray(
        np.eye(slots)[:, older] * first + np.eye(slots)[:, newer] * second
    )
    single = weights.astype(np.float32)
    return _Ranked(older, newer, weights, single, np.square(weights), first * second, second >= 0)
