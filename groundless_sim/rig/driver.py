"""A driver is how the flight loop works one satellite, however that satellite is run."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from firmware_py.onboard.core import Onboard
from protocol.files.config import Config
from protocol.readings import Reading
from protocol.wire.messages import Broadcast, Burn, Signal, Telemetry


@dataclass(slots=True)
class Turn:
    """A tick and its answer. A part that the cable lost stays None."""

    clock: Reading
    over: bool = False
    signal: Signal | None = None
    broadcast: Broadcast | None = None
    telemetry: Telemetry | None = None
    signal_frame: bytes = b""
    broadcast_frame: bytes = b""
    bytes_in: int = 0
    bytes_out: int = 0


class Driver(Protocol):
    @property
    def counters(self) -> Counter[str]:
        """What went wrong at the rig's end."""

    def power_on(self) -> None:
        """Start the satellite with no memory of an earlier life."""

    def power_off(self) -> None: ...

    def hear(self, clock: Reading, turn: Turn) -> None:
        """The signal of another satellite's `turn` arrives."""

    def announce(self, burn: Burn) -> None:
        """The satellite is told of a burn of its own, and may refuse it."""

    def tick(
        self, clock: Reading, partner: int | None = None, more_partners: tuple[int, ...] = ()
    ) -> Turn:
        """Begin a turn, and return while the satellite may still be at work on it."""

    def settle(self) -> None:
        """Wait until the satellite has started, and its last turn is over."""


class CoreDriver:
    """The onboard core in this process, with no bytes between: the quickest way to fly."""

    def __init__(self, config: Config) -> None:
        self.counters: Counter[str] = Counter()
        self._config = config

    def power_on(self) -> None:
        self.core = Onboard(self._config)

    def power_off(self) -> None:
        del self.core

    def hear(self, clock: Reading, turn: Turn) -> None:
        if turn.signal:
            self.core.hear(clock, turn.signal)

    def announce(self, burn: Burn) -> None:
        with suppress(ValueError):
            self.core.announce(burn)

    def tick(
        self, clock: Reading, partner: int | None = None, more_partners: tuple[int, ...] = ()
    ) -> Turn:
        signal, broadcast = self.core.tick(clock, partner, more_partners)
        return Turn(clock, True, signal, broadcast, self.core.telemetry(clock))

    def settle(self) -> None:
        pass
