"""Holds broadcasts and fixes against the truth."""

import itertools
import math
from collections import OrderedDict
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import (
    ABSENCES,
    ANTENNA,
    DELAY,
    LIES,
    OF_RADIOS,
    SEND_DELAY,
    STORM,
    WAVE,
    Fault,
)
from groundless_sim.world.limits import excess
from groundless_sim.world.metric import Array
from groundless_sim.world.offsets import Offset, named_readings, offset_of
from groundless_sim.world.vectors import cross, unit
from groundless_sim.world.world import TrueEvent, World
from protocol.readings import Reading, to_reading, to_seconds
from protocol.wire.messages import Antenna, Datum, Position, Ties

# No one can know of a fault before its signals arrive. This many signal periods are allowed.
TIME_TO_ALERT = 2
# With one partner a period, a push is seen along one line at a time, and only `max_push` limits it
# across that line. So round the real Earth, a larger one is allowed this many.
TIME_TO_ALERT_OF_LARGE_PUSH = 5
# An antenna's shift is seen in the same way. A send delay shows only in others' stamps, which must
# be relayed back. So past their limits these have as long.
SLOW_TO_SHOW = ("push", "impulse", ANTENNA, SEND_DELAY)

_FORECAST_PERIODS = 3

_VOIDING_RANGE_BOUNDS = ("push", "impulse", "clock_step", "clock_rate", "field", WAVE, *OF_RADIOS)
# The directions in which ranges are tried: shares of the cone's angle, and bearings about its axis.
_OUTWARDS, _BEARINGS = np.reshape(
    np.meshgrid(np.linspace(0, 1, 9), np.arange(12) * math.tau / 12), (2, -1)
)
_AT_THE_CENTRE = Antenna((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0)

_DATUMS_KEPT = 4096
_MAX_CANDIDATES = 256


class Claim(Protocol):
    """A satellite's position or a user's fix: the event at which its own clock read `clock`."""

    @property
    def clock(self) -> Reading: ...
    @property
    def t(self) -> Reading: ...
    @property
    def x(self) -> float: ...
    @property
    def y(self) -> float: ...
    @property
    def z(self) -> float: ...
    @property
    def bound(self) -> float: ...
    @property
    def datum(self) -> Datum: ...


class Judgement(NamedTuple):
    """`error` is |Δx| + c|Δt|. Past a bound or its ties, a claim is `excused` or `misleading`.

    `miss` is the claim less the truth, in true axes. Round the real Earth, `angle_off` and
    `time_off` say how far the datum's frame truly is from the GCRS and from GPS time. With a
    spin, `angle_off` is how far its z axis is from the spin's. All that is of the centre of mass.
    The last two are of the antenna, to which users range.
    """

    error: float
    radial_error: float
    misleading: bool
    excused: bool
    ties_exceeded: bool = False
    miss: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    angle_off: float = math.nan
    time_off: float = math.nan
    true: TrueEvent | None = None
    range_exceeded: bool = False
    antenna_exceeded: bool = False


_NONSENSE = Judgement(math.inf, math.inf, misleading=True, excused=False)


class _Frame(NamedTuple):
    """NaN stands for what nothing in the world ties down."""

    offset: Offset
    angle_off: float
    time_off: float

    def exceeds(self, ties: Ties) -> bool:
        pairs = (self.angle_off, ties.angle), (abs(self.time_off), ties.time)
        return not all(math.isnan(off) or off <= tie for off, tie in pairs)


class Judge:
    def __init__(self, world: World) -> None:
        self._world = world
        scenario = world.scenario
        self._c = float(scenario.field.c)
        # Silence corrupts nothing, and so excuses nothing. A user must cope with a delay,
        # and a satellite with a lie and with the weather.
        silences = (*ABSENCES, "lost_link", DELAY, *LIES, STORM)
        self._graces_of_forecasts = [
            (fault, fault.start + time_to_alert(scenario, fault))
            for fault in scenario.faults
            if fault.kind not in silences
        ]
        # A wave rises from nothing, so only a forecast can reach far into one that has not shown.
        self._graces = [each for each in self._graces_of_forecasts if each[0].kind != WAVE]
        # By satellite, or None for all: when its orbit, clock or radio first had a fault.
        self._unsound_since = {
            fault.satellite: fault.start
            for fault in sorted(scenario.faults, key=lambda fault: -fault.start)
            if fault.kind in _VOIDING_RANGE_BOUNDS
        }
        self._frames: OrderedDict[Datum, _Frame] = OrderedDict()

    def offset(self, datum: Datum) -> Offset:
        """What takes true coordinates to the datum's. LookupError or ValueError if nothing does."""
        return (self._frames.get(datum) or self._candidates(datum)[0]).offset

    def verdict(self, body: int, claim: Claim, time: float | None = None) -> Judgement:
        """Judges a claim about a satellite or a user. Nonsense is misleading.

        A clock that stepped back showed some readings twice. The claim is about the first time, as
        a tick is, or else about the one nearest to `time`.
        """
        try:
            events = self._world.occurrences(body, claim.clock)
            true = events[0] if time is None else min(events, key=lambda e: abs(e.time - time))
            known_until = true.time - self._forecast_age(body, claim)
            return self._judged(claim, true, known_until, self._graces)
        except (LookupError, ValueError):
            return _NONSENSE

    def forecast_verdict(
        self, body: int, position: Position, share: float = 1.0
    ) -> Judgement | None:
        """Judges the forecast at a share of its span. None if there is none, or no truth then.

        It is excused if its own time to alert, or any of the time since, holds a fault's start.
        """
        if not (forecast := position.forecast):
            return None
        elapsed = to_reading(share * forecast.span)
        try:
            began = self._world.truth(body, position.clock).time
            true = self._world.truth(body, position.clock + elapsed)
        except LookupError:
            return None
        powers = share ** np.arange(1.0, len(forecast.terms) + 1)
        t, x, y, z = (powers @ np.array(forecast.terms)).tolist()
        try:
            later = replace(
                position,
                t=position.t + elapsed + to_reading(t),
                x=position.x + x,
                y=position.y + y,
                z=position.z + z,
                bound=position.bound + share * (forecast.bound - position.bound),
                antenna=position.antenna and _moved_on(position.antenna, share),
            )
            return self._judged(later, true, began, self._graces_of_forecasts)
        except (LookupError, ValueError, OverflowError):
            return _NONSENSE

    def _forecast_age(self, body: int, claim: Claim) -> float:
        """A fix with no protection levels trusts every forecast. Those may be this old, with the
        time that their light took.
        """
        scenario = self._world.scenario
        is_trusting = scenario.field.dimensions == 3 and not getattr(claim, "protection", None)
        age = _FORECAST_PERIODS * scenario.period + scenario.crossing
        return age if body < 0 and is_trusting else 0.0

    def _judged(
        self, claim: Claim, true: TrueEvent, known_until: float, graces: list[tuple[Fault, float]]
    ) -> Judgement:
        frame = self._frame(claim, true)
        error, miss = self._error(claim, true, frame.offset)
        ties: Ties | None = getattr(claim, "ties", None)
        ties_exceeded = ties is not None and frame.exceeds(ties)
        for_users = self._breaches_at_antenna(claim, true, frame.offset, miss)
        beyond = ties_exceeded or any(for_users) or not error <= claim.bound
        sender = claim.sender if isinstance(claim, Position) else None
        excused = beyond and any(
            fault.start <= true.time and known_until <= end
            for fault, end in graces
            if not (fault.announced and sender in (fault.satellite, None))
        )
        radial_error = math.hypot(claim.x, claim.y, claim.z) - true.r
        misleading = beyond and not excused
        return Judgement(
            error,
            radial_error,
            misleading,
            excused,
            ties_exceeded,
            miss,
            *frame[1:],
            true,
            *for_users,
        )

    def _breaches_at_antenna(
        self, claim: Claim, true: TrueEvent, offset: Offset, miss: tuple[float, float, float]
    ) -> tuple[bool, bool]:
        """Whether a range breaks its bound, and whether the antenna's event breaks its own.

        A position that names no antenna says that signals leave the centre of mass, on time. One
        with no forecast says nothing of ranges. A fault of the sender's own radio is for the
        receiver to exclude, as a delay of its signals to users is.
        """
        if not (
            isinstance(claim, Position) and (claim.forecast or claim.antenna or claim.range_bound)
        ):
            return False, False
        antenna, (limit, cone) = claim.antenna or _AT_THE_CENTRE, claim.range_bound or (math.inf, 0)
        nadir = np.array(true[-3:]) / -true.r
        mount, delays = self._world.departure(claim.sender, true.time, nadir[:, None])
        if not (claim.range_bound or claim.antenna or delays.any() or mount.any()):
            return False, False
        astray = miss + antenna.start @ offset.rotation - mount
        directions = _within_cone(nadir, cone, astray)
        delays = self._world.departure(claim.sender, true.time, directions)[1]
        late = self._c * (to_seconds(claim.t - true.t - offset.shift) - delays)
        is_void = any(
            true.time >= self._unsound_since.get(who, math.inf) for who in (claim.sender, None)
        )
        is_faulty = any(
            fault.kind in OF_RADIOS and fault.satellite == claim.sender and fault.start <= true.time
            for fault in self._world.scenario.faults
        )
        whole = math.hypot(*astray) + np.abs(late).max()
        return (
            not (is_void or np.abs(late - astray @ directions).max() <= limit),
            not (is_faulty or whole <= claim.bound + antenna.margin),
        )

    def _error(
        self, claim: Claim, true: TrueEvent, offset: Offset
    ) -> tuple[float, tuple[float, float, float]]:
        x, y, z = ((claim.x, claim.y, claim.z) @ offset.rotation).tolist()
        miss = x - true.x, y - true.y, z - true.z
        return math.hypot(*miss) + self._c * abs(to_seconds(claim.t - true.t - offset.shift)), miss

    def _frame(self, claim: Claim, true: TrueEvent) -> _Frame:
        """A datum's reading may have been shown twice. Its first claim settles which it meant."""
        datum = claim.datum
        if frame := self._frames.get(datum):
            self._frames.move_to_end(datum)
            return frame
        frame = min(self._candidates(datum), key=lambda f: self._error(claim, true, f.offset)[0])
        self._frames[datum] = frame
        if len(self._frames) > _DATUMS_KEPT:
            self._frames.popitem(last=False)
        return frame

    def _candidates(self, datum: Datum) -> list[_Frame]:
        field = self._world.scenario.field
        if bool(datum.marks) != (field.dimensions == 3):
            raise ValueError("the datum does not suit the number of dimensions")
        choices = [self._world.occurrences(*name) for name in named_readings(datum)]
        events = itertools.islice(itertools.product(*choices), _MAX_CANDIDATES)
        offsets = [
            offset_of(datum, each, spherical=not (field.earth or field.spin)) for each in events
        ]
        if field.earth:
            return [_Frame(each, each.angle, to_seconds(each.shift)) for each in offsets]
        return [_Frame(each, each.tilt if field.spin else math.nan, math.nan) for each in offsets]


def _moved_on(antenna: Antenna, share: float) -> Antenna:
    x, y, z = (a + share * (b - a) for a, b in zip(antenna.start, antenna.end, strict=True))
    return antenna._replace(start=(x, y, z))


def _within_cone(nadir: Array, cone: float, miss: Array) -> Array:
    """Directions all over it, by column. The first bearing is that of `miss`, where it is worst."""
    across = cross(nadir, miss)
    if not across @ across > 0:
        across = cross(nadir, np.eye(3)[np.abs(nadir).argmin()])
    axes = np.array([nadir, cross(across := unit(across), nadir), across]).T
    angles = min(cone, math.pi) * _OUTWARDS
    sines = np.sin(angles)
    return np.asarray(axes @ [np.cos(angles), sines * np.cos(_BEARINGS), sines * np.sin(_BEARINGS)])


def time_to_alert(scenario: Scenario, fault: Fault) -> float:
    slow = scenario.field.earth and fault.kind in SLOW_TO_SHOW and excess(scenario, fault)
    return (TIME_TO_ALERT_OF_LARGE_PUSH if slow else TIME_TO_ALERT) * scenario.period
