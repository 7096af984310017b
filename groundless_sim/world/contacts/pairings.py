"""Who links with whom in each slot: at random, among fixed neighbours, or as a file lists them."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_contacts import GEOMETRY, LISTED, NEIGHBOURS
from groundless_sim.world.contacts.crossing import Crossing
from groundless_sim.world.contacts.neighbours import neighbours_of
from groundless_sim.world.contacts.pool import Pair, Pool
from groundless_sim.world.contacts.sight import Sight, Slots
from groundless_sim.world.contacts.visits import InGroups
from groundless_sim.world.streams import Purpose, stream

# In slots. A time that is this near to a slot's beginning is that beginning, but for round-off.
ROUND_OFF = 1e-6


class Pairing(Protocol):
    def pairs(self, slots: Slots) -> Iterator[list[Pair]]:
        """The ids that link in each of some slots, which follow those last asked for."""


def slot_count(scenario: Scenario) -> int:
    return max(math.ceil(scenario.duration / scenario.period - ROUND_OFF), 1)


def pairing_of(scenario: Scenario, sight: Sight, seed: int) -> Pairing:
    if scenario.contacts == LISTED:
        return Listed(scenario)
    if scenario.contacts == NEIGHBOURS:
        return _InRotation(scenario, sight)
    if scenario.grouping:
        return InGroups(scenario, scenario.grouping, sight, seed)
    kind = Crossing if scenario.planning.partners == GEOMETRY else _AtRandom
    return kind(scenario, sight, seed)


class _AtRandom:
    def __init__(self, scenario: Scenario, sight: Sight, seed: int) -> None:
        self._ids, self._sight, self._seed = scenario.talkers, sight, seed
        self._pool = Pool(scenario, self._ids)

    def pairs(self, slots: Slots) -> Iterator[list[Pair]]:
        for slot, able in zip(slots.tolist(), self._sight.can_link(self._ids, slots), strict=True):
            self._pool.begin(able)
            yield self._pool.draw(stream(self._seed, Purpose.CONTACTS, slot))


class _InRotation:
    """With too few radios for all neighbours at once, the pairs that have waited longest go."""

    def __init__(self, scenario: Scenario, sight: Sight) -> None:
        self._ids, self._sight, self._planning = scenario.talkers, sight, scenario.planning
        self._queue = [(each.one, each.other) for each in neighbours_of(scenario)]

    def pairs(self, slots: Slots) -> Iterator[list[Pair]]:
        place = {who: index for index, who in enumerate(self._ids)}
        for able in self._sight.can_link(self._ids, slots):
            busy, pairs, passed_over = Counter[int](), [], []
            for pair in self._queue:
                are_free = all(busy[who] < self._planning.radios_of(who) for who in pair)
                if are_free and able[place[pair[0]], place[pair[1]]]:
                    pairs.append(pair)
                    busy.update(pair)
                else:
                    passed_over.append(pair)
            self._queue = passed_over + pairs
            yield pairs


class Listed:
    """`spans` has each contact's first slot and the one after its last, within one `cycle`."""

    def __init__(self, scenario: Scenario) -> None:
        planning, period = scenario.planning, scenario.period
        table = np.array(planning.listed)
        self.ids: NDArray[np.intp] = table[:, 2:4].astype(np.intp)
        self.spans = np.ceil(table[:, :2] / period - ROUND_OFF)
        self.cycle = np.rint(planning.repeats_after / period)

    def pairs(self, slots: Slots) -> Iterator[list[Pair]]:
        for rows in self.rows(slots):
            yield [(one, other) for one, other in self.ids[rows].tolist()]

    def rows(self, slots: Slots) -> Iterator[NDArray[np.intp]]:
        """The contacts that hold in each slot."""
        within, (first, after) = slots % self.cycle, self.spans.T
        near = np.flatnonzero(
            (first <= within.max(initial=0)) & (after > within.min(initial=math.inf))
        )
        first, after = first[near], after[near]
        return (near[(first <= slot) & (slot < after)] for slot in within)
