"""The satellites' true radios, each error held against a flight without it."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import erfa
import numpy as np
import pytest
from scipy.stats import kurtosis

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_hearing import Hearing
from groundless_sim.formats.scenario_truth import Truth
from groundless_sim.world.samples import Sampling
from groundless_sim.world.timeline import Delivery, Emission
from groundless_sim.world.world import World
from hil_tests.support.scenarios import altered, happenings, real_earth
from protocol.files.config import config_text, read_config
from protocol.readings import to_seconds

C = 299792458
NS = 1e-9
NINE = (0, 3, 5, 8, 11, 13, 16, 19, 21)
BARE = real_earth(satellites=NINE, duration=600)
MOUNT = (0.7, -0.4, 1.2)


def each_with(scenario, only=None, **keys):
    states = scenario.satellites.items()
    changed = {who: replace(s, **keys) if only in (who, None) else s for who, s in states}
    return replace(scenario, satellites=changed)


def told(scenario=BARE, **sigmas):
    return replace(scenario, radio_errors=tuple(sigmas.items()))


def added(scenario, bare=BARE):
    """Each delivery, and how much later it is stamped than in the flight without some error."""
    before = {(d.sender, d.sent, d.receiver): d.received for d in happenings(bare)}
    return [
        (d, to_seconds(d.received - before[d.sender, d.sent, d.receiver]))
        for d in happenings(scenario)
    ]


def links(scenario):
    return [each for each in happenings(scenario) if each.receiver >= 0]


def unit(vector):
    return vector / np.linalg.norm(vector)


def ends(world, delivery):
    sent = world.truth(delivery.sender, delivery.sent)
    return np.array(sent[-3:]), world.track(delivery.receiver, [delivery.time])[:, 0]


def axes(world, who, time, attitude="yaw-steering"):
    """By row, as ANTEX has them: y lies along z × (the Sun, or the velocity)."""
    place, date = world.track(who, [time])[:, 0], BARE.field.earth.epoch + timedelta(0, time + 51)
    day = erfa.dtf2d("TT", *date.timetuple()[:6])
    sun = -erfa.DAU * erfa.epv00(*day)[0]["p"]
    y = unit(np.cross(-place, world.velocity(who, [time])[:, 0] if attitude == "flight" else sun))
    return np.array([np.cross(y, unit(-place)), y, unit(-place)])


def off_nadir(here, there):
    return math.degrees(math.acos(unit(-here) @ unit(there - here)))


@pytest.mark.parametrize("attitude", ["yaw-steering", "flight"])
def test_signals_run_between_antennas_that_turn_with_their_satellites(attitude):
    world = World(BARE)
    for delivery, late in added(each_with(BARE, antenna=MOUNT, attitude=attitude))[::7]:
        source, target = ends(world, delivery)
        start, end = (
            MOUNT @ axes(world, who, delivery.time, attitude) if who >= 0 else 0
            for who in (delivery.sender, delivery.receiver)
        )
        further = np.linalg.norm(target + end - source - start) - np.linalg.norm(target - source)
        assert C * late == pytest.approx(further, abs=1e-3)


def test_a_send_delay_is_one_constant_for_all_who_hear_and_may_differ_from_what_is_told():
    whole = real_earth(satellites=range(24), duration=90)
    scenario = replace(told(whole, send_delay=NS), truth=Truth(radios=(("send_delay", 5 * NS),)))
    delays = defaultdict(list)
    for delivery, late in added(scenario, whole):
        delays[delivery.sender].append(late)
    assert max(np.ptp(each) for each in delays.values()) < 1e-15
    assert 3.5 * NS < np.std([each[0] for each in delays.values()]) < 6.5 * NS
    assert World(scenario).configs()[0].links.send_delay == NS


def test_a_users_samples_come_from_the_antenna_with_the_senders_delay():
    late = tuple(Fault("send_delay", 0, satellite=who, size=10 * NS) for who in NINE)
    fitted = replace(each_with(BARE, antenna=(0, 0, 2.0)), faults=late)
    pairs = zip(happenings(fitted, Sampling), happenings(BARE, Sampling), strict=True)
    gains = [
        C * to_seconds(new.reading - old.reading)
        for one, other in pairs
        for new, old in zip(one.sample.receptions, other.sample.receptions, strict=True)
    ]
    assert len(gains) >= 20
    assert gains == pytest.approx(len(gains) * [2 - 10 * NS * C], abs=0.05)


def test_drifts_and_patterns_have_about_their_sigma_and_are_smooth():
    whole = real_earth(satellites=range(24), duration=14400)
    drifting, patterned = (
        World(told(whole, **{key: NS})) for key in ("delay_drift", "delay_by_direction")
    )
    up = np.array([[0.0], [0.0], [1.0]])
    drifts = np.array(
        [[drifting.departure(who, t, up)[1][0] for t in (0, 30, 14400)] for who in range(24)]
    )
    assert 0.7 * NS < np.std(drifts[:, 0]) < 1.3 * NS
    assert np.std(drifts[:, 1] - drifts[:, 0]) < 0.03 * NS
    assert np.std(drifts[:, 2] - drifts[:, 0]) > 0.7 * NS

    random, patterns, unmodelled = np.random.default_rng(0), [], []
    z, bearing = random.uniform(0.5, 1, 200), random.uniform(0, math.tau, 200)
    x, y = np.sqrt(1 - z * z) * [np.cos(bearing), np.sin(bearing)]
    harmonics = np.c_[x, y, x * x - y * y, x * y, x * x + y * y, np.ones(200)]
    for who in range(24):
        delays = patterned.departure(who, 0, axes(patterned, who, 0).T @ [x, y, z])[1]
        patterns.append(delays)
        unmodelled.append(delays - harmonics @ np.linalg.lstsq(harmonics, delays)[0])
    assert 0.6 * NS < np.sqrt(np.mean(np.square(patterns))) < 1.1 * NS
    assert 0.1 * NS < np.std(unmodelled) < 0.5 * NS


def test_noise_follows_the_receivers_own_rows_by_the_angle_from_its_axis():
    rows = (("noise", NS), ("noise_by_angle", ((0.0, NS), (180.0, 19 * NS))))
    scenario = each_with(BARE, 8, links=rows, antenna_axis=(0, 0, -1))
    world, quiet = World(BARE), replace(BARE, truth=Truth(link_noise=0))
    for (link, new), (_, old) in zip(added(scenario, quiet), added(BARE, quiet), strict=True):
        angle = 180 - off_nadir(*ends(world, link)[::-1])
        sigma = NS * (1 + angle / 10) if link.receiver == 8 else 0.1 * NS
        assert new == pytest.approx(old * sigma / (0.1 * NS), rel=1e-3, abs=1e-15)


@pytest.mark.parametrize("contacts", ["pairs", "all"])
def test_links_keep_within_both_fields_of_view_and_a_plan_wastes_no_turn(contacts):
    scenario = replace(BARE, contacts=contacts, hearing=Hearing(50.0, {8: 30.0}))
    world, widest = World(scenario), defaultdict(float)
    for link in links(scenario):
        source, target = ends(world, link)
        widest[link.sender] = max(widest[link.sender], off_nadir(source, target))
        widest[link.receiver] = max(widest[link.receiver], off_nadir(target, source))
    assert 0 < widest.pop(8) < 30
    assert 40 < max(widest.values()) < 50
    planned = [tick for tick in happenings(scenario, Emission) if tick.partner is not None]
    assert len(planned) == (len(links(scenario)) if contacts == "pairs" else 0)


def test_a_share_of_the_links_is_lost_and_the_rest_are_as_they_were():
    busy = replace(BARE, contacts="all")
    kept, every = set(happenings(replace(busy, hearing=Hearing(loss=0.2)))), set(happenings(busy))
    assert kept < every
    assert all(lost.receiver >= 0 for lost in every - kept)
    assert len(every - kept) / len(links(busy)) == pytest.approx(0.2, abs=0.035)


def test_heavy_tails_keep_the_variance():
    quiet = altered("earth", duration=20000, truth=Truth(link_noise=0))
    noise = [
        e for d, e in added(replace(quiet, truth=Truth(noise_freedom=5)), quiet) if d.receiver >= 0
    ]
    assert np.std(noise) / 1e-12 == pytest.approx(1, abs=0.05)
    assert kurtosis(np.array(noise) / 1e-12) > 2


def test_some_pairs_have_a_bias_that_is_the_same_both_ways_and_jumps():
    busy = replace(BARE, contacts="all")
    truth, biases = Truth(pair_bias=NS, biased_pairs=0.5, pair_bias_duration=400), defaultdict(set)
    for link, late in added(replace(busy, truth=truth), busy):
        if abs(late) > 1e-15:
            biases[frozenset((link.sender, link.receiver))].add(round(late / NS, 5))
    assert 10 < len(biases) < 26
    assert {len(each) for each in biases.values()} <= {2, 3}
    assert 0.6 < np.std([bias for each in biases.values() for bias in each]) < 1.4


@pytest.mark.parametrize(("kind", "end"), [("send_delay", "sender"), ("receive_delay", "receiver")])
def test_a_delay_jumps_and_runs_away_at_its_own_end_only(kind, end):
    fault = Fault(kind, 100, 400, 8, size=2 * NS, rate=1e-11)
    for link, late in added(replace(BARE, faults=(fault,))):
        is_hit = getattr(link, end) == 8 and 100 < link.time < 400
        assert late == pytest.approx(is_hit * (2 * NS + 1e-11 * (link.time - 100)), abs=3e-12)


def test_an_antenna_out_of_place_is_as_one_that_was_mounted_there():
    moved = replace(BARE, faults=(Fault("antenna", 300, satellite=8, offset=MOUNT),))
    for (link, late), (_, mounted) in zip(
        added(moved), added(each_with(BARE, 8, antenna=MOUNT)), strict=True
    ):
        assert late == pytest.approx(mounted * (link.time > 300), abs=1e-14)


@pytest.mark.parametrize("contacts", ["pairs", "all"])
def test_one_that_only_listens_hears_all_in_view_and_changes_nothing_for_the_others(contacts):
    scenario = replace(BARE, contacts=contacts, hearing=Hearing(None, {8: 45.0}, 0, frozenset({8})))
    others = {who: state for who, state in BARE.satellites.items() if who != 8}
    world, every = World(scenario), links(scenario)
    without = links(replace(scenario, satellites=others))
    assert [link for link in every if link.receiver != 8] == without

    ticks, in_view = happenings(scenario, Emission), set()
    for time, who, clock, *_ in ticks:
        here, there = (world.track(each, [time])[:, 0] for each in (8, who))
        if who != 8 and 12.5 < off_nadir(here, there) < 45:
            in_view.add((who, clock))
    assert {(link.sender, link.sent) for link in every if link.receiver == 8} == in_view
    assert len(in_view) > 60
    assert {tick.partner for tick in ticks if tick.satellite == 8} == {None}
    assert sum(each.sender == 8 for each in happenings(scenario, Delivery)) <= 20


def test_every_told_key_reaches_each_configuration_and_a_satellites_own_are_true(tmp_path):
    own = {"links": (("send_delay", 0.0),), "guess": (("position", 500.0),), "drag": 0.01}
    own |= {"clocks": (("noise", 4e-11),), "antenna": MOUNT, "attitude": "flight"}
    scenario = told(each_with(BARE, 8, **own), send_delay=NS, delay_drift=2 * NS, antenna_error=0.1)
    (tmp_path / "0.toml").write_text(config_text(World(scenario).configs()[0]))
    config = read_config(tmp_path / "0.toml")
    assert (config.links.delay_drift, config.links.antenna_error) == (2 * NS, 0.1)
    assert (config.links_of(8).send_delay, config.links_of(5).send_delay) == (0, NS)
    assert {key: getattr(config.guesses[8], key) for key in own} == own
    misses = [math.dist(config.guesses[w].position, BARE.satellites[w].position) for w in (5, 8)]
    assert misses[0] < 5 < 100 < misses[1]
    assert (scenario.true_links(8).send_delay, scenario.true_clock_noise(8)) == (0, 4e-11)


def test_an_antenna_that_is_withheld_with_its_orbit_is_told_as_an_error():
    join = Fault("join", 0, 300, 8)
    scenario = told(each_with(BARE, 8, antenna=(0, -2.0, 1)), antenna_error=0.01)
    configs = World(replace(scenario, faults=(join,), withhold=("newcomers",))).configs()
    assert configs[8].links.antenna_error == pytest.approx(2, abs=1e-3)
    errors = [configs[0].links_of(who).antenna_error for who in (0, 8)]
    assert errors == pytest.approx([0.01, 2], abs=1e-3)
