"""One satellite's core on real radios and low orbits, held to the simulator's truth."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from firmware_py.onboard.core import Onboard
from firmware_py.physics import world as physics
from firmware_py.physics.link_terms.link_term import AT_SENDER, LinkTerm
from firmware_py.physics.parameter import DURATION, Fault, Parameter
from groundless_sim.formats import scenario_faults
from groundless_sim.formats.scenario_truth import Truth
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.world.world import World
from hil_tests.support.replays import Replay
from hil_tests.support.scenarios import altered, real_earth
from protocol.files.config import usual_guess
from protocol.files.settings import ClockSettings
from protocol.readings import to_reading
from protocol.wire.messages import Position

C = 299792458.0
EIGHT, LOW = (0, 8, 16, 2, 10, 18, 4, 12), 24
ONSET = 910.0


def fault(kind, satellite=None, start=ONSET, end=math.inf, **sizes):
    return scenario_faults.Fault(kind, start, end, satellite, **sizes)


def radios(*faults, **changes):
    return real_earth(*faults, **{"satellites": EIGHT, "ideal": False, "user": None} | changes)


def listening(*faults, **changes):
    """A low satellite under twenty of Galileo's, which hears them and sends nothing."""
    scenario = radios(*faults, name="layers", satellites=(*range(20), LOW), **changes)
    hearing = replace(scenario.hearing, listeners=frozenset([LOW]))
    return replace(scenario, hearing=hearing)


def share_served(replay, since=300.0):
    return len(replay.positions(since)) / sum(line.time >= since for line in replay.lines)


def assert_sound(replay, served=0.97):
    assert not replay.misleading()
    assert not replay.details("suspect") + replay.details("left-out") + replay.details("start-over")
    assert share_served(replay) >= served


@cache
def quiet():
    return Replay(radios(duration=4000))


def test_real_radios_blame_nobody_and_leave_the_centre_of_mass_within_a_metre():
    assert_sound(quiet())
    assert quiet().positions()[-1].verdict.error < 1.0


def test_with_close_guesses_and_a_low_orbit_no_covariance_is_left_in_the_costly_root():
    track = Replay(listening(duration=420)).onboard._navigator.monitored.track
    assert "drag" in track.model.world.fitted
    assert track.filter.root.size == 0


def test_the_same_links_are_misfitted_by_a_satellite_that_is_not_told_of_the_antennas():
    scenario = radios(duration=4000)
    told = World(scenario).configs()[0].guesses
    untold = {who: replace(each, antenna=(0.0, 0.0, 0.0)) for who, each in told.items()}
    ignorant = Replay(scenario, guesses=untold)
    assert ignorant.radial_rms(1800.0) > 2 * quiet().radial_rms(1800.0)


def test_a_send_delay_that_no_link_can_show_is_in_the_bound_once_it_is_told():
    errors = (("send_delay", 5e-8),)
    scenario = real_earth(satellites=EIGHT, user=None, duration=600, radio_errors=errors)
    told = Replay(scenario, seed=1)
    assert_sound(told)
    # The clock's first guess is all that tells the two apart, and it is good to 3 ns.
    assert told.positions()[-1].said.bound > 5 * 3e-9 * C


@pytest.mark.parametrize(
    "trouble",
    [
        fault("send_delay", 0, size=3e-8),
        fault("receive_delay", 0, size=-1e-8),
        fault("send_delay", 0, rate=2e-11),
        fault("antenna", 0, offset=(1.0, -1.0, 1.0)),
    ],
    ids=lambda each: each.kind,
)
def test_a_fault_of_its_own_radio_stops_it_and_never_misleads(trouble):
    replay = Replay(radios(trouble, duration=3000))
    assert replay.halts(ONSET)
    assert not replay.misleading()
    assert set(replay.details("suspect") + replay.details("left-out")) == {"satellite 0"}


