"""Flies one satellite through a scenario, and times each of its updates."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.benchmark.relays import Relays
from groundless_sim.benchmark.satellite import TimedSatellite
from groundless_sim.formats.scenario import Scenario
from groundless_sim.rig.errors import FlightError
from groundless_sim.world.judge import Judge
from groundless_sim.world.world import World
from protocol.wire.codec import Decoder
from protocol.wire.messages import Position, Telemetry

# A halt costs less than a position, so a flight with more of them than this measures nothing.
_MOST_HALTS = 0.1
# In a plane, updates run back to back, as the baseline's and the peer's do. The last of a batch is
# judged. Round the real Earth each follows a wait, as in flight, and each is judged.
_BATCH = 20
# The stand-ins repeat a datum one batch late, so it must still lie well inside the window.
_FEWEST_BATCHES_A_WINDOW = 20
# The filter round the real Earth has no window to fill. By now it has learnt its noise.
_SETTLING_PERIODS = 30
_MOST_PERIODS_TO_RESUME = 10
_COLUMNS = [
    ("time", "f8"),
    ("seconds", "f8"),
    ("links", "i4"),
    ("served", "?"),
    ("peak", "f8"),
    ("woken", "?"),
    ("checkpoints", "i4"),
    ("stored", "i8"),
    ("port", "i4"),
]

Table = NDArray[np.void]


@dataclass(frozen=True)
class Updates:
    """A row for each update. `links` are those new to it, and `peak` is in MB, or NaN.

    One that is `woken` followed a wait, and found the processor's caches cold. `checkpoints` and
    the bytes `stored` are totals so far, and `port` is its bytes in and out. `events` holds the
    names of those in its telemetry, by time.
    """

    all: Table
    steady: Table
    events: dict[float, list[str]]

    @property
    def median(self) -> float:
        return float(np.median(self.steady["seconds"]))


class Resumption(NamedTuple):
    """Seconds of CPU until it listened again, the ticks that it then halted for, and its MB."""

    seconds: float
    halts: int
    peak: float


class TimedFlight:
    """The steady updates are those after it has settled, before any fault. Those are profiled."""

    def __init__(
        self, scenario: Scenario, profile: Path | None = None, checkout: Path | None = None
    ) -> None:
        world, self._timed = World(scenario), min(scenario.satellites)
        self._relays, self._judge = Relays(world, self._timed), Judge(world)
        self._periods, self._is_profiled = self._relays.periods(), profile is not None
        self._calm = min((fault.start for fault in scenario.faults), default=scenario.duration)
        self._settled, self._batch = _SETTLING_PERIODS * scenario.period, 1
        if not scenario.field.earth:
            self._settled = scenario.fit.lookback
            shares = self._settled / scenario.period / _FEWEST_BATCHES_A_WINDOW
            self._batch = min(_BATCH, math.ceil(shares))
        self._rows = np.zeros(int(scenario.duration / scenario.period) + 2, _COLUMNS)
        self._count = 0
        self._events: dict[float, list[str]] = {}
        self._satellite = TimedSatellite(world.configs()[self._timed], profile, checkout)

    def close(self) -> None:
        self._satellite.close()

    @property
    def last(self) -> np.void:
        row: np.void = self._rows[self._count - 1]
        return row

    def advance(self) -> bool:
        """Flies one batch of periods, unless the flight is over."""
        if not (batch := list(islice(self._periods, self._batch))):
            return False
        answers = self._satellite.update(
            [
                (frames, self._is_profiled and self._settled <= time < self._calm)
                for time, frames, _ in batch
            ]
        )
        peak = self._satellite.peak_megabytes() or np.nan
        for index, ((time, heard, links), answer) in enumerate(zip(batch, answers, strict=True)):
            position = self._read(time, answer.frames)
            row = time, answer.seconds, links, bool(position), peak, not index
            port = len(heard) + len(answer.frames)
            self._rows[self._count] = *row, answer.checkpoints, answer.stored, port
            self._count += 1
        self._relays.datum = position.datum if position else None
        if position and self._judge.verdict(self._timed, position).misleading:
            raise FlightError(f"the broadcast at t = {time:g} was misleading")
        return True

    def updates(self) -> Updates:
        rows = self._rows[: self._count]
        steady = rows[(self._settled <= rows["time"]) & (rows["time"] < self._calm)]
        if (halts := 1 - steady["served"].mean()) > _MOST_HALTS:
            raise FlightError(f"{halts:.0%} of the updates gave a halt, once it had time to settle")
        return Updates(rows, steady, self._events)

    def kill_and_resume(self) -> Resumption:
        """Call just after a checkpoint. It flies on until the new process gives a position."""
        seconds = self._satellite.kill_and_resume()
        for halts in range(_MOST_PERIODS_TO_RESUME):
            if self.advance() and self.last["served"]:
                return Resumption(seconds, halts, float(self.last["peak"]))
        raise FlightError(f"it gave no position within {_MOST_PERIODS_TO_RESUME} periods of a kill")

    def _read(self, time: float, frames: bytes) -> Position | None:
        messages = Decoder().feed(frames)
        for message in messages:
            if isinstance(message, Telemetry) and message.events:
                self._events[time] = [event.name for event in message.events]
        return next((each for each in messages if isinstance(each, Position)), None)


def time_updates(
    scenario: Scenario, progress: Callable[[float], None], profile: Path | None = None
) -> Updates:
    with closing(TimedFlight(scenario, profile)) as flight:
        while flight.advance():
            progress(flight.last["time"] / scenario.duration)
        return flight.updates()


def time_beside(
    scenario: Scenario, progress: Callable[[float], None], checkout: Path
) -> tuple[Updates, Updates]:
    """This firmware's and the checkout's. They take turns, so a busy machine slows both alike."""
    with (
        closing(TimedFlight(scenario)) as ours,
        closing(TimedFlight(scenario, checkout=checkout)) as theirs,
    ):
        while ours.advance() and theirs.advance():
            progress(ours.last["time"] / scenario.duration)
        return ours.updates(), theirs.updates()
