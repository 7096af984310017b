"""What each satellite of a scenario is told before it flies."""

import math
from collections.abc import Collection, Mapping
from dataclasses import astuple, replace
from decimal import Decimal
from functools import cache, partial

import numpy as np

from groundless_sim.formats.scenario import Orbit, Scenario, rough_orbital_period
from groundless_sim.world.ephemeris import Ephemeris
from groundless_sim.world.rotation import Rotation, last_day
from groundless_sim.world.streams import Purpose, stream
from protocol.errors import InputError, warn
from protocol.files.config import MIN_SATELLITES, Config
from protocol.files.constellation import (
    ORIENTATION_KEYS,
    Earth,
    Elements,
    Field,
    StateVector,
    own_settings,
    why_not_earth_orbit,
)
from protocol.files.orientation import what_is_untold
from protocol.files.settings import RADIO_KEYS, LinkSettings

_MAX_DRAWS = 100
_SIGMAS = ("delay", *RADIO_KEYS)


def brief(
    scenario: Scenario, seed: int, rotation: Rotation | None, given: Mapping[int, Ephemeris]
) -> dict[int, Config]:
    """Round the real Earth all share one first guess, as from one upload. Else each has its own."""
    field = _known_field(scenario, rotation)
    shared = {
        who: _guess_state(
            scenario, _at_epoch(state, given.get(who)), stream(seed, Purpose.GUESS, who)
        )
        for who, state in scenario.satellites.items()
        if isinstance(state, StateVector)
    }
    elements = {} if shared else scenario.elements

    @cache
    def told_of(who: int, usual: LinkSettings) -> Orbit:
        return _with_own_radio(shared[who], scenario.told_links(who), usual)

    def config(satellite: int) -> Config:
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(satellite,)))
        guess = partial(_guess_elements, scenario, random)
        group = scenario.grouping.group_of(satellite) if scenario.grouping else None
        fitted = sorted(group.fitted) if group else list(scenario.satellites)
        known = _known_satellites(scenario, satellite, fitted)
        links = _links_with_strangers(scenario, set(fitted) - set(known))
        return Config(
            id=satellite,
            field=field,
            links=links,
            fit=scenario.fit,
            integrity=scenario.integrity,
            guesses={who: told_of(who, links) if shared else guess(elements[who]) for who in known},
            clocks=scenario.clocks,
            guess=scenario.guess,
            group=group,
        )

    return {satellite: config(satellite) for satellite in scenario.satellites}


def _known_field(scenario: Scenario, rotation: Rotation | None) -> Field:
    field = scenario.field
    if field.earth and rotation:
        field = replace(field, earth=_known_earth(field.earth, rotation, scenario.source))
    if (spin := Decimal(0) if "spin" in scenario.withhold else scenario.told_spin) is not None:
        field = replace(field, spin=spin)
    if "alpha" in scenario.withhold:
        field = replace(field, alpha=None, gm=None)
    return replace(field, term_k=Decimal(0)) if "term" in scenario.withhold else field


def _known_earth(stated: Earth, rotation: Rotation, source: str) -> Earth:
    """A scenario that states any of the orientation tells the satellites no more than that."""
    is_stated = any(getattr(stated, key) for key in ORIENTATION_KEYS)
    earth = stated if is_stated else rotation.at_epoch()
    if earth.epoch >= earth.leaps_known_until:  # The simulated UTC has none but those it is given.
        earth = replace(earth, gps_minus_utc=earth.leap_seconds)
    if (untold := what_is_untold(earth)) and is_stated:
        warn(InputError(source, "field", f"{untold}, and the protection levels allow for that"))
    elif untold:
        cause = (
            f"is after {last_day(measured=False)}, where the IERS's predictions of the Earth's"
            " orientation end, so users' protection levels are hundreds of metres: upgrade"
            f" astropy-iers-data, or give {', '.join(ORIENTATION_KEYS)}"
        )
        warn(InputError(source, "field.epoch", cause))
    elif rotation.predicted and not is_stated:
        cause = (
            f"is after {last_day(measured=True)}, so the Earth's orientation is the IERS's"
            f" prediction, and users' protection levels allow for {earth.rotation_error_arcsec:.2g}"
            " arcseconds of error in it: a later astropy-iers-data has a better one"
        )
        warn(InputError(source, "field.epoch", cause))
    return earth


