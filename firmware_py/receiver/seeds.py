"""Starting positions from which Newton's method reaches every solution."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.spacetime.rough_rays import rough_trace
from firmware_py.receiver.conoids import Sight, look, stepped
from firmware_py.receiver.emissions import Emissions, length
from firmware_py.receiver.field import tracer_of
from firmware_py.receiver.paths import Paths

# Below this α/r at the satellites, bent rays add no solution to the two of flat space.
_NEARLY_FLAT = 1e-6
# The worse of those two is dropped if spare satellites miss it by this many times their errors,
# and by this share of their radius, which is far more than gravity and the air delay a signal.
_HOPELESS, _HOPELESS_SHARE = 1e3, 1e-3

# The grid of a strong field runs from this many α to this many times the farthest satellite.
_INNERMOST, _OUTERMOST = 1.7, 30.0
_CELL = 2 * np.pi / 36
# A node is kept if its Newton step is under this many cells. Where two solutions are about to
# merge, that keeps nodes on both sides of the fold, so that neither is missed.
_REACH = 2.0
# In radians: how far from a crease its nodes lie, and how far apart those round it or an apex are.
_BESIDE_CREASE = {2: [1e-4], 3: [1e-4, 0.05]}
_AROUND = {2: np.pi / 8, 3: np.pi / 5}
_FROM_APEX = _CELL * np.array([0.03, 0.1, 0.3, 1.0])
_EXACT_STEPS = 4
# The first steps are a cell or more long, and do without the costly rays of a spin.
_STEPS_WITH_NO_SPIN = 2
# In α: the error of rough rays, and what more they miss of the fastest spin.
_ROUGH_ERROR, _ROUGH_ERROR_OF_SPIN = 0.5, 1.0
_SAME_SEED = 1e-5


def seeds_for(metric: Metric, emissions: Emissions) -> Floats:
    if metric.alpha < _NEARLY_FLAT * emissions.radius.min():
        return _of_flat_space(emissions)
    return _from_grid(metric, emissions)


def _of_flat_space(emissions: Emissions) -> Floats:
    """Differences of light cones are planes. Their line meets the first cone twice at most."""
    events, rank = np.column_stack([emissions.t, emissions.position]), emissions.unknowns - 1
    others, signature = events[1:] - events[0], np.array([-1.0, *rank * [1.0]])
    left, sizes, right = np.linalg.svd(others * signature)
    point = (others**2 @ signature / 2 @ left[:, :rank] / sizes[:rank]) @ right[:rank]
    line = right[rank]
    a, b, c = (signature @ (u * v) for u, v in ((line, line), (line, point), (point, point)))
    # With no root, the nearest miss is tried: the errors may be what parts them.
    q = -b - np.copysign(np.sqrt(max(b * b - a * c, 0.0)), b)
    roots = events[0] + point + np.outer([q / a, c / q] if b * b > a * c else [q / a], line)
    # The other half of a cone is light that the user would have had to send.
    positions = roots[roots[:, 0] > emissions.t.min(), 1:]
    misses = np.ptp(emissions.t + length(positions[:, None] - emissions.position), axis=1)
    hopeless = _HOPELESS * emissions.worst.max() + _HOPELESS_SHARE * emissions.radius.max()
    kept: Floats = positions[misses <= max(hopeless, misses.min(initial=np.inf))]
    return kept


def _from_grid(metric: Metric, emissions: Emissions) -> Floats:
    """Rough rays only rule cells out: where conoids meet flatly, their error hides solutions."""
    alike = Emissions.within(*emissions[:3], error=np.ones(len(emissions.t)))
    rough_tracer = partial(Paths, partial(rough_trace, metric.alpha))
    rough = look(rough_tracer, alike, _grid(metric.alpha, emissions.position))
    steepness = length(rough.paths.slope.std(axis=1)) * _CELL * length(rough.position)
    rough_error = _ROUGH_ERROR + _ROUGH_ERROR_OF_SPIN * abs(metric.spin or 0.0)
    slack = rough_error * metric.alpha + emissions.worst.max()
    positions: Floats = rough.position[rough.misfit < steepness + slack]
    for turn in range(_EXACT_STEPS):
        if len(positions):
            tracer = tracer_of(replace(metric, spin=None) if turn < _STEPS_WITH_NO_SPIN else metric)
            sight = look(tracer, alike, positions)
            is_near = length(sight.step) < _REACH * _CELL * length(positions)
            positions = stepped(sight)[is_near] if turn else _first_steps(sight, is_near)
            positions = _distinct(positions)
    return positions


def _grid(alpha: float, satellites: Floats) -> Floats:
    """Polar, with more nodes where a conoid is not smooth and Newton's method cannot cross.

    Those are its apex, and the crease behind the hole where the first image changes sides.
    """
    dimensions, radii = satellites.shape[1], length(satellites)
    directions = [_directions(dimensions, _CELL)]
    for behind in -satellites / radii[:, None]:
        sideways = _directions(dimensions - 1, np.pi / 4) @ np.linalg.svd(behind[None])[2][1:]
        directions += [behind + angle * sideways for angle in _BESIDE_CREASE[dimensions]]
    reach = np.log([_INNERMOST * alpha, _OUTERMOST * radii.max()])
    shells = np.exp(np.arange(reach[0], reach[1], _CELL))
    polar = np.multiply.outer(shells, np.vstack(directions))
    around = np.multiply.outer(_FROM_APEX, _directions(dimensions, _AROUND[dimensions]))
    apexes = satellites[:, None, None] + np.multiply.outer(radii, around)
    return np.vstack([polar.reshape(-1, dimensions), apexes.reshape(-1, dimensions)])


@cache
def _directions(dimensions: int, spacing: float) -> Floats:
    """Unit vectors about `spacing` radians apart. On a sphere they follow Fibonacci's spiral."""
    if dimensions == 1:
        return np.array([[-1.0], [1.0]])
    if dimensions == 2:
        angles = np.linspace(0, 2 * np.pi, round(2 * np.pi / spacing), endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    count = round(4 * np.pi / spacing**2)
    z, turns = (2 * np.arange(count) + 1) / count - 1, np.pi * (3 - 5**0.5) * np.arange(count)
    across = np.sqrt(1 - z * z)
    return np.column_stack([across * np.cos(turns), across * np.sin(turns), z])


def _first_steps(sight: Sight, is_near: Mask) -> Floats:
    """From the side of a flat valley Newton's step shoots along it, so those go downhill first."""
    tilt = sight.paths.slope - sight.paths.slope.mean(axis=1, keepdims=True)
    downhill = -(sight.miss[..., None] * tilt).sum(axis=1) / (tilt**2).sum(axis=(1, 2))[:, None]
    positions = stepped(sight._replace(step=np.where(is_near[:, None], sight.step, downhill)))
    return positions[np.isfinite(positions).all(axis=1)]


def _distinct(positions: Floats) -> Floats:
    r = length(positions)[:, None]
    cells = np.round(np.hstack([np.log(r), positions / r]) / _SAME_SEED)
    return positions[np.unique(cells, axis=0, return_index=True)[1]]
