"""A table by satellite, whose size and speed do not depend on how large the ids are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_py.arrays import Indices


class ById:
    """A step function of the id: it steps to each listed value, and back to `usual` after it."""

    def __init__(self, listed: Mapping[int, ArrayLike], usual: ArrayLike) -> None:
        ids = sorted(listed)
        self._steps = np.array([step for each in ids for step in (each, each + 1)], dtype=np.intp)
        self._values = np.array([usual, *(row for each in ids for row in (listed[each], usual))])

    def take(self, ids: Indices) -> NDArray[Any]:
        return self._values.take(self._steps.searchsorted(ids, side="right"), axis=0)
