"""The orbit model of GPS's and Galileo's broadcast ephemerides, and how to fit it to a path."""

import math
from typing import NamedTuple

import numpy as np

from groundless_sim.world.metric import Array

# The Earth's rate of turning, as both interface specifications have it.
SPIN = 7.2921151467e-5

# Enough for Kepler's equation to round-off, up to an eccentricity of 0.99.
_MOST_KEPLER_STEPS, _KEPLER_SETTLED = 20, 1e-10
# A step of under so many metres leaves millimetres.
_MOST_FIT_STEPS, _LAST_STEP = 4, 100.0
# A short arc leaves most parameters free. So a change that alone would move the orbit by a
# kilometre counts as a miss of a millimetre.
_RIDGE = 1e-6


class Orbit(NamedTuple):
    """At the time of the ephemeris, toe. Angles are in radians, and `node` is a longitude.

    The last six are the cosine and sine corrections to the argument of latitude, the radius and the
    inclination.
    """

    root_axis: float
    eccentricity: float
    perigee: float
    anomaly: float
    inclination: float
    node: float
    extra_motion: float = 0.0
    inclination_rate: float = 0.0
    node_rate: float = 0.0
    cuc: float = 0.0
    cus: float = 0.0
    crc: float = 0.0
    crs: float = 0.0
    cic: float = 0.0
    cis: float = 0.0


def osculating(place: Array, velocity: Array, gm: float) -> Orbit:
    """`velocity` is in the Earth's axes, but against a frame that does not turn."""
    radius, normal = math.hypot(*place), np.cross(place, velocity)
    semi_axis = 1 / (2 / radius - velocity @ velocity / gm)
    node = math.atan2(normal[0], -normal[1])
    ascending = np.array([math.cos(node), math.sin(node), 0.0])
    ahead = np.cross(normal, ascending) / math.hypot(*normal)
    e_sin, e_cos = place @ velocity / math.sqrt(gm * semi_axis), 1 - radius / semi_axis
    e, eccentric = math.hypot(e_sin, e_cos), math.atan2(e_sin, e_cos)
    true = math.atan2(math.sqrt(1 - e * e) * math.sin(eccentric), math.cos(eccentric) - e)
    return Orbit(
        math.sqrt(semi_axis),
        e,
        math.remainder(math.atan2(place @ ahead, place @ ascending) - true, math.tau),
        float(eccentric - e_sin),
        math.atan2(math.hypot(*normal[:2]), normal[2]),
        node,
    )


def follow(orbit: Orbit | Array, since: Array, gm: float) -> tuple[Array, Array]:
    """The Earth-fixed places at `since` after toe, and the x·v of the clock's periodic term.

    An array with a column for each of several orbits gives a row of results for each.
    """
    columns = np.array(orbit)[..., None]
    root, e, perigee, anomaly, tilt, node, extra, tilting, turning, *terms = columns
    mean = anomaly + (math.sqrt(gm) / root**3 + extra) * since
    eccentric = mean + 0.85 * e * np.sign(np.sin(mean))  # Danby's start.
    for _ in range(_MOST_KEPLER_STEPS):
        step = (mean - eccentric + e * np.sin(eccentric)) / (1 - e * np.cos(eccentric))
        eccentric = eccentric + step
        if np.abs(step).max() < _KEPLER_SETTLED:
            break
    angle = perigee + np.arctan2(np.sqrt(1 - e * e) * np.sin(eccentric), np.cos(eccentric) - e)
    cosine, sine = np.cos(2 * angle), np.sin(2 * angle)
    along, up, across = (terms[k] * cosine + terms[k + 1] * sine for k in (0, 2, 4))
    in_plane = (root**2 * (1 - e * np.cos(eccentric)) + up) * np.exp(1j * (angle + along))
    tilt = tilt + across + tilting * since
    level = in_plane.real + 1j * in_plane.imag * np.cos(tilt)
    level = level * np.exp(1j * (node + (turning - SPIN) * since))
    places = np.stack([level.real, level.imag, in_plane.imag * np.sin(tilt)], axis=-1)
    return places, math.sqrt(gm) * root * e * np.sin(eccentric)


def fitted(orbit: Orbit, since: Array, places: Array, gm: float) -> Orbit:
    """The orbit near that one which passes nearest to the places, by Gauss-Newton steps."""
    root, count = orbit.root_axis, len(orbit)
    angle, rate = root**-2, math.sqrt(gm) / root**5
    # The changes that each move the satellite by about a metre.
    units = np.array([0.5 / root, *5 * [angle], *3 * [rate], angle, angle, 1, 1, angle, angle])
    trials, changes = np.vstack([np.zeros(count), np.eye(count)]), np.zeros(count)
    for _ in range(_MOST_FIT_STEPS):
        reached = follow(_changed(orbit, (changes + trials) * units), since, gm)[0]
        slopes = (reached[1:] - reached[0]).reshape(count, -1).T
        misses = np.append(places - reached[0], -_RIDGE * changes)
        step = np.linalg.lstsq(np.vstack([slopes, _RIDGE * np.eye(count)]), misses)[0]
        changes += step
        if np.abs(step).max() < _LAST_STEP:
            break
    return Orbit(*_changed(orbit, changes * units).tolist())


def _changed(orbit: Orbit, changes: Array) -> Array:
    """Three of the changes are to e·cos ω, e·sin ω and ω + M, which stay regular on a circle."""
    axis, e_cos, e_sin, ahead, *others = changes.T
    vector = orbit.eccentricity * np.exp(1j * orbit.perigee) + e_cos + 1j * e_sin
    perigee = np.angle(vector)
    anomaly = np.angle(np.exp(1j * (orbit.perigee + orbit.anomaly + ahead - perigee)))
    rest = (value + change for value, change in zip(orbit[4:], others, strict=True))
    return np.array([orbit.root_axis + axis, np.abs(vector), perigee, anomaly, *rest])
