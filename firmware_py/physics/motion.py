"""The equations of motion and their variations, over one Chebyshev panel of proper time τ.

All the satellites that need a panel get it in the same array calls. The lag t - τ is integrated
rather than t, because near Earth it is 1e-10 of it.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from firmware_py.arrays import Floats, Mask
from firmware_py.physics.forces.term import Points
from firmware_py.physics.layout import (
    BY_CLOCK_STEP,
    BY_STATE,
    LAG,
    PLACE,
    STATE_SIZE,
    VALUE,
    VELOCITY,
)
from firmware_py.physics.spacetime import central
from firmware_py.physics.vectors import dot, length
from firmware_py.physics.world import Forces

ORDER = 24
_POINTS = -np.cos(np.linspace(0, np.pi, ORDER))
NODES = (_POINTS + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, ORDER - 1))
_INTEGRAL = chebyshev.chebvander(_POINTS, ORDER) @ chebyshev.chebint(_TO_SERIES, lbnd=-1) / 2
_ROUND_OFF = 2e-15
# The terms are evaluated again until that moves the path by less than this share of its radius.
_TERMS_SETTLED = 1e-11
_MAX_SWEEPS = 30
_MAX_ROUNDS = 8
_MAX_HALVINGS = 6


class OrbitError(ArithmeticError):
    """The orbit cannot be followed as far as was asked."""


class Start(NamedTuple):
    """For each satellite: its state, its t in seconds, and its values of the coefficients."""

    state: Floats
    t: Floats
    coefficients: Floats


class _Terms(NamedTuple):
    acceleration: Floats
    by_coefficients: Floats
    by_place: Floats | float


def first_state(forces: Forces, place: Floats, velocity: Floats) -> Floats:
    state = np.zeros((STATE_SIZE, forces.width))
    state[PLACE, VALUE], state[VELOCITY, VALUE] = place, velocity
    state[:, BY_STATE] = np.eye(STATE_SIZE)
    return state


def advance(forces: Forces, start: Start, direction: int) -> tuple[Floats, Floats]:
    """One panel on for each satellite: its signed length, and the states at its `NODES`.

    Their column for a step of the clock holds the rates of their values.
    """
    with np.errstate(all="ignore"):
        lengths = direction * _panel_lengths(forces, start.state[:, :, VALUE])
        for _ in range(_MAX_HALVINGS):
            integral = lengths[:, None, None] * _INTEGRAL
            place, velocity, is_resolved = _free_path(forces, start.state[:, :, VALUE], integral)
            if is_resolved.all():
                points = Points(start.t[:, None] + lengths[:, None] * NODES, place, velocity)
                points, terms = _with_terms(forces, start, integral, points)
                return lengths, _vary(forces, start.state, integral, points, terms)
            lengths = np.where(is_resolved, lengths, lengths / 2)
    raise OrbitError("the orbit falls in")


def to_series(nodes: Floats) -> Floats:
    """The Chebyshev coefficients of values at the nodes, which lie on the second axis."""
    # Round-off in the transform scales with what is transformed, so leave out the start.
    flat = nodes.reshape(len(nodes), ORDER, -1)
    series: Floats = _TO_SERIES @ (flat - flat[:, :1])
    series[:, 0] += flat[:, 0]
    return series


def _panel_lengths(forces: Forces, values: Floats) -> Floats:
    """A radian of a circular orbit, and less as the orbit departs from a circle."""
    place, velocity, alpha = values[:, PLACE], values[:, VELOCITY], forces.metric.alpha
    r = length(place)
    if not (np.isfinite(values).all() and (r > 1.5 * alpha).all()):
        raise OrbitError("the orbit is inside the photon sphere")
    climb, circular = dot(place, velocity) / r, alpha / (2 * r)
    speed_squared = np.maximum(dot(velocity, velocity), circular)
    excess = dot(velocity, velocity) - climb * climb - circular
    oblong = np.hypot(climb / np.sqrt(speed_squared), excess / speed_squared)
    longest = min(term.longest_panel for term in forces.terms)
    lengths: Floats = np.minimum(r / np.sqrt(speed_squared) / (1 + 2 * oblong), longest)
    return lengths[:, 0]


def _free_path(forces: Forces, values: Floats, integral: Floats) -> tuple[Floats, Floats, Mask]:
    """The path in the central field alone, and whether the panel is short enough to hold it."""
    first = values[:, None]
    place, velocity = (np.repeat(first[..., rows], ORDER, axis=1) for rows in (PLACE, VELOCITY))
    place = place + integral @ velocity
    place, velocity, is_settled = _picard(forces, integral, place, velocity, 0.0)
    squares = dot(place, place)
    tail = np.abs(_TO_SERIES[-2:] @ (squares[:, :1] / squares)).max(axis=(1, 2))
    return place, velocity, is_settled & (tail < 10 * _ROUND_OFF)


def _picard(
    forces: Forces, integral: Floats, place: Floats, velocity: Floats, others: Floats | float
) -> tuple[Floats, Floats, Mask]:
    """Takes the pull along a trial path, integrates it, and repeats. The first node stays."""
    first_place, first_velocity = place[:, :1], velocity[:, :1]
    tolerance = _ROUND_OFF * length(first_place)
    for _ in range(_MAX_SWEEPS):
        pull = central.acceleration(forces.metric, place, velocity) + others
        velocity = first_velocity + integral @ pull
        previous, place = place, first_place + integral @ velocity
        is_settled = np.abs(place - previous) < tolerance
        if is_settled.all():
            break
    return place, velocity, np.asarray(is_settled.all(axis=(1, 2)))


def _with_terms(
    forces: Forces, start: Start, integral: Floats, points: Points
) -> tuple[Points, _Terms]:
    """The terms are weak and slow to evaluate, so they are held still through each iteration."""
    for _ in range(_MAX_ROUNDS):
        terms = _sum_terms(forces, points, start.coefficients)
        if not terms.acceleration.any():
            return points, terms
        before = points.place
        place, velocity, _ = _picard(forces, integral, before, points.velocity, terms.acceleration)
        points = Points(points.t, place, velocity)
        if (length(place - before) < _TERMS_SETTLED * length(place)).all():
            return points, terms
    raise OrbitError("what acts on the orbit is too violent to follow")


def _sum_terms(forces: Forces, points: Points, coefficients: Floats) -> _Terms:
    pulls = [term.pull(points) for term in forces.terms]
    axes = np.concatenate([p.by_coefficients for p in pulls if p.by_coefficients is not None], -1)
    fitted = (axes @ coefficients[:, None, :, None])[..., 0]
    return _Terms(
        fitted + sum(pull.acceleration for pull in pulls),
        axes,
        sum(pull.by_place for pull in pulls),
    )


def _vary(forces: Forces, first: Floats, integral: Floats, points: Points, terms: _Terms) -> Floats:
    """The whole state at the nodes. The variations are linear, so one solve gives them all.

    They leave out how a push itself turns with the state, a part in (push / gravity).
    """
    _, place, velocity = points
    count, width = len(first), forces.width
    pull, lag_rate, lagging = central.variations(forces.metric, place, velocity)
    by_place = pull.by_place + terms.by_place

    def integrate(rates: Floats) -> Floats:
        return (integral @ rates.reshape(count, ORDER, -1)).reshape(rates.shape)

    coasting_velocity = first[:, None, VELOCITY]
    elapsed = integral.sum(axis=2)[:, :, None, None]
    coasting = first[:, None, PLACE] + elapsed * coasting_velocity
    forcing = by_place @ coasting + pull.by_velocity @ coasting_velocity
    forcing[..., forces.own_columns] += terms.by_coefficients
    forcing[..., forces.field_columns] += pull.by_field
    feedback = by_place[:, :, :, None] * (integral @ integral)[:, :, None, :, None]
    feedback += pull.by_velocity[:, :, :, None] * integral[:, :, None, :, None]
    system = np.eye(3 * ORDER) - feedback.reshape(count, 3 * ORDER, 3 * ORDER)
    change = np.linalg.solve(system, forcing.reshape(count, -1, width)).reshape(forcing.shape)

    nodes = np.empty((count, ORDER, STATE_SIZE, width))
    gained = integrate(change)
    nodes[:, :, VELOCITY] = coasting_velocity + gained
    nodes[:, :, PLACE] = coasting + integrate(gained)
    lag_rates = lagging.by_place[:, :, None] @ nodes[:, :, PLACE]
    lag_rates += lagging.by_velocity[:, :, None] @ nodes[:, :, VELOCITY]
    lag_rates[:, :, 0, forces.field_columns] += lagging.by_field
    lag_rates[..., VALUE] = lag_rate
    nodes[:, :, LAG] = first[:, None, LAG] + integrate(lag_rates[:, :, 0])
    nodes[:, :, PLACE, VALUE], nodes[:, :, VELOCITY, VALUE] = place, velocity

    rates = nodes[..., BY_CLOCK_STEP]
    rates[..., PLACE], rates[..., LAG] = velocity, lag_rate[..., 0]
    rates[..., VELOCITY] = central.acceleration(forces.metric, place, velocity) + terms.acceleration
    return nodes