def test_a_faint_bias_between_two_others_is_set_aside_and_neither_is_blamed():
    many = {"satellites": tuple(range(24)), "duration": 4200}
    pairs = Counter((each.sender, each.receiver) for each in World(radios(**many)).links())
    one, other = next(pair for pair, _ in pairs.most_common() if 0 not in pair)
    bias = fault("link_bias", one, 2100.0, receiver=other, both_ways=True, size=1.1e-9)
    replay = Replay(radios(bias, **many))
    assert_sound(replay)
    assert {f"{one}→{other}", f"{other}→{one}"} & set(
        " ".join(replay.details("link-set-aside")).split()
    )


def test_a_clock_whose_rate_is_far_less_steady_than_told_is_learnt_and_not_named():
    scenario = real_earth(satellites=EIGHT, user=None, duration=14400)
    unsteady = replace(scenario.satellites[8], clocks=(("floor", 1e-12),))
    told = World(scenario).configs()[0].guesses
    scenario = replace(scenario, satellites={**scenario.satellites, 8: unsteady})
    replay = Replay(scenario, guesses=told)
    assert_sound(replay)
    noise = replay.onboard._navigator.monitored.track.process_noise.learnt
    assert noise.floor(8) > 4 > noise.floor(16)


def test_a_low_listener_serves_through_heavy_tails_and_two_passes_that_are_15_m_off():
    heard = [each for each in World(listening()).links() if each.receiver == LOW]
    late = [each.sender for each in heard if each.received > to_reading(ONSET)]
    passes = [fault("link_bias", who, receiver=LOW, size=15 / C) for who in list(set(late[:8]))[:2]]
    replay = Replay(listening(*passes, truth=Truth(noise_freedom=4.0)), own=LOW)
    assert_sound(replay, served=0.95)
    # Two channels that fail at once look like a fault of its own, until others have passed.
    assert all(ONSET < line.time < ONSET + 6 * 30 for line in replay.halts())
    assert len(replay.details("link-set-aside")) >= 2
    assert replay.positions()[-1].verdict.error < 1.5


@pytest.mark.parametrize("listens", [True, False])
def test_a_low_satellite_under_high_ones_comes_back_after_a_manoeuvre(listens):
    scenario = listening(fault("impulse", LOW, 200.0, 200.0, along_track=1.0), duration=1100)
    hearing = scenario.hearing if listens else replace(scenario.hearing, listeners=frozenset())
    replay = Replay(replace(scenario, hearing=hearing), own=LOW)
    assert not replay.misleading()
    assert replay.details("admitted") == [f"satellite {LOW}"]
    assert replay.positions(1000.0)[-1].verdict.error < 10


def test_signals_that_arrive_at_one_reading_each_get_the_position_of_that_reading():
    world = World(listening(duration=300))
    onboard = Onboard(world.configs()[LOW])
    *earlier, last = (each for each in world.links() if each.receiver == LOW)
    for link in world.links():
        onboard.take(link)
        if link.receiver == LOW:
            first = onboard.locate(link.received)
    onboard.take(earlier[-1]._replace(sent=earlier[-1].sent + 1, received=last.received))
    assert isinstance(first, Position)
    assert onboard.locate(last.received) == first


def test_a_clock_that_leaps_does_not_hide_by_putting_every_link_out_of_view():
    scenario = listening(fault("clock_step", LOW, end=ONSET, size=2500.0), duration=1200)
    replay = Replay(scenario, own=LOW)
    assert replay.positions()
    assert not replay.positions(ONSET + 60)


def test_noise_that_lasts_from_link_to_link_does_not_take_the_blame_for_a_biased_pass():
    scenario, onset = listening(duration=2400), to_reading(2100)
    late = (each for each in World(scenario).links() if each.received > onset)
    biased = next(each.sender for each in late if each.receiver == LOW)
    rng, errors = np.random.default_rng(0), Counter()

    def with_multipath(link):
        errors[link.sender] = 0.97 * errors[link.sender] + rng.normal(scale=4.86e-11)
        bias = 15 / C * (link.sender == biased and link.received > onset)
        return link._replace(received=link.received + to_reading(errors[link.sender] + bias))

    def edit(links):
        return [with_multipath(each) if each.receiver == LOW else each for each in links]

    replay = Replay(scenario, own=LOW, edit=edit)
    assert_sound(replay, served=1.0)
    leader = replay.last_alarmed.hypotheses[0]
    assert (leader.satellites, leader.size) == ((biased, LOW), pytest.approx(15 / C, rel=0.05))
    assert abs(leader.onset - onset) < to_reading(60)


