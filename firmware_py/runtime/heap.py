"""Keeps the memory of a process that runs for months from creeping up."""

import ctypes
import platform

# glibc calls these M_TRIM_THRESHOLD and M_MMAP_THRESHOLD.
_KEPT_FREE, _MAPPED_FROM = -1, -3
# Above the scratch arrays of an ordinary update, which would be slow to map each time.
_LARGE_BYTES = 2**21
_PACKETS_BETWEEN_TRIMS = 32


class Heap:
    """Left to itself, glibc puts large arrays in its heap, and keeps the holes that they leave.

    So each is given pages of its own, and those of any holes are given back now and then. Other C
    libraries are left as they are.
    """

    def __init__(self) -> None:
        self._packets = 0
        self._glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
        if self._glibc:
            self._glibc.mallopt(_MAPPED_FROM, _LARGE_BYTES)
            self._glibc.mallopt(_KEPT_FREE, 4 * _LARGE_BYTES)

    def tend(self) -> None:
        """Call after each packet."""
        self._packets += 1
        if self._glibc and self._packets % _PACKETS_BETWEEN_TRIMS == 0:
            self._glibc.malloc_trim(0)
