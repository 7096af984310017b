"""One satellite's core round the real Earth, fed the simulator's links and held to its truth."""

import itertools
from functools import cache

import numpy as np
import pytest

from firmware_py.integrity import assumptions, monitor, onsets, worst_case
from firmware_py.onboard.core import Onboard
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_truth import Truth
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import Flight, fly
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.half_year.probe import bytes_held
from hil_tests.real.days import OLD_ALMANAC
from hil_tests.support.replays import Replay
from hil_tests.support.scenarios import real_earth
from hil_tests.support.sweeps import swept
from protocol.files.checkpoint import pack_state
from protocol.files.config import FitSettings
from protocol.readings import to_reading
from protocol.wire.messages import Position

EIGHT = 0, 8, 16, 2, 10, 18, 4, 12
PERIOD, ONSET, HALF_HOUR = 30.0, 1210.0, 1800.0
RELINEARISED = 3900.0  # By then the filter has been, once.


def eight(*faults, duration=ONSET + HALF_HOUR, truth=None, **changes):
    truth = Truth(**truth or {})
    settings = {"satellites": EIGHT, "duration": duration, "user": None, "truth": truth}
    return real_earth(*faults, **settings | changes)


@cache
def quiet(duration=ONSET + HALF_HOUR):
    return Replay(eight(duration=duration))


def test_it_serves_within_minutes_in_one_frame_and_within_its_bound_and_ties():
    replay = quiet(RELINEARISED)
    assert replay.positions()[0].time < 5 * PERIOD
    assert not replay.halts()
    assert not replay.misleading()
    assert len(replay.frames()) == 1
    assert "alarms" not in replay.counters
    last = replay.positions()[-1]
    assert last.verdict.error < 1.5
    assert last.said.bound < 15


def test_it_is_busy_only_in_the_period_in_which_it_linearises_afresh():
    busy = []
    with Flight(World(eight(duration=RELINEARISED)), Bench(in_full=frozenset({0}))) as flight:
        core = flight.drivers[0].core
        flight.run(lambda seen: seen.last == 0 and core.is_busy and busy.append(seen.story.flown))
    assert [time for time in busy if time > HALF_HOUR] == [pytest.approx(3600, abs=3 * PERIOD)]


