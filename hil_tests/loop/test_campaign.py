"""A small campaign through the real core. `make campaign` flies the large one."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner
from distributed import LocalCluster

from firmware_py.integrity import monitored_filter
from firmware_py.integrity.monitor import Largest, Monitor
from groundless_sim.campaign.regimes import Design
from groundless_sim.campaign.score import measure
from groundless_sim.campaign.store import read_scores
from groundless_sim.cli.main import groundless
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.support.terminal import PATIENCE

# The seeds of a kick, a faint burn, a faint creep that begins early, and a clock step.
IMPULSE, BURN, CREEP, STEP = range(6007, 6011)
FAULTS = Path(__file__).parents[1] / "data" / "faults"


def campaign(folder, seed, flights, *options):
    arguments = ["--out", folder, "--seed", seed, "--flights", flights, *options]
    result = CliRunner().invoke(groundless, ["campaign", *map(str, arguments)])
    return result, {score.seed: score for score in read_scores(folder, Design())}


def beginning_of(scenario, duration, in_full):
    """The record of that much of a flight, and its score."""
    record = fly(World(replace(scenario, duration=duration)), Bench(in_full=frozenset(in_full)))
    return record, measure(record, scenario.faults)


def test_a_small_campaign_begun_on_the_cores_and_ended_on_dask_misleads_nobody(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("groundless_sim.rig.cluster._CONNECT_SECONDS", PATIENCE)
    result, scores = campaign(tmp_path, IMPULSE, 3, "--jobs", 2)
    assert (result.exit_code, scores.keys()) == (0, {IMPULSE, BURN, CREEP}), result.output

    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        result, scores = campaign(tmp_path, IMPULSE, 4, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 1
    summary = json.loads((tmp_path / "campaign.json").read_text())
    assert (result.exit_code, summary["passed"]) == (0, True), result.output
    assert not any(summary["seeds"][name] for name in ("misleading", "crash", "false_alarm"))
    assert summary["upper_limit"] == pytest.approx(1 - 0.05 ** (1 / 4))

    # Silence would mislead nobody either.
    assert all(2 * score.served > score.broadcasts for score in scores.values())
    assert summary["all"]["fixes"] > 0
    for score in scores[IMPULSE], scores[STEP]:
        assert score.alert <= 2
        assert score.resume * score.period <= 1800
    assert scores[STEP].right_suspect


def test_without_the_fault_term_the_campaign_finds_misleading_broadcasts(tmp_path, monkeypatch):
    def noise_alone(_, rows, jacobian, measures, noises, now):
        return [Largest(noise.largest) for noise in noises]

    monkeypatch.setattr(Monitor, "largest_errors", noise_alone)
    result, scores = campaign(tmp_path, CREEP, 1, "--jobs", 1)
    assert (result.exit_code, scores[CREEP].crash) == (1, "")
    assert scores[CREEP].misleading > 0
    assert f"Misleading: 1 flight, with seeds {CREEP}" in result.stdout


def test_without_the_shared_force_term_a_real_earth_flight_misleads(monkeypatch):
    scenario = load(FAULTS / "off-centre.toml")
    flight = scenario, scenario.duration, worth_flying(scenario, 1)
    _, whole = beginning_of(*flight)
    assert whole["misleading"] == 0
    assert whole["served"] > 0.9 * whole["broadcasts"]
    monkeypatch.setattr(monitored_filter, "hidden_shift", lambda *_: 0.0)
    assert beginning_of(*flight)[1]["misleading"] > 0
