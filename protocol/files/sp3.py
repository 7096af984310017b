"""Writes orbits and clocks as SP3-d, the IGS's format for precise orbits."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import chain

from protocol.files.leap_seconds import GPS_EPOCH

# Earth-fixed x, y and z in metres, and the clock less GPS time in seconds, without its periodic
# relativistic term. A clock that is not known is NaN.
Sp3Record = tuple[float, float, float, float]

SP3_NAME = re.compile(r"[A-Z](?!00)[0-9]{2}")
NO_CLOCK = 999999.999999
MAX_NAMES = 999  # In one file.

_LONG_NUMBER = "[1-9][0-9]{2,3}"
_LONG_NAME = re.compile(f"[A-Z]({_LONG_NUMBER})")
_A_LETTER = 99
# Low orbiters' labels, and then those of the letters that no system has.
_SPARE = [f"{letter}{n + 1:02d}" for letter in "LXYZABDFHKMNOPQTUVW" for n in range(_A_LETTER)]
_FULLEST_FIELD = 999999.0  # In kilometres or microseconds.
LARGEST_CLOCK = _FULLEST_FIELD / 1e6  # In seconds.
_LAST_DIGIT = 1e-6
_NAMES_A_LINE = 17
_FEWEST_NAME_LINES = 5
_FEWEST_COMMENT_LINES = 4
_COMMENT_WIDTH = 77
_MJD_OF_GPS_EPOCH = 44244


def sp3_text(
    start: datetime,
    interval: float,
    names: Sequence[str],
    epochs: Sequence[Mapping[str, Sp3Record]],
    comments: Iterable[str] = (),
) -> str:
    """A whole file, in GPS time. A name that an epoch leaves out is marked missing there.

    So is a value too large for its columns. An epoch with no position at all is left out, or Orekit
    would refuse the file. A name that SP3 cannot hold, such as "Pioneer" or "7", is written as a
    free one from L01 on, or from X01 on if it is like L100, and a comment says so.
    """
    if len(names) > MAX_NAMES:
        raise ValueError(f"{len(names)} satellites are past SP3's limit of {MAX_NAMES}")
    labels = sp3_names(names)
    renamed = [f"{label} is {name}" for name, label in labels.items() if label != name]
    dated = {
        start + timedelta(seconds=count * interval): records
        for count, records in enumerate(epochs)
        if any(_fits(records[name]) for name in labels if name in records)
    }
    lines = [
        *_header(min(dated, default=start), interval, list(labels.values()), len(dated)),
        *_comment_lines([*comments, ", ".join(renamed)]),
    ]
    for date, records in dated.items():
        lines.append(f"*  {_date_text(date)}")
        lines += (_record_line(label, records.get(name)) for name, label in labels.items())
    return "\n".join([*lines, "EOF", ""])


def sp3_names(names: Sequence[str]) -> dict[str, str]:
    """For each name, the letter and two digits that stand for it in an SP3 file."""
    labels, taken = {}, set(filter(SP3_NAME.fullmatch, names))
    for name in names:
        # A long number counts on from X01, so it has the same label in any file, and never L's.
        long = _LONG_NAME.fullmatch(name)
        first = _A_LETTER + (int(long[1]) - 100) % (len(_SPARE) - _A_LETTER) if long else 0
        free = (each for each in chain(_SPARE[first:], _SPARE[_A_LETTER:]) if each not in taken)
        labels[name] = name if SP3_NAME.fullmatch(name) else next(free)
        taken.add(labels[name])
    return labels


def long_names(comments: Iterable[str]) -> dict[str, str]:
    """By label, the names of three or four digits that the comments of `sp3_text` tell of."""
    words = " ".join(" ".join(comments).split())
    return dict(re.findall(rf"\b({SP3_NAME.pattern}) is ([A-Z]{_LONG_NUMBER})\b", words))


def _header(start: datetime, interval: float, names: list[str], epochs: int) -> Iterator[str]:
    week, in_week = divmod(start - GPS_EPOCH, timedelta(weeks=1))
    day, in_day = divmod(start - GPS_EPOCH, timedelta(days=1))
    # The data used must be one of the format's own words. U is one-way ranges by code.
    yield f"#dP{_date_text(start)} {epochs:7d}     U ITRF  FIT GRLS"
    yield (
        f"## {week:4d} {in_week.total_seconds():15.8f} {interval:14.8f}"
        f" {_MJD_OF_GPS_EPOCH + day:5d} {in_day / timedelta(days=1):15.13f}"
    )
    starts = range(0, max(len(names), _FEWEST_NAME_LINES * _NAMES_A_LINE), _NAMES_A_LINE)
    for first in starts:
        row = names[first : first + _NAMES_A_LINE]
        count = "" if first else len(names)
        yield f"+  {count:>3}   {''.join(row)}{'  0' * (_NAMES_A_LINE - len(row))}"
    yield from (f"++       {'  0' * _NAMES_A_LINE}" for _ in starts)  # The accuracy is not stated.
    systems = {name[0] for name in names}
    system = systems.pop() if len(systems) == 1 and systems <= set("GRELCJI") else "M"
    yield f"%c {system}  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    yield "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    yield "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000"
    yield "%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"
    yield from ["%i    0    0    0    0      0      0      0      0         0"] * 2


def _comment_lines(comments: Iterable[str]) -> list[str]:
    plain = (re.sub(r"[^ -~]", "?", comment) for comment in comments)
    lines = [line for comment in plain for line in textwrap.wrap(comment, _COMMENT_WIDTH)]
    return [f"/* {line}" for line in lines + [""] * (_FEWEST_COMMENT_LINES - len(lines))]


def _date_text(date: datetime) -> str:
    second = date.second + date.microsecond / 1e6
    return (
        f"{date.year:4d} {date.month:2d} {date.day:2d} {date.hour:2d} {date.minute:2d}"
        f" {second:11.8f}"
    )


def _fits(record: Sp3Record) -> bool:
    return all(abs(value) / 1e3 < _FULLEST_FIELD for value in record[:3])


def _record_line(name: str, record: Sp3Record | None) -> str:
    position, clock = [0.0] * 3, NO_CLOCK
    if record is not None and _fits(record):
        position = [value / 1e3 for value in record[:3]]
        if abs(record[3]) < LARGEST_CLOCK:
            # Readers take a clock of exactly 0 for a missing one.
            clock = math.copysign(max(abs(record[3]) * 1e6, _LAST_DIGIT), record[3])
    return f"P{name}" + "".join(f"{value:14.6f}" for value in (*position, clock))
