"""`groundless campaign`."""

import json
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from groundless_sim.campaign.regimes import PLANE, WORLDS, Design
from groundless_sim.cli._batch import jobs_option, scheduler_option
from protocol.exits import CHECK_FAILED
from protocol.files.outputs import writing

if TYPE_CHECKING:
    from groundless_sim.campaign.score import Score

_MAX_FLIGHTS = 10_000_000
_SEED = click.IntRange(0, 2**62)


@click.command("campaign")
@click.option(
    "--out",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="campaign",
    show_default=True,
    help="Where the results go. Flights that are already there are not flown again.",
)
@click.option("--flights", type=click.IntRange(1, _MAX_FLIGHTS), default=130, show_default=True)
@click.option("--seed", type=_SEED, default=0, show_default=True, help="Of the first flight.")
@click.option(
    "--world",
    type=click.Choice(WORLDS),
    default=PLANE,
    show_default=True,
    help="Orbits in one plane, tilted near Earth or at a black hole, or round the real Earth.",
)
@click.option("--two-faults", is_flag=True, help="Give every third flight two faults at once.")
@click.option(
    "--in-full",
    type=click.IntRange(min=1),
    metavar="N",
    help="Fly only N satellites of each flight, the faulty ones among them, and no user.",
)
@jobs_option
@scheduler_option
@click.option("--show", type=_SEED, metavar="SEED", help="Only print that flight's scenario.")
def command(
    folder: Path,
    flights: int,
    seed: int,
    world: str,
    two_faults: bool,
    in_full: int | None,
    jobs: int | None,
    scheduler: str | None,
    show: int | None,
) -> None:
    """Fly random constellations and faults, and count what misled.

    It prints a table, and writes campaign.json, errors.png and flights.jsonl. If it is
    interrupted, the same command resumes it. The exit status is 1 if a flight misled, named an
    innocent satellite or crashed.

    \b
    Example:
      groundless campaign --flights 1000 --out campaign
      groundless campaign --world real-earth --two-faults --flights 39 --out real
      groundless campaign --show 17 > flight.toml
      groundless run flight.toml --out out
    """
    from groundless_sim.batch.journal import drop_torn_line
    from groundless_sim.batch.progress import with_progress
    from groundless_sim.batch.workers import fly_all
    from groundless_sim.campaign.draw import draw_text
    from groundless_sim.campaign.plot import plot_errors
    from groundless_sim.campaign.score import fly_seed
    from groundless_sim.campaign.store import SCORES_NAME, add_score, read_scores
    from groundless_sim.campaign.table import summary_text
    from groundless_sim.campaign.tally import Tally

    design = Design(world, two_faults, in_full)
    if show is not None:
        click.echo(draw_text(design, show), nl=False)
        return
    folder.mkdir(parents=True, exist_ok=True)
    seeds = range(seed, seed + flights)
    tally = Tally(score for score in read_scores(folder, design) if score.seed in seeds)
    drop_torn_line(folder / SCORES_NAME)
    unflown = (seed for seed in seeds if seed not in tally.seeds)
    scores = fly_all(partial(fly_seed, design), unflown, jobs, scheduler)
    with writing(folder), closing(scores):
        for score in with_progress(scores, len(tally.seeds), flights, _what_went_wrong):
            add_score(folder, design, score)
            tally.add(score)
    summary = tally.summary() | design._asdict()
    with writing(folder):
        (folder / "campaign.json").write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
        plot_errors(tally, folder / "errors.png")
    click.echo(summary_text(summary))
    if not summary["passed"]:
        raise SystemExit(CHECK_FAILED)


def _what_went_wrong(score: "Score") -> str:
    failure = score.crash or (score.misleading and f"{score.misleading} misleading")
    return f"seed {score.seed} ({score.trial}): {failure}" if failure else ""
