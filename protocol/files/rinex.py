"""RINEX 2, 3 and 4 observation files, read through the packages of the `rinex` extra.

`hatanaka` unpacks the compact form, and `gnss_tec` reads the observations.
"""

import importlib.util
import itertools
import re
import tempfile
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from protocol.errors import CutShortError, InputError, quoted, warn
from protocol.files.leap_seconds import GPS_EPOCH, gps_time_of
from protocol.files.rinex_screen import FIRST_SERIAL, SECOND, Screen, Tag
from protocol.files.text import FilePath, read_lines
from protocol.readings import PER_SECOND, Reading

# Two comments of our own exports: that one code is enough, and that a satellite goes by a new name.
FREE_OF_IONOSPHERE = "Simulated. The ranges are free of the ionosphere."
STANDS_FOR = " stands for "

_RENAMING = re.compile(rf"(\w+){STANDS_FOR}(\w+) +COMMENT")
_MAX_BYTES = 200_000_000
_LATEST = (datetime.max - GPS_EPOCH) // SECOND * PER_SECOND
# In seconds: how far each time system is behind GPS time. RINEX's GLO is UTC.
_BEHIND_GPS = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "GLO": None, "UTC": None}
_OWN_TIME = {"R": "GLO", "C": "BDT"}
_OLD_TYPES, _TYPES = "# / TYPES OF OBSERV", "SYS / # / OBS TYPES"
# A list of types begins with its length, and may go on for more lines.
_TYPE_LISTS = {
    _OLD_TYPES: re.compile(r"(?: {4}[ \d]\d| {6})(?: {4}[A-Z][\dA-Z])+ *"),
    _TYPES: re.compile(r"(?:[A-Z]  [ \d]{2}\d| {6})(?: [A-Z][ \d][A-Z ])* *"),
}


class Epoch(NamedTuple):
    """`tag` is the receiver's reading, as GPS time since 1980.

    `observed` has each satellite's pseudoranges and Doppler shifts, under RINEX 3.04's codes.
    """

    tag: Reading
    observed: Mapping[str, Mapping[str, float]]


class Observations(NamedTuple):
    """`epochs` can be read once. In our own export, each satellite has its true name again."""

    epochs: Iterator[Epoch]
    first: Reading
    last: Reading
    is_free_of_ionosphere: bool


def read_observations(path: FilePath) -> Observations:
    """The file may be compact, and packed by gzip or compress. Raises InputError."""
    if not all(map(importlib.util.find_spec, ("gnss_tec", "hatanaka"))):
        cause = "reading RINEX needs an extra: pip install 'groundless[rinex]'"
        raise InputError(path, None, cause)
    header, body = _parts(path, _unpacked(path))
    label = _OLD_TYPES if header[0].lstrip().startswith("2") else _TYPES
    types, system = _type_lines(path, header, label), _time_system(path, header)
    screen = Screen(old_types=int(types[0][:6]) if label == _OLD_TYPES else 0)
    lines = [*_least_header(label, types), *screen.lines(body)]
    if screen.damaged:
        first = quoted(screen.damaged[0])
        cause = f"damaged lines or epochs are skipped: {len(screen.damaged)}, from {first} on"
        warn(InputError(path, None, cause))
    if not (tags := [_in_gps_time(tag, system) for tag in screen.tags]):
        raise InputError(path, None, "holds no epoch of observations")
    is_ours = any(each.strip() == FREE_OF_IONOSPHERE for each in _contents(header, "COMMENT"))
    remarks = [*((0, line) for line in header), *screen.events] if is_ours else []
    return Observations(_epochs(path, lines, tags, deque(remarks)), min(tags), max(tags), is_ours)


