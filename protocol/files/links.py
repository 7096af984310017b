"""Link logs: `sender,sent,receiver,received`, in order of arrival."""

import marshal
import re
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

from protocol.errors import CutShortError, InputError, quoted, warn
from protocol.files.rounding import RoundingCheck, is_visibly_cut
from protocol.files.table import Row, read_table
from protocol.files.text import FilePath
from protocol.readings import DECIMALS, MAX_SECONDS, Reading, to_reading, to_text
from protocol.wire.messages import MAX_ID, MAX_SATELLITES, Link

LOG_HEADER = ",".join(Link._fields) + "\n"

_ROWS_COMPARED = 200  # With a last row that has no line end.
_ROWS_PER_BATCH = 2000
_MAX_BYTES_IN_MEMORY = 8_000_000

# Nearly every cell is written so, and then needs no decimal arithmetic.
_PLAIN_IDS = {str(satellite): satellite for satellite in range(MAX_SATELLITES)}
_PLAIN_READING = re.compile(rf"(-?\d{{1,15}})(?:\.(\d{{1,{DECIMALS}}}))?", re.ASCII)

_Parsed = tuple[int, Reading, int, Reading, str]


class LoggedLink(NamedTuple):
    link: Link
    received: str  # With the digits that the log wrote.


class LinkLog:
    """A log that has been checked whole. Its length is its number of rows, for showing progress.

    The rows of a long one wait in a temporary file, so that memory stays flat.
    """

    def __init__(self, rows: Iterator[_Parsed]) -> None:
        self._spool = SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._batches: list[tuple[int, int]] = []
        self._length = 0
        while batch := list(islice(rows, _ROWS_PER_BATCH)):
            self._batches.append((self._spool.tell(), self._spool.write(marshal.dumps(batch))))
            self._length += len(batch)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[LoggedLink]:
        for start, size in self._batches:
            self._spool.seek(start)
            for row in marshal.loads(self._spool.read(size)):
                yield LoggedLink(Link._make(row[:-1]), row[-1])


def read_links(path: FilePath, noise: float) -> list[Link]:
    return [Link._make(row[:-1]) for row in _parse(path, noise)]


def stream_links(path: FilePath, noise: float) -> LinkLog:
    """Raises InputError for a damaged or empty log before it gives any link."""
    if not (log := LinkLog(_parse(path, noise))):
        raise InputError(path, None, "the log holds no whole row")
    return log


def link_line(link: Link) -> str:
    return f"{link.sender},{to_text(link.sent)},{link.receiver},{to_text(link.received)}\n"


def write_links(path: FilePath, links: Iterable[Link]) -> None:
    with Path(path).open("w", encoding="utf-8") as file:
        file.write(LOG_HEADER)
        file.writelines(map(link_line, links))


def _parse(path: FilePath, noise: float) -> Iterator[_Parsed]:
    rounding = RoundingCheck(noise)
    for row in _whole_rows(path, noise):
        sender, sent = _id(row, "sender"), _reading(row, "sent")
        receiver, received = _id(row, "receiver"), _reading(row, "received")
        if sender == receiver:
            raise row.error(None, f"satellite {sender} is both sender and receiver")
        rounding.watch(Link(sender, sent, receiver, received), row)
        yield sender, sent, receiver, received, row.numeral("received")
    rounding.refuse_coarse_readings()  # Last, because a damaged row is the surer fault.


def _whole_rows(path: FilePath, noise: float) -> Iterator[Row]:
    """Of a log that a power cut ended, all but the last, with a warning."""
    above: deque[Row] = deque(maxlen=_ROWS_COMPARED)
    try:
        for row in read_table(path, Link._fields):
            if column := row.open_column:
                cell = row.text(column)
                if is_visibly_cut(cell, [each.text(column) for each in above], noise):
                    cause = f"the file ends in the middle of a number, {quoted(cell)}"
                    raise CutShortError(path, f"line {row.line}", cause)
            above.append(row)
            yield row
    except CutShortError as cut:
        if not above:
            raise
        used = f"the rows up to line {above[-1].line} are whole, and are used"
        warn(InputError(path, cut.place, f"{cut.cause}: {used}"))


def _id(row: Row, column: str) -> int:
    if (satellite := _PLAIN_IDS.get(row.cells[column])) is not None:
        return satellite
    satellite = row.integer(column)
    if not 0 <= satellite <= MAX_ID:
        raise row.error(column, f"a satellite's id must be from 0 to {MAX_ID}")
    return satellite


def _reading(row: Row, column: str) -> Reading:
    if row.decimal_mark == "." and (plain := _PLAIN_READING.fullmatch(row.cells[column])):
        return int(plain[1] + (plain[2] or "").ljust(DECIMALS, "0"))
    seconds = row.number(column)
    if abs(seconds) >= MAX_SECONDS:
        raise row.error(column, f"is past the limit of {MAX_SECONDS:.0e}")
    return to_reading(seconds)
