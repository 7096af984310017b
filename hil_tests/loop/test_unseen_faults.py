"""Faults at their limits, placed where the links of a contact plan see them least."""

from dataclasses import replace
from functools import cache

import pytest

from groundless_sim.api import World, fly
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.bench import Bench
from hil_tests.support.scenarios import happenings, real_earth

C, PERIOD = 299792458.0, 30
# The default limits at Galileo's height.
MAX_STEP, MAX_RATE = 1e-5 * 29.6e6 / C, 1e-9
EIGHT = real_earth(satellites=range(0, 24, 3), duration=32 * PERIOD)


def served(*faults, since=0.0):
    """The first satellite's positions. None may mislead."""
    record = fly(World(replace(EIGHT, faults=faults), 0), Bench("direct", in_full=(0,)))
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
