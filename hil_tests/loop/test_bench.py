"""One scenario over every kind of line that a bench may have."""

import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from click.testing import CliRunner

from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.bench import Bench, write_configs
from groundless_sim.rig.cable import Damage
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.flight import Flight, fly
from groundless_sim.rig.process import installed_command
from groundless_sim.world.world import World
from hil_tests.support.captures import heard_by_the_user
from hil_tests.support.null_modems import serial_devices, terminal_server
from hil_tests.support.scenarios import altered
from protocol.files.config import read_config
from protocol.wire.messages import Position

DEATH = Fault("death", 900, 1020, satellite=2)
WORLD = World(altered("earth", DEATH, period=60.0, duration=1680.0), seed=5)


def captures(bench, folder, world=WORLD):
    with Flight(world, bench, folder) as flight:
        flight.run()
    return [(folder / name).read_bytes() for name in ("links.csv", "broadcasts.bin")]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("direct")
    links, broadcasts = captures(Bench("direct"), folder)
    assert sum(isinstance(each, Position) for _, each in heard_by_the_user(folder)) > 30
    return [links, broadcasts]


@pytest.mark.parametrize("transport", ["pty", "socket", "memory"])
def test_a_seed_gives_the_same_bytes_over_every_transport(transport, expected, tmp_path):
    assert captures(Bench(transport), tmp_path) == expected


def test_the_seed_on_the_command_line_chooses_the_flight(tmp_path):
    def links(seed):
        options = ["--transport", "memory", "--duration", "30", "--seed", seed]
        CliRunner().invoke(groundless, ["run", "earth", "--out", str(tmp_path), *options])
        return (tmp_path / "links.csv").read_bytes()

    assert links("5") == links("5") != links("6")


@contextmanager
def outside_satellite(config, port):
    with subprocess.Popen([*installed_command(), "run", config, "--port", port]) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("cable", [serial_devices, terminal_server])
def test_satellites_that_somebody_else_runs_fly_the_same(cable, expected, tmp_path):
    configs = write_configs(WORLD.configs(), tmp_path / "boards")
    with ExitStack() as stack:
        near, far = stack.enter_context(cable())
        stack.enter_context(outside_satellite(configs[0], far))
        bench = Bench("memory", ports={0: near, 1: "listen://127.0.0.1:0"})
        flight = stack.enter_context(Flight(WORLD, bench, tmp_path))
        stack.enter_context(outside_satellite(configs[1], flight.drivers[1].board.line.port))
        flight.run()
    assert (tmp_path / "broadcasts.bin").read_bytes() == expected[1]


def test_a_cable_in_the_wrong_satellite_is_named(tmp_path):
    configs = write_configs(WORLD.configs(), tmp_path)
    with (
        serial_devices() as (near, far),
        outside_satellite(configs[2], far),
        pytest.raises(FlightError, match="port of satellite 0 leads to satellite 2"),
    ):
        fly(WORLD, Bench("memory", ports={0: near}))


def test_a_process_that_is_killed_and_restarted_flies_on_in_the_same_frame():
    def kill_once(recorder):
        if recorder.story.flown > 700 and not killed:
            killed.append(flight.drivers[0].board.process.pid)
            os.kill(killed[0], signal.SIGKILL)

    killed = []
    with Flight(WORLD, Bench("pty", restart=True)) as flight:
        flight.run(kill_once)
    record = flight.record()
    after = record.of(0)[record.of(0)["time"] > 700 + 3 * 60]
    assert record.story.counters["0"]["rig_restarts"] == 1
    assert after["reason"][0] == ""
    assert after["frame"][0] == record.datums["frame"][0]
    assert not record.broadcasts["misleading"].any()


def test_a_port_that_echoes_is_named():
    with pytest.raises(FlightError, match="echoes"):
        fly(WORLD, Bench("memory", ports={0: "loop://"}))


def test_lockstep_outlasts_lost_ticks_and_lost_answers():
    record = fly(WORLD, Bench("memory", damage=Damage(cut=0.1, reorder=0.05)))
    assert record.story.counters["0"]["rig_repeated_ticks"] > 2
    assert np.array_equal(record.broadcasts["clock"], fly(WORLD).broadcasts["clock"])
    assert (record.broadcasts["reason"] == "").any()
    assert not record.broadcasts["misleading"].any()


def test_a_signal_a_second_takes_under_half_of_115200_baud(tmp_path):
    (tmp_path / "key").write_text("ab" * 32)
    world = World(altered("earth", period=1.0, duration=60.0))
    rows = fly(world, Bench("memory", key=tmp_path / "key")).broadcasts
    assert rows["reason"][-1] == ""
    assert 10 * max(rows["bytes_in"].max(), rows["bytes_out"].max()) <= 115_200 / 2


def test_a_flight_is_the_same_over_lines_throttled_to_115200_baud(tmp_path):
    world = World(altered("earth", period=1.0, duration=5.0))
    throttled = captures(Bench("pty", throttle=True, baud=115_200), tmp_path, world)
    assert throttled == captures(Bench(), tmp_path, world)


def test_real_time_goes_on_without_a_satellite_that_has_frozen(tmp_path):
    """The others are in memory, where a busy machine cannot make them miss a turn too."""
    world = World(altered("earth", period=1.0, duration=4.0))
    with (
        serial_devices() as (near, far),
        outside_satellite(write_configs(world.configs(), tmp_path)[1], far) as frozen,
        Flight(world, Bench("memory", ports={1: near}, speed=10.0)) as flight,
    ):
        flight.drivers[1].settle()
        frozen.send_signal(signal.SIGSTOP)
        os.waitpid(frozen.pid, os.WUNTRACED)
        flight.run()
    record = flight.record()
    assert record.of(1)["reason"].tolist() == ["lost"] * 4
    assert record.story.counters["1"]["rig_missed_turns"] == 4
    assert record.of(0)["reason"].tolist() == ["acquiring"] * 4


def test_configurations_can_be_written_without_flying(tmp_path):
    options = ["--configs-only", "--period", "1", "--port", "0=/not/plugged/in"]
    result = CliRunner().invoke(groundless, ["run", "earth", "--out", str(tmp_path), *options])
    configs = [read_config(path) for path in result.stdout.splitlines()]
    assert [(config.id, config.links.period) for config in configs] == [(0, 1), (1, 1), (2, 1)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--port 7=loop://", "'7' is unknown; expected one of 0, 1, 2"),
        ("--port ttyUSB0", "expected a pair"),
        ("--port 0=loop:// --port 0=loop://", "0 is given twice"),
        ("--port 0=no-such-port", "no-such-port: cannot open the port"),
        ("--port 0=listen://127.0.0.1", "expected listen://HOST:PORT"),
        ("--damage flips=0.1", "did you mean 'flip'?"),
        ("--damage flip=nan", "is not a chance"),
        ("--period nan", "--period: must be"),
        ("--period 1e-9", "past the limit of 10,000,000"),
        ("--key no-such-key", "no-such-key"),
        ("--onboard no-such-program", "no-such-program: No such file"),
    ],
)
def test_a_bad_option_gets_one_line_and_spares_earlier_results(options, cause, tmp_path):
    (tmp_path / "summary.json").write_text("earlier")
    arguments = ["run", "earth", "--out", str(tmp_path), *options.split()]
    result = CliRunner().invoke(groundless, arguments)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
    assert (tmp_path / "summary.json").read_text() == "earlier"


def test_a_misspelt_command_gets_a_suggestion():
    result = CliRunner().invoke(groundless, ["dmeo"])
    assert result.exit_code == 2
    assert "no such command; did you mean 'demo'?" in result.stderr
