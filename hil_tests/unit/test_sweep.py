"""A sweep's keys, store, table and report, on made-up flights. Real ones are in loop/."""

import csv
import json
from decimal import Decimal

import numpy as np
import pytest
from click.testing import CliRunner
from selenium.webdriver.common.by import By

from groundless_sim.api import World, load, sweep
from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario_changes import typed_values
from groundless_sim.rig.overhead import overhead
from groundless_sim.sweep import study
from groundless_sim.sweep.figures import Figures, figures_of
from hil_tests.support.browser import chromium, complaints, wait_for
from hil_tests.support.records import BOUND, circling
from protocol.api import InputError

NOISES = "links.noise=1e-12,3e-12,1e-10"
AWKWARD = "=1+1</script><img src=x onerror=console.error(1)> %{x} $name"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A made-up flight's range error is 1 cm for each ps of noise, times one more than its seed."""

    def made_up(trial):
        if len(run.flown) == run.interrupt_at:
            raise KeyboardInterrupt
        run.flown.append((noise := trial.scenario.noise, seed := trial.scenario.seed))
        figures = Figures(1e10 * noise * (1 + seed), 5.0, 0.99, 0, 0.02, in_full=3, satellites=3)
        return trial.digest, run.special.get((noise, seed), figures)

    def run(*varied, more=(), scenario="earth"):
        options = [word for each in varied for word in ("--vary", each)]
        words = ["sweep", scenario, *options, "--out", tmp_path / "out", "--jobs", 1, *more]
        return CliRunner().invoke(groundless, list(map(str, words)))

    def rows():
        with (tmp_path / "out" / "sweep.csv").open(newline="") as file:
            return list(csv.DictReader(file))

    run.flown, run.interrupt_at, run.special, run.rows = [], None, {}, rows
    monkeypatch.setattr(study, "fly_trial", made_up)
    monkeypatch.setattr(study, "try_world", lambda _: None)
    return run


def test_a_value_may_be_a_number_a_word_a_list_or_a_table():
    key, values = typed_values("--vary", 'a[0].b = .5, pairs,"x,y",[[0,1],[2,3]],{c=1,d=true}')
    assert key == "a[0].b"
    assert [value for _, value in values] == [
        Decimal("0.5"), "pairs", "x,y", [[0, 1], [2, 3]], {"c": 1, "d": True}
    ]  # fmt: skip


def test_a_key_reaches_into_one_table_of_a_list_into_all_and_into_a_vector():
    changes = {
        "satellite.antenna": np.array([0, 0, 1.5]),
        "satellite[2].antenna[0]": 0.25,
        "satellite.3.links.noise": 2e-10,
        "truth.link_noise": np.float64(3e-10),
        "fault[0].start": 60,
    }
    scenario = load("galileo-fault", changes)
    antennas = [each.antenna for each in scenario.satellites.values()]
    assert antennas == [(0.25 * (who == 2), 0, 1.5) for who in range(24)]
    assert [scenario.told_links(who).noise for who in (2, 3)] == [1e-10, 2e-10]
    assert (scenario.true_noise, scenario.faults[0].start) == (3e-10, 60)


def test_every_combination_is_flown_with_every_seed_and_has_its_row(run):
    result = run(NOISES, "links.contacts=all,pairs", more=["--seeds", 2])
    assert result.exit_code == 0, result.output
    columns = ("links.noise", "links.contacts", "seed", "range_error")
    assert [tuple(row[name] for name in columns) for row in run.rows()] == [
        (noise, contacts, seed, errors[int(seed)])
        for noise, *errors in [
            ("1e-12", "0.01", "0.02"),
            ("3e-12", "0.03", "0.06"),
            ("1e-10", "1", "2"),
        ]
        for contacts in ("all", "pairs")
        for seed in "01"
    ]
    assert "3e-12 pairs 45 mm 5 m 99% 2% 0" in " ".join(result.stdout.split())
    assert "links.noise=1e-10, links.contacts=all, seed 1: range error 2 m" in result.stderr


