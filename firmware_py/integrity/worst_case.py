"""The largest error that noise and faults can be causing, given what the matched tests have seen.

docs/bound.md derives it, in the symbols that are used here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from firmware_py.arrays import Floats, Indices
from firmware_py.integrity.coverage import STRETCH, Coverage
from firmware_py.integrity.ellipsoids import longest, stretched, swept_along
from firmware_py.integrity.matched import LIMIT_INFORMATION, Solved, forward, root_of
from firmware_py.integrity.measures import Measures, length_of

_MOST_TIGHTENED = 320
# Values of λ, for faults that the links show less and less well.
_WEIGHTS = np.array([LIMIT_INFORMATION, 12, 25, 50, 90, 160, 300, 1e3, 1e4])[:, None]
# With this much information, the first of them is always the best.
_PLAINLY_SHOWN = 400.0
_MEAN_OF_SIGMA = math.sqrt(2 / math.pi)
_TINY = 1e-300


class Segment(NamedTuple):
    """Errors that lie within `aside` of the line from -`end` to `end`, and are at most `length`.

    The longest is of this `threat` and `pair`.
    """

    end: Floats
    aside: float
    length: float
    threat: int
    pair: int


class NoiseCovariance(NamedTuple):
    """The noise in a measure's rows, its longest σ, its stretched K, and the most that it adds.

    That includes the errors of any fault that is `beside` it.
    """

    covariance: Floats
    sigma: float
    radius: float
    largest: float
    beside: Segment | None = None

    def with_fault(self, segment: Segment) -> "NoiseCovariance":
        return self._replace(largest=self.largest + segment.length, beside=segment)


class Worst(NamedTuple):
    error: float
    threat: int
    pair: int


class FaultSlopes:
    """What the faults of one family can be adding to some measures.

    A cheap limit screens every hypothesis. Those that could be the worst are worked out in full.
    """

    def __init__(
        self,
        solved: Solved,
        effect: Floats,
        measures: Measures,
        coverage: Coverage,
        owed: Floats | None = None,
    ) -> None:
        """`effect` is by row, size, threat and pair. It may leave out the last pairs.

        The screening is done in its precision. `coverage` is K for that many sizes. Where
        threats of one size cannot have some pairs, `owed` is 0 for those, and 1 for the rest.
        """
        self._solved, self._effect = solved, effect
        self._measures, self._coverage = measures, coverage
        self._errors = self._screen(owed)

    def excuse(self, measure: int, threats: list[int]) -> None:
        """From now on that measure owes nothing for these."""
        if threats:
            self._errors[measure].reshape(self._effect.shape[2:])[threats] = 0.0

    def is_owed(self, measure: int, threats: list[int]) -> bool:
        return bool(self._errors[measure].reshape(self._effect.shape[2:])[threats].any())

    def screened(self, measure: int) -> float:
        """NaN could be lost in a comparison, so it counts as infinite."""
        largest = float(self._errors[measure].max())
        return largest if largest < math.inf else math.inf

    def tightened(self, measure: int, noise: NoiseCovariance | None, above: float) -> Worst:
        """The worst, with any noise, of the hypotheses that the screening leaves over `above`.

        Of very many, only the largest are looked at again.
        """
        errors, added = self._errors[measure], noise.largest if noise else 0.0
        chosen = np.flatnonzero(errors >= min(above - added, float(errors.max())))
        if is_crowded := len(chosen) > _MOST_TIGHTENED:
            ranked = errors[chosen].argpartition(-_MOST_TIGHTENED - 1)
            chosen = chosen[ranked[-_MOST_TIGHTENED - 1 :]]
        limits = self._in_full(measure, chosen, noise)
        if is_crowded:
            limits[0] = math.inf  # Its screened limit stands for all that are left out.
        limits = np.fmin(errors[chosen].astype(float) + added, limits)
        worst = limits.argmax()
        return Worst(float(limits[worst]), *divmod(int(chosen[worst]), self._effect.shape[3]))

    def segment(self, measure: int, threats: list[int]) -> Segment:
        """What holds every error of these threats, which have one size. It lies along the worst."""
        pairs, solved = self._effect.shape[3], self._solved
        # Under an information of 1, only the limit holds a fault.
        information = np.maximum(solved.information[0, threats, :pairs], 1.0)
        noise = self._coverage.stretched * np.sqrt(information)
        sizes = np.minimum((np.abs(solved.score[0, threats, :pairs]) + noise) / information, 1.0)
        effects = self._effect[:, 0, threats] * sizes
        errors = self._measures.own_rows[measure] @ effects.reshape(len(effects), -1)
        lengths = length_of(errors)
        worst = int(lengths.argmax())
        end = errors[:, worst]
        shares = np.clip(end @ errors / (end @ end + _TINY), -1.0, 1.0)
        aside = float(length_of(errors - np.outer(end, shares)).max())
        threat, pair = divmod(worst, pairs)
        return Segment(end, aside, float(lengths[worst]), threats[threat], pair)

    def _screen(self, owed: Floats | None) -> Floats:
        """|E·f̂| + √(K² + λ)·slope at the tests' own λ, by measure and hypothesis."""
        effect, measures, solved = self._effect, self._measures, self._solved
        rows, sizes, _, pairs = effect.shape
        radius = math.sqrt(self._coverage.plain**2 + LIMIT_INFORMATION)
        if sizes == 1:  # Both terms are then in proportion to |E|.
            factors = (np.abs(solved.whitened) + radius) / solved.root
            if owed is not None:
                factors *= owed
            lengths = measures.of_squares(np.square(effect.reshape(rows, -1)))
            return lengths * _first(factors, pairs, effect.dtype)
        root = _first(solved.root, pairs, effect.dtype)
        whitened = _first(solved.whitened, pairs, effect.dtype)
        slopes = forward(root, effect.reshape(rows, sizes, -1).swapaxes(0, 1))
        seen = measures.of_squares(np.square(np.einsum("srh,sh->rh", slopes, whitened)))
        return seen + radius * measures.of_squares(np.einsum("srh,srh->rh", slopes, slopes))

    def _in_full(self, measure: int, chosen: Indices, noise: NoiseCovariance | None) -> Floats:
        """With a better λ for each, and with the fault's and the noise's σ in quadrature."""
        solved, (rows, sizes, _, pairs) = self._solved, self._effect.shape
        picked = self._effect.reshape(rows, sizes, -1).take(chosen, axis=2).swapaxes(0, 1)
        # The score goes with the rows of E, so that one product gives both E·M⁻¹·Eᵀ and E·f̂.
        terms = self._measures.with_spare_row[measure] @ picked
        among_all = chosen + chosen // pairs * (solved.score.shape[2] - pairs)
        whole, terms[:, -1] = _sum_of_squares(terms), _picked(solved.score, among_all)
        slopes = forward(_picked(solved.root, among_all), terms)
        # What the links tell of a fault of one size that has the same effect and slope, plus λ.
        known = whole / (sizes * _sum_of_squares(slopes[:, :-1]) + _TINY)
        radius = noise.radius if noise else self._coverage.stretched
        weight: Floats | float = LIMIT_INFORMATION
        if not known.min() > _PLAINLY_SHOWN:
            weight = _best_weight(known, whole / sizes, noise.sigma if noise else 0.0, radius)
            slopes = forward(root_of(_picked(solved.information, among_all), weight), terms)
        products = np.einsum("sih,sjh->ijh", slopes, slopes[:, :-1])
        covariances, likeliest = products[:-1], products[-1]
        if noise:
            covariances += noise.covariance
        ellipsoids = STRETCH**2 * (radius**2 + weight) * stretched(covariances)
        unseen = longest(ellipsoids)
        if noise and (beside := noise.beside):
            swept = longest(swept_along(ellipsoids, unseen, beside.end)) + beside.aside
            unseen = np.minimum(unseen + beside.length, swept)
        limits: Floats = unseen + length_of(likeliest)
        return limits


def _first(by_pair: Floats, count: int, precision: DTypeLike) -> Floats:
    """Of an array by entry, threat and pair: its first pairs, by entry and hypothesis."""
    return by_pair[..., :count].astype(precision).reshape(len(by_pair), -1)


def _picked(by_threat: Floats, hypotheses: Indices) -> Floats:
    return by_threat.reshape(len(by_threat), -1).take(hypotheses, axis=1)


def _sum_of_squares(terms: Floats) -> Floats:
    """Over all axes but the last."""
    total: Floats = np.einsum("srh,srh->h", terms, terms)
    return total


def _best_weight(known: Floats, whole: Floats, sigma: float, radius: float) -> Floats:
    """The λ that would be best for a fault of one size, whose effect has the square `whole`.

    It must not depend on the innovations, so it goes by the mean of the term |E·f̂|.
    """
    shown = np.maximum(known - LIMIT_INFORMATION, 0.0)
    share = 1 / (shown + _WEIGHTS)
    unseen = np.sqrt((radius**2 + _WEIGHTS) * (whole * share + sigma**2))
    seen = _MEAN_OF_SIGMA * np.sqrt(whole * shown) * share
    weights: Floats = _WEIGHTS[(unseen + seen).argmin(axis=0), 0]
    return weights
