"""A campaign's scores on disk: one JSON line a flight, so that it can stop anywhere and resume."""

import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from groundless_sim.campaign.regimes import REAL_EARTH, Design
from groundless_sim.campaign.score import Score
from protocol.errors import InputError, warn

CAMPAIGN_VERSION = 3
# Only the real Earth's draws have changed since this one.
_VERSION_OF_SPHERES = 2
SCORES_NAME = "flights.jsonl"


def read_scores(folder: Path, design: Design) -> Iterator[Score]:
    """Each flight once. A last line that was cut short is left out, to be flown again."""
    path = folder / SCORES_NAME
    if not path.exists():
        return
    seen, versions = set(), set()
    with path.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            if line.endswith(b"\n") and line.strip():
                version, score = _parse(path, number, line, design)
                versions.add(version)
                if score.seed not in seen:
                    seen.add(score.seed)
                    yield score
    drawn_since = CAMPAIGN_VERSION if design.world == REAL_EARTH else _VERSION_OF_SPHERES
    if any(version < drawn_since for version in versions):
        cause = "holds flights of an earlier release, which count, but --show no longer draws them"
        warn(InputError(path, None, cause))


def add_score(folder: Path, design: Design, score: Score) -> None:
    fields = {"version": CAMPAIGN_VERSION, **design._asdict(), **asdict(score)}
    line = json.dumps(fields, separators=(",", ":"))
    with (folder / SCORES_NAME).open("ab") as file:
        file.write(line.encode() + b"\n")


def drop_torn_line(folder: Path) -> None:
    """Call it before adding to a campaign that may have been killed in mid-write."""
    path = folder / SCORES_NAME
    if path.exists():
        with path.open("rb") as lines:
            whole = sum(len(line) for line in lines if line.endswith(b"\n"))
        os.truncate(path, whole)


def _parse(path: Path, number: int, line: bytes, design: Design) -> tuple[int, Score]:
    """Version 1 knew only the default design."""
    try:
        fields = json.loads(line)
        version = fields.pop("version")
        flown = Design(**{key: fields.pop(key) for key in Design._fields if key in fields})
        if version not in range(1, CAMPAIGN_VERSION + 1):
            cause = f"is from a campaign of version {version}, which needs a newer Groundless"
        elif flown != design:
            cause = f"was flown with {flown}: give the same options, or another --out"
        else:
            return version, Score(**fields)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        cause = "is not the score of a flight: delete the line, and it will be flown again"
    raise InputError(path, f"line {number}", cause)
