"""The lengths of error that are bounded, such as |Δx| + c|Δt|, several at once."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, ones, summed
from firmware_py.integrity.coverage import STRETCH

_SPACE, _TIME = slice(0, -1), -1
_TINY = 1e-300


class Measure(NamedTuple):
    """The length of the place in the rows from `space`, times `weight`, plus that of row `time`.

    One that holds only `if_sound` owes nothing for a fault of this satellite or of the field.
    """

    space: int | None
    time: int | None
    weight: float = 1.0
    if_sound: bool = False


class Measures:
    """`own_rows` picks and weighs the rows of each, those of space first."""

    def __init__(self, each: Sequence[Measure], dimensions: int = 3) -> None:
        self.each, self._dimensions = each, dimensions
        ends = [it.space + dimensions for it in each if it.space is not None]
        rows = np.eye(max(ends + [it.time + 1 for it in each if it.time is not None]))
        self.with_spare_row = np.zeros((len(each), dimensions + 2, len(rows)))
        self.own_rows = self.with_spare_row[:, :-1]
        for own, (space, time, weight, _) in zip(self.own_rows, each, strict=True):
            if space is not None:
                own[_SPACE] = weight * rows[space : space + dimensions]
            if time is not None:
                own[_TIME] = rows[time]

    def of_rows(self, rows: Floats) -> Floats:
        """Each measure of some errors, which are by row and hypothesis."""
        return self._added(lambda place: summed(np.square(rows[place])), lambda t: np.abs(rows[t]))

    def of_squares(self, squares: Floats) -> Floats:
        """The same, from the errors' squares."""
        return self._added(lambda place: summed(squares[place]), lambda t: np.sqrt(squares[t]))

    def _added(
        self, square_of: Callable[[slice], Floats], size_of: Callable[[int], Floats]
    ) -> Floats:
        places, lengths = dict[int, Floats](), []
        for space, time, weight, _ in self.each:
            parts = [] if time is None else [size_of(time)]
            if space is not None:
                if space not in places:
                    places[space] = np.sqrt(square_of(slice(space, space + self._dimensions)))
                parts.append(places[space] if weight == 1 else weight * places[space])
            lengths.append(parts[0] + parts[1] if parts[1:] else parts[0])
        return np.array(lengths) if lengths[1:] else lengths[0][None]

    def covariances(self, of_rows: Floats) -> Floats:
        """That of each one's own rows, along the last axis."""
        return np.array([own.dot(of_rows).dot(own.T) for own in self.own_rows]).transpose(1, 2, 0)


@cache
def errors_of(events: int, dimensions: int) -> Measures:
    """|Δx| + c|Δt| of each event."""
    firsts = range(0, events * (dimensions + 1), dimensions + 1)
    return Measures([Measure(first, first + dimensions) for first in firsts], dimensions)


@cache
def moves_of(frames: int, dimensions: int) -> Measures:
    """The turn and then the shift of each frame."""
    each = errors_of(frames, dimensions).each
    parts = [part for it in each for part in (Measure(it.space, None), Measure(None, it.time))]
    return Measures(parts, dimensions)


def length_of(errors: Floats) -> Floats:
    """The first axis has a measure's rows."""
    squares = np.square(errors[_SPACE])
    length: Floats = np.sqrt(ones(len(squares)).dot(squares)) + np.abs(errors[_TIME])
    return length


def longest(covariances: Floats) -> Floats:
    """A close upper limit of each measure, over its ellipsoid of 1σ.

    Its square is the largest eigenvalue of the place's covariance, plus the variance of the time,
    plus twice the length of the covariance between the two.
    """
    size = len(covariances)
    parts, sums = _invariants(size - 1)
    parts = parts.dot(covariances.reshape(size * size, -1))
    scatter, between = np.sqrt(sums.dot(np.square(parts[1:])))
    if size > 3:
        scatter *= _largest_root(parts[1:7] / (scatter + _TINY))
    sigmas: Floats = np.sqrt(parts[0] + scatter + between)
    return sigmas


def stretched(covariances: Floats) -> Floats:
    """The covariance once it is stretched, over STRETCH².

    Any line may be the one that goes unstretched, and a long one is best.
    """
    size, _, count = covariances.shape
    widest = covariances.diagonal().argmax(axis=1)
    guess = covariances.reshape(size, -1).take(widest * count + np.arange(count), 1)
    along = ones(size).dot((covariances * guess[:, None]).reshape(size, -1)).reshape(size, -1)
    share = (1 - STRETCH**-2) / (ones(size).dot(guess * along) + _TINY)
    narrower: Floats = covariances - (share * along) * along[:, None]
    return narrower


@cache
def _invariants(dimensions: int) -> tuple[Floats, Floats]:
    """What `longest` needs of a covariance that is linear in it, and how to sum their squares.

    The first is the mean eigenvalue of the place's plus the time's variance. Next come the entries
    of the place's less that mean, diagonal first, and last those between place and time.
    """
    entries = np.eye((dimensions + 1) ** 2).reshape(dimensions + 1, dimensions + 1, -1)
    diagonal = [entries[axis, axis] for axis in range(dimensions)]
    crossed = [entries[pair] for pair in itertools.combinations(range(dimensions), 2)]
    mean = np.mean(diagonal, axis=0)
    parts = mean + entries[_TIME, _TIME], *(diagonal - mean), *crossed, *entries[_SPACE, _TIME]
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
