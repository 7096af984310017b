"""Every satellite's orbit and clock each five minutes, as one of them held it at that moment."""

import math
import statistics
from datetime import timedelta

import numpy as np

from firmware_py.onboard.core import Onboard
from firmware_py.physics.earth.rotation import Rotation
from protocol.files.config import Config
from protocol.files.constellation import StateVector
from protocol.files.sp3 import LARGEST_CLOCK, Sp3Record, sp3_text
from protocol.readings import Reading, to_reading, to_seconds
from protocol.wire.messages import Link, Position

_INTERVAL = 300
# The two clocks of a sound link agree about its time to within this many seconds.
_AGREEING = 1.0
# A gap in the log is filled with missing records, up to a month of them.
_LONGEST_GAP = 31 * 86400 // _INTERVAL


class OrbitProduct:
    def __init__(self, config: Config) -> None:
        assert config.field.earth
        self._own, self._earth = config.id, config.field.earth
        self._fits = config.fits
        self._rotation = Rotation(self._earth)
        guesses = {s: g for s, g in config.guesses.items() if isinstance(g, StateVector)}
        self._names = {satellite: guess.name for satellite, guess in guesses.items()}
        self._offsets = {satellite: to_reading(guess.clock) for satellite, guess in guesses.items()}
        self._first: int | None = None
        self._epochs: list[dict[str, Sp3Record]] = []

    def sample_before(self, link: Link, onboard: Onboard) -> None:
        """Call before the core takes each link. It samples the epochs that the link comes after."""
        if not (self._fits(link.sender) and self._fits(link.receiver)):
            return  # Nothing is known of the clocks of another group.
        ends = (link.sender, link.sent), (link.receiver, link.received)
        times = [self._time(satellite, reading) for satellite, reading in ends]
        # If one of the clocks has stepped, the earlier time can only delay a sample.
        due = math.floor(
            (max(times) if max(times) - min(times) < _AGREEING else min(times)) / _INTERVAL
        )
        if self._first is None:
            self._first = due + 1
        if due - self._first - len(self._epochs) < _LONGEST_GAP:
            for epoch in range(self._first + len(self._epochs), due + 1):
                self._epochs.append(self._sample(onboard, float(epoch * _INTERVAL)))

    def follow(self, position: Position, onboard: Onboard) -> None:
        """Call with each position. Its time shows if the clocks do not read as was thought.

        So it is after a rollover, or if they count from another date than the configuration's.
        """
        t = to_seconds(position.t)
        if abs(self._time(self._own, position.clock) - t) < _AGREEING:
            return
        if not (held := onboard.constellation(t)):
            return
        found = {satellite: to_reading(each.clock) for satellite, each in held.items()}
        jump = statistics.median_low(found[s] - self._offsets.get(s, 0) for s in found)
        self._offsets = {s: offset + jump for s, offset in self._offsets.items()} | found
        upcoming = math.floor(t / _INTERVAL) + 1
        if self._first is None or self.is_blank or upcoming <= self._first:
            self._first, self._epochs = upcoming, []
        del self._epochs[upcoming - self._first :]

    @property
    def has_far_clocks(self) -> bool:
        """Whether any clock is too far from GPS time for SP3's columns."""
        records = (record for epoch in self._epochs for record in epoch.values())
        return any(abs(clock) >= LARGEST_CLOCK for *_, clock in records)

    @property
    def is_blank(self) -> bool:
        """Whether every record would be marked missing."""
        return not any(self._epochs)

    def text(self) -> str | None:
        """None if the log was too short for any epoch."""
        if self._first is None or not self._epochs:
            return None
        start = self._earth.epoch + timedelta(seconds=self._first * _INTERVAL)
        comment = f"Groundless: as satellite {self._own} held them in flight, from links alone"
        return sp3_text(start, _INTERVAL, list(self._names.values()), self._epochs, [comment])

    def _time(self, satellite: int, reading: Reading) -> float:
        return to_seconds(reading - self._offsets.get(satellite, 0))

    def _sample(self, onboard: Onboard, t: float) -> dict[str, Sp3Record]:
        records, turn = {}, self._rotation.to_terrestrial(np.array(t))
        for satellite, (inertial, clock) in onboard.constellation(t).items():
            self._offsets[satellite] = to_reading(clock)
            x, y, z = (turn @ inertial).tolist()
            records[self._names.setdefault(satellite, f"satellite {satellite}")] = x, y, z, clock
        return records
