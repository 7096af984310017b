"""Which satellites could link in a slot. It knows who joins and leaves, and of no other fault."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import SEND_DELAY
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.spacetime import spacetime_of
from groundless_sim.world.transceivers import Transceiver
from groundless_sim.world.worldline import Worldline

# When the first and the second of a pair send, as shares of the period.
TURNS = (0.025, 0.075)
# A pair is planned only if its line clears the surface by this share of its radius, 130 km on the
# Earth. That keeps it above the air, and in sight until both have sent.
CLEARANCE = 0.02
# Seen from afar, a black hole hides a disc of this radius, in α.
_SHADOW_RADIUS = math.sqrt(27) / 2
_LESS_THE_HORIZONS = np.array([1, 1, 1, -1, 1])

Slots = NDArray[np.intp]
Mask = NDArray[np.bool_]


def obstacle_radius(metric: Metric) -> float:
    return (1 + CLEARANCE) * max(metric.surface_radius, _SHADOW_RADIUS * metric.alpha)


class Sight:
    """Slot n begins n periods into the flight. Arrays follow the order of the `ids` asked for."""

    def __init__(
        self,
        scenario: Scenario,
        worldlines: Mapping[int, Worldline],
        radios: Mapping[int, Transceiver],
    ) -> None:
        self._scenario, self._worldlines, self._radios = scenario, worldlines, radios
        metric = Metric.of(scenario.field)
        self._obstacle = obstacle_radius(metric)
        self._widest = spacetime_of(metric).widest_angle

    def can_link(self, ids: Sequence[int], slots: Slots) -> Mask:
        """By slot and pair."""
        able = self._are_clear(ids, slots) & self._are_present(ids, slots)[:, None, :]
        if any(self._radios[who].view < math.pi for who in ids):
            able &= self._can_aim(ids, slots)
        return able & able.transpose(0, 2, 1)

    def hindrance(self, pair: Sequence[int], slot: int) -> str:
        """Why two cannot link in a slot."""
        scenario, slots = self._scenario, np.array([slot])
        names = [scenario.names[who] for who in pair]
        if not (present := self._are_present(pair, slots)[0]).all():
            return f"{names[present.argmin()]} has not joined yet, or has left"
        if not self._are_clear(pair, slots)[0, 0, 1]:
            body = "the Earth" if scenario.field.earth else "the central body"
            return f"{body} is in the way, or within {CLEARANCE:.0%} of its radius of their line"
        blind = int(self._can_aim(pair, slots)[0, 0, 1])
        time = scenario.period * (slots + TURNS[0])
        other = self._worldlines[pair[1 - blind]].at(time).position
        angle = math.degrees(self._radios[pair[blind]].end(SEND_DELAY, time, other).angle[0])
        return (
            f"{names[1 - blind]} is {angle:.1f}° from the axis of {names[blind]}'s antenna,"
            f" whose field_of_view_deg is {scenario.field_of_view(pair[blind]):g}"
        )

    def _are_present(self, ids: Sequence[int], slots: Slots) -> Mask:
        """By slot and satellite."""
        times, present = self._scenario.period * slots, np.ones((len(slots), len(ids)), np.bool_)
        for fault in self._scenario.faults:
            if fault.kind in ("join", "leave") and fault.satellite in ids:
                away = (fault.start <= times) & (times < fault.end)
                present[away, ids.index(fault.satellite)] = False
        return present

    def _are_clear(self, ids: Sequence[int], slots: Slots) -> Mask:
        """By slot and pair. Two see each other if their horizons on the obstacle meet.

        With h the angle from each to its horizon, the cosine of the angle between the two is then
        over cos h₁ cos h₂ - sin h₁ sin h₂. Only one slot's floats are held at a time.
        """
        places = self.places(ids, self._scenario.period * slots.astype(float))
        radii = np.linalg.norm(places, axis=0)
        cosines = np.minimum(self._obstacle / radii, 1)
        rows = np.concatenate([places / radii, [cosines, np.sqrt(1 - cosines**2)]]).T
        clear = np.empty((len(slots), len(ids), len(ids)), np.bool_)
        for slot, row in enumerate(rows):
            clear[slot] = row @ (row * _LESS_THE_HORIZONS).T > 0
            if self._widest < math.pi:
                clear[slot] &= row[:, :3] @ row[:, :3].T > math.cos(self._widest)
        return clear

    def _can_aim(self, ids: Sequence[int], slots: Slots) -> Mask:
        """By slot, by the one that aims, and by its target."""
        aims = np.ones((len(ids), len(ids), len(slots)), np.bool_)
        for turn in TURNS:
            places = self.places(ids, times := self._scenario.period * (slots + turn))
            for aim, who in zip(aims, ids, strict=True):
                aim &= self._radios[who].can_aim_at(times, places)
        return aims.transpose(2, 0, 1)

    def places(self, ids: Sequence[int], times: Array) -> Array:
        """By coordinate, satellite and time."""
        return np.stack([self._worldlines[who].at(times).position for who in ids], axis=1)
