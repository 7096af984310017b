"""Results on disk: one JSON line a flight, so that a batch can stop anywhere and resume."""

import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from protocol.errors import InputError

_Result = TypeVar("_Result")


def read_journal(
    path: Path, newest: int, parse: Callable[[dict[str, Any]], _Result]
) -> Iterator[tuple[str, int, _Result]]:
    """Each line's place, version and result. A last one that was cut short is left out."""
    if not path.exists():
        return
    with path.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            if line.endswith(b"\n") and line.strip():
                place = f"line {number}"
                yield place, *_parsed(path, place, line, newest, parse)


def add_to_journal(path: Path, version: int, fields: dict[str, Any]) -> None:
    line = json.dumps({"version": version, **fields}, separators=(",", ":"))
    with path.open("ab") as file:
        file.write(line.encode() + b"\n")


def drop_torn_line(path: Path) -> None:
    """Call it before adding to a journal whose writer may have been killed in mid-write."""
    if path.exists():
        with path.open("rb") as lines:
            whole = sum(len(line) for line in lines if line.endswith(b"\n"))
        os.truncate(path, whole)


def _parsed(
    path: Path, place: str, line: bytes, newest: int, parse: Callable[[dict[str, Any]], _Result]
) -> tuple[int, _Result]:
    try:
        fields = json.loads(line)
        if (version := fields.pop("version")) in range(1, newest + 1):
            return version, parse(fields)
        cause = f"is of version {version}, which needs a newer Groundless"
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        cause = "is not the score of a flight: delete the line, and it will be flown again"
    raise InputError(path, place, cause)
