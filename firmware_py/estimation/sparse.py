"""A link touches two satellites, so in a large constellation its Jacobian is nearly all zeros."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import Rows

_Float = TypeVar("_Float", bound=np.floating)
# Up to this many products for each row, skipping the zeros costs more than multiplying by them.
_MOST_DENSE = 100_000


def by_own_arc(arcs: Indices, slopes: Floats, values: NDArray[_Float]) -> NDArray[_Float]:
    """By event, row and column: each one's slopes times the values of its own arc.

    `arcs` is by event and row, or has one column if all the rows have the same events. `slopes` is
    by event, row and term, and `values` by arc, term and column.
    """
    products = np.empty((*slopes.shape[:2], values.shape[2]), values.dtype)
    # A row at a time, since a product of matrices would first copy the values.
    factors = slopes.astype(values.dtype).reshape(arcs.size, -1, 1, values.shape[1])
    results, owners = products.reshape(arcs.size, -1, 1, values.shape[2]), arcs.ravel().tolist()
    for each in np.argsort(owners).tolist():
        np.matmul(factors[each], values[owners[each]], out=results[each])
    return products


class Jacobian:
    """Of some rows, by the model's parameters. It multiplies like the whole matrix."""

    def __init__(self, rows: Rows, model: Model) -> None:
        self._model, self._arcs, self._whole = model, rows.arcs, rows.jacobian(model)
        basis = model.basis[rows.arcs, :, : model.block]
        self._by_block = (rows.gradient[:, :, None] @ basis)[:, :, 0]

    def dot(self, columns: NDArray[_Float]) -> NDArray[_Float]:
        model = self._model
        if columns.size <= _MOST_DENSE:
            return np.asarray(self._whole.astype(columns.dtype, copy=False) @ columns)
        product = by_own_arc(self._arcs, self._by_block, model.by_arc(columns)).sum(axis=0)
        if model.unknowns:
            product += model.of_unknowns(self._whole.T).T @ model.of_unknowns(columns)
        return np.asarray(product)
