"""Satellites that are paired among themselves at random, slot after slot."""

import itertools
from collections.abc import Sequence

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.contacts.sight import Mask

Pair = tuple[int, int]


class Pool:
    """By a satellite's place in `ids`, `free` has its radios that have no partner yet.

    `streaks` has for how many slots in a row, before this one, it has had a partner in the pool.
    """

    def __init__(self, scenario: Scenario, ids: Sequence[int]) -> None:
        self.ids, self._radios = ids, [scenario.planning.radios_of(who) for who in ids]
        self.free, self.streaks = list(self._radios), [0] * len(ids)
        self._linked = set(range(len(ids)))
        self._sees: list[list[bool]] = []

    def begin(self, able: Mask) -> None:
        """The next slot, in which these pairs could link."""
        self.streaks = [(each + 1) * (at in self._linked) for at, each in enumerate(self.streaks)]
        self.free, self._linked, self._sees = list(self._radios), set(), able.tolist()

    def draw(self, random: np.random.Generator, only_for_the_idle: bool = False) -> list[Pair]:
        """There is a round for each radio. Those that had no partner last time choose first."""
        pairs, sees, free = [], self._sees, self.free
        for _ in range(1 if only_for_the_idle else max(self._radios, default=0)):
            waiting = [each for each in random.permutation(len(free)).tolist() if free[each]]
            waiting.sort(key=lambda each: self.streaks[each] > 0)
            while waiting and not (only_for_the_idle and self.streaks[waiting[0]]):
                one = waiting.pop(0)
                if in_sight := [other for other in waiting if sees[one][other]]:
                    first, second = self._choose(one, in_sight)
                    waiting.remove(second if first == one else first)
                    pairs.append((self.ids[first], self.ids[second]))
                    sees[first][second] = sees[second][first] = False
                    free[first], free[second] = free[first] - 1, free[second] - 1
                    self._linked |= {first, second}
        return pairs

    def _choose(self, one: int, in_sight: list[int]) -> Pair:
        """It and its partner, in the order in which they send."""
        return one, in_sight[0]


class SparsePool(Pool):
    """Where each sees few others, chance alone would often repeat a line of sight.

    So it takes the partner that it met longest ago. One that missed a slot sends second, to have a
    link before its next broadcast, and so two such do not meet if they can help it.
    """

    def __init__(self, scenario: Scenario, ids: Sequence[int]) -> None:
        super().__init__(scenario, ids)
        self._meetings, self._last_met = itertools.count(1), [[0] * len(ids) for _ in ids]

    def _choose(self, one: int, in_sight: list[int]) -> Pair:
        met = self._last_met
        other = min(in_sight, key=lambda each: (not self.streaks[each], met[one][each]))
        met[one][other] = met[other][one] = next(self._meetings)
        return other, one
