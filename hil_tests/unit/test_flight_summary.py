"""summary.json, the stored record, and the words that quote them."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from groundless_sim.record import record as records
from groundless_sim.record.record import COLUMNS, NOBODY, Answer, load_record
from groundless_sim.record.recorder import Recorder
from groundless_sim.record.summary import summarise, write_summary
from groundless_sim.rig.health import note_health
from groundless_sim.terminal.closing import print_figures
from groundless_sim.terminal.live import view, watching
from groundless_sim.wording.incidents import incidents
from groundless_sim.wording.units import Units
from groundless_sim.wording.verdict import notes, verdict
from hil_tests.support.records import BOUND, ERROR, circling, crowd, real_day, with_terms
from protocol.errors import InputError
from protocol.wire.messages import Event, Telemetry


@pytest.fixture(autouse=True)
def no_progress_line_by_the_wall_clock(monkeypatch):
    monkeypatch.setattr("groundless_sim.terminal.plain_lines._QUIET_SECONDS", np.inf)


def test_the_summary_gives_each_satellite_its_figures():
    figures = summarise(circling())["satellites"]["1"]
    assert figures["positions"] == 90
    assert figures["withheld"] == {"acquiring": 10}
    assert figures["first_position"] == 600
    assert figures["availability"] == 1
    assert figures["worst_error_to_bound"] == ERROR / BOUND
    assert figures["second_half"]["rms_radial_error"] == pytest.approx(ERROR / 2)


@pytest.mark.parametrize("table", ["broadcasts", "fixes"])
def test_one_misleading_answer_fails_the_flight(table, tmp_path):
    record = circling()
    assert summarise(record)["passed"]
    getattr(record, table)[["error", "misleading"]][50] = (np.inf, True)
    write_summary(summarise(record), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["version"], summary["passed"], summary["misleading"]) == (1, False, 1)
    assert verdict(summary).word == "Failed"
    assert verdict(summary).grounds.startswith("Of 270 positions and 90 fixes, 1 misled.")


def test_silence_counts_against_availability():
    record = circling()
    record.story.flown = 12_000.0
    # The last fix, at 5,940 s, stands for two and a half periods.
    expected = (5940 + 150 - 600) / (12_000 - 600)
    assert summarise(record)["user"]["availability"] == pytest.approx(expected)


def test_a_user_who_samples_rarely_is_not_out_of_service_between_samples(tmp_path):
    record = circling()
    plan = replace(record.plan, sample_intervals={NOBODY: 600.0})
    replace(record, plan=plan, fixes=record.fixes[::10]).save(tmp_path)
    user = summarise(load_record(tmp_path))["user"]
    assert (user["availability"], user["out_of_service"]) == (1, None)


def test_an_outage_is_told_with_its_delay_its_reasons_and_its_suspect():
    record = circling()
    record.broadcasts[["reason", "suspect"]][51:53] = ("inconsistent", NOBODY)
    record.broadcasts[["reason", "suspect"]][53:56] = ("recovering", 2)
    record.fixes["reason"][90:] = "geometry"
    summary = summarise(record)
    assert summary["satellites"]["0"]["outages"] == [
        {"start": 3060, "end": 3360, "reasons": ["inconsistent", "recovering"], "suspects": [2]}
    ]
    assert summary["satellites"]["0"]["availability"] == pytest.approx(1 - 300 / 5400)
    assert [incident.text for incident in incidents(summary, 9)[0]] == [
        "a push",
        "satellite 0 halts 1 min later (inconsistent, recovering, suspect 2), for 5 min",
        "user has no fix (geometry), to the end",
    ]
    told, untold = incidents(summary, 2)
    assert ([incident.start for incident in told], untold) == ([3000, 5400], 1)


@pytest.mark.parametrize(("least", "word"), [(None, "Passed"), (0.94, "Passed"), (0.95, "Failed")])
def test_the_verdict_states_the_service_and_fails_it_only_below_what_was_asked(least, word):
    record = circling()
    record.broadcasts["reason"][51:56] = "recovering"
    summary = summarise(replace(record, plan=replace(record.plan, min_availability=least)))
    assert (verdict(summary).word, summary["passed"]) == (word, word == "Passed")
    assert "Availability was 94.4% to 100% for the satellites" in verdict(summary).grounds


def test_the_verdict_tells_a_user_with_no_fix_from_satellites_with_no_position():
    record = circling()
    record.fixes["reason"] = "geometry"
    word, grounds, _ = verdict(summarise(record))
    assert word == "No service"
    assert grounds.endswith("Availability was 100% for the satellites. The user got no fix.")
    record.broadcasts["reason"] = "acquiring"
    assert verdict(summarise(record)).grounds.endswith("Nobody was served.")


@pytest.mark.parametrize(
    ("out", "word", "grounds"),
    [
        (slice(100, 200), "Partial service", "1 satellite never had a position."),
        (slice(190, 200), "Degraded", "1 satellite ended out of service."),
        (slice(120, 190), "Degraded", "Availability was 22.2% to 100% for the satellites"),
        (slice(100, 190), "Degraded", "1 satellite served for under half of the flight."),
    ],
    ids=["never", "not at the end", "seldom", "only at the end"],
)
def test_a_flight_in_which_one_satellite_hardly_serves_is_no_pass(out, word, grounds):
    record = circling()
    record.broadcasts["reason"][out] = "acquiring"
    summary = summarise(record)
    assert (verdict(summary).word, summary["passed"]) == (word, True)
    assert grounds in verdict(summary).grounds


def test_a_healthy_start_does_not_make_a_short_flight_degraded_but_a_slow_one_does():
    short, long = circling(duration=30 * 60.0), circling(duration=300 * 60.0)
    short.broadcasts["reason"][:20] = long.broadcasts["reason"][:200] = "acquiring"
    word, grounds, _ = verdict(summarise(short))
    assert word == "Passed"
    assert grounds.endswith("The start took 20 min, most of this short flight.")
    assert verdict(summarise(long)).word == "Degraded"
    short.broadcasts["reason"][22:29] = "recovering"
    assert verdict(summarise(short)).word == "Degraded"


def test_the_summary_ranks_the_terms_of_the_bound():
    summary = summarise(with_terms(circling(), noise=0.2, radios=0.7, push=0.1))
    assert summary["bound_terms"]["shares"]["radios"] == pytest.approx(0.7)
    assert summary["bound_terms"]["wide"] == []
    [told] = [text for kind, text, _ in notes(summary) if kind == "The bound"]
    assert "250 mm, and a bound was on average 70% radios, 20% noise and 10% own push." in told
    assert told.endswith("was a shift of an antenna in 100% of them.")
    assert summarise(circling())["bound_terms"] is None


def test_a_user_whose_fixes_have_no_protection_levels_is_told_why():
    record = real_day(count=3, duration=600.0)
    assert "with protection levels of 5 m and 9 m" in str(notes(summarise(record)))
    record.fixes[["horizontal_level", "vertical_level"]] = (np.nan, np.nan)
    assert "no protection levels, which take five satellites" in str(notes(summarise(record)))


def test_wide_bounds_are_told_by_their_circumstance_and_their_largest_term():
    record = with_terms(circling(), noise=1.0)
    record.terms["neighbour"][:3] = 30.0
    record.terms[["clock", "silence"]][[40, 140]] = (400.0, 2 * record.plan.period)
    record.terms["push"][[50, 60]] = 3.0, 2.0
    summary = summarise(record)
    groups = summary["bound_terms"]["wide"]
    assert [(each["circumstance"], each["positions"], each["largest_term"]) for each in groups] == [
        ("settling", 3, "neighbour"),
        ("unheard", 2, "clock"),
        ("other", 1, "push"),
    ]
    told = [text for kind, text, _ in notes(summary) if kind == "Wide bounds"]
    assert told[1].startswith("2 of 270 were over 10 times the median, up to 400 m, from 50 min")
    assert "had heard nobody" in told[1]


def test_a_satellite_that_the_scenario_took_away_does_not_spoil_a_pass():
    record = circling()
    record.broadcasts["reason"][120:190] = "acquiring"
    record.plan.faults.append({"kind": "death", "satellite": 1, "start": 1200, "end": 5000})
    assert verdict(summarise(record)).word == "Passed"


@pytest.mark.parametrize("way", ["t", "theta"])
def test_a_datum_that_moved_further_than_declared_is_the_first_word(way):
    record = circling()
    record.datums[[f"jump_{way}", f"slip_{way}"]] = (-2e-9, 3e-9)
    assert verdict(summarise(record)).word == "Passed"
    record.datums[f"slip_{way}"] = 1e-9
    summary = summarise(record)
    assert (verdict(summary).word, summary["passed"]) == ("Slipped", True)
    assert "1 datum moved further than declared." in verdict(summary).grounds


@pytest.mark.parametrize(
    ("unjudged", "word"), [(100, "Passed"), (200, "Partly judged"), (270, "Not judged")]
)
def test_a_pass_needs_a_truth_for_most_of_the_270_positions(unjudged, word):
    record = circling()
    record.story.unjudged = unjudged
    assert verdict(summarise(record)).word == word


def test_service_that_begins_only_at_the_end_is_not_available():
    record = circling()
    record.fixes["reason"][:-1] = "acquiring"
    assert not summarise(replace(record, plan=replace(record.plan, min_availability=0.5)))["passed"]


@pytest.mark.parametrize(
    ("detail", "counters", "told"),
    [
        ("a key is wrong: change it; it waits", {}, "most likely a key is wrong. Change it."),
        ("it waits", {}, "most likely it has not yet fitted its orbit. Fly for longer"),
        ("few links: wait", {"flipped_frames": 500}, "most likely its cable damages"),
    ],
)
def test_a_satellite_that_ends_out_of_service_has_its_likeliest_cause_told(detail, counters, told):
    record = circling()
    record.broadcasts["reason"][90:100] = "acquiring"
    record.story.details, record.story.counters = {"0": detail}, {"0": counters}
    summary = summarise(record)
    (note,) = notes(summary)
    assert note.grounds.startswith(f"Satellite 0: {told}")
    assert verdict(summary).tone == "doubtful"


def test_restarts_are_counted_in_the_verdict():
    record = circling()
    record.story.counters = {"0": {"rig_restarts": 2}, "2": {"rig_restarts": 1}}
    summary = summarise(record)
    assert (summary["restarts"], verdict(summary).word) == (3, "Restarted")
    assert "3 restarts" in verdict(summary).grounds


def test_a_cause_that_the_satellites_found_is_told_once_with_its_unit():
    recorder = Recorder(circling().plan)
    for who in (0, 1):
        found = f"explained by push_radial = -8.74123456{who}e-10 ± 3.1e-12 m/s²"
        health = Telemetry(
            who, 0, "halted", None, 0, events=(Event(0, "warning", "adopted", found),)
        )
        note_health(recorder, Answer(120, who, (0, 0), 0), health)
    summary = summarise(replace(circling(), story=replace(recorder.story, flown=6000.0)))
    assert [each["satellite"] for each in summary["findings"]] == [0, 1]
    assert [note.grounds for note in notes(summary)] == [
        "At 2 min, by satellites 0 and 1: explained by push_radial = -8.741e-10 ± 3.1e-12 m/s². "
        "It is fitted from then on."
    ]


def test_a_datum_that_jumps_past_its_slip_is_counted():
    record = circling()
    datums = [(0, 7, 0, 0, 0, np.nan, np.nan, 0, 0), (9, 7, 0, 2, 0, 2, 0, 3, 1)]
    datums += [(10, 7, 1, 1, -5, -1, -5, 3, 1), (11, 8, 1, 0, 0, np.nan, np.nan, 0, 0)]
    record = replace(record, datums=np.array(datums, COLUMNS["datums"]))
    first, second = summarise(record)["frames"]
    assert (first["anchors"], first["drift_t"], first["drift_theta"]) == ([0, 1], 2, 5)
    assert (first["jumps_past_slip"], second["jumps_past_slip"]) == (1, 0)


def test_a_stored_record_gives_the_same_summary(tmp_path):
    circling().save(tmp_path)
    assert summarise(load_record(tmp_path)) == summarise(circling())


def test_a_record_from_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(records, "RECORD_VERSION", 4)
        real_day(65, duration=600.0).save(tmp_path)
    with pytest.raises(InputError, match="version 4, from a newer Groundless"):
        load_record(tmp_path)


@pytest.mark.parametrize("kept", [0, 3, 1000, -30])
def test_a_record_that_was_cut_short_is_refused(tmp_path, kept):
    circling().save(tmp_path)
    path = tmp_path / "flight.npz"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"flight\.npz: is damaged"):
        load_record(tmp_path)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0, "0 s"), (59.9, "1 min"), (90, "1 min 30 s"), (3599.9, "1 h"), (2_595_600, "30 d 1 h")],
)
def test_times_are_told_in_their_two_largest_units(seconds, text):
    assert Units(299792458).time(seconds) == text


def test_lengths_have_units_only_where_c_is_in_metres():
    assert [Units(299792458).length(each) for each in (0.99999, 0.0042)] == ["1 m", "4.2 mm"]
    assert Units(1).length(4.2e-9) == "4.2e-9"


def halted_recorder(name):
    recorder = Recorder(circling(name, fault=name).plan)
    recorder.story.flown, recorder.story.links = 3010.0, 12
    recorder.add_answer(Answer(3000, 0, (0, 0), 0b110, error=0.004, bound=0.25, chi2=1.02))
    recorder.add_answer(Answer(3010, 1, (0, 0), 0b001, "inconsistent", suspect=2))
    recorder.add_answer(Answer(100, 2, (0, 0), 0b011, "acquiring"))
    recorder.add_answer(Answer(3005, NOBODY, (0, 0), 0b011, x=1234.5, y=0, error=1, bound=2))
    return recorder


def test_the_live_view_shows_each_satellite_the_links_and_the_fix():
    console = Console(file=io.StringIO(), width=80)
    console.print(view(halted_recorder("push"), 24))
    lines = [" ".join(line.split()) for line in console.file.getvalue().splitlines()]
    assert "satellite 0 operating 4 mm 250 mm 1.02 · 1 2" in lines
    assert "satellite 1 halt: inconsistent, suspect 2 – – – 0 · ·" in lines
    assert "satellite 2 silent" in lines
    assert "The user is at x = 1,234.500 m, y = 0.000 m." in lines
    assert "50 min fault push" in lines


def crowded_recorder(count):
    recorder = Recorder(real_day(count, duration=6000.0).plan)
    recorder.story.flown = 3010.0
    for who in range(count):
        recorder.add_answer(Answer(3000, who, (0, 0), 1, error=(101 + who) / 1000, bound=4.5))
    recorder.add_answer(Answer(3010, 4, (0, 0), 1, "recovering", suspect=4))
    place = {"latitude_deg": 48, "longitude_deg": -11, "height": 600}
    recorder.add_answer(Answer(3005, NOBODY, (0, 0), 0b11111, error=1, bound=2, **place))
    event = {
        "time": 3005,
        "satellite": 4,
        "severity": "warning",
        "name": "halted",
        "detail": "x" * 99,
    }
    recorder.story.events = [event] * 9
    return recorder


@pytest.mark.parametrize("count", [3, 12, 15, 24, 30, 64])
def test_the_live_view_fits_every_satellite_on_a_screen_of_80_by_24(count):
    console = Console(file=io.StringIO(), width=80)
    console.print(view(crowded_recorder(count), 24))
    screen = console.file.getvalue()
    assert len(screen.splitlines()) <= 24
    assert all(f"{101 + who} mm" in screen for who in range(count) if who != 4)
    assert "halt" in screen
    assert "48.0000000° N, 11.0000000° W" in screen


@pytest.mark.parametrize("count", [100, 1000])
def test_the_live_view_of_a_crowd_fits_the_screen_and_shows_who_misleads(count):
    recorder, console = crowded_recorder(count), Console(file=io.StringIO(), width=80)
    recorder.add_answer(recorder.latest[97]._replace(misleading=True))
    console.print(view(recorder, 24))
    screen = console.file.getvalue()
    assert len(screen.splitlines()) <= 24
    assert re.search(rf"\b{count - 2}  operating", screen)
    assert re.search(r"97 \w+ +MISLEADING +198 mm", screen)


def test_the_figures_of_a_crowd_are_those_of_the_worst_and_its_summary_has_every_group():
    record = crowd(300, in_full=200)
    rows = record.broadcasts
    rows["reason"][(rows["satellite"] == 150) & (rows["time"] >= 990)] = "inconsistent"
    summary, console = summarise(record), Console(file=io.StringIO(), width=80)
    groups = {who: each["group"] for each in summary["groups"] for who in each["satellites"]}
    assert (summary["core"], sorted(groups)) == (24, list(range(300)))
    assert all(each["group"] == groups[int(who)] for who, each in summary["satellites"].items())
    # It served from 180 s to 990 s, of 1,800 s.
    least = {each["group"]: each["least_availability"] for each in summary["groups"]}
    assert least == dict.fromkeys(range(13), 1.0) | {groups[150]: 0.5}
    print_figures(console, summary)
    assert len(console.file.getvalue().splitlines()) < 40
    assert re.search(rf"150 L151 \({groups[150]}\) +3 min +50%", console.file.getvalue())


@pytest.mark.parametrize("terminal", [True, False])
def test_names_stay_text_in_the_terminal(terminal):
    name = "[/red]\x1b]0;title\x07"
    console = Console(file=io.StringIO(), force_terminal=terminal, force_interactive=terminal)
    with watching(console) as watch:
        watch(halted_recorder(name))
    print_figures(console, summarise(circling(name)))
    assert console.file.getvalue().count("[/red] ]0;title") >= 2
    assert "\x1b]" not in console.file.getvalue()
    assert terminal or "\x1b" not in console.file.getvalue()


def test_a_state_that_flickers_does_not_flood_a_pipe_or_hide_a_misleading_broadcast():
    console, recorder = Console(file=io.StringIO()), Recorder(circling().plan)
    with watching(console) as watch:
        for turn in range(101):
            reason = "geometry" * (turn % 2)
            recorder.add_answer(Answer(0, NOBODY, (0, 0), 0, reason, misleading=turn == 100))
            watch(recorder)
    lines = console.file.getvalue().splitlines()
    assert len(lines) < 20
    assert lines[-1].endswith("MISLEADING")


@pytest.mark.parametrize(("halted", "listed"), [(3, 3), (4, 4), (12, 4)])
def test_a_pipe_is_told_where_a_list_of_like_changes_is_cut_short(halted, listed):
    console, recorder = Console(file=io.StringIO()), Recorder(real_day(12, duration=6000.0).plan)
    with watching(console) as watch:
        for who in range(halted):
            recorder.add_answer(Answer(0, who, (0, 0), 0, "recovering"))
            watch(recorder)
    lines = console.file.getvalue().splitlines()
    assert len(lines) == listed
    assert lines[-1].endswith("(any more are not listed)") == (halted > 3)
