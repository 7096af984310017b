"""The time that light takes between two positions round a spinning black hole, and its derivatives.

A ray no longer lies in a plane, but in Mino's time λ it separates, and both parts are polynomial.
Let u = 1/r, and let n be the direction of the position, less the turn by which frames have been
dragged. With E = 1, L about the axis, and K for Carter's constant,

    u'² = U(u) = (1 + (a² - aL)u²)² - K·δ·u²,    where δ = 1 - αu + a²u²
    n'' = a²z·ẑ - (K + 2aL - a² + 2a²z²)·n,      where z = n·ẑ

So one Chebyshev series holds a whole ray, however far out its ends are. Newton's method aims it,
starting from the ray with no spin and taking the spin on in stages. The momenta at its ends are the
time's derivatives, as with no spin. Only first images are found.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from firmware_py.arrays import Floats
from firmware_py.physics.collocation import collocation
from firmware_py.physics.spacetime import rays
from firmware_py.physics.spacetime.metric import Metric

_ORDER = 28
_NODES, _TO_SERIES, _ONCE = collocation(_ORDER)
_TWICE, _WHOLE = (_ONCE @ _ONCE).T.copy(), _ONCE[-1]

# 1/u has poles just past the ends of a ray from far out. The tanh-sinh rule crowds its nodes there.
_SPACING = 1 / 12
_EVEN = _SPACING * np.arange(-37, 38)
_TO_CROWDED = (chebyshev.chebvander(np.tanh(np.pi / 2 * np.sinh(_EVEN)), _ORDER - 1) @ _TO_SERIES).T
_CROWDED = _SPACING * np.pi / 4 * np.cosh(_EVEN) / np.cosh(np.pi / 2 * np.sinh(_EVEN)) ** 2

# The time is stationary in the path, so a miss of this share of a radius leaves its square.
_TOLERANCE = 1e-7
# Its gradients are off by the miss itself, though. A fit takes that for a turn about the axis,
# which it would follow with refit after refit. So the last step starts from as near as this.
_ONE_STEP_AWAY, _NUDGE = 5e-8, 1e-6
_NUDGES = np.vstack([np.zeros(3), _NUDGE * np.eye(3)])[:, :, None]
_MAX_STEPS, _MAX_SWEEPS, _ROUND_OFF = 12, 40, 1e-15
# A stage of the spin changes the bending of any ray by about this many radians at most.
_STAGE, _MOST_STAGES = 0.05, 8
_LONGEST_STEP = 0.3


class _Shot(NamedTuple):
    """Rays from their first ends. Vectors have their axis third from last, and nodes the last.

    `path` has n and then u at each node, and `first` and `last` their rates at the ends.
    """

    path: Floats
    first: Floats
    last: Floats
    span: Floats
    axial: Floats
    carter: Floats
    twist: Floats


def between(metric: Metric, positions: Floats, image: Floats) -> rays.Flights:
    """The rays from `positions[0]` to `positions[1]`: NaN where none is found."""
    alpha, spin = metric.alpha, metric.spin or 0.0
    a, radii = spin * alpha / 2, np.linalg.norm(positions, axis=2)
    ends = (
        np.concatenate([positions.swapaxes(1, 2), np.ones((2, 1, len(image)))], 1) / radii[:, None]
    )
    with np.errstate(all="ignore"):
        aim, nearest = _with_no_spin(alpha, positions, ends)
        aim[:, image > 0] = np.nan
        bending = np.nan_to_num(np.abs(a) * alpha / np.square(nearest - alpha))
        stages = np.ceil(bending / _STAGE).clip(1, _MOST_STAGES)
        paths = np.empty((len(_NUDGES), 4, len(image), _ORDER))
        # Each ray leaves as soon as it is aimed or lost, so that a hard one costs no other.
        left = np.arange(len(image))
        for step in range(_MOST_STAGES + _MAX_STEPS):
            share, guess = np.minimum((step + 1) / stages[left], 1.0), paths[:, :, left]
            start, end = ends[..., left]
            shots = _shoot(alpha, share * a, start, _nudged(aim[:, left]), guess if step else None)
            misses, paths[:, :, left] = _misses(shots, end), shots.path
            aim[:, left] = _improved(aim[:, left], misses)
            sizes = np.linalg.norm(misses[0], axis=0) * (
                1 + shots.span[0] / np.minimum(start, end)[3]
            )
            if not len(left := left[np.where(share < 1, sizes >= 0, sizes > _ONE_STEP_AWAY)]):
                break
        shot = _shoot(alpha, np.full(len(image), a), ends[0], aim, paths[0], _ROUND_OFF)
        return _flights(alpha, spin, shot, ends)


def _with_no_spin(alpha: float, positions: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The aim of each ray, and about how near it comes to the hole.

    An aim is the ray's first direction for one who hovers there, times its span of λ.
    """
    flights = rays.between(Metric(alpha), positions, np.zeros(positions.shape[1]))
    n, u, momenta = ends[:, :3], ends[:, 3], flights.by_position.swapaxes(1, 2)
    momenta[0] *= -1
    outward = (momenta * n).sum(axis=1)
    sideways, lapse = momenta[0] - outward[0] * n[0], np.sqrt(1 - alpha * u[0])
    impact = np.linalg.norm(sideways, axis=0) / u[0]
    sweep = 2 * np.arctan2(*(np.linalg.norm(n[0] + way * n[1], axis=0) for way in (-1, 1)))
    # The angle grows as the impact parameter times λ, and along a radius u changes as λ does.
    span = np.where(impact * u.max(axis=0) > _NUDGE, sweep / impact, np.abs(u[1] - u[0]))
    nearest = np.where(outward[0] * outward[1] < 0, impact, 1 / u.max(axis=0))
    return span * lapse * (sideways + lapse * outward[0] * n[0]), nearest


