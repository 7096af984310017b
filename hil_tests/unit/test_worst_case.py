"""The bound of one hypothesis, against drawn noise and a fault in its worst direction."""

import numpy as np
import pytest

from firmware_py.integrity import worst_case
from firmware_py.integrity.coverage import coverage
from firmware_py.integrity.ellipsoids import longest
from firmware_py.integrity.matched import MatchedTests
from firmware_py.integrity.measures import Measure, Measures
from firmware_py.integrity.pairs import Pairs
from firmware_py.integrity.worst_case import FaultSlopes, NoiseCovariance
from hil_tests.support.sweeps import swept

ERROR, ONE_ONSET = Measures([Measure(0, 3)]), Pairs(np.zeros(1))
LINKS, DRAWS, CHANCE = 12, 300, 0.2


def measured(errors):
    return np.linalg.norm(errors[:, :3], axis=1) + np.abs(errors[:, 3])


def matched(signature, innovations):
    """One threat, with one onset."""
    tests = MatchedTests({signature.shape[1]: 1}, 1)
    tests.add(signature[..., None], innovations)
    return tests


def bound(tests, effect, covariance, measures=ERROR, measure=0, chance=CHANCE, beside=None):
    [solved], (plain, tight) = tests.solved(ONE_ONSET), coverage(chance, 4)
    exposure = FaultSlopes(
        solved, effect[..., None, None], measures, coverage(chance, len(effect.T))
    )
    own = measures.covariances(covariance)[..., measure, None]
    [sigma] = longest(own)
    noise = NoiseCovariance(own, sigma, tight, plain * sigma)
    return exposure.tightened(measure, noise.with_fault(beside) if beside else noise, 0.0).error


@pytest.mark.parametrize("sizes", [1, 3])
@pytest.mark.parametrize("strength", [0.01, 3.0, *swept(1.0, 100.0)])
def test_the_bound_fails_no_more_often_than_stated_and_is_not_far_too_wide(strength, sizes):
    rng, shares = np.random.default_rng(0), []
    for _ in range(20):
        signature = strength * rng.normal(size=(LINKS, sizes)) * rng.uniform(0.05, 1, sizes)
        effect = rng.normal(size=(4, sizes))
        root = rng.normal(size=(4, 4)) * 10 ** rng.uniform(-3, 0)
        information = signature.T @ signature + 4 * np.eye(sizes)
        blindest = np.linalg.eig(np.linalg.solve(information, effect.T @ effect))
        fault = blindest.eigenvectors[:, blindest.eigenvalues.argmax()].real
        drawn = signature @ fault + rng.normal(size=(DRAWS, LINKS))
        errors = measured(effect @ fault + rng.normal(size=(DRAWS, 4)) @ root.T)
        shares.append(errors / [bound(matched(signature, v), effect, root @ root.T) for v in drawn])
    assert (np.array(shares) > 1).mean(axis=1).max() < CHANCE
    assert np.median(shares) > 0.4


def segment_of(tests, effect, chance=CHANCE):
    [solved] = tests.solved(ONE_ONSET)
    return FaultSlopes(solved, effect[..., None, None], ERROR, coverage(chance, 1)).segment(0, [0])


@pytest.mark.parametrize("strength", [0.5, 10.0])
def test_the_bound_of_two_faults_added_by_direction_fails_no_more_often_than_stated(strength):
    rng, shares = np.random.default_rng(5), []
    for _ in range(10):
        signatures = strength * rng.normal(size=(2, LINKS, 1))
        effects, root = rng.normal(size=(2, 4, 1)), 0.05 * rng.normal(size=(4, 4))
        faults = max([1, 1], [1, -1], key=lambda each: measured([each] @ effects[..., 0]))
        drawn = signatures[..., 0] * np.c_[faults] + rng.normal(size=(DRAWS, 2, LINKS))
        errors = measured(faults @ effects[..., 0] + rng.normal(size=(DRAWS, 4)) @ root.T)
        bounds = [
            bound(
                matched(signatures[0], one),
                effects[0],
                root @ root.T,
                beside=segment_of(matched(signatures[1], other), effects[1]),
            )
            for one, other in drawn
        ]
        shares.append(errors / bounds)
    assert (np.array(shares) > 1).mean(axis=1).max() < 2 * CHANCE
    assert np.median(shares) > 0.7


@pytest.mark.parametrize("degrees", [0, 30, 60, 90, 150])
def test_two_unseen_faults_add_as_vectors_do(degrees):
    unseen = matched(np.zeros((1, 1)), np.zeros(1))
    first = np.c_[[4.0, 0, 0, 0]]
    second = 3 * np.c_[[np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0, 0]]
    longest_sum = max(np.linalg.norm(first + second), np.linalg.norm(first - second))
    found = bound(unseen, first, np.zeros((4, 4)), beside=segment_of(unseen, second))
    assert longest_sum <= found < 1.01 * longest_sum


def test_a_segment_holds_the_errors_of_every_onset():
    rng, pairs = np.random.default_rng(6), Pairs(np.arange(4.0))
    [unseen] = MatchedTests({1: 1}, 4).solved(pairs)
    errors = pairs.mixed(np.c_[[3.0, 1, 0, 0]] * rng.random(4) + 0.1 * rng.normal(size=(4, 4)))
    segment = FaultSlopes(unseen, errors[:, None, None], ERROR, coverage(1e-7, 1)).segment(0, [0])
    assert segment.length == pytest.approx(measured(errors.T).max())
    along = np.outer(np.linspace(-1, 1, 2001), segment.end)
    assert max(measured(each - along).min() for each in errors.T) <= segment.aside + 0.01 < 0.6


