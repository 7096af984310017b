"""The equations of motion and their variations, over one Chebyshev panel of proper time τ.

All the satellites that need a panel get it in the same array calls. The lag t - τ is integrated
rather than t, because near Earth it is 1e-10 of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from firmware_py.arrays import Floats, Mask
from firmware_py.physics.forces.force import Points, Pull
from firmware_py.physics.layout import (
    BY_CLOCK_STEP,
    BY_STATE,
    LAG,
    PLACE,
    STATE_SIZE,
    VALUE,
    VELOCITY,
)
from firmware_py.physics.vectors import dot, length
from firmware_py.physics.world import World

ORDER = 24
_POINTS = -np.cos(np.linspace(0, np.pi, ORDER))
NODES = (_POINTS + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, ORDER - 1))
_INTEGRAL = chebyshev.chebvander(_POINTS, ORDER) @ chebyshev.chebint(_TO_SERIES, lbnd=-1) / 2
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


class _Pulls(NamedTuple):
    """The sum of the forces. `is_resolved` says of each path whether its nodes follow them all."""

    acceleration: Floats
    by_parameters: Floats
    by_place: Floats | float
    by_velocity: Floats | float
    slowing: Floats | float
    is_resolved: Mask


def first_state(world: World, place: Floats, velocity: Floats) -> Floats:
    state = np.zeros((STATE_SIZE, world.width))
    state[PLACE, VALUE], state[VELOCITY, VALUE] = place, velocity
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
            place, velocity, is_resolved = _free_path(world, start.state[:, :, VALUE], integral)
            if is_resolved.all():
                points = Points(start.t[:, None] + lengths[:, None] * NODES, place, velocity)
                points, pulls = _with_forces(world, start, integral, points)
                if (is_resolved := pulls.is_resolved).all():
                    return lengths, _vary(world, start.state, integral, points, pulls)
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
    place, velocity, alpha = values[:, PLACE], values[:, VELOCITY], world.metric.alpha
    r = length(place)
    if not (np.isfinite(values).all() and (r > 1.5 * alpha).all()):
        raise OrbitError("the orbit is inside the photon sphere")
    climb, circular = dot(place, velocity) / r, alpha / (2 * r)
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
    place, velocity = (np.repeat(first[..., rows], ORDER, axis=1) for rows in (PLACE, VELOCITY))
    place = place + integral @ velocity
    place, velocity, is_settled = _picard(world, integral, place, velocity, 0.0)
    squares = dot(place, place)
    tail = np.abs(_TO_SERIES[-2:] @ (squares[:, :1] / squares)).max(axis=(1, 2))
    return place, velocity, is_settled & (tail < 10 * _ROUND_OFF)


def _picard(
    world: World, integral: Floats, place: Floats, velocity: Floats, others: Floats | float
) -> tuple[Floats, Floats, Mask]:
    """Takes the pull along a trial path, integrates it, and repeats. The first node stays."""
    first_place, first_velocity = place[:, :1], velocity[:, :1]
    tolerance = _ROUND_OFF * length(first_place)
    for _ in range(_MAX_SWEEPS):
        pull = world.spacetime.acceleration(place, velocity) + others
        velocity = first_velocity + integral @ pull
        previous, place = place, first_place + integral @ velocity
        is_settled = np.abs(place - previous) < tolerance
        if is_settled.all():
            break
    return place, velocity, np.asarray(is_settled.all(axis=(1, 2)))


def _with_forces(
    world: World, start: Start, integral: Floats, points: Points
) -> tuple[Points, _Pulls]:
    """The forces are weak and slow to evaluate, so they are held still through each iteration."""
    for _ in range(_MAX_ROUNDS):
        pulls = _sum_forces(world, points, start.values[:, None])
        if not (pulls.acceleration.any() and pulls.is_resolved.all()):
            return points, pulls
        before = points.place
        place, velocity, _ = _picard(world, integral, before, points.velocity, pulls.acceleration)
        points = Points(points.t, place, velocity)
        if (length(place - before) < _FORCES_SETTLED * length(place)).all():
            return points, pulls
    raise OrbitError("what acts on the orbit is too violent to follow")


def _sum_forces(world: World, points: Points, values: Floats) -> _Pulls:
    pulls, accelerations = zip(*each_force(world, points, values), strict=True)
    is_resolved = np.ones(len(values), dtype=bool)
    for force, acceleration in zip(world.forces, accelerations, strict=True):
        if force.resolution < np.inf:
            tail = np.abs(_TO_SERIES[-2:] @ acceleration).max(axis=(1, 2))
            is_resolved &= tail < force.resolution
    return _Pulls(
        sum(accelerations[1:], accelerations[0]),
        np.concatenate([p.by_parameters for p in pulls if p.by_parameters is not None], -1),
        sum(pull.by_place for pull in pulls),
        sum(pull.by_velocity for pull in pulls),
        sum(pull.slowing for pull in pulls),
        is_resolved,
    )


def each_force(world: World, points: Points, values: Floats) -> Iterator[tuple[Pull, Floats]]:
    """Its pull, and its whole acceleration for orbits that have these values."""
    for force in world.forces:
        own = values[..., world.spans[force]]
        pull, whole = force.pull(points, own), np.zeros_like(points.place)
        if pull.by_parameters is not None:
            whole = (pull.by_parameters @ own[..., None])[..., 0]
        yield pull, whole + pull.acceleration


def _vary(world: World, first: Floats, integral: Floats, points: Points, pulls: _Pulls) -> Floats:
    """The whole state at the nodes. The variations are linear, so one solve gives them all.

    They leave out how a push itself turns with the state, a part in (push / gravity).
    """
    _, place, velocity = points
    count, width = len(first), world.width
    pull, lag_rate, lagging = world.spacetime.variations(place, velocity)
    by_place, by_velocity = pull.by_place + pulls.by_place, pull.by_velocity + pulls.by_velocity
    lag_rate = lag_rate + pulls.slowing

    def integrate(rates: Floats) -> Floats:
        return (integral @ rates.reshape(count, ORDER, -1)).reshape(rates.shape)

    coasting_velocity = first[:, None, VELOCITY]
    elapsed = integral.sum(axis=2)[:, :, None, None]
    coasting = first[:, None, PLACE] + elapsed * coasting_velocity
    forcing = by_place @ coasting + by_velocity @ coasting_velocity
    forcing[..., world.force_columns] += pulls.by_parameters
    forcing[..., world.field_columns] += pull.by_field
    feedback = by_place[:, :, :, None] * (integral @ integral)[:, :, None, :, None]
    feedback += by_velocity[:, :, :, None] * integral[:, :, None, :, None]
    system = np.eye(3 * ORDER) - feedback.reshape(count, 3 * ORDER, 3 * ORDER)
    change = np.linalg.solve(system, forcing.reshape(count, -1, width)).reshape(forcing.shape)

    nodes = np.empty((count, ORDER, STATE_SIZE, width))
    gained = integrate(change)
    nodes[:, :, VELOCITY] = coasting_velocity + gained
    nodes[:, :, PLACE] = coasting + integrate(gained)
    lag_rates = lagging.by_place[:, :, None] @ nodes[:, :, PLACE]
    lag_rates += lagging.by_velocity[:, :, None] @ nodes[:, :, VELOCITY]
    lag_rates[:, :, 0, world.field_columns] += lagging.by_field
    lag_rates[..., VALUE] = lag_rate
    nodes[:, :, LAG] = first[:, None, LAG] + integrate(lag_rates[:, :, 0])
    nodes[:, :, PLACE, VALUE], nodes[:, :, VELOCITY, VALUE] = place, velocity

    rates = nodes[..., BY_CLOCK_STEP]
    rates[..., PLACE], rates[..., LAG] = velocity, lag_rate[..., 0]
    rates[..., VELOCITY] = world.spacetime.acceleration(place, velocity) + pulls.acceleration
    return nodes
