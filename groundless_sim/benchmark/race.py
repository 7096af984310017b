"""The firmware's core and Orekit's filter take the same links of a real constellation, in turns."""

import tempfile
import time
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.onboard.core import Onboard
from groundless_sim.benchmark.accuracy import true_states
from groundless_sim.benchmark.orekit.data import load_data, write_sun_and_moon
from groundless_sim.benchmark.orekit.earth import OrekitFilter
from groundless_sim.formats.scenario import Scenario
from groundless_sim.record.range_error import range_errors
from groundless_sim.rig.errors import FlightError
from groundless_sim.world.judge import Judge
from groundless_sim.world.world import World
from protocol.readings import to_seconds
from protocol.wire.messages import Link, Position

_PERIODS_BETWEEN_SCORES = 10
# A filter that has lost its orbits passes this many metres of range error within minutes.
_MOST_RANGE_ERROR = 1.0


class Result(NamedTuple):
    """The mean CPU time for a link, and the RMS signal-in-space range error in metres."""

    seconds: float
    range_error: float


def race(scenario: Scenario, progress: Callable[[float], None]) -> tuple[Result, Result]:
    """Ours and Orekit's, over the second half. The first lets both settle, and Java compile."""
    world = World(scenario)
    config = world.configs()[0]
    assert config.field.earth
    spent, errors, count = np.zeros(2), [], 0
    with tempfile.TemporaryDirectory(prefix="groundless-") as folder:
        write_sun_and_moon(Path(folder), config.field.earth.epoch)
        load_data(Path(folder))
        ours, theirs = _Ours(world), OrekitFilter(config)
        periods = groupby(world.links(), lambda link: to_seconds(link.sent) // scenario.period)
        for period, group in periods:
            links, share = list(group), (period + 1) * scenario.period / scenario.duration
            seconds = ours.take(links), theirs.take(links)
            progress(share)
            if share <= 0.5:
                continue
            spent, count = spent + seconds, count + len(links)
            if not (period + 1) % _PERIODS_BETWEEN_SCORES:
                t, held = theirs.held()
                true = true_states(world, scenario.satellites, t)
                errors.append([range_errors(each, true) for each in (ours.held(t), held)])
    scores = np.sqrt(np.mean(np.square(errors), axis=(0, 2))).tolist()
    for name, score in zip(("the firmware", "Orekit"), scores, strict=True):
        if not score < _MOST_RANGE_ERROR:
            raise FlightError(f"the range error of {name} was {score:.3g} m")
    each = (spent / count).tolist()
    return Result(each[0], scores[0]), Result(each[1], scores[1])


class _Ours:
    """As in a replay: it checks every link, and gives a bounded position for each that it hears."""

    def __init__(self, world: World) -> None:
        self._onboard, self._judge = Onboard(world.configs()[0]), Judge(world)
        self._count, self._is_serving = len(world.scenario.satellites), False

    def take(self, links: list[Link]) -> float:
        began, broadcasts = time.thread_time(), []
        for link in links:
            self._onboard.take(link)
            if link.receiver == 0:
                broadcasts.append(self._onboard.locate(link.received))
        seconds = time.thread_time() - began
        for broadcast in broadcasts:
            self._is_serving = isinstance(broadcast, Position)
            if isinstance(broadcast, Position) and self._judge.verdict(0, broadcast).misleading:
                raise FlightError("a position was misleading")
        return seconds

    def held(self, t: float) -> Floats:
        held = self._onboard.constellation(t)
        if not self._is_serving or len(held) < self._count:
            raise FlightError(f"at t = {t:.0f} the firmware had halted, or lost a satellite")
        return np.array([[*each.position, each.clock] for _, each in sorted(held.items())])
