"""How long an error |Δx| + |Δt| can be inside an ellipsoid, for many ellipsoids at once.

Each is a covariance of the rows of a position and then one of time, along the array's last axis.
"""

import itertools
from functools import cache

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.integrity.coverage import STRETCH
from firmware_py.integrity.measures import SPACE, TIME

_TINY = 1e-300


def longest(covariances: Floats) -> Floats:
    """A close upper limit of the error, over each ellipsoid of 1σ.

    Its square is the largest eigenvalue of the position's covariance, plus the time's variance,
    plus twice the length of the covariance between the two.
    """
    size = len(covariances)
    parts, sums = _invariants(size - 1)
    parts = parts @ covariances.reshape(size * size, -1)
    scatter, between = np.sqrt(sums @ np.square(parts[1:]))
    if size > 3:
        scatter *= _largest_root(parts[1:7] / (scatter + _TINY))
    sigmas: Floats = np.sqrt(parts[0] + scatter + between)
    return sigmas


def stretched(covariances: Floats) -> Floats:
    """The covariance once it is stretched, over STRETCH².

    Any line may be the one that goes unstretched, and a long one is best.
    """
    widest = covariances.diagonal().argmax(axis=1)
    guess = covariances[:, widest, np.arange(len(widest))]
    along = (covariances * guess).sum(axis=1)
    share = (1 - STRETCH**-2) / ((guess * along).sum(axis=0) + _TINY)
    narrower: Floats = covariances - (share * along) * along[:, None]
    return narrower


def swept_along(ellipsoids: Floats, lengths: Floats, end: Floats) -> Floats:
    """One that holds each ellipsoid Q, wherever its centre lies from -`end` to `end`.

    (1 + 1/p)·Q + (1 + p)·end·endᵀ does so for any p > 0. The p here is the best for a thin one of
    the given length: it adds the two plainly if they lie in line, and in quadrature if they cross.
    """
    reach = float(np.linalg.norm(end))
    cosines = np.sqrt(np.abs(end @ np.tensordot(end, ellipsoids, 1))) / (lengths * reach)
    p = lengths * (lengths + reach * cosines) / (reach * (reach + lengths * cosines))
    swept: Floats = (1 + 1 / p) * ellipsoids + (1 + p) * np.outer(end, end)[..., None]
    return swept


@cache
def _invariants(dimensions: int) -> tuple[Floats, Floats]:
    """What `longest` needs of a covariance that is linear in it, and how to sum their squares.

    The first is the mean eigenvalue of the position's plus the time's variance. Next come the
    position's entries less that mean, diagonal first, and last those between position and time.
    """
    entries = np.eye((dimensions + 1) ** 2).reshape(dimensions + 1, dimensions + 1, -1)
    diagonal = [entries[axis, axis] for axis in range(dimensions)]
    crossed = [entries[pair] for pair in itertools.combinations(range(dimensions), 2)]
    mean = np.mean(diagonal, axis=0)
    parts = mean + entries[TIME, TIME], *(diagonal - mean), *crossed, *entries[SPACE, TIME]
    # No eigenvalue is farther from the mean than this share of their squares allows.
    share = (dimensions - 1) / dimensions
    counts = len(diagonal), len(crossed), dimensions
    return np.array(parts), np.repeat([[share, 2 * share, 0], [0, 0, 4]], counts, axis=1)


def _largest_root(entries: Floats) -> Floats:
    """The largest eigenvalue of symmetric matrices with no trace, whose squares sum to 3/2.

    The entries are xx, yy, zz, xy, xz and yz. It is the trigonometric root of the cubic.
    """
    diagonal, crossed = entries[:3], entries[:2:-1]
    determinant = diagonal.prod(axis=0) + 2 * crossed.prod(axis=0)
    determinant -= np.einsum("ip,ip,ip->p", diagonal, crossed, crossed)
    largest: Floats = np.cos(np.arccos(np.minimum(np.maximum(4 * determinant, -1.0), 1.0)) / 3)
    return largest
