"""The scenarios that the benchmark flies."""

import cmath
import math
from dataclasses import replace
from decimal import Decimal

from groundless_sim.formats.scenario import (
    Scenario,
    read_scenario,
    rough_orbital_period,
    scenario_from,
    with_ideal_radios,
)
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_hearing import Hearing
from groundless_sim.scenarios import packaged
from groundless_sim.scenarios.from_walker import scenario_from_walker
from protocol.files.constellation import Elements, StateVector
from protocol.files.toml import parse_toml

HOUR = 3600.0
DAY = 24 * HOUR
WINDOW = 4 * HOUR
# Long enough to take in several relinearisations.
_STEADY_SHARE = 1 / 12
_FEWEST_STEADY_PERIODS = 30
_BURN_SECONDS, _BURN = 300.0, 1e-6
_RECOVERY_SECONDS, _FEWEST_RECOVERY_PERIODS = 1800, 20
_FORMATION_RADIUS, _FORMATION_DEG = 2.5e7, 100
_PLANES, _INCLINATION = 3, math.radians(56)
_LOW_KM = 1100
_GOLDEN = (math.sqrt(5) - 1) / 2
_RADIO_ERRORS = (
    ("antenna_error", 0.015),
    ("send_delay", 1e-10),
    ("delay_drift", 1e-10),
    ("delay_by_direction", 1e-10),
)
_HEARING = Hearing(view=60.0, loss=0.05)


def paper(name: str) -> Scenario:
    """The packaged one with ideal radios, whatever files lie in the working folder."""
    return with_ideal_radios(read_scenario(packaged()[name]))


def earth(period: float, window: float = WINDOW) -> Scenario:
    """The paper's constellation, flown until the window has been full for a while."""
    steady = max(WINDOW * _STEADY_SHARE, _FEWEST_STEADY_PERIODS * period)
    scenario = paper("earth")
    fit = replace(scenario.fit, lookback=window)
    return replace(scenario, period=period, fit=fit, duration=window + steady)


def with_recovery(scenario: Scenario, at_least: float, push: float = _BURN) -> Scenario:
    """It flies on through a manoeuvre of satellite 1, which is halfway through a long flight."""
    start = max(scenario.duration, at_least / 2)
    burn = Fault("push", start, start + _BURN_SECONDS, satellite=1, along_track=push)
    recovery = max(_RECOVERY_SECONDS, _FEWEST_RECOVERY_PERIODS * scenario.period)
    return replace(scenario, faults=(burn,), duration=max(burn.end + recovery, at_least))


def formation(count: int, period: float, window: float = WINDOW) -> Scenario:
    """Satellites with one orbital period, so that however long they fly no link is ever hidden."""
    scenario = earth(period, window)
    circle = Elements(*map(Decimal, (_FORMATION_RADIUS, _FORMATION_RADIUS, 0, 0, 0)))
    orbit = rough_orbital_period(scenario.field, circle)
    satellites = {}
    for index in range(count):
        phase = index * _GOLDEN % 1
        swing = _FORMATION_RADIUS * (0.03 + 0.05 * (index * math.sqrt(2) % 1))
        angle = _FORMATION_DEG * index / (count - 1) + 360 * phase
        apsides = _FORMATION_RADIUS - swing, _FORMATION_RADIUS + swing
        values = (*apsides, phase * orbit, angle % 360, 1000 * index)
        satellites[index] = Elements(*(Decimal(f"{value:.3f}") for value in values))
    return replace(scenario, satellites=satellites)


def galileo(duration: float) -> Scenario:
    return replace(paper("galileo"), duration=duration)


def walker(count: int, duration: float) -> Scenario:
    """The packaged `galileo`, with another number of satellites dealt among its three planes."""
    scenario = paper("galileo")
    models = [each for each in scenario.satellites.values() if isinstance(each, StateVector)]
    radius, speed = math.hypot(*models[0].position), math.hypot(*models[0].velocity)
    satellites = {}
    for index in range(count):
        node, angle = math.tau * index / _PLANES, math.tau * index / count
        satellites[index] = replace(
            models[index % len(models)],
            name=f"E{index + 1:02d}",
            position=_in_plane(radius, node, angle),
            velocity=_in_plane(speed, node, angle + math.pi / 2),
        )
    return replace(scenario, satellites=satellites, duration=duration)


def low_walker(pattern: str, duration: float, in_groups: bool = True) -> Scenario:
    """As `groundless init --walker` writes it. One of 64 or fewer has groups only if told to."""
    text, _ = scenario_from_walker([pattern], [_LOW_KM])
    tables = parse_toml(text + "[groups]\n" * in_groups, pattern)
    return replace(scenario_from(tables), duration=duration)


def with_real_radios(scenario: Scenario) -> Scenario:
    """Those that the cost's target is for. Each antenna is about 1.3 m from the centre of mass."""
    satellites = {
        who: replace(each, antenna=(0.5 * math.cos(who), 0.5 * math.sin(who), 1.2))
        for who, each in scenario.satellites.items()
        if isinstance(each, StateVector)
    }
    return replace(scenario, satellites=satellites, radio_errors=_RADIO_ERRORS, hearing=_HEARING)


def _in_plane(length: float, node: float, angle: float) -> tuple[float, float, float]:
    """The vector at `angle` from the ascending node."""
    rise = length * math.sin(angle)
    level = cmath.rect(1, node) * complex(length * math.cos(angle), rise * math.cos(_INCLINATION))
    return level.real, level.imag, rise * math.sin(_INCLINATION)
