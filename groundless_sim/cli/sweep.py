"""`groundless sweep`."""

from pathlib import Path

import click

from groundless_sim.cli._batch import jobs_option, scheduler_option
from groundless_sim.sweep import USUALLY_IN_FULL
from protocol.errors import printable
from protocol.exits import CHECK_FAILED, plain_exits
from protocol.threads import pin_threads


@click.command()
@click.argument("scenario")
@click.option(
    "--vary",
    "varied",
    multiple=True,
    metavar="KEY=A,B...",
    help="A key of the scenario and its values, in TOML. Repeat it for more keys.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    metavar="DIR",
    help="Where the results go. Flights that are already there are not flown again.",
)
@click.option(
    "--seeds",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="Fly each combination with N seeds, from the scenario's own on.",
)
@click.option("--duration", type=float, metavar="SECONDS", help="Replace the scenario's duration.")
@click.option(
    "--in-full",
    type=click.IntRange(min=1),
    default=USUALLY_IN_FULL,
    show_default=True,
    metavar="N",
    help="Run the whole software on N satellites, chosen over the user. The rest only relay.",
)
@jobs_option
@scheduler_option
def command(
    scenario: str,
    varied: tuple[str, ...],
    out: Path,
    seeds: int,
    duration: float | None,
    in_full: int,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Fly every combination of some values, and compare the flights.

    SCENARIO is a file, or a name that `groundless scenarios` lists. It prints each combination's
    medians. DIR gets sweep.csv, with a row for each flight, and report.html. If it is interrupted,
    the same command resumes it. The exit status is 1 if a flight misled or did not finish.

    \b
    Examples:
      groundless sweep galileo --vary links.noise=1e-10,1e-9 --duration 3600 --out study
      groundless sweep mine.toml --vary 'fault[0].size=1e-9,1e-7' --seeds 3 --out study
      groundless sweep mine.toml --vary 'walker.antenna=[0,0,0],[0,0,1.5]' --out study
    """
    pin_threads()
    from groundless_sim.formats.scenario_changes import typed_values
    from groundless_sim.page.page import PAGE_NAME
    from groundless_sim.scenarios import tables_of
    from groundless_sim.sweep import words
    from groundless_sim.sweep.grid import Choice, trials_of
    from groundless_sim.sweep.study import fly_sweep

    typed = (typed_values("--vary", text) for text in varied)
    vary = [(key, list(map(Choice._make, values))) for key, values in typed]
    trials = trials_of(tables_of(scenario), vary, seeds, duration, in_full)
    flights = fly_sweep(trials, out, jobs, scheduler)
    word, grounds, tone = words.verdict(flights, len(trials))
    try:
        with plain_exits():
            print(_aligned(words.design_table(flights, with_spread=False)))
            print(f"\n{words.what_flew(flights)}\n{word}. {grounds}")
            print(f"Report: {click.format_filename(out / PAGE_NAME)}")
    finally:  # The verdict holds even if nobody reads it, as behind `head`.
        if tone == "bad":
            raise SystemExit(CHECK_FAILED)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(printable("  ".join(map(str.rjust, row, widths))) for row in rows)
