"""Matched tests for families of threats. Those of one family have the same number of sizes.

A hypothesis is a threat between two onsets, and its signature is the difference of those two. With
g that signature in the innovations ν, its sizes have information M = Σ gᵀg + λI and score
s = Σ gᵀν. The test statistic is sᵀM⁻¹s.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.integrity.pairs import Pairs

# λ: a size's limit counts as a measurement of it, with σ = limit / 2.
LIMIT_INFORMATION = 4.0
# What round-off may leave of two signatures' information when they cancel.
_ROUND_OFF = 1e-13
# With no limits, λ is this share of the information, so that the root keeps its digits.
_RIDGE, _TINY = 1e-6, 1e-300
_DIAGONAL = 0, 2, 5, 9, 14  # In a lower triangle, row by row.


class Solved(NamedTuple):
    """The lower triangles of Σ gᵀg and of M's root, s, and s over that root.

    Each is by entry, threat and pair.
    """

    information: Floats
    root: Floats
    score: Floats
    whitened: Floats

    def size(self, threat: int, pair: int) -> float:
        """The length of the likeliest sizes, f̂, in units of their limit."""
        root = np.zeros((len(self.score),) * 2)
        root[np.tril_indices(len(root))] = self.root[:, threat, pair]
        return float(np.linalg.norm(np.linalg.solve(root.T, self.whitened[:, threat, pair])))


class Family(NamedTuple):
    """Where its `sizes` lie among those of all families, and its `entries` of M among theirs.

    Each runs through the threats for the first size or entry, then for the second, and so on.
    """

    threats: int
    sizes: slice
    entries: slice


class MatchedTests:
    """`products` is Σ gᵀg by entry of M and two slots, and `scores` is s by size and slot."""

    def __init__(self, families: Mapping[int, int], slots: int) -> None:
        """`families` gives how many threats there are with each number of sizes."""
        self.families: list[Family] = []
        self._entries: list[tuple[int, int]] = []
        first = 0
        for sizes, threats in families.items():
            stop, before = first + sizes * threats, len(self._entries)
            self._entries += [
                (row + threat, column + threat)
                for row in range(first, stop, threats)
                for column in range(first, row + 1, threats)
                for threat in range(threats)
            ]
            entries = slice(before, len(self._entries))
            self.families.append(Family(threats, slice(first, stop), entries))
            first = stop
        self._rows: Indices = np.array([row for row, _ in self._entries])
        self._columns: Indices = np.array([column for _, column in self._entries])
        self._raised = 1 + _ROUND_OFF * (self._rows == self._columns)[:, None]
        self.products = np.zeros((len(self._entries), slots, slots))
        self._evidence = np.zeros((2, first, slots))
        self.scores: Floats = self._evidence[0]
        self.forgiven: Floats = self._evidence[1]
        """The part of the scores that the tests leave out. The bound never does."""
        self._solved: tuple[Pairs, list[Solved]] | None = None

    def add(self, shown: Floats, innovations: Floats) -> None:
        """`shown` holds the signatures in some innovations, by row, size and slot."""
        by_size = shown.transpose(1, 2, 0)
        for threats, sizes, entries in self.families:
            own = by_size[sizes].reshape(-1, threats, *by_size.shape[1:])
            products = self.products[entries].reshape(-1, threats, *self.products.shape[1:])
            for size, last in enumerate(_DIAGONAL[: len(own)]):
                products[last - size : last + 1] += own[size] @ own[: size + 1].swapaxes(2, 3)
        self.scores += (by_size.reshape(-1, len(shown)) @ innovations).reshape(self.scores.shape)
        self._solved = None

    def copy_from(self, other: "MatchedTests", here: Sequence[int], there: Sequence[int]) -> None:
        """The sizes `here` take over the evidence of those `there`."""
        self._evidence[:, here] = other._evidence[:, there]
        old = dict(zip(here, there, strict=True))
        products = dict(zip(other._entries, other.products, strict=True))
        for (row, column), own in zip(self._entries, self.products, strict=True):
            if row in old:
                own[:] = products[old[row], old[column]]

    def rescale(self, ratios: Floats) -> None:
        """As if each size's signatures had been so many times larger all along."""
        self.products *= (ratios[self._rows] * ratios[self._columns])[:, None, None]
        self._evidence *= ratios[:, None]
        self._solved = None

    def clear(self, slot: int) -> None:
        """Gives a slot no past."""
        self.products[:, slot] = self.products[:, :, slot] = self._evidence[:, :, slot] = 0.0
        self._solved = None

    def statistics(self, pairs: Pairs) -> list[Floats]:
        """For each family, by threat and pair."""
        solved = self.solved(pairs)
        whitened = [each.whitened for each in solved]
        if self.forgiven.any():
            left = pairs.mixed(self.scores - self.forgiven)
            whitened = [
                forward(each.root, left[family.sizes].reshape(each.score.shape))
                for family, each in zip(self.families, solved, strict=True)
            ]
        return [np.square(each).sum(axis=0) for each in whitened]

    def unlimited(self, pairs: Pairs, more: tuple[Floats, Floats] | None = None) -> list[Solved]:
        """As `solved`, with no limit on any size. `more` is added to a copy of the sums."""
        both = copy.copy(self)
        both.products, both.scores = self.products.copy(), self.scores - self.forgiven
        if more:
            both.add(*more)
        return both._solve(pairs, lambda each: _RIDGE * np.abs(each).max(axis=0) + _TINY)

    def forgive(self, pairs: Pairs, levels: Sequence[float]) -> None:
        """Scales down the evidence for any threat whose statistic is above its family's level."""
        for family, each, level in zip(self.families, self.statistics(pairs), levels, strict=True):
            kept = np.sqrt(level / np.maximum(each.max(axis=1), level))[:, None]
            scores, forgiven = self._evidence[:, family.sizes]
            forgiven += np.tile(1 - kept, (len(scores) // len(kept), 1)) * (scores - forgiven)

    def solved(self, pairs: Pairs) -> list[Solved]:
        """For each family."""
        if self._solved is None or self._solved[0] is not pairs:
            self._solved = pairs, self._solve(pairs, lambda _: LIMIT_INFORMATION)
        return self._solved[1]

    def _solve(self, pairs: Pairs, weight_of: Callable[[Floats], Floats | float]) -> list[Solved]:
        informations, scores, solved = self._information(pairs), pairs.mixed(self.scores), []
        for threats, sizes, entries in self.families:
            shape = -1, threats, scores.shape[1]
            information, score = informations[entries].reshape(shape), scores[sizes].reshape(shape)
            root = root_of(information, weight_of(information))
            solved.append(Solved(information, root, score, forward(root, score)))
        return solved

    def _information(self, pairs: Pairs) -> Floats:
        """Each entry has two terms of a slot with itself, and two of one slot with the other."""
        products = self.products.reshape(len(self.products), -1)
        information: Floats = products.take(pairs.crossings[0], axis=1)
        information += products.take(pairs.crossings[1], axis=1)
        information *= pairs.cross
        information += pairs.mixed_squares(self.products.diagonal(axis1=1, axis2=2) * self._raised)
        return information


def root_of(triangle: Floats, weight: Floats | float) -> Floats:
    """The Cholesky root of each matrix plus λI. The first axis runs through its lower triangle."""
    root = np.empty(triangle.shape)
    for size, last in enumerate(_DIAGONAL[: _DIAGONAL.index(len(triangle) - 1) + 1]):
        root[last - size : last] = row = forward(root, triangle[last - size : last])
        pivot = triangle[last] - np.einsum("s...,s...->...", row, row) if size else triangle[last]
        root[last] = np.sqrt(np.maximum(pivot, 0.0) + weight)
    return root


def forward(root: Floats, vector: Floats) -> Floats:
    """Solves with a lower triangle. Each entry is an array, so that all hypotheses go at once."""
    solution = vector.copy()
    for size, last in enumerate(_DIAGONAL[: len(vector)]):
        for known in range(size):
            solution[size] -= root[last - size + known] * solution[known]
        solution[size] /= root[last]
    return solution