def _nudged(aim: Floats) -> Floats:
    nudged: Floats = aim + _NUDGES * np.linalg.norm(aim, axis=0)
    return nudged


def _shoot(
    alpha: float,
    a: Floats,
    start: Floats,
    aim: Floats,
    guess: Floats | None,
    tolerance: float = 100 * _ROUND_OFF,
) -> _Shot:
    """By Picard's iteration, from a `guess` at the path if there is one."""
    n, u, aa = start[:3], start[3], a * a
    span = np.linalg.norm(aim, axis=-2)
    direction = aim / span[..., None, :]
    outward = (direction * n).sum(axis=-2)
    turning = n[0] * direction[..., 1, :] - n[1] * direction[..., 0, :]
    # That the ray is null is a quadratic in the size of its momentum, which is here times u.
    delta = 1 - alpha * u + aa * u * u
    squared, half = delta - np.square(a * turning * u), a * turning * alpha * u * u
    constant = np.square(1 + aa * u * u) - aa * u * u * (1 - n[2] * n[2]) * delta
    size = constant / (half + np.sqrt(half * half + squared * constant)) / u
    sideways = size[..., None, :] * (direction - outward[..., None, :] * n)
    first = np.concatenate([sideways, (-size * outward * u * np.sqrt(delta))[..., None, :]], -2)
    axial, stiffness = size * turning, np.square(sideways).sum(axis=-2) - aa * n[2] * n[2]
    carter = stiffness + aa - 2 * a * axial

    second, third, fourth = (each[..., None] for each in _quartic(alpha, a, axial, carter))
    coasting = start[..., None] + (first * span[..., None, :])[..., None] * _NODES
    path, rates = coasting if guess is None else guess, np.empty_like(coasting)
    squares, scales = np.square(span)[..., None, :, None], np.ones_like(first)
    scales[..., 3, :] = 1 / (u + span)
    for _ in range(_MAX_SWEEPS):
        z, inverse = path[..., 2, :, :], path[..., 3, :, :]
        rates[..., :3, :, :] = (
            -(stiffness[..., None] + 2 * aa[:, None] * z * z)[..., None, :, :] * path[..., :3, :, :]
        )
        rates[..., 2, :, :] += aa[:, None] * z
        rates[..., 3, :, :] = inverse * (second + inverse * (1.5 * third + 2 * fourth * inverse))
        before, path = path[..., -1], coasting + squares * (rates @ _TWICE)
        if not (np.abs(path[..., -1] - before) * scales > tolerance).any():
            break
    inverse = path[..., 3, :, :]
    twist = a * span * ((inverse * _drag_radii(alpha, a[:, None], axial, inverse)) @ _WHOLE)
    last = first + span[..., None, :] * (rates @ _WHOLE)
    return _Shot(path, first, last, span, axial, carter, twist)


