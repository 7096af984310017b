"""The group delay variation of an antenna: how its delay depends on a signal's direction.

It is a polynomial of the second degree in that direction, the same for sending as for receiving.
"""

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.link_terms.link_term import Ends, LinkTerm
from firmware_py.physics.parameter import DURATION, Parameter
from firmware_py.physics.spacecraft import Spacecraft


class Pattern(LinkTerm):
    def declare(self, craft: Spacecraft) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(f"pattern_{name}", DURATION, sigma=craft.links.delay_by_direction)
            for name in ("x", "y", "cos2", "sin2", "off_axis")
        )

    def delays(self, ends: Ends) -> Floats:
        x, y = ends.toward[..., 0], ends.toward[..., 1]
        return np.stack([x, y, x * x - y * y, 2 * x * y, x * x + y * y], axis=-1)
