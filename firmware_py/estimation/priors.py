"""How well an orbit round the real Earth is known before the filter has seen its links."""

from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.model import Model
from firmware_py.physics.forces.push import PUSHES
from firmware_py.physics.forces.term import LIGHT_SPEED
from firmware_py.physics.layout import BY_CLOCK_RATE, BY_DELAY, BY_LAG, BY_PLACE, BY_VELOCITY


class Prior(NamedTuple):
    """The σ of each component, in metres and seconds. `push` is that of a steady thrust."""

    position: float
    velocity: float
    clock: float
    clock_rate: float
    delay: float
    push: float = 0.0

    def root(self, model: Model, arc: int) -> Floats:
        """A root of the covariance of the arc's block."""
        forces, sigmas = model.forces, np.zeros(model.forces.width)
        sigmas[BY_PLACE], sigmas[BY_VELOCITY] = self.position, self.velocity
        sigmas[forces.own_columns] = [
            max(each.sigma, self.push * (each.name in PUSHES)) for each in forces.coefficients
        ]
        sigmas /= LIGHT_SPEED
        sigmas[[BY_LAG, BY_CLOCK_RATE, BY_DELAY]] = self.clock, self.clock_rate, self.delay
        root: Floats = (model.to_block[arc] * sigmas)[:, sigmas > 0]
        return root
