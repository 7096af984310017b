"""The incremental form of the fit: a square-root Kalman filter about a fixed model.

Its parameters correct each orbit at that orbit's epoch, so nothing is propagated between links, and
a link that comes late is like any other. It holds a root S of the covariance, P = S·Sᵀ. The root
keeps its digits where P would not: from a guess kilometres off, down to a tenth of a millimetre.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.sparse import Jacobian

# A pivot that is this share of its variance has lost as many of its 16 digits.
_LEAST_PIVOT = 1e-9
# Rows whose predictions have less variance than this, in all, lose few digits by being squared.
_MOST_SQUARED = 1e5
# So much of a large array is worked on at once, so that no copy of it need be made.
_BYTES_AT_ONCE, _PIVOTS_AT_ONCE = 2**21, 64


class Prediction(NamedTuple):
    """How far some rows are from what the filter expects, and a root of the covariance of that."""

    misses: Floats
    spread: Floats

    def scaled(self, weights: Floats) -> "Prediction":
        return Prediction(self.misses * weights, self.spread * weights[:, None])


class MeasurementUpdate(NamedTuple):
    """What taking in some rows did.

    `whitener` turns their misses into `innovations`, which are independent and of unit σ. The step
    then moved by -`gain` times those.
    """

    whitener: Floats
    innovations: Floats
    gain: Floats


class Filter:
    """The root is stored by columns, so that it grows into its room and stays in one piece."""

    def __init__(self, root: Floats) -> None:
        self.root = self._room = np.asfortranarray(root)
        self.step = np.zeros(len(root))
        self.chi2 = 0.0
        self.count = 0.0

    def predict(self, jacobian: Jacobian | Floats, residuals: Floats) -> Prediction:
        return Prediction(residuals + jacobian.dot(self.step), jacobian.dot(self.root))

    def update(
        self, prediction: Prediction, noise: tuple[Floats, Floats] | None = None
    ) -> MeasurementUpdate:
        """Takes in rows of unit σ, by Andrews's update of the root.

        `noise` is process noise that acted among the rows, as independent sources of unit σ: what
        each has added to the parameters, and what it had added to each row.
        """
        misses, spread = prediction
        if noise:
            self.widen(noise[0])
            spread = np.hstack([spread, noise[1]])
        whitener, weights, lost = _whitened(spread)
        innovations = whitener @ misses
        gain = self.root @ weights.T
        subtract_product(self.root.T, lost.T, gain.T)
        self.step = self.step - gain @ innovations
        self.chi2 += float(innovations @ innovations)
        self.count += len(misses)
        return MeasurementUpdate(whitener, innovations, gain)

    def widen(self, sources: Floats) -> None:
        """Adds process noise: a column for each independent source."""
        self.new_columns(sources.shape[1])[:] = sources

    def new_columns(self, count: int) -> Floats:
        """Adds columns to the root, for the caller to fill."""
        size, width = self.root.shape
        wider = width + count
        if wider > self._room.shape[1]:
            self._room = np.empty((size, wider + size // 2), order="F")
            self._room[:, :width] = self.root
        self.root = self._room[:, :wider]
        return self.root[:, width:]

    def compact(self, sources: Floats) -> None:
        """Adds process noise, by arc, place in its block and source, and makes the root square."""
        covariance, (arcs, block, _) = self.root @ self.root.T, sources.shape
        places = np.arange(arcs * block).reshape(arcs, block)
        covariance[places[:, :, None], places[:, None]] += sources @ sources.swapaxes(1, 2)
        # Cholesky's way is far quicker than QR, but serves only if it keeps enough digits.
        if (square := _cholesky(covariance)) is None:
            self.widen(_as_columns(sources, len(self.root)))
            square = np.asarray(np.linalg.qr(self.root.T, mode="r")).T
        self.root = self._room[:, :0]
        self.widen(square)

    def whitening(self, jacobian: Floats, noise: Floats) -> Callable[[Floats], Floats]:
        """What makes the misses of rows independent and of unit σ, without taking them in.

        Many rows are correlated only along the few columns of their spread, so only those change.
        """
        spread = np.hstack([jacobian @ self.root, noise])
        if len(spread) <= spread.shape[1]:
            return _whitened(spread)[0].dot
        axes, triangle = (np.asarray(each, np.float64) for each in np.linalg.qr(spread))
        turned = axes @ _whitened(triangle)[0]

        def whitened(misses: Floats) -> Floats:
            along = axes.T @ misses
            return misses - axes @ along + turned @ along

        return whitened


def _as_columns(sources: Floats, size: int) -> Floats:
    arcs, which = np.nonzero(sources.any(axis=1))
    columns, block = np.zeros((len(arcs), size)), sources.shape[1]
    places = block * arcs[:, None] + np.arange(block)
    np.put_along_axis(columns, places, sources[arcs, :, which], axis=1)
    return columns.T


def subtract_product(matrix: Floats, left: Floats, right: Floats) -> None:
    stride = max(_BYTES_AT_ONCE // matrix[0].nbytes, 1)
    for first in range(0, len(matrix), stride):
        matrix[first : first + stride] -= left[first : first + stride] @ right


def _cholesky(covariance: Floats) -> Floats | None:
    """Its root, in its own memory, where numpy's would take twice as much again."""
    variances, root = covariance.diagonal().copy(), covariance.T
    # A parameter that is known exactly has a row of zeros, and needs no column.
    known = np.flatnonzero(variances == 0)
    root[known, known] = 1.0
    with suppress(np.linalg.LinAlgError):
        for first in range(0, len(root), _PIVOTS_AT_ONCE):
            own, below = slice(first, first + _PIVOTS_AT_ONCE), slice(first + _PIVOTS_AT_ONCE, None)
            root[first:, own] -= root[first:, :first] @ root[own, :first].T
            root[own, own] = triangle = np.linalg.cholesky(root[own, own])
            # Reversed, it is an upper triangle, which `solve` takes with no exchange of rows.
            solved = np.linalg.solve(triangle[::-1, ::-1], root[below, own].T[::-1])
            root[below, own], root[own, below] = solved[::-1].T, 0.0
        if (np.square(root.diagonal()) > _LEAST_PIVOT * variances).all():
            return np.delete(root, known, axis=1) if len(known) else root
    return None


def _whitened(spread: Floats) -> tuple[Floats, Floats, Floats]:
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
