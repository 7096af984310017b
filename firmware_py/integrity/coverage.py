"""How far out a normal vector may be, for a given chance that it is farther still."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

STRETCH = 1.25
# The plain ellipsoids seldom decide a bound, so they get little of its chance of failing.
_PLAIN_SHARE = 0.05
_STEPS = 100


class Coverage(NamedTuple):
    """K for the ellipsoid of 1σ, and for that ellipsoid once it is stretched.

    To stretch it is to widen it by STRETCH along all axes but its longest. The second K is the
    smaller, so it gives the tighter limit on an error that lies mostly along one line.
    """

    plain: float
    stretched: float


@cache
def coverage(chance: float, degrees: int) -> Coverage:
    """A bound rests on two plain ellipsoids and one stretched one, which share the chance."""
    plain, stretched = _PLAIN_SHARE * chance, (1 - 2 * _PLAIN_SHARE) * chance
    return Coverage(_radius(plain, degrees, 1.0), _radius(stretched, degrees, STRETCH))


def _radius(chance: float, degrees: int, stretch: float) -> float:
    low, high = 0.0, 40.0
    while high - low > 1e-3:
        middle = (low + high) / 2
        is_short = _chance_outside(middle, degrees, stretch) > chance
        low, high = (middle, high) if is_short else (low, middle)
    return high


def _chance_outside(radius: float, degrees: int, stretch: float) -> float:
    """That z₁² + (z₂² + z₃² + ...) / stretch² is over radius², by integrating over z₁."""
    chance = math.erfc(radius / math.sqrt(2))
    if degrees < 2:
        return chance
    angles = (np.arange(_STEPS) + 0.5) * (math.pi / 2 / _STEPS)
    first, rest = radius * np.sin(angles), radius * np.cos(angles)
    density = np.exp(-(first**2) / 2) * math.sqrt(2 / math.pi)
    halves, others = (stretch * rest) ** 2 / 2, degrees - 1
    powers = (twice / 2 for twice in range(others % 2, others, 2))
    tails = np.exp(-halves) * sum(halves**n / math.gamma(n + 1) for n in powers)
    if others % 2:
        tails += [math.erfc(math.sqrt(half)) for half in halves.tolist()]
    return chance + float((density * tails) @ rest) * (math.pi / 2 / _STEPS)
