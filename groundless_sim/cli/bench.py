"""`groundless bench`."""

import json
import time
from pathlib import Path

import click

from protocol.exits import CHECK_FAILED
from protocol.files.outputs import writing

_PARTS = (
    "hundreds", "hundreds-update", "group-cost", "hundreds-world", "loop-bound",
    "constellation", "radios", "real-release", "scaling", "real-replay", "low-replay",
    "real-orekit", "real-world",
    "update", "baseline", "orekit", "slowest", "black-hole", "window", "satellites",
    "memory", "start", "replay", "kerr", "tree", "world", "receiver",
)  # fmt: skip
_RETIRED = ("release",)
_SECONDS_BETWEEN_LINES = 10
_FILE = click.Path(dir_okay=False, writable=True, path_type=Path)
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command("bench")
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS + _RETIRED), metavar="[PART]...")
@click.option("--out", type=_FILE, default="bench.json", show_default=True, help="For the JSON.")
@click.option("--full", is_flag=True, help="Fly days, a 40 h window and a million signals.")
@click.option(
    "--period",
    type=click.IntRange(1, 120),
    default=1,
    show_default=True,
    help="Seconds between the paper's signals. The targets are for 1, and 10 is far quicker.",
)
@click.option("--case", type=_FOLDER, help="Replay this folder's onboard.toml and links.csv.")
@click.option(
    "--real-case",
    "real_cases",
    type=_FOLDER,
    multiple=True,
    help="The same round the real Earth, with truth.csv. It may be given again.",
)
@click.option("--low-case", type=_FOLDER, help="The same again, for a satellite in a low orbit.")
@click.option(
    "--yardstick",
    "yardsticks",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Time this Python script too. The nth is given the folder of the nth --real-case.",
)
@click.option("--release", type=_FOLDER, help="Time the firmware of this checkout beside ours.")
@click.option(
    "--days",
    type=click.IntRange(0, 30),
    default=0,
    help="Fly the 30 satellites this long, to see if memory grows. A day takes minutes.",
)
@click.option("--profile", type=_FILE, help="Write a cProfile of the update here. It slows it.")
def command(
    parts: tuple[str, ...],
    out: Path,
    full: bool,
    period: int,
    case: Path | None,
    real_cases: tuple[Path, ...],
    low_case: Path | None,
    yardsticks: tuple[Path, ...],
    release: Path | None,
    days: int,
    profile: Path | None,
) -> None:
    """Time the firmware and the simulator against their targets.

    It prints a table and writes JSON. With no PART it runs them all, in about half an hour. For
    constellations in groups they are hundreds, hundreds-update, group-cost and hundreds-world. For
    one group round the real Earth they are loop-bound, constellation, radios, real-release,
    scaling, real-replay, low-replay, real-orekit and real-world. The rest are update, baseline,
    orekit, slowest, black-hole, window, satellites, memory, start, replay, kerr, tree, world and
    receiver. A missed target is no failure. The exit status is 1 if what was being timed did not
    work.

    \b
    Example:
      groundless bench
      groundless bench hundreds hundreds-update group-cost
      groundless bench update baseline --period 10
    """
    from groundless_sim.benchmark.commands import check_case
    from groundless_sim.benchmark.figures import as_json, as_table, machine_text
    from groundless_sim.benchmark.satellite import check_checkout
    from groundless_sim.benchmark.suite import Suite

    if len(yardsticks) > len(real_cases):
        raise click.UsageError("--yardstick needs --real-case, one for each, to be run on")
    if case:
        check_case(case)
    for folder in filter(None, (*real_cases, low_case)):
        check_case(folder, is_real=True)
    if release:
        check_checkout(release)
    for path in filter(None, (out, profile)):  # A long run must not end with nowhere to write.
        path.parent.mkdir(parents=True, exist_ok=True)
    suite = Suite(
        _Progress().say,
        full,
        period,
        case,
        profile,
        release,
        real_cases,
        yardsticks,
        days,
        low_case,
    )
    settings = {"full": full, "period": period, "profiled": profile is not None}
    figures = []
    try:
        for figure in suite.run([each for each in _PARTS + _RETIRED if each in parts] or _PARTS):
            figures.append(figure)
            with writing(out):
                out.write_text(json.dumps(as_json(figures, settings), indent=2) + "\n", "utf-8")
    finally:
        if figures:
            click.echo(f"{as_table(figures)}\n\n{machine_text()}")
    if any(figure.failed for figure in figures):
        raise SystemExit(CHECK_FAILED)


class _Progress:
    def __init__(self) -> None:
        self._name, self._said = "", 0.0

    def say(self, name: str, share: float) -> None:
        if name != self._name or time.monotonic() - self._said > _SECONDS_BETWEEN_LINES:
            click.echo(f"{name}: {share:.0%}" if share >= 0.01 else name, err=True)
            self._name, self._said = name, time.monotonic()