@pytest.mark.parametrize(
    ("varied", "cause"),
    [
        (["links.nois=1e-12"], "links.nois: unknown key; did you mean 'noise'?"),
        (["links.noise=1e-12,-1"], "with links.noise=-1: earth.toml: links.noise: must be above 0"),
        (["links.noise=1e-12,1ps"], "must be a number, not the text '1ps'"),
        (["links.noise=1e-12,"], "a value is missing"),
        (["links.noise"], "a value is missing"),
        (["links.noise=[1,"], "is not a value in TOML"),
        (["links.noise=1e-12,1.0e-12"], "the value '1.0e-12' is repeated"),
        ([NOISES, "links={period=30}"], "links: is already set by links.noise"),
        (["flight.seed=4,5"], "flight.seed: is already set by --seeds"),
        (["flight.duration=600,1e12"], "past the limit"),
        (["satellite[3].periapsis=3e7"], "there is no item 3: the list has 3"),
        (["links.noise.x=1"], "there is a single value"),
        (["links..noise=1"], "is not a key"),
        ([f"links.{key}={','.join(map(str, range(80)))}" for key in "ab"], "12,800 flights"),
    ],
)
def test_a_wrong_key_or_value_is_refused_before_anything_flies(run, tmp_path, varied, cause):
    result = run(*varied, more=["--seeds", 2])
    assert (result.exit_code, run.flown, list(tmp_path.iterdir())) == (2, [], [])
    assert cause in result.stderr


def test_a_key_that_lacks_its_unit_is_not_taken_for_another_of_like_spelling(run):
    assert "did you mean 'latitude_deg'?" in run("user.latitude=10", scenario="galileo").stderr
    layer = 'walker=[{pattern="56:6/3/1",altitude=8000}]'
    assert "did you mean 'altitude_km'?" in run(layer, scenario="galileo").stderr


def test_a_noise_that_was_meant_in_metres_gets_a_warning(run, caplog):
    run("links.noise=1e-10,1e-6", scenario="galileo")
    assert not caplog.text
    assert run("links.noise=0.03", scenario="galileo").exit_code == 0
    assert "links.noise: is in seconds, so 0.03 is 8,994 km" in caplog.text


def test_a_sweep_says_in_how_many_flights_the_users_fixes_had_no_protection_levels(run):
    served = Figures(0.1, 5.0, 1.0, 0, user_availability=1.0)
    run.special = {(1e-12, 0): served, (3e-12, 0): served._replace(user_vertical_level=20.0)}
    assert "In 1 flight the user's fixes had no prot" in run(NOISES, scenario="galileo").stdout


