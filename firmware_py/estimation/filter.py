"""The incremental form of the fit: a square-root Kalman filter about a fixed model.

Its parameters correct each orbit at that orbit's epoch, so nothing is propagated between links, and
a link that comes late is like any other. It holds a root S of the covariance, P = S·Sᵀ. The root
keeps its digits where P would not: from a guess kilometres off, down to a tenth of a millimetre.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.sparse import Jacobian

# Rows whose predictions have less variance than this, in all, lose few digits by being squared.
_MOST_SQUARED = 1e5
# So much of a large array is worked on at once, so that no copy of it need be made.
_BYTES_AT_ONCE = 2**20


class Prediction(NamedTuple):
    """How far some rows are from what the filter expects, and a root of the covariance of that.

    Where a filter has a matrix beside its root, that gives the rows a further `covariance` among
    themselves, and a `cross` covariance with the parameters.
    """

    misses: Floats
    spread: Floats
    covariance: Floats = np.zeros((1, 1))
    cross: Floats = np.zeros((1, 1))

    @property
    def variances(self) -> Floats:
        variances: Floats = np.vecdot(self.spread, self.spread) + self.covariance.diagonal()
        return variances

    def scaled(self, weights: Floats) -> "Prediction":
        by_row = weights[:, None]
        covariance = self.covariance * by_row * weights
        return Prediction(
            self.misses * weights, self.spread * by_row, covariance, self.cross * by_row
        )


class MeasurementUpdate(NamedTuple):
    """What taking in some rows did.

    `whitener` turns their misses into `innovations`, which are independent and of unit σ. The step
    then moved by -`gain` times those.
    """

    whitener: Floats
    innovations: Floats
    gain: Floats


class Filter:
    def __init__(self, root: Floats) -> None:
        self.root = np.asfortranarray(root)
        self.step = np.zeros(len(root))
        self.chi2 = 0.0
        self.count = 0.0

    def variances(self, parameters: Indices) -> Floats:
        rows = self.root[parameters]
        variances: Floats = np.vecdot(rows, rows)
        return variances

    def covariance(self, jacobian: Jacobian, parameters: Indices) -> Floats:
        """Of some rows and, after them, some parameters."""
        spread = np.concatenate([jacobian.dot(self.root), self.root[parameters]])
        covariance: Floats = spread @ spread.T
        return covariance

    def predict(self, jacobian: Jacobian | Floats, residuals: Floats) -> Prediction:
        return Prediction(residuals + jacobian.dot(self.step), jacobian.dot(self.root))

    def update(self, prediction: Prediction) -> MeasurementUpdate:
        """Takes in rows of unit σ, by Andrews's update of the root."""
        whitener, weights, lost = whitened(prediction.spread)
        gain = self.root @ weights.T
        subtract_product(self.root.T, lost.T, gain.T)
        return self._step_by(prediction.misses, whitener, gain)

    def whitening(self, jacobian: Floats) -> Callable[[Floats], Floats]:
        """What makes the misses of rows independent and of unit σ, without taking them in.

        Many rows are correlated only along the few columns of their spread, so only those change.
        """
        spread = jacobian @ self.root
        if len(spread) <= spread.shape[1]:
            return whitened(spread)[0].dot
        axes, triangle = (np.asarray(each, np.float64) for each in np.linalg.qr(spread))
        turned = axes @ whitened(triangle)[0]

        def applied(misses: Floats) -> Floats:
            along = axes.T @ misses
            return misses - axes @ along + turned @ along

        return applied

    def _step_by(self, misses: Floats, whitener: Floats, gain: Floats) -> MeasurementUpdate:
        innovations = whitener @ misses
        self.step = self.step - gain @ innovations
        self.chi2 += float(innovations @ innovations)
        self.count += len(misses)
        return MeasurementUpdate(whitener, innovations, gain)


def subtract_product(matrix: Floats, left: Floats, right: Floats) -> None:
    stride = max(_BYTES_AT_ONCE // (matrix.shape[1] * matrix.itemsize), 1)
    for first in range(0, len(matrix), stride):
        matrix[first : first + stride] -= left[first : first + stride] @ right


def whitened(spread: Floats) -> tuple[Floats, Floats, Floats]:
    """W, W·spread and (I + W)⁻¹·W·spread, where W·(I + spread·spreadᵀ)·Wᵀ = I.

    W has a positive diagonal. If it is the inverse of L, then (I + W)⁻¹·W is that of L + I.
    """
    count, covariance = len(spread), spread @ spread.T
    identity = np.eye(count)
    if covariance.trace() < _MOST_SQUARED:
        root = np.linalg.cholesky(covariance + identity)
        whitener, damped = np.asarray(np.linalg.inv([root, root + identity]), np.float64)
        return whitener, whitener @ spread, damped @ spread
    rows = np.linalg.qr(np.vstack([spread.T, identity]))[0].T
    rows *= np.copysign(1.0, rows[:, -count:].diagonal())[:, None]
    whitener, weights = rows[:, -count:], rows[:, :-count]
    return whitener, weights, np.linalg.inv(identity + whitener) @ weights
