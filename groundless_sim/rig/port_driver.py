"""The dialogue with a satellite behind a port: arrivals and a tick go down, a turn comes up."""

import math
import time
from collections import Counter
from dataclasses import dataclass

from groundless_sim.rig.boards import Board
from groundless_sim.rig.cable import Cable
from groundless_sim.rig.driver import Turn
from groundless_sim.rig.errors import FlightError
from protocol.readings import Reading
from protocol.wire.codec import Decoded, Decoder, encode
from protocol.wire.messages import Arrival, Burn, Halt, Position, Probe, Signal, Telemetry, Tick

POLL_SECONDS = 0.02
# A tick is repeated after this many of its usual round trips, and then ever less often.
_ROUND_TRIPS_BEFORE_REPEAT = 4
_LONGEST_REPEAT_SECONDS = 1.0
_MOST_REPEATS_AT_ONCE = 1000


@dataclass(frozen=True)
class Timing:
    """In wall-clock seconds. A satellite that is silent for `patience` fails the flight.

    In real time a turn is missed after `deadline`. In lockstep the rig waits for every turn, and
    on a `lossy` line it repeats the tick, which the satellite answers as it did before.
    """

    patience: float
    deadline: float = math.inf
    lossy: bool = False


class PortDriver:
    def __init__(self, satellite: int, board: Board, timing: Timing, down: Cable, up: Cable):
        self.board = board
        self.counters: Counter[str] = Counter()
        self._satellite, self._timing, self._down, self._up = satellite, timing, down, up
        self._decoder = Decoder(self.counters)
        self._turn = Turn(0, over=True)
        self._tick = b""
        self._bytes_in = 0
        self._round_trip = 0.05
        self._ticked_at = 0.0
        self._listening = True
        self._absent_since: float | None = None

    def power_on(self) -> None:
        self.board.power_on()
        self._listening, self._absent_since = False, None

    def power_off(self) -> None:
        self.settle()
        self.board.power_off()
        while self.board.line.read(0):
            pass

    def hear(self, clock: Reading, turn: Turn) -> None:
        # A repeated tick must not come after an arrival with a later reading.
        self.settle()
        if turn.signal_frame:
            self._send(encode(Arrival(clock, turn.signal_frame)))

    def announce(self, burn: Burn) -> None:
        self.settle()
        self._send(encode(burn))

    def tick(
        self, clock: Reading, partner: int | None = None, more_partners: tuple[int, ...] = ()
    ) -> Turn:
        self.settle()
        self._ticked_at = time.monotonic()
        self._turn = turn = Turn(clock)
        self._tick = encode(Tick(clock, partner, more_partners))
        self._send(self._tick)
        turn.bytes_in, self._bytes_in = self._bytes_in, 0
        return turn

    def settle(self) -> None:
        self._await_greeting()
        if self._turn.over:
            return
        if self.board.answers_at_once:
            self._collect_turn()
        else:
            self._await_turn()

    def _collect_turn(self) -> None:
        """What has not come by now never will, so waiting cannot help."""
        self._listen(0)
        for _ in range(_MOST_REPEATS_AT_ONCE if self._timing.lossy else 0):
            if self._turn.over:
                return
            self._repeat_tick()
            self._listen(0)
        if self._turn.over:
            return
        if math.isinf(self._timing.deadline):
            cause = f"satellite {self._satellite} gave no answer"
            raise FlightError(cause + f" to {_MOST_REPEATS_AT_ONCE} repeats" * self._timing.lossy)
        self._check_patience(self._absent_since or time.monotonic())
        self._miss_turn(time.monotonic())

    def _await_turn(self) -> None:
        began = time.monotonic()
        wait = _ROUND_TRIPS_BEFORE_REPEAT * self._round_trip
        repeat_at = self._ticked_at + wait
        self._listen(0)
        while not self._turn.over:
            if self._out_of_time(began, self._ticked_at):
                self._miss_turn(began)
            elif self._timing.lossy and time.monotonic() >= repeat_at:
                self._repeat_tick()
                wait = min(2 * wait, _LONGEST_REPEAT_SECONDS)
                repeat_at = time.monotonic() + wait
            else:
                self._listen(min(POLL_SECONDS, wait))
        if self._turn.telemetry and repeat_at == self._ticked_at + wait:
            self._round_trip += (time.monotonic() - self._ticked_at - self._round_trip) / 4

    def _repeat_tick(self) -> None:
        self.counters["repeated_ticks"] += 1
        self._send(self._tick)

    def _miss_turn(self, since: float) -> None:
        self.counters["missed_turns"] += 1
        self._turn.over, self._absent_since = True, self._absent_since or since

    def _await_greeting(self) -> None:
        """What is written before a satellite has opened its port is lost. Even real time waits."""
        began = probe_at = time.monotonic()
        while not self._listening:
            self._check_patience(began)
            if not self.board.greets and time.monotonic() >= probe_at:
                self.board.line.write(encode(Probe(b"rig")), POLL_SECONDS)
                probe_at += _LONGEST_REPEAT_SECONDS
            self._listen(POLL_SECONDS)

    def _send(self, frame: bytes) -> None:
        began = time.monotonic()
        self._bytes_in += len(frame)
        data = self._down.carry(frame)
        while data := data[self.board.line.write(data, POLL_SECONDS) :]:
            self._listen(0)
            if self._out_of_time(began, began):
                self.counters["unsent_frames"] += 1
                self._absent_since = self._absent_since or began
                return

    def _out_of_time(self, waiting_since: float, due_from: float) -> bool:
        """Whether real time must go on without it. One that is absent makes no other late."""
        self._check_patience(self._absent_since or waiting_since)
        return bool(self._absent_since) or time.monotonic() - due_from > self._timing.deadline

    def _check_patience(self, since: float) -> None:
        if time.monotonic() - since > self._timing.patience:
            cause = f"satellite {self._satellite} gave no answer for {self._timing.patience:g} s"
            raise FlightError(cause, self.board.log())

    def _listen(self, timeout: float) -> None:
        data = self.board.line.read(timeout)
        if not data:
            self.counters.update(self.board.check())
        if self._listening:  # A greeting is sent once, so the cable spares it.
            self._turn.bytes_out += len(data)
            data = self._up.carry(data)
        for decoded in self._decoder.feed_frames(data):
            self._take(decoded)

    def _take(self, decoded: Decoded) -> None:
        turn, message = self._turn, decoded.message
        self._listening, self._absent_since = True, None
        if isinstance(message, Probe) and message.answered:
            return
        if not isinstance(message, Signal | Position | Halt | Telemetry):
            raise FlightError(f"the port of satellite {self._satellite} echoes what the rig sends")
        if message.sender != self._satellite:
            cause = f"the port of satellite {self._satellite} leads to satellite {message.sender}"
            raise FlightError(cause, self.board.log())
        clock = message.sent if isinstance(message, Signal) else message.clock
        if turn.over or clock != turn.clock:
            return
        if isinstance(message, Signal):
            turn.signal, turn.signal_frame = message, decoded.frame
        elif not isinstance(message, Telemetry):
            turn.broadcast, turn.broadcast_frame = message, decoded.frame
        elif turn.signal or turn.broadcast:  # Telemetry alone is a greeting, not an answer.
            turn.telemetry, turn.over = message, True