def test_a_value_that_only_a_world_can_refuse_is_refused_before_anything_flies(tmp_path):
    first = {"periapsis": 3e7, "apoapsis": 3.1e7, "periapsis_time": 0, "periapsis_angle_deg": 0}
    vary = {f"satellite.{key}": [value] for key, value in first.items()}
    with pytest.raises(InputError, match="same place"):
        sweep("earth", vary, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_an_interrupted_sweep_keeps_its_results_and_resumes_even_from_a_torn_line(run, tmp_path):
    run.interrupt_at = 2
    stopped = run(NOISES)
    assert (stopped.exit_code, len(run.rows())) == (130, 2)
    assert "the same command goes on" in stopped.stderr
    assert "The same command flies the other 1." in (tmp_path / "out/report.html").read_text()
    journal = tmp_path / "out" / "sweep.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    run.interrupt_at = None
    assert (run(NOISES).exit_code, len(run.rows())) == (0, 3)
    assert [noise for noise, _ in run.flown] == [1e-12, 3e-12, 3e-12, 1e-10]


def test_a_sweep_grows_by_what_is_new_and_never_reuses_a_flight_of_another_scenario(run):
    run("links.noise=1e-12")
    run("links.noise=3e-12,1.0e-12", more=["--seeds", 2])
    assert run.flown == [(1e-12, 0), (3e-12, 0), (3e-12, 1), (1e-12, 1)]
    for more in (["--duration", 600], ["--in-full", 1], ["--vary", "links.period=20"]):
        run.flown.clear()
        run("links.noise=1e-12", more=more)
        assert (run.flown, len(run.rows())) == ([(1e-12, 0)], 1)


def test_a_flight_is_flown_again_once_its_orbit_file_has_changed(run, tmp_path):
    for text in ("monday", "monday", "tuesday"):
        (tmp_path / "day.sp3").write_text(text)
        run(f'truth.orbits=["{tmp_path}/day.sp3"]', scenario="galileo")
    assert len(run.flown) == 2


@pytest.mark.parametrize(
    ("change", "cause"), [({"version": 2}, "version 2"), ({"range_error": "x"}, "not the score")]
)
def test_a_damaged_or_newer_journal_is_refused_and_nothing_is_lost(run, tmp_path, change, cause):
    run("links.noise=1e-12")
    journal = tmp_path / "out" / "sweep.jsonl"
    journal.write_text(json.dumps(json.loads(journal.read_text()) | change) + "\n")
    result = run(NOISES)
    assert (result.exit_code, len(run.flown), len(run.rows())) == (2, 1, 1)
    assert "sweep.jsonl: line 1" in result.stderr
    assert cause in result.stderr


def test_a_flight_that_misleads_fails_the_sweep(run):
    run.special[3e-12, 0] = Figures(0.03, 5.0, 1.0, misleading=4)
    result = run(NOISES)
    assert (result.exit_code, [row["misleading"] for row in run.rows()]) == (1, ["0", "4", "0"])
    assert "Failed. Of 3 flights, 1 misled." in result.stdout


def test_a_rows_figures_are_of_the_second_half_and_a_satellite_that_never_serves_counts():
    record = circling()
    record.broadcasts["bound"][record.broadcasts["time"] < 3000] = 100
    record.broadcasts["reason"][record.broadcasts["satellite"] == 2] = "acquiring"
    record.fixes["reason"][-5:] = "stale"
    figures = figures_of(record, user_from=4800)
    assert (figures.median_bound, figures.first_position) == (BOUND, None)
    assert (figures.availability, figures.user_availability) == pytest.approx((2 / 3, 15 / 20))


def test_those_flown_in_full_are_the_issuer_the_faulty_and_those_over_the_user():
    world = World(load("galileo-fault", {"flight.duration": 600, "fault[0].satellite": 13}))
    chosen, user = overhead(world, 7), world.track(world.users[0], [450])[:, 0]
    assert (len(chosen), {0, 13} <= chosen) == (7, True)
    assert all((world.track(who, [450])[:, 0] - user) @ user > 0 for who in chosen - {0, 13})


def test_the_report_plots_each_measure_against_each_key_with_the_spread_over_seeds(run, tmp_path):
    run.special[3e-12, 0] = Figures(failure=AWKWARD)
    run.special[1e-10, 2] = Figures(3.0, 5.0, 1.0, misleading=1, port_share=0.02)
    run(NOISES, f"description=plain,{AWKWARD}", "name=mine", more=["--seeds", 3])
    assert {run.rows()[6]["failure"], run.rows()[3]["description"]} == {f"'{AWKWARD}"}
    with chromium() as window:
        window.get((tmp_path / "out" / "report.html").as_uri())
        wait_for(window, "document.body.dataset.drawn")
        assert [each.text for each in window.find_elements(By.CSS_SELECTOR, ".half h2")] == [
            f"{measure} against {key}"
            for key in ("links.noise", "description")
            for measure in ("Range error", "Median bound", "Availability", "Port load")
        ]
        traces = wait_for(window, "document.querySelector('.js-plotly-plot').data")
        line, dots, *_, misled = traces
        assert line["x"] == [1e-12, 3e-12, 1e-10]
        assert line["y"] == pytest.approx([0.02, 0.075, 2])
        assert line["error_y"]["array"] == pytest.approx([0.01, 0.015, 1])
        assert line["error_y"]["arrayminus"] == pytest.approx([0.01, 0.015, 1])
        assert (len(dots["y"]), misled["name"], misled["y"]) == (8, "misled", [3, 3])
        legend = window.find_elements(By.CLASS_NAME, "legendtext")[1].get_attribute("textContent")
        assert legend.startswith("description = =1+1</script>")
        assert AWKWARD in window.find_element(By.ID, "troubles").text
        assert "20 mm\n10 mm to 30 mm" in window.find_element(By.ID, "designs").text
        assert not window.find_elements(By.TAG_NAME, "img")
        assert window.execute_script("return performance.getEntriesByType('resource')") == []
        assert complaints(window) == []
