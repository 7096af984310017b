"""A contact plan as a CSV file: which two satellites link, from when and until when."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from protocol.errors import InputError, quoted
from protocol.files.table import Row, read_table
from protocol.files.text import FilePath
from protocol.readings import MAX_SECONDS

COLUMNS = ("start", "end", "from", "to")
MAX_CONTACTS = 500_000
_MAX_BYTES = 50_000_000


class Contact(NamedTuple):
    """Two satellites link, both ways, in each slot that begins from `start` and before `end`."""

    start: float
    end: float
    one: int
    other: int
    line: int


def read_contacts(path: FilePath, names: Mapping[int, str]) -> tuple[Contact, ...]:
    """A row may give a satellite's id, or its name in `names`."""
    ids = {word: who for who, name in names.items() for word in (str(who), name)}
    contacts: list[Contact] = []
    for row in read_table(path, COLUMNS, _MAX_BYTES):
        if len(contacts) == MAX_CONTACTS:
            raise row.error(None, f"past the limit of {MAX_CONTACTS:,} contacts")
        start, end = _time(row, "start"), _time(row, "end")
        if end <= start:
            raise row.error("end", f"{end:.12g} is not after the start, {start:.12g}")
        one, other = (_satellite(row, column, ids, names) for column in ("from", "to"))
        if one == other:
            raise row.error(None, f"{names[one]} cannot link with itself")
        contacts.append(Contact(start, end, one, other, row.line))
    if not contacts:
        raise InputError(path, None, "it has no contacts")
    return tuple(contacts)


def contacts_text(contacts: Iterable[Contact], names: Mapping[int, str]) -> str:
    rows = ((str(start), str(end), names[a], names[b]) for start, end, a, b, _ in contacts)
    return "".join(",".join(row) + "\n" for row in (COLUMNS, *rows))


def _time(row: Row, column: str) -> float:
    if not 0 <= (time := row.number(column)) < MAX_SECONDS:
        cause = f"must count from the flight's start, from 0 to below {MAX_SECONDS:.0e}"
        raise row.error(column, f"{cause}, not {time:.12g}")
    return float(time)


def _satellite(row: Row, column: str, ids: Mapping[str, int], names: Mapping[int, str]) -> int:
    if (word := row.text(column).upper()) not in ids:
        first, last = min(names), max(names)
        known = f"they go from {names[first]}, with id {first}, to {names[last]}, with id {last}"
        cause = f"no satellite has the name or id {quoted(row.text(column))}: {known}"
        raise row.error(column, cause)
    return ids[word]
