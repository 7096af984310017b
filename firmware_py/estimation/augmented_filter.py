"""The filter for process noise, which holds its covariance in two parts: P = D + S·Sᵀ.

A matrix takes in noise and links for a fraction of what a root costs, but keeps its digits only
while nothing in it is far looser than a link. So the root holds what is still loose, such as a
rough guess or a new arc, and hands each column to the matrix once the links have narrowed it.
The split is that of de Jong's diffuse Kalman filter (1991).
"""

from collections.abc import Callable

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.filter import (
    Filter,
    MeasurementUpdate,
    Prediction,
    subtract_product,
    whitened,
)
from firmware_py.estimation.sparse import Jacobian

# In σs of a link: the largest column that the matrix takes, and the largest σ that it keeps. The
# square of the last leaves it half of its 16 digits.
_TIGHT, _LOOSE = 1e3, 1e4
# At the start the root is as large as the matrix, and is not copied whole.
_COLUMNS_AT_ONCE = 256


class AugmentedFilter(Filter):
    """Its process noise comes as independent sources of unit σ, each of which acts on one arc.

    They are given by arc, place in its block, and source.
    """

    def __init__(self, root: Floats, matrix: Floats | None = None) -> None:
        super().__init__(root)
        self.matrix = np.zeros((len(root), len(root))) if matrix is None else matrix

    def variances(self, parameters: Indices) -> Floats:
        return super().variances(parameters) + self.matrix[parameters, parameters]

    def covariance(self, jacobian: Jacobian, parameters: Indices) -> Floats:
        cross = np.concatenate([jacobian.dot(self.matrix), self.matrix[parameters]])
        of_matrix = np.concatenate([jacobian.dot(cross.T), cross.T[parameters]])
        covariance: Floats = super().covariance(jacobian, parameters) + of_matrix
        return covariance

    def predict(self, jacobian: Jacobian | Floats, residuals: Floats) -> Prediction:
        cross, of_root = jacobian.dot(self.matrix), super().predict(jacobian, residuals)
        return of_root._replace(covariance=jacobian.dot(cross.T), cross=cross)

    def with_noise(self, prediction: Prediction, sources: Floats, in_rows: Floats) -> Prediction:
        """Adds process noise that acted among the predicted rows, by `in_rows` on each."""
        self._add_to_matrix(sources)
        by_parameter, cross = np.concatenate(sources), prediction.cross.copy()
        cross[:, : len(by_parameter)] += in_rows @ by_parameter.T
        covariance = prediction.covariance + in_rows @ in_rows.T
        return prediction._replace(covariance=covariance, cross=cross)

    def update(self, prediction: Prediction) -> MeasurementUpdate:
        """The matrix's as if all that the root holds were known, and then the root's."""
        whitener = _whitener(prediction.covariance)
        shown = whitener @ prediction.cross
        subtract_product(self.matrix, gain := shown.T.copy(), shown)
        if self.root.size:
            spread = whitener @ prediction.spread
            for_root, weights, lost = whitened(spread)
            gain = gain @ for_root.T + self.root @ weights.T
            subtract_product(self.root.T, spread.T, shown)
            subtract_product(self.root.T, lost.T, weights @ self.root.T)
            whitener = for_root @ whitener
        return self._step_by(prediction.misses, whitener, gain)

    def whitening(
        self, jacobian: Floats, in_rows: Floats | None = None
    ) -> Callable[[Floats], Floats]:
        """`in_rows` is as for `with_noise`."""
        covariance = jacobian @ self.matrix @ jacobian.T
        for_matrix = _whitener(covariance if in_rows is None else covariance + in_rows @ in_rows.T)
        for_root = super().whitening(for_matrix @ jacobian)
        return lambda misses: for_root(for_matrix @ misses)

    def widen(self, sources: Floats, link_sigmas: Floats) -> None:
        """Adds process noise, and moves what has become tight or loose to the part that suits it.

        `link_sigmas` has how much of each parameter moves the best link by about its σ.
        """
        root, size, limits = self.root, len(self.root), _TIGHT * link_sigmas[:, None]
        by_parameter = np.concatenate(sources)
        if (np.abs(by_parameter) < limits[: len(by_parameter)]).all():
            self._add_to_matrix(sources)
        else:
            root = np.hstack([root, _as_columns(sources, size)])
        if (self.matrix.diagonal() > np.square(_LOOSE * link_sigmas)).any():
            root = np.hstack([root, _root_of(self.matrix)])
            self.matrix[:] = 0.0
        is_tight = ((-limits < root) & (root < limits)).all(axis=0)
        for first in range(0, is_tight.sum(), _COLUMNS_AT_ONCE):
            tight = root[:, np.flatnonzero(is_tight)[first : first + _COLUMNS_AT_ONCE]]
            subtract_product(self.matrix, -tight, tight.T)
        root = root[:, ~is_tight]
        if root.shape[1] > size:
            root = np.asarray(np.linalg.qr(root.T, mode="r")).T
        self.root = np.asfortranarray(root)

    def _add_to_matrix(self, sources: Floats) -> None:
        arcs, block, _ = sources.shape
        by_arcs = self.matrix[: arcs * block, : arcs * block].reshape(arcs, block, arcs, block)
        np.einsum("aiaj->aij", by_arcs)[...] += sources @ sources.swapaxes(1, 2)


def _whitener(covariance: Floats) -> Floats:
    """For rows that have this covariance beside their own noise."""
    root = np.linalg.cholesky(covariance + np.eye(len(covariance)))
    return np.asarray(np.linalg.inv(root), np.float64)


def _as_columns(sources: Floats, size: int) -> Floats:
    arcs, which = np.nonzero(sources.any(axis=1))
    columns, block = np.zeros((len(arcs), size)), sources.shape[1]
    places = block * arcs[:, None] + np.arange(block)
    np.put_along_axis(columns, places, sources[arcs, :, which], axis=1)
    return columns.T


def _root_of(matrix: Floats) -> Floats:
    """By way of its correlations, so that the tightest parameter keeps as many digits as any."""
    sigmas = np.sqrt(np.maximum(matrix.diagonal(), 0.0))[:, None]
    scales = np.where(sigmas > 0, sigmas, 1.0)
    variances, axes = np.linalg.eigh(matrix / scales / scales.T)
    root: Floats = sigmas * axes[:, variances > 0] * np.sqrt(variances[variances > 0])
    return root
