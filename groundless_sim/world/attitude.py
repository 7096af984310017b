"""How a satellite of the real Earth is turned. It steers perfectly, at any yaw rate."""

from typing import NamedTuple

import numpy as np

from groundless_sim.world.forces.sky import Sky
from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import cross, dot, unit
from groundless_sim.world.worldline import Worldline
from protocol.files.constellation import FLIGHT


class Pose(NamedTuple):
    """In the GCRS at each of some times: its centre, the Sun's direction, and its three axes."""

    position: Array
    sunward: Array
    axes: tuple[Array, Array, Array]

    def to_own(self, vectors: Array) -> Array:
        return np.array([dot(axis, vectors) for axis in self.axes])

    def from_own(self, vectors: Array) -> Array:
        x, y, z = self.axes
        turned: Array = vectors[0] * x + vectors[1] * y + vectors[2] * z
        return turned


def pose_of(worldline: Worldline, attitude: str, sky: Sky, times: Array) -> Pose:
    """z points at the Earth's centre, and x lies ahead or on the Sun's side."""
    position = worldline.at(times).position
    z, sunward = -unit(position), unit(sky.sun(times) - position)
    leading = worldline.velocity(times) if attitude == FLIGHT else sunward
    x = unit(leading - dot(leading, z) * z)
    return Pose(position, sunward, (x, cross(z, x), z))
