"""The static, spherical metric ds² = -A dt² + dr²/A + r² dθ²."""

from dataclasses import dataclass

import numpy as np

from firmware_py.arrays import Floats

MASS_POWER = -1
# The mass, the cosmological term, and a departure from Einstein's second order.
_USUAL_POWERS = (MASS_POWER, 2, -2)


@dataclass(frozen=True)
class Metric:
    """A(r) = 1 - α/r + k·rⁿ."""

    alpha: float
    k: float = 0.0
    n: int = 0

    @classmethod
    def from_lengths(cls, c: float, alpha: float, k: float = 0.0, n: int = 0) -> "Metric":
        """Converts from the constellation's unit of length to light time."""
        return cls(alpha / c, k * c**n, n)

    @property
    def powers(self) -> tuple[int, ...]:
        """The powers of r in A by whose coefficients orbits and rays are differentiated."""
        return _USUAL_POWERS if self.n in (0, *_USUAL_POWERS) else (*_USUAL_POWERS, self.n)

    def deficit(self, r: Floats) -> Floats:
        """1 - A, which near Earth is too small to be had by subtraction."""
        return self.alpha / r - self.k * r**self.n if self.k else self.alpha / r

    def slope(self, r: Floats) -> Floats:
        """dA/dr."""
        mass = self.alpha / (r * r)
        return mass + self.n * self.k * r ** (self.n - 1) if self.k else mass

    def curvature(self, r: Floats) -> Floats:
        """d²A/dr²."""
        mass = -2 * self.alpha / (r * r * r)
        return mass + self.n * (self.n - 1) * self.k * r ** (self.n - 2) if self.k else mass

    def photon_sphere(self) -> float:
        """The radius at which light can circle: A = r A'/2."""
        r = np.array([1.5 * self.alpha])
        for _ in range(4 if self.k else 0):
            slope = self.slope(r)
            r -= (2 * (1 - self.deficit(r)) - r * slope) / (slope - r * self.curvature(r))
        return float(r[0])
