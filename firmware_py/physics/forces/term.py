"""What a force must give. It answers for many satellites and times in one call."""

import math
from typing import NamedTuple

from firmware_py.arrays import Floats

# The Earth's terms are stated in SI units, and work in seconds of light time.
LIGHT_SPEED = 299792458.0
EARTH_MASS = 3.986004415e14 / LIGHT_SPEED**3
EARTH_RADIUS = 6378136.3 / LIGHT_SPEED


class Points(NamedTuple):
    """Seconds since the epoch, x and dx/dτ, with the same leading axes."""

    t: Floats
    place: Floats
    velocity: Floats


class Pull(NamedTuple):
    """d²x/dτ², and its derivatives wherever they are large enough to matter to a fit.

    `by_coefficients` has a last axis for the term's coefficients. The orbit's own values of them
    multiply it, and add to `acceleration`.
    """

    acceleration: Floats | float = 0.0
    by_coefficients: Floats | None = None
    by_place: Floats | float = 0.0


class Coefficient(NamedTuple):
    """An acceleration in m/s² that each satellite has its own value of.

    Round the real Earth it is fitted, from `guess` with this `sigma`, and may wander by `walk` in
    a day.
    """

    name: str
    guess: float = 0.0
    sigma: float = 0.0
    walk: float = 0.0


class Term:
    """A force beside the central field."""

    coefficients: tuple[Coefficient, ...] = ()
    longest_panel = math.inf
    """The longest time that the integrator's 24 points may span and still follow it."""

    def pull(self, at: Points) -> Pull:
        raise NotImplementedError