@pytest.mark.parametrize(("statistic", "printed"), [(0.0, 2.6), (4.0, 3.5)])
def test_the_manuals_worked_example_gives_what_it_prints(statistic, printed):
    """docs/bound.md: pushes that are 1, 2, 3 and 5 minutes old."""
    along_x, bounds = np.eye(4)[:, :1], []
    for effect, shows, seen in (0.36, 0, 0), (1.44, 1, 0), (3.24, 10, statistic), (9.0, 75, 0):
        tests = matched(np.full((1, 1), shows, float), np.full(1, seen, float))
        bounds.append(bound(tests, effect * along_x, 0.2**2 * along_x @ along_x.T, chance=1e-7))
    assert max(bounds) == pytest.approx(printed, abs=0.05)


def test_forgiving_calms_the_test_and_leaves_the_bound():
    signature, effect = np.full((LINKS, 1), 10.0), np.ones((4, 1))
    tests = matched(signature, signature[:, 0] / 3)
    before = bound(tests, effect, 1e-6 * np.eye(4))
    tests.forgive(ONE_ONSET, [19.0])
    assert tests.statistics(ONE_ONSET)[0].item() == pytest.approx(19.0)
    assert bound(tests, effect, 1e-6 * np.eye(4)) == before


def test_each_hypothesis_of_each_family_is_tested_as_its_own_signature_would_be():
    rng = np.random.default_rng(1)
    shown, innovations = rng.normal(size=(LINKS, 3 * 2 + 4, 3)), rng.normal(size=LINKS)
    tests, pairs = MatchedTests({3: 2, 1: 4}, 3), Pairs(np.array([2.0, 0.0, 1.0]), blends=3)
    tests.add(shown, innovations)
    by_threat = np.concatenate(tests.statistics(pairs))
    assert by_threat.shape == (2 + 4, 6 + 2 * 3)
    for sizes, statistics in zip(
        [[0, 2, 4], [1, 3, 5], [6], [7], [8], [9]], by_threat, strict=True
    ):
        for weights, statistic in zip(pairs.mixed(np.eye(3)).T, statistics, strict=True):
            signature = shown[:, sizes] @ weights
            information = signature.T @ signature + 4 * np.eye(len(sizes))
            score = innovations @ signature
            assert statistic == pytest.approx(score @ np.linalg.solve(information, score))


@pytest.mark.parametrize("lengths", [(1, 1, 1), (1, 1, 0), (1, 0, 0), (0, 0, 0), (3e-13, 2e-13, 0)])
def test_the_longest_error_of_a_place_is_the_longest_axis(lengths):
    axes = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0] * lengths
    covariances = Measures([Measure(0, None)]).covariances(axes @ axes.T)
    assert longest(covariances) == pytest.approx(max(lengths), rel=1e-6, abs=1e-140)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_no_direction_has_a_longer_error_and_one_comes_close(dimensions):
    rng = np.random.default_rng(4)
    roots = rng.normal(size=(50, dimensions + 1, 4)) * 10 ** rng.uniform(-2, 0, (50, 1, 4))
    ways = rng.normal(size=(20_000, dimensions))
    ways = np.column_stack([ways / np.linalg.norm(ways, axis=1)[:, None], np.ones(len(ways))])
    found = np.linalg.norm(ways @ roots, axis=2).max(axis=1)
    limits = longest(np.einsum("pik,pjk->ijp", roots, roots))
    assert (found <= limits).all()
    assert (limits < 1.1 * found).all()


def test_the_hypotheses_that_are_due_use_no_later_onset():
    onsets = np.array([5.0, 1.0, 9.0, 3.0, 7.0])
    pairs = Pairs(onsets, blends=2)
    every = pairs.mixed(np.eye(5))
    assert (pairs.mixed(np.eye(5), 5.0) == every[:, ~every[onsets > 5].any(axis=0)]).all()


def test_measures_that_share_rows_are_each_bounded_as_if_alone():
    rng = np.random.default_rng(3)
    effect, tests = (
        rng.normal(size=(5, 3)),
        matched(rng.normal(size=(LINKS, 3)), rng.normal(size=LINKS)),
    )
    each = [Measure(0, 3), Measure(0, 4, 0.2), Measure(0, None), Measure(None, 4)]
    for index, (one, rows) in enumerate(zip(each, (4, 5, 3, 5), strict=True)):
        alone = bound(tests, effect[:rows], np.eye(rows) / 9, Measures([one]))
        assert bound(tests, effect, np.eye(5) / 9, Measures(each), index) == pytest.approx(alone)


@pytest.mark.parametrize("sigma", [0.0, 1e-3, 1.0, 1e3])
@pytest.mark.parametrize("chance", [0.2, 1e-7, 1e-30])
def test_for_a_fault_that_shows_plainly_no_other_weight_is_better(chance, sigma):
    known = worst_case._PLAINLY_SHOWN * np.geomspace(1, 1e12, 50)
    best = worst_case._best_weight(known, np.ones(50), sigma, coverage(chance, 4).stretched)
    assert (best == 4).all()
