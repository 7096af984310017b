"""The latest links and how far each missed its prediction, whether it passed the gate or not."""

from collections.abc import Iterable

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask
from firmware_py.estimation.links import RECEIVED, Links
from firmware_py.estimation.residuals import Rows
from firmware_py.physics.layout import BY_CLOCK_STEP

_ROWS = 9


class Innovations:
    """A column of `table` for each link. Of two rows, the sender's comes first.

    `times` are in the coordinate time of the fit. `misses` and their `sigmas` are in units of the
    links' `noises`, which are in seconds. A link that could not be predicted misses by infinity.
    """

    def __init__(self, table: Floats) -> None:
        self.table, self.times = table, table[2:4]
        self.heard, self.misses, self.sigmas, self._held, self.noises = table[4:]

    @classmethod
    def of(
        cls, links: Links, rows: Rows, times: Floats, misses: Floats, sigmas: Floats, held: Mask
    ) -> "Innovations":
        per_second = np.abs(rows.gradient[RECEIVED, :, BY_CLOCK_STEP])
        return cls(np.vstack([links.ids, times, links.heard, misses, sigmas, held, 1 / per_second]))

    @classmethod
    def join(cls, parts: Iterable["Innovations"]) -> "Innovations":
        return cls(np.hstack([np.empty((_ROWS, 0)), *(part.table for part in parts)]))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Innovations":
        return cls(np.frombuffer(data, "<f8").reshape(_ROWS, -1).copy())

    def to_bytes(self) -> bytes:
        return self.table.astype("<f8").tobytes()

    def __len__(self) -> int:
        return len(self.heard)

    def __getitem__(self, chosen: Mask | Indices | slice) -> "Innovations":
        return Innovations(self.table[:, chosen])

    @property
    def ids(self) -> Indices:
        return self.table[:2].astype(np.intp)

    @property
    def is_held(self) -> Mask:
        return np.asarray(self._held > 0)
