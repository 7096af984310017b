"""How long a plan takes to carry each satellite's news to every other, by two separate ways."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_contacts import PAIRS
from groundless_sim.world.contacts.pairings import pairing_of, slot_count
from groundless_sim.world.contacts.pool import Pair
from groundless_sim.world.contacts.sight import Sight
from protocol.errors import InputError, warn
from protocol.files.settings import MAX_RELAY_PERIODS

_TRIALS = 4
# For a signal that is lost on the way.
_SPARE_PERIODS = 2


def relay_periods(scenario: Scenario, sight: Sight, seed: int) -> int:
    """The longest of a few trials along the flight. A short flight's slots are used again."""
    count = slot_count(scenario)
    length, longest = min(count, MAX_RELAY_PERIODS), 0.0
    for first in np.unique(np.linspace(0, count - length, _TRIALS).astype(int)):
        plan = list(pairing_of(scenario, sight, seed).pairs(first + np.arange(length)))
        slots = list(itertools.islice(itertools.cycle(plan), MAX_RELAY_PERIODS))
        longest = max(longest, *(_periods_to_spread(*each, slots) for each in _circles(scenario)))
    if longest > MAX_RELAY_PERIODS and scenario.contacts != PAIRS:
        cause = (
            f"a link takes over {MAX_RELAY_PERIODS} periods to reach every satellite, so expect"
            " late service and false alarms: change partners more often, or lengthen links.period"
        )
        warn(InputError(scenario.source, "links.contacts", cause))
    return int(min(longest + _SPARE_PERIODS, MAX_RELAY_PERIODS))


def _circles(scenario: Scenario) -> list[tuple[list[int], list[int]]]:
    """The core with each group's members. With no groups, all are the core."""
    if not scenario.grouping:
        return [(scenario.talkers, [])]
    core, *groups = scenario.grouping.talkers(scenario.hearing.listeners)
    return [(core, members) for members in groups or [[]]]


def _periods_to_spread(core: list[int], members: list[int], plan: Iterable[list[Pair]]) -> float:
    """Until nothing more arrives, with any one satellite passing nothing on.

    It is infinite if, even with all passing it on, some news misses one that took part.
    """
    ids = core + members
    place, own = {who: at for at, who in enumerate(ids)}, np.eye(len(ids), dtype=np.bool_)
    heeds = np.ones_like(own)
    heeds[: len(core), len(core) :] = False
    # By who knows, by who is left out, and by whose news it is.
    knows, periods = np.repeat(own[:, None], len(ids), axis=1), 0
    for count, pairs in enumerate(plan, 1):
        told, before = knows & ~own[:, :, None], np.count_nonzero(knows)
        for pair in pairs:
            if pair[0] in place and pair[1] in place:
                for hearer, teller in itertools.permutations(place[who] for who in pair):
                    knows[hearer] |= told[teller] & heeds[hearer, teller]
        periods = count if np.count_nonzero(knows) > before else periods
    by_all = np.asarray(knows.any(axis=1))
    took_part = by_all.sum(axis=1) > 1
    return periods if (by_all | ~heeds)[np.ix_(took_part, took_part)].all() else math.inf
