"""Whether the satellites of a flight fit in memory, judged before any of them starts."""

import os
from collections.abc import Sequence

from groundless_sim.formats.scenario import Scenario
from protocol.errors import InputError, warn
from protocol.files.settings import RADIO_KEYS

PROCESS = 35e6  # The bytes that Python and numpy take.
# The bytes that a satellite holds for each pair of those that it fits, at the low end. With 48
# round the real Earth it holds 24 kB, or 48 kB with real radios. Elsewhere it has fewer states.
_EACH_PAIR, _WITH_REAL_RADIOS, _IN_A_SPHERICAL_FIELD = 20e3, 40e3, 5e3
# A change of the filter, and a checkpoint, take up to this many times as much.
_AT_WORST = 2.0
_FREE_SHARE = 0.85  # Of the memory. The rig and the system take the rest.


def cost_of(scenario: Scenario, satellite: int) -> float:
    """About the bytes that it holds. Its time for an update grows in much the same way."""
    each_pair = _EACH_PAIR if scenario.field.earth else _IN_A_SPHERICAL_FIELD
    if any(getattr(scenario.links, key) for key in RADIO_KEYS):
        each_pair = _WITH_REAL_RADIOS
    group = scenario.grouping and scenario.grouping.group_of(satellite)
    return each_pair * len(group.fitted if group else scenario.satellites) ** 2


def machine_memory() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def refuse_without_room(source: str, needs: Sequence[float], memory: float, place: str) -> None:
    if sum(needs) > _FREE_SHARE * memory:
        raise _lack(source, needs, memory, place)


def check_room(source: str, needs: Sequence[float], memory: float, place: str) -> None:
    """Raises InputError if they cannot fit, and warns if they may not."""
    refuse_without_room(source, needs, memory, place)
    if _AT_WORST * sum(needs) > memory:
        warn(_lack(source, needs, memory, place))


def _lack(source: str, needs: Sequence[float], memory: float, place: str) -> InputError:
    least = sum(needs) / 1e9
    cause = (
        f"{len(needs)} satellites in full need {least:.3g} to {_AT_WORST * least:.3g} GB,"
        f" and {place} has {memory / 1e9:.3g} GB: fly a few with --in-full N,"
        " or all on a cluster that has room with --scheduler"
    )
    return InputError(source, None, cause)
