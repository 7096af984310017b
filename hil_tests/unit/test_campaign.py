"""The campaign's draws, scores, store and table. Real flights are in loop/test_campaign.py."""

import json
import math
import shutil
import sys
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy.stats import kstest

from groundless_sim.campaign import plot, score
from groundless_sim.campaign.draw import draw_scenario, draw_text, trial_of
from groundless_sim.campaign.faults import ONE_FAULT
from groundless_sim.campaign.regimes import WORLDS, Design
from groundless_sim.campaign.score import CELLS_PER_DECADE, Score, fly_seed, measure
from groundless_sim.campaign.table import summary_text
from groundless_sim.campaign.tally import Tally, upper_limit
from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.record.record import NOBODY, Answer, Plan
from groundless_sim.record.recorder import Recorder
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.released.stored import RELEASED
from protocol.files.constellation import apsides_of

GOOD = {"bound": 1.0, "error": 0.1}
MARKS = {
    ".": GOOD,
    "e": {"bound": 1.0, "error": 5.0, "excused": True},
    "M": {"bound": 1.0, "error": 2.0, "misleading": True},
    "a": {"reason": "acquiring"},
    "?": {"reason": "inconsistent"},
    "1": {"reason": "recovering", "suspect": 1},
    "2": {"reason": "recovering", "suspect": 2},
}
BURN = Fault("push", 45, 65, satellite=1)


def measured(*lanes, user="", faults=(BURN,)):
    """A lane is a satellite's broadcasts, ten seconds apart, each as one of the MARKS."""
    recorder = Recorder(Plan("", 0, 200, 10, 1, 1, 0, list(range(len(lanes))), []))
    for who, lane in [*enumerate(lanes), (NOBODY, user)]:
        for turn, mark in enumerate(lane):
            if mark != " ":
                recorder.add_answer(Answer(10.0 * turn, who, (0, 0), 0, **MARKS[mark]))
    return Score(0, "burn", "earth", 10, **measure(recorder.finish(), faults))


def test_a_halt_is_timed_from_the_onset_and_the_recovery_from_the_end():
    result = measured("aa...e?1....", "aa.....111..", user="aaa..e......")
    assert (result.alert, result.exposure, result.resume) == (1.5, 0.5, 3.5)
    assert (result.broadcasts, result.fixes, result.turns, result.served) == (24, 9, 20, 15)
    assert (result.misleading, result.excused, result.worst_ratio) == (0, 2, 0.1)
    assert (result.right_suspect, result.wrong_suspect, result.stuck) == (True, False, False)
    assert (result.cells, result.beyond) == ([[0, -8, 22]], [[0, 5, 2, 0]])


def test_a_misleading_fix_counts_as_a_broadcast_does():
    result = measured("..M.", user=".MM.")
    assert (result.misleading, result.worst_ratio, result.beyond) == (3, 2, [[0, 2, 3, 1]])


@pytest.mark.parametrize("lane", [".....?12..", ".1........"])
def test_naming_the_wrong_satellite_or_one_not_yet_at_fault_is_wrong(lane):
    result = measured(lane)
    assert (result.right_suspect, result.wrong_suspect) == (False, True)


def test_an_alarm_with_no_fault_is_false_and_one_that_never_ends_is_stuck():
    assert measured("..?..", faults=()).false_alarm
    stuck = measured(".....?....", ".....?????")
    assert (stuck.false_alarm, stuck.stuck, stuck.resume) == (False, True, None)


def test_a_dead_satellite_has_resumed_when_it_gives_positions_again():
    result = measured("..........", ".....  aa.", faults=[replace(BURN, kind="death")])
    assert (result.alert, result.resume) == (None, 2.5)


def test_with_two_faults_each_satellite_may_be_named_from_its_own_onset():
    faults = [Fault("clock_step", 65, 65, satellite=2), BURN]
    result = measured(".....1ee2.", faults=faults)
    assert (result.alert, result.exposure, result.resume) == (0.5, 1.5, 2.5)
    assert (result.right_suspect, result.wrong_suspect) == (True, False)
    assert measured(".....2....", faults=faults).wrong_suspect


