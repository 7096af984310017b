"""The truth of one flight: spacetime, the clocks and the radios."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.real_orbits.ephemerides import read_ephemerides
from groundless_sim.world.announcements import announcements
from groundless_sim.world.bodies import span
from groundless_sim.world.briefing import brief
from groundless_sim.world.contacts.checks import check_plan
from groundless_sim.world.contacts.division import divided
from groundless_sim.world.contacts.sight import Sight
from groundless_sim.world.contacts.spreading import relay_periods
from groundless_sim.world.ephemeris import Ephemeris
from groundless_sim.world.forces.sky import Sky
from groundless_sim.world.metric import Array
from groundless_sim.world.samples import Sampler
from groundless_sim.world.satellites import fly_satellites
from groundless_sim.world.size import limit_world
from groundless_sim.world.timeline import Delivery, Happening, Timeline
from groundless_sim.world.transceivers import fit_out
from groundless_sim.world.users import fly_users
from groundless_sim.world.vectors import dot
from groundless_sim.world.waves import check_waves, peak_strain
from protocol.files.config import Config
from protocol.readings import Reading, to_reading, to_seconds, to_text
from protocol.wire.messages import Burn, Link


class TrueEvent(NamedTuple):
    """`t` is the coordinate time of the scenario's orbits, and `time` counts from its start.

    `r` is the length of (x, y, z), and `theta` its angle about z. Round the real Earth those are
    GCRS metres, and `t` is GPS time since the epoch.
    """

    t: Reading
    r: float
    theta: float
    time: float
    x: float
    y: float
    z: float


class World:
    """The same scenario and seed always give the same flight. A body is an id, or `USER`.

    `rotation` is the real Earth's, and None in a spherical field. Where files give the orbits,
    `scenario` gains the manoeuvres and clock steps that they hold. It gains its groups and
    `relay_periods` too, where those are left to its contact plan.
    """

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        limit_world(scenario)
        check_waves(scenario)
        self.seed = scenario.seed if seed is None else seed
        self._start = to_reading(scenario.start)
        sky = Sky(scenario.field.earth, *span(scenario)) if scenario.field.earth else None
        self.rotation = sky.rotation if sky else None
        self._given = read_ephemerides(scenario)
        scenario = replace(scenario, grouping=divided(scenario))
        self.scenario = scenario = _with_real_faults(scenario, self._given)
        self._satellites = fly_satellites(scenario, self.seed, sky, self._given)
        self._radios = fit_out(scenario, self.seed, sky, self._satellites)
        sight = Sight(scenario, self._satellites, self._radios)
        check_plan(scenario, sight)
        if scenario.times_relays:
            self.scenario = replace(
                scenario, relay_periods=relay_periods(scenario, sight, self.seed)
            )
        users = fly_users(scenario, self.seed, sky, self._satellites)
        self.users, self._worldlines = list(users), self._satellites | users

    def configs(self) -> dict[int, Config]:
        """What each satellite is told."""
        return brief(self.scenario, self.seed, self.rotation, self._given)

    def timeline(self, with_users: bool = True) -> Iterator[Happening]:
        """In 3+1 each user's radio takes samples too."""
        if not with_users:
            return iter(Timeline(self.scenario, self._satellites, self._radios, self.seed))
        samplers = [
            self.sampler(user) for user in self.users if self.scenario.field.dimensions == 3
        ]
        return iter(Timeline(self.scenario, self._worldlines, self._radios, self.seed, samplers))

    def announcements(self, satellite: int, time: float) -> list[Burn]:
        """What the satellite is told of its own burns, just before a tick at that time."""
        return announcements(self.scenario, satellite, self._satellites[satellite], time)

    def sampler(self, user: int) -> Sampler:
        return Sampler(
            self.scenario, user, self._worldlines, self._radios, self.seed, self.rotation
        )

    def links(self) -> Iterator[Link]:
        """The flight's link log: each signal that a satellite heard, in order of arrival."""
        for happening in self.timeline(with_users=False):
            if isinstance(happening, Delivery):
                yield Link(happening.sender, happening.sent, happening.receiver, happening.received)

    def truth(self, body: int, reading: Reading) -> TrueEvent:
        """The event at which a clock first showed `reading`. LookupError if it never did."""
        return self.occurrences(body, reading)[0]

    def occurrences(self, body: int, reading: Reading) -> list[TrueEvent]:
        """Every event at which a clock showed `reading`: more than one, if it stepped back."""
        worldline = self._worldlines[body]
        count, events = reading - worldline.epoch, []
        for x, y, z, lag in worldline.whenever(to_seconds(count)):
            since_start = count + to_reading(lag)
            t, time = self._start + since_start, to_seconds(since_start)
            events.append(TrueEvent(t, math.hypot(x, y, z), math.atan2(y, x), time, x, y, z))
        if not events:
            raise LookupError(f"the clock of {body} never read {to_text(reading)} in this flight")
        return events

    def departure(self, satellite: int, time: float, directions: Array) -> tuple[Array, Array]:
        """Its antenna from its centre of mass, and how late signals leave in some directions."""
        return self._radios[satellite].departure(time, directions)

    def peak_strain(self) -> float:
        """The most by which the flight's gravitational waves stretch any direction."""
        return peak_strain(self.scenario)

    def track(self, body: int, times: Array) -> Array:
        """x, y and z, by row, at some times of the flight."""
        return self._worldlines[body].at(np.asarray(times, np.float64)).position

    def velocity(self, body: int, times: Array) -> Array:
        return self._worldlines[body].velocity(np.asarray(times, np.float64))

    def clock_offset(self, body: int, times: Array) -> Array:
        """The clock's reading less t, without the periodic term -2 x·v/c², as SP3 has it."""
        worldline, times = self._worldlines[body], np.asarray(times, np.float64)
        place, c = worldline.at(times), float(self.scenario.field.c)
        periodic = -2 * dot(place.position, worldline.velocity(times)) / c**2
        return to_seconds(worldline.epoch - self._start) - place.lag - periodic


def _with_real_faults(scenario: Scenario, given: Mapping[int, Ephemeris]) -> Scenario:
    real = [fault for each in given.values() for fault in each.faults]
    if not (new := [fault for fault in real if fault not in scenario.faults]):
        return scenario
    faults = sorted([*scenario.faults, *new], key=lambda fault: fault.start)
    return replace(scenario, faults=tuple(faults))
