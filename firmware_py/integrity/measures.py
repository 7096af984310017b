"""The lengths of error that are bounded, such as |Δx| + c|Δt|, several at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.integrity.coverage import STRETCH

_SPACE, _TIME = slice(0, 3), 3
_TINY = 1e-300


class Measure(NamedTuple):
    """The length of three rows from `space` on, times `weight`, plus the size of the row `time`.

    One that holds only `if_sound` owes nothing for a fault of this satellite or of the field.
    """

    space: int | None
    time: int | None
    weight: float = 1.0
    if_sound: bool = False


class Measures:
    """`rows` has the four rows of each in a column, and `scales` their weights."""

    def __init__(self, each: Sequence[Measure], rows: int) -> None:
        self.if_sound = np.array([measure.if_sound for measure in each])
        self.rows, self.scales = np.zeros((4, len(each)), np.intp), np.zeros((4, len(each)))
        parts: dict[range, list[float]] = {}
        for index, (space, time, weight, _) in enumerate(each):
            for first, own, scale in ((space, range(3), weight), (time, range(3, 4), 1.0)):
                if first is not None:
                    part = range(first, first + len(own))
                    self.rows[own, index], self.scales[own, index] = part, scale
                    parts.setdefault(part, [0.0] * len(each))[index] = scale
        self._grouping = np.array([[row in part for row in range(rows)] for part in parts], float)
        self._weights = np.array(list(parts.values())).T

    def of_squares(self, squares: Floats) -> Floats:
        """Each measure, from the square of each row. Further axes are kept."""
        kind = squares.dtype
        sums = self._grouping.astype(kind, copy=False) @ squares.reshape(len(squares), -1)
        lengths: Floats = self._weights.astype(kind, copy=False) @ np.sqrt(sums, out=sums)
        return lengths.reshape(-1, *squares.shape[1:])

    def covariances(self, of_rows: Floats) -> Floats:
        """That of each one's own four rows, along the last axis."""
        own: Floats = of_rows[self.rows[:, None], self.rows] * (self.scales[:, None] * self.scales)
        return own


def length_of(errors: Floats) -> Floats:
    """The first axis has a measure's four rows."""
    length: Floats = np.sqrt(np.square(errors[_SPACE]).sum(axis=0)) + np.abs(errors[_TIME])
    return length


def longest(covariances: Floats) -> Floats:
    """A close upper limit of each measure, over its ellipsoid of 1σ."""
    between = covariances[_SPACE, _TIME]
    total = _largest_eigenvalue(covariances[_SPACE, _SPACE]) + covariances[_TIME, _TIME]
    total += 2 * np.sqrt(np.einsum("i...,i...", between, between))
    sigmas: Floats = np.sqrt(total)
    return sigmas


def stretched(covariances: Floats) -> Floats:
    """Any line may be the one that goes unstretched, and a long one is best."""
    each = covariances.reshape(4, 4, -1)
    widest = np.einsum("iip->pi", each).argmax(axis=1)
    guess = each.reshape(4, -1).take(widest * len(widest) + np.arange(len(widest)), axis=1)
    along = np.einsum("ijp,jp->ip", each, guess)
    share = (STRETCH**2 - 1) / (np.einsum("ip,ip->p", guess, along) + _TINY)
    wider: Floats = STRETCH**2 * each - (share * along) * along[:, None]
    return wider.reshape(covariances.shape)


def _largest_eigenvalue(matrices: Floats) -> Floats:
    """Of symmetric matrices with three rows, by the roots of the cubic."""
    rest = matrices.copy()
    diagonal = np.einsum("ii...->i...", rest)
    mean = diagonal.sum(axis=0) / 3
    diagonal -= mean
    scatter = np.sqrt(np.einsum("ij...,ij...", rest, rest) / 6) + _TINY
    rest /= scatter
    cosine = np.einsum("ij...,ij...", np.einsum("ik...,jk...->ij...", rest, rest), rest) / 6
    angle = np.arccos(np.minimum(np.maximum(cosine, -1.0), 1.0))
    largest: Floats = mean + 2 * scatter * np.cos(angle / 3)
    return largest
