"""A whole sweep: check it, fly what has not been flown, and write the results."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from groundless_sim.batch.journal import drop_torn_line
from groundless_sim.batch.progress import with_progress
from groundless_sim.batch.workers import fly_all
from groundless_sim.page.page import PAGE_NAME
from groundless_sim.scenarios import Source, tables_of
from groundless_sim.sweep import USUALLY_IN_FULL
from groundless_sim.sweep.figures import fly_trial
from groundless_sim.sweep.grid import Choice, Trial, trials_of, try_world
from groundless_sim.sweep.page import write_page
from groundless_sim.sweep.store import (
    JOURNAL_NAME,
    TABLE_NAME,
    Flown,
    add_figures,
    read_figures,
    write_table,
)
from groundless_sim.sweep.words import remark
from protocol.errors import InputError
from protocol.files.outputs import check_output, writing
from protocol.files.text import FilePath

_MOST_TRIED_IN_SILENCE = 20


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]],
    out: FilePath,
    *,
    seeds: int = 1,
    duration: float | None = None,
    in_full: int = USUALLY_IN_FULL,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Does what `groundless sweep` does, and gives the rows of its table.

    Each worker imports the calling script, so call it under `if __name__ == "__main__"`.
    """
    choices = []
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError("sweep", key, "needs a list of values")
        choices.append((key, [Choice(str(value), value) for value in values]))
    trials = trials_of(tables_of(scenario), choices, seeds, duration, in_full)
    return [
        {key: choice.value for key, choice in trial.choices.items()}
        | {"seed": trial.scenario.seed, **figures._asdict()}
        for trial, figures in fly_sweep(trials, Path(out), jobs, scheduler)
    ]


def fly_sweep(
    trials: Sequence[Trial], folder: Path, jobs: int | None, scheduler: str | None
) -> list[Flown]:
    """However it ends, the table and the report hold the flights that have landed."""
    if folder.exists() and not folder.is_dir():
        raise InputError(folder, None, "is a file, and --out needs a folder")
    known, distinct = read_figures(folder), {trial.digest: trial for trial in trials}
    unflown = [trial for digest, trial in distinct.items() if digest not in known]
    _try_worlds(unflown)
    folder.mkdir(parents=True, exist_ok=True)
    for name in (TABLE_NAME, PAGE_NAME):  # Nobody must take an earlier sweep's for this one's.
        check_output(folder / name)
        (folder / name).unlink(missing_ok=True)
    drop_torn_line(folder / JOURNAL_NAME)
    with writing(folder), closing(fly_all(fly_trial, unflown, jobs, scheduler)) as results:
        landing = (Flown(distinct[digest], figures) for digest, figures in results)
        try:
            for flown in with_progress(
                landing, len(distinct) - len(unflown), len(distinct), remark
            ):
                add_figures(folder, flown)
                known[flown.trial.digest] = flown.figures
        except KeyboardInterrupt:
            click.echo(f"{folder} keeps what has landed: the same command goes on", err=True)
            raise
        finally:
            if flights := [Flown(t, known[t.digest]) for t in trials if t.digest in known]:
                write_table(folder, flights)
                write_page(flights, len(trials), folder / PAGE_NAME)
    return flights


def _try_worlds(trials: Sequence[Trial]) -> None:
    one_seed_each = {trial.combination: trial for trial in trials}
    if len(one_seed_each) > _MOST_TRIED_IN_SILENCE:
        click.echo(f"checking {len(one_seed_each):,} combinations", err=True)
    for trial in one_seed_each.values():
        try_world(trial)
