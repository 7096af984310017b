"""Keeps the memory of a process that runs for months from creeping up."""

import ctypes
import platform

# glibc calls these M_TRIM_THRESHOLD and M_MMAP_THRESHOLD.
_KEPT_FREE, _MAPPED_FROM = -1, -3
# Above the scratch arrays of an ordinary update, which would be slow to map each time.
_LARGE_BYTES = 2**21
# What is given back is slow to fault in again, and holes come with the hours and not with packets.
_SECONDS_BETWEEN_TRIMS = 480.0


class Heap:
    """Left to itself, glibc puts large arrays in its heap, and keeps the holes that they leave.

    So each is given pages of its own, and those of any holes are given back now and then. Other C
    libraries are left as they are.
    """

    def __init__(self) -> None:
        self._trimmed = 0.0
        self._glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
        if self._glibc:
            self._glibc.mallopt(_MAPPED_FROM, _LARGE_BYTES)
            self._glibc.mallopt(_KEPT_FREE, 4 * _LARGE_BYTES)

    def tend(self, clock: float) -> None:
        """Call after answering, with the satellite's clock in seconds. That may leap either way."""
        if abs(clock - self._trimmed) >= _SECONDS_BETWEEN_TRIMS:
            self._trimmed = clock
            if self._glibc:
                self._glibc.malloc_trim(0)
