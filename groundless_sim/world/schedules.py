"""When each satellite sends, and to whom."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.contacts.pairings import Pairing
from groundless_sim.world.contacts.pool import Pair
from groundless_sim.world.contacts.sight import TURNS, Slots
from groundless_sim.world.metric import Array
from groundless_sim.world.worldline import Worldline
from protocol.readings import Reading, to_reading

# In place of a partner's id.
EVERYBODY, NOBODY = -1, -2

# One that only listens ticks when it has heard both of a pair.
_LISTENERS_TURN = 0.125
_READINGS_PER_PERIOD = 10**6


class Due(NamedTuple):
    """A satellite's ticks. A count is its clock's reading less the clock's epoch.

    `partners` are by radio and tick.
    """

    counts: list[Reading]
    partners: NDArray[np.intp]


class FreeRunning:
    """Each satellite sends to all, once a period of its own clock, at staggered phases.

    One that only listens ticks after all the others.
    """

    def __init__(self, scenario: Scenario, worldlines: Mapping[int, Worldline]) -> None:
        self._worldlines, self._period = worldlines, to_reading(str(scenario.period))
        talkers = scenario.talkers
        stagger = scenario.period / len(talkers)
        phases = {who: (index + 0.5) * stagger for index, who in enumerate(talkers)}
        self._next_count = {
            who: to_reading(worldlines[who].count_at(phases.get(who, scenario.period)))
            for who in scenario.satellites
        }

    def until(self, end: float) -> dict[int, Due]:
        """The next ticks, up to `end`. A clock step skips some, or delays them."""
        due = {}
        for satellite, first in self._next_count.items():
            stop = to_reading(self._worldlines[satellite].highest_count(end))
            counts = list(range(first, stop, self._period))
            self._next_count[satellite] += len(counts) * self._period
            due[satellite] = Due(counts, np.full((1, len(counts)), EVERYBODY))
        return due


class ContactPlan:
    """Each period is a slot, in which each satellite sends one signal to all of its partners.

    The plan runs on coordinate time.
    """

    def __init__(
        self, scenario: Scenario, worldlines: Mapping[int, Worldline], pairing: Pairing
    ) -> None:
        self._scenario, self._worldlines, self._pairing = scenario, worldlines, pairing
        self._grain = max(to_reading(str(scenario.period)) // _READINGS_PER_PERIOD, 1)
        self._start, self._planned, self._last = 0.0, 0, list[Pair]()

    def until(self, end: float) -> dict[int, Due]:
        """The next ticks, up to `end`. After a step back, a clock first regains its old reading."""
        start, self._start, period = self._start, end, self._scenario.period
        slots = np.arange(math.floor(start / period), math.ceil(end / period))
        due = {}
        for satellite, (partners, turns) in self._roles(self._pairs(slots)).items():
            worldline, times = self._worldlines[satellite], period * (slots + turns)
            counts = times - worldline.at(times).lag
            first_shown = counts + worldline.when(counts)[0].lag
            kept = (start <= times) & (times < end) & (first_shown > times - TURNS[0] * period / 2)
            exact = (to_reading(count) for count in counts[kept].tolist())
            rounded = [count + -count % self._grain for count in exact]
            due[satellite] = Due(rounded, partners[:, kept])
        return due

    def _pairs(self, slots: Slots) -> list[list[Pair]]:
        """The first slot may have been planned already, as the last of the stretch before."""
        new = slots[slots >= self._planned]
        plan = [self._last] * (len(slots) - len(new))
        if len(new):
            plan += self._pairing.pairs(new)
            self._planned, self._last = int(new[-1]) + 1, plan[-1]
        return plan

    def _roles(self, plan: list[list[Pair]]) -> dict[int, tuple[NDArray[np.intp], Array]]:
        """Each one's partners, and its turns. Its first contact says whether it goes second."""
        scenario, listeners = self._scenario, self._scenario.hearing.listeners
        shape = scenario.most_radios, len(plan)
        roles = {
            who: (
                np.full(shape, NOBODY),
                np.full(len(plan), _LISTENERS_TURN if who in listeners else TURNS[0]),
            )
            for who in scenario.satellites
        }
        for column, pairs in enumerate(plan):
            busy = Counter[int]()
            for pair in pairs:
                for who, partner, turn in zip(pair, pair[::-1], TURNS, strict=True):
                    partners, turns = roles[who]
                    if not busy[who]:
                        turns[column] = turn
                    partners[busy[who], column] = partner
                    busy[who] += 1
        return roles
