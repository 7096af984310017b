"""Flight times in closed form, for searches that try thousands of rays at once.

In the isotropic radius ρ, light moves as in a medium with n² = 1 + 2α/ρ + (15/8)·α²/ρ² + ...
The first two terms bend it into Kepler's hyperbola, whose eikonal Lambert's theorem gives:

    T = ∫ ½·√(1 + 4α/s) ds,  from s = ρ₁ + ρ₂ - d to ρ₁ + ρ₂ + d,  where d is the chord.

The third adds (15/16)·α²·angle/b. That is exact near a planet, and right to 1% outside 4.5 α.
"""

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.spacetime.rays import Rays

# Keeps angle/b finite for a radial ray.
_LEAST_ANGLE = 1e-12


def rough_trace(alpha: Floats | float, r_from: Floats, r_to: Floats, angle: Floats) -> Rays:
    """Like `rays.trace` for a first image in the field of a mass alone. The arguments broadcast.

    The derivatives leave out the third term, and `by_field` has the mass's column only.
    """
    (rho_from, stretch_from), (rho_to, stretch_to) = (_isotropic(alpha, r) for r in (r_from, r_to))
    angle = np.maximum(angle, _LEAST_ANGLE)
    sine, cosine = np.sin(angle / 2), np.cos(angle / 2)
    product, rise = rho_from * rho_to, rho_to - rho_from
    sag = 2 * product * sine * sine
    chord = np.sqrt(rise * rise + 2 * sag)
    high = rho_from + rho_to + chord
    low = 4 * product * cosine * cosine / high
    at_high, at_low = np.sqrt(0.25 + alpha / high), np.sqrt(0.25 + alpha / low)
    delay = np.log(high * (at_high + 0.5) ** 2 / (low * (at_low + 0.5) ** 2))
    by_chord, by_radii = (at_high + at_low) / chord, at_high - at_low
    impact = 2 * product * sine * cosine * by_chord
    time = high * at_high - low * at_low + alpha * (delay + 15 / 16 * alpha * angle / impact)
    by_r_from = stretch_from * (by_radii + by_chord * (sag / rho_from - rise))
    by_r_to = stretch_to * (by_radii + by_chord * (sag / rho_to + rise))
    by_alpha = delay - by_r_from * r_from / (2 * rho_from) - by_r_to * r_to / (2 * rho_to)
    return Rays(time, by_r_from, by_r_to, impact, -by_alpha[..., None])


def _isotropic(alpha: Floats | float, r: Floats) -> tuple[Floats, Floats]:
    """ρ and dρ/dr."""
    root = np.sqrt(r * (r - alpha))
    rho = (r - alpha / 2 + root) / 2
    return rho, rho / root
