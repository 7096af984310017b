"""Faults at their limits, placed where the links of a contact plan see them least."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from firmware_py.api import Onboard
from groundless_sim.api import World, fly
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.bench import Bench
from hil_tests.support.scenarios import happenings, real_earth

C, PERIOD = 299792458.0, 30
# The default limits at Galileo's height.
MAX_STEP, MAX_RATE = 1e-5 * 29.6e6 / C, 1e-9
EIGHT = real_earth(satellites=range(0, 24, 3), duration=32 * PERIOD)
# Ten times the usual, so that a push makes most of the bound while the fit is still young.
MAX_PUSH = 2e-3
PLANNED = replace(
    EIGHT,
    planning=replace(EIGHT.planning, partners="geometry"),
    integrity=replace(EIGHT.integrity, max_push=MAX_PUSH),
)


def served(*faults, since=0.0, scenario=EIGHT):
    """The first satellite's positions. None may mislead."""
    record = fly(World(replace(scenario, faults=faults), 0), Bench("direct", in_full=(0,)))
    said = record.broadcasts
    assert not said["misleading"].any()
    return said[(said["reason"] == "") & (said["time"] > since)]


@cache
def arrival_in(slot):
    """The time at which the first satellite hears its partner."""
    arrivals = (each.time for each in happenings(EIGHT) if each.receiver == 0)
    return next(time for time in arrivals if time // PERIOD == slot)


def deaf_in(*slots):
    return [
        Fault("lost_link", slot * PERIOD, (slot + 1) * PERIOD, satellite=who, receiver=0)
        for slot in slots
        for who in list(EIGHT.satellites)[1:]
    ]


@cache
def ticks():
    """By slot, from when the first satellite has settled."""
    return {int(time // PERIOD): time for time in served(since=12 * PERIOD)["time"].tolist()}


def slot_whose_tick_comes(soonest, latest):
    """The first in which it comes within these times after the arrival of two slots before."""
    return next(n for n, tick in ticks().items() if soonest < tick - arrival_in(n - 2) < latest)


@pytest.mark.parametrize("silence", [(58, 59), (59.5, 60)])
def test_one_lost_signal_leaves_no_clock_step_in_the_bound(silence):
    slot = slot_whose_tick_comes(*silence)
    position = served(*deaf_in(slot - 1, slot), since=slot * PERIOD)[0]
    assert position["time"] == ticks()[slot]
    assert position["bound"] < C * MAX_STEP / 5


def test_a_change_of_rate_that_the_last_link_hardly_saw_is_covered_at_two_periods():
    slot = slot_whose_tick_comes(59.5, 60)
    fault = Fault("clock_rate", ticks()[slot] - 2 * PERIOD - 1e-3, satellite=0, size=MAX_RATE)
    position = served(fault, *deaf_in(slot - 1, slot), since=slot * PERIOD)[0]
    assert position["error"] == pytest.approx(C * MAX_RATE * 2 * PERIOD, rel=0.1)
    assert position["error"] < position["bound"]


def test_a_step_just_after_the_last_link_is_covered_at_two_periods():
    slot = slot_whose_tick_comes(60, 62)
    fault = Fault("clock_step", arrival_in(slot - 2) + 1e-3, satellite=0, size=MAX_STEP)
    position = served(fault, *deaf_in(slot - 1, slot), since=slot * PERIOD)[0]
    assert position["time"] - fault.start < 2.05 * PERIOD
    assert position["error"] == pytest.approx(C * MAX_STEP, rel=0.01)
    assert position["error"] < position["bound"]


def unseen_push(who, before):
    """At its limit, across the satellite's last two lines of sight, from just before the third."""
    world = World(PLANNED)
    heard = [each for each in happenings(PLANNED) if each.receiver == who and each.time < before]
    lines = [
        (world.track(each.sender, [each.time]) - world.track(who, [each.time]))[:, 0]
        for each in heard[-2:]
    ]
    up = world.track(who, [before])[:, 0]
    normal = np.cross(up, world.velocity(who, [before])[:, 0])
    axes = np.array([up, np.cross(normal, up), normal])
    across = axes @ np.cross(*lines) / np.linalg.norm(axes, axis=1)
    radial, along, cross = (MAX_PUSH * across / np.linalg.norm(across)).tolist()
    start = heard[-3].time - 5
    return Fault("push", start, satellite=who, radial=radial, along_track=along, cross_track=cross)


@cache
def stale_ticks():
    """The last few that come before the slot's link."""
    times = served(scenario=PLANNED)["time"]
    return times[times % PERIOD < 1.5][-3:].tolist()


@pytest.mark.parametrize("field", [0.0, 5e-4, -5e-4])
@pytest.mark.parametrize("index", [0, -1])
def test_a_push_across_the_latest_links_is_covered_even_with_a_change_of_the_field(index, field):
    tick = stale_ticks()[index]
    changes = [Fault("field", tick - 2 * PERIOD - 0.1, size=field)] if field else []
    position = served(unseen_push(0, tick), *changes, since=tick - 1, scenario=PLANNED)[0]
    assert position["time"] == pytest.approx(tick)
    assert 0.5 * position["bound"] < position["error"] < position["bound"]


@pytest.mark.parametrize("axis", ["radial", "cross_track"])
def test_a_push_that_begins_just_before_its_satellites_mark_is_covered(axis, monkeypatch):
    brief, datums, tick = replace(PLANNED, duration=16 * PERIOD), [], Onboard.tick

    def noting(self, *arguments):
        signal, broadcast = tick(self, *arguments)
        datums.append(signal.datum)
        return signal, broadcast

    monkeypatch.setattr(Onboard, "tick", noting)
    quiet = served(scenario=brief)
    mark = next(filter(None, datums)).marks[0]
    marked = World(brief).truth(mark.satellite, mark.reading).time
    push = Fault("push", marked - 40, marked + 30, mark.satellite, **{axis: MAX_PUSH})
    assert mark.satellite != 0
    assert served(push, scenario=brief)["error"].max() > 3 * quiet["error"].max()
