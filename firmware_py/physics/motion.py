"""The equations of motion and their variations, over one Chebyshev panel of proper time τ.

All the satellites that need a panel get it in the same array calls. The lag t - τ is integrated
rather than t, because near Earth it is 1e-10 of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.physics.collocation import collocation
from firmware_py.physics.forces import passing_tide
from firmware_py.physics.forces.force import Perturbation, Points
from firmware_py.physics.layout import (
    BY_CLOCK_STEP,
    BY_STATE,
    LAG,
    POSITION,
    STATE_SIZE,
    VALUE,
    VELOCITY,
)
from firmware_py.physics.vectors import dot, length
from firmware_py.physics.world import World

ORDER = 24
NODES, _TO_SERIES, _INTEGRAL = collocation(ORDER)
_ROUND_OFF = 2e-15
# The forces are evaluated again until that moves the path by less than this share of its radius.
_FORCES_SETTLED = 1e-11
_MAX_SWEEPS = 30
_MAX_ROUNDS = 8
_MAX_HALVINGS = 6


class OrbitError(ArithmeticError):
    """The orbit cannot be followed as far as was asked."""


class Start(NamedTuple):
    """For each satellite: its state, its t in seconds, and its values of the parameters."""

    state: Floats
    t: Floats
    values: Floats


class _Perturbations(NamedTuple):
    """The sum of the forces. `is_resolved` says of each path whether its nodes follow them all."""

    acceleration: Floats
    by_parameters: Floats
    by_position: Floats | float
    by_velocity: Floats | float
    slowing: Floats | float
    is_resolved: Mask


def first_state(world: World, position: Floats, velocity: Floats) -> Floats:
    state = np.zeros((STATE_SIZE, world.width))
    state[POSITION, VALUE], state[VELOCITY, VALUE] = position, velocity
    state[:, BY_STATE] = np.eye(STATE_SIZE)
    return state


def advance(world: World, start: Start, direction: int) -> tuple[Floats, Floats]:
    """One panel on for each satellite: its signed length, and the states at its `NODES`.

    Their column for a step of the clock holds the rates of their values.
    """
    with np.errstate(all="ignore"):
        lengths = direction * _panel_lengths(world, start.state[:, :, VALUE])
        for _ in range(_MAX_HALVINGS):
            integral = lengths[:, None, None] * _INTEGRAL
            position, velocity, is_resolved = _free_path(world, start.state[:, :, VALUE], integral)
            if is_resolved.all():
                points = Points(start.t[:, None] + lengths[:, None] * NODES, position, velocity)
                points, perturbations = _with_forces(world, start, integral, points)
                if (is_resolved := perturbations.is_resolved).all():
                    return lengths, _vary(world, start.state, integral, points, perturbations)
            lengths = np.where(is_resolved, lengths, lengths / 2)
    raise OrbitError("the orbit falls in, or its forces change too fast to follow")


def to_series(nodes: Floats) -> Floats:
    """The Chebyshev coefficients of values at the nodes, which lie on the second axis."""
    # Round-off in the transform scales with what is transformed, so leave out the start.
    flat = nodes.reshape(len(nodes), ORDER, -1)
    series: Floats = _TO_SERIES @ (flat - flat[:, :1])
    series[:, 0] += flat[:, 0]
    return series


def _panel_lengths(world: World, values: Floats) -> Floats:
    """A radian of a circular orbit, and less as the orbit departs from a circle."""
    position, velocity, alpha = values[:, POSITION], values[:, VELOCITY], world.metric.alpha
    r = length(position)
    if not (np.isfinite(values).all() and (r > 1.5 * alpha).all()):
        raise OrbitError("the orbit is inside the photon sphere")
    climb, circular = dot(position, velocity) / r, alpha / (2 * r)
    speed_squared = np.maximum(dot(velocity, velocity), circular)
    excess = dot(velocity, velocity) - climb * climb - circular
    oblong = np.hypot(climb / np.sqrt(speed_squared), excess / speed_squared)
    lengths: Floats = r / np.sqrt(speed_squared) / (1 + 2 * oblong)
    for force in world.perturbations:
        lengths = np.minimum(lengths, force.longest_panel(r))
    return lengths[:, 0]


def _free_path(world: World, values: Floats, integral: Floats) -> tuple[Floats, Floats, Mask]:
    """The path in the central field alone, and whether the panel is short enough to hold it."""
    first = values[:, None]
    position, velocity = (
        np.repeat(first[..., rows], ORDER, axis=1) for rows in (POSITION, VELOCITY)
    )
    position = position + integral @ velocity
    position, velocity, is_settled = _picard(world, integral, position, velocity, 0.0)
    squares = dot(position, position)
    tail = np.abs(_TO_SERIES[-2:] @ (squares[:, :1] / squares)).max(axis=(1, 2))
    return position, velocity, is_settled & (tail < 10 * _ROUND_OFF)


def _picard(
    world: World, integral: Floats, position: Floats, velocity: Floats, others: Floats | float
) -> tuple[Floats, Floats, Mask]:
    """Integrates the acceleration along a trial path, and repeats. The first node stays."""
    first_position, first_velocity = position[:, :1], velocity[:, :1]
    tolerance = _ROUND_OFF * length(first_position)
    for _ in range(_MAX_SWEEPS):
        acceleration = world.spacetime.acceleration(position, velocity) + others
        velocity = first_velocity + integral @ acceleration
        previous, position = position, first_position + integral @ velocity
        is_settled = np.abs(position - previous) < tolerance
        if is_settled.all():
            break
    return position, velocity, np.asarray(is_settled.all(axis=(1, 2)))


def _with_forces(
    world: World, start: Start, integral: Floats, points: Points
) -> tuple[Points, _Perturbations]:
    """The forces are weak and slow to evaluate, so they are held still through each iteration."""
    for _ in range(_MAX_ROUNDS):
        perturbations = _sum_forces(world, points, start.values[:, None])
        if not (perturbations.acceleration.any() and perturbations.is_resolved.all()):
            return points, perturbations
        before = points.position
        position, velocity, _ = _picard(
            world, integral, before, points.velocity, perturbations.acceleration
        )
        points = Points(points.t, position, velocity)
        if (length(position - before) < _FORCES_SETTLED * length(position)).all():
            return points, perturbations
    raise OrbitError("what acts on the orbit is too violent to follow")


def _sum_forces(world: World, points: Points, values: Floats) -> _Perturbations:
    perturbations, accelerations = zip(*each_force(world, points, values), strict=True)
    is_resolved = np.ones(len(values), dtype=bool)
    for force, acceleration in zip(world.forces, accelerations, strict=True):
        if force.resolution < np.inf:
            tail = np.abs(_TO_SERIES[-2:] @ acceleration).max(axis=(1, 2))
            is_resolved &= tail < force.resolution
    return _Perturbations(
        sum(accelerations[1:], accelerations[0]),
        np.concatenate([p.by_parameters for p in perturbations if p.by_parameters is not None], -1),
        sum(perturbation.by_position for perturbation in perturbations),
        sum(perturbation.by_velocity for perturbation in perturbations),
        sum(perturbation.slowing for perturbation in perturbations),
        is_resolved,
    )


def each_force(
    world: World, points: Points, values: Floats
) -> Iterator[tuple[Perturbation, Floats]]:
    """Its perturbation, and its whole acceleration for orbits that have these values."""
    for force in world.forces:
        own = values[..., world.spans[force]]
        perturbation, whole = force.perturbation(points, own), np.zeros_like(points.position)
        if perturbation.by_parameters is not None:
            whole = (perturbation.by_parameters @ own[..., None])[..., 0]
        yield perturbation, whole + perturbation.acceleration


def _vary(
    world: World, first: Floats, integral: Floats, points: Points, perturbations: _Perturbations
) -> Floats:
    """The whole state at the nodes. The variations are linear, so one solve gives them all.

    They leave out how a push itself turns with the state, a part in (push / gravity).
    """
    _, position, velocity = points
    count, width = len(first), world.width
    free_fall, lag_rate, lagging = world.spacetime.variations(position, velocity)
    by_position, by_velocity = (
        free_fall.by_position + perturbations.by_position,
        free_fall.by_velocity + perturbations.by_velocity,
    )
    lag_rate = lag_rate + perturbations.slowing

    def integrate(rates: Floats) -> Floats:
        return (integral @ rates.reshape(count, ORDER, -1)).reshape(rates.shape)

    coasting_velocity = first[:, None, VELOCITY]
    elapsed = integral.sum(axis=2)[:, :, None, None]
    coasting = first[:, None, POSITION] + elapsed * coasting_velocity
    forcing = by_position @ coasting + by_velocity @ coasting_velocity
    forcing[..., world.force_columns] += perturbations.by_parameters
    forcing[..., world.field_columns] += free_fall.by_field
    forcing[..., world.tide_columns] += passing_tide.by_components(position, world.dimensions)
    feedback = by_position[:, :, :, None] * (integral @ integral)[:, :, None, :, None]
    feedback += by_velocity[:, :, :, None] * integral[:, :, None, :, None]
    system = np.eye(3 * ORDER) - feedback.reshape(count, 3 * ORDER, 3 * ORDER)
    change = np.linalg.solve(system, forcing.reshape(count, -1, width)).reshape(forcing.shape)

    nodes = np.empty((count, ORDER, STATE_SIZE, width))
    gained = integrate(change)
    nodes[:, :, VELOCITY] = coasting_velocity + gained
    nodes[:, :, POSITION] = coasting + integrate(gained)
    lag_rates = lagging.by_position[:, :, None] @ nodes[:, :, POSITION]
    lag_rates += lagging.by_velocity[:, :, None] @ nodes[:, :, VELOCITY]
    lag_rates[:, :, 0, world.field_columns] += lagging.by_field
    lag_rates[..., VALUE] = lag_rate
    nodes[:, :, LAG] = first[:, None, LAG] + integrate(lag_rates[:, :, 0])
    nodes[:, :, POSITION, VALUE], nodes[:, :, VELOCITY, VALUE] = position, velocity

    rates = nodes[..., BY_CLOCK_STEP]
    rates[..., POSITION], rates[..., LAG] = velocity, lag_rate[..., 0]
    rates[..., VELOCITY] = (
        world.spacetime.acceleration(position, velocity) + perturbations.acceleration
    )
    return nodes
