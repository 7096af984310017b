"""The lengths of error that are bounded, such as |Δx| + c|Δt|, several at once."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats

SPACE, TIME = slice(0, -1), -1  # Among the rows of one measure.


class Measure(NamedTuple):
    """The length of the position in the rows from `space`, times `weight`, plus that of row `time`.

    One that holds only `if_sound` owes nothing for a fault of this satellite or of the field.
    """

    space: int | None
    time: int | None
    weight: float = 1.0
    if_sound: bool = False


class Measures:
    """`own_rows` picks and weighs the rows of each. `with_spare_row` has a row of zeros more."""

    def __init__(self, each: Sequence[Measure], dimensions: int = 3) -> None:
        self.each = each
        ends = [it.space + dimensions for it in each if it.space is not None]
        rows = np.eye(max(ends + [it.time + 1 for it in each if it.time is not None]))
        self.with_spare_row = np.zeros((len(each), dimensions + 2, len(rows)))
        self.own_rows = list(self.with_spare_row[:, :-1])
        for own, (space, time, weight, _) in zip(self.own_rows, each, strict=True):
            if space is not None:
                own[SPACE] = weight * rows[space : space + dimensions]
            if time is not None:
                own[TIME] = rows[time]
        squares = np.square(self.with_spare_row[:, :-1])
        self._sums = np.concatenate([squares[:, SPACE].sum(axis=1), squares[:, TIME]])

    def of_squares(self, squares: Floats) -> Floats:
        """Each measure of some errors, from their squares, which are by row and hypothesis."""
        parts = np.sqrt(self._sums.astype(squares.dtype) @ squares[: self._sums.shape[1]])
        lengths: Floats = parts[: len(self.each)] + parts[len(self.each) :]
        return lengths

    def covariances(self, of_rows: Floats) -> Floats:
        """That of each one's own rows, along the last axis."""
        return np.array([own @ of_rows @ own.T for own in self.own_rows]).transpose(1, 2, 0)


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
    length: Floats = np.linalg.norm(errors[SPACE], axis=0) + np.abs(errors[TIME])
    return length
