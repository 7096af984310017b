"""Gives the fit's events coordinates in a datum's frame, with bounds, and draws up new datums."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from firmware_py.arrays import Floats
from firmware_py.estimation.events import Events, Quantities
from firmware_py.estimation.model import Model
from firmware_py.estimation.shared_force import hidden_turn
from firmware_py.estimation.track import Stamp
from firmware_py.fdir.doubt import Doubt
from firmware_py.frame import datums
from firmware_py.frame.alignment import UNMOVED, Alignment, Marks
from firmware_py.frame.antenna import antenna_of
from firmware_py.frame.marking import choose_marks, fewest_marks
from firmware_py.frame.range_bound import range_errors
from firmware_py.frame.ties import to_the_stars
from firmware_py.integrity.measures import Measures, errors_of, moves_of
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.integrity.terms import Terms
from firmware_py.physics.layout import POSITION, VALUE
from firmware_py.physics.vectors import length, unit
from firmware_py.stored import Stored
from protocol.readings import Reading, to_reading, to_seconds
from protocol.wire.messages import (
    MAX_FORECAST_TERMS,
    Antenna,
    Datum,
    Forecast,
    Mark,
    RangeBound,
    Ties,
)

FORECAST_PERIODS = 3
# Where a forecast is held against the orbit, as shares of its span. The last is its end.
_FORECAST_POINTS = (1 - np.cos(np.linspace(0, np.pi, MAX_FORECAST_TERMS + 5)[1:])) / 2
# A forecast takes more terms until it follows the orbit to this share of the bound.
_FORECAST_MISFIT = 0.01
# A filter that starts from a prior waits this many periods, so that its marks have been checked.
_SETTLING_PERIODS = 2
# The cosines between a datum's marks agree with the track's to this, or its bounds would not hold.
_MOST_MISSHAPEN = 0.02


class OwnFix(NamedTuple):
    """The satellite's own event in a datum's frame, in the constellation's units."""

    t: Reading
    position: tuple[float, ...]
    bound: float
    datum: Datum
    ties: Ties | None
    forecast: Forecast | None
    range_bound: RangeBound | None
    antenna: Antenna | None
    terms: Terms


class _Tied(NamedTuple):
    best: Ties
    own: Ties
    is_belied: bool


