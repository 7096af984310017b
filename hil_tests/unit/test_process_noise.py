"""With process noise, the filter's covariance is the covariance of its errors."""

import mpmath
import numpy as np
import pytest
from scipy.stats import chi2

from firmware_py.estimation.augmented_filter import AugmentedFilter
from firmware_py.onboard.core import Onboard
from groundless_sim.world.world import World
from hil_tests.support.scenarios import real_earth

ARCS, BLOCK, ROWS, STEPS = 2, 2, 3, 12
SIZE = ARCS * BLOCK
EVERY = np.arange(SIZE)


def on_each_arc(rng, sigma):
    """A source for each arc: as the filter takes them, and by parameter."""
    sources = np.eye(ARCS)[:, None] * rng.normal(0, sigma, (ARCS, BLOCK, 1))
    return sources, sources.reshape(SIZE, ARCS)


def flown(rng, told=1.0, prior=1.0, slow=(), unseen=0):
    """A random walk that steps between the first row and the others, as a clock does.

    `slow` has the σ of more noise after each of the first updates. No row shows the difference of
    the two first parameters until update `unseen`. Gives the filter, the true state, and the steps
    for the textbook: each a root of some noise, or a row and its value.
    """
    known, true, steps = AugmentedFilter(prior * np.eye(SIZE)), rng.normal(0, prior, SIZE), []
    for step in range(STEPS):
        jacobian, (sources, walk) = rng.normal(size=(ROWS, SIZE)), on_each_arc(rng, 0.5)
        if step < unseen:
            jacobian[:, 1] = jacobian[:, 0]
        before, true = true, true + walk @ rng.normal(size=ARCS)
        measured = np.append(jacobian[0] @ before, jacobian[1:] @ true) + rng.normal(size=ROWS)
        in_rows = jacobian @ walk * (np.arange(ROWS) > 0)[:, None]
        prediction = known.predict(jacobian, -measured)
        known.update(known.with_noise(prediction, told * sources, told * in_rows))
        first, *others = zip(jacobian, measured, strict=True)
        sources, drift = on_each_arc(rng, slow[step] if step < len(slow) else 0.0)
        known.widen(sources, link_sigmas=np.ones(SIZE))
        true = true + drift @ rng.normal(size=ARCS)
        steps += [first, walk, *others, drift]
    return known, true, steps


def by_the_textbook(prior, steps):
    """The mean and the covariance, worked out to 50 digits."""
    with mpmath.workdps(50):
        mean, covariance = mpmath.zeros(SIZE, 1), mpmath.eye(SIZE) * prior**2
        for step in steps:
            if isinstance(step, tuple):
                row, value = mpmath.matrix(step[0].tolist()).T, float(step[1])
                gain = covariance * row.T / ((row * covariance * row.T)[0] + 1)
                mean += gain * (value - (row * mean)[0])
                covariance -= gain * row * covariance
            else:
                covariance += (root := mpmath.matrix(step.tolist())) * root.T
        return np.array(mean.tolist(), float)[:, 0], np.array(covariance.tolist(), float)


def covariance_of(known):
    return known.matrix + known.root @ known.root.T


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        pytest.param({}, 1e-10, id="a close guess"),
        pytest.param({"prior": 1e9}, 1e-5, id="a rough guess"),
        pytest.param({"prior": 1e7, "unseen": 9}, 1e-5, id="a combination that stays loose"),
        pytest.param({"slow": [0, 0, 1e9, 0, 1e9, 1e9]}, 1e-5, id="gaps that lose nearly all"),
    ],
)
def test_the_augmented_filter_is_the_textbooks_kalman_filter(settings, tolerance):
    known, _, steps = flown(np.random.default_rng(0), **settings)
    mean, covariance = by_the_textbook(settings.get("prior", 1.0), steps)
    np.testing.assert_allclose(known.step, mean, atol=tolerance, rtol=0)
    np.testing.assert_allclose(covariance_of(known), covariance, atol=tolerance / 10, rtol=0)
    np.testing.assert_allclose(known.variances(EVERY), covariance.diagonal(), atol=tolerance / 10)
    assert known.root.size == 0, "all has become tight, and is in the matrix"


def test_noise_that_adds_up_to_more_than_the_matrix_can_hold_goes_back_to_the_root():
    known, sources = AugmentedFilter(np.eye(SIZE)), np.zeros((ARCS, BLOCK, 1))
    sources[0, :, 0] = 900.0
    for _ in range(200):
        known.widen(sources, link_sigmas=np.ones(SIZE))
    assert known.matrix.max() < 1e8 < known.variances(EVERY)[0] == pytest.approx(1 + 200 * 900**2)
    difference = np.array([[1.0, -1.0, 0.0, 0.0]])
    assert known.predict(difference, np.zeros(1)).variances == pytest.approx([2.0])


def test_rows_are_whitened_for_the_matrix_the_root_and_the_noise_among_them():
    rng = np.random.default_rng(2)
    root, tight = rng.normal(0, 1e4, (SIZE, 2)), rng.normal(size=(SIZE, SIZE))
    jacobian, in_rows = rng.normal(size=(9, SIZE)), rng.normal(size=(9, 3))
    sources = np.hstack([np.eye(9), jacobian @ root, jacobian @ tight, in_rows])
    whitened = AugmentedFilter(root, tight @ tight.T).whitening(jacobian, in_rows)(sources)
    np.testing.assert_allclose(whitened @ whitened.T, np.eye(9), atol=1e-10)


def test_its_errors_and_innovations_are_as_large_as_it_says_only_with_the_true_noise():
    def is_consistent(told):
        rng = np.random.default_rng(1)
        runs = [flown(rng, told)[:2] for _ in range(150)]
        misses = [(f.step - true, covariance_of(f)) for f, true in runs]
        errors = sum(miss @ np.linalg.solve(covariance, miss) for miss, covariance in misses)
        sums = (errors, SIZE), (sum(f.chi2 for f, _ in runs), ROWS * STEPS)
        return [1e-3 < chi2.cdf(total, each * len(runs)) < 1 - 1e-3 for total, each in sums]

    assert is_consistent(1.0) == [True, True]
    assert is_consistent(0.6) == is_consistent(1.6) == [False, False]


def test_round_the_real_earth_the_normalised_innovations_are_white_and_of_unit_variance():
    world = World(real_earth(satellites=(0, 8, 16, 2, 10, 18), user=None, duration=7200))
    onboard, innovations = Onboard(world.configs()[0]), []
    for link in world.links():
        onboard.take(link)
        if link.receiver == 0:
            onboard.constellation(0.0)
            innovations += onboard.telemetry(link.received).residuals.values()
    settled = np.array(innovations[60:])
    # A learnt noise is never under the configured one, so the filter may be a little too cautious.
    assert 0.7 < np.mean(np.square(settled)) < chi2.ppf(0.999, len(settled)) / len(settled)
    assert abs(np.corrcoef(settled[1:], settled[:-1])[0, 1]) < 3.3 / np.sqrt(len(settled))
