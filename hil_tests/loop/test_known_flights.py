"""Flights that are hard on fault handling. Each file begins with what must happen in it."""

from dataclasses import replace
from pathlib import Path

import pytest

from groundless_sim.campaign.score import measure
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.scenarios import load
from groundless_sim.world.world import World

FAULTS = Path(__file__).parents[1] / "data" / "faults"


def flown(name, in_full=None, **changes):
    """The record, and its score, which has misled nobody and named no sound satellite."""
    scenario = replace(load(FAULTS / f"{name}.toml"), **changes)
    in_full = worth_flying(scenario, in_full) if isinstance(in_full, int) else in_full
    record = fly(World(scenario), Bench(in_full=in_full and frozenset(in_full)))
    score = measure(record, scenario.faults)
    assert (score["misleading"], score["wrong_suspect"]) == (0, False)
    return record, score


def details(record, *names):
    return [each["detail"] for each in record.story.events if each["name"] in names]


@pytest.mark.parametrize(
    ("name", "duration", "in_full"),
    [
        ("antenna-in-a-young-filter", 660, {0, 4, 14}),
        ("brief-field-at-a-hole", 420, {0, 3}),
        ("field-fails-own-links", 1200, {0}),
        ("field-fakes-an-antenna", 700, {2}),
        ("push-in-a-young-filter", 870, {0, 7}),
        ("short-link-strong-field", 1392, None),
    ],
)
def test_links_that_fail_narrowly_for_another_cause_name_no_sound_satellite(
    name, duration, in_full
):
    assert flown(name, in_full, duration=duration)[1]["alert"] is not None


def test_a_satellite_that_keeps_the_old_frame_while_two_others_restart_is_no_liar():
    _, score = flown("two-restart-beside-one", 2)
    assert 2 * score["served"] > score["broadcasts"]


def test_a_push_that_passes_the_gate_and_fails_chi2_makes_no_sound_satellite_start_over():
    record, _ = flown("push-past-the-gate", {0}, duration=1600)
    assert details(record, "left-out", "suspect") == ["satellite 1"]
    assert set(record.of(0)["reason"][10:]) == {""}


def test_a_clock_whose_rate_is_wrong_from_the_start_keeps_only_its_own_satellite_out():
    record, _ = flown("rate-from-the-start", {0, 3})
    assert set(record.of(0)["reason"][-10:]) == {""}
    assert set(record.of(3)["reason"]) == {"acquiring"}
    explained = {e["satellite"] for e in record.story.events if "clock_rate[3]" in e["detail"]}
    assert explained == {0, 3}


def test_a_fault_that_was_left_in_an_old_arc_costs_no_second_halt():
    record, score = flown("fault-in-an-old-arc")
    assert score["resume"] * record.plan.period < 900


def test_the_others_do_not_wait_for_a_datum_from_an_issuer_that_they_have_left_out():
    record, _ = flown("issuer-left-out")
    for sound in (1, 2):
        assert set(record.of(sound)["reason"][10:]) == {"", "inconsistent"}
    assert record.of(0)["reason"][-1] == ""
    assert len(set(record.broadcasts["frame"][record.broadcasts["reason"] == ""])) == 1


def test_a_jump_too_small_for_a_probation_stays_in_the_bound_of_a_frame_that_rests_on_it():
    jump = replace(load(FAULTS / "delay-jump-among-four.toml").faults[0], size=4e-7)
    record, _ = flown("delay-jump-among-four", {0}, duration=4700, faults=(jump,))
    assert details(record, "admitted", "left-out") == ["satellite 2"] * 2


def test_a_delay_that_has_jumped_is_not_fitted_away_over_ever_longer_probations():
    record, _ = flown("delay-jump-among-four", {0})
    assert details(record, "suspect", "admitted") == ["satellite 2"]


def test_a_wrong_mass_is_not_fitted_away_by_leaving_out_the_earlier_links():
    record, score = flown("lighter-from-the-start", {1}, duration=4800)
    assert (score["served"], details(record, "frame")) == (0, [])
    assert "alpha" in details(record, "explanation")[-1]


def test_the_bound_covers_delays_that_run_away_while_their_satellites_are_readmitted():
    record, _ = flown("twin-runaway-delays", {2}, duration=7200)
    assert "satellite 2" in details(record, "admitted")