class Survey(Stored):
    """For one track. It keeps what it has worked out about each datum."""

    _ties: dict[Datum, _Tied]
    _is_belied: dict[Datum, bool]

    def __init__(self, monitored: MonitoredFilter) -> None:
        self.monitored = monitored
        self.symmetries = monitored.model.world.symmetries
        self._has_ties = not self.symmetries.exact
        self._marks: dict[Datum, Marks] = {}
        self._ties, self._is_belied = {}, {}

    def marks(self, datum: Datum) -> Marks | None:
        """None unless the track has links round each of them."""
        if (known := self._marks.get(datum)) is not None:
            return known
        monitored, given = self.monitored, datums.marks_of(datum)
        fewest = fewest_marks(monitored.model)
        if len(given) < fewest or (fewest == 1 and len(given) > 1):
            return None
        stamps = []
        for mark in given:
            stamp = monitored.track.find(mark.satellite, mark.reading, monitored.rules.period)
            if stamp is None:
                return None
            stamps.append(stamp)
        with suppress(np.linalg.LinAlgError):  # Marks in one line fix no frame.
            self._marks[datum] = Marks(monitored.model, stamps)
        return self._marks.get(datum)

    def doubt(self, datum: Datum, doubts: Sequence[Doubt]) -> float:
        """How far the clocks may have stepped, unseen, since the datum's marks."""
        if not doubts:
            return 0.0
        earliest, origin = float(self._marks[datum].events.times.min()), self.monitored.model.origin
        return sum(doubt.size for doubt in doubts if to_seconds(doubt.t - origin) > earliest)

    def fix(self, event: Stamp, datum: Datum, with_forecast: bool) -> OwnFix | None:
        if (marks := self.marks(datum)) is None or self.belies(datum):
            return None
        monitored, c = self.monitored, self.monitored.rules.c
        span = FORECAST_PERIODS * monitored.rules.period
        ahead = [to_reading(each * span) for each in _FORECAST_POINTS] if with_forecast else []
        events = Events.of(
            monitored.model, [Stamp(event.arc, event.reading + s) for s in (0, *ahead)]
        )
        moved = self._alignment(datum)
        positions, t = self._coordinates(events, moved)
        ends = events.some([0, -1]) if ahead else events
        errors, cone = marks.positions(ends), None
        measures = errors_of(len(ends.arcs), monitored.model.world.dimensions)
        if ahead and monitored.model.world.body.has_users_below:
            mixing, of_ranges, cone = range_errors(monitored.rules, ends)
            errors, measures = errors.mixed(mixing), Measures([*measures.each, *of_ranges])
        lengths, terms = monitored.itemised(errors, measures, float(events.times[0]))
        bounds = [c * (each + monitored.track.curvature()) for each in lengths]
        bound, forecast, ranges, antenna = bounds[0], None, None, None
        if ahead:
            lags = [to_seconds(each - t[0] - s) for each, s in zip(t[1:], ahead, strict=True)]
            path = np.column_stack([lags, positions[1:] - positions[0]])
            forecast, misfit = _forecast(path, span, c, bound, max(bounds[:2]))
            antenna = forecast and antenna_of(monitored, events, moved.rotation)
            if forecast and cone is not None:
                margin = antenna.margin if antenna else 0.0
                ranges = RangeBound(max(bounds[2:]) + 2 * misfit + margin, cone)
            bound += 2 * misfit if forecast else 0.0
        # Nothing can show that an issuer's ties are too tight, or rest on narrower limits.
        ties = self._tied(datum).own if self._has_ties else None
        position, terms = tuple(positions[0].tolist()), terms.adding_up_to(bound)
        return OwnFix(t[0], position, bound, datum, ties, forecast, ranges, antenna, terms)

    def belies(self, datum: Datum) -> bool:
        """Whether the track shows that its marks have another shape, or that its ties are false."""
        if (is_belied := self._is_belied.get(datum)) is None and (marks := self.marks(datum)):
            is_belied = self._is_belied[datum] = _is_misshapen(datum, marks) or (
                self._has_ties and self._tied(datum).is_belied
            )
        return bool(is_belied)

    def first(self, serial: int, doubts: Sequence[Doubt]) -> Datum | None:
        """Starts a frame in the fit's own coordinates."""
        track, rules = self.monitored.track, self.monitored.rules
        if (
            track.process_noise
            and track.now < track.spans[0].min() + _SETTLING_PERIODS * rules.period
        ):
            return None
        if (marks := self._marks_after(doubts)) is None:
            return None
        ties = self._own_ties(marks) if self._has_ties else None
        return datums.first_datum(rules.config.id, self._given(marks, UNMOVED), serial, ties)

    def draft(self, parent: Datum, doubts: Sequence[Doubt]) -> Datum | None:
        """A datum that could follow `parent`."""
        monitored, rules = self.monitored, self.monitored.rules
        marks, doubt = self._marks_after(doubts), self.doubt(parent, doubts)
        if marks is None or not math.isfinite(doubt):
            return None
        earlier, moved = self._marks[parent], self._alignment(parent)
        inherited = self._tied(parent).best if self._has_ties else None
        angle, time, *gauge = self._moves(marks.slip_from(earlier, with_gauge=bool(inherited)))
        lasted = abs(float(marks.events.times.mean() - earlier.events.times.mean()))
        angle, time = angle + hidden_turn(rules, monitored.model, lasted), time + doubt
        angle += monitored.track.curvature() / monitored.model.radius
        ties = None
        if inherited:
            # A sum of slips would soon be far worse than the filter's own idea of the GCRS.
            ties, own = (
                Ties(inherited.angle + angle, inherited.time + time),
                to_the_stars(monitored, *gauge),
            )
            own = own._replace(time=own.time + sum(each.size for each in doubts))
            if own.angle <= ties.angle and own.angle < math.pi and own.time <= ties.time:
                back = moved.untied(self.symmetries)
                before, left = moved.offsets(self.symmetries), back.offsets(self.symmetries)
                angle, time = angle + before.angle - left.angle, time + before.time
                moved, ties = back, own._replace(angle=own.angle + left.angle)
        return datums.successor(
            parent, rules.config.id, self._given(marks, moved), (time, angle), ties
        )

    def _marks_after(self, doubts: Sequence[Doubt]) -> Marks | None:
        """A datum with any earlier one would be in doubt from the start."""
        monitored = self.monitored
        after = max((to_seconds(d.t - monitored.model.origin) for d in doubts), default=-math.inf)
        return choose_marks(monitored.track, monitored.rules, after)

    def _alignment(self, datum: Datum) -> Alignment:
        return Alignment.of(self.monitored.track, self._marks[datum], datums.marks_of(datum))

    def _moves(self, of_frame: Quantities) -> list[float]:
        """Bounds on a turn and on a shift, for each pair of them that the rows hold."""
        monitored, dimensions = self.monitored, self.monitored.model.world.dimensions
        measures = moves_of(len(of_frame.rows) // (dimensions + 1), dimensions)
        return monitored.bounds(of_frame, measures, monitored.track.now)

    def _tied(self, datum: Datum) -> _Tied:
        if datum not in self._ties:
            moved, errors = self._alignment(datum), np.array(self._own_ties(self._marks[datum]))
            offsets = np.array(moved.offsets(self.symmetries))
            stated = np.array(datum.ties or (math.inf, math.inf))
            own = Ties(*(offsets + errors).tolist())
            ties = Ties(*np.minimum(stated, own).tolist())
            self._ties[datum] = _Tied(ties, own, bool((stated < offsets - errors).any()))
        return self._ties[datum]

    def _own_ties(self, marks: Marks) -> Ties:
        """Of a frame that gives the marks the coordinates that the filter does."""
        return to_the_stars(self.monitored, *self._moves(marks.gauge()))

    def _given(self, marks: Marks, moved: Alignment) -> list[Mark]:
        arcs = self.monitored.model.arcs
        positions, times = self._coordinates(marks.events, moved)
        return [
            Mark(arcs[stamp.arc].satellite, stamp.reading, t, *position)
            for stamp, t, position in zip(marks.stamps, times, positions.tolist(), strict=True)
        ]

    def _coordinates(self, events: Events, moved: Alignment) -> tuple[Floats, list[Reading]]:
        track = self.monitored.track
        positions, times = events.corrected(track.changes)
        positions = published(track.model, positions @ moved.rotation.T) * self.monitored.rules.c
        return positions, [t + moved.shift for t in times]


def published(model: Model, positions: Floats) -> Floats:
    """As users are given them. The plane has no z at all."""
    positions = model.world.body.published(positions, model.metric.alpha).copy()
    positions[..., model.world.dimensions :] = 0.0
    return positions


def _is_misshapen(datum: Datum, marks: Marks) -> bool:
    if not datum.marks:
        return False
    with np.errstate(all="ignore"):
        stated = unit(np.array([(mark.x, mark.y, mark.z) for mark in datum.marks]))
    own = unit(marks.events.states[:, POSITION, VALUE])
    return not np.abs(stated @ stated.T - own @ own.T).max() <= _MOST_MISSHAPEN


def _forecast(
    path: Floats, span: float, c: float, bound: float, later_bound: float
) -> tuple[Forecast | None, float]:
    """The polynomial of fewest terms that follows the path, and the most by which it misses.

    The path's columns are t - s, x, y and z.
    """
    for count in range(3, MAX_FORECAST_TERMS + 1):
        powers, inverse = _powers(count)
        terms = inverse @ path
        miss = powers @ terms - path
        misfit = float((c * np.abs(miss[:, 0]) + length(miss[:, 1:])[:, 0]).max())
        if misfit <= _FORECAST_MISFIT * bound:
            rows = tuple((t, x, y, z) for t, x, y, z in terms.tolist())
            return Forecast(span, rows, later_bound + 2 * misfit), misfit
    return None, misfit


@cache
def _powers(count: int) -> tuple[Floats, Floats]:
    powers = polynomial.polyvander(_FORECAST_POINTS, count)[:, 1:]
    return powers, np.linalg.pinv(powers)
