"""A campaign's scores on disk."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from groundless_sim.batch.journal import add_to_journal, read_journal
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
    seen, versions = set(), set()
    for place, version, (flown, score) in read_journal(path, CAMPAIGN_VERSION, _parse):
        if flown != design:
            cause = f"was flown with {flown}: give the same options, or another --out"
            raise InputError(path, place, cause)
        versions.add(version)
        if score.seed not in seen:
            seen.add(score.seed)
            yield score
    drawn_since = CAMPAIGN_VERSION if design.world == REAL_EARTH else _VERSION_OF_SPHERES
    if any(version < drawn_since for version in versions):
        cause = "holds flights of an earlier release, which count, but --show no longer draws them"
        warn(InputError(path, None, cause))


def add_score(folder: Path, design: Design, score: Score) -> None:
    add_to_journal(folder / SCORES_NAME, CAMPAIGN_VERSION, design._asdict() | asdict(score))


def _parse(fields: dict[str, Any]) -> tuple[Design, Score]:
    """Version 1 knew only the default design."""
    flown = Design(**{key: fields.pop(key) for key in Design._fields if key in fields})
    return flown, Score(**fields)
