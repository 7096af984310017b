"""Records a flight as the satellite met it, and plays it back to the same broadcasts."""

import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from firmware_py.runtime.disk import make_folder
from firmware_py.runtime.port import READ_BYTES
from firmware_py.runtime.station import Station
from protocol.errors import InputError
from protocol.files.capture import checked_capture
from protocol.files.checkpoint import open_stored, pack_state, read_state


class Recorder:
    """Writes the station's state, and then every byte that its port gives, damage included."""

    def __init__(self, folder: Path, station: Station) -> None:
        make_folder(folder)
        self._folder, self._station = folder, station
        self._file: BinaryIO | None = None

    def begin(self) -> None:
        """Call once the station has resumed."""
        # A restart must not overwrite the recording that shows why it was needed.
        paths = (self._folder / f"{start:04d}.rec" for start in count(1))
        try:
            self._file = next(path for path in paths if not path.exists()).open("xb")
        except OSError as error:
            self._fail(error)
        state = pack_state(self._station.snapshot(is_borrowed=True))
        self.note(state)
        # Restoring rounds the last bits differently, so the flight starts as its playback will.
        self._station.restore(read_state(io.BytesIO(state)))

    def note(self, data: bytes) -> None:
        try:
            if self._file:
                self._file.write(data)
                self._file.flush()
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()
        self._file = None

    def _fail(self, error: OSError) -> None:
        self.close()
        self._station.report("error", "recording-stopped", error.strerror or str(error))


def play_back(path: Path, station: Station) -> Iterator[bytes]:
    """What the satellite wrote in reply to a recording."""
    with open_stored(path) as file:
        try:
            station.restore(read_state(file))
        except ValueError as error:
            raise InputError(path, "at its start", str(error)) from None
        # Nothing is mended, since the satellite met the damage too.
        for data in checked_capture(iter(lambda: file.read(READ_BYTES), b""), path, mend=False):
            yield station.feed(data)
