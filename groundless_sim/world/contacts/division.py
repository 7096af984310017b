"""Divides a constellation into a core and groups, in each of which all have good partners.

A satellite's *view* of a set is Σ u uᵀ over the directions u to those of them that it could link
with. Its determinant is large if they are many and lie in all directions, and nothing if they share
its plane. Each set is chosen for the mean logarithm of that, over its satellites and over time.
Orbits are taken as circles, so the division depends on neither the flight's length nor its seed.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from groundless_sim.formats.scenario import Orbit, Scenario, mean_radius, rough_orbital_period
from groundless_sim.formats.scenario_groups import CORE, USUAL_SIZE, Grouping
from groundless_sim.world.contacts.sight import obstacle_radius
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.spacetime import spacetime_of
from protocol.errors import InputError, warn
from protocol.files.constellation import StateVector
from protocol.wire.messages import MAX_FITTED

# In orbits. Steps of the golden ratio fall evenly round an orbit, and in no rhythm of a pattern.
_GLANCES = np.arange(16) * (math.sqrt(5) - 1) / 2
# What a view has with no partner in sight, and a satellite with none of the core. They keep the
# logarithms finite.
_BLIND = 0.02 * np.eye(3)[:, :, None, None]
_UNVISITED = 0.3
# A determinant goes as the cube of the partners in sight. The first weighs the core's reach alike,
# and the others are tried while some group is in sight of it for under this share of the time.
_REACH_WEIGHTS, _REACHED = (3.0, 4.5, 7.0), 0.9
_PASSES = 3
# Where the Earth hides most, the core grows until each satellite would see this many of it.
_IN_SIGHT = 6
# Scores are rounded, so that a symmetric pattern's ties fall alike on every machine.
_DIGITS = 6


def divided(scenario: Scenario) -> Grouping | None:
    """The scenario's grouping, with a group for every satellite."""
    if (grouping := scenario.grouping) is None or grouping.numbers:
        return grouping
    ids, sky = sorted(scenario.satellites), _Sky(scenario)
    late = {fault.satellite for fault in scenario.faults if fault.kind == "join"}
    talkers = [at for at, who in enumerate(ids) if who not in scenario.hearing.listeners]
    founders = [at for at in talkers if ids[at] not in late]
    most = min(MAX_FITTED - grouping.size, len(talkers) // 2)
    size = grouping.core or max(min(round(_IN_SIGHT / (sky.sees.mean() or 1)), most), USUAL_SIZE)
    for weight in _REACH_WEIGHTS:
        core = _choose_core(sky, founders if len(founders) >= size else talkers, size, weight)
        rest = [at for at in range(len(ids)) if at not in core]
        groups = sorted(_choose_groups(sky, rest, math.ceil(len(rest) / grouping.size)), key=min)
        near_the_core = np.asarray(sky.sees[core].any(axis=0))
        if (reached := min(near_the_core[:, it].any(axis=1).mean() for it in groups)) >= _REACHED:
            break
    else:
        cause = (
            f"a group is in sight of the core for only {reached:.0%} of the time, so expect it to"
            " start late and to have wide bounds: a larger core or a greater height would help"
        )
        warn(InputError(scenario.source, "groups", cause))
    numbers = {ids[at]: n for n, each in enumerate([core, *groups], CORE) for at in sorted(each)}
    return Grouping(size, grouping.size, numbers)


class _Sky:
    """Satellites are known by their place in the order of ids. Arrays end in glance and place."""

    def __init__(self, scenario: Scenario) -> None:
        ids, metric = sorted(scenario.satellites), Metric.of(scenario.field)
        self.count = len(ids)
        self._ups = np.stack([_circling(scenario, who) for who in ids], axis=-1)
        self._radii = np.array([mean_radius(scenario.field, scenario.satellites[w]) for w in ids])
        self._horizons = np.arccos(np.minimum(obstacle_radius(metric) / self._radii, 1))
        self._widest = spacetime_of(metric).widest_angle
        self._views = np.cos(np.radians([scenario.field_of_view(who) for who in ids]))
        self._downwards = np.array([_downwards(scenario.satellites[who]) for who in ids])
        self.sees = np.stack([self.lines_to(one).any(axis=0) for one in range(self.count)])

    def lines_to(self, one: int) -> Array:
        """The unit vector from each satellite to it, or zeros while the two cannot link."""
        ups, up = self._ups, self._ups[..., one, None]
        lines = up * self._radii[one] - ups * self._radii
        lines /= np.linalg.norm(lines, axis=0) + math.ulp(self._radii[one])
        farthest = np.minimum(self._horizons[one] + self._horizons, self._widest)
        can_link = (
            ((ups * up).sum(axis=0) > np.cos(farthest))
            & (-(ups * lines).sum(axis=0) * self._downwards >= self._views)
            & ((up * lines).sum(axis=0) * self._downwards[one] >= self._views[one])
        )
        return np.asarray(lines * can_link)

    def sight_of(self, one: int) -> Array:
        """What it adds to each satellite's view."""
        lines = self.lines_to(one)
        return np.asarray(lines[:, None] * lines)


def _downwards(orbit: Orbit) -> float:
    """An antenna is taken to point at the nadir, or at the zenith if that is nearer."""
    return math.copysign(1.0, orbit.antenna_axis[2]) if isinstance(orbit, StateVector) else 1.0


def _circling(scenario: Scenario, who: int) -> Array:
    """Its direction from the centre at each glance."""
    orbit, times = scenario.satellites[who], _GLANCES * scenario.shortest_orbit
    if isinstance(orbit, StateVector):
        pole = np.cross(orbit.position, orbit.velocity)
        axes = np.column_stack([orbit.position, np.cross(pole, orbit.position)])
    else:
        turns = map(float, (orbit.node_deg, orbit.inclination_deg, orbit.periapsis_angle_deg))
        axes = Rotation.from_euler("ZXZ", list(turns), degrees=True).as_matrix()[:, :2]
        times = times + float(scenario.start - orbit.periapsis_time)
    angles = math.tau * times / rough_orbital_period(scenario.field, orbit)
    return np.asarray(axes / np.linalg.norm(axes, axis=0) @ [np.cos(angles), np.sin(angles)])


def _merit(views: Array) -> Array:
    """By satellite."""
    (a, b, c), (_, d, e), (_, _, f) = views + _BLIND
    determinants = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    return np.asarray(np.log(determinants).mean(axis=0))


def _best(scores: Array, among: list[int]) -> int:
    return among[int(scores[among].round(_DIGITS).argmax())]


def _choose_core(sky: _Sky, eligible: list[int], size: int, weight: float) -> list[int]:
    """It must see itself well, and be in reach of every satellite. The lowest id is always in it.

    Each place is filled with the best satellite, given the others, and then filled again.
    """
    core = {eligible[0]: sky.sight_of(eligible[0])}
    for _ in range(_PASSES * size):
        if len(core) == size:
            del core[list(core)[1]]
        views = np.sum(list(core.values()), axis=0)
        scores = _merit(views)
        for one, sight in core.items():
            scores += _merit(views[..., one, None] + sight)
        reach = np.log1p(1 / (_UNVISITED + np.trace(views)))
        scores += weight * size * np.einsum("igj,gj->i", sky.sees, reach) / reach.size
        chosen = _best(scores, [one for one in eligible if one not in core])
        core[chosen] = sky.sight_of(chosen)
    return list(core)


def _choose_groups(sky: _Sky, satellites: list[int], count: int) -> list[list[int]]:
    """The groups begin far apart, and take turns to pick. Then satellites change places."""
    views = np.zeros((count, 3, 3, len(_GLANCES), sky.count))
    merits, numbers = np.zeros((count, sky.count)), np.full(sky.count, -1)

    def move(one: int, to: int) -> None:
        for number, sign in ((numbers[one], -1), (to, 1)):
            if number >= 0:
                views[number] += sign * sky.sight_of(one)
                merits[number] = _merit(views[number])
        numbers[one] = to

    for turn in range(len(satellites)):
        scores = merits[turn % count] if turn >= count else -_merit(views[:turn].sum(axis=0))
        move(_best(scores, [one for one in satellites if numbers[one] < 0]), turn % count)
    everyone = np.arange(sky.count)
    for one in satellites * _PASSES:
        own = numbers[one]
        gains = merits[numbers, one] + merits[own] - merits[own, one] - merits[numbers, everyone]
        other = _best(gains, satellites)
        if numbers[other] != own and _gain(sky, views, merits, numbers, one, other) > 0:
            move(one, numbers[other])
            move(other, own)
    return [np.flatnonzero(numbers == number).tolist() for number in range(count)]


def _gain(
    sky: _Sky, views: Array, merits: Array, numbers: NDArray[np.intp], one: int, other: int
) -> float:
    """In the sum of their two groups' merits, if these change places."""
    change, gain = sky.sight_of(other) - sky.sight_of(one), 0.0
    for leaves, joins, sign in ((one, other, 1), (other, one, -1)):
        group = numbers[leaves]
        before = np.flatnonzero(numbers == group)
        after = np.where(before == leaves, joins, before)
        gain += _merit(views[group][..., after] + sign * change[..., after]).sum()
        gain -= merits[group, before].sum()
    return round(float(gain), _DIGITS)
