"""The time that light takes between two positions, and its derivatives.

Draw a position at its optical radius h = r/√A. A ray of impact parameter b is then a straight
chord that passes b from the centre. With z along the chord and φ the angle that it subtends,

    dt = F dz    and    dθ = F dφ,    where F = √A / (A - r A'/2).

So one unknown, the chord's angle, describes every ray outside the photon sphere: radial,
in-falling or scattered, and for any winding.
"""

from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.vectors import dot, length

# The series leaves out about 4·(α/d)² of the time of a ray that passes d from the centre, and
# k·rⁿ of it. Below these limits, both are under round-off.
WEAK_FIELD = 5e-9
_WEAK_TERM = 1e-16

# Newton's method leaves the square of this, and so does the time, which is stationary in the chord.
_TOLERANCE = 1e-9
_MAX_STEPS, _MOST_ROUGH_STEPS = 40, 6

_Rule = tuple[Floats, Floats]
"""Gauss's nodes and weights, from 0 to 1."""
_ROUGH, _FINE = (((x + 1) / 2, w / 2) for x, w in map(np.polynomial.legendre.leggauss, (10, 48)))
# With more rays than this, it pays to take the first steps by the rough rule.
_FEW_RAYS = 40
_LEAST_SINE = 1e-15
_FROM_AND_TO = np.array([-1.0, 1.0])[:, None, None]


class Rays(NamedTuple):
    """Flight times and their derivatives, NaN where no ray was found.

    `by_angle` is also the impact parameter. `by_field` has a column for each of `Metric.powers`.
    """

    time: Floats
    by_r_from: Floats
    by_r_to: Floats
    by_angle: Floats
    by_field: Floats


class Flights(NamedTuple):
    """As `Rays`, with derivatives by the position of each end. `by_field` is None if negligible."""

    time: Floats
    by_position: Floats
    by_field: Floats | None


class _Chord(NamedTuple):
    length: Floats
    impact: Floats
    z_from: Floats
    z_to: Floats


def trace(metric: Metric, r_from: Floats, r_to: Floats, angle: Floats) -> Rays:
    """The rays that sweep `angle` ≥ 0. Up to π that is the first image, and to 2π the second."""
    chord = _chord(r_from, r_to, angle)
    r, z = np.array([r_from, r_to]), np.array([chord.z_from, chord.z_to])
    if not ((angle < np.pi).all() and _is_weak(metric, r, z)):
        with np.errstate(all="ignore"):
            return _exact(metric, r_from, r_to, angle)
    time = _first_order(metric, r, z, chord.length)
    by_field = np.zeros((len(time), len(metric.powers)))
    return Rays(time, -chord.z_from / r_from, chord.z_to / r_to, chord.impact, by_field)


def between(metric: Metric, positions: Floats, image: Floats) -> Flights:
    """The rays from `places[0]` to `places[1]`. `image` is 0 for a first, and 1 for a second."""
    r, line = np.sqrt(np.vecdot(positions, positions)), positions[1] - positions[0]
    distance = np.sqrt(np.vecdot(line, line))
    line /= distance[:, None]
    z = np.vecdot(positions, line)
    if not image.any() and _is_weak(metric, r, z):
        return Flights(_first_order(metric, r, z, distance), _FROM_AND_TO * line, None)
    radial = positions / r[..., None]
    cosine = dot(*radial)
    # At each end, the way toward the other, in the plane that they span with the centre.
    toward = radial[::-1] - cosine * radial
    sine, way = length(toward[0]), 1 - 2 * image
    with np.errstate(all="ignore"):
        rays = _exact(metric, r[0], r[1], 2 * np.pi * image + way * np.arctan2(sine, cosine)[:, 0])
    by_r = np.array([rays.by_r_from, rays.by_r_to])[..., None]
    by_angle = (way * rays.by_angle)[:, None] / np.maximum(sine, _LEAST_SINE)
    return Flights(rays.time, by_r * radial - by_angle / r[..., None] * toward, rays.by_field)


def _chord(h_from: Floats, h_to: Floats, angle: Floats) -> _Chord:
    product, rise = h_from * h_to, h_to - h_from
    sag = 2 * product * np.sin(angle / 2) ** 2
    length = np.sqrt(rise * rise + 2 * sag)
    z_from = (h_from * rise - sag) / length
    return _Chord(length, product * np.sin(angle) / length, z_from, z_from + length)


def _is_weak(metric: Metric, r: Floats, z: Floats) -> bool:
    """Whether Shapiro's delay serves for all the chords whose two ends have this r and z."""
    start = z[0]
    nearest = np.minimum(np.maximum(start, 0.0), z[1])
    squares = np.square(r[0]) + (nearest - start) * (nearest + start)
    if squares.size and not squares.min() * WEAK_FIELD**2 > metric.alpha**2:
        return False
    if not metric.k:
        return True
    largest = np.maximum(squares ** (metric.n / 2), r.max(axis=0) ** metric.n)
    return bool((abs(metric.k) * largest < _WEAK_TERM).all())


