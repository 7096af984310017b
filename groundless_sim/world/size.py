"""How large a flight may be. All of it follows from the scenario, before anything is integrated."""

import math
from collections.abc import Iterator

from groundless_sim.formats.scenario import Scenario, rough_orbital_period
from groundless_sim.formats.scenario_users import Circle, User
from groundless_sim.world.bodies import USER, span
from protocol.errors import InputError
from protocol.files.constellation import Elements, StateVector, why_too_seldom

_MAX_ORBITS = 2000
_MAX_PERIODS = 10_000_000
_MAX_ANSWERS = 10_000_000  # The record is kept in memory, at some 550 bytes for each.
_MAX_PERIODS_IN_A_CROSSING = 100_000


def limit_world(scenario: Scenario) -> None:
    """Raises InputError for a flight that is too long or too finely cut to simulate."""
    # However short the flight, the clocks are followed until its last signal has arrived.
    if scenario.period < (shortest := scenario.crossing / _MAX_PERIODS_IN_A_CROSSING):
        cause = f"{scenario.period:g} is under the limit of {shortest:.3g}"
        why = f"over {_MAX_PERIODS_IN_A_CROSSING:,} signals of a satellite would be under way"
        raise InputError(scenario.source, "period", f"{cause}: {why}")
    for name, body in _bodies(scenario):
        if (orbits := _orbits(scenario, body)) > _MAX_ORBITS:
            since = " from its periapsis_time" * isinstance(body, Elements)
            cause = f"would fly {orbits:.4g} orbits{since}, past the limit of {_MAX_ORBITS}"
            raise InputError(scenario.source, name, cause)
    if (periods := scenario.duration / scenario.period) > _MAX_PERIODS:
        cause = f"{periods:.3g} periods are past the limit of {_MAX_PERIODS:,}"
        raise InputError(scenario.source, "duration and period", cause)


def limit_record(scenario: Scenario, in_full: int, keeps_users: bool = False) -> None:
    """Raises InputError for a flight that would exhaust memory. Stand-ins take no room."""
    if cause := why_too_seldom(scenario.period, scenario.shortest_orbit):
        raise InputError(scenario.source, "period", cause)
    a_second = min(in_full, len(scenario.satellites)) / scenario.period
    if keeps_users or in_full >= len(scenario.satellites):
        radios = (scenario.radio(USER - index) for index in range(1 + len(scenario.more_users)))
        a_second += sum(1 / (radio.sample_interval or scenario.period) for radio in radios)
    if (answers := a_second * scenario.duration) > _MAX_ANSWERS:
        cause = f"{answers:.3g} broadcasts and fixes are past the limit of {_MAX_ANSWERS:,}"
        raise InputError(scenario.source, "duration and period", f"{cause} a flight")


def _bodies(scenario: Scenario) -> Iterator[tuple[str, StateVector | User | None]]:
    for satellite, orbit in scenario.satellites.items():
        yield f"satellite {satellite}", orbit
    for number, user in enumerate((scenario.user, *scenario.more_users), 1):
        yield f"user {number}" if scenario.more_users else "the user", user


def _orbits(scenario: Scenario, body: StateVector | User | None) -> float:
    first, last = span(scenario)
    match body:
        case StateVector():
            return (last - first) / rough_orbital_period(scenario.field, body)
        case Elements():
            before = abs(float(body.periapsis_time - scenario.start))
            return (before + last - first) / rough_orbital_period(scenario.field, body)
        case Circle():
            return abs(body.rotation) * (last - first) / math.tau
    return 0.0
