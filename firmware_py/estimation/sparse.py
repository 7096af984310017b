"""A link touches two satellites, so in a large constellation its Jacobian is nearly all zeros."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_py.arrays import Floats
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import Rows

_Float = TypeVar("_Float", bound=np.floating)
# Up to this many products for each row, skipping the zeros costs more than multiplying by them.
_MOST_DENSE = 100_000
# With up to this many arcs, a product with all of them costs less than a call for each event.
_FEW_ARCS = 6


def by_own_arc(rows: Rows, values: Floats) -> Floats:
    """The gradient at each event times its arc's `values`, which are by arc and column of a state.

    It has a first axis for the events of all the rows, or for those that they have in common.
    """
    values, arcs = values.reshape(*values.shape[:2], -1), rows.arcs.ravel().tolist()
    slopes = rows.gradient.reshape(len(arcs), -1, values.shape[1])
    if len(values) > _FEW_ARCS or slopes.shape[1] > 1:
        return np.array([slopes[event].dot(values[arc]) for event, arc in enumerate(arcs)])
    with_all = (slopes[:, 0] @ values).reshape(-1, values.shape[2])
    return with_all.take([arc * len(arcs) + event for event, arc in enumerate(arcs)], 0)


class Jacobian:
    """Of some rows, by the model's parameters. It multiplies like the matrix `dense`."""

    def __init__(self, rows: Rows, model: Model) -> None:
        self._model, self._arcs, self.dense = model, rows.arcs, rows.jacobian(model)

    def dot(self, columns: NDArray[_Float]) -> NDArray[_Float]:
        dense = self.dense.astype(columns.dtype, copy=False)
        if columns.size <= _MOST_DENSE:
            product: NDArray[_Float] = dense.dot(columns)
            return product
        model, is_shared = self._model, self._arcs.shape[1] == 1
        slopes, blocks = model.by_arc(dense.T).swapaxes(1, 2), list(model.by_arc(columns))
        product = (self._of_shared if is_shared else self._of_links)(slopes, blocks)
        if model.unknowns:
            product += model.of_unknowns(dense.T).T @ model.of_unknowns(columns)
        return product

    def _of_shared(self, slopes: NDArray[_Float], blocks: list[NDArray[_Float]]) -> NDArray[_Float]:
        """All the rows have the same few events."""
        first, *others = sorted(set(self._arcs.ravel().tolist()))
        product: NDArray[_Float] = slopes[first] @ blocks[first]
        for arc in others:
            product += slopes[arc] @ blocks[arc]
        return product

    def _of_links(self, slopes: NDArray[_Float], blocks: list[NDArray[_Float]]) -> NDArray[_Float]:
        """It goes arc by arc, so that each one's block is fetched from memory once."""
        count, arcs = len(self.dense), self._arcs.ravel().tolist()
        by_end = np.empty((len(arcs), blocks[0].shape[1]), slopes.dtype)
        for end in sorted(range(len(arcs)), key=arcs.__getitem__):
            np.matmul(slopes[arcs[end], end % count], blocks[arcs[end]], by_end[end])
        product = by_end[:count]
        product += by_end[count:]
        return product
