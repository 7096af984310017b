"""The step of the filter that each fault has caused, with one column for all that are alike.

A link's bias acts only when that link is taken in, and by the same amount whenever it began. So two
onsets with no such link between them have the same signature for ever. They share a column, and
nothing is lost. Where partners change from period to period, that spares three in four.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from firmware_py.arrays import Floats, Indices, Mask

NO_STEP = -1
# It grows by this share of the biases' onsets at once, since to grow is to be copied.
_GROWTH = 0.05
_MOST_UNUSED = 0.1

Shape = tuple[int, ...]


class Responses:
    """`absorbed` is by parameter and column. `columns` has the column of each size and slot.

    The first `unshared` sizes have columns of their own, which for each slot lie together. The last
    column, NO_STEP, stays zero. It stands for any other size that has acted on no link.
    """

    def __init__(self, parameters: int, shape: Shape, unshared: int, precision: DTypeLike) -> None:
        """`shape` is that of `columns`."""
        self.absorbed: Floats = np.zeros((parameters, unshared * shape[1] + 1), precision)
        self.columns, self._unshared = _first_columns(shape, unshared), unshared

    def lay_out(self, columns: Indices, width: int) -> None:
        """Makes room for stored responses. Raises ValueError if they are of other threats."""
        if columns.shape != self.columns.shape:
            raise ValueError("its monitor is of another version, or follows other threats")
        if not NO_STEP <= columns.min() <= columns.max() < width - 1 <= 2 * columns.size:
            raise ValueError("its monitor's columns are out of range")
        self.columns = columns
        self.absorbed = np.zeros((len(self.absorbed), width), self.absorbed.dtype)

    def clear(self, slot: int) -> None:
        """Gives a slot no past."""
        first = self.columns[0, slot]
        self.absorbed[:, first : first + self._unshared] = 0.0
        self.columns[self._unshared :, slot] = NO_STEP

    def tell_apart(self, sizes: Indices, begun: Mask) -> None:
        """Call before some links are taken in, with the bias that each has, and by slot if it has.

        Slots go on sharing a column only if their bias acts on as many of the links.
        """
        links: dict[int, Indices] = {}
        for size, by_slot in zip(sizes.tolist(), begun.astype(int), strict=True):
            links[size] = links.get(size, 0) + by_slot
        free = self._free_columns()
        for size, counts in links.items():
            stays, moved = {NO_STEP: 0}, {}
            keys = zip(self.columns[size].tolist(), counts.tolist(), strict=True)
            for slot, key in enumerate(keys):
                column, count = key
                if stays.setdefault(column, count) != count:
                    if key not in moved:
                        moved[key] = copy = next(free)
                        self.absorbed[:, copy] = self.absorbed[:, column]
                    self.columns[size, slot] = moved[key]

    @property
    def is_wasteful(self) -> bool:
        return len(np.unique(self.columns)) < (1 - _MOST_UNUSED) * len(self.absorbed.T)

    def keep(self, old: dict[int, int], sizes: int, unshared: int) -> None:
        """Keeps only the columns of some new sizes. `old` has the former number of any of them."""
        sources = np.full((sizes, self.columns.shape[1]), NO_STEP)
        sources[list(old)] = self.columns[list(old.values())]
        own, biases = sources[:unshared].T.ravel(), sources[unshared:]
        shared = np.unique(biases[biases != NO_STEP])
        self.absorbed = self.absorbed.take([*own, *shared, NO_STEP], axis=1)
        self.columns, self._unshared = _first_columns(sources.shape, unshared), unshared
        self.columns[unshared:] = np.where(
            biases == NO_STEP, NO_STEP, len(own) + shared.searchsorted(biases)
        )

    def rescale(self, ratios: Floats) -> None:
        """Multiplies the responses of each size."""
        by_column = np.ones(self.absorbed.shape[1], self.absorbed.dtype)
        by_column[self.columns] = ratios[:, None]
        self.absorbed *= by_column

    def _free_columns(self) -> Iterator[int]:
        is_free = np.ones(self.absorbed.shape[1], dtype=bool)
        is_free[self.columns] = is_free[NO_STEP] = False
        yield from np.flatnonzero(is_free).tolist()
        more = 1 + int(_GROWTH * self.columns[self._unshared :].size)
        while True:
            last = self.absorbed.shape[1] - 1
            self.absorbed = np.pad(self.absorbed, [(0, 0), (0, more)])
            yield from range(last, last + more)


def _first_columns(shape: Shape, unshared: int) -> Indices:
    columns = np.full(shape, NO_STEP)
    columns[:unshared] = np.arange(unshared * shape[1]).reshape(-1, unshared).T
    return columns
