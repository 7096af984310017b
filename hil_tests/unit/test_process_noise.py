"""With process noise, the filter's covariance is the covariance of its errors."""

import numpy as np
from scipy.stats import chi2

from firmware_py.estimation.filter import Filter
from firmware_py.onboard.core import Onboard
from groundless_sim.world.world import World
from hil_tests.support.scenarios import real_earth

SIZE, ROWS, STEPS = 4, 3, 12


def flown(rng, told=1.0):
    """A random walk that steps between the first row and the others, as a clock does.

    Gives the filter, the true state, and the mean and covariance by the textbook's equations.
    """
    known, true = Filter(np.eye(SIZE)), rng.normal(size=SIZE)
    mean, covariance = np.zeros(SIZE), np.eye(SIZE)
    for _ in range(STEPS):
        jacobian, sources = rng.normal(size=(ROWS, SIZE)), rng.normal(0, 0.5, (SIZE, 2))
        before, true = true, true + sources @ rng.normal(size=2)
        measured = np.append(jacobian[0] @ before, jacobian[1:] @ true) + rng.normal(size=ROWS)
        in_rows = jacobian @ sources * (np.arange(ROWS) > 0)[:, None]
        known.update(known.predict(jacobian, -measured), (told * sources, told * in_rows))
        known.compact(np.zeros((1, SIZE, 0)))
        for index, (row, value) in enumerate(zip(jacobian, measured, strict=True)):
            covariance = covariance + (index == 1) * sources @ sources.T
            gain = covariance @ row / (row @ covariance @ row + 1)
            mean = mean + gain * (value - row @ mean)
            covariance = covariance - np.outer(gain, row @ covariance)
    return known, true, mean, covariance


def test_the_square_root_filter_is_the_textbooks_kalman_filter():
    known, _, mean, covariance = flown(np.random.default_rng(0))
    np.testing.assert_allclose(known.step, mean, atol=1e-10)
    np.testing.assert_allclose(known.root @ known.root.T, covariance, atol=1e-10)


def test_its_errors_and_innovations_are_as_large_as_it_says_only_with_the_true_noise():
    def is_consistent(told):
        rng = np.random.default_rng(1)
        runs = [flown(rng, told)[:2] for _ in range(150)]
        errors = sum(np.square(np.linalg.solve(f.root, f.step - true)).sum() for f, true in runs)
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
