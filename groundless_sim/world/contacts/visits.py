"""The plan for groups: each pairs within itself, and the core's satellites take turns to visit."""

from collections.abc import Iterator

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_groups import Grouping
from groundless_sim.world.contacts.pool import Pair, SparsePool
from groundless_sim.world.contacts.sight import Mask, Sight, Slots
from groundless_sim.world.streams import Purpose, stream

# In slots. A group is due a visit this long after its last.
_VISIT_INTERVAL = 2
# A visit gives the visitor no link that it fits, so it first needs this many slots that did.
_SLOTS_AT_HOME = 2


class InGroups:
    def __init__(self, scenario: Scenario, grouping: Grouping, sight: Sight, seed: int) -> None:
        self._sight, self._seed, listeners = sight, seed, scenario.hearing.listeners
        self._core, *self._groups = (
            SparsePool(scenario, each) for each in grouping.talkers(listeners)
        )
        self._waits = [_VISIT_INTERVAL] * len(self._groups)

    def pairs(self, slots: Slots) -> Iterator[list[Pair]]:
        core, size = self._core, len(self._core.ids)
        within = self._sight.can_link(core.ids, slots)
        views = [self._sight.can_link([*core.ids, *each.ids], slots) for each in self._groups]
        for column, slot in enumerate(slots.tolist()):
            random = stream(self._seed, Purpose.CONTACTS, slot)
            core.begin(within[column])
            for group, view in zip(self._groups, views, strict=True):
                group.begin(view[column, size:, size:])
            across = [view[column, :size, size:] for view in views]
            pairs = core.draw(random, only_for_the_idle=True)
            pairs += self._visits(across, random, _VISIT_INTERVAL, _SLOTS_AT_HOME)
            pairs += core.draw(random)
            pairs += self._visits(across, random, 1, 0)  # By those that are left over.
            for group in self._groups:
                pairs += group.draw(random)
            self._waits = [wait + 1 for wait in self._waits]
            yield pairs

    def _visits(
        self, across: list[Mask], random: np.random.Generator, least_wait: int, least_streak: int
    ) -> Iterator[Pair]:
        """The group that has waited longest goes first. The visitor is the first to send."""
        core, waits = self._core, self._waits
        for number in sorted(range(len(waits)), key=lambda each: -waits[each]):
            group, free = self._groups[number], np.array(core.free)
            may_go = free > (np.array(core.streaks) < least_streak)
            able = np.argwhere(across[number] & may_go[:, None] & (np.array(group.free) > 0))
            if waits[number] >= least_wait and len(able):
                visitor, host = able[random.integers(len(able))].tolist()
                core.free[visitor], group.free[host] = core.free[visitor] - 1, group.free[host] - 1
                waits[number] = 0
                yield core.ids[visitor], group.ids[host]
