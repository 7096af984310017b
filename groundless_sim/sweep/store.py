"""A sweep's files: the journal from which it resumes, and its table."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from groundless_sim.batch.journal import add_to_journal, read_journal
from groundless_sim.sweep.figures import Figures
from groundless_sim.sweep.grid import Trial

SWEEP_VERSION = 1
JOURNAL_NAME, TABLE_NAME = "sweep.jsonl", "sweep.csv"
# A spreadsheet would run this as a formula, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+][\d_.]+([eE][-+]?\d+)?$)[-+=@\t\r]")


class Flown(NamedTuple):
    trial: Trial
    figures: Figures


def read_figures(folder: Path) -> dict[str, Figures]:
    """By digest. A flight that failed is left out, since its cause may have passed."""
    entries = (entry for *_, entry in read_journal(folder / JOURNAL_NAME, SWEEP_VERSION, _parse))
    return {digest: figures for digest, figures in entries if not figures.failure}


def add_figures(folder: Path, flown: Flown) -> None:
    fields = {"digest": flown.trial.digest, "flight": flown.trial.label, **flown.figures._asdict()}
    add_to_journal(folder / JOURNAL_NAME, SWEEP_VERSION, fields)


def write_table(folder: Path, flights: Sequence[Flown]) -> None:
    with (folder / TABLE_NAME).open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*flights[0].trial.choices, "seed", *Figures._fields])
        for trial, figures in flights:
            texts = (choice.text for choice in trial.choices.values())
            writer.writerow(map(_cell, (*texts, trial.scenario.seed, *figures)))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}"
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _parse(fields: dict[str, Any]) -> tuple[str, Figures]:
    figures = Figures(*(fields[name] for name in Figures._fields))
    for name, kind in Figures.__annotations__.items():
        if not isinstance(fields[name], kind):
            raise TypeError(name)
    return str(fields["digest"]), figures
