"""Flies a body of a scenario through whatever befalls it.

One mechanism serves every case. Between two changes the conditions are constant, and the equations
of motion are integrated. At a change the state carries over, with any impulse or clock step added.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import WAVE, Fault
from groundless_sim.world.integrator import integrate
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.motion import (
    LAG,
    MOMENTUM,
    RADIUS,
    WORK,
    Conditions,
    position_of,
)
from groundless_sim.world.spacetime import spacetime_of
from groundless_sim.world.worldline import Piece
from protocol.files.constellation import Elements
from protocol.readings import Reading, to_reading

USER = -1
_MAX_SPINS = 20

# A worldline runs this many signal periods past each end of the flight, so that a reading which
# noise has moved out of the flight can still be judged.
_MARGIN = 2


def span(scenario: Scenario) -> tuple[float, float]:
    """The first and the last time of every worldline."""
    return -_MARGIN * scenario.period, scenario.duration + _MARGIN * scenario.period


def calm(scenario: Scenario) -> Conditions:
    """The central field alone, with nothing gone wrong."""
    metric = Metric.of(scenario.field)
    return spacetime_of(metric).conditions(metric, flat=scenario.field.dimensions == 2)


def metric_at(scenario: Scenario, time: float) -> Metric:
    metric = Metric.of(scenario.field)
    changes = [fault.size for fault in _in_force(scenario, "field", None, time)]
    return replace(metric, alpha=metric.alpha * math.prod(1 + size for size in changes))


def change_times(scenario: Scenario, *whom: int | None) -> set[float]:
    """When something begins or ends for the given satellites. None is for all at once."""
    faults = (fault for fault in scenario.faults if fault.satellite in whom)
    times = {time for fault in faults for time in (fault.start, fault.end)}
    return {time for time in times if time < scenario.duration}


def fly(
    scenario: Scenario, body: int, usual: Conditions, state: Array, start: float = 0.0
) -> Iterator[Piece]:
    """From the state at `start`, before any fault, over the worldlines' whole span from then on."""
    first, last = span(scenario)
    if start == 0:
        state, start = coasted(usual, state, 0.0, first), first
    changes = {time for time in change_times(scenario, body, None) if time > start}
    conditions = usual
    for early, late in itertools.pairwise(sorted({start, last} | changes)):
        before, conditions = conditions.energy(state), _conditions(scenario, body, early, usual)
        with np.errstate(all="ignore"):  # The integrator names a change that is too violent.
            state = _jolted(scenario, body, early, state, conditions)
            state[WORK] += conditions.energy(state) - before
        _check_spin(conditions, state, late - early)
        for arc in integrate(conditions, conditions.with_momenta(state), early, late):
            positions = position_of(arc.states, usual.metric)
            change = np.vstack([positions - positions[:, :1], arc.change[LAG]])
            yield Piece(arc.start, arc.end, np.append(positions[:, 0], arc.first[LAG]), change)
        state = conditions.with_velocities(arc.last)


def coasted(conditions: Conditions, state: Array, start: float, end: float) -> Array:
    last_arc = deque(integrate(conditions, conditions.with_momenta(state), start, end), maxlen=1)
    return conditions.with_velocities(last_arc[0].last) if last_arc else state


def launch(scenario: Scenario, orbit: Elements) -> tuple[Array, Reading]:
    """The state as the flight begins, and the epoch of the clock."""
    given_at, usual = float(orbit.periapsis_time - scenario.start), calm(scenario)
    state = spacetime_of(usual.metric).at_periapsis(orbit, scenario.field)
    state = coasted(usual, state, given_at, 0.0)
    return state, to_reading(orbit.periapsis_clock) - to_reading(given_at)


def _check_spin(conditions: Conditions, state: Array, duration: float) -> None:
    """A push across the track turns the orbit's plane about the radius, at push·r/L."""
    turned = abs(conditions.push[2]) * float(state[RADIUS]) * duration
    if turned > _MAX_SPINS * math.tau * math.hypot(*state[MOMENTUM]):
        raise ValueError(f"its cross_track push would spin its orbit over {_MAX_SPINS} times")


def _conditions(scenario: Scenario, body: int, time: float, usual: Conditions) -> Conditions:
    pushes = (fault.vector for fault in _in_force(scenario, "push", body, time))
    radial, along, across = map(sum, zip(usual.push, *pushes, strict=True))
    rates = [usual.clock_rate, *(f.size for f in _in_force(scenario, "clock_rate", body, time))]
    storms = [fault.size for fault in _in_force(scenario, "storm", None, time)]
    return replace(
        usual,
        forces=usual.forces.with_ap(max(storms)) if usual.forces and storms else usual.forces,
        metric=metric_at(scenario, time),
        push=(radial, along, across),
        clock_rate=math.expm1(sum(map(math.log1p, rates))),
        waves=() if usual.held else tuple(_in_force(scenario, WAVE, None, time)),
    )


def _jolted(
    scenario: Scenario, body: int, time: float, state: Array, conditions: Conditions
) -> Array:
    state = state.copy()
    for fault in scenario.faults:
        if (fault.satellite, fault.start, fault.kind) == (body, time, "impulse"):
            state = conditions.kicked(state, fault.vector)
        elif (fault.satellite, fault.start, fault.kind) == (body, time, "clock_step"):
            state[LAG] -= fault.size
    return state


def _in_force(scenario: Scenario, kind: str, body: int | None, time: float) -> list[Fault]:
    return [
        fault
        for fault in scenario.faults
        if (fault.kind, fault.satellite) == (kind, body) and fault.start <= time < fault.end
    ]
