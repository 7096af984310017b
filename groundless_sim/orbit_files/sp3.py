"""Reads precise orbits and clocks: SP3 from before its first lettered version up to d.

The header's counts and lists are often wrong, so the records alone say who is there and when.
Velocities and correlations are passed over.
"""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from groundless_sim.orbit_files.lines import Line, orbit_lines
from protocol.errors import CutShortError, InputError, quoted
from protocol.files.leap_seconds import GPS_EPOCH, TAI_LESS_GPS, gps_time_of
from protocol.files.sp3 import MAX_NAMES, long_names
from protocol.files.text import FilePath

# Satellites times epochs: of one file, and of all that are read together.
MAX_RECORDS, MAX_RECORDS_IN_ALL = 1_000_000, 20_000_000
MAX_HEADER_LINES = 10_000

FIRST_LINE = re.compile(r"#[a-z ]?[PV ]?\s*\d{4}\s+\d")

_TO_GPS_TIME: dict[str, Callable[[datetime], datetime]] = {
    **dict.fromkeys(("GPS", "GAL", "GST", "QZS", "IRN"), lambda date: date),
    **dict.fromkeys(("BDT", "BDS"), lambda date: date + timedelta(seconds=14)),
    "TAI": lambda date: date - timedelta(seconds=TAI_LESS_GPS),
    # As in RINEX, GLO has the hours of UTC, and not those of Moscow.
    **dict.fromkeys(("UTC", "GLO"), gps_time_of),
}
_TIME_SYSTEM = re.compile(r"\b(?!C+\b)\w{2,3}")  # A run of c is a field that is not filled in.
_INERTIAL = re.compile(r"J2000|EME|[GI]CR[FS]|ECI|TEME|INERT")
_NOT_OBSERVED = re.compile(r"\b(EXT|BCT)\b")  # The orbit types: extrapolated, and broadcast.
_PASSED_OVER = ("##", "+", "%", "/*", "V", "EP", "EV")
_LINES_AFTER_A_RECORD = 3  # Its velocity, and the correlations of each.
_RECORD = re.compile(r"P([A-Z]?)\s*(\d{1,2})(?![\d.])")
# Full columns touch, so a value ends after its six decimals unless a space or the line ends it.
_NUMBER = r"[+-]?\d*\.(?:\d{1,12}(?![\d.])|\d{6})(?![Ee]\d)"
# Fortran fills a field with stars when its value does not fit.
_NO_NUMBER = r"[+-]?(?i:nan|inf(?:inity)?)|\*{14}"
_VALUE = rf"\s*(?:({_NUMBER})|{_NO_NUMBER})"
_VALUES = re.compile(rf"{_VALUE * 3}(?:{_VALUE})?([\d\sEMP]*)", re.ASCII)
_WHOLE_RECORD = re.compile(r"(.*?\.\d{6}){3}(.*?\.\d{6}.*)?")
_UNKNOWN, _UNKNOWN_A_DIGIT_SHORT = 999999.0, 99999.999999
# Counted from 0. The clock's two flags come first, and then the orbit's two.
_CLOCK_FLAGS, _ORBIT_FLAGS = 74, 77

_File = TypeVar("_File")


@dataclass(frozen=True)
class Sp3File:
    """Each array is by name and then by date, with NaN for what is missing.

    Dates are in GPS time, positions in Earth-fixed metres, and clocks in seconds without the
    periodic term. `manoeuvres` flags one since the epoch before.
    """

    source: str
    dates: list[datetime]
    names: list[str]
    positions: NDArray[np.float64]
    clocks: NDArray[np.float64]
    manoeuvres: NDArray[np.bool_]
    predicted_positions: NDArray[np.bool_]
    predicted_clocks: NDArray[np.bool_]
    warnings: tuple[str, ...] = ()


def read_sp3(path: FilePath) -> Sp3File:
    return sp3_from(path, orbit_lines(path))


