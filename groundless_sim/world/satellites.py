"""The worldline of each satellite: from elements, from a state vector, or along a given orbit."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.bodies import calm, change_times, fly, launch, span
from groundless_sim.world.clocks import Wander, bridged
from groundless_sim.world.ephemeris import Ephemeris
from groundless_sim.world.forces.light import shape_of
from groundless_sim.world.forces.offset_centre import offset_centre
from groundless_sim.world.forces.sky import Sky
from groundless_sim.world.forces.terms import GRAVITY, Forces, Term
from groundless_sim.world.metric import Array
from groundless_sim.world.motion import Conditions, moving
from groundless_sim.world.streams import Purpose, stream
from groundless_sim.world.vectors import dot, norm
from groundless_sim.world.worldline import OfTime, Worldline, sampled
from protocol.errors import InputError
from protocol.files.constellation import StateVector
from protocol.readings import to_reading

# One float holds all that a clock has gained or lost. Up to this many times the noise, its
# round-off stays about a tenth of that noise.
_MAX_CLOCK_ERROR_IN_NOISES = 2e15
_MAX_CLOCK_ERROR_IN_PERIODS = 1e6
_CLOCK_STEPS_PER_PERIOD = 10
_GIVEN_PIECE_SECONDS = 1800.0
# Two bodies that stay within this share of their radius of each other are in the same place.
_SAME_PLACE = 1e-7
_MOVING_FAULTS = ("push", "impulse", "clock_step", "clock_rate", "field")


def fly_satellites(
    scenario: Scenario, seed: int, sky: Sky | None, ephemerides: Mapping[int, Ephemeris]
) -> dict[int, Worldline]:
    worldlines = {}
    for satellite, orbit in scenario.satellites.items():
        try:
            _check_clock_faults(scenario, satellite)
            if isinstance(orbit, StateVector):
                assert sky
                real = _RealSatellite(scenario, seed, sky, satellite, orbit)
                given = ephemerides.get(satellite)
                worldlines[satellite] = real.along(given) if given else real.flown()
            else:
                state, epoch = launch(scenario, orbit)
                pieces = fly(scenario, satellite, calm(scenario), state)
                worldlines[satellite] = Worldline(pieces, epoch)
        except ValueError as error:
            raise InputError(scenario.source, f"satellite {satellite}", str(error)) from None
    _check_apart(scenario, worldlines)
    return worldlines


class _RealSatellite:
    def __init__(
        self, scenario: Scenario, seed: int, sky: Sky, satellite: int, state: StateVector
    ) -> None:
        self._scenario, self._satellite, self._state = scenario, satellite, state
        self._clock_stream = partial(stream, seed, Purpose.CLOCK, satellite)
        shape = shape_of(state.name).varied(stream(seed, Purpose.SHAPE, satellite))
        terms: tuple[Term, ...] = (*GRAVITY, shape)
        if offset := scenario.truth.centre_offset:
            terms += (partial(offset_centre, offset),)
        self._usual: Conditions = replace(calm(scenario), forces=Forces(sky, terms))

    def flown(self) -> Worldline:
        scenario, given = self._scenario, self._state
        state = moving(np.array(given.position), np.array(given.velocity), self._usual.metric)
        usual = replace(self._usual, clock_rate=given.clock_rate)
        pieces = fly(scenario, self._satellite, usual, state)
        return Worldline(pieces, to_reading(given.clock), self._wander(scenario.true_clock_floor))

    def along(self, given: Ephemeris) -> Worldline:
        """The given orbit and clock, with the periodic term, the faults and a walk added."""
        scenario, disturbance = self._scenario, self._disturbance(given)

        def path(times: Array) -> Array:
            position = given.position(times).T
            lag = 2 * dot(position, given.velocity(times).T) / self._usual.metric.c**2
            rows = np.vstack([position, lag])
            return rows + disturbance(times) if disturbance else rows

        first, last = span(scenario)
        # A little inside, since a velocity is taken from positions on either side.
        inside = min(0.5, scenario.period)
        breaks = {first + inside, last - inside} | change_times(scenario, self._satellite, None)
        pieces = sampled(path, sorted(breaks), _GIVEN_PIECE_SECONDS)
        if clock := given.clock:
            bridge = bridged(self._wander(floor=0.0), given.clock_times)
            return Worldline(pieces, 0, lambda times: clock(times) + bridge(times))
        walk, rate = self._wander(scenario.true_clock_floor), self._state.clock_rate
        epoch = to_reading(self._state.clock)
        return Worldline(pieces, epoch, lambda times: rate * times + walk(times))

    def _disturbance(self, given: Ephemeris) -> OfTime | None:
        """What the faults add: a flight with them less one without, both from the first's start."""
        added = (fault for fault in self._scenario.faults if fault not in given.manoeuvres)
        scenario = replace(self._scenario, faults=tuple(added))
        starts = [
            fault.start
            for fault in scenario.faults
            if fault.kind in _MOVING_FAULTS and fault.satellite in (self._satellite, None)
        ]
        if (start := min(starts, default=math.inf)) >= scenario.duration:
            return None
        then = np.array([start])
        state = moving(given.position(then)[0], given.velocity(then)[0], self._usual.metric)
        faulty, clean = (
            Worldline(fly(each, self._satellite, self._usual, state, start), 0)
            for each in (scenario, replace(scenario, faults=()))
        )

        def disturbance(times: Array) -> Array:
            disturbed, free = faulty.at(times), clean.at(times)
            rows = np.vstack([disturbed.position - free.position, disturbed.lag - free.lag])
            return np.where(times >= start, rows, 0.0)

        return disturbance

    def _wander(self, floor: float) -> Wander:
        noise = self._scenario.true_clock_noise(self._satellite)
        step = self._scenario.period / _CLOCK_STEPS_PER_PERIOD
        return Wander(noise, floor, step, self._clock_stream)


def _check_clock_faults(scenario: Scenario, body: int) -> None:
    error = 0.0
    for fault in scenario.faults:
        if fault.satellite == body and fault.start < scenario.duration:
            lasts = min(fault.end, scenario.duration) - fault.start
            error += abs(fault.size) * {"clock_step": 1, "clock_rate": lasts}.get(fault.kind, 0)
    limit = min(
        _MAX_CLOCK_ERROR_IN_NOISES * scenario.true_noise or math.inf,
        _MAX_CLOCK_ERROR_IN_PERIODS * scenario.period,
    )
    if error > limit:
        unit = "s" if scenario.in_si else "time units"
        raise ValueError(
            f"its clock faults add up to {error:.3g} {unit}, past the limit of {limit:.3g} {unit}"
            " that can be simulated with this noise and period"
        )


def _check_apart(scenario: Scenario, worldlines: Mapping[int, Worldline]) -> None:
    """Refuses two on one path, whose link has no direction. Paths may cross.

    One may also take over the place of another that has left.
    """
    times = np.array([0.0, scenario.period])
    places = {who: worldline.at(times).position for who, worldline in worldlines.items()}
    for (one, here), (other, there) in itertools.combinations(places.items(), 2):
        close = (norm(here - there) <= _SAME_PLACE * norm(here)).all()
        if close and _serve_together(scenario, one, other):
            cause = f"flies in the same place as satellite {one}: move one of them along its orbit"
            raise InputError(scenario.source, f"satellite {other}", cause)


def _serve_together(scenario: Scenario, *satellites: int) -> bool:
    faults = [fault for fault in scenario.faults if fault.satellite in satellites]
    joined = max((fault.end for fault in faults if fault.kind == "join"), default=0.0)
    return all(joined < fault.start for fault in faults if fault.kind == "leave")
