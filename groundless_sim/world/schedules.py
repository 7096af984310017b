"""When each satellite sends, and to whom."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.spacetime import spacetime_of
from groundless_sim.world.streams import Purpose, stream
from groundless_sim.world.transceivers import Transceiver
from groundless_sim.world.worldline import Worldline
from protocol.readings import Reading, to_reading

# In place of a partner's id.
EVERYBODY, NOBODY = -1, -2

# When the first and the second of a pair send, as shares of the period.
_TURNS = (0.025, 0.075)
# One that only listens ticks when it has heard both.
_LISTENERS_TURN = 0.125
_READINGS_PER_PERIOD = 10**6
# A pair is planned only if its line clears the surface by this share of its radius, 130 km on the
# Earth. That keeps it above the air, and in sight until both have sent.
CLEARANCE = 0.02
# Seen from afar, a black hole hides a disc of this radius, in α.
_SHADOW_RADIUS = math.sqrt(27) / 2


class Due(NamedTuple):
    """A satellite's ticks. A count is its clock's reading less the clock's epoch."""

    counts: list[Reading]
    partners: NDArray[np.intp]


class FreeRunning:
    """Each satellite sends to all, once a period of its own clock, at staggered phases.

    One that only listens ticks after all the others.
    """

    def __init__(self, scenario: Scenario, worldlines: Mapping[int, Worldline]) -> None:
        self._worldlines, self._period = worldlines, to_reading(str(scenario.period))
        talkers = _talkers(scenario)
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
            due[satellite] = Due(counts, np.full(len(counts), EVERYBODY))
        return due


class ContactPlan:
    """Each period the satellites pair off at random, among those in sight, and each sends once.

    Each of a pair must be in the other's field of view. Those that were left without a partner
    choose first in the next period. The plan runs on coordinate time. It knows who joins, leaves or
    only listens, and nothing of any fault.
    """

    def __init__(
        self,
        scenario: Scenario,
        worldlines: Mapping[int, Worldline],
        radios: Mapping[int, Transceiver],
        seed: int,
    ) -> None:
        self._scenario, self._worldlines, self._seed = scenario, worldlines, seed
        self._ids, self._radios, self._start = _talkers(scenario), radios, 0.0
        self._grain = max(to_reading(str(scenario.period)) // _READINGS_PER_PERIOD, 1)
        self._idle: dict[int, set[int]] = {}
        metric = Metric.of(scenario.field)
        self._obstacle = (1 + CLEARANCE) * max(metric.surface_radius, _SHADOW_RADIUS * metric.alpha)
        self._widest = spacetime_of(metric).widest_angle

    def until(self, end: float) -> dict[int, Due]:
        """The next ticks, up to `end`. After a step back, a clock first regains its old reading."""
        start, self._start, period = self._start, end, self._scenario.period
        slots = np.arange(math.floor(start / period), math.ceil(end / period))
        planned = dict(zip(self._ids, zip(*self._pairings(slots), strict=True), strict=True))
        listening = np.full(len(slots), NOBODY), np.full(len(slots), _LISTENERS_TURN)
        due = {}
        for satellite in self._scenario.satellites:
            partners, turns = planned.get(satellite, listening)
            worldline, times = self._worldlines[satellite], period * (slots + turns)
            counts = times - worldline.at(times).lag
            first_shown = counts + worldline.when(counts)[0].lag
            kept = (start <= times) & (times < end) & (first_shown > times - _TURNS[0] * period / 2)
            exact = (to_reading(count) for count in counts[kept].tolist())
            rounded = [count + -count % self._grain for count in exact]
            due[satellite] = Due(rounded, partners[kept])
        return due

    def _pairings(self, slots: NDArray[np.intp]) -> tuple[NDArray[np.intp], Array]:
        """By satellite and slot, its partner's id and its turn."""
        ids, size = self._ids, len(self._ids)
        partners, turns = (
            np.full((size, len(slots)), NOBODY),
            np.full((size, len(slots)), _TURNS[0]),
        )
        period = self._scenario.period
        in_sight = self._in_sight(period * slots.astype(float))
        if any(self._radios[who].view < math.pi for who in ids):
            for turn in _TURNS:
                in_sight &= self._in_view(period * (slots + turn))
        for column, slot in enumerate(slots.tolist()):
            sees = in_sight[column].tolist()
            waiting = stream(self._seed, Purpose.CONTACTS, slot).permutation(size).tolist()
            idle = self._idle.get(slot - 1, set())
            waiting.sort(key=idle.__contains__, reverse=True)
            while waiting:
                first = waiting.pop(0)
                second = next((other for other in waiting if sees[first][other]), None)
                if second is not None:
                    waiting.remove(second)
                    partners[first, column], partners[second, column] = ids[second], ids[first]
                    turns[second, column] = _TURNS[1]
            now_idle = set(np.flatnonzero(partners[:, column] == NOBODY).tolist())
            self._idle = {slot - 1: idle, slot: now_idle}
        return partners, turns

    def _in_sight(self, times: Array) -> NDArray[np.bool_]:
        """By time and pair. Two see each other if their horizons on the obstacle meet."""
        places = np.array([self._worldlines[who].at(times).position for who in self._ids])
        radii = np.linalg.norm(places, axis=1, keepdims=True)
        directions = (places / radii).transpose(2, 0, 1)
        apart = np.arccos(np.clip(directions @ directions.transpose(0, 2, 1), -1, 1))
        horizons = np.arccos(np.minimum(self._obstacle / radii[:, 0].T, 1))
        for fault in self._scenario.faults:
            if fault.kind in ("join", "leave") and fault.satellite in self._ids:
                away = (fault.start <= times) & (times < fault.end)
                horizons[away, self._ids.index(fault.who[0])] = -math.inf
        return np.asarray(
            apart < np.minimum(horizons[:, :, None] + horizons[:, None, :], self._widest)
        )

    def _in_view(self, times: Array) -> NDArray[np.bool_]:
        """By time and pair."""
        places = np.stack([self._worldlines[who].at(times).position for who in self._ids], axis=1)
        aims = np.array([self._radios[who].can_aim_at(times, places) for who in self._ids])
        return np.asarray(aims.T & aims.transpose(2, 0, 1))


def _talkers(scenario: Scenario) -> list[int]:
    return [who for who in scenario.satellites if who not in scenario.hearing.listeners]
