"""The least strain of a gravitational wave that a window of a constellation's links would show.

It is a covariance analysis. Each unknown, and each part of a wave, is a column of what it does to
the links. The columns are whitened against the noise of stamps and clocks. What the unknowns cannot
mimic of a wave is then its signal, whose length is a matched filter's signal-to-noise ratio.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.exact.precision import ModelError
from groundless_sim.formats.scenario import Scenario
from groundless_sim.paper.detection import SIGMAS_TO_DETECT
from groundless_sim.paper.displacements import TIDES, Displacements
from groundless_sim.world.clocks import FLOOR_SECONDS
from groundless_sim.world.metric import Array
from groundless_sim.world.timeline import Delivery
from groundless_sim.world.vectors import unit
from groundless_sim.world.waves import shortest_period, why_too_strong
from groundless_sim.world.world import World

# The periods of the waves run from so many windows, down to so many signal periods.
_LONGEST_WAVE, _SHORTEST_WAVE = 10, 4
_MOST_CYCLES = 500
_IN_A_DECADE = (1, 1.5, 2, 3, 5, 7)
_MAX_ORBITS, _MAX_LINKS = 20, 100_000
# Over all directions, polarisations and phases, a wave of unit strain has this mean square in each
# of its columns: two in all for e₊, shared among five tides and two phases.
_MEAN_SQUARE = 2 / (2 * len(TIDES))
# A combination of unknowns that shows less than this share of the others is a turn or a time shift.
_HIDDEN = 1e-10


class StrainCurve(NamedTuple):
    frequencies: Array
    strains: Array


class Links(NamedTuple):
    """Their times, and the place of each end in the scenario's list of satellites."""

    times: Array
    senders: NDArray[np.intp]
    receivers: NDArray[np.intp]


def least_strain(scenario: Scenario) -> StrainCurve:
    """For a steady wave through the flight's first lookback window. Faults are left out."""
    scenario = replace(scenario, faults=(), duration=scenario.fit.lookback, images=1)
    _check(scenario)
    frequencies = np.array(list(_frequencies(scenario)))
    world = World(replace(scenario, user=None, more_users=(), radios=()))
    links = _links(world)
    unknowns, waves = _columns(world, links, frequencies)
    columns = whitened(np.hstack([unknowns, waves]), links, scenario)
    unknowns, waves = np.hsplit(columns, [unknowns.shape[1]])
    unknowns = unit(unknowns)
    mimicry, _, rank, _ = np.linalg.lstsq(unknowns, waves, rcond=_HIDDEN)
    if rank >= len(links.times):
        raise ModelError("the window holds too few links to show a wave")
    signals = (waves - unknowns @ mimicry).reshape(len(waves), len(frequencies), -1)
    ratios = np.sqrt(_MEAN_SQUARE * np.einsum("lfc,lfc->f", signals, signals))
    return StrainCurve(frequencies, SIGMAS_TO_DETECT / ratios)


def whitened(columns: Array, links: Links, scenario: Scenario) -> Array:
    """The normalised innovations of a Kalman filter that follows each clock's gain and rate."""
    sigmas = np.array([scenario.told_links(who).noise for who in scenario.satellites])
    clocks = [scenario.told_clocks(who) for who in scenario.satellites]
    if not any(clock.are_real for clock in clocks):
        return np.asarray(columns / sigmas[links.receivers, None])
    count, white = len(clocks), np.array([clock.noise**2 for clock in clocks])
    walk = np.array([clock.floor**2 for clock in clocks]) / FLOOR_SECONDS
    gains, rates = np.arange(count), count + np.arange(count)
    covariance, state = np.zeros((2 * count, 2 * count)), np.zeros((2 * count, columns.shape[1]))
    steps, result = np.diff(links.times, prepend=0.0), np.empty_like(columns)
    for row, (step, sender, receiver) in enumerate(zip(steps, *links[1:], strict=True)):
        state[:count] += step * state[count:]
        covariance[:count] += step * covariance[count:]
        covariance[:, :count] += step * covariance[:, count:]
        covariance[gains, gains] += white * step + walk * step**3 / 3
        covariance[gains, rates] += walk * step**2 / 2
        covariance[rates, gains] += walk * step**2 / 2
        covariance[rates, rates] += walk * step
        shared = covariance[receiver] - covariance[sender]
        sigma = math.sqrt(shared[receiver] - shared[sender] + sigmas[receiver] ** 2)
        result[row] = (columns[row] - state[receiver] + state[sender]) / sigma
        state += np.outer(shared / sigma, result[row])
        covariance -= np.outer(shared / sigma, shared / sigma)
    return result