def _quartic(
    alpha: float, a: Floats | float, axial: Floats, carter: Floats
) -> tuple[Floats, Floats, Floats]:
    """The coefficients of u², u³ and u⁴ in U."""
    offset = a * (a - axial)
    return 2 * offset - carter, alpha * carter, offset * offset - a * a * carter


def _drag_radii(alpha: float, a: Floats | float, axial: Floats, u: Floats) -> Floats:
    """r·D, where frames are dragged at the rate aD."""
    radii: Floats = (alpha - a * axial[..., None] * u) / (1 - alpha * u + a * a * u * u)
    return radii


def _turned(vectors: Floats, twist: Floats) -> Floats:
    x, y, z = (vectors[..., axis, :] for axis in range(3))
    cosine, sine = np.cos(twist), np.sin(twist)
    return np.stack([cosine * x - sine * y, sine * x + cosine * y, z], axis=-2)


def _misses(shot: _Shot, end: Floats) -> Floats:
    """Sideways in radians, and radially as a share of u, in which a ray ends smoothly anywhere."""
    reached = shot.path[..., -1]
    radial = (reached[..., 3, :] - end[3]) / (end[3] + shot.span)
    misses: Floats = _turned(reached, shot.twist) - end[:3] + radial[..., None, :] * end[:3]
    return misses


def _improved(aim: Floats, misses: Floats) -> Floats:
    """One step of Newton's method, by Cramer's rule, so that a ray that is lost costs no other."""
    one, two, three = (misses[1:] - misses[0]) / _NUDGE
    inverse = np.cross([two, three, one], [three, one, two], axis=1)
    step = (inverse * misses[0]).sum(axis=1) / (inverse[0] * one).sum(axis=0)
    step /= np.maximum(np.linalg.norm(step, axis=0) / _LONGEST_STEP, 1.0)
    improved: Floats = aim - step * np.linalg.norm(aim, axis=0)
    return improved


def _flights(alpha: float, spin: float, shot: _Shot, ends: Floats) -> rays.Flights:
    """t' = r² + αr(1 + D) + a²z², and r² is (u'/u)' less a polynomial."""
    a, (path, first, last, span, axial, carter, twist) = spin * alpha / 2, shot
    z, u = path[2] @ _TO_CROWDED, path[3] @ _TO_CROWDED
    _, third, fourth = (each[:, None] for each in _quartic(alpha, a, axial, carter))
    drag_radii, reached = _drag_radii(alpha, a, axial, u), path[..., -1]
    rates = u * (third / 2 + fourth * u) + alpha * (1 / u + drag_radii) + a * a * z * z
    time = span * (rates @ _CROWDED) + first[3] / ends[0, 3] - last[3] / reached[3]

    def momentum(n: Floats, u: Floats, sideways: Floats, climb: Floats) -> Floats:
        vectors: Floats = u * sideways - climb / (1 - alpha * u + a * a * u * u) * n
        return vectors

    n = _turned(reached, twist)
    leaving = momentum(ends[0, :3], ends[0, 3], first[:3], first[3])
    arriving = momentum(n, reached[3], _turned(last, twist), last[3])
    short = ends[1, :3] / ends[1, 3] - n / reached[3]
    time += (arriving * short).sum(axis=0)
    is_found = np.linalg.norm(short, axis=0) * ends[1, 3] < _TOLERANCE

    # Fermat's principle: a change of the field acts along the unchanged path.
    gain, squeeze = 1 + u * drag_radii, carter[:, None] * u * u / (1 - alpha * u + a * a * u * u)
    by_alpha = span * (((gain * gain - squeeze / 2) / u) @ _CROWDED)
    by_a = a * (2 * gain * (gain - 1) - squeeze + 1 - z * z) + axial[:, None] * (gain - 1)
    by_a = -span * (by_a @ _CROWDED)
    by_field = np.column_stack([-by_alpha - by_a * spin / 2, by_a * alpha / 2])
    return rays.Flights(
        np.where(is_found, time, np.nan), np.array([-leaving.T, arriving.T]), by_field
    )
