"""What the receiver and the exports write, read by other people's programs."""

import json
import os
import re
import socket
import subprocess
import tty
from collections import defaultdict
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
    passing_by,
    travellers,
)
from hil_tests.support.wire import DATA
from protocol.api import RangeBound, Sample, to_reading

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
    text = re.sub(rb"\$GNGSA.*\n", b"", text)
    kinds = (parsed(text, kind) for kind in ("GGA", "RMC", "GSA", "GST", "GBS"))
    for fix, gga, rmc, gsa, gst, gbs in zip(fixes, *kinds, strict=True):
        where = fix["latitude_deg"], fix["longitude_deg"]
        assert (gga.latitude, gga.longitude) == pytest.approx(where, abs=1e-8)
        assert gga.altitude + float(gga.geo_sep) == pytest.approx(fix["height"], abs=0.05)
        assert abs(rmc.datetime - datetime.fromisoformat(fix["utc"])).total_seconds() < 6e-4
        speed = np.hypot(*fix["velocity_enu"][:2])
        assert rmc.spd_over_grnd * 1852 / 3600 == pytest.approx(speed, rel=1e-4, abs=0.01)
        assert [int(each) - 1 for each in gsa.data[2:14] if each] == fix["satellites"][-12:]
        assert 0.05 < gst.std_dev_latitude < gst.std_dev_altitude < 1
        assert 0 <= float(gbs.data[3]) - fix["earth_protection"]["vertical"] < 0.1
    assert len(parsed(text, "GSV")) >= 2 * len(fixes)


def test_nmea_names_the_excluded_satellite_and_marks_a_refusal(tmp_path):
    _, stream = travellers()[1]["inland"]
    liar = answers(stream)[0].satellites[0]
    lied = changed(stream, lambda p: moved(p, [-200 * (p.sender == liar), 0, 0, 0]))
    text = printed([*lied, Sample(10**21)], "--nmea", folder=tmp_path)
    gbs = parsed(text, "GBS")[-1].data
    assert (int(gbs[4]), float(gbs[6])) == (300 + liar + 1, pytest.approx(200, abs=2))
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


def sky_in_gpsd(gpsd, stream, folder):
    """By (gnssid, svid): the azimuth, and whether it is used. Each talker adds to one report."""
    feed, reports = gpsd
    feed(printed([*stream, Sample(10**21)], "--nmea", folder=folder))
    sky, has_fix = None, False
    for report in reports:
        has_fix |= report.get("mode") == 3
        if has_fix and report.get("mode") == 1:
            break
        sky = report.get("satellites", sky)
    return {(each["gnssid"], each["svid"]): (each["az"], each["used"]) for each in sky}


def renamed(stream, names):
    return changed(stream, lambda position: replace(position, name=names[position.sender]))


# As gpsd's manual numbers them.
GNSS_IDS = {"G": 0, "S": 1, "E": 2, "C": 3, "J": 5, "R": 6}


@pytest.mark.parametrize(
    "names",
    [
        "G01 G32 S20 S51 R01 R24 E01 E33 E36 C01 C37 C46 C63 J01 J07",
        " ".join(f"E{36 - each:02d}" for each in range(24)),
        " ".join(f"C{each:02d}" for each in (*range(38, 47), 59, 60, *range(1, 14))),
        " ".join(f"G{each:02d}" for each in range(2, 26)),
    ],
    ids=["mixed", "galileo", "beidou", "gps"],
)
def test_a_real_gpsd_shows_each_satellite_under_its_own_name_and_as_used(gpsd, names, tmp_path):
    stream = travellers()[1]["in orbit"][1]
    fix = answers(stream)[-1]
    in_view = [seen.satellite for seen in fix.geodetic.sky]
    assert len(fix.satellites) > 12
    names = defaultdict(lambda: "L99", zip(in_view, names.split(), strict=False))
    expected = {
        (GNSS_IDS[name[0]], int(name[1:]) + 100 * (name[0] == "S")): (
            round(seen.azimuth_deg) % 360,
            seen.satellite in fix.satellites,
        )
        for seen in fix.geodetic.sky
        if (name := names[seen.satellite]) != "L99"
    }
    sky = sky_in_gpsd(gpsd, renamed(stream, names), tmp_path)
    assert {key: sky.get(key) for key in expected} == expected
    assert (len(sky), sum(used for _, used in sky.values())) == (len(in_view), len(fix.satellites))