def within_limit(files: Iterable[_File]) -> list[_File]:
    """Takes files as they are read, and stops once the SP3 among them hold too much."""
    taken, records = [], 0
    for file in files:
        records += file.clocks.size if isinstance(file, Sp3File) else 0
        if isinstance(file, Sp3File) and records > MAX_RECORDS_IN_ALL:
            cause = f"with it the files pass the limit of {MAX_RECORDS_IN_ALL:,} records in all"
            raise InputError(file.source, None, cause)
        taken.append(file)
    return taken


def sp3_from(source: FilePath, lines: Iterable[Line]) -> Sp3File:
    """A file that was cut short gives all its whole records, and a warning."""
    reader, listed = _Reader(), _counted(lines)
    for line in listed[:-1]:
        reader.take(line)
    whole = bool(listed) and reader.take_last(listed[-1])
    if not reader.records:
        raise InputError(source, None, "holds no position: it is cut short, or is not SP3")
    found, promised, warnings = len(reader.dates), reader.promised_epochs, []
    if not reader.ended and (found < promised or not whole):
        warnings += [
            f"{source} is cut short in epoch {found} of {promised}: its whole records are used"
        ]
    if not reader.time_system and reader.version >= "c":  # Those before knew only GPS time.
        warnings += [f"{source} names no time system: its epochs are taken for GPS time"]
    return reader.finished(str(source), tuple(warnings))


def _counted(lines: Iterable[Line]) -> list[Line]:
    """Raises InputError if they are past a limit, which is far quicker to tell than to parse."""
    listed, epochs, records = [], 0, 0
    # After a cut the EOF line is missing, and the epochs are fewer than the header says.
    with suppress(CutShortError):
        for line in lines:
            listed.append(line)
            if line.text[0] == "*":
                epochs += 1
            elif line.text[0] == "P":
                records += 1
            elif len(listed) - epochs - (1 + _LINES_AFTER_A_RECORD) * records > MAX_HEADER_LINES:
                raise line.error(f"past the limit of {MAX_HEADER_LINES:,} lines of header")
            if max(records, epochs) > MAX_RECORDS:
                raise line.error(_too_many_records())
    return listed


def _too_many_records() -> str:
    return f"past the limit of {MAX_RECORDS:,} records (satellites × epochs)"


def _predictions(text: str, flags: str) -> tuple[bool, bool]:
    """Whether a record's position is predicted, and its clock. Only the column tells a lone P."""
    if flags.count("P") != 1 or len(text) <= _CLOCK_FLAGS:
        return "P" in flags, "P" in flags
    is_orbits = text.rindex("P") >= _ORBIT_FLAGS
    return is_orbits, not is_orbits


