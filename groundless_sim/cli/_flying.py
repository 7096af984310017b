"""What the commands that fly share: show the flight, write its results, and give the verdict."""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import click
from rich.console import Console

from groundless_sim.page.page import PAGE_NAME, write_page
from groundless_sim.record.record import Outcome, Record
from groundless_sim.record.summary import Summary, summarise, write_summary
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.flight import Flight
from groundless_sim.terminal.closing import print_figures
from groundless_sim.terminal.live import watching
from groundless_sim.wording.verdict import verdict
from groundless_sim.world.world import World
from protocol.errors import InputError, printable
from protocol.exits import CHECK_FAILED, INTERRUPTED, plain_exits
from protocol.files.outputs import writing


def fly_and_report(
    world: World,
    bench: Bench,
    out: Path,
    min_availability: float | None = None,
    texts: Mapping[str, str] | None = None,
) -> None:
    refuse_a_file(out)
    out.mkdir(parents=True, exist_ok=True)
    with writing(out):
        record = _fly(Flight(world, bench, out, texts))
        record = replace(record, plan=replace(record.plan, min_availability=min_availability))
        summary = summarise(record)
        record.save(out)
        write_summary({"verdict": verdict(summary).word} | summary, out)
    conclude(summary, write_page(record, out / PAGE_NAME))


def refuse_a_file(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(out, None, "is a file, and --out needs a folder")


def conclude(summary: Summary, page: Path) -> None:
    """Prints the closing text, and exits unless the status is to be 0."""
    console = Console()
    with console.capture() as figures:
        print_figures(console, summary)
    try:
        with plain_exits():
            print(f"{figures.get()}Report: {click.format_filename(page)}")
    finally:  # The verdict holds even if nobody reads it, as behind `head`.
        if not summary["passed"]:
            interrupted = summary["outcome"] == "interrupted" and not summary["misleading"]
            sys.exit(INTERRUPTED if interrupted else CHECK_FAILED)


def _fly(flight: Flight) -> Record:
    outcome: Outcome = "complete"
    failure = ""
    try:
        with _endings_as_ctrl_c(), flight, watching(Console(stderr=True)) as watch:
            flight.run(watch)
    except KeyboardInterrupt:
        outcome = "interrupted"
    except FlightError as error:
        outcome, failure = "failed", str(error)
        click.echo(f"error: {failure}" + ". Its log ends:" * bool(error.log), err=True)
        for line in error.log.splitlines():
            click.echo(f"  {printable(line)}", err=True)
    record = flight.record()
    record.story.outcome, record.story.failure = outcome, failure
    return record


@contextmanager
def _endings_as_ctrl_c() -> Iterator[None]:
    with ExitStack() as stack:
        for ending in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(ending) == signal.SIG_DFL:  # Under nohup, SIGHUP stays ignored.
                signal.signal(ending, signal.default_int_handler)
                stack.callback(signal.signal, ending, signal.SIG_DFL)
        yield
