"""The pull of the Sun and the Moon on a satellite, less their pull on the Earth."""

from dataclasses import dataclass

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.earth.sky import Sky
from firmware_py.physics.forces.force import Force, Points, Pull
from firmware_py.physics.vectors import IDENTITY, length, outer


@dataclass(frozen=True)
class ThirdBodies(Force):
    sky: Sky

    def pull(self, at: Points, values: Floats) -> Pull:
        pull, slope = np.zeros_like(at.place), np.zeros((*at.place.shape, 3))
        for mass, body in self.sky.bodies(at.t):
            away = body - at.place
            distance = length(away)
            pull += mass * (away / distance**3 - body / length(body) ** 3)
            stretch = 3 * outer(away, away / distance**2) - IDENTITY
            slope += (mass / distance**3)[..., None] * stretch
        return Pull(pull, by_place=slope)
