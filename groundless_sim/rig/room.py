"""Whether the satellites of a flight fit in memory, judged before any of them starts."""

import os
from collections.abc import Iterable

from protocol.errors import InputError, warn
from protocol.files.config import Config

# In bytes, and at the low end: what Python and numpy take, and what a filter round the real Earth
# takes for each pair of the satellites that it fits.
PROCESS, _EACH_PAIR = 35e6, 25e3
# Real radios and a change of the filter take up to this many times as much.
_AT_WORST = 2.5


def cost_of(config: Config) -> float:
    """About the bytes that it holds. Its time for an update grows in much the same way."""
    return _EACH_PAIR * len(config.guesses) ** 2


def machine_memory() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def check_room(source: str, needs: Iterable[float], memory: float, place: str) -> None:
    """Raises InputError if they cannot fit, and warns if they may not."""
    least, count = sum(needs := list(needs)), len(needs)
    if _AT_WORST * least <= memory:
        return
    cause = (
        f"{count} satellites in full need {least / 1e9:.3g} to {_AT_WORST * least / 1e9:.3g} GB,"
        f" and {place} has {memory / 1e9:.3g}: fly a few with --in-full N,"
        " or all on a cluster that has room with --scheduler"
    )
    if least > memory:
        raise InputError(source, None, cause)
    warn(InputError(source, None, cause))
