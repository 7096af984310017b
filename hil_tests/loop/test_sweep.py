"""Sweeps of real flights, and the study's tutorial."""

import csv
import json
import re
import subprocess
import sys
from datetime import date

import pytest
from click.testing import CliRunner
from distributed import LocalCluster

from firmware_py.onboard.core import Onboard
from groundless_sim.api import sweep
from groundless_sim.cli.main import groundless
from hil_tests.loop.test_tutorial import DOCS, follow
from hil_tests.support.terminal import PATIENCE

TUTORIAL = (DOCS / "study.md").read_text()


def table(folder):
    with (folder / "sweep.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_sweep_goes_on_past_a_crash_and_flies_that_flight_again_on_dask(tmp_path, monkeypatch):
    def crash_if_noisy(self, *arguments, tick=Onboard.tick):
        if self._config.links.noise > 5e-12:
            raise RuntimeError("too noisy")
        return tick(self, *arguments)

    vary = {"links.noise": [1e-11, 1e-12], "links.period": [60]}
    with monkeypatch.context() as patch:
        patch.setattr(Onboard, "tick", crash_if_noisy)
        crashed, sharp = sweep("earth", vary, tmp_path, duration=2400, jobs=1)
    assert (crashed["misleading"], sharp["misleading"], sharp["failure"]) == (None, 0, "")
    assert table(tmp_path)[0]["failure"] == "satellite 0 crashed: RuntimeError: too noisy"

    monkeypatch.setattr("groundless_sim.rig.cluster._CONNECT_SECONDS", PATIENCE)
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        noisy, again = sweep("earth", vary, tmp_path, duration=2400, scheduler=address)
        assert cluster.scheduler.n_tasks == 1
    assert (again, noisy["failure"]) == (sharp, "")
    assert 3 < noisy["range_error"] / sharp["range_error"] < 30


def test_a_row_is_the_flight_that_run_gives_and_its_user_hears_only_those_in_full(tmp_path):
    (row,) = sweep("galileo", {"links.loss": [0]}, tmp_path, duration=480, in_full=6, jobs=1)
    words = "run galileo --set links.loss=0 --duration 480 --in-full 6 --overhead"
    words += " --transport memory --workers 0"
    result = CliRunner().invoke(groundless, [*words.split(), "--out", str(tmp_path / "one")])
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "one" / "summary.json").read_text())
    assert (row["in_full"], row["satellites"], len(summary["stand_ins"])) == (6, 24, 18)
    assert row["port_share"] == summary["port_share"]
    assert row["user_error"] == summary["user"]["second_half"]["median_error"]
    heard = CliRunner().invoke(groundless, ["decode", str(tmp_path / "one" / "broadcasts.bin")])
    senders = set(re.findall(r'"sender": ?(\d+)', heard.stdout))
    assert senders == set(summary["satellites"]) - {"0"}  # The issuer is below the horizon.


def test_with_two_in_full_the_range_error_is_still_that_of_all_and_spares_a_halted_one(tmp_path):
    scenario = {
        "walker": [{"pattern": "56:9/3/1", "altitude_km": 23222}],
        "field": {"body": "earth", "epoch": date(2025, 6, 25)},
        "guess": {"position": 1.0, "velocity": 1e-4, "clock": 3e-9, "clock_rate": 1e-13},
        "fault": [{"kind": "clock_step", "satellite": 4, "start": 700, "size": 5e-7}],
    }
    few, whole = (
        sweep(scenario, {}, tmp_path, duration=900, in_full=count, jobs=1)[0] for count in (2, 9)
    )
    assert (few["in_full"], whole["in_full"], whole["availability"] < 1) == (2, 9, True)
    assert few["range_error"] == pytest.approx(whole["range_error"], rel=0.2)


def run_script(text, folder):
    (folder / "study.py").write_text(text)
    return subprocess.run(
        [sys.executable, "study.py"], cwd=folder, capture_output=True, text=True, check=True
    )


def test_the_studys_tutorial_runs_in_brief_and_its_script_is_the_same_study(tmp_path):
    brief = re.sub("--seeds 2|--in-full 7", "--in-full 3", TUTORIAL)
    printed = follow(brief.replace("--duration 3600", "--duration 360"), tmp_path)
    assert "Of 6 flights, none misled" in printed
    bounds = [float(row["median_bound"]) for row in table(tmp_path / "study")]
    assert bounds[0] < bounds[2] < bounds[4]
    script = (DOCS / "examples" / "study.py").read_text()
    done = run_script(script.replace("seeds=2, duration=3600", "in_full=3, duration=360"), tmp_path)
    assert "0 flights to fly, 6 already flown" in done.stderr
    assert done.stdout.splitlines()[-1] == "noise 1e-09 s and drift 1e-09 s: falls short"


@pytest.mark.sweep
def test_the_studys_tutorial_gives_the_figures_and_the_choice_in_its_text(tmp_path):
    def lengths(text):
        rows = re.findall(r"^ +1?\de-\d+ +1e-\d+ +([\d.]+) mm +([\d.]+) m ", text, re.M)
        return [float(figure) for row in rows for figure in row]

    assert len(lengths(TUTORIAL)) == 12
    assert lengths(follow(TUTORIAL, tmp_path)) == pytest.approx(lengths(TUTORIAL), rel=0.1)
    assert run_script((DOCS / "examples" / "study.py").read_text(), tmp_path).stdout in TUTORIAL
