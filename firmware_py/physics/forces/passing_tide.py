"""A tide from afar, which accelerates each satellite by T·x. T is symmetric and has no trace.

A gravitational wave far longer than the constellation is one, with T = ½ ḧ. No fit has a tide, so
all that is needed is how the orbits would answer each component of T.
"""

import numpy as np

from firmware_py.arrays import Floats

# The plane feels only the first three. Each has the norm of a "plus" wave of unit strain.
COMPONENTS: Floats = np.array(
    [
        np.diag([1.0, -1.0, 0.0]),
        np.diag([1.0, 1.0, -2.0]) / np.sqrt(3),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
)


def count_in(dimensions: int) -> int:
    return 2 * dimensions - 1


def by_components(position: Floats, dimensions: int) -> Floats:
    """The acceleration for one unit of each, which are on a new last axis."""
    return np.tensordot(position, COMPONENTS[: count_in(dimensions)].T, axes=1)
