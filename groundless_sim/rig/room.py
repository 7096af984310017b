"""Whether the satellites of a flight fit in memory, judged before any of them starts."""

import os
from collections.abc import Iterable

from protocol.errors import InputError, warn
from protocol.files.config import Config
from protocol.files.settings import RADIO_KEYS

PROCESS = 35e6  # The bytes that Python and numpy take.
# The bytes that a satellite holds for each pair of those that it fits, at the low end. With 48
# round the real Earth it holds 24 kB, or 48 kB with real radios. Elsewhere it has fewer states.
_EACH_PAIR, _WITH_REAL_RADIOS, _IN_A_SPHERICAL_FIELD = 20e3, 40e3, 5e3
# A change of the filter, and a checkpoint, take up to this many times as much.
_AT_WORST = 2.0


def cost_of(config: Config) -> float:
    """About the bytes that it holds. Its time for an update grows in much the same way."""
    each_pair = _EACH_PAIR if config.field.earth else _IN_A_SPHERICAL_FIELD
    if any(getattr(config.links, key) for key in RADIO_KEYS):
        each_pair = _WITH_REAL_RADIOS
    # One that starts cold is given no guesses.
    return each_pair * max(len(config.guesses), 1) ** 2


def machine_memory() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def check_room(source: str, needs: Iterable[float], memory: float, place: str) -> None:
    """Raises InputError if they cannot fit, and warns if they may not."""
    least, count = sum(needs := list(needs)), len(needs)
    if _AT_WORST * least <= memory:
        return
    cause = (
        f"{count} satellites in full need {least / 1e9:.3g} to {_AT_WORST * least / 1e9:.3g} GB,"
        f" and {place} has {memory / 1e9:.3g} GB: fly a few with --in-full N,"
        " or all on a cluster that has room with --scheduler"
    )
    if least > memory:
        raise InputError(source, None, cause)
    warn(InputError(source, None, cause))
