"""What a spin costs: a replay round a spinning black hole, beside one round a still one."""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from groundless_sim.benchmark import commands
from groundless_sim.benchmark.figures import Figure, Target
from groundless_sim.benchmark.flights import paper

_SATELLITES, _PERIOD, _DURATION = 4, 20.0, 1600.0


def replays(repeats: int) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="groundless-") as scratch:
        cases = [_case(Path(scratch), name) for name in ("kerr", "tilted-hole")]
        turns = [[commands.time_replay(case) for case in cases] for _ in range(repeats)]
        megabytes = commands.peak_of_replay(cases[0]) if sys.platform == "linux" else None
    kerr, still = map(min, zip(*turns, strict=True))
    note = f"{_SATELLITES} satellites for {_DURATION / _PERIOD:.0f} periods, as a whole process"
    yield Figure("kerr", "Replay round a spinning hole", kerr, "s", note=note)
    what, note = "  over one with no spin", f"{still:.2f} s"
    yield Figure("kerr_ratio", what, kerr / still, "×", Target("under", 10), note)
    what, note = "  peak resident memory", "" if megabytes else "needs Linux"
    yield Figure("kerr_memory", what, megabytes, "MB", Target("under", 150), note)


def _case(scratch: Path, name: str) -> Path:
    (folder := scratch / name).mkdir()
    whole = paper(name)
    satellites = dict(itertools.islice(whole.satellites.items(), _SATELLITES))
    commands.write_replay(
        folder, replace(whole, satellites=satellites, period=_PERIOD, duration=_DURATION)
    )
    return folder
