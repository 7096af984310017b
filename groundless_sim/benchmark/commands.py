"""Times the installed commands, each as a whole process."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from groundless_sim.benchmark.accuracy import Positions, score_positions
from groundless_sim.benchmark.flights import paper
from groundless_sim.formats.scenario import Scenario
from groundless_sim.rig.boards import LocalBoard
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.lines import PtyLine
from groundless_sim.rig.process import installed_command
from groundless_sim.world.world import World
from protocol.errors import InputError
from protocol.files.config import config_text, read_config
from protocol.files.links import stream_links, write_links
from protocol.wire.codec import Decoder

_CONFIG_NAME, _LOG_NAME, _TRUTH_NAME = "onboard.toml", "links.csv", "truth.csv"
_LEAST_SERVED = 0.9
_CASE_PERIOD = 60.0
_PATIENCE_SECONDS, _POLL_SECONDS = 120, 0.002
_GROUNDLESS = (sys.executable, "-P", "-c", "from groundless_sim.cli.main import main; main()")
# A child's peak starts from its parent's, so the parent is this small script. Linux counts in KiB.
_PRINT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_paper_case(folder: Path) -> None:
    """The paper's Earth constellation for 8 hours, with each pair linking once a minute."""
    write_replay(folder, replace(paper("earth"), period=_CASE_PERIOD))


def write_replay(folder: Path, scenario: Scenario) -> None:
    world = World(scenario)
    config = world.configs()[0]
    config = replace(config, links=replace(config.links, period=None))
    (folder / _CONFIG_NAME).write_text(config_text(config), encoding="utf-8")
    write_links(folder / _LOG_NAME, world.links())


def check_case(folder: Path, is_real: bool = False) -> None:
    """Raises InputError now, and not minutes into the benchmark."""
    config = read_config(folder / _CONFIG_NAME)
    if is_real and not config.field.earth:
        raise InputError(folder / _CONFIG_NAME, "field.body", 'a real case needs "earth"')
    if is_real and not (folder / _TRUTH_NAME).is_file():
        raise InputError(folder / _TRUTH_NAME, None, "is missing, so no replay could be checked")
    stream_links(_log_of(folder), config.links.noise)


def time_start(case: Path) -> tuple[float, float]:
    """From the start of the process until its first frame is read: wall-clock and CPU seconds."""
    command, line = [*installed_command(), "run", str(case / _CONFIG_NAME)], PtyLine(case / "tty")
    board, decoder = LocalBoard(line, command, case / "state", case / "0", False), Decoder()
    try:
        began, before = time.perf_counter(), _children_seconds()
        board.power_on()
        while not decoder.feed(line.read(_POLL_SECONDS)):
            board.check()
            if time.perf_counter() - began > _PATIENCE_SECONDS:
                raise FlightError(f"no frame came in {_PATIENCE_SECONDS} s", board.log())
        waited = time.perf_counter() - began
        board.power_off()
        return waited, _children_seconds() - before
    finally:
        board.close()


def time_replay(case: Path) -> float:
    seconds, lines = _replay(case)
    if 2 * sum('"position"' in line for line in lines) <= len(lines):
        raise FlightError("the replay gave more halts than positions")
    return seconds


def peak_of_replay(case: Path) -> float:
    """The most that is resident, in megabytes."""
    _, (kibibytes,) = _run(sys.executable, "-I", "-c", _PRINT_PEAK, *_replay_command(case))
    return int(kibibytes) * 1024 / 1e6


def time_real_replay(case: Path, scratch: Path) -> tuple[float, Positions]:
    seconds, lines = _replay(case)
    (replayed := scratch / "replay.jsonl").write_text("\n".join(lines), encoding="utf-8")
    try:
        score = score_positions(case, replayed)
    except (LookupError, TypeError, ValueError) as error:
        raise FlightError(f"the replay cannot be held against {_TRUTH_NAME}: {error}") from None
    if score.outside:
        raise FlightError(f"{score.outside} positions of the replay were misleading")
    if not score.served >= _LEAST_SERVED:
        raise FlightError(f"after its first hour, the replay served {score.served:.0%} of the time")
    return seconds, score


def time_yardstick(script: Path, case: Path) -> tuple[float, str]:
    """Its seconds of CPU, and the last line that it printed."""
    seconds, lines = _run(sys.executable, "-B", str(script.resolve()), str(case.resolve()))
    return seconds, "".join(lines[-1:])


def time_tree(name: str, scratch: Path) -> float:
    return _run(*_GROUNDLESS, "tree", name, "--digits=40", "--generations=4", folder=scratch)[0]


def _log_of(case: Path) -> Path:
    plain, packed = case / _LOG_NAME, case / f"{_LOG_NAME}.gz"
    return packed if packed.exists() and not plain.exists() else plain


def _replay(case: Path) -> tuple[float, list[str]]:
    return _run(*_replay_command(case))


def _replay_command(case: Path) -> tuple[str, ...]:
    files = case.resolve() / _CONFIG_NAME, _log_of(case.resolve())
    return (*installed_command(), "replay", *map(str, files))


def _run(*command: str, folder: Path | None = None) -> tuple[float, list[str]]:
    """Its seconds of CPU, and its lines."""
    before = _children_seconds()
    ended = subprocess.run(command, capture_output=True, text=True, cwd=folder, check=False)
    if ended.returncode:
        last_words = ended.stderr.rstrip().rpartition("\n")[2]
        raise FlightError(last_words or f"it exited with status {ended.returncode}", ended.stderr)
    return _children_seconds() - before, ended.stdout.splitlines()


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
