"""Matched tests for threats that have the same number of sizes.

A hypothesis is a threat between two onsets, and its signature is the difference of those two. With
g that signature in the innovations ν, its sizes have information M = Σ gᵀg + λI and score
s = Σ gᵀν. The test statistic is sᵀM⁻¹s.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.integrity.pairs import Pairs

# λ: a size's limit counts as a measurement of it, with σ = limit / 2.
LIMIT_INFORMATION = 4.0
# What round-off may leave of two signatures' information when they cancel.
_ROUND_OFF = 1e-13
_ROW_STARTS = 0, 1, 3, 6  # In a lower triangle, row by row.


class Solved(NamedTuple):
    """The lower triangles of Σ gᵀg and of M's root, s, and s over that root.

    Each is by entry, threat and pair.
    """

    information: Floats
    root: Floats
    score: Floats
    whitened: Floats


class MatchedTests:
    def __init__(self, threats: int, sizes: int, slots: int) -> None:
        self.products = np.zeros((threats, sizes * slots, sizes * slots))
        self.scores = np.zeros((threats, sizes, slots))
        self.forgiven = np.zeros_like(self.scores)
        """The part of the scores that the tests leave out. The bound never does."""
        self._solved: tuple[Pairs, Solved] | None = None

    def add(self, shown: Floats, innovations: Floats) -> None:
        """`shown` holds the signatures in some innovations, by row, threat, size and slot."""
        by_threat = shown.reshape(len(shown), len(self.scores), -1).transpose(1, 0, 2)
        self.products += np.ascontiguousarray(by_threat.transpose(0, 2, 1)) @ by_threat
        self.scores += (innovations @ by_threat).reshape(self.scores.shape)
        self._solved = None

    def copy_from(self, other: "MatchedTests", here: list[int], there: list[int]) -> None:
        """The threats `here` take over the evidence of those `there`."""
        self.products[here], self.scores[here] = other.products[there], other.scores[there]
        self.forgiven[here] = other.forgiven[there]

    def clear(self, slot: int) -> None:
        """Gives a slot no past."""
        slots = self.scores.shape[-1]
        self.products[:, slot::slots] = self.products[:, :, slot::slots] = 0.0
        self.scores[..., slot] = self.forgiven[..., slot] = 0.0
        self._solved = None

    def statistics(self, pairs: Pairs) -> Floats:
        """Each threat's largest."""
        solved = self.solved(pairs)
        whitened = solved.whitened
        if self.forgiven.any():
            whitened = forward(
                solved.root, solved.score - pairs.mixed(self.forgiven.swapaxes(0, 1))
            )
        largest: Floats = np.einsum("stp,stp->tp", whitened, whitened).max(axis=1)
        return largest

    def forgive(self, pairs: Pairs, level: float) -> None:
        """Scales down the evidence for any threat whose statistic is above `level`."""
        kept = np.sqrt(level / np.maximum(self.statistics(pairs), level))[:, None, None]
        self.forgiven += (1 - kept) * (self.scores - self.forgiven)

    def solved(self, pairs: Pairs) -> Solved:
        if self._solved is None or self._solved[0] is not pairs:
            information, score = self._information(pairs), pairs.mixed(self.scores.swapaxes(0, 1))
            root = root_of(information, LIMIT_INFORMATION)
            self._solved = pairs, Solved(information, root, score, forward(root, score))
        return self._solved[1]

    def _information(self, pairs: Pairs) -> Floats:
        """Each entry has two terms of a slot with itself, and two of one slot with the other."""
        threats, sizes, slots = self.scores.shape
        products, places = self.products.reshape(threats, -1), _places(sizes, slots)
        between = pairs.older * (sizes * slots) + pairs.newer
        crossed = products.take(places.crossed + between, axis=1, mode="clip")
        crossed = np.add(crossed[:, 0], crossed[:, -1])
        crossed *= pairs.cross
        own = products.take(places.own, axis=1) * places.raised
        information = pairs.mixed_squares(own.swapaxes(0, 1))
        information += crossed.swapaxes(0, 1)
        return information


class _Places(NamedTuple):
    """By entry of M's lower triangle: where its terms lie among the products.

    `crossed` has the starts of the entry's block and of its mirror image, if they ever differ.
    """

    own: Indices
    crossed: Indices
    raised: Floats


@lru_cache(maxsize=16)
def _places(sizes: int, slots: int) -> _Places:
    rows, columns = (each[:, None] for each in np.tril_indices(sizes))
    starts = np.array([rows * sizes * slots + columns, columns * sizes * slots + rows]) * slots
    own = starts[0] + np.arange(slots) * (sizes * slots + 1)
    return _Places(own, starts[: min(sizes, 2)], 1 + _ROUND_OFF * (rows == columns))


def root_of(triangle: Floats, weight: Floats | float) -> Floats:
    """The Cholesky root of each matrix plus λI. The first axis runs through its lower triangle."""
    root = np.empty(triangle.shape)
    for first, stop in itertools.pairwise(_ROW_STARTS[: _ROW_STARTS.index(len(triangle)) + 1]):
        rest, diagonal = triangle[stop - 1], root[stop - 1]
        for each in forward(root, triangle[first : stop - 1], root[first : stop - 1]):
            rest = np.subtract(rest, each * each, diagonal)
        np.maximum(rest, 0.0, out=diagonal)
        diagonal += weight
        np.sqrt(diagonal, diagonal)
    return root


def forward(root: Floats, vector: Floats, out: Floats | None = None) -> Floats:
    """Solves with a lower triangle. Each entry is an array, so that all hypotheses go at once."""
    solution = np.empty(vector.shape, vector.dtype) if out is None else out
    for size in range(len(vector)):
        first, value, own = _ROW_STARTS[size], vector[size], solution[size]
        for known in range(size):
            value = np.subtract(value, root[first + known] * solution[known], own)
        np.divide(value, root[first + size], own)
    return solution