def test_the_service_of_healthy_satellites_is_told_from_that_of_the_faulty_one():
    result = measured("aa....?...", "aa...11111", "a.........")
    assert (result.healthy_availability, result.unserved) == (7 / 8, False)
    assert measured("aaaa", "a...").unserved
    assert measured("..?.", faults=[Fault("field", 15)]).healthy_availability is None


def test_the_summary_counts_how_the_waves_that_caused_a_halt_went():
    good = Score(0, "wave", "tilted", 60.0, resume=30.0, frames=1, strain_ratio=0.8)
    poor = replace(good, seed=1, resume=31.0, frames=2, strain_ratio=1.3)
    stuck, unfelt = (
        replace(good, seed=2, resume=None, stuck=True),
        replace(good, seed=3, resume=None),
    )
    assert (
        "Of 3 waves that caused a halt, 2 left one frame, 1 had all serving within 30 minutes of "
        "the end, and 2 had the peak strain reported to 25%."
    ) in summary_text(Tally([good, poor, stuck, unfelt]).summary())


def test_a_crash_is_scored_and_not_raised(monkeypatch):
    monkeypatch.setattr(score, "fly", lambda *_: 1 / 0)
    assert fly_seed(Design(), 0).crash == "ZeroDivisionError: division by zero"


def test_the_upper_limit_is_where_so_few_failures_have_a_chance_of_5_percent():
    assert upper_limit(0, 1000) == pytest.approx(1 - 0.05 ** (1 / 1000))
    p = upper_limit(2, 50)
    chance = sum(math.comb(50, k) * p**k * (1 - p) ** (50 - k) for k in range(3))
    assert chance == pytest.approx(0.05)
    assert upper_limit(3, 3) == 1


@cache
def drawn(world):
    return [draw_scenario(Design(world, two_faults=True), seed) for seed in range(390)]


def test_the_trials_take_turns_and_a_third_may_have_two_faults():
    singly = ["none", *ONE_FAULT]
    assert Counter(trial_of(Design(), seed) for seed in range(39)) == dict.fromkeys(singly, 3)
    assert Counter(trial_of(Design(two_faults=True), seed) for seed in range(39)) == {
        **dict.fromkeys(singly, 2),
        "two faults": 13,
    }


@pytest.mark.parametrize(
    ("world", "regimes", "counts"),
    [
        ("plane", {"earth", "black-hole"}, range(3, 6)),
        ("tilted", {"tilted"}, range(4, 7)),
        ("tilted-hole", {"tilted-hole"}, range(4, 7)),
        ("kerr", {"kerr"}, range(4, 7)),
        ("real-earth", {"real-earth", "real-low", "real-layers"}, range(6, 33)),
    ],
)
def test_each_world_has_its_constellations_and_pushes(world, regimes, counts):
    scenarios = drawn(world)
    assert {each.description for each in scenarios} == regimes
    assert {len(each.satellites) for each in scenarios} == set(counts)
    assert {each.contacts for each in scenarios} == {"pairs" if world == "real-earth" else "all"}
    pushes = [fault for each in scenarios for fault in each.faults if fault.kind == "push"]
    assert {bool(fault.cross_track) for fault in pushes} == {world != "plane"}


@pytest.mark.parametrize(
    ("kind", "faintest", "largest"),
    [
        ("impulse", 1e-9, 400),
        ("clock_step", 1e-13, 2000),
        ("clock_rate", 1e-17, 0.1),
        ("outlier", 1e-13, 1e14),
        ("link_bias", 1e-13, 1e14),
        ("field", 1e-12, 0.1),
    ],
)
def test_sizes_are_log_uniform_from_below_the_noise_to_the_limit(kind, faintest, largest):
    faults = [fault for each in drawn("tilted") for fault in each.faults if fault.kind == kind]
    sizes = [fault.size or fault.cross_track for fault in faults]
    assert min(sizes) < 0 < max(sizes)
    logs = [math.log(math.hypot(fault.size, *fault.vector) / faintest) for fault in faults]
    assert kstest(logs, "uniform", (0, math.log(largest / faintest))).pvalue > 1e-3


