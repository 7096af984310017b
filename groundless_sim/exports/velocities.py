"""Velocities for positions that were broadcast without them.

The first positions after acquisition move by metres from one to the next as the fit settles, so a
curve through them has a slope that is wrong by metres a second. Here Newton's pull is taken out
first. Polynomials are fitted to what is left round each position, weighted by the bounds, and the
one whose slope is surest by its own residuals is used.
"""

import numpy as np
from numpy.polynomial.legendre import legder, legvander
from scipy.interpolate import BSpline, make_interp_spline

from groundless_sim.world.metric import Array

# Degrees and numbers of positions. The long and stiff ones win while the positions are rough.
_FITS = ((1, 64), (3, 96), (1, 12), (3, 16), (7, 48), (5, 9), (9, 13))
_SPLINE_DEGREE = 5
_BATCH = 2000


def velocities(times: Array, positions: Array, bounds: Array, gm: float) -> tuple[Array, Array]:
    """A row for each position, and the estimated σ of each. It needs six positions or more."""
    fall = falling(times, positions, gm)
    rest, weights = positions - fall(times), 1 / np.maximum(bounds, 1e-15 * _radii(positions))
    best, doubts = np.zeros_like(positions), np.full(len(times), np.inf)
    for degree, size in _FITS:
        size = min(size, len(times))
        for first in range(0, len(times), _BATCH) if size > degree + 2 else ():
            rows = np.arange(first, min(first + _BATCH, len(times)))
            windows = np.clip(rows - size // 2, 0, len(times) - size)[:, None] + np.arange(size)
            slopes, sigmas = _slopes(
                times[windows] - times[rows, None], rest[windows], weights[windows], degree
            )
            surer = sigmas < doubts[rows]
            best[rows[surer]], doubts[rows[surer]] = slopes[surer], sigmas[surer]
    return best + fall(times, 1), doubts


def falling(times: Array, positions: Array, gm: float) -> BSpline:
    """How far Newton's pull has moved the body. The rest of its path is far smoother."""
    pulls = -gm * positions / _radii(positions)[:, None] ** 3
    return make_interp_spline(times, pulls, _SPLINE_DEGREE).antiderivative(2)


def _radii(positions: Array) -> Array:
    radii: Array = np.maximum(np.linalg.norm(positions, axis=1), np.finfo("f4").tiny)
    return radii


def _slopes(since: Array, values: Array, weights: Array, degree: int) -> tuple[Array, Array]:
    """For each window: the slope of the best polynomial where `since` is 0, and its σ."""
    half, middle = (since[:, -1:] - since[:, :1]) / 2, (since[:, -1:] + since[:, :1]) / 2
    design = legvander((since - middle) / half, degree) * weights[..., None]
    wanted = (values - values[:, :1]) * weights[..., None]
    basis, triangle = np.linalg.qr(design)
    slope_row = legvander(-middle / half, degree - 1)[:, 0] @ legder(np.eye(degree + 1)) / half
    gains = np.linalg.solve(triangle.mT, slope_row[..., None])
    fitted = basis.mT @ wanted
    spare = since.shape[1] - degree - 1
    # Few spare positions can leave small residuals by chance, so they count for less.
    scatter = (
        np.linalg.norm(wanted - basis @ fitted, axis=(1, 2)) / np.sqrt(spare) * (1 + 6 / spare)
    )
    return (gains.mT @ fitted)[:, 0], scatter * np.linalg.norm(gains, axis=(1, 2))
