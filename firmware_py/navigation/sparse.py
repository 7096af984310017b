"""A link touches two satellites, so in a large constellation its Jacobian is nearly all zeros."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_py.navigation.model import Model
from firmware_py.navigation.residuals import Rows

_Float = TypeVar("_Float", bound=np.floating)
# Up to this many products for each row, skipping the zeros costs more than multiplying by them.
_MOST_DENSE = 100_000


class Jacobian:
    """Of some rows, by the model's parameters. It multiplies like the matrix `dense`."""

    def __init__(self, rows: Rows, model: Model) -> None:
        self._model, self._arcs, self.dense = model, rows.arcs, rows.jacobian(model)

    def __matmul__(self, columns: NDArray[_Float]) -> NDArray[_Float]:
        dense = self.dense.astype(columns.dtype, copy=False)
        if columns.size <= _MOST_DENSE:
            return np.asarray(dense @ columns, columns.dtype)
        if self._arcs.shape[1] == 1:  # All the rows have the same few events.
            used = np.flatnonzero(dense.any(axis=0))
            return np.asarray(dense[:, used] @ columns[used], columns.dtype)
        return self._of_links(dense, columns)

    def _of_links(self, dense: NDArray[_Float], columns: NDArray[_Float]) -> NDArray[_Float]:
        """It goes arc by arc, so that each one's block is fetched from memory once."""
        model, count, arcs = self._model, len(dense), self._arcs.ravel().tolist()
        slopes, blocks = model.by_arc(dense.T).swapaxes(1, 2), list(model.by_arc(columns))
        by_end = np.empty((len(arcs), columns.shape[1]), columns.dtype)
        for end in sorted(range(len(arcs)), key=arcs.__getitem__):
            np.matmul(slopes[arcs[end], end % count], blocks[arcs[end]], by_end[end])
        product = by_end[:count]
        product += by_end[count:]
        if model.unknowns:
            product += model.of_unknowns(dense.T).T @ model.of_unknowns(columns)
        return product