@pytest.mark.parametrize("name", [None, "L07", "E01"])
def test_satellites_with_no_number_of_their_own_borrow_one_with_a_warning(
    gpsd, name, tmp_path, caplog
):
    def later(each):
        if not isinstance(each, Sample):
            return each[0], replace(each[1], sender=each[1].sender + 30, name=name)
        heard = (r._replace(satellite=r.satellite + 30) for r in each.receptions)
        return replace(each, receptions=tuple(heard))

    stream = travellers()[1]["inland"][1]
    printed(stream, "--nmea", folder=tmp_path)
    assert not caplog.text
    fix, sky = answers(stream)[-1], sky_in_gpsd(gpsd, map(later, stream), tmp_path)
    assert sorted(sky.values()) == sorted(
        (round(seen.azimuth_deg), seen.satellite in fix.satellites) for seen in fix.geodetic.sky
    )
    assert GNSS_IDS["S"] not in {system for system, _ in sky}
    assert caplog.text.count("not their own") == 1


@pytest.mark.parametrize("year", [2016, 2017, 2079, 2080])
def test_a_date_gets_a_warning_just_when_a_real_gpsd_moves_it(gpsd, year, tmp_path, caplog):
    feed, reports = gpsd
    world = travellers()[0]
    shift = to_reading((datetime(year, 6, 25) - world.scenario.field.earth.epoch).total_seconds())

    def redated(position):
        epoch, date = position.earth.epoch + shift, position.earth.date + shift
        return replace(position, earth=replace(position.earth, epoch=epoch, date=date))

    feed(printed(changed(travellers()[1]["in orbit"][1], redated), "--nmea", folder=tmp_path))
    shown = next(each["time"] for each in reports if each["class"] == "TPV" and "time" in each)
    assert caplog.text.count(f"gpsd will not show {year}") == (not shown.startswith(str(year)))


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


def test_rtklib_follows_numbers_that_are_lent_to_one_satellite_after_another(tmp_path):
    """Where lent numbers are of two systems, RTKLIB fits a bias between them, and so is noisier."""
    assert_rtklib_agrees(*passing_by(), tmp_path, metres=3)


@pytest.mark.parametrize(("height", "count"), [(12e5, 8), (3e5, 4)])
def test_rtklib_solves_low_orbits_and_antennas_as_we_do(height, count, tmp_path):
    """It starts from the Earth's centre, and needs high satellites to find its way from there."""
    world = low_sky(height, count, high=24)
    stream = changed(heard_under(world), partial(off_centre, size=10))
    assert_rtklib_agrees(stream, world.scenario.names, tmp_path)


@pytest.mark.parametrize(
    ("system", "bound", "solves"),
    [("E", 35, True), ("E", 37, False), ("G", 1100, True), ("G", 1200, False)],
)
def test_rinex_gets_a_warning_just_when_its_bounds_are_too_wide_for_rtklib(
    system, bound, solves, tmp_path, caplog
):
    world, users = travellers()
    stream = changed(users["inland"][1], partial(replace, range_bound=RangeBound(bound, 0.3)))
    names = {who: system + name[1:] for who, name in world.scenario.names.items()}
    assert bool(solved_by_rtklib(stream, names, tmp_path)) == solves
    assert caplog.text.count("RTKLIB drops such a satellite") == (0 if solves else 2)


def solved_by_rtklib(stream, names, tmp_path):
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
    return [line for line in done.stdout.splitlines() if not line.startswith("%")]


def assert_rtklib_agrees(stream, names, tmp_path, metres=1):
    rows = np.loadtxt(solved_by_rtklib(stream, names, tmp_path))
    for fix, row in zip(answers(stream), rows, strict=True):
        ours = fix.geodetic
        angles = np.radians([ours.longitude_deg, ours.latitude_deg])
        assert np.linalg.norm(row[2:5] - erfa.gd2gc(erfa.WGS84, *angles, ours.height)) < metres
        assert np.linalg.norm(row[15:18]) == pytest.approx(np.linalg.norm(ours.velocity), abs=0.2)