def _check(scenario: Scenario) -> None:
    if cause := why_too_strong(scenario):
        raise ModelError(f"a wave {cause}")
    count, window = len(scenario.satellites), scenario.duration
    heard = count - 1 if scenario.contacts == "all" else 1
    links = count * (heard + len(scenario.hearing.listeners)) * window / scenario.period
    if window > _MAX_ORBITS * scenario.shortest_orbit or links > _MAX_LINKS:
        raise ModelError(
            f"for a wave, the window may hold at most {_MAX_ORBITS} orbits and {_MAX_LINKS:,} links"
        )
    if window < (least := 2 * _shortest_wave(scenario)):
        raise ModelError(f"for a wave, the window must be at least {least:.3g}")


def _shortest_wave(scenario: Scenario) -> float:
    sampled = _SHORTEST_WAVE * scenario.period
    return max(shortest_period(scenario), sampled, scenario.duration / _MOST_CYCLES)


def _frequencies(scenario: Scenario) -> Iterator[float]:
    low, high = 1 / (_LONGEST_WAVE * scenario.duration), 1 / _shortest_wave(scenario)
    for power in range(math.floor(math.log10(low)), math.ceil(math.log10(high))):
        yield from (f for digits in _IN_A_DECADE if low <= (f := digits * 10.0**power) <= high)


def _links(world: World) -> Links:
    places = {who: place for place, who in enumerate(world.scenario.satellites)}
    heard = [each for each in world.timeline(with_users=False) if isinstance(each, Delivery)]
    if not heard:
        raise ModelError("the window holds too few links to show a wave")
    ends = np.array([(places[each.sender], places[each.receiver]) for each in heard])
    return Links(np.array([each.time for each in heard]), *ends.T)


def _columns(world: World, links: Links, frequencies: Array) -> tuple[Array, Array]:
    """What each unknown, and each part of each wave, adds to the stamps of arrival."""
    scenario, times = world.scenario, links.times
    lines, unknowns = np.zeros((3, len(times))), []
    waves = np.zeros((len(times), 2 * len(TIDES) * len(frequencies)))
    sides = {
        who: (links.receivers == place) * 1.0 - (links.senders == place)
        for place, who in enumerate(scenario.satellites)
    }
    for who, side in sides.items():
        lines[:, side != 0] += side[side != 0] * world.track(who, times[side != 0])
    lines = unit(lines) / float(scenario.field.c)
    for who, side in sides.items():
        if not len(rows := np.flatnonzero(side)):
            continue
        moved = Displacements(world, who, times[rows], 1 / frequencies[-1])
        along = (side * lines)[:, rows].T[:, None]
        waves[rows] += np.hstack([(along @ moved.by_waves(f))[:, 0] for f in frequencies])
        own = [(along @ moved.by_start)[:, 0], side[rows]]
        if scenario.field.earth:
            own.append((along @ moved.by_pushes())[:, 0])
        if scenario.told_clocks(who).are_real:
            own.append(side[rows] * times[rows])
        if (radio := scenario.told_links(who)).delay or radio.send_delay:
            own.append(np.maximum(side[rows], 0))
        unknowns.append(np.zeros((len(times), np.column_stack(own).shape[1])))
        unknowns[-1][rows] = np.column_stack(own)
    return np.hstack(unknowns), waves
