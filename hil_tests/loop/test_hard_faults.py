"""Faults that are large, early, doubled or unseen, flown by whole constellations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from firmware_py.onboard.core import Onboard
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.flight import fly
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.support.replays import Replay, short_earth
from hil_tests.support.scenarios import altered
from hil_tests.support.service import assert_all_serve
from hil_tests.support.sweeps import swept
from protocol.readings import to_reading
from protocol.wire.messages import Position

FAULTS = Path(__file__).parents[1] / "data" / "faults"
HALF_HOUR = 1800


def flown(name, **changes):
    scenario = replace(load(FAULTS / f"{name}.toml"), **changes)
    return scenario, fly(World(scenario))


@pytest.mark.parametrize("name", ["millisecond-step", "early-step"])
def test_a_large_step_names_its_satellite_and_all_serve_again_within_half_an_hour(name):
    start = load(FAULTS / f"{name}.toml").faults[0].start
    scenario, record = flown(name, duration=start + HALF_HOUR)
    assert_all_serve(record, start + HALF_HOUR - 2 * scenario.period)
    suspects = record.broadcasts["suspect"]
    assert set(suspects[suspects >= 0]) == {scenario.faults[0].satellite}


def test_two_equal_steps_mislead_nobody_since_the_frame_owns_up_to_the_doubt():
    start = load(FAULTS / "two-steps.toml").faults[0].start
    scenario, record = flown("two-steps", duration=start + HALF_HOUR)
    assert_all_serve(record, start + HALF_HOUR - 2 * scenario.period)
    # Two of three clocks stepped, so the frame's time did. Either a slip or a new name must say so.
    frames, datums = record.broadcasts["frame"], record.datums
    before = frames[record.broadcasts["time"] < start][-1]
    slips = datums["slip_t"][(datums["time"] > start) & (datums["frame"] == before)]
    assert frames[-1] != before or slips.sum() >= scenario.faults[0].size


def test_a_very_eccentric_orbit_holds_nobody_up():
    _, record = flown("far-apogee", duration=1000)
    assert_all_serve(record, 900)


def test_a_limit_on_silence_halts_a_deaf_satellite_before_its_step_can_mislead():
    scenario = load(FAULTS / "deaf-step.toml")
    limited = replace(scenario.integrity, max_unheard=2 * scenario.period)
    assert flown("deaf-step")[1].broadcasts["misleading"].any()
    record = flown("deaf-step", integrity=limited)[1]
    deaf, (silence, _, step) = record.of(0), scenario.faults
    assert deaf["reason"][deaf["time"] < silence.start][-1] == ""
    assert "" not in deaf["reason"][deaf["time"] > step.start]
    assert not record.broadcasts["misleading"].any()


def test_one_bad_guess_delays_only_its_own_satellite():
    world = World(altered("tilted", period=60.0, duration=900.0, user=None))
    config = world.configs()[0]
    bad = replace(config.guesses[1], periapsis_time=config.guesses[1].periapsis_time + 600)
    onboard = Onboard(replace(config, guesses={**config.guesses, 1: bad}))
    for link in world.links():
        onboard.take(link)
        said = onboard.locate(link.received) if link.receiver == 0 else None
        if isinstance(said, Position):
            break
    assert isinstance(said, Position)


@pytest.mark.parametrize("jump", [-900.0, 1e6, *swept(-300.0, -1e9)])
def test_when_all_clocks_roll_over_the_satellites_serve_again(jump):
    world, onset = World(short_earth(duration=2700.0)), 900.0  # It has half an hour.
    onboard, said = Onboard(world.configs()[0]), None
    for link in world.links():
        shift = to_reading(jump) * (world.truth(link.sender, link.sent).time > onset)
        onboard.take(link._replace(sent=link.sent + shift, received=link.received + shift))
        if link.receiver == 0:
            said, true = onboard.locate(link.received + shift), world.truth(0, link.received)
    assert abs(np.hypot(said.x, said.y) - true.r) < said.bound


def test_a_satellite_with_few_links_of_its_own_does_not_start_on_an_orbit_that_hides_its_fault():
    def with_one_in_13_of_its_own(links):
        own = [each for each in links if 0 in (each.sender, each.receiver)]
        lost = set(own) - set(own[::13])
        return [each for each in links if each not in lost]

    sound, faulty = (
        Replay(altered("tilted", *faults, duration=900, user=None), edit=with_one_in_13_of_its_own)
        for faults in ([], [Fault("clock_rate", 1, satellite=0, size=1e-7)])
    )
    assert not sound.misleading()
    assert not faulty.positions()
