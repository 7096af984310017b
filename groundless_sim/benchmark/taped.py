"""Flights with a few satellites in full, whose ports are taped so that updates can be timed later.

A tape is played to a process that holds nothing but the firmware. It must answer as the satellite
did in the flight, where the judge held every broadcast against the truth.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from firmware_py.onboard.core import Onboard
from groundless_sim.benchmark.satellite import TimedSatellite
from groundless_sim.record.record import Record
from groundless_sim.record.recorder import Recorder
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.boards import StationBoard
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.flight import Flight
from groundless_sim.rig.port_driver import PortDriver
from groundless_sim.world.metric import Array
from groundless_sim.world.world import World
from protocol.files.config import Config
from protocol.wire.codec import Decoder
from protocol.wire.messages import Halt, Position

# A halt costs less than a position and has no bound, so a flight with more measures nothing.
_MOST_HALTS = 0.1

Progress = Callable[[float], None]
# It is given the flight's time and the cores in full, after each answer.
Look = Callable[[float, Mapping[int, Onboard]], None]


class Tape:
    """A board's line. For each tick, `periods` has the bytes that went down, and that came up."""

    def __init__(self, config: Config, board: StationBoard) -> None:
        self.config, self._board, self._down = config, board, b""
        self.periods: list[tuple[bytes, bytes]] = []

    def write(self, data: bytes, timeout: float) -> int:
        self._down += data
        return self._board.write(data, timeout)

    def read(self, timeout: float) -> bytes:
        if _broadcasts(up := self._board.read(timeout)):
            self.periods.append((self._down, up))
            self._down = b""
        return up

    def close(self) -> None:
        pass


class Taped(NamedTuple):
    record: Record
    tapes: dict[int, Tape]

    @property
    def largest(self) -> Tape:
        """Of the one that fits the most satellites. With groups, that is a member of one."""
        return max(self.tapes.values(), key=lambda tape: len(tape.config.guesses))


class Cost(NamedTuple):
    """Seconds of CPU for each update, and the process's peak in MB where Linux tells it."""

    seconds: Array
    megabytes: float | None


def fly_taped(
    world: World,
    in_full: Collection[int],
    settled: float,
    progress: Progress,
    look: Look | None = None,
) -> Taped:
    """FlightError if anything misleads, or if one halts much from the time `settled` on."""

    def watch(recorder: Recorder) -> None:
        progress(recorder.story.flown / world.scenario.duration)
        if look:
            look(recorder.story.flown, {who: board.onboard for who, board in boards.items()})

    configs, boards, tapes = world.configs(), dict[int, StationBoard](), dict[int, Tape]()
    with Flight(world, Bench("memory", in_full=in_full)) as flight:
        for who, driver in flight.drivers.items():
            if isinstance(driver, PortDriver) and isinstance(board := driver.board, StationBoard):
                boards[who] = board
                tapes[who] = board.line = Tape(configs[who], board)
        flight.run(watch)
    record = flight.record()
    if misleading := int(record.broadcasts["misleading"].sum()):
        raise FlightError(f"{misleading} broadcasts were misleading")
    for who in tapes:
        rows = record.of(who)
        if (halts := np.mean(rows[rows["time"] >= settled]["reason"] != "")) > _MOST_HALTS:
            raise FlightError(f"satellite {who} halted {halts:.0%} of the time, once settled")
    return Taped(record, tapes)


def play_in_turns(tapes: Sequence[Tape], periods: int, progress: Progress) -> list[Cost]:
    """The first so many periods of each. They take turns, so a busy machine slows all alike."""
    seconds = np.zeros((len(tapes), periods))
    with ExitStack() as stack:
        satellites = [stack.enter_context(TimedSatellite(tape.config)) for tape in tapes]
        for period in range(periods):
            for row, (tape, satellite) in enumerate(zip(tapes, satellites, strict=True)):
                down, up = tape.periods[period]
                (answer,) = satellite.update([(down, False)])
                if _broadcasts(answer.frames) != _broadcasts(up):
                    raise FlightError(f"broadcast {period + 1} was not that of the flight")
                seconds[row, period] = answer.seconds
            progress((period + 1) / periods)
        peaks = [each.peak_megabytes() for each in satellites]
    return [Cost(*each) for each in zip(seconds, peaks, strict=True)]


def _broadcasts(frames: bytes) -> list[Position | Halt]:
    return [each for each in Decoder().feed(frames) if isinstance(each, Position | Halt)]
