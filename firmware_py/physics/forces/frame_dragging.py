"""The drag of the Earth's spin on inertial frames: Lense and Thirring's acceleration.

With J the Earth's angular momentum for each unit of its mass, it is 2M/r³·(3 (n·J) n × v + v × J).
"""

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.forces.force import EARTH_MASS, LIGHT_SPEED, Force, Perturbation, Points
from firmware_py.physics.vectors import cross, length

# J, from m²/s. The true pole stays within 0.6° of z this century, which is 1% of a tiny force.
_SPIN = np.array([0.0, 0.0, 9.8e8]) / LIGHT_SPEED**2


class FrameDragging(Force):
    def perturbation(self, at: Points, values: Floats) -> Perturbation:
        r = length(at.position)
        up = at.position / r
        dipole = _SPIN - 3 * _SPIN[2] * up[..., 2:] * up
        return Perturbation(2 * EARTH_MASS / r**3 * cross(at.velocity, dipole))
