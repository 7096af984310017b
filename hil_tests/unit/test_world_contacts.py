"""Contact plans, and each kind of fault in each of the three worlds."""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_truth import Truth
from groundless_sim.world.timeline import Delivery, Emission
from groundless_sim.world.world import World
from hil_tests.support.scenarios import altered, happenings, orbits, real_earth
from protocol.readings import to_seconds

C, SURFACE = 299792458, 6378137


def crowd(size):
    rows = [(2e7 + 1e5 * k, 2.1e7 + 1e5 * k, 0, 47 * k, k, 55, 60 * k) for k in range(size)]
    return altered("tilted", satellites=orbits(*rows), contacts="pairs", duration=600)


def links(scenario, seed=0):
    return [each for each in happenings(scenario, seed=seed) if each.receiver >= 0]


@pytest.mark.parametrize(
    "scenario",
    [
        altered("six", contacts="pairs", period=30, duration=600),
        crowd(13),
        crowd(64),
        real_earth(satellites=range(24), duration=600),
    ],
    ids=["plane", "13", "64", "real"],
)
def test_each_period_partners_exchange_one_signal_each_way_and_the_second_has_heard(scenario):
    events = list(World(scenario).timeline())
    ticks = {(e.satellite, e.time // 30): e for e in events if isinstance(e, Emission)}
    assert (
        len(ticks) == 20 * len(scenario.satellites) == sum(isinstance(e, Emission) for e in events)
    )
    heard = [e for e in events if isinstance(e, Delivery) and e.receiver >= 0]
    assert len(heard) == sum(tick.partner is not None for tick in ticks.values())
    assert len(heard) > 0.85 * len(ticks)
    for link in heard:
        tick, answer = (ticks[who, link.time // 30] for who in (link.sender, link.receiver))
        assert (tick.clock, tick.partner, answer.partner) == (link.sent, link.receiver, link.sender)
        assert link.time % 30 < 3
        assert answer.time < tick.time - 1 or link.time < answer.time


def test_every_pair_meets_about_as_often_as_any_other_and_the_seed_decides_when():
    scenario = altered(
        "six", contacts="pairs", period=1, duration=1500, field={"surface_radius": 0}
    )
    met = Counter((link.sender, link.receiver) for link in links(scenario))
    assert len(met) == 30
    assert 240 < min(met.values()) <= max(met.values()) < 360
    short = replace(scenario, duration=10)
    assert [link[1::2] for link in links(short)] != [link[1::2] for link in links(short, seed=1)]


def test_no_pair_is_planned_through_the_earth_nor_with_one_that_has_not_joined_or_has_left():
    low = orbits(*[(9e6, 9e6, 0, 60 * k, 0, 20 * k, 0) for k in range(6)])
    away = Fault("join", 0, 900, 0), Fault("leave", 1500, math.inf, 1)
    scenario = altered("tilted", *away, satellites=low, contacts="pairs", duration=3000)
    world = World(scenario)
    paired = [tick for tick in happenings(scenario, Emission) if tick.partner is not None]
    assert len(paired) == len(links(scenario)) > 200
    for tick in paired:
        a, b = (world.track(who, [tick.time])[:, 0] for who in (tick.satellite, tick.partner))
        assert np.linalg.norm(a + b) / 2 > SURFACE


def test_a_plan_and_its_noise_are_the_same_however_the_flight_is_cut_into_chunks():
    cuts = [Fault("field", start, start + 1.0, size=0.0) for start in (0.5, 31.5, 61, 200)]
    whole, cut = links(real_earth(duration=300)), links(real_earth(*cuts, duration=300))
    assert [link[1:4] for link in whole] == [link[1:4] for link in cut]
    assert (
        max(abs(to_seconds(a.received - b.received)) for a, b in zip(whole, cut, strict=True))
        < 1e-15
    )


@pytest.mark.parametrize(("step", "missed"), [(100, 0), (-1e-3, 0), (-100, 3)])
def test_a_clock_that_steps_keeps_its_turns_but_never_sends_a_reading_twice(step, missed):
    ticks = happenings(real_earth(Fault("clock_step", 305, 305, 8, size=step)), Emission)
    own = [tick for tick in ticks if tick.satellite == 8]
    assert len(own) == 60 - missed
    assert all(a.clock < b.clock for a, b in itertools.pairwise(own))
    assert all(tick.time % 30 < 3 for tick in own)


def spherical(name):
    trio = dict(list(altered(name).satellites.items())[:3])
    return altered(name, satellites=trio, contacts="pairs", period=30, duration=900, noise=0.0)


WORLDS = {
    "plane": spherical("earth"),
    "tilted": spherical("tilted"),
    "real": real_earth(satellites=(0, 1, 2), duration=900, noise=0.0),
}


def changes_made_by(scenario, fault):
    """By link, the time and the change of each stamp less its signal's reading. None if lost."""
    clean, faulty = (
        {(link.sender, link.receiver, link.time // 30): link for link in links(each)}
        for each in (scenario, replace(scenario, faults=(fault,)))
    )
    changes = defaultdict(list)
    for key, link in clean.items():
        other = faulty.get(key)
        change = other and to_seconds(other.received - other.sent - link.received + link.sent)
        if change is None or abs(change) > 2e-13:
            changes[key[:2]].append((link.time, change))
    return changes


@pytest.mark.parametrize("scenario", WORLDS.values(), ids=WORLDS)
def test_faults_of_links_clocks_and_radios_do_the_same_in_every_world(scenario):
    def sizes(fault):
        changes = changes_made_by(scenario, fault)
        assert all(fault.start < time for each in changes.values() for time, _ in each)
        return {link: [c and round(c * 1e9, 3) for _, c in each] for link, each in changes.items()}

    def kinds(fault):
        return {link: set(each) for link, each in sizes(fault).items()}

    assert sizes(Fault("outlier", 100, 100, 0, 1, size=1e-9)) == {(0, 1): [1]}
    assert kinds(Fault("link_bias", 100, 700, 0, 1, size=2e-9)) == {(0, 1): {2}}
    lost = {None}
    wild = Fault("outliers", 0, 900, 1, 0, size=1e-9, probability=1)
    assert kinds(wild) == {(1, 0): {1, -1}}
    assert kinds(Fault("lost_link", 100, 700, 2, 1, True)) == {(1, 2): lost, (2, 1): lost}
    assert kinds(Fault("death", 100, 700, 0)) == {
        (0, 1): lost,
        (1, 0): lost,
        (0, 2): lost,
        (2, 0): lost,
    }
    step = kinds(Fault("clock_step", 100, 100, 0, size=3e-9))
    assert step == {(0, 1): {-3}, (0, 2): {-3}, (1, 0): {3}, (2, 0): {3}}
    drift = changes_made_by(scenario, Fault("clock_rate", 100, math.inf, 0, size=1e-11))[1, 0]
    assert [c for _, c in drift] == pytest.approx([1e-11 * (t - 100) for t, _ in drift], abs=1e-14)


@pytest.mark.parametrize("scenario", WORLDS.values(), ids=WORLDS)
def test_pushes_and_a_change_of_the_field_move_a_satellite_along_its_own_axes(scenario):
    calm = World(scenario)
    place, velocity = calm.track(1, [105])[:, 0], calm.velocity(1, [105])[:, 0]
    normal = np.cross(place, velocity)
    axes = np.array([v / np.linalg.norm(v) for v in (place, np.cross(normal, place), normal)])

    def moved(fault):
        return (
            axes
            @ (World(replace(scenario, faults=(fault,))).track(1, [110]) - calm.track(1, [110]))[
                :, 0
            ]
        )

    sizes = {
        "radial": 0.1,
        "along_track": -0.2,
        "cross_track": 0.3 * (scenario.field.dimensions - 2),
    }
    expected = np.array(list(sizes.values()))
    assert moved(Fault("impulse", 100, 100, 1, **sizes)) == pytest.approx(10 * expected, abs=0.003)
    assert moved(Fault("push", 100, 200, 1, **sizes)) == pytest.approx(50 * expected, abs=0.01)
    fall = 50e-3 * float(scenario.field.gm) / (place @ place)
    assert moved(Fault("field", 100, 200, size=1e-3)) == pytest.approx([-fall, 0, 0], abs=1e-4)


def test_each_receiver_adds_one_constant_delay_of_the_true_size():
    def stamps(delay):
        truth = Truth(link_delay=delay)
        return links(replace(crowd(40), duration=150, delay=1e-9, truth=truth))

    delays = defaultdict(list)
    for late, prompt in zip(stamps(5e-9), stamps(0), strict=True):
        delays[late.receiver].append(to_seconds(late.received - prompt.received))
    assert max(np.ptp(each) for each in delays.values()) < 1e-15
    assert np.std([each[0] for each in delays.values()]) == pytest.approx(5e-9, rel=0.3, abs=0)


def test_the_true_noise_can_differ_from_what_the_satellites_are_told():
    truth = Truth(link_noise=3e-9, clock_noise=0, clock_floor=0, clock_noises={8: 6e-11})
    scenario = real_earth(duration=6000, truth=truth)
    world, quiet = World(scenario), links(replace(scenario, truth=replace(truth, link_noise=0)))
    errors = [
        to_seconds(a.received - b.received) for a, b in zip(links(scenario), quiet, strict=True)
    ]
    assert np.std(errors) == pytest.approx(3e-9, rel=0.1, abs=0)
    steps = {who: np.diff(world.clock_offset(who, np.arange(0, 6000, 30.0))) for who in (8, 9)}
    assert np.std(steps[8]) == pytest.approx(6e-11 * math.sqrt(30), rel=0.15, abs=0)
    assert np.std(np.diff(steps[9], 2)) < 1e-15  # J2 leaves a smooth term.
    told = world.configs()[8]
    assert (told.links.noise, told.clocks.noise, told.guesses[8].clock_noise) == (
        1e-10,
        1e-12,
        None,
    )