def test_a_jump_of_a_listeners_receive_delay_stays_in_its_bound_after_its_old_arc_has_gone():
    jump = fault("receive_delay", LOW, 310.0, size=9e-7)
    scenario = listening(jump, duration=3000)
    replay = Replay(replace(scenario, fit=replace(scenario.fit, lookback=3600)), own=LOW)
    assert replay.details("admitted")
    assert replay.positions()[-1].verdict.error == pytest.approx(9e-7 * C, rel=0.05)
    assert not replay.misleading()


def test_a_listener_with_the_lowest_id_serves_in_the_frame_of_those_that_send():
    scenario = radios(satellites=(*range(7), *range(8, 15)), duration=1500)
    scenario = replace(scenario, hearing=replace(scenario.hearing, listeners=frozenset([0])))
    record = fly(World(scenario), Bench(in_full=frozenset({0, 1})))
    served = record.broadcasts[np.isfinite(record.broadcasts["bound"])]
    assert not served["misleading"].any()
    assert set(served["satellite"]) == {0, 1}
    assert len(set(served["frame"])) == 1
    assert np.sum(served["satellite"] == 0) > 30
    assert set(record.datums["anchor"]) == {1}


def test_a_restart_keeps_what_was_learnt_of_radios_and_drag():
    world = World(listening(duration=700))
    config, links = world.configs()[LOW], list(world.links())

    def last_position(restart_at):
        onboard = Onboard(config)
        for link in links:
            onboard.take(link)
            if link.receiver == LOW:
                said = onboard.locate(link.received)
                if restart_at < link.received:
                    onboard, restart_at = Onboard.restore(config, onboard.snapshot()), math.inf
        return said

    unbroken, restarted = last_position(math.inf), last_position(to_reading(400))
    assert (restarted.x, restarted.bound) == pytest.approx((unbroken.x, unbroken.bound), abs=1e-3)


def test_a_checkpoint_is_refused_once_an_antenna_is_told_to_be_elsewhere():
    config = World(radios(duration=60)).configs()[0]
    moved = {**config.guesses, 8: replace(config.guesses[8], antenna=(0.0, 0.0, 9.0))}
    with pytest.raises(ValueError, match="antenna"):
        Onboard.restore(replace(config, guesses=moved), Onboard(config).snapshot())


class Lopsided(LinkTerm):
    """A made-up effect: a delay in sending that grows toward one side."""

    def declare(self, craft):
        return (Parameter("lopsided", DURATION, sigma=1e-8, fault=Fault("lopsided", 1e-6)),)

    def delays(self, ends):
        return AT_SENDER * ends.toward[..., 1:2] ** 3


def test_a_new_link_term_is_fitted_bounded_and_stored_with_no_other_change(monkeypatch):
    monkeypatch.setattr(physics, "LINK_TERMS", (*physics.LINK_TERMS, Lopsided()))
    scenario = real_earth(satellites=EIGHT, user=None)
    replay = Replay(scenario)
    assert_sound(replay)
    restored = Onboard.restore(World(scenario).configs()[0], replay.onboard.snapshot())
    monitored = restored._navigator.monitored
    assert "lopsided" in {threat.kind for threat in monitored.monitor.banks[0].threats.every}
    model = monitored.model
    row = model.state_size + model.world.fitted.index("lopsided")
    sigmas = np.sqrt(monitored.track.filter.variances(model.columns[:, row]))
    assert np.median(sigmas) * model.basis[0, :, row].max() < 0.5e-8


@pytest.mark.parametrize("name", ["tilted-hole", "black-hole"])
def test_real_clocks_fly_at_a_black_hole(name):
    scenario, clocks = altered(name, user=None, duration=900.0), ClockSettings(1e-9, 1e-11)
    guess = usual_guess(scenario.field, clocks, scenario.satellites.values())
    replay = Replay(replace(scenario, clocks=clocks, guess=guess))
    assert not replay.misleading()
    assert share_served(replay, 450.0) == 1
    assert replay.radial_rms(450.0) < 1e-7