def _known_satellites(scenario: Scenario, satellite: int, fitted: list[int]) -> list[int]:
    """Those whose orbits it is given. One that is not given its own starts cold."""
    known = [] if "orbits" in scenario.withhold else fitted
    if "newcomers" in scenario.withhold:
        newcomers = {fault.satellite for fault in scenario.faults if fault.kind == "join"}
        newcomers -= {satellite} if scenario.grouping else set()  # No member can start cold.
        known = [other for other in known if other not in newcomers]
    return known if satellite in known and len(known) >= MIN_SATELLITES else []


def _links_with_strangers(scenario: Scenario, strangers: Collection[int]) -> LinkSettings:
    """What a satellite's own table would say is withheld with its orbit.

    So `[links]` must cover the worst of the strangers' radios, and all of their antennas' offsets.
    """
    radios = [scenario.links]
    for who in strangers:
        if isinstance(orbit := scenario.satellites[who], StateVector):
            told = scenario.told_links(who)
            offset = max(map(abs, orbit.antenna))
            radios.append(replace(told, antenna_error=math.hypot(told.antenna_error, offset)))
    worst = {key: max(getattr(each, key) for each in radios) for key in _SIGMAS}
    return replace(scenario.links, **worst)


def _with_own_radio(state: StateVector, own: LinkSettings, usual: LinkSettings) -> Orbit:
    """A known satellite's radio is no worse for the strangers'."""
    better = {key: getattr(own, key) for key in _SIGMAS if getattr(own, key) < getattr(usual, key)}
    return replace(state, links=tuple((dict(state.links) | better).items()))


def _guess_elements(scenario: Scenario, random: np.random.Generator, orbit: Elements) -> Elements:
    """Each parameter is off by what moves the satellite about `guess_error` of its radius.

    The lower apsis is only ever raised, so that a guess at an orbit which can be flown can be too.
    """
    low, high = float(orbit.periapsis), float(orbit.apoapsis)
    mean_radian = rough_orbital_period(scenario.field, orbit) / math.tau
    # An eccentric orbit takes far less than its mean time over a radian at the periapsis.
    share = 2 * low / (low + high) * math.sqrt(low / high)
    radian = mean_radian * (share if share < 0.5 else 1)
    # A wrong size is a wrong period, which tells the more the further off `periapsis_time` is.
    size = low / max(1, abs(float(orbit.periapsis_time - scenario.start)) / mean_radian)

    def errors(*scales: float) -> list[Decimal]:
        return [Decimal(f"{random.normal(0, scenario.guess_error * s):.6g}") for s in scales]

    inner, outer, time, angle, clock = errors(size, size, radian, math.degrees(1), radian)
    tilted = scenario.field.dimensions == 3
    tilt, node = errors(math.degrees(1), math.degrees(1)) if tilted else (0, 0)
    periapsis = orbit.periapsis + abs(inner)
    return Elements(
        periapsis,
        periapsis + abs(orbit.apoapsis + outer - periapsis),
        orbit.periapsis_time + time,
        orbit.periapsis_angle_deg + angle,
        orbit.periapsis_clock + clock,
        (orbit.inclination_deg + tilt).remainder_near(360),
        orbit.node_deg + node,
    )


def _at_epoch(state: StateVector, given: Ephemeris | None) -> StateVector:
    """Samples of a clock hardly show its rate at an instant, so the scenario's rate stands."""
    if not given:
        return state
    now = np.zeros(1)
    return replace(
        state,
        position=tuple(given.position(now)[0].tolist()),
        velocity=tuple(given.velocity(now)[0].tolist()),
        clock=Decimal(repr(given.clock(now).item())) if given.clock else state.clock,
    )


def _guess_state(scenario: Scenario, true: StateVector, random: np.random.Generator) -> StateVector:
    """Drawn again while it is an orbit that a satellite would refuse."""
    position, velocity, clock, clock_rate = astuple(own_settings(scenario.guess, true))
    for _ in range(_MAX_DRAWS):
        guess = replace(
            true,
            position=tuple(random.normal(true.position, position).tolist()),
            velocity=tuple(random.normal(true.velocity, velocity).tolist()),
            clock=true.clock + Decimal(f"{random.normal(0, clock):.6g}"),
            clock_rate=random.normal(true.clock_rate, clock_rate),
        )
        if not (cause := why_not_earth_orbit(guess)):
            return guess
    raise InputError(scenario.source, "guess", f"is too rough for {true.name}: {cause}")
