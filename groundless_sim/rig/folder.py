"""The --out folder, in which nothing of the last flight stays and nothing else is touched."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

SATELLITES_FOLDER = "satellites"
PUBLIC_KEYS_NAME = "public.keys"
_LIST_NAME = ".flight-files"
# Deleted even with no list, since a script must not read an earlier verdict.
_RESULTS = ("summary.json", "flight.npz", "report.html")
# Whatever the list says, no other name is ever deleted.
_WRITTEN = re.compile(
    r"satellites/\d{1,5}\.(toml|log)|(archive|broadcasts(-\d+)?)\.bin|links\.csv|public\.keys"
    r"|as-flown/(scenario\.toml|contacts\.csv)"
)


def claim(folder: Path, paths: Iterable[Path]) -> None:
    """Notes that the rig wrote these, so that a later flight clears them."""
    _write_list(folder, _listed(folder) | _names(folder, paths))


def clear(folder: Path, kept: Iterable[Path]) -> None:
    """Deletes what earlier flights wrote, but for `kept`, which this flight is writing."""
    own = _names(folder, kept)
    for name in sorted(_listed(folder) - own) + list(_RESULTS):
        with suppress(FileNotFoundError, NotADirectoryError):
            (folder / name).unlink()
    _write_list(folder, own)


def _names(folder: Path, paths: Iterable[Path]) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in paths}


def _listed(folder: Path) -> set[str]:
    try:
        names = (folder / _LIST_NAME).read_text("utf-8", "replace").split()
    except FileNotFoundError:
        names = _of_a_release(folder)
    return {name for name in names if _WRITTEN.fullmatch(name)}


def _of_a_release(folder: Path) -> list[str]:
    """Version 0.1.0 kept no list, but its summary names the satellites."""
    try:
        satellites = list(json.loads((folder / _RESULTS[0]).read_bytes())["satellites"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []
    return [f"{SATELLITES_FOLDER}/{each}.{kind}" for each in satellites for kind in ("toml", "log")]


def _write_list(folder: Path, names: set[str]) -> None:
    (folder / _LIST_NAME).write_text("".join(f"{name}\n" for name in sorted(names)), "utf-8")
