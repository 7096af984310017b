"""The largest error that noise and faults can be causing, given what the matched tests have seen.

docs/integrity.md derives it, in the symbols that are used here.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask
from firmware_py.integrity.coverage import Coverage
from firmware_py.integrity.matched import LIMIT_INFORMATION, Solved, forward, root_of
from firmware_py.integrity.measures import Measures, length_of, longest, stretched

# Values of λ, for faults that the links show less and less well.
_WEIGHTS = np.array([LIMIT_INFORMATION, 12, 25, 50, 90, 160, 300, 1e3, 1e4])[:, None, None]
_MEAN_OF_SIGMA = math.sqrt(2 / math.pi)
_MOST_TIGHTENED = 320
_TINY = 1e-300


class Scatter(NamedTuple):
    """By measure: the noise in its rows, its longest σ, its tight K, and the most that it adds."""

    covariances: Floats
    sigmas: Floats
    radii: Floats
    largest: Floats

    @classmethod
    def of(cls, covariances: Floats, coverages: Sequence[Coverage]) -> "Scatter":
        sigmas, (plain, tight) = longest(covariances), np.array(coverages).T
        return cls(covariances, sigmas, tight, plain * sigmas)


class Exposure:
    """What the faults of one family can be adding to some measures.

    `errors` is by measure, threat and pair of onsets. It is quick to find, and can be tightened.
    """

    def __init__(
        self,
        solved: Solved,
        effect: Floats,
        measures: Measures,
        coverage: Coverage,
        owed: Mask | None = None,
    ) -> None:
        """`effect` is by size, row, threat and pair. It may leave out the last pairs.

        The quick form is worked out in its precision. `coverage` is K for that many sizes.
        """
        self._solved, self._effect = solved, effect
        self._measures, self._coverage = measures, coverage
        self.errors = self._quick()
        if owed is not None:
            self.errors *= owed

    def tightened(self, measures: Indices, owed: Mask, noise: Scatter | None) -> Floats:
        """By measure and threat: the most that it can be adding together with any noise.

        Only the largest hypotheses of the `owed` threats are looked at again.
        """
        errors = self.errors[measures]
        errors[~owed] = 0.0
        flat, each = errors.reshape(len(measures), -1), np.arange(len(measures))[:, None]
        count = min(_MOST_TIGHTENED, flat.shape[1])
        chosen = flat.argpartition(-count, axis=1)[:, -count:]
        tight = self._tightest(measures[:, None], chosen, noise)
        added = noise.largest[measures, None] if noise else 0.0
        flat[each, chosen] = np.fmin(flat[each, chosen], tight - added)
        largest: Floats = errors.max(axis=2) + added
        return largest

    def _quick(self) -> Floats:
        """|E·f̂| + √(K² + λ)·slope, at the tests' own λ."""
        effect, measures, solved = self._effect, self._measures, self._solved
        radius = math.sqrt(self._coverage.plain**2 + LIMIT_INFORMATION)
        root = solved.root[..., : effect.shape[-1]].astype(effect.dtype, copy=False)
        whitened = solved.whitened[..., : effect.shape[-1]].astype(effect.dtype, copy=False)
        if len(effect) == 1:  # Both terms are then in proportion to |E|.
            errors = measures.of_squares(np.square(effect[0]))
            errors *= (np.abs(whitened[0]) + radius) / root[0]
            return errors
        slopes = forward(root, effect)
        likeliest = np.einsum("srtp,stp->rtp", slopes, whitened)
        errors = measures.of_squares(np.square(likeliest, likeliest))
        errors += radius * measures.of_squares(np.einsum("s...,s...", slopes, slopes))
        return errors

    def _tightest(self, measures: Indices, chosen: Indices, noise: Scatter | None) -> Floats:
        """With a better λ for each, and with the fault's and the noise's σ in quadrature."""
        solved, (_, _, threats, pairs) = self._solved, self._effect.shape
        effect = _picked(self._effect, self._measures.rows[:, measures] * threats * pairs + chosen)
        effect = effect * self._measures.scales[:, measures]
        among_all = chosen + chosen // pairs * (solved.score.shape[-1] - pairs)
        information, root, score = (_picked(each, among_all) for each in solved[:3])
        radius = noise.radii[measures] if noise else self._coverage.stretched
        sigma = noise.sigmas[measures] if noise else 0.0
        weight = _best_weight(effect, forward(root, effect), sigma, radius)
        root = root_of(information, weight)
        slopes, whitened = forward(root, effect), forward(root, score)
        covariances = np.einsum("si...,sj...->ij...", slopes, slopes)
        if noise:
            covariances += noise.covariances[..., measures]
        unseen = np.sqrt(radius**2 + weight) * longest(stretched(covariances))
        tightest: Floats = unseen + length_of(np.einsum("sr...,s...->r...", slopes, whitened))
        return tightest


def _picked(values: Floats, places: Indices) -> Floats:
    """All the axes but the first count as one."""
    return values.reshape(len(values), -1).take(places, axis=1)


def _best_weight(
    effect: Floats, slopes: Floats, sigma: Floats | float, radius: Floats | float
) -> Floats:
    """The λ that would be best for a fault of one size, with the same effect and slope.

    It must not depend on the innovations, so it goes by the mean of the term |E·f̂|.
    """
    whole = np.einsum("sr...,sr...", effect, effect) / len(effect)
    steepness = np.einsum("sr...,sr...", slopes, slopes) + _TINY
    shown = np.maximum(whole / steepness - LIMIT_INFORMATION, 0.0)
    share = 1 / (shown + _WEIGHTS)
    unseen = np.sqrt((radius**2 + _WEIGHTS) * (whole * share + sigma**2))
    seen = _MEAN_OF_SIGMA * np.sqrt(whole * shown) * share
    weights: Floats = _WEIGHTS.take((unseen + seen).argmin(axis=0))
    return weights