class _Reader:
    def __init__(self) -> None:
        self.dates: list[datetime] = []
        self.records: dict[tuple[int, int], tuple[float, ...]] = {}
        self.promised_epochs = 0
        self.version = ""
        self.time_system: str | None = None
        self.ended = False
        self._is_observed = True
        self._rows: dict[str, int] = {}
        self._comments: list[str] = []

    def take(self, line: Line) -> None:
        text = line.text
        if not self.version:
            self._first_line(line)
        elif text[0] == "P" and self.dates and not self.ended:
            self._record(line)
        elif FIRST_LINE.match(text):
            raise line.error("a second SP3 file begins here: give each as a file of its own")
        elif self.ended or text.upper() == "EOF":
            self.ended = True
        elif text[0] == "*":
            self._epoch(line)
        elif text.startswith("%c") and self.time_system is None:
            named = _TIME_SYSTEM.search(text[5:13].upper())
            self.time_system = named[0] if named else ""
            if named and named[0] not in _TO_GPS_TIME:
                raise line.error(f"the time system {quoted(named[0])} is not known")
        elif text.startswith("/*") and not self.dates:
            self._comments.append(text[2:])
        elif not text.startswith(_PASSED_OVER):
            raise line.error(f"not a line of SP3: {quoted(text)}")

    def take_last(self, line: Line) -> bool:
        """Whether it is whole. A cut can leave half a number, which must not be believed."""
        if self.dates and line.text.upper() != "EOF" and not _WHOLE_RECORD.fullmatch(line.text):
            return False
        self.take(line)
        return True

    def finished(self, source: str, warnings: tuple[str, ...]) -> Sp3File:
        table = np.full((len(self._rows), len(self.dates), 7), np.nan)
        rows, columns = np.array(list(self.records)).T
        table[rows, columns] = list(self.records.values())
        values, flags = table[..., :4], np.moveaxis(table[..., 4:] == 1, 2, 0)
        values[(np.abs(values) >= _UNKNOWN) | (np.abs(values) == _UNKNOWN_A_DIGIT_SHORT)] = np.nan
        positions, clocks = values[..., :3] * 1e3, values[..., 3] * 1e-6
        positions[~positions.any(axis=2) | np.isnan(positions).any(axis=2)] = np.nan
        clocks[clocks == 0] = np.nan  # Some mark a missing clock as they do a missing position.
        if not self._is_observed and not flags[1:].any():
            flags[1:] = True
        manoeuvres, of_positions, of_clocks = flags
        told = long_names(self._comments)
        names = [told.get(label, label) for label in self._rows]
        if len(set(names)) < len(names):
            raise InputError(source, None, "its comments give two satellites the same name")
        tables = positions, clocks, manoeuvres, of_positions, of_clocks
        return Sp3File(source, self.dates, names, *tables, warnings)

    def _first_line(self, line: Line) -> None:
        if not FIRST_LINE.match(line.text):
            raise line.error(f"not the first line of an SP3 file: {quoted(line.text)}")
        if line.text[1] > "d":
            raise line.error(f"SP3 version {line.text[1]} is newer than d, the last that is known")
        if frame := _INERTIAL.search(line.text[46:51]):
            raise line.error(f"its frame is inertial ({frame[0]}): only Earth-fixed SP3 is read")
        count = re.search(r"\.\d*\s+(\d{1,7})", line.text, re.ASCII)
        self.promised_epochs = int(count[1]) if count else 0
        self.version = line.text[1] if line.text[1].islower() else "a"
        self._is_observed = not _NOT_OBSERVED.search(line.text[51:56])

    def _epoch(self, line: Line) -> None:
        fields = line.text[1:].split()
        try:
            year, month, day, hour, minute = map(int, fields[:5])
            (second,) = map(float, fields[5:])
            if not (0 <= second < 61 and 0 <= minute <= 60 and 0 <= hour <= 24):
                raise ValueError
            date = datetime(year, month, day) + timedelta(hours=hour, minutes=minute)
            # The seconds come last, since a leap second is the 61st of its minute.
            date = _TO_GPS_TIME[self.time_system or "GPS"](date) + timedelta(seconds=second)
        except (ValueError, OverflowError):
            raise line.error(f"not a date: {quoted(line.text)}") from None
        if not GPS_EPOCH <= date < datetime(2100, 1, 1):
            raise line.error(f"{date.date()} is not between {GPS_EPOCH.date()} and 2100")
        if self.dates and date <= self.dates[-1]:
            raise line.error("this epoch is not later than the one before")
        self.dates.append(date)
        self._check_size(line)

    def _record(self, line: Line) -> None:
        head = _RECORD.match(line.text)
        values = _VALUES.fullmatch(line.text, head.end()) if head else None
        if not head or not values:
            raise line.error(f"not a name, three coordinates and a clock: {quoted(line.text)}")
        name = f"{head[1] or 'G'}{int(head[2]):02d}"
        if name not in self._rows:
            self._rows[name] = len(self._rows)
            self._check_size(line)
        place = (self._rows[name], len(self.dates) - 1)
        if place in self.records:
            raise line.error(f"{name} comes twice in one epoch")
        *texts, flags = values.groups()
        numbers = (float(text or math.nan) for text in texts)
        self.records[place] = (*numbers, "M" in flags, *_predictions(line.text, flags))

    def _check_size(self, line: Line) -> None:
        if len(self._rows) > MAX_NAMES:
            raise line.error(f"past the limit of {MAX_NAMES} satellites")
        if max(1, len(self._rows)) * len(self.dates) > MAX_RECORDS:
            raise line.error(_too_many_records())
