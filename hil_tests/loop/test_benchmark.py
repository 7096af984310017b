"""The benchmark runs, and measures what it says. No test here looks at a time."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

from groundless_sim.benchmark import commands, constellation, flights, suite, timed_service, updates
from groundless_sim.benchmark.cases import write_case
from groundless_sim.benchmark.figures import Figure, Target, as_table
from groundless_sim.benchmark.relays import Relays
from groundless_sim.benchmark.updates import time_updates
from groundless_sim.cli.main import groundless
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.flight import fly
from groundless_sim.world.world import World
from hil_tests.support.cases import CASES
from hil_tests.support.scenarios import real_earth
from protocol.wire.codec import Decoder
from protocol.wire.messages import Arrival

ROOT = Path(__file__).parents[2]
TARGETS = {
    "update": ["about", 2], "speedup": ["at least", 100], "slowest": ["under", 25],
    "black_hole_ratio": ["under", 5], "window": ["under", 1.3], "growth": ["at most", 3],
    "memory": ["under", 80], "start": ["under", 1], "replay": ["about", 3],
    "tree_earth": ["about", 1], "tree_black_hole": ["about", 3], "world": ["at least", 50_000],
    "receiver": ["about", 2], "protected_fix": ["under", 5],
}  # fmt: skip
REAL_TARGETS = {
    "real_update": ["under", 40], "real_slowest": ["under", 10], "real_memory": ["under", 150],
    "real_stored": ["under", 1000], "real_resume": ["at most", 3], "scaling": ["at most", 3],
    "real_world": ["under", 30],
}  # fmt: skip
PAPER_PARTS = "update release baseline orekit slowest black-hole window satellites memory start"
# Java cannot be stopped once it has started, so it gets a process of its own.
SMALL_OREKIT = """
from groundless_sim.benchmark import flights, suite
from groundless_sim.cli.main import main
flights.galileo = lambda duration: flights.walker(6, 600)
suite.Suite._per_link = 1.0
main()
"""


def bench(folder, *arguments):
    result = CliRunner().invoke(groundless, ["bench", "--out", f"{folder}/b.json", *arguments])
    written = json.loads((folder / "b.json").read_text())
    return result, written, {figure["name"]: figure for figure in written["figures"]}


def assert_measured(targets, figures, printed):
    for name, target in targets.items():
        assert list(figures[name]["target"].values()) == target
        assert type(figures[name]["value"]) is float
        assert figures[name]["met"] in (True, False)
        assert figures[name]["what"] in printed


def test_every_row_of_the_papers_cases_is_measured_printed_and_written(tmp_path, monkeypatch):
    packaged, hole = flights.paper, flights.paper("black-hole")
    hole = replace(hole, period=20.0, duration=1060.0)
    monkeypatch.setattr(flights, "paper", lambda n: hole if n == "black-hole" else packaged(n))
    monkeypatch.setattr(flights, "formation", partial(flights.formation, window=1800))
    monkeypatch.setattr(commands, "_CASE_PERIOD", 240.0)
    monkeypatch.setattr(flights, "_FEWEST_STEADY_PERIODS", 10)
    monkeypatch.setattr(suite, "_REPEATS", 1)
    monkeypatch.setattr(suite, "_FIXES", 20)
    monkeypatch.setattr(suite, "_QUICK_GROWTH", ((3, 4), 60))
    monkeypatch.setitem(sys.modules, "orekit_jpype", None)
    parts = (*PAPER_PARTS.split(), "replay", "tree", "world", "receiver")
    result, written, figures = bench(tmp_path, *parts, "--period", "120")
    assert result.exit_code == 0, result.output
    assert (written["version"], written["full"], written["period"]) == (1, False, 120)
    assert written["machine"].keys() >= {"processor", "cores", "system", "python", "numpy"}
    assert_measured(TARGETS, figures, result.stdout)
    assert figures["release_ratio"]["note"].startswith("no longer measured")
    assert figures["baseline"]["note"] == f"{6 * 14400 // 120} links"
    assert (figures["leak"]["value"], figures["leak"]["note"]) == (None, "needs --full")
    assert (figures["orekit"]["value"], figures["orekit"]["failed"]) == (None, False)
    assert 'pip install ".[orekit]"' in result.stdout


def test_a_replay_round_a_spinning_hole_is_measured_beside_one_with_no_spin(tmp_path, monkeypatch):
    monkeypatch.setattr("groundless_sim.benchmark.holes._DURATION", 600.0)
    monkeypatch.setattr(suite, "_REPEATS", 1)
    result, _, figures = bench(tmp_path, "kerr")
    assert result.exit_code == 0, result.output
    targets = {"kerr_ratio": ["under", 10], "kerr_memory": ["under", 150]}
    assert_measured(targets, figures, result.stdout)


def test_every_row_of_a_real_constellation_is_measured(tmp_path, monkeypatch):
    monkeypatch.setattr(constellation, "_SATELLITES", 8)
    monkeypatch.setattr(constellation, "_SIZES", (6, 8))
    monkeypatch.setattr(constellation, "_CALM_SECONDS", 420)
    monkeypatch.setattr(updates, "_SETTLING_PERIODS", 10)
    monkeypatch.setattr(flights, "_RECOVERY_SECONDS", 900)
    monkeypatch.setattr(flights, "galileo", lambda _: real_earth(duration=4200, period=120.0))
    result, _, figures = bench(tmp_path, "constellation", "scaling", "real-replay", "real-world")
    assert result.exit_code == 0, result.output
    assert_measured(REAL_TARGETS, figures, result.stdout)
    assert "100.0% served" in figures["real_replay"]["note"]
    assert figures["real_resume"]["note"].endswith(" 0 halts")
    # No checkpoint can be smaller than the filter's root: 19 states a satellite, in float64.
    assert float(figures["real_stored"]["note"].split()[0]) > (8 * 19) ** 2 * 8 / 1e6
    # Each period, each satellite's link must come in at least once: two readings of 8 bytes.
    assert figures["scaling_8_port"]["value"] > 8 * 16


def test_only_the_rows_of_real_radios_fly_them(tmp_path, monkeypatch):
    def grounded(scenario, profile):
        flown.append(replace(scenario, duration=60, faults=()))
        raise FlightError("not flown")

    flown = []
    monkeypatch.setattr(constellation, "TimedFlight", grounded)
    bench(tmp_path, "constellation", "radios")
    ideal, real = flown
    assert len(ideal.satellites) == len(real.satellites) == 30
    assert all(any(each.antenna) for each in real.satellites.values())
    assert not any(any(each.antenna) for each in ideal.satellites.values())
    told = [World(each).configs()[0].links for each in (ideal, real)]
    assert [(each.delay_drift, each.send_delay) for each in told] == [(0, 0), (1e-10, 1e-10)]


def test_a_constellation_is_timed_beside_the_release(tmp_path, monkeypatch):
    assert bench(tmp_path, "real-release")[2]["real_release_ratio"]["note"] == "needs --release"
    monkeypatch.setattr(constellation, "_SATELLITES", 6)
    monkeypatch.setattr(constellation, "_CALM_SECONDS", 420)
    monkeypatch.setattr(updates, "_SETTLING_PERIODS", 10)
    result, _, figures = bench(tmp_path, "real-release", f"--release={ROOT}")
    targets = {f"real_release_{name}": ["at most", 1.1] for name in ("ratio", "mean", "memory")}
    assert_measured(targets, figures, result.stdout)
    for package in ("firmware_py", "protocol"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("raise SystemExit('the other firmware')")
    _, _, figures = bench(tmp_path, "real-release", f"--release={tmp_path}")
    assert figures["real-release"]["note"] == "the satellite crashed: the other firmware"


@pytest.fixture(scope="module")
def real_case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    write_case(real_earth(duration=4200, period=120.0), "E01", folder)
    return folder


def test_each_yardstick_is_run_on_its_own_case(real_case, tmp_path):
    (script := tmp_path / "yardstick.py").write_text("import sys; print(1); print(sys.argv[1])")
    options = f"--real-case={real_case}", f"--yardstick={script}"
    result, _, figures = bench(tmp_path, "real-replay", *options)
    assert_measured({"yardstick_ratio": ["under", 2]}, figures, result.stdout)
    assert figures["yardstick_ratio"]["note"].endswith(f"said: {real_case}")
    (broken := tmp_path / "broken.py").write_text("raise SystemExit(3)")
    first = options[0], f"--yardstick={broken}"
    result, _, figures = bench(tmp_path, "real-replay", *first, *options)
    assert (result.exit_code, figures["real-replay"]["note"]) == (1, "it exited with status 3")
    assert figures["yardstick_ratio_2"]["note"].startswith("yardstick.py took")


def test_a_low_orbiters_replay_is_given_for_a_whole_day(real_case, tmp_path, monkeypatch):
    assert bench(tmp_path, "low-replay")[2]["low_replay"]["note"] == "needs --low-case"
    monkeypatch.setattr(commands, "_children_seconds", iter([0.0, 7.0]).__next__)
    result, _, figures = bench(tmp_path, "low-replay", f"--low-case={real_case}")
    assert_measured({"low_replay": ["under", 300]}, figures, result.stdout)
    assert figures["low_replay"]["value"] == pytest.approx(7 * 86400 / 4200, rel=0.06)


def test_a_replay_that_is_outside_its_bounds_gives_no_figure(real_case, tmp_path):
    case = shutil.copytree(real_case, tmp_path / "case")
    *rows, last = (case / "truth.csv").read_text().splitlines()
    rest, _, z = last.rpartition(",")
    (case / "truth.csv").write_text("\n".join([*rows, f"{rest},{float(z) + 1e6}"]))
    result, _, figures = bench(tmp_path, "real-replay", f"--real-case={case}")
    assert (result.exit_code, list(figures)) == (1, ["real-replay"])
    assert figures["real-replay"]["note"] == "1 positions of the replay were misleading"


def test_orekit_runs_and_converges_where_it_is_installed(tmp_path):
    is_installed = shutil.which("java") and importlib.util.find_spec("orekit_jpype")
    if not (is_installed or os.environ.get("CI")):
        pytest.skip("needs Java and the orekit extra")
    command = [sys.executable, "-c", SMALL_OREKIT, "bench", "orekit", "real-orekit", "--period=120"]
    subprocess.run(command, cwd=tmp_path, check=True)
    figures = json.loads((tmp_path / "bench.json").read_text())["figures"]
    values = {each["name"]: each["value"] for each in figures}
    assert {type(values[name]) for name in ("orekit_speedup", "real_orekit_speedup")} == {float}
    # With the same links, forces and states, two sound filters make much the same errors.
    assert values["real_orekit_error"] == pytest.approx(values["real_error"], rel=0.3)


def test_a_part_that_fails_says_why_and_spares_the_others(tmp_path):
    shutil.copy(CASES / "earth" / "onboard.toml", tmp_path)
    (tmp_path / "links.csv").write_text("sender,sent,receiver,received\n1,0,0,0.123456789012345\n")
    result, _, figures = bench(tmp_path, "replay", "world", "--case", str(tmp_path), "--period=60")
    assert result.exit_code == 1
    assert (figures["replay"]["failed"], figures["world"]["failed"]) == (True, False)
    assert "more halts than positions" in figures["replay"]["note"]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (f"--case={CASES}", "onboard.toml: No such file"),
        (f"--real-case={CASES / 'earth'}", 'a real case needs "earth"'),
        (f"--low-case={CASES / 'earth'}", 'a real case needs "earth"'),
        (f"--release={CASES}", "is no checkout"),
        (f"--yardstick={__file__}", "--yardstick needs --real-case"),
    ],
    ids=["case", "real-case", "low-case", "release", "yardstick"],
)
def test_a_path_that_cannot_serve_is_refused_before_anything_is_timed(tmp_path, option, cause):
    result = CliRunner().invoke(groundless, ["bench", f"--out={tmp_path}/b.json", option])
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr.splitlines()[-1]


def test_a_satellite_that_only_halts_gives_no_figure():
    scenario = flights.earth(120, window=1800)
    scenario = replace(scenario, integrity=replace(scenario.integrity, alert_limit=1e-6))
    with pytest.raises(FlightError, match="100% of the updates"):
        time_updates(scenario, lambda share: None)


@pytest.mark.parametrize("count", [3, 5])
def test_the_relays_send_what_real_satellites_do(count):
    world = World(replace(flights.formation(count, 1), duration=4))
    real = fly(world).story.tree
    *_, (_, frames, links) = Relays(World(replace(world.scenario, duration=5)), 0).periods()
    arrivals = [each for each in Decoder().feed(frames) if isinstance(each, Arrival)]
    (last,) = Decoder().feed(arrivals[-1].payload)
    assert (last.sender, last.sent) == (count - 1, real["sent"])
    assert {link[:3] for link in last.links} == {link[:3] for link in real["links"]}
    assert (len(arrivals), links) == (count - 1, count * (count - 1))


def test_the_timed_process_holds_nothing_of_the_simulator():
    script = "import runpy, sys; runpy.run_path(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, timed_service.__file__], text=True
    )
    packages = {name.partition(".")[0] for name in loaded.split()}
    assert packages & {"firmware_py", "groundless_sim", "mpmath", "scipy"} == {"firmware_py"}


@pytest.mark.parametrize(
    ("kind", "met", "missed"),
    [("under", 1.99, 2), ("at most", 2, 2.01), ("about", 2.5, 2.51), ("at least", 2, 1.99)],
)
def test_the_table_says_whether_a_target_is_met(kind, met, missed):
    table = as_table(Figure("", "x", value, "ms", Target(kind, 2)) for value in (met, missed))
    assert [line.split("|")[4].strip() for line in table.splitlines()[2:]] == ["yes", "NO"]
