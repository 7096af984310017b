"""The worldline of each satellite: from elements, from a state vector, or along a given orbit."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import WAVE
from groundless_sim.world.bodies import calm, change_times, fly, launch, span
from groundless_sim.world.clocks import Wander, bridged
from groundless_sim.world.ephemeris import Ephemeris
from groundless_sim.world.forces.air import TOP_OF_THE_AIR, USUAL_DRAG, Air
from groundless_sim.world.forces.harmonics import degree_at, flattening
from groundless_sim.world.forces.light import shape_of
from groundless_sim.world.forces.offset_centre import offset_centre
from groundless_sim.world.forces.sky import EARTH_RADIUS, Sky
from groundless_sim.world.forces.terms import GRAVITY, Forces, Term
from groundless_sim.world.metric import Array
from groundless_sim.world.motion import Conditions, moving
from groundless_sim.world.series import node_times
from groundless_sim.world.streams import Purpose, stream
from groundless_sim.world.vectors import dot, norm
from groundless_sim.world.worldline import OfTime, Piece, Worldline, sampled
from protocol.errors import InputError
from protocol.files.constellation import StateVector, apsides_of
from protocol.readings import to_reading

# One float holds all that a clock has gained or lost. Up to this many times the noise, its
# round-off stays about a tenth of that noise.
_MAX_CLOCK_ERROR_IN_NOISES = 2e15
_MAX_CLOCK_ERROR_IN_PERIODS = 1e6
_CLOCK_STEPS_PER_PERIOD = 10
# A piece of a given orbit is so long at most, and the field's highest degree turns so many radians.
_GIVEN_PIECE_SECONDS, _GIVEN_PIECE_PHASE = 1800.0, 24.0
_FLATTENING_STEP = 0.1  # In radians of the orbit.
# In metres: a height at which a satellite has days left, and the Moon's sphere of influence.
_REENTRY_HEIGHT, _NEAR_THE_MOON = 200e3, 66e6
# Two bodies that stay within this share of their radius of each other are in the same place.
_SAME_PLACE = 1e-7
_DRAG_DRAW = 1
_MOVING_FAULTS = ("push", "impulse", "clock_step", "clock_rate", "field", WAVE)


def fly_satellites(
    scenario: Scenario, seed: int, sky: Sky | None, ephemerides: Mapping[int, Ephemeris]
) -> dict[int, Worldline]:
    for satellite in scenario.satellites:
        _check_clock_faults(scenario, satellite)
    worldlines = {}
    for satellite, orbit in scenario.satellites.items():
        try:
            if isinstance(orbit, StateVector):
                assert sky
                real = _RealSatellite(scenario, seed, sky, satellite, orbit)
                given = ephemerides.get(satellite)
                worldlines[satellite] = real.along(given) if given else real.flown()
            else:
                state, epoch = launch(scenario, orbit)
                pieces = fly(scenario, satellite, calm(scenario), state)
                worldlines[satellite] = Worldline(pieces, epoch, _walk(scenario, seed, satellite))
        except ValueError as error:
            raise InputError(scenario.source, f"satellite {satellite}", str(error)) from None
    _check_apart(scenario, worldlines)
    return worldlines


class _RealSatellite:
    def __init__(
        self, scenario: Scenario, seed: int, sky: Sky, satellite: int, state: StateVector
    ) -> None:
        self._scenario, self._satellite, self._state = scenario, satellite, state
        self._sky, self._seed, perigee = sky, seed, apsides_of(state)[0]
        self._is_low = perigee < TOP_OF_THE_AIR
        shape = shape_of(state.name, self._is_low)
        terms: tuple[Term, ...] = (*GRAVITY, shape.varied(stream(seed, Purpose.SHAPE, satellite)))
        if offset := scenario.truth.centre_offset:
            terms += (partial(offset_centre, offset),)
        forces = Forces(sky, terms, _air(scenario, seed, satellite, state))
        self._usual: Conditions = replace(calm(scenario), forces=forces)
        momentum = np.cross(state.position, state.velocity)
        self._quickest_radian = perigee**2 / float(norm(momentum))
        self._piece_seconds = _GIVEN_PIECE_PHASE / degree_at(perigee) * self._quickest_radian

    def flown(self) -> Worldline:
        scenario, given = self._scenario, self._state
        state = moving(np.array(given.position), np.array(given.velocity), self._usual.metric)
        usual = replace(self._usual, clock_rate=given.clock_rate).tuned_to(state)
        pieces = self._within_the_model(fly(scenario, self._satellite, usual, state))
        walk = _walk(scenario, self._seed, self._satellite)
        return Worldline(pieces, to_reading(given.clock), walk)

    def along(self, given: Ephemeris) -> Worldline:
        """The given orbit and clock, with the periodic term, the faults and a walk added.

        A given clock shows J2's term already.
        """
        scenario, disturbance = self._scenario, self._disturbance(given)
        flattening_lag = np.zeros_like if given.clock else self._flattening_lag(given)

        def path(times: Array) -> Array:
            position = given.position(times).T
            lag = 2 * dot(position, given.velocity(times).T) / self._usual.metric.c**2
            rows = np.vstack([position, lag + flattening_lag(times)])
            return rows + disturbance(times) if disturbance else rows

        first, last = span(scenario)
        # A little inside, since a velocity is taken from positions on either side.
        inside = min(0.5, scenario.period)
        breaks = {first + inside, last - inside} | change_times(scenario, self._satellite, None)
        pieces = sampled(path, sorted(breaks), min(_GIVEN_PIECE_SECONDS, self._piece_seconds))
        if clock := given.clock:
            white = _wander(scenario, self._seed, self._satellite, floor=0.0)
            bridge = bridged(white, given.clock_times)
            return Worldline(pieces, 0, lambda times: clock(times) + bridge(times))
        walk = _walk(scenario, self._seed, self._satellite) or np.zeros_like
        rate, epoch = self._state.clock_rate, to_reading(self._state.clock)
        return Worldline(pieces, epoch, lambda times: rate * times + walk(times))

    def _flattening_lag(self, given: Ephemeris) -> OfTime:
        """The integral of 4 (U₂ - ⟨U₂⟩)/c² since the epoch."""
        (first, last), metric, now = span(self._scenario), self._usual.metric, np.zeros(1)
        steps = math.ceil((last - first) / (_FLATTENING_STEP * self._quickest_radian))
        times = np.linspace(first, last, steps + 3)
        state = moving(given.position(now)[0], given.velocity(now)[0], metric)
        potential = flattening(self._sky.at(times), given.position(times).T)
        rates = 4 * (potential - self._usual.tuned_to(state).flattening) / metric.c**2
        lag = CubicSpline(times, rates).antiderivative()
        return lambda times: np.asarray(lag(times) - lag(0.0), np.float64)

    def _disturbance(self, given: Ephemeris) -> OfTime | None:
        """What the faults add: a flight with them less one without, both from the first's start."""
        added = (fault for fault in self._scenario.faults if fault not in given.manoeuvres)
        scenario = replace(self._scenario, faults=tuple(added))
        kinds = (*_MOVING_FAULTS, "storm") if self._is_low else _MOVING_FAULTS
        starts = [
            fault.start
            for fault in scenario.faults
            if fault.kind in kinds and fault.satellite in (self._satellite, None)
        ]
        if (start := min(starts, default=math.inf)) >= scenario.duration:
            return None
        then = np.array([start])
        state = moving(given.position(then)[0], given.velocity(then)[0], self._usual.metric)
        flights = (
            fly(each, self._satellite, self._usual, state, start)
            for each in (scenario, replace(scenario, faults=()))
        )
        faulty, clean = (Worldline(self._within_the_model(each), 0) for each in flights)

        def disturbance(times: Array) -> Array:
            disturbed, free = faulty.at(times), clean.at(times)
            rows = np.vstack([disturbed.position - free.position, disturbed.lag - free.lag])
            return np.where(times >= start, rows, 0.0)

        return disturbance

    def _within_the_model(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            times = node_times(piece.start, piece.end)
            places = (piece.first[:, None] + piece.change)[:3]
            if len(sunk := times[norm(places) < EARTH_RADIUS + _REENTRY_HEIGHT]):
                height = f"under a height of {_REENTRY_HEIGHT / 1000:.0f} km"
                raise ValueError(
                    f"{self._state.name} re-enters: at t = {sunk[0]:.0f} it is {height}"
                )
            if len(near := times[norm(places - self._sky.moon(times)) < _NEAR_THE_MOON]):
                raise ValueError(
                    f"{self._state.name} nears the Moon, where the model fails:"
                    f" at t = {near[0]:.0f} it is within {_NEAR_THE_MOON / 1000:.0f} km of it"
                )
            yield piece


def _air(scenario: Scenario, seed: int, satellite: int, state: StateVector) -> Air:
    earth, truth = scenario.field.earth, scenario.truth
    assert earth
    error = stream(seed, Purpose.SHAPE, satellite, _DRAG_DRAW).lognormal(0, truth.drag_error)
    drag = error * (USUAL_DRAG if state.drag is None else state.drag)
    return Air(
        earth.epoch - timedelta(seconds=earth.leap_seconds), truth.solar_flux, truth.ap, drag
    )


def _walk(scenario: Scenario, seed: int, satellite: int) -> Wander | None:
    """None for an ideal clock."""
    floor = scenario.truth.clock_floor
    if floor is None:
        floor = scenario.told_clocks(satellite).floor
    is_real = floor or scenario.true_clock_noise(satellite)
    return _wander(scenario, seed, satellite, floor) if is_real else None


def _wander(scenario: Scenario, seed: int, satellite: int, floor: float) -> Wander:
    noise, step = scenario.true_clock_noise(satellite), scenario.period / _CLOCK_STEPS_PER_PERIOD
    return Wander(noise, floor, step, partial(stream, seed, Purpose.CLOCK, satellite))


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
        raise InputError(
            scenario.source,
            f"satellite {body}",
            f"its clock faults add up to {error:.3g} {unit}, past the limit of {limit:.3g} {unit}"
            " that can be simulated with this noise and period",
        )


def _check_apart(scenario: Scenario, worldlines: Mapping[int, Worldline]) -> None:
    """Refuses two on one path, whose link has no direction. Paths may cross.

    One may also take over the place of another that has left.
    """
    times = np.array([0.0, scenario.period])
    ids, places = list(worldlines), [line.at(times).position for line in worldlines.values()]
    firsts = np.array(places)[..., 0]
    for i, j in sorted(KDTree(firsts).query_pairs(_SAME_PLACE * norm(firsts.T).max())):
        one, other, here, there = ids[i], ids[j], places[i], places[j]
        close = (norm(here - there) <= _SAME_PLACE * norm(here)).all()
        if close and _serve_together(scenario, one, other):
            cause = f"flies in the same place as satellite {one}: move one of them along its orbit"
            raise InputError(scenario.source, f"satellite {other}", cause)


def _serve_together(scenario: Scenario, *satellites: int) -> bool:
    faults = [fault for fault in scenario.faults if fault.satellite in satellites]
    joined = max((fault.end for fault in faults if fault.kind == "join"), default=0.0)
    return all(joined < fault.start for fault in faults if fault.kind == "leave")
