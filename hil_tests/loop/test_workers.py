"""A flight that is spread over worker processes, or over a Dask cluster on the loopback."""

import json
import multiprocessing
import os
import signal

import pytest
from click.testing import CliRunner
from distributed import LocalCluster

from groundless_sim.api import FlightError, World, fly
from groundless_sim.cli.main import groundless
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import Flight
from groundless_sim.rig.workers import Host, balanced
from hil_tests.support.scenarios import in_groups, real_earth
from hil_tests.support.terminal import PATIENCE

WORLD = World(real_earth(satellites=(0, 2, 4, 9, 11, 17), duration=300))
FILES = ("links.csv", "broadcasts.bin", "archive.bin")


@pytest.fixture(scope="module")
def cluster():
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        pytest.MonkeyPatch.context() as patch,
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as started,
    ):
        patch.setattr("groundless_sim.rig.cluster._CONNECT_SECONDS", PATIENCE)
        yield started


def files_of(world, folder, **where):
    with Flight(world, Bench("memory", archives=True, **where), folder) as flight:
        flight.run()
    assert (flight.record().broadcasts["reason"] == "").any()
    return [(folder / name).read_bytes() for name in FILES]


def run(folder, *words):
    return CliRunner().invoke(groundless, ["run", "galileo", "--out", str(folder), *words])


@pytest.mark.parametrize("has_groups", [False, True], ids=["one group", "groups"])
def test_one_process_several_and_a_cluster_give_the_same_bytes(has_groups, cluster, tmp_path):
    world = World(in_groups(420)) if has_groups else WORLD
    alone = files_of(world, tmp_path / "alone")
    assert files_of(world, tmp_path / "cores", workers=2) == alone
    assert files_of(world, tmp_path / "cluster", scheduler=cluster.scheduler_address) == alone


def test_a_worker_gets_a_message_for_each_turn_of_a_period_and_not_for_each_tick(monkeypatch):
    class Counting(Host):
        def send(self, orders):
            sizes.append(len(orders))
            self.replies = self.play(orders)

        def receive(self, timeout):
            return self.replies

        def close(self):
            pass

    sizes = []
    monkeypatch.setattr("groundless_sim.rig.bench.LocalWorker", Counting)
    fly(WORLD, workers=1)
    assert (sum(sizes), len(sizes)) == (6 * 10, 2 * 10)


def test_the_shares_are_even_in_cost_and_not_in_number():
    assert balanced({0: 1, 1: 1, 2: 4, 3: 1, 4: 1}, 2) == [[2], [0, 1, 3, 4]]


@pytest.mark.parametrize("host", ["cores", "cluster"])
def test_a_lost_worker_is_named_and_the_flight_so_far_is_kept(host, cluster, tmp_path):
    def kill_one(recorder):
        if recorder.story.flown > 100 and not killed:
            killed.append(pids().pop())
            os.kill(killed[0], signal.SIGKILL)

    def pids():
        if host == "cluster":
            return [nanny.pid for nanny in cluster.workers.values()]
        return [each.pid for each in set(multiprocessing.active_children()) - others]

    killed, others = [], set(multiprocessing.active_children())
    where = {"scheduler": cluster.scheduler_address} if host == "cluster" else {"workers": 2}
    lost = r"worker.* was lost, with satellite \d and 2 more"
    flight = Flight(WORLD, Bench("memory", **where), tmp_path)
    with pytest.raises(FlightError, match=lost), flight:
        flight.run(kill_one)
    assert len(flight.record().broadcasts) > 6 * 3
    assert (tmp_path / "links.csv").read_text().count("\n") > 4 * 3


def test_satellites_that_cannot_fit_in_memory_are_refused_and_nothing_is_lost(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("groundless_sim.rig.bench.machine_memory", lambda: 1e8)
    (tmp_path / "summary.json").write_text("{}")
    result = run(tmp_path, "--duration=60")
    assert result.exit_code == 2
    assert "24 satellites in full need" in result.stderr
    assert "this machine has 0.1 GB: fly a few with --in-full N" in result.stderr
    assert json.loads((tmp_path / "summary.json").read_text()) == {}


def test_too_many_in_full_are_refused_before_any_orbit_is_integrated(tmp_path, monkeypatch):
    monkeypatch.setattr("groundless_sim.rig.room.machine_memory", lambda: 1e8)
    monkeypatch.delattr("groundless_sim.world.world.fly_satellites")
    result = run(tmp_path, "--duration=60")
    assert (result.exit_code, "24 satellites in full need" in result.stderr) == (2, True)


@pytest.mark.parametrize("option", ["--transport=pty", "--real-time", "--workers=2"])
def test_a_cluster_is_refused_with_what_it_cannot_do(option, tmp_path):
    result = run(tmp_path, "--duration=60", "--scheduler=tcp://127.0.0.1:8786", option)
    assert (result.exit_code, "in memory and in lockstep" in result.stderr) == (2, True)
