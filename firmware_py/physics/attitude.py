"""A satellite's own axes: z points at the centre, and x is on the Sun's side or ahead."""

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.physics.vectors import cross, length, unit
from firmware_py.physics.world import World

# Keeps the axes finite when the Sun is exactly overhead.
_TINY = 1e-300


def body_axes(world: World, ids: Indices, t: Floats, position: Floats, velocity: Floats) -> Floats:
    """For each of some events, rows x, y and z. Times count from the world's epoch."""
    z = -unit(position)
    faces_ahead = world.fleet.faces_ahead.take(ids)[..., None]
    y = cross(z, np.where(faces_ahead, velocity, world.body.sun(t)))
    y /= length(y) + _TINY
    return np.stack([cross(y, z), y, z], axis=-2)
