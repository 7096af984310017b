"""The time that some SP3 files share.

Files that have a satellite in common are one series, such as an analysis centre's days. A series
lasts from its first file to its last, and a flight lasts while every series does.
"""

import math
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from groundless_sim.orbit_files.sp3 import Sp3File
from groundless_sim.real_orbits.samples import in_order
from protocol.errors import InputError

_HOUR = timedelta(hours=1)


class Span(NamedTuple):
    """`files` are those that reach into it. It `is_cut` if a series goes on an hour beyond it."""

    start: datetime
    end: datetime
    files: list[Sp3File]
    is_cut: bool = False


def shared_span(files: Sequence[Sp3File], names: Collection[str]) -> Span:
    """Of the series that have any of those satellites. Raises InputError if there is none."""
    wanted = [each for each in _series(files) if any(set(file.names) & {*names} for file in each)]
    spans = list(map(_span_of, wanted))
    late, early = max(spans, key=lambda span: span.start), min(spans, key=lambda span: span.end)
    start, end = late.start, early.end
    if late is not early and start >= end:
        cause = f"it begins on {start}, but {early.files[-1].source} ends on {end}"
        raise InputError(late.files[0].source, None, f"{cause}: give files of the same days")
    inside = [
        file
        for span in spans
        for file in span.files
        if file.dates[0] <= end and file.dates[-1] >= start - _HOUR
    ]
    is_cut = any(max(start - span.start, span.end - end) >= _HOUR for span in spans)
    return Span(start, end, inside, is_cut)


def _series(files: Sequence[Sp3File]) -> list[list[Sp3File]]:
    found: list[tuple[set[str], list[Sp3File]]] = []
    for file in files:
        kin = [each for each in found if not each[0].isdisjoint(file.names)]
        found = [each for each in found if each[0].isdisjoint(file.names)]
        names = set(file.names).union(*(names for names, _ in kin))
        found.append((names, [*(other for _, others in kin for other in others), file]))
    return [members for _, members in found]


def _span_of(series: Sequence[Sp3File]) -> Span:
    """A day's file ends one sample short of the day."""
    files = in_order(series)
    start, dates = files[0].dates[0], max((file.dates for file in files), key=lambda each: each[-1])
    whole = start + _HOUR * math.ceil((dates[-1] - start) / _HOUR)
    is_short = dates[1:] and whole - dates[-1] <= dates[-1] - dates[-2]
    return Span(start, whole if is_short else dates[-1], files)
