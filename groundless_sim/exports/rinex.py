"""A user's capture as RINEX 3.04: its samples as observations, and its broadcasts as navigation.

Each ephemeris is good only while its broadcast's forecast is. A tool would go on using it for
hours, so a satellite is left out of the observations whenever no ephemeris covers it.
"""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from groundless_sim.exports.ephemerides import (
    GM,
    SIGMAS_IN_A_BOUND,
    WEEK,
    Ephemeris,
    date_of,
    ephemeris_of,
)
from groundless_sim.exports.kepler import SPIN
from groundless_sim.exports.rinex_labels import LABELS, Labels
from protocol.errors import InputError, some_of, warn
from protocol.files.capture import checked_capture, unconverted
from protocol.files.rinex import FREE_OF_IONOSPHERE, STANDS_FOR
from protocol.readings import PER_SECOND, Reading, to_reading, to_seconds
from protocol.wire.codec import Decoded, Decoder
from protocol.wire.messages import Arrival, Broadcast, Halt, Position, Sample

_L1 = 1575.42e6
# RTKLIB drops a satellite whose σ is over so many metres. Galileo's SISA ends there, and the next
# step of GPS's URA is past RTKLIB's own limit.
_WIDEST_ACCURACY = {"G": 192.0, "E": 6.0}
_TYPES = "C1C D1C"
# Galileo's I/NAV on E1-B, with the clock for E5b and E1.
_I_NAV = 513
_HEADER_FOLLOWS = 4  # An event's flag.
_TAG_STEP, _MILLISECOND = PER_SECOND // 10**7, PER_SECOND // 1000
# The user's clock is steered by whole milliseconds once it is this far from GPS time.
_FARTHEST_CLOCK = 30 * _MILLISECOND
_WIDEST_FIELD = 1e9
_READ_BYTES = 1 << 16


class _Described(NamedTuple):
    position: Position
    label: str
    ephemeris: Ephemeris | None


def observation_lines(capture: Path, names: Mapping[int, str], marker: str) -> Iterator[str]:
    labels = Labels(names)
    epochs = _epochs(capture, labels)
    if not (first := next(epochs, None)):
        raise InputError(capture, None, "holds no sample of a satellite that was serving")
    systems = labels.systems
    yield from _preamble("OBSERVATION DATA", labels)
    yield _header(FREE_OF_IONOSPHERE, "COMMENT")
    yield _header(marker, "MARKER NAME")
    yield _header("NON_PHYSICAL", "MARKER TYPE")
    for label in ("OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE"):
        yield _header("", label)
    for label in ("APPROX POSITION XYZ", "ANTENNA: DELTA H/E/N"):
        yield _header(3 * f"{0:14.4f}", label)
    yield from (_header(f"{system}    2 {_TYPES}", "SYS / # / OBS TYPES") for system in systems)
    date, seconds = _split(first[0])
    parts = "".join(f"{part:6d}" for part in date.timetuple()[:5])
    yield _header(f"{parts}{seconds:13.7f}     GPS", "TIME OF FIRST OBS")
    yield from (_header(system, "SYS / PHASE SHIFT") for system in systems)
    yield _header("", "END OF HEADER")
    holders = {label: who for who, label in labels.fixed.items()}
    for tag, rows in itertools.chain([first], epochs):
        if lent := {row[:3]: who for who, row in rows.items() if holders.get(row[:3]) != who}:
            holders |= lent
            yield f">{_HEADER_FOLLOWS:31d}{len(lent):3d}"
            yield from (_renaming(label, names[who]) for label, who in lent.items())
        date, seconds = _split(tag)
        yield f"> {date:%Y %m %d %H %M}{seconds:11.7f}  0{len(rows):3d}"
        yield from sorted(rows.values())


def navigation_lines(capture: Path, names: Mapping[int, str]) -> Iterator[str]:
    labels, issues = Labels(names), Counter[str]()
    described = (each for each in _described(capture, labels) if isinstance(each, _Described))
    records = (
        (position, label, ephemeris) for position, label, ephemeris in described if ephemeris
    )
    if not (first := next(records, None)):
        cause = "holds no position round the real Earth that a RINEX ephemeris can describe"
        raise InputError(capture, None, cause)
    yield from _preamble("N: GNSS NAV DATA", labels)
    yield _header("One record a broadcast, good for three signal periods.", "COMMENT")
    assert first[0].earth
    yield _header(f"{first[0].earth.gps_less_utc:6d}", "LEAP SECONDS")
    yield _header("", "END OF HEADER")
    for _, label, ephemeris in itertools.chain([first], records):
        issues[label] += 1
        yield from _record(ephemeris, label, issues[label] % 256)


def _record(ephemeris: Ephemeris, label: str, issue: int) -> Iterator[str]:
    orbit, (week, toe), is_gps = ephemeris.orbit, divmod(ephemeris.toe, WEEK), label[0] == "G"
    node_at_start_of_week = math.remainder(orbit.node + SPIN * toe, math.tau)
    rows = [
        (issue, orbit.crs, orbit.extra_motion, orbit.anomaly),
        (orbit.cuc, orbit.eccentricity, orbit.cus, orbit.root_axis),
        (toe, orbit.cic, node_at_start_of_week, orbit.cis),
        (orbit.inclination, orbit.crc, orbit.perigee, orbit.node_rate),
        (orbit.inclination_rate, 0 if is_gps else _I_NAV, week, 0),
        (ephemeris.accuracy, 0, 0, issue if is_gps else 0),
        (toe, 0, 0, 0),
    ]
    yield f"{label} {date_of(ephemeris.toe):%Y %m %d %H %M %S}{_reals(*ephemeris.clock)}"
    yield from (f"    {_reals(*row)}" for row in rows)


