"""Reads two-line element sets (TLEs), names their satellites, and gives their orbits by SGP4."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count

import erfa
import numpy as np
from numpy.typing import NDArray
from sgp4.alpha5 import from_alpha5
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from groundless_sim.orbit_files.lines import Line
from protocol.errors import printable, quoted
from protocol.files.constellation import NAME_FORM
from protocol.files.leap_seconds import gps_time_of

FIRST_LINE = re.compile(r"1 {1,9}[\dA-Z]{1,9}[A-Z ] .{0,60}\d\.\d{8}")

_ALPHA_5 = re.compile(r"[A-HJ-NP-Z]\d{4}", re.ASCII)

# SGP4's own reader believes whatever stands in the columns.
_NUMBER = r"(?:[ \d]{4}\d|[A-HJ-NP-Z]\d{4})"
# A value under 1e-10 may take its sign's column for a second digit of the exponent.
_NEGLIGIBLE = r"\d{5}-\d\d"
_POWER = rf"(?:[ +-][ \d]{{5}}[ +-]\d|{_NEGLIGIBLE})"
_ANGLE = r"[ \d]{2}\d\.\d{4}"
_LAYOUTS = (
    rf"1 {_NUMBER}. .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} {_POWER} {_POWER}"
    r" [ \d] [ \d]{4}\d?",
    rf"2 {_NUMBER} {_ANGLE} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}"
    r"[ \d]{5}\d?",
)
_TYPE_COLUMN, _CHECKSUM_COLUMN = 62, 68
# By ephemeris type. Those under 4 are SGP4's own, or were fitted as if they were.
_OTHER_THEORIES = {4: "SGP4-XP", 5: "SDP8", 6: "SP"}
_J2000, _J2000_DAY = datetime(2000, 1, 1, 12), 2451545.0
_DAY = 86400
# B* is half the drag times this density, in kg/m² for each radius of the Earth.
_REFERENCE_DENSITY = 0.15696615
_LOW_RADIANS_A_MINUTE = 0.03  # An orbit of three and a half hours.
_LEAST_GLONASS_RADIANS_A_MINUTE, _MOST_GLONASS_ECCENTRICITY = 0.008, 0.1
_TITLE_CHARACTERS = 60

# How catalogues title each system's satellites, by the system's letter in SP3.
_SYSTEMS = {
    "S": r"WAAS|EGNOS|GAGAN|SDCM|MSAS|SBAS|KASS|SOUTHPAN",
    "G": r"GPS|NAVSTAR",
    "E": r"GSAT0|GALILEO",
    "C": r"BEIDOU",
    "R": r"COSMOS|GLONASS",
    "J": r"QZS",
    "I": r"IRNSS|NVS-",
}
_OTHER_SYSTEM = "L"
_WRECKAGE = re.compile(r"\b(DEB|R/B|AKM|PKM)\b")
# What the numbers in titles count from. Those of QZSS may be of either of two signals.
_FIRST_PRNS = {"S": (100,), "J": (182, 192)}


@dataclass(frozen=True)
class Tle:
    """A set of mean elements, from two lines or from an OMM.

    `number` is the catalogue's, which may be too long for SGP4 to keep, or 0 if it has none.
    """

    title: str
    elements: Satrec
    number: int = 0
    ephemeris_type: int = 0

    @property
    def other_theory(self) -> str | None:
        """What its elements were fitted for, unless that is SGP4."""
        if self.ephemeris_type < min(_OTHER_THEORIES):
            return None
        return _OTHER_THEORIES.get(self.ephemeris_type, f"ephemeris type {self.ephemeris_type}")

    @property
    def is_low(self) -> bool:
        return bool(self.elements.no_kozai > _LOW_RADIANS_A_MINUTE)

    @property
    def date(self) -> datetime:
        """Its epoch, in GPS time."""
        days = self.elements.jdsatepoch - _J2000_DAY + self.elements.jdsatepochF
        return gps_time_of(_J2000 + timedelta(days=days))

    @property
    def drag(self) -> float:
        """The drag coefficient times area over mass that its B* stands for, in m²/kg."""
        return float(2 * self.elements.bstar / _REFERENCE_DENSITY)

    @property
    def system(self) -> str:
        """Not every COSMOS is of GLONASS: others are low, geosynchronous or in Molniya orbits."""
        system = _system_of(self.title)
        is_stray = system == "R" and (
            self.elements.no_kozai < _LEAST_GLONASS_RADIANS_A_MINUTE
            or self.elements.ecco > _MOST_GLONASS_ECCENTRICITY
        )
        return _OTHER_SYSTEM if self.is_low or is_stray or _WRECKAGE.search(self.title) else system

    @property
    def name(self) -> str | None:
        """As in SP3, if the title has it: "GPS BIIR-2 (PRN 13)" is G13."""
        if given := re.search(rf"\((?:PRN )?([A-Z]\d\d)\)|^({NAME_FORM})$", self.title):
            return given[1] or given[2]
        if prn := re.search(r"PRN ?(\d{1,3})\b", self.title, re.ASCII):
            system = _system_of(self.title)
            numbers = [int(prn[1]) - first for first in _FIRST_PRNS.get(system, (0,))]
            if numbers := [number for number in numbers if 0 < number < 100]:
                return f"{system}{numbers[-1]:02d}"
        return None

    def celestial(self, since: NDArray[np.float64]) -> NDArray[np.float64]:
        """GCRS positions in metres, at some seconds since its epoch. ValueError if SGP4 fails.

        SGP4's frame, TEME, is turned by mean sidereal time to the Earth's, and the Earth's by its
        rotation angle to the GCRS. The two turns nearly cancel, so UTC serves for UT1 and TT.
        """
        day = np.full(len(since), self.elements.jdsatepoch)
        date = day, self.elements.jdsatepochF + since / _DAY
        errors, teme, _ = self.elements.sgp4_array(*date)
        if errors.any() or not np.isfinite(teme).all():
            raise ValueError(f"SGP4 fails: {SGP4_ERRORS.get(errors.max(), 'no orbit')}")
        to_teme = erfa.rz(erfa.era00(*date) - erfa.gmst82(*date), erfa.c2i06a(*date))
        positions: NDArray[np.float64] = 1e3 * np.einsum("nji,nj->ni", to_teme, teme)
        return positions


def tles_from(lines: Sequence[Line]) -> list[Tle]:
    """With or without title lines, in the file's order."""
    tles, title, rest = [], None, iter(lines)
    for line in rest:
        if FIRST_LINE.match(line.text) or re.match(r"[12] .{50}", line.text):
            tles.append(_tle(title, line, next(rest, line._replace(text=""))))
            title = None
        elif not line.text.startswith("#"):
            if title and tles:
                raise title.error(f"no element set follows the title {quoted(title.text)}")
            title = line
    if title:
        raise title.error(f"no element set follows {quoted(title.text)}: is the file cut short?")
    return tles