@pytest.mark.sweep
def test_the_bound_covers_a_shifted_antenna_after_the_arc_that_first_had_it_is_gone():
    record, _ = flown("antenna-across-two-outages", 2)
    last = record.of(24)[-10:]
    assert set(last["reason"]) == {""}
    assert (last["error"] > 90).all()


def test_a_delay_that_runs_away_keeps_no_partner_out():
    record, _ = flown("runaway-send-delay", {3}, duration=5000)
    assert set(details(record, "left-out", "suspect")) == {"satellite 4"}
    assert any("send delay rate at 4" in each for each in details(record, "hypothesis"))


def test_a_push_that_the_first_fit_absorbed_names_neither_of_the_others():
    assert flown("creep-among-three", duration=1900)[1]["alert"] is not None


def test_a_first_fit_that_is_too_loose_to_be_linear_names_nobody():
    record, _ = flown("loose-first-fit", {0})
    assert details(record, "left-out") == ["satellite 2"]
    assert record.of(0)["reason"][-1] == ""


def test_a_false_datum_is_not_taken_across_a_gap_in_the_serials():
    record, _ = flown("false-datum-across-a-gap", 3, duration=10100)
    assert set(record.datums["anchor"]) == {0}


def test_an_issuer_whose_datums_the_others_have_missed_is_no_liar():
    record, _ = flown("issuer-far-ahead", 3, duration=10900)
    assert details(record, "liar") == ["satellite 14 relays a false datum"]


def test_satellites_that_are_far_apart_at_a_black_hole_find_marks_for_a_frame():
    record, _ = flown("long-light-times", {0}, duration=150, faults=(), user=None)
    assert set(record.of(0)["reason"][-20:]) == {""}


def test_a_frame_that_is_lost_before_its_first_renewal_is_not_waited_for():
    record, _ = flown("young-frame-lost", duration=1600, user=None)
    for sound in (0, 1, 3, 4):
        waiting = record.of(sound)["reason"][6:] == "no-frame"
        assert waiting.sum() * record.plan.period < 300
        assert record.of(sound)["reason"][-1] == ""


def test_an_issuer_whose_newest_datum_has_lost_its_marks_goes_on_with_the_same_frame():
    record, score = flown("successor-lost", {0, 2})
    assert (score["frames"], score["stuck"]) == (1, False)
    renewals = record.datums[1:]
    assert (abs(renewals["jump_t"]) <= renewals["slip_t"]).all()
    assert (abs(renewals["jump_theta"]) <= renewals["slip_theta"]).all()


def test_a_frame_that_nobody_can_continue_is_replaced_once_and_with_no_wait():
    record, score = flown("unbounded-step", {0, 1})
    assert score["frames"] == 2
    for sound in (0, 1):
        assert set(record.of(sound)["reason"][-5:]) == {""}


def test_links_that_fail_with_a_partner_known_to_be_faulty_count_as_lost():
    record, _ = flown("faulty-partner-again", {0})
    later = record.of(0)[record.of(0)["time"] > 300]
    assert set(later["reason"]) == {"", "alert-limit"}


def test_a_new_arc_does_not_pass_by_taking_half_of_its_links_for_outliers():
    record, _ = flown("rate-taken-for-outliers", {0, 10})
    assert record.of(10)["reason"][36] == ""
    assert set(record.of(10)["reason"][40:]) == {"recovering"}


def test_no_satellites_are_left_out_to_fit_a_wrong_field():
    record, _ = flown("pair-hides-the-field", {0, 3})
    assert set(record.of(3)["reason"][225:]) == {"acquiring"}
    assert details(record, "explanation")[-1].startswith("explained by alpha")


def test_a_delay_that_runs_away_keeps_its_satellite_out_among_few():
    record, _ = flown("runaway-among-five", {0, 1})
    assert not details(record, "admitted")
    assert record.of(1)["reason"][-1] == "recovering"


def test_a_fit_that_is_given_up_for_blaming_too_many_names_nobody():
    record, _ = flown("field-blamed-on-the-last-pair")
    assert "too few satellites are left" in details(record, "start-over")
    assert not details(record, "suspect")
