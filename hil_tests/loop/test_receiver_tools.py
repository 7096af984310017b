"""What the receiver and the exports write, read by other people's programs."""

import json
import os
import socket
import subprocess
import tty
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import partial

import erfa
import numpy as np
import pynmea2
import pytest
from click.testing import CliRunner

from firmware_py.cli.receiver import main
from groundless_sim.exports.rinex import navigation_lines, observation_lines
from hil_tests.support.programs import free_port, own_gpsd_settings, program
from hil_tests.support.skies import (
    PLACES,
    answers,
    capture,
    changed,
    heard_under,
    low_sky,
    moved,
    off_centre,
    travellers,
)
from hil_tests.support.wire import DATA
from protocol.api import Sample

PATIENCE = 60


def printed(stream, *options, folder):
    (folder / "capture").write_bytes(capture(stream))
    done = CliRunner().invoke(main, [str(folder / "capture"), *options], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done.stdout_bytes


def parsed(text, kind):
    sentences = [pynmea2.parse(line, check=True) for line in text.decode("ascii").splitlines()]
    return [sentence for sentence in sentences if sentence.sentence_type == kind]


@pytest.mark.parametrize("place", PLACES)
def test_nmea_says_what_json_says(place, tmp_path):
    _, stream = travellers()[1][place]
    text = printed(stream, "--nmea", folder=tmp_path)
    fixes = list(map(json.loads, printed(stream, folder=tmp_path).splitlines()))
    assert all(len(line) <= 82 and line.endswith(b"\r\n") for line in text.splitlines(True))
    assert fixes.pop(0)["type"] == "refusal"  # The first broadcast comes before any sample.
    text = text.split(b"\n", 3)[3]
    kinds = (parsed(text, kind) for kind in ("GGA", "RMC", "GSA", "GST", "GBS"))
    for fix, gga, rmc, gsa, gst, gbs in zip(fixes, *kinds, strict=True):
        where = fix["latitude_deg"], fix["longitude_deg"]
        assert (gga.latitude, gga.longitude) == pytest.approx(where, abs=1e-8)
        assert gga.altitude + float(gga.geo_sep) == pytest.approx(fix["height"], abs=0.05)
        assert abs(rmc.datetime - datetime.fromisoformat(fix["utc"])).total_seconds() < 6e-4
        speed = np.hypot(*fix["velocity_enu"][:2])
        assert rmc.spd_over_grnd * 1852 / 3600 == pytest.approx(speed, rel=1e-4, abs=0.01)
        assert [int(each) - 1 for each in gsa.data[2:14] if each] == fix["satellites"][:12]
        assert 0.05 < gst.std_dev_latitude < gst.std_dev_altitude < 1
        assert 0 <= float(gbs.data[3]) - fix["earth_protection"]["vertical"] < 0.1
    assert len(parsed(text, "GSV")) >= 2 * len(fixes)


def test_nmea_names_the_excluded_satellite_and_marks_a_refusal(tmp_path):
    _, stream = travellers()[1]["inland"]
    liar = answers(stream)[0].satellites[0]
    lied = changed(stream, lambda p: moved(p, [-200 * (p.sender == liar), 0, 0, 0]))
    text = printed([*lied, Sample(10**21)], "--nmea", folder=tmp_path)
    gbs = parsed(text, "GBS")[-1].data
    assert (int(gbs[4]), float(gbs[6])) == (liar + 1, pytest.approx(200, abs=2))
    gga, rmc = parsed(text, "GGA")[-1], parsed(text, "RMC")[-1]
    assert (gga.gps_qual, gga.lat, rmc.status, len(gga.data), len(rmc.data)) == (0, "", "V", 14, 13)


def test_nmea_is_refused_away_from_the_real_earth():
    released = DATA / "released/284ba09/flight/broadcasts.bin"
    done = CliRunner().invoke(main, [str(released), "--nmea"])
    assert done.exit_code == 2
    assert "real Earth" in done.stderr


@pytest.fixture
def gpsd(tmp_path):
    """A function that feeds a gpsd of our own, and that gpsd's reports.

    It reads a pseudo-terminal, whose time gpsd never hands to the machine's clock.
    """
    port = free_port()
    ours, its = os.openpty()
    tty.setraw(its)
    command = [program("gpsd"), "-N", "-n", "-b", "-D3", "-S", str(port), os.ttyname(its)]
    apart = own_gpsd_settings(port, tmp_path)
    with ExitStack() as stack:
        stack.callback(os.close, ours)
        stack.callback(os.close, its)
        daemon = stack.enter_context(subprocess.Popen(command, env=apart, stderr=subprocess.PIPE))
        stack.callback(daemon.terminate)
        assert any(b"listening on port" in line for line in daemon.stderr)
        client = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
        client.sendall(b'?WATCH={"enable":true,"json":true};\n')
        reports = map(json.loads, stack.enter_context(client.makefile()))
        assert any(report["class"] == "WATCH" for report in reports)
        yield (lambda text: os.write(ours, text)), reports


def test_a_real_gpsd_reports_the_position_and_then_its_loss(gpsd, tmp_path):
    feed, reports = gpsd
    _, stream = travellers()[1]["over the date line"]
    last = answers(stream)[-1].geodetic
    feed(printed([*stream, Sample(10**21)], "--nmea", folder=tmp_path))
    events = (report for report in reports if report["class"] == "TPV")
    found = next(e for e in events if e.get("time") == last.utc.isoformat(3) and "altHAE" in e)
    assert found["mode"] == 3
    where = last.latitude_deg, last.longitude_deg
    assert (found["lat"], found["lon"]) == pytest.approx(where, abs=1e-8)
    assert found["altHAE"] == pytest.approx(last.height, abs=1e-3)
    assert (found["speed"], found["track"]) == pytest.approx((30, 90), abs=0.3)
    assert any(event["mode"] == 1 for event in events)


def with_clocks_ahead(stream, ahead):
    def later(each):
        if not isinstance(each, Sample):
            return each[0], replace(each[1], clock=each[1].clock + ahead)
        heard = (r._replace(reading=r.reading + ahead) for r in each.receptions)
        return replace(each, receptions=tuple(heard))

    return list(map(later, stream))


@pytest.mark.parametrize(
    ("place", "system", "ahead"),
    [
        ("inland", "E", 0),
        ("north pole", "G", 0),
        ("over the south pole", "R", 0),
        ("tropics", "E", 1_400_000_000 * 10**18),
    ],
)
def test_rtklib_solves_our_rinex_to_within_a_metre_of_our_fixes(place, system, ahead, tmp_path):
    world, users = travellers()
    stream = with_clocks_ahead(users[place][1], ahead)
    names = {who: system + name[1:] for who, name in world.scenario.names.items()}
    assert_rtklib_agrees(stream, names, tmp_path)


@pytest.mark.parametrize(("height", "count"), [(12e5, 8), (3e5, 4)])
def test_rtklib_solves_low_orbits_and_antennas_as_we_do(height, count, tmp_path):
    """It starts from the Earth's centre, and needs high satellites to find its way from there."""
    world = low_sky(height, count, high=24)
    stream = changed(heard_under(world), partial(off_centre, size=10))
    assert_rtklib_agrees(stream, world.scenario.names, tmp_path)


def assert_rtklib_agrees(stream, names, tmp_path):
    (heard := tmp_path / "capture").write_bytes(capture(stream))
    texts = {
        "options": ["pos1-ionoopt=off", "pos1-tropopt=sbas", "out-outvel=on", "out-timeform=tow"],
        "user.obs": observation_lines(heard, names, "user"),
        "user.nav": navigation_lines(heard, names),
    }
    for name, lines in texts.items():
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
    command = [program("rnx2rtkp"), "-p", "0", "-m", "5", "-sys", "G,E", "-e", "-k", *texts]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    rows = np.loadtxt(done.stdout.splitlines(), comments="%")
    for fix, row in zip(answers(stream), rows, strict=True):
        ours = fix.geodetic
        angles = np.radians([ours.longitude_deg, ours.latitude_deg])
        assert np.linalg.norm(row[2:5] - erfa.gd2gc(erfa.WGS84, *angles, ours.height)) < 1
        assert np.linalg.norm(row[15:18]) == pytest.approx(np.linalg.norm(ours.velocity), abs=0.2)
