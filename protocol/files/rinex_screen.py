"""Makes the body of a RINEX observation file safe for `gnss_tec`, which reads it.

Version 0.4 of that aborts the process on some damaged lines, rounds time tags to the millisecond,
knows only some time systems, and drops a satellite that has no letter. So it gets only sound lines,
and each epoch with a serial number in place of its date. The tags are kept here.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from protocol.readings import Reading, to_reading

FIRST_SERIAL, SECOND = datetime(2060, 1, 1), timedelta(seconds=1)

# RINEX 2 has so many satellites, and so many observations, on a line.
_NAMES_ON_A_LINE, _FIELDS_ON_A_LINE = 12, 5
_FIELD = r"(?: {14}|(?=[ \d-]{10}\.) *-?\d*\.\d{3})"
_FIELDS = rf"(?:{_FIELD}[ \d]{{2}})*(?:{_FIELD}\d?)? *"
_OBSERVATIONS, _OLD_OBSERVATIONS = re.compile(rf"[A-Z][ \d]\d{_FIELDS}"), re.compile(_FIELDS)
_DATE = r"(?P<date>(?: [ \d]\d){4}) (?P<second>[ \d]?\d| {2})(?P<fraction>\.\d{7})"
_COUNT = r"  [01](?P<count> *\d+)"
_EPOCH = re.compile(rf"> (?P<year>[12]\d{{3}}){_DATE}{_COUNT}")
_OLD_EPOCH = re.compile(rf" (?P<year>[ \d]\d){_DATE}{_COUNT}")
_RECORDS, _OLD_RECORDS = re.compile(r"\n(?=>)"), re.compile(r"\n(?= .{17}\.\d{7}  \d| {28}[2-5])")
_EVENT = re.compile(r"(?:>.{30}| .{27})[2-6]")


class Tag(NamedTuple):
    """In the file's own time system."""

    minute: datetime
    seconds: Reading


class Screen:
    """`tags` has the tag of each serial number, and `damaged` the lines that were left out.

    `events` has the lines of the events, each with the serial number of the next epoch.
    `old_types` is how many types of observation a RINEX 2 file has, and 0 for a later version.
    """

    def __init__(self, old_types: int) -> None:
        self.tags: list[Tag] = []
        self.damaged: list[str] = []
        self.events: list[tuple[int, str]] = []
        self._lines_each = math.ceil(old_types / _FIELDS_ON_A_LINE)

    def lines(self, body: str) -> Iterator[str]:
        """Events and lists of cycle slips are left out too."""
        is_old = bool(self._lines_each)
        for record in (_OLD_RECORDS if is_old else _RECORDS).split(body.removesuffix("\n")):
            lines = record.split("\n")
            if _EVENT.match(record):
                self.events += [(len(self.tags), line) for line in lines[1:]]
            elif record.strip():
                try:
                    yield from self._old_epoch(lines) if is_old else self._epoch(lines)
                except ValueError:
                    self.damaged.append(lines[0])

    def _epoch(self, lines: list[str]) -> list[str]:
        tag, count = _start(_EPOCH.match(lines[0][:35]))
        rows = filter(None, (self._sound(_OBSERVATIONS, row) for row in _exactly(count, lines[1:])))
        sound = [row[0] + row[1:3].replace(" ", "0") + row[3:] for row in rows]
        return [f"> {self._serial(tag):%Y %m %d %H %M %S}.0000000  0{len(sound):3d}", *sound]

    def _old_epoch(self, lines: list[str]) -> list[str]:
        tag, count = _start(_OLD_EPOCH.match(lines[0][:32]))
        listing = lines[: max(math.ceil(count / _NAMES_ON_A_LINE), 1)]
        names = [re.findall("...", line[32:68].rstrip()) for line in listing]
        if not re.fullmatch(rf"(?:[A-Z ][ \d]\d){{{count}}}", "".join(map("".join, names))):
            raise ValueError
        rows = _exactly(count * self._lines_each, lines[len(listing) :])
        first, *more = ("".join(re.sub("^ ", "G", name) for name in each) for each in names)
        return [
            f" {self._serial(tag):%y %m %d %H %M %S}.0000000  0{count:3d}{first}",
            *(32 * " " + each for each in more),
            *(self._sound(_OLD_OBSERVATIONS, row) for row in rows),
        ]

    def _serial(self, tag: Tag) -> datetime:
        self.tags.append(tag)
        return FIRST_SERIAL + (len(self.tags) - 1) * SECOND

    def _sound(self, form: re.Pattern[str], row: str) -> str:
        if form.fullmatch(row):
            return row.rstrip()
        self.damaged.append(row)
        return ""


def _start(epoch: re.Match[str] | None) -> tuple[Tag, int]:
    """An epoch's tag, and how many satellites it has."""
    if not epoch:
        raise ValueError
    year = int(epoch["year"])
    month, day, hour, minute = map(int, epoch["date"].split())
    date = datetime(year if year > 99 else (year + 20) % 100 + 1980, month, day, hour, minute)
    return Tag(date, to_reading(epoch["second"] + epoch["fraction"])), int(epoch["count"])


def _exactly(count: int, rows: list[str]) -> list[str]:
    """With any other number of lines, some would be taken for another satellite's or epoch's."""
    if len(rows) < count or "".join(rows[count:]).strip():
        raise ValueError
    return rows[:count]
