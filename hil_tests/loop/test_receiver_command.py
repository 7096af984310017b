"""`groundless-receiver`, on what the real onboard cores broadcast."""

import cmath
import json
import random
import socket
import subprocess
import sysconfig
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from firmware_py.cli.receiver import main
from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import Flight
from groundless_sim.world.bodies import USER
from groundless_sim.world.world import World
from hil_tests.support.broadcasts import fixes_in, listen, reasons_in, shares_of_bound
from hil_tests.support.scenarios import altered
from protocol.readings import to_reading
from protocol.wire.codec import Decoder, encode
from protocol.wire.messages import Position, Tick

RECEIVER = Path(sysconfig.get_path("scripts"), "groundless-receiver")


def flown(scenario, folder):
    world = World(scenario)
    with Flight(world, Bench(), folder) as flight:
        flight.run()
    return world, folder / "broadcasts.bin"


def arrivals_in(capture):
    stamped = Decoder().feed(capture.read_bytes())
    return [(arrival.clock, *Decoder().feed(arrival.payload)) for arrival in stamped]


def receive(*arguments):
    done = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    return done.exit_code, list(map(json.loads, done.stdout.splitlines())), done.stderr


@pytest.fixture(scope="module")
def earth(tmp_path_factory):
    """Satellite 1 is kicked after an hour and a half."""
    kick = Fault("impulse", 5400.0, satellite=1, along_track=0.01)
    scenario = altered("earth", kick, period=60.0, duration=6000.0)
    return flown(scenario, tmp_path_factory.mktemp("earth"))


def test_real_broadcasts_give_fixes_within_their_bounds_and_a_halt_stops_them(earth):
    world, capture = earth
    arrivals = arrivals_in(capture)
    results = listen(arrivals)
    assert len(fixes_in(results)) > 70
    assert max(shares_of_bound(world, results)) <= 1
    assert "halt" in reasons_in(results[-12:])
    own = np.median([each.bound for _, each in arrivals[:270] if isinstance(each, Position)])
    assert np.median([fix.bound for fix in fixes_in(results)]) < 50 * own


def test_with_no_options_it_serves_a_user_at_the_black_hole(tmp_path):
    world, capture = flown(altered("black-hole", duration=500.0), tmp_path)
    results = listen(arrivals_in(capture))
    assert len(fixes_in(results)) > 55
    assert max(shares_of_bound(world, results)) <= 1


def test_each_line_is_a_fix_or_a_refusal(earth):
    world, capture = earth
    status, lines, summary = receive(capture)
    fixes = [line for line in lines if line["type"] == "fix"]
    assert summary == f"{len(fixes)} fixes, {len(lines) - len(fixes)} refusals; skipped 0 bytes\n"
    assert (status, lines[0]["type"], lines[0]["reason"]) == (0, "refusal", "halt")
    last = fixes[-1]
    assert last["r"] == pytest.approx(world.truth(USER, to_reading(last["clock"])).r, abs=0.1)
    assert cmath.rect(last["r"], last["theta"]) == pytest.approx(complex(last["x"], last["y"]))


def test_it_reads_standard_input_and_a_port_as_it_reads_a_file(earth):
    capture = earth[1].read_bytes()
    pipe = subprocess.PIPE
    piped = subprocess.run([RECEIVER, "-"], input=capture, stdout=pipe, timeout=120).stdout
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        process = subprocess.Popen([RECEIVER, port], stdout=pipe)
        with server.accept()[0] as cable:
            cable.sendall(capture)
    assert process.communicate(timeout=120)[0] == piped
    assert list(map(json.loads, piped.splitlines())) == receive(earth[1])[1]


def test_damage_is_skipped_and_counted(earth, tmp_path):
    capture = bytearray(earth[1].read_bytes())
    for place in range(1000, len(capture), len(capture) // 6):
        capture[place] ^= 4
    (tmp_path / "damaged").write_bytes(capture)
    status, lines, summary = receive(tmp_path / "damaged")
    assert status == 0
    assert sum(line["type"] == "fix" for line in lines) > 70
    assert "skipped 0 bytes" not in summary


def test_twenty_megabytes_of_noise_pass_in_constant_memory(tmp_path):
    (tmp_path / "noise").write_bytes(random.Random(0).randbytes(20_000_000))
    tracemalloc.start()
    status, lines, summary = receive(tmp_path / "noise")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (status, lines) == (2, [])
    assert "no valid packet in 20000000 bytes" in summary
    assert peak < 2_000_000


def test_ticks_let_it_say_that_the_broadcasts_have_gone_stale(earth, tmp_path):
    stamped = Decoder().feed(earth[1].read_bytes())[:150]
    ticks = [Tick(stamped[-1].clock + to_reading(60 * count)) for count in range(1, 10)]
    (tmp_path / "capture").write_bytes(b"".join(map(encode, [*stamped, *ticks])))
    assert receive(tmp_path / "capture")[1][-1]["reason"] == "stale"


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [
        ("absent", "absent"),
        (".", "."),
        ("- --min-radius=2 --max-radius=1", "--min-radius and --max-radius"),
        ("- --noise=nan", "--noise"),
        ("- --mask=90", "--mask"),
        ("- --mask=nan", "--mask"),
    ],
)
def test_bad_input_gets_one_line_that_names_it_and_status_2(arguments, culprit):
    status, lines, complaint = receive(*arguments.split())
    assert (status, lines, complaint.count("\n")) == (2, [], 1)
    assert complaint.startswith(f"error: {culprit}: ")


@pytest.mark.parametrize("transport", ["memory", "pty"])
def test_a_signed_flight_serves_with_its_own_keys_and_not_with_others(transport, tmp_path, caplog):
    def fly(*options):
        flight = ["run", "earth", "--duration", "1800", "--period", "60", "--out", str(tmp_path)]
        done = CliRunner().invoke(groundless, [*flight, "--transport", transport, *options])
        assert done.exit_code == 0, done.output

    heard, keys = tmp_path / "broadcasts.bin", tmp_path / "public.keys"
    fly("--sign")
    _, lines, _ = receive(heard, "--keys", keys)
    assert lines[-1]["type"] == "fix"
    assert lines == receive(heard)[1]
    ids, halves = zip(*map(str.split, keys.read_text().splitlines()), strict=True)
    keys.write_text("\n".join(map(" ".join, zip(ids, halves[1:] + halves[:1], strict=True))))
    status, lines, said = receive(heard, "--keys", keys)
    assert (status, lines) == (2, [])
    assert f"refused all {len(arrivals_in(heard))} broadcasts" in said
    assert caplog.text.count("another constellation's") == 1
    if transport == "memory":
        fly()
        assert not keys.exists()
