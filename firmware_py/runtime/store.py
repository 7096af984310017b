"""Durable state: a checkpoint, with a journal of every packet that has come in since.

A packet goes into the journal before it is acted on. So after a kill at any moment the two give
back every link that the satellite had, and no signal is admitted twice. What a restart could not
work out again, a new datum or a leap of the seal's counter, is synced there before it is sent.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from firmware_py.runtime.disk import make_folder, sync_folder
from firmware_py.runtime.station import Station
from protocol.files.checkpoint import is_plain, open_stored, read_state, skip_state, write_state
from protocol.files.gzipped import PIECE_BYTES
from protocol.wire.codec import Decoded, Decoder
from protocol.wire.messages import Arrival, Burn, EarthRotation, Signal, Tick

# A restart plays the journal again, so these set its time against the wear of the disk. With the
# journal, a day's writing stays under 1 GB.
_FEWEST_TICKS_PER_CHECKPOINT = 30
_CHECKPOINT_BYTES_PER_SECOND = 700_000_000 / 86_400
# A journal may always grow to this size, or to that of its checkpoint.
_JOURNAL_BYTES = 4_000_000

# A power cut can lose the journal's end, so a satellite's own counter restarts this far ahead.
_COUNTER_SKIP = 1_000_000

_INPUTS = Arrival, Tick, EarthRotation, Burn


class Store:
    """Never raises once it is made: a failing disk is reported, and the flight goes on."""

    def __init__(self, folder: Path, station: Station) -> None:
        make_folder(folder)
        self._folder, self._station = folder, station
        self._current, self._previous = folder / "checkpoint", folder / "checkpoint.previous"
        self._journal: BinaryIO | None = None
        self._state_bytes = self._ticks = self._bytes = 0
        self._datum, self._fresh_starts = station.datum, station.fresh_starts

    def resume(self) -> None:
        """Brings the station back to where it was, or as near as the disk allows."""
        station = self._station
        if is_current := self._restore(self._current):
            station.relive(journal := _journal_of(self._current))
        else:
            take_in = station.relive if self._restore(self._previous) else station.mark_as_heard
            take_in(journal := _journal_of(self._previous) + _journal_of(self._current))
        if station.sealer:
            marks = station.sealer.marks
            marks[station.config.id] = _leapt(marks.get(station.config.id, 0))
        if station.signer:
            station.signer.counter = _leapt(station.signer.counter)
        # A satellite that restarts again and again must not write a large state each time. But
        # only a checkpoint holds the signature's counter.
        if is_current and not station.signer and self._go_on_with(journal) and not self.due:
            self._write(station.memo(), sync=True)
        else:
            self.checkpoint()

    def note(self, decoded: Decoded) -> None:
        """Call before the station answers the packet."""
        if _is_input(decoded):
            self._ticks += isinstance(decoded.message, Tick)
            self._write(decoded.frame)

    def secure_datum(self) -> None:
        """Call before the answer is sent: a restart might not invent the same datum."""
        datum, last = self._station.datum, self._datum
        if datum is not last and datum != last:
            self._datum = datum
            self._write(self._station.memo(), sync=True)

    @property
    def due(self) -> bool:
        """Checkpoints come the more rarely the larger they are.

        Ticks measure the time, and not the clock, which may leap. Each counts for at least 1 s.
        """
        is_time = self._ticks >= _FEWEST_TICKS_PER_CHECKPOINT and (
            self._ticks * max(self._station.period, 1) * _CHECKPOINT_BYTES_PER_SECOND
            >= self._state_bytes
        )
        return (
            (is_time and not self._station.is_busy)
            or self._bytes >= max(_JOURNAL_BYTES, self._state_bytes)
            or self._station.fresh_starts != self._fresh_starts  # The old datums no longer hold.
        )

    def checkpoint(self) -> None:
        """If it fails, the journal of the last one goes on."""
        self._ticks = self._bytes = 0
        self._fresh_starts = self._station.fresh_starts
        draft, file = self._folder / "checkpoint.new", None
        try:
            make_folder(self._folder)
            file = draft.open("wb")
            self._state_bytes = write_state(file, self._station.snapshot(is_borrowed=True))
            file.flush()
            os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                self._current.replace(self._previous)
            draft.replace(self._current)
            self._journal, file = file, self._journal
            sync_folder(self._folder)
        except OSError as error:
            self._report(error)
            with suppress(OSError):
                draft.unlink()
        _close(file)

    def close(self) -> None:
        _close(self._journal)
        self._journal = None

    def _restore(self, path: Path) -> bool:
        try:
            with open_stored(path) as file:
                self._station.restore(read_state(file))
        except FileNotFoundError:
            return False
        except (OSError, ValueError) as error:
            self._station.report("warning", "checkpoint-refused", f"{path.name}: {error}")
            return False
        self._station.report("info", "resumed", f"from {path.name}")
        return True

    def _go_on_with(self, journal: list[Decoded]) -> bool:
        """Opens the current checkpoint to add to its journal, if it can."""
        self._ticks = sum(isinstance(decoded.message, Tick) for decoded in journal)
        self._bytes = sum(len(decoded.content) for decoded in journal)
        with suppress(OSError):
            if is_plain(self._current):
                self._state_bytes = self._current.stat().st_size - self._bytes
                self._journal = self._current.open("ab")
        return self._journal is not None

    def _write(self, frame: bytes, sync: bool = False) -> None:
        self._bytes += len(frame)
        try:
            if self._journal:
                self._journal.write(frame)
                self._journal.flush()
                if sync:
                    os.fsync(self._journal.fileno())
        except OSError as error:
            self.close()
            self._report(error)

    def _report(self, error: OSError) -> None:
        self._station.counters["failed_saves"] += 1
        self._station.report("error", "save-failed", error.strerror or str(error))


def _leapt(counter: int) -> int:
    """The time of day carries a counter on even if the whole folder was lost."""
    return max(counter + _COUNTER_SKIP, time.time_ns() // 1000)


def _close(file: BinaryIO | None) -> None:
    if file:
        with suppress(OSError):
            file.close()


def _journal_of(path: Path) -> list[Decoded]:
    """Even a file whose state is damaged gives up its journal."""
    journal, decoder = [], Decoder()
    with suppress(OSError, ValueError), open_stored(path) as file:  # Restoring has told why.
        skip_state(file)
        while data := file.read(PIECE_BYTES):
            journal += decoder.feed_frames(data)
    return [each for each in journal if _is_input(each) or isinstance(each.message, Signal)]


def _is_input(decoded: Decoded) -> bool:
    return isinstance(decoded.message, _INPUTS)
