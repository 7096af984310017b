"""The bound of one hypothesis, against drawn noise and a fault in its worst direction."""

import numpy as np
import pytest

from firmware_py.integrity.coverage import coverage
from firmware_py.integrity.matched import MatchedTests
from firmware_py.integrity.measures import Measure, Measures, longest
from firmware_py.integrity.pairs import Pairs
from firmware_py.integrity.worst_case import Exposure, Scatter

ERROR, ONE_ONSET = Measures([Measure(0, 3)], 4), Pairs(np.zeros(1))
LINKS, DRAWS, CHANCE = 12, 300, 0.2


def measured(errors):
    return np.linalg.norm(errors[:, :3], axis=1) + np.abs(errors[:, 3])


def drawn_tests(signature, innovations):
    """Each draw is a threat of its own, with one onset."""
    tests = MatchedTests(len(innovations), signature.shape[1], 1)
    tests.products[:] = signature.T @ signature
    tests.scores[..., 0] = innovations @ signature
    return tests


def bounds(tests, effect, covariance):
    threats, sizes, _ = tests.scores.shape
    effects = np.broadcast_to(effect.T[..., None, None], (sizes, 4, threats, 1))
    exposure = Exposure(tests.solved(ONE_ONSET), effects, ERROR, coverage(CHANCE, sizes))
    noise = Scatter.of(ERROR.covariances(covariance), [coverage(CHANCE, 4)])
    return exposure.tightened(np.array([0]), np.ones((1, threats), dtype=bool), noise)[0]


@pytest.mark.parametrize("sizes", [1, 3])
@pytest.mark.parametrize("strength", [0.01, 1.0, 3.0, 100.0])
def test_the_bound_fails_no_more_often_than_stated_and_is_not_far_too_wide(strength, sizes):
    rng, shares = np.random.default_rng(0), []
    for _ in range(20):
        signature = strength * rng.normal(size=(LINKS, sizes)) * rng.uniform(0.05, 1, sizes)
        effect = rng.normal(size=(4, sizes))
        root = rng.normal(size=(4, 4)) * 10 ** rng.uniform(-3, 0)
        information = signature.T @ signature + 4 * np.eye(sizes)
        blindest = np.linalg.eig(np.linalg.solve(information, effect.T @ effect))
        fault = blindest.eigenvectors[:, blindest.eigenvalues.argmax()].real
        tests = drawn_tests(signature, signature @ fault + rng.normal(size=(DRAWS, LINKS)))
        errors = measured(effect @ fault + rng.normal(size=(DRAWS, 4)) @ root.T)
        shares.append(errors / bounds(tests, effect, root @ root.T))
    assert (np.array(shares) > 1).mean(axis=1).max() < CHANCE
    assert np.median(shares) > 0.4


def test_forgiving_calms_the_test_and_leaves_the_bound():
    signature, effect = np.full((LINKS, 1), 10.0), np.ones((4, 1))
    tests = drawn_tests(signature, signature.T / 3)
    before = bounds(tests, effect, 1e-6 * np.eye(4))
    tests.forgive(ONE_ONSET, 19.0)
    assert tests.statistics(ONE_ONSET) == pytest.approx(19.0)
    assert bounds(tests, effect, 1e-6 * np.eye(4)) == before


def test_a_blend_is_tested_as_its_own_signature_would_be():
    rng = np.random.default_rng(1)
    shown, innovations = rng.normal(size=(LINKS, 3, 3)), rng.normal(size=LINKS)
    tests, pairs = MatchedTests(1, 3, 3), Pairs(np.array([2.0, 0.0, 1.0]), blends=3)
    tests.add(shown, innovations)
    statistics = np.square(tests.solved(pairs).whitened).sum(axis=0)[0]
    assert len(statistics) == 6 + 2 * 3
    for signature, statistic in zip(pairs.mixed(shown).T, statistics, strict=True):
        score, information = signature @ innovations, signature @ signature.T + 4 * np.eye(3)
        assert statistic == pytest.approx(score @ np.linalg.solve(information, score))


@pytest.mark.parametrize("lengths", [(1, 1, 1), (1, 1, 0), (1, 0, 0), (0, 0, 0), (3e-13, 2e-13, 0)])
def test_the_longest_error_of_a_place_is_the_longest_axis(lengths):
    axes = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0] * lengths
    covariances = Measures([Measure(0, None)], 3).covariances(axes @ axes.T)
    assert longest(covariances) == pytest.approx(max(lengths), rel=1e-6, abs=1e-140)


def test_the_hypotheses_that_are_due_use_no_later_onset():
    onsets = np.array([5.0, 1.0, 9.0, 3.0, 7.0])
    pairs = Pairs(onsets, blends=2)
    is_due = ~pairs.mixed(np.eye(5))[onsets > 5].any(axis=0)
    assert is_due[: pairs.count_by(5.0)].all()
    assert not is_due[pairs.count_by(5.0) :].any()


def test_measures_that_share_rows_are_each_bounded_as_if_alone():
    rng = np.random.default_rng(3)
    signature, effect = rng.normal(size=(LINKS, 3)), rng.normal(size=(3, 5, 1, 1))
    solved = drawn_tests(signature, rng.normal(size=(1, LINKS))).solved(ONE_ONSET)
    each = [Measure(0, 3), Measure(0, 4, 0.2), Measure(0, None), Measure(None, 4)]

    def bounded(some):
        measures, owed = Measures(some, 5), np.ones((len(some), 1), dtype=bool)
        noise = Scatter.of(measures.covariances(np.eye(5) / 9), [coverage(CHANCE, 4)] * len(some))
        exposure = Exposure(solved, effect, measures, coverage(CHANCE, 3))
        return exposure.tightened(np.arange(len(some)), owed, noise)[:, 0]

    assert bounded(each) == pytest.approx([bounded([one])[0] for one in each])