def _first_order(metric: Metric, r: Floats, z: Floats, distance: Floats) -> Floats:
    """The time with Shapiro's delay. Its derivatives are those of flat space, to a part in α/d."""
    cosines, radii = z / r, r[0] + r[1]
    delay = np.log((radii + distance) / (radii - distance)) + 0.5 * (cosines[0] - cosines[1])
    time: Floats = distance + metric.alpha * delay
    return time


def _exact(metric: Metric, r_from: Floats, r_to: Floats, angle: Floats) -> Rays:
    """Newton's method on the chord's angle φ.

    The sweep grows as -ln(φ_max - φ) when the chord nears the photon sphere, so that logarithm,
    the `depth`, is the variable that is stepped.
    """
    ends = np.stack([r_from, r_to])
    photon_sphere = np.array([metric.photon_sphere()])
    ends = np.where(ends > photon_sphere, ends, np.nan)
    a_ends = 1 - metric.deficit(ends)
    h_ends, index_ends = ends / np.sqrt(a_ends), _index(metric, ends)[0]
    critical = photon_sphere / np.sqrt(1 - metric.deficit(photon_sphere))
    widest = np.arccos(critical / h_ends).sum(axis=0)
    depth = -np.log1p(-np.minimum(angle / index_ends.mean(axis=0) / widest, 0.9))
    rule = _FINE if len(angle) <= _FEW_RAYS else _ROUGH
    for count in range(_MAX_STEPS):
        subtended = -widest * np.expm1(-depth)
        chord = _chord(h_ends[0], h_ends[1], subtended)
        h, weights = _quadrature(h_ends, chord, rule)
        r = _radius(metric, h)
        index, index_slope = _index(metric, r)
        miss = angle - subtended - chord.impact * (weights * (index - 1) / h).sum(axis=1)
        if rule is _FINE and not (np.abs(miss) > _TOLERANCE).any():
            break
        if count == _MOST_ROUGH_STEPS or not (np.square(miss) > _TOLERANCE).any():
            rule = _FINE
        bending = chord.z_from * chord.z_to * (weights * index_slope).sum(axis=1)
        rate = (index_ends[0] * chord.z_to - index_ends[1] * chord.z_from + bending) / chord.length
        step = np.clip(miss / (rate * (widest - subtended)), -1.5, 1.5)
        depth = np.maximum(depth + step, depth / 4)
    time = chord.length + (weights * (index - 1) * h).sum(axis=1) + chord.impact * miss
    # Fermat's principle: a change in A acts along the unchanged path.
    by_a = -weights * index * (h - chord.impact[:, None] ** 2 / (2 * h)) / (1 - metric.deficit(r))
    return Rays(
        np.where(np.abs(miss) <= _TOLERANCE, time, np.nan),
        -chord.z_from / (h_ends[0] * a_ends[0]),
        chord.z_to / (h_ends[1] * a_ends[1]),
        chord.impact,
        np.stack([(by_a * r**power).sum(axis=1) for power in metric.powers], axis=1),
    )


def _quadrature(h_ends: Floats, chord: _Chord, rule: _Rule) -> tuple[Floats, Floats]:
    """Nodes h and weights in η, where dz = h dη, from the innermost point out to both ends."""
    z_ends = np.abs(np.stack([chord.z_from, chord.z_to]))
    turns = chord.z_from * chord.z_to < 0
    h_inner = np.where(turns, chord.impact, h_ends.min(axis=0))[:, None]
    z_inner = np.where(turns, 0.0, z_ends.min(axis=0))[:, None]
    spans = np.log((h_ends + z_ends).T / (h_inner + z_inner))[:, :, None]
    nodes, weights = rule
    shape = (len(turns), 2 * len(nodes))
    growth = np.exp(spans * nodes).reshape(shape)
    h = ((h_inner + z_inner) * growth + (h_inner - z_inner) / growth) / 2
    return h, (spans * weights).reshape(shape)


def _radius(metric: Metric, h: Floats) -> Floats:
    """Inverts h = r/√A: a cubic for the mass alone, then Newton's method for the rest."""
    cosine = np.maximum(-1.5 * 3**0.5 * metric.alpha / h, -1.0)
    r: Floats = 2 / 3**0.5 * h * np.cos(np.arccos(cosine) / 3)
    for _ in range(_MAX_STEPS if metric.k else 0):
        a = 1 - metric.deficit(r)
        step = (r - h * np.sqrt(a)) * a / (a - r * metric.slope(r) / 2)
        r = r - step
        if not (np.abs(step) > _TOLERANCE * r).any():
            break
    return r


def _index(metric: Metric, r: Floats) -> tuple[Floats, Floats]:
    """F and dF/dh."""
    a, slope = 1 - metric.deficit(r), metric.slope(r)
    divisor = a - r * slope / 2
    index = np.sqrt(a) / divisor
    return index, index * index * (slope - a * (slope - r * metric.curvature(r)) / divisor) / 2