def test_the_real_earth_draws_real_radios_their_faults_and_storms_where_orbits_are_low():
    scenarios = drawn("real-earth")
    kinds = {(fault.kind, bool(fault.rate)) for each in scenarios for fault in each.faults}
    assert kinds >= {(side, runs) for side in ("send_delay", "receive_delay") for runs in (0, 1)}
    assert kinds >= {("antenna", False), ("storm", False)}
    assert any(each.hearing.listeners for each in scenarios)
    heights = []
    for each in scenarios:
        heights.append(min(apsides_of(state)[0] for state in each.satellites.values()) - 6378137)
        assert heights[-1] < 1.6e6 or "storm" not in [fault.kind for fault in each.faults]
        assert all(any(state.antenna) for state in each.satellites.values())
        assert all((each.links.send_delay, each.links.delay_drift, each.hearing.loss))
    assert 3e5 < min(heights) < 4e5


def test_a_fault_may_begin_in_any_period_from_the_first():
    onsets = [fault.start / each.period for each in drawn("plane") for fault in each.faults]
    assert min(onsets) < 0.2
    assert {int(onset // 10) for onset in onsets} >= set(range(23))


def test_two_faults_overlap_on_two_satellites_and_some_are_twins():
    pairs = [(each.period, *each.faults) for each in drawn("tilted")[::3]]
    for period, first, second in pairs:
        assert first.satellite != second.satellite
        assert second.start <= max(first.end, first.start + 2 * period)
    assert any(a.kind == b.kind == "clock_step" and a.size == b.size for _, a, b in pairs)


def test_above_the_stated_limits_no_satellite_may_broadcast_unheard():
    seen = set()
    for scenario in drawn("plane")[1::3]:
        for fault in scenario.faults:
            if fault.kind == "clock_step":
                is_above = abs(fault.size) > scenario.integrity.max_clock_step
                assert scenario.integrity.max_unheard == (2 * scenario.period if is_above else None)
                seen.add(is_above)
    assert seen == {False, True}


# Those in groups have the limits of the real Earth's, and are slow to draw.
@pytest.mark.parametrize("world", [each for each in WORLDS if each != "groups"])
def test_the_simulator_accepts_the_largest_fault_of_each_kind(world):
    kinds = "push", "impulse", "clock_step", "clock_rate", "field"
    for kind in ("wave",) if world == "waves" else kinds:
        sized = [
            (math.hypot(fault.size, *fault.vector), each.seed, each)
            for each in drawn(world)
            for fault in each.faults
            if fault.kind == kind and len(each.satellites) < (15 if world == "tilted-many" else 9)
        ]
        World(max(sized)[-1])


def test_faults_among_groups_strike_the_core_the_members_and_links_between_the_two():
    struck = set()
    for seed in range(8, 200, 23):  # Each has a link's bias.
        scenario = draw_scenario(Design("groups"), seed)
        assert len(scenario.satellites) > 64
        [fault], numbers = scenario.faults, scenario.grouping.numbers
        sender, receiver = numbers[fault.satellite], numbers[fault.receiver]
        assert sender in (0, receiver)
        struck.add((sender == 0, receiver == 0))
    assert struck == {(True, True), (True, False), (False, False)}


def test_spins_are_slow_and_fast_both_ways_and_the_lowest_orbits_survive_their_faults():
    spins = [float(each.field.spin) for each in drawn("kerr")]
    assert min(spins) < -0.9 < 0.9 < max(spins)
    assert 0.003 <= min(map(abs, spins)) < 0.004

    def lowest(scenario):
        return min(orbit.periapsis for orbit in (*scenario.satellites.values(), scenario.user))

    shaken = [each for each in drawn("kerr") if any(f.kind == "field" for f in each.faults)]
    for scenario in sorted(shaken, key=lowest)[:2]:
        assert 3.5 <= lowest(scenario) < 3.7
        World(scenario)


@pytest.mark.parametrize("world", WORLDS)
def test_a_flight_can_be_flown_again_from_its_seed(tmp_path, world):
    path, design = tmp_path / "flight.toml", Design(world)
    shown = CliRunner().invoke(groundless, ["campaign", "--show", "17", "--world", world])
    path.write_text(shown.stdout)
    assert replace(load(path), source="flight 17") == draw_scenario(design, 17)
    assert load(path).seed == 17
    assert draw_text(design, 17) != draw_text(design, 30)


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    """Runs the command on made-up flights, of which the one with seed 5 misleads."""

    def made_up(design, seed):
        if seed == run.interrupt_at:
            raise KeyboardInterrupt
        run.flown.append(seed)
        return replace(measured("a.M." if seed == 5 else "a..."), seed=seed)

    def run(flights, *more):
        options = ["--out", str(tmp_path), "--jobs", "1", "--flights", str(flights), *more]
        return CliRunner().invoke(groundless, ["campaign", *options])

    run.flown, run.interrupt_at = [], None
    monkeypatch.setattr(score, "fly_seed", made_up)
    return run


def test_an_interrupted_campaign_resumes_even_from_a_torn_line(campaign, tmp_path):
    campaign.interrupt_at = 3
    assert campaign(5).exit_code == 130
    scores = tmp_path / "flights.jsonl"
    scores.write_bytes(scores.read_bytes()[:-20])
    campaign.interrupt_at = None
    result = campaign(5)
    assert (result.exit_code, campaign.flown) == (0, [0, 1, 2, 2, 3, 4])
    assert "5 flights gave 20 broadcasts and 0 fixes, of which none misled" in result.stdout
    assert "at most 45.07%" in result.stdout
    assert [json.loads(line)["seed"] for line in scores.read_text().splitlines()] == [*range(5)]


def test_one_misleading_broadcast_fails_a_campaign_and_names_its_seed(campaign, tmp_path):
    result = campaign(7)
    assert result.exit_code == 1
    assert "Misleading: 1 flight, with seeds 5" in result.stdout
    summary = json.loads((tmp_path / "campaign.json").read_text())
    assert (summary["passed"], summary["faults"]["burn"]["misleading"]) == (False, 1)
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"), [("[1]", "not the score"), ('{"version": 4}', "version 4")]
)
def test_a_damaged_or_foreign_store_is_refused_and_left_alone(campaign, tmp_path, line, cause):
    (tmp_path / "flights.jsonl").write_text(line + "\nmore")
    result = campaign(1)
    assert result.exit_code == 2
    assert "flights.jsonl: line 1: " in result.stderr
    assert cause in result.stderr
    assert (tmp_path / "flights.jsonl").read_text() == line + "\nmore"


def test_a_campaign_is_resumed_only_in_the_world_that_it_began_in(campaign):
    assert campaign(1, "--world", "tilted", "--two-faults").exit_code == 0
    refused = campaign(2, "--world", "tilted")
    assert (refused.exit_code, campaign.flown) == (2, [0])
    assert "was flown with --world tilted --two-faults" in refused.stderr


@pytest.mark.parametrize(
    ("release", "options"),
    [("284ba09", []), ("1703df2", ["--world", "real-earth", "--in-full", "1"])],
)
def test_a_campaign_of_the_release_gives_its_figures_and_grows(
    campaign, tmp_path, caplog, release, options
):
    stored = RELEASED / release / "campaign"
    shutil.copy(stored / "flights.jsonl", tmp_path)
    result = campaign(3, *options)
    assert (result.exit_code, campaign.flown) == (0, [])
    assert "flights of an earlier release" in caplog.text
    old, new = (
        json.loads((folder / "campaign.json").read_text())["all"] for folder in (stored, tmp_path)
    )
    assert old.items() <= new.items()
    assert (campaign(4, *options).exit_code, campaign.flown) == (0, [3])


def test_a_scheduler_that_cannot_be_used_gets_one_line(tmp_path, monkeypatch):
    arguments = ["campaign", "--out", str(tmp_path), "--scheduler", "nonsense://"]
    result = CliRunner().invoke(groundless, arguments)
    assert result.exit_code == 2
    assert "error: --scheduler: nonsense://: cannot connect" in result.stderr
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in CliRunner().invoke(groundless, arguments).stderr


def test_a_huge_error_does_not_push_the_rest_off_the_plot():
    axes = Figure().add_subplot(xscale="log", yscale="log")
    plot._draw_density(axes, Counter({(0, -CELLS_PER_DECADE): 5, (9, CELLS_PER_DECADE): 1}))
    plot._draw_beyond(axes, Counter({(4, 9 * CELLS_PER_DECADE, 0): 1}))
    assert axes.get_ylim()[0] <= 0.1
