"""Faults of every kind, flown through one satellite's core."""

import math
import re

import pytest

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.paper.limits import radius_limit
from hil_tests.support.cases import TRUE_ALPHA
from hil_tests.support.replays import ONSET, PERIOD, Replay, short_black_hole, short_earth
from hil_tests.support.scenarios import orbits
from hil_tests.support.sweeps import swept
from protocol.files.config import FitSettings

HALF_AN_HOUR = 1800


def fault(kind, lasting=0.0, *who, **sizes):
    return Fault(kind, ONSET, ONSET + lasting, *who, **sizes)


@pytest.mark.parametrize(
    ("own", "plain"),
    [
        (0, fault("push", 300, 1, along_track=1e-4)),
        (2, fault("push", 600, 2, radial=1e-2)),
        (1, fault("impulse", 0, 0, radial=-0.01, along_track=0.01)),
        (0, fault("clock_step", 0, 0, size=1e-9)),
        (1, fault("clock_step", 0, 2, size=-1e-3)),
        (0, fault("clock_step", 0, 1, size=1000.0)),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_a_plain_fault_is_halted_named_and_mended_in_time(own, plain):
    replay = Replay(short_earth(plain), own)
    assert not replay.misleading()
    assert ONSET < replay.halts()[0].time <= ONSET + 2 * PERIOD
    assert replay.suspects() == {plain.satellite}
    assert not replay.halts(plain.end + HALF_AN_HOUR)
    assert replay.details("admitted") == [f"satellite {plain.satellite}"]
    assert not replay.details("start-over")
    assert len(replay.frames()) == 1


@pytest.mark.parametrize(("own", "size"), [(1, 1e-9), *swept((2, 1e-9), (0, 1e-8))])
def test_a_creep_never_misleads_though_it_moves_the_fit_far_more_than_noise(own, size):
    creep = Fault("push", 600.0, math.inf, own, radial=size, along_track=size / 4)
    replay = Replay(short_earth(creep), own)
    assert replay.radial_rms(ONSET) > 5 * radius_limit(short_earth())[own]
    assert not replay.misleading()
    assert replay.suspects() <= {own}


def test_a_push_at_the_black_hole_is_named_and_mended():
    push = Fault("push", 1100.0, 1130.0, 1, along_track=1e-8)
    replay = Replay(short_black_hole(push), 1)
    assert not replay.misleading()
    assert replay.suspects() == {1}
    assert not replay.halts(1400)


@pytest.mark.parametrize(("link", "size"), [((1, 0), 1e-10), ((1, 2), -1e-3), ((2, 0), 50.0)])
def test_a_lone_outlier_is_dropped_and_counted_with_no_halt(link, size):
    replay = Replay(short_earth(fault("outlier", 0, *link, size=size), duration=ONSET + 600))
    assert replay.counters["outliers"] == 1
    assert not replay.halts()
    assert not replay.misleading()


def test_a_run_of_outliers_names_nobody_and_costs_no_orbit():
    replay = Replay(short_earth(fault("outliers", 900, 1, 0, size=1e-11, probability=0.6)))
    assert replay.halts()
    assert not replay.suspects()
    assert not replay.misleading()
    assert not replay.halts(ONSET + 900 + 600)


@pytest.mark.parametrize(("both_ways", "links"), [(False, "1→0"), (True, "0→1 and 1→0")])
def test_a_biased_link_is_set_aside_and_the_halt_says_that_it_cannot_tell(both_ways, links):
    replay = Replay(short_earth(fault("link_bias", math.inf, 1, 0, both_ways, size=1e-9)), 2)
    assert all("cannot tell" in line.said.detail for line in replay.halts())
    assert replay.halts()
    assert not replay.suspects()
    assert replay.details("link-set-aside") == [links]
    assert not replay.halts(ONSET + HALF_AN_HOUR)
    assert not replay.misleading()


@pytest.mark.parametrize("size", [1e-3, -5e11, *swept(-1e4, 2e9)])
@pytest.mark.parametrize("both_ways", [False, True])
def test_a_bias_of_any_size_costs_its_receiver_only_the_link(size, both_ways):
    replay = Replay(short_earth(fault("link_bias", math.inf, 1, 0, both_ways, size=size)))
    assert "1→0" in replay.details("link-set-aside")[0]
    # A row whose stamp is wild gets a halt, and the others a position.
    assert len(replay.positions(ONSET + 900)) >= 1800 / PERIOD - 1
    assert len(replay.frames()) == 1
    assert not replay.misleading()


@pytest.mark.parametrize("size", [1e-7, 2e9])
def test_a_link_that_is_biased_from_the_start_is_found_and_no_other(size):
    bias = Fault("link_bias", 0.0, math.inf, 1, 0, size=size)
    replay = Replay(short_earth(bias, duration=5400.0))
    assert replay.details("link-set-aside") == ["1→0"]
    assert any(line.verdict for line in replay.lines[-2:])
    assert not replay.misleading()


@pytest.mark.parametrize("size", [1e-6, 4e-5])
def test_a_burn_that_hid_in_the_first_links_keeps_nobody_out(size):
    replay = Replay(short_earth(Fault("push", 20.0, 400.0, 1, along_track=size), duration=4000.0))
    assert not replay.halts(400 + HALF_AN_HOUR)
    assert replay.held() == {0, 1, 2}
    assert not replay.misleading()


@pytest.mark.parametrize("size", [2e-7, 3e-8, *swept(1e-6)])
def test_the_faint_end_of_a_change_of_the_field_does_not_spoil_the_new_start(size):
    replay = Replay(short_earth(fault("field", 700, size=size), duration=ONSET + 4200))
    assert replay.halts()
    assert not replay.halts(ONSET + 700 + HALF_AN_HOUR)
    assert not replay.misleading()


def test_a_creep_from_the_start_is_not_shed_with_the_older_links_for_ever():
    replay = Replay(short_earth(Fault("push", 0.0, math.inf, 2, radial=-2e-7), duration=4000.0))
    assert replay.halts()
    assert replay.counters["arcs_ended"]
    assert len(replay.frames()) == 1


def test_a_change_of_the_field_that_one_pair_cannot_feel_is_not_blamed_on_the_third():
    satellites = orbits(
        (25240291, 28785100, -1949.9921, 329.58189, 0),
        (19925530, 19925530, -6188.2309, 255.95553, 0),
        (19345845, 19345845, -11216.407, 99.166642, 0),
    )
    change = Fault("field", 8911.25, 9037.25, size=-1.3e-5)
    replay = Replay(short_earth(change, satellites=satellites, period=54.0, duration=9600.0))
    assert replay.halts()
    assert not replay.suspects()


def test_a_link_that_was_set_aside_is_used_again_once_its_bias_is_gone():
    replay = Replay(short_earth(fault("link_bias", 900, 1, 0, size=1e-9)))
    assert replay.details("link-set-aside") == replay.details("link-restored") == ["1→0"]


def test_a_passing_change_of_the_field_names_nobody_and_service_resumes():
    replay = Replay(short_earth(fault("field", 300, size=1e-5)), 2)
    assert replay.halts()
    assert not replay.suspects()
    assert not replay.misleading()
    assert not replay.halts(ONSET + 300 + HALF_AN_HOUR)


@pytest.mark.parametrize("wrong_by", [1e-5, *swept(1e-8)])
def test_a_wrong_mass_never_misleads(wrong_by):
    replay = Replay(short_earth(Fault("field", 0.0, size=wrong_by), duration=5400.0))
    assert len(replay.positions()) > len(replay.lines) / 2
    assert not replay.misleading()
    assert not replay.suspects()


def test_a_mass_that_is_far_off_serves_nobody_and_the_halt_gives_the_true_one():
    scenario = short_earth(Fault("field", 0.0, size=0.03), duration=2400.0)
    replay = Replay(scenario)
    assert not replay.positions()
    assert not replay.suspects()
    told = re.search(r"alpha = (\S+)", replay.lines[-1].said.detail)
    assert float(told[1]) == pytest.approx(1.03 * TRUE_ALPHA, rel=1e-5)


def test_rows_that_come_twice_and_late_count_once_and_raise_no_alarm():
    def disorder(links):
        late = links.pop(300)
        return [*links[:330], late, *links[290:320], *links[330:]]

    scenario = short_earth(duration=3600.0)
    replay = Replay(scenario, own=1, edit=disorder)
    assert replay.counters == Replay(scenario, own=1).counters
    assert not replay.halts()
    assert not replay.misleading()


@pytest.mark.parametrize(
    "faults",
    [
        [Fault("field", ONSET + 13, size=1e-4)],
        [Fault("field", ONSET + 35, size=1e-3)],
        [Fault("lost_link", 3000.0, math.inf, 1, 2, True), Fault("field", 7513.5, 7700, size=1e-6)],
    ],
    ids=["lasting", "large", "seen from the middle of a chain"],
)
def test_a_field_that_changes_between_two_links_is_blamed_on_no_satellite(faults):
    replay = Replay(short_earth(*faults, duration=ONSET + 400))
    assert replay.halts()
    assert not replay.suspects()


def test_outliers_close_together_on_different_links_are_each_lone():
    two = fault("outlier", 0, 1, 2, size=1e-9), fault("outlier", 0, 0, 1, size=1e-9)
    replay = Replay(short_earth(*two, duration=ONSET + 400))
    assert replay.counters["outliers"] == 2
    assert not replay.halts()


def test_another_satellites_lasting_creep_costs_little_service():
    replay = Replay(
        short_earth(fault("push", math.inf, 1, along_track=1e-7), duration=ONSET + 4000)
    )
    assert len(replay.positions(ONSET)) > 2 * len(replay.halts(ONSET)) > 0
    assert not replay.misleading()


def test_a_link_that_comes_out_of_an_eclipse_biased_is_set_aside():
    hidden = Fault("lost_link", 0.0, 3000.0, 1, 2, both_ways=True)
    replay = Replay(
        short_earth(hidden, Fault("link_bias", 0.0, math.inf, 1, 2, size=1e-9), duration=5000.0)
    )
    # The fit takes in its first link, so the way back may be the one that misses.
    assert {"1→2", "2→1"} & set(replay.details("link-set-aside")[0].split())
    assert replay.counters["alarms"] < 10
    assert not replay.misleading()


def test_a_long_lookback_does_not_slow_the_recovery():
    step = Fault("clock_step", 5005.0, 5005.0, 0, size=1e-8)
    replay = Replay(short_earth(step, duration=7200.0), fit=FitSettings(86400.0))
    assert replay.halts()
    assert not replay.halts(step.end + HALF_AN_HOUR)


def test_back_from_an_eclipse_it_does_not_speak_on_a_link_that_missed():
    lost = [Fault("lost_link", 5000.0, 5275.0, 0, other, both_ways=True) for other in (1, 2)]
    step = Fault("clock_step", 5015.0, 5015.0, 0, size=1e-4)
    replay = Replay(short_earth(*lost, step, duration=5600.0))
    first_back = next(line for line in replay.lines if line.time > 5275)
    assert not first_back.verdict
    assert not replay.misleading()


def test_its_own_clock_going_far_back_halts_it_at_once():
    def set_back(links):
        first = next(
            index for index, link in enumerate(links) if index > 200 and link.receiver == 0
        )
        return [
            *links[:first],
            links[first]._replace(received=links[first].received - 600 * 10**18),
        ]

    assert (
        Replay(short_earth(duration=2400.0), edit=set_back).lines[-1].said.reason == "inconsistent"
    )


def test_at_a_black_hole_a_satellite_does_not_blame_itself_for_what_light_brings_first():
    rows = orbits((23.8, 24.3, 0, 0, 0), (7.2, 8.1, 0, 40, 0), (7.6, 7.8, 0, 90, 0))
    change = Fault("field", 300.5, 327.5, size=-1e-8)
    replay = Replay(short_black_hole(change, satellites=rows, period=4.0, duration=400.0), own=2)
    assert replay.halts()
    assert not replay.suspects()