def named(tles: Sequence[Tle]) -> dict[str, Tle]:
    """By their names in SP3. One whose title has none, or has another's, gets a free number."""
    names: dict[str, Tle] = {}
    # A PRN passes to a newer satellite, and a catalogue may still give it to the older one too.
    for tle in sorted(tles, key=lambda tle: -tle.number):
        if tle.name:
            names.setdefault(tle.name, tle)
    placed = {id(tle) for tle in names.values()}
    numbers: defaultdict[str, Iterator[int]] = defaultdict(lambda: count(1))
    for tle in tles:
        if id(tle) not in placed:
            system = tle.system
            made_up = (f"{system}{number:02d}" for number in numbers[system])
            names[next(name for name in made_up if name not in names)] = tle
    return names


def plain_title(text: str) -> str:
    """Without the "0 " that Space-Track puts before a title."""
    words = printable(text[: 4 * _TITLE_CHARACTERS]).removeprefix("0 ").split()
    return " ".join(words)[:_TITLE_CHARACTERS]


def catalogue_number(text: str) -> int | None:
    """From up to nine digits, or from Alpha-5, in which A0411 is 100411."""
    if _ALPHA_5.fullmatch(text):
        return int(from_alpha5(text))
    return int(text) if re.fullmatch(r"0{0,9}\d{1,9}", text, re.ASCII) else None


def _system_of(title: str) -> str:
    found = (key for key, words in _SYSTEMS.items() if re.search(words, title.upper()))
    return next(found, _OTHER_SYSTEM)


def _tle(title: Line | None, first: Line, second: Line) -> Tle:
    for number, (line, layout) in enumerate(zip((first, second), _LAYOUTS, strict=True), 1):
        if not (line.text.isascii() and re.fullmatch(layout, line.text)):
            raise line.error(f"not line {number} of a TLE, column by column: {quoted(line.text)}")
        if line.text[_CHECKSUM_COLUMN:] not in ("", str(compute_checksum(line.text))):
            raise line.error("its checksum is wrong: the line was changed or damaged")
    if first.text[2:7] != second.text[2:7]:
        raise second.error("its catalogue number is not that of the line before")
    try:
        powers = re.sub(_NEGLIGIBLE, " 00000-0", first.text[44:])
        elements = Satrec.twoline2rv(first.text[:44] + powers, second.text)
    except ValueError:
        raise first.error("SGP4 cannot read this element set") from None
    kind = int(first.text[_TYPE_COLUMN].strip() or 0)
    return Tle(plain_title(title.text if title else ""), elements, elements.satnum, kind)
