"""The Earth's departure from a sphere, to a degree that suits the height.

It is in Pines's form, which has no trouble at the poles. With (x, y, z) the unit vector and
ζ = x + iy, the potential is GM/r · Σ (R/r)ⁿ Aₙₘ(z) · Re(Kₙₘ ζᵐ). Aₙₘ is the mth derivative of
Legendre's polynomial, times √((n - m)!/(n + m)!).
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from groundless_sim.world.forces.sky import EARTH_RADIUS, GM_EARTH, Scene
from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import dot, norm

J2 = 1.0826261739e-3
_LEAST_DEGREE, _FULL_DEGREE = 20, 120
# A degree is left out once (R/r)ⁿ has fallen by so many e-folds. It then pulls by 4e-11 m/s².
_FOLDS = 12.5
_TABLE_UNIT = 1e-15
_POINTS_AT_ONCE = 64


def degree_at(radius: float, folds: float = _FOLDS) -> int:
    """As flown: 20 from 12,000 km out, 73 at a height of 1,200 km, and all 120 under 700 km."""
    each_degree = max(math.log(radius / EARTH_RADIUS), folds / _FULL_DEGREE)
    return max(_LEAST_DEGREE, round(folds / each_degree))


def harmonics(scene: Scene, position: Array) -> Array:
    """To the degree that the lowest of the positions needs."""
    fixed = np.einsum("tij,jt->it", scene.to_terrestrial, position)
    degree = degree_at(norm(position).min())
    firsts = range(0, fixed.shape[1], _POINTS_AT_ONCE)
    pull = np.hstack([_pull(fixed[:, i : i + _POINTS_AT_ONCE], degree) for i in firsts])
    return np.asarray(np.einsum("tij,it->jt", scene.to_terrestrial, pull))


def flattening(scene: Scene, position: Array) -> Array:
    """J2's part of the potential: GM J2 R² (1 - 3 sin²φ)/2r³."""
    r = norm(position)
    sine = dot(scene.pole, position) / r
    potential: Array = GM_EARTH * J2 * EARTH_RADIUS**2 * (1 - 3 * sine**2) / (2 * r**3)
    return potential


def flattening_pull(scene: Scene, position: Array) -> Array:
    """The gradient of `flattening`."""
    r = norm(position)
    sine = dot(scene.pole, position) / r
    way = (5 * sine**2 - 1) * position / r - 2 * sine * scene.pole
    pull: Array = 1.5 * GM_EARTH * J2 * EARTH_RADIUS**2 / r**4 * way
    return pull


def mean_flattening(pole: Array, position: Array, velocity: Array) -> float:
    """The mean of `flattening` over the time of one Keplerian orbit. An unbound one has none."""
    momentum = np.cross(position, velocity)
    inverse_axis = max(float(2 / norm(position) - velocity @ velocity / GM_EARTH), 0.0)
    mean_inverse_cube = (GM_EARTH * inverse_axis / (momentum @ momentum)) ** 1.5
    tilt = 3 * (pole @ momentum) ** 2 / (momentum @ momentum) - 1
    return float(GM_EARTH * J2 * EARTH_RADIUS**2 * mean_inverse_cube * tilt / 4)


def _pull(position: Array, degree: int) -> Array:
    """The slopes by x, y and z as if they were free, with the radial one then put right."""
    r, size = norm(position), degree + 1
    up = position / r
    terms = _polynomials(up[2], EARTH_RADIUS / r, size).swapaxes(0, 1)
    sums = _weights()[:size, :, :size] @ terms
    plain, by_radius, by_z = (sums[:, 0::2] + 1j * sums[:, 1::2]).swapaxes(0, 1)
    powers = np.vander(up[0] + 1j * up[1], size, increasing=True).T
    level = dot(np.arange(1, size)[:, None] * plain[1:], powers[:-1])
    slopes = np.array([level.real, -level.imag, dot(by_z[1:], powers[:-1]).real])
    pull: Array = GM_EARTH / r**2 * (slopes - (dot(by_radius, powers).real + dot(slopes, up)) * up)
    return pull


def _polynomials(z: Array, ratio: Array, size: int) -> Array:
    """ratioⁿ·Aₙₘ(z) over its scale, by degree, order and point."""
    table: Array = _recurrence()[0][:size, :size] * z
    table[np.diag_indices(size)] = 1
    for n in range(2, size):
        row = table[n, :n]
        row *= table[n - 1, :n]
        row -= table[n - 2, :n]
    table *= np.vander(ratio, size, increasing=True).T[:, None]
    return table


@cache
def _recurrence() -> tuple[Array, Array]:
    """The factors f and the scales s with which A = s·B, Bₘₘ = 1 and Bₙₘ = f z Bₙ₋₁,ₘ - Bₙ₋₂,ₘ.

    They follow from √(n² - m²) Aₙₘ = (2n - 1) z Aₙ₋₁,ₘ - √((n - 1)² - m²) Aₙ₋₂,ₘ.
    """
    size = _FULL_DEGREE + 1
    factors, scales = np.zeros((2, size, size))
    scales[0, 0] = 1
    for n in range(1, size):
        root, older_root = (np.sqrt(k**2 - np.arange(n) ** 2) for k in (n, n - 1))
        scales[n, : n - 1] = scales[n - 2, : n - 1] * (older_root / root)[:-1]
        scales[n, n - 1 : n + 1] = scales[n - 1, n - 1] * np.array([1, math.sqrt(1 - 0.5 / n)])
        factors[n, :n] = (2 * n - 1) / root * scales[n - 1, :n] / scales[n, :n]
    return factors[..., None], scales


@cache
def _weights() -> Array:
    """[order, sum, degree]: what multiplies Bₙₘ in the potential, and in its slopes by r and z.

    Each has a real and an imaginary row. The slope of Aₙ,ₘ₋₁ is √((n - m + 1)(n + m)) Aₙₘ.
    """
    n, m = np.indices((_FULL_DEGREE + 1, _FULL_DEGREE + 1))
    table = np.zeros(n.shape, np.complex128)
    lines = Path(__file__).with_name("egm2008.txt").read_text(encoding="utf-8").splitlines()
    for degree, line in enumerate((line for line in lines if line[0] != "#"), 2):
        cosines, sines = np.array(line.split(), float).reshape(-1, 2).T
        table[degree, : degree + 1] = _TABLE_UNIT * (cosines - 1j * sines)
    table *= np.sqrt(np.where(m, 2, 1) * (2 * n + 1))
    by_z = np.roll(table, 1, axis=1) * np.sqrt(np.maximum((n - m + 1) * (n + m), 0))
    parts = [part for each in (table, (n + 1) * table, by_z) for part in (each.real, each.imag)]
    return np.ascontiguousarray(np.transpose(_recurrence()[1] * np.array(parts), (2, 0, 1)))
