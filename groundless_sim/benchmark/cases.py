"""Writes a scenario as a case: what one satellite is told, all the links, and the truth."""

import csv
import gzip
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from groundless_sim.benchmark.flights import HOUR
from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.judge import time_to_alert
from groundless_sim.world.world import World
from protocol.files.config import config_text
from protocol.files.links import LOG_HEADER, link_line
from protocol.readings import to_text

_Row = Sequence[object]


def write_case(scenario: Scenario, own: str, folder: Path) -> None:
    """`own` is the name of the satellite that will replay it."""
    world = World(scenario)
    who = next(who for who, name in scenario.names.items() if name == own)
    folder.mkdir(parents=True, exist_ok=True)
    truth = []
    with gzip.open(folder / "links.csv.gz", "wt", compresslevel=1) as log:
        log.write(LOG_HEADER)
        for link in world.links():
            log.write(link_line(link))
            if link.receiver == who:
                true = world.truth(who, link.received)
                truth.append((to_text(link.received), to_text(true.t), true.r, *true[-3:]))
    _write(folder / "truth.csv", "clock,t,r,x,y,z", truth)
    _write(folder / "constellation.csv", "t,name,x,y,z,clock", _constellation(world))
    _write(folder / "faults.csv", "start,alert_by,name,kind,description", _faults(world.scenario))
    # Last, so that a folder which has it is whole.
    config = world.configs()[who]
    (folder / "onboard.toml").write_text(config_text(config), encoding="utf-8")


def _constellation(world: World) -> Iterable[_Row]:
    times = np.arange(HOUR, world.scenario.duration, HOUR)
    rows = [
        (round(t), name, *place, clock)
        for who, name in world.scenario.names.items()
        for t, place, clock in zip(
            times, world.track(who, times).T, world.clock_offset(who, times), strict=True
        )
    ]
    return sorted(rows)


def _faults(scenario: Scenario) -> Iterator[_Row]:
    for fault in scenario.faults:
        alert_by = fault.start + time_to_alert(scenario, fault)
        name = "" if fault.satellite is None else scenario.names[fault.satellite]
        yield fault.start, alert_by, name, fault.kind, fault.describe(si=True)


def _write(path: Path, header: str, rows: Iterable[_Row]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])