def _epochs(capture: Path, labels: Labels) -> Iterator[tuple[Reading, dict[int, str]]]:
    """Each sample's time tag, since 1980, and its line for each satellite.

    A pseudorange is the tag less a satellite's reading, so to steer the one is to shift them all.
    """
    latest: dict[int, Position] = {}
    label_of: dict[int, str] = {}
    steering = 0
    for message in _described(capture, labels):
        if isinstance(message, _Described) and message.ephemeris:
            latest[message.position.sender] = message.position
            label_of[message.position.sender] = message.label
        elif isinstance(message, _Described):
            latest.pop(message.position.sender, None)
        elif isinstance(message, Halt):
            latest.pop(message.sender, None)
        elif covered := [
            (each, position)
            for each in message.receptions
            if (position := latest.get(each.satellite)) and position.forecast
            if 0 <= to_seconds(each.reading - position.clock) <= position.forecast.span
        ]:
            now = statistics.median_low(_roughly_now(each.reading, p) for each, p in covered)
            if abs(ahead := message.clock - steering - now) > _FARTHEST_CLOCK:
                steering += ahead // _MILLISECOND * _MILLISECOND
            tag, rows = (message.clock - steering) // _TAG_STEP * _TAG_STEP, {}
            for each, told in covered:
                metres = told.c * to_seconds(tag - each.reading + _clock_zero(told))
                doppler = "" if each.rate is None else _observation(each.rate * _L1)
                row = f"{label_of[each.satellite]}{_observation(metres)}  {doppler}"
                rows[each.satellite] = row.rstrip()
            assert told.earth
            yield told.earth.epoch + tag, rows


def _roughly_now(reading: Reading, position: Position) -> Reading:
    """To some milliseconds, the time at which that reading reaches the ground."""
    height = math.hypot(position.x, position.y, position.z) - position.surface_radius / 2
    return position.t + reading - position.clock + to_reading(height / position.c)


def _clock_zero(position: Position) -> Reading:
    """A clock may read anything, and a pseudorange has few columns, so whole seconds go."""
    return (position.clock - position.t + PER_SECOND // 2) // PER_SECOND * PER_SECOND


def _described(capture: Path, labels: Labels) -> Iterator[_Described | Halt | Sample]:
    """What was heard, with an ephemeris for each position. It warns of any that is no use."""
    lacking, vague, total, unlabelled = Counter[str](), Counter[str](), 0, 0
    for message in _heard(capture):
        if not isinstance(message, Position):
            yield message
        elif label := labels.of(message):
            ephemeris = ephemeris_of(message, GM[label[0]], _clock_zero(message))
            total += 1
            if not ephemeris:
                lacking[label] += 1
            elif ephemeris.accuracy > _WIDEST_ACCURACY[label[0]]:
                vague[label[0]] += 1
            yield _Described(message, label, ephemeris)
        elif labels.are_lent:
            unlabelled += 1
    if unlabelled:
        cause = f"{unlabelled} broadcasts are left out: all {len(LABELS)} numbers were in use"
        warn(InputError(capture, None, cause))
    if lacking:
        cause = f"no ephemeris can follow {lacking.total()} of their forecasts, which are left out"
        warn(InputError(capture, some_of(sorted(lacking)), cause))
    for system, count in sorted(vague.items()):
        sigma = _WIDEST_ACCURACY[system]
        cause = (
            f"{count} of {total} broadcasts have a range bound over"
            f" {SIGMAS_IN_A_BOUND * sigma:g} m, which is a σ over {sigma:g} m: RTKLIB drops such a"
            f" satellite of system {system}, and gives no solution while too few are left"
        )
        warn(InputError(capture, None, cause))


def _heard(capture: Path) -> Iterator[Broadcast | Sample]:
    decoder = Decoder()
    with capture.open("rb") as file:
        pieces = unconverted(iter(partial(file.read, _READ_BYTES), b""), capture)
        for piece in checked_capture(pieces, capture):
            for message in decoder.feed(piece):
                if isinstance(message, Sample):
                    yield message
                elif isinstance(message, Arrival):
                    yield from _of_the_earth(decoder.unwrap(message.payload))


def _of_the_earth(carried: list[Decoded]) -> Iterator[Broadcast]:
    for each, _ in carried:
        if isinstance(each, Halt) or (isinstance(each, Position) and each.earth and each.forecast):
            yield each


def _preamble(kind: str, labels: Labels) -> Iterator[str]:
    system = "M" if labels.systems[1:] else labels.systems[0]
    yield _header(f"{3.04:9.2f}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE")
    yield _header(f"{'groundless':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE")
    if labels.are_lent:
        yield _header("Each number is lent to one satellite after another.", "COMMENT")
    for who, label in labels.fixed.items():
        if label != labels.names[who]:
            yield _renaming(label, labels.names[who])


def _renaming(label: str, name: str) -> str:
    return _header(f"{label}{STANDS_FOR}{name}", "COMMENT")


def _header(content: str, label: str) -> str:
    plain = "".join(character if " " <= character <= "~" else "?" for character in content)
    return f"{plain:60.60}{label}"


def _split(tag: Reading) -> tuple[datetime, float]:
    minutes, rest = divmod(tag, 60 * PER_SECOND)
    return date_of(60 * minutes), to_seconds(rest)


def _observation(value: float) -> str:
    return f"{value:14.3f}" if abs(value) < _WIDEST_FIELD else 14 * " "


def _reals(*values: float) -> str:
    return "".join(f"{value if abs(value) > 1e-99 else 0:19.12E}" for value in values)