FAULTS = {
    "burn": Fault("push", ONSET, ONSET + 300, 4, along_track=1e-4),
    "hard burn across the plane": Fault("push", ONSET, ONSET + 60, 4, cross_track=1e-2),
    "lasting push": Fault("push", ONSET, satellite=4, radial=-3e-5),
    "small step": Fault("clock_step", ONSET, satellite=4, size=2e-9),
    "step back": Fault("clock_step", ONSET, satellite=4, size=-100.0),
    "lasting rate": Fault("clock_rate", ONSET, satellite=4, size=1e-10),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_costs_its_own_satellite_under_half_an_hour_and_another_two_periods(name):
    other, own = (Replay(eight(FAULTS[name]), each) for each in (0, 4))
    for replay in (other, own):
        assert not replay.misleading()
        assert replay.details("suspect") == ["satellite 4"]
        assert len(replay.frames()) == 1
    assert len(other.halts()) <= 2
    assert own.suspects() == {4}
    assert own.lines[-1].verdict


@pytest.mark.parametrize("lasting", [285, *swept(240, 330)])
def test_the_end_of_a_burn_is_not_taken_for_a_lasting_push(lasting):
    own = Replay(eight(Fault("push", ONSET, ONSET + lasting, 4, along_track=2e-4)), 4)
    assert own.details("admitted") == ["satellite 4"]
    assert own.lines[-1].verdict


def test_a_new_arc_takes_no_late_link_from_the_time_of_the_old_one():
    def with_one_link_relayed_late(links):
        def first_after(time):
            return next(each for each in links if each.sender == 4 and each.sent > to_reading(time))

        links.remove(late := first_after(ONSET + 65))
        links.insert(links.index(first_after(ONSET + 480)), late)
        return links

    push = Fault("push", ONSET, ONSET + 60, 4, along_track=2e-4)
    own = Replay(eight(push), 4, edit=with_one_link_relayed_late)
    track = own.onboard._navigator.monitored.track
    (_, begins), (ends, _) = track.spans[:, track.model.satellites == 4]
    assert begins > ends + PERIOD


def test_no_satellite_is_readmitted_on_a_link_that_no_other_could_contradict():
    def one_wrong_link_with_a_fourth_partner(links):
        rare = [each for each in links if each.sent > to_reading(ONSET + 90) and 4 in each[::2]]
        rare = [each for each in rare if not {0, 8, 2} & set(each[::2])]
        wrong = rare[0]._replace(received=rare[0].received + to_reading(1e-5))
        return [wrong if each == rare[0] else each for each in links if each not in rare[1:]]

    step = Fault("clock_step", ONSET, satellite=4, size=1e-6)
    own = Replay(eight(step), 4, edit=one_wrong_link_with_a_fourth_partner)
    assert own.suspects() == {4}
    assert not own.details("admitted")
    assert not own.positions(ONSET + 2 * PERIOD)
    assert not own.misleading()


def test_a_change_of_the_field_that_fails_one_satellites_links_first_names_nobody():
    change = Fault("field", 1227.5, size=9.5e-5)
    replay = Replay(real_earth(change, satellites=EIGHT[:7], duration=1560, user=None), 10)
    assert replay.details("start-over")
    assert not replay.details("suspect")
    assert not replay.misleading()


@pytest.mark.parametrize("count", [3, 4])
def test_a_few_satellites_wait_for_a_witness_and_do_not_start_over(count):
    step = Fault("clock_step", 670, satellite=EIGHT[count - 1], size=1e-6)
    replay = Replay(real_earth(step, satellites=EIGHT[:count], duration=970, user=None))
    assert replay.details("suspect") == [f"satellite {step.satellite}"]
    assert not replay.details("start-over")


def test_a_filter_that_starts_again_in_a_wrong_field_names_nobody():
    replay = Replay(eight(Fault("field", 5.0, size=6e-5), duration=3600))
    assert len(replay.details("start-over")) > 2
    assert not replay.details("suspect")


@pytest.mark.parametrize("satellites", [EIGHT, EIGHT[:7], (0, 8, 16, 2, 10, 4)])
def test_two_clocks_that_step_alike_are_both_named_and_the_rest_serve_on(satellites):
    steps = (Fault("clock_step", ONSET, satellite=each, size=1e-6) for each in (4, 8))
    replay = Replay(eight(*steps, satellites=satellites, duration=ONSET + 900))
    assert sorted(replay.details("suspect")) == ["satellite 4", "satellite 8"]
    assert len(replay.halts()) <= 2
    assert not replay.misleading()


def test_when_a_satellite_leaves_the_others_serve_on_and_forget_it():
    scenario = eight(Fault("death", 600, satellite=8), duration=4200, fit=FitSettings(1800.0))
    replay = Replay(scenario)
    assert not replay.halts()
    assert not replay.misleading()
    assert len(replay.frames()) == 1
    assert replay.held() == set(EIGHT) - {8}


def test_a_lasting_bias_is_set_aside_and_names_nobody():
    replay = Replay(eight(Fault("link_bias", 600, satellite=4, receiver=2, size=1e-8)))
    assert replay.details("link-set-aside") == ["4→2"]
    assert not replay.details("suspect")
    assert not replay.halts()
    assert not replay.misleading()
    assert replay.positions()[-1].verdict.error < 1.5


@pytest.mark.parametrize("sizes", [[-1e9], [1e3], [1e3, 1e6], [-1e6, 1e6, 1e9]])
def test_wild_stamps_in_a_log_are_not_taken_for_the_time(sizes):
    def wild(links):
        own = [index for index, link in enumerate(links) if link.receiver == 0][20:]
        for index, size in zip(own, sizes, strict=False):
            links[index] = links[index]._replace(received=links[index].received + to_reading(size))
        return links

    replay = Replay(eight(duration=1200), edit=wild)
    assert replay.onboard._intake.uptime.now < 1200
    assert not replay.suspects()
    assert len(sizes) <= len(replay.halts()) <= len(sizes) + 2
    assert len(replay.frames()) == 1


@pytest.mark.parametrize("size", [-1e6, -100.0, 1e6])
def test_the_wild_stamps_of_one_link_are_not_taken_for_the_receivers_clock(size):
    bias = Fault("link_bias", 300, satellite=2, receiver=0, size=size)
    record = fly(World(eight(bias, duration=1800)), Bench(in_full=frozenset({0})))
    reasons = record.of(0)["reason"][10:].tolist()
    assert set(reasons) == {"", "inconsistent"}
    assert reasons.count("inconsistent") <= 4


def test_three_times_the_told_link_noise_widens_the_bound_and_costs_no_service():
    replay = Replay(eight(truth={"link_noise": 3e-10}))
    assert not replay.halts()
    assert not replay.misleading()
    assert replay.positions()[-1].said.bound > quiet().positions()[-1].said.bound
    learnt = replay.onboard._navigator.monitored.track.process_noise.learnt
    assert learnt.link_excess == pytest.approx(3**2, rel=0.25)


def test_clocks_sixty_times_as_noisy_as_told_are_learnt_and_cost_no_service():
    replay = Replay(eight(truth={"clock_noise": 6e-11}))
    assert not replay.halts()
    assert not replay.misleading()
    assert np.median(list(replay.onboard.clock_noises().values())) == pytest.approx(6e-11, rel=0.4)


def test_a_thousand_times_the_told_noise_serves_nobody_and_says_why():
    replay = Replay(eight(truth={"link_noise": 1e-7}, duration=1500))
    assert not replay.positions()
    assert "links.noise" in replay.lines[-1].said.detail


@pytest.mark.parametrize("told", [OLD_ALMANAC, load("galileo").guess], ids=["owned", "denied"])
def test_from_an_old_almanac_it_serves_and_its_ties_never_claim_what_no_link_shows(told):
    replay = Replay(eight(guess=OLD_ALMANAC, duration=5400), guess=told)
    assert not replay.halts()
    assert not replay.misleading()


@pytest.mark.parametrize("jump", [-1200, 10**8, *swept(-(10**6), 5)])
def test_after_all_clocks_roll_over_it_finds_the_time_from_the_orbits(jump):
    world = World(eight(duration=ONSET + 2 * HALF_HOUR))
    onboard, served = Onboard(world.configs()[0]), []
    for link in world.links():
        shift = to_reading(float(jump)) * (link.sent > to_reading(ONSET))
        onboard.take(link._replace(sent=link.sent + shift, received=link.received + shift))
        said = onboard.locate(link.received + shift) if link.receiver == 0 else None
        if isinstance(said, Position) and link.sent > to_reading(ONSET + 2 * PERIOD):
            truth = world.truth(0, link.received)
            assert abs(said.t - truth.t) / 1e18 <= said.ties.time + said.bound / said.c < 0.1
            served.append(truth.time)
    assert served[-1] > ONSET + 2 * HALF_HOUR - 3 * PERIOD


def test_links_that_come_late_twice_and_out_of_order_cost_nothing():
    def relayed(links):
        rng = np.random.default_rng(0)
        delays = [rng.uniform(0, 5 * len(EIGHT), 2) * (link.receiver != 0) for link in links]
        order = sorted((i + delay, i) for i, two in enumerate(delays) for delay in set(two))
        return [links[index] for _, index in order]

    replay = Replay(eight(), edit=relayed)
    assert not replay.halts()
    assert not replay.misleading()
    assert replay.positions()[-1].said.bound < 1.3 * quiet().positions()[-1].said.bound


def test_the_margin_covers_what_a_grid_twice_as_fine_finds(monkeypatch):
    coarse = [line.said.bound for line in quiet(RELINEARISED).positions()]
    monkeypatch.setattr(assumptions, "_FINE_SLOTS", 2 * assumptions._FINE_SLOTS)
    monkeypatch.setattr(assumptions, "_OWN_SLOTS", 2 * assumptions._OWN_SLOTS)
    monkeypatch.setattr(onsets, "FINEST_PERIODS", onsets.FINEST_PERIODS / 2)
    monkeypatch.setattr(worst_case, "_MOST_TIGHTENED", 8 * worst_case._MOST_TIGHTENED)
    monkeypatch.setattr(assumptions, "_MARGIN", 1.0)
    monkeypatch.setattr(assumptions, "_OWN_MARGIN", 1.0)
    fine = [line.said.bound for line in Replay(eight(duration=RELINEARISED)).positions()]
    assert len(fine) > 100
    assert (np.array(fine) < coarse).all()


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_where_it_looks_first_for_the_worst_fault_changes_no_bound(share, monkeypatch):
    usual, grids = [line.said.bound for line in quiet(ONSET).positions()], assumptions.grids_of
    monkeypatch.setattr(
        monitor, "grids_of", lambda *of: [grid._replace(tightening=share) for grid in grids(*of)]
    )
    bounds = [line.said.bound for line in Replay(eight(duration=ONSET)).positions()]
    assert len(bounds) > 30
    assert bounds == pytest.approx(usual, rel=1e-9)


def test_a_state_whose_monitor_has_another_shape_is_refused_with_the_cause():
    saved = quiet().onboard.snapshot()
    saved["filter"]["arrays"].popitem()
    with pytest.raises(ValueError, match="monitor is of another version"):
        Onboard.restore(World(eight()).configs()[0], saved)


def test_the_almanac_keeps_no_integrated_paths():
    assert bytes_held(quiet(RELINEARISED).onboard._navigator.almanac.orbits) < 100_000


def test_a_restored_core_goes_on_as_the_first_does():
    world = World(eight(duration=1500))
    config, links = world.configs()[0], world.links()
    first = Onboard(config)
    for link in itertools.islice(links, 250):
        first.take(link)
        if link.receiver == 0:
            first.locate(link.received)
    first.constellation(0.0)
    cores = first, Onboard.restore(config, first.snapshot())
    for link in links:
        for core in cores:
            core.take(link)
        if link.receiver == 0:
            one, other = (core.locate(link.received) for core in cores)
            assert (other.datum.frame, other.datum.serial) == (one.datum.frame, one.datum.serial)
            assert (other.x, other.y, other.z) == pytest.approx((one.x, one.y, one.z), abs=0.01)
            assert other.bound == pytest.approx(one.bound, rel=0.1)


def test_a_borrowed_snapshot_is_stored_as_the_same_bytes_and_copies_no_array():
    onboard = quiet().onboard
    borrowed = onboard.snapshot(is_borrowed=True)
    assert pack_state(borrowed) == pack_state(onboard.snapshot())
    matrix = onboard._navigator.monitored.track.filter.matrix
    assert np.shares_memory(np.asarray(borrowed["filter"]["matrix"]), matrix)


@pytest.mark.parametrize("column", [-2, 10**6])
def test_a_stored_monitor_that_names_a_column_which_it_lacks_is_refused(column):
    saved = quiet().onboard.snapshot()
    saved["filter"]["columns"][0][-1][-1] = column
    with pytest.raises(ValueError, match="columns are out of range"):
        Onboard.restore(World(eight()).configs()[0], saved)
