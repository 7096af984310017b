"""The Earth's departure from a sphere, to degree and order 12.

The potential is (GM/R)·Σ Re[(C - iS)·V], where V is the solid harmonic (R/r)ⁿ⁺¹·Pₙₘ·exp(imλ). Each
derivative of one is another of the next degree, so the pull is a fixed weighted sum of them
(Cunningham, 1970).
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from firmware_py.arrays import Floats, Places
from firmware_py.physics.earth.geopotential import DEGREE, STOKES
from firmware_py.physics.earth.rotation import Rotation
from firmware_py.physics.forces.term import EARTH_MASS, EARTH_RADIUS, Points, Pull, Term
from firmware_py.physics.vectors import IDENTITY, dot, length, outer

_J2 = -math.sqrt(5) * STOKES[2, 0][0]


@dataclass(frozen=True)
class Harmonics(Term):
    rotation: Rotation

    def pull(self, at: Points) -> Pull:
        turn = self.rotation.to_terrestrial(at.t)
        fixed = (turn @ at.place[..., None]).reshape(-1, 3) / EARTH_RADIUS
        pull = (_weights() @ _solid_harmonics(fixed).reshape(-1, len(fixed))).real
        pull = pull.T.reshape(*at.t.shape, 1, 3) * (EARTH_MASS / EARTH_RADIUS**2)
        return Pull((pull @ turn)[..., 0, :], by_place=_flattening_slope(at.place, turn[..., 2, :]))


def _solid_harmonics(place: Floats) -> Places:
    """By degree, order and place, which is in Earth radii."""
    x, y, z = place.T / np.square(place).sum(axis=1)
    inverse_square = x * x + y * y + z * z
    solid = np.zeros((DEGREE + 2, DEGREE + 2, len(place)), dtype=complex)
    solid[0, 0] = np.sqrt(inverse_square)
    for n in range(1, DEGREE + 2):
        m = np.arange(n)[:, None]
        solid[n, n] = (2 * n - 1) * (x + 1j * y) * solid[n - 1, n - 1]
        solid[n, :n] = (2 * n - 1) / (n - m) * z * solid[n - 1, :n]
        if n > 1:
            solid[n, :n] -= (n + m - 1) / (n - m) * inverse_square * solid[n - 2, :n]
    return solid


@cache
def _weights() -> Places:
    """Of each solid harmonic in the pull along x, y and z."""
    weights = np.zeros((3, DEGREE + 2, DEGREE + 2), dtype=complex)
    for (n, m), (cosine, sine) in STOKES.items():
        norm = (2 if m else 1) * (2 * n + 1) / math.prod(range(n - m + 1, n + m + 1))
        stokes = math.sqrt(norm) * complex(cosine, -sine)
        weights[2, n + 1, m] -= (n - m + 1) * stokes
        weights[:2, n + 1, m + 1] -= np.array([1, -1j]) * stokes / (2 if m else 1)
        if m:
            weights[:2, n + 1, m - 1] += np.array([1, 1j]) * stokes * (n - m + 2) * (n - m + 1) / 2
    return weights.reshape(3, -1)


def _flattening_slope(place: Floats, pole: Floats) -> Floats:
    """The other harmonics' slopes are a hundred times smaller."""
    r = length(place)
    radial = place / r
    sine, mixed = dot(radial, pole)[..., None], outer(radial, pole)
    shape = (
        (5 * sine**2 - 1) * IDENTITY
        + (5 - 35 * sine**2) * outer(radial, radial)
        + 10 * sine * (mixed + mixed.swapaxes(-1, -2))
        - 2 * outer(pole, pole)
    )
    return 1.5 * _J2 * EARTH_MASS * EARTH_RADIUS**2 / r[..., None] ** 5 * shape