def date_text(tag: Reading) -> str:
    """GPS time since 1980 in ISO 8601, to the microsecond."""
    within = min(max(tag, 0), _LATEST)
    return (GPS_EPOCH + timedelta(microseconds=within * 10**6 // PER_SECOND)).isoformat()


def _unpacked(path: FilePath) -> str:
    """In ASCII, with every character in its column."""
    import hatanaka

    packed = Path(path).read_bytes() if Path(path).suffix == ".Z" else _whole_lines(path)
    if not packed.startswith(b"\x1f\x9d") and b"COMPACT RINEX" not in packed[:80]:
        return packed.decode("ascii", "replace").replace("\ufffd", "?")
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            plain: bytes = hatanaka.decompress(packed)
    except (hatanaka.HatanakaException, ValueError, UserWarning) as error:
        cause = str(error).partition("start>")[0].strip(" :")
        raise InputError(path, None, f"cannot be unpacked: {quoted(cause)}") from None
    if len(plain) > _MAX_BYTES:
        raise InputError(path, None, f"unpacks to over the limit of {_MAX_BYTES / 1e6:g} MB")
    return plain.decode("ascii", "replace").replace("\ufffd", "?").replace("\r", "")


def _whole_lines(path: FilePath) -> bytes:
    lines = []
    try:
        for line in read_lines(path, _MAX_BYTES):
            lines.append(line.encode("ascii", "replace"))
    except CutShortError as cut:
        warn(InputError(path, None, f"{cut.cause}: every whole line is used"))
    return b"".join(lines)


def _parts(path: FilePath, text: str) -> tuple[list[str], str]:
    head, end, body = text.lstrip("\n").partition("END OF HEADER")
    header = head.split("\n")
    if not header[0].startswith("RINEX VERSION / TYPE", 60):
        raise InputError(path, "line 1", "not RINEX: expected RINEX VERSION / TYPE from column 61")
    if header[0][20] != "O":
        kind = quoted(header[0][20:40].strip())
        raise InputError(path, None, f"holds {kind}, where observations should be")
    if not re.fullmatch(r" *[234](\.\d*)? *", version := header[0][:9]):
        raise InputError(path, None, f"RINEX {quoted(version.strip())} is not version 2, 3 or 4")
    if not end:
        raise InputError(path, None, "its header has no END OF HEADER")
    later = (line for label in _TYPE_LISTS for line in re.findall(f"(?m)^.{{60}}{label}", body))
    if any(line not in head for line in later):
        raise InputError(
            path, None, "its observation types change after the header: split it there"
        )
    if any(int(factor) > 1 for factor in re.findall(r"(?m)^. +(\d+) .*SCALE FACTOR", head)):
        raise InputError(path, None, "its observations have a SCALE FACTOR: write it without one")
    return header, body.partition("\n")[2]


def _contents(header: list[str], label: str) -> list[str]:
    return [line[:60] for line in header if line[60:].strip() == label]


def _type_lines(path: FilePath, header: list[str], label: str) -> list[str]:
    contents = _contents(header, label)
    lengths = [int(each[1:6]) for each in contents if each[1:6].strip().isdigit()]
    is_whole = sum(lengths) == sum(len(each[6:].split()) for each in contents) > 0
    is_sound = all(map(_TYPE_LISTS[label].fullmatch, contents))
    if not (is_whole and is_sound and contents[0][:6].strip()):
        raise InputError(path, None, f"its {label} is missing or damaged")
    return [content + label for content in contents]


def _least_header(label: str, types: list[str]) -> list[str]:
    """For `gnss_tec`. Version 4's observations are laid out as those of version 3."""
    version = 2.11 if label == _OLD_TYPES else 3.05
    first = "".join(f"{part:6d}" for part in FIRST_SERIAL.timetuple()[:5])
    return [
        f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{'M':20}RINEX VERSION / TYPE",
        *types,
        f"{first}{0:13.7f}{'GPS':>8}{'':9}TIME OF FIRST OBS",
        f"{'':60}END OF HEADER",
    ]


def _time_system(path: FilePath, header: list[str]) -> str:
    stated = "".join(_contents(header, "TIME OF FIRST OBS")[:1])[43:].strip()
    if stated and stated not in _BEHIND_GPS:
        known = ", ".join(_BEHIND_GPS)
        raise InputError(path, None, f"its time system {quoted(stated)} is none of {known}")
    return stated or _OWN_TIME.get(header[0][40], "GPS")


def _in_gps_time(tag: Tag, system: str) -> Reading:
    behind = _BEHIND_GPS[system]
    minute = gps_time_of(tag.minute) if behind is None else tag.minute + behind * SECOND
    return (minute - GPS_EPOCH) // SECOND * PER_SECOND + tag.seconds


def _epochs(
    path: FilePath, lines: list[str], tags: list[Reading], remarks: deque[tuple[int, str]]
) -> Iterator[Epoch]:
    """`remarks` are lines that may rename a satellite, each from the epoch of that serial on."""
    import gnss_tec

    with tempfile.TemporaryDirectory(prefix="groundless-") as folder:
        (plain := Path(folder, "plain.rnx")).write_text("\n".join([*lines, ""]), "ascii")
        try:
            table = gnss_tec.read_rinex_obs(plain, utc=False)[1].collect()
        except Exception as error:  # It has no kind of its own.
            raise InputError(path, None, f"cannot be read: {quoted(error)}") from None
    columns = [column for column in table.columns if re.fullmatch(r"[CPD]\d[A-Z]?", column)]
    codes = [_modern(column) for column in columns]
    rows = table.select("time", "prn", *columns).iter_rows()
    names: dict[str, str] = {}
    for time, of_epoch in itertools.groupby(rows, key=lambda row: row[0]):
        serial = (time - FIRST_SERIAL) // SECOND
        while remarks and remarks[0][0] <= serial:
            if renaming := _RENAMING.match(remarks.popleft()[1]):
                names[renaming[1]] = renaming[2]
        observed = {
            names.get(label, label): {
                code: value for code, value in zip(codes, values, strict=True) if value
            }
            for _, label, *values in of_epoch
        }
        yield Epoch(tags[serial], observed)


def _modern(code: str) -> str:
    """RINEX 2 tells only the P code from the civil one. 3.02 has BeiDou's B1I in band 1."""
    if len(code) == 2:
        return f"C{code[1]}P" if code[0] == "P" else f"{code}C"
    return f"{code[0]}2{code[2]}" if code[1:] in ("1I", "1Q") else code
