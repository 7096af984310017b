"""Exported positions, read back by other people's readers."""

import csv
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import GCRS, ITRS, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers
from click.testing import CliRunner
from oem import OrbitEphemerisMessage

from groundless_sim.cli.main import groundless
from groundless_sim.orbit_files.sp3 import read_sp3
from hil_tests.support.records import RATE, circling, place
from hil_tests.support.skies import low_sky
from protocol.files.constellation import Earth


def export(record, folder, *options):
    record.save(folder)
    return CliRunner().invoke(groundless, ["export", str(folder), *options])


def round_the_earth():
    record = circling()
    record.broadcasts["clock"][:, 0] = record.broadcasts["t"][:, 0]
    record.broadcasts["clock"][:, 1] = 250 * 10**12
    earth, names = Earth(datetime(2023, 2, 19, 0, 1)), {0: "E01", 1: "E02", 2: "E05"}
    return replace(record, plan=replace(record.plan, dimensions=3, earth=earth, names=names))


def read_back(record, folder):
    which = ("E02",) if record.plan.earth else ("1", "--epoch", "2030-01-01")
    options = ("--format", "oem", "--satellite", *which)
    (folder / "1.oem").write_text(export(record, folder, *options).stdout)
    with iers.conf.set_temp("auto_download", False):
        return OrbitEphemerisMessage.open(folder / "1.oem")


def test_csv_holds_every_position_with_its_exact_clock_reading(tmp_path):
    rows = list(csv.DictReader(export(circling(), tmp_path).stdout.splitlines()))
    assert [row["satellite"] for row in rows[::90]] == ["0", "1", "2", "user"]
    assert (rows[0]["clock"], rows[0]["t"]) == ("1400000600.000000000000000001", "600")
    assert [float(rows[0][axis]) for axis in "xy"] == pytest.approx(place(0, 600), abs=1e-8)


def test_an_independent_library_interpolates_the_ephemeris_to_the_true_orbit(tmp_path):
    state = read_back(circling(), tmp_path)(Time("2030-01-01T00:50:30", scale="tcg"))
    x, y = np.array(place(1, 3030)) / 1000
    assert state.position == pytest.approx([x, y, 0], abs=1e-6)
    assert state.velocity == pytest.approx([-RATE * y, RATE * x, 0], abs=1e-9)
    assert (state.frame, state.center) == ("GROUNDLESS_7", "EARTH")


def test_an_ephemeris_never_bridges_a_halt_or_a_change_of_frame(tmp_path):
    record = circling()
    record.broadcasts["reason"][130] = "inconsistent"
    record.broadcasts["frame"][160:200] = 8
    segments = list(read_back(record, tmp_path))
    assert [len(list(segment.states)) for segment in segments] == [20, 29, 40]
    assert segments[2].metadata["REF_FRAME"] == "GROUNDLESS_8"


@pytest.mark.parametrize("back", [30, 60, 61, 1500, 10**6])
def test_an_ephemeris_loads_however_far_a_new_frame_sets_the_time_back(tmp_path, back):
    record = circling()
    record.broadcasts["frame"][160:200] = 8
    record.broadcasts["t"][160:200, 0] -= back
    dates = [state.epoch for state in read_back(record, tmp_path).states]
    assert dates == sorted(set(dates))
    assert len(dates) == 90 - min(40, back // 60)
    warnings = export(record, tmp_path, "--format", "oem", "--satellite", "1").stderr
    assert ("time went back" in warnings) == (back > 90)


def test_the_first_velocity_is_right_although_the_first_positions_are_rough(tmp_path):
    record, roughness = circling(), 200 / np.arange(1, 91) ** 2
    rows = record.broadcasts[110:200]
    rows["bound"] = 30 * roughness
    rows["x"] += roughness * np.random.default_rng(1).normal(size=90)
    x, y = np.array(place(1, 600)) / 1000
    velocity = read_back(record, tmp_path).states[0].velocity
    # In km/s. A curve through the positions is off by some 200 m in 60 s, or 3e-3.
    assert velocity == pytest.approx([-RATE * y, RATE * x, 0], abs=1e-4)


def test_velocities_that_cannot_be_trusted_come_with_a_warning(tmp_path):
    record = circling()
    record.broadcasts["x"] += np.random.default_rng(1).normal(0, 3000, 300)
    result = export(record, tmp_path, "--format", "oem", "--satellite", "1")
    assert (result.exit_code, "velocities rest on rough positions" in result.stderr) == (0, True)


def test_round_the_real_earth_an_ephemeris_has_a_true_frame_and_date(tmp_path):
    # GPS time was 18 s ahead of UTC.
    state = read_back(round_the_earth(), tmp_path)(Time("2023-02-19T00:50:42", scale="utc"))
    assert state.position[:2] == pytest.approx(np.array(place(1, 3000)) / 1000, abs=1e-6)
    assert (state.frame, state.center) == ("GCRF", "EARTH")


def test_sp3_is_earth_fixed_as_astropy_has_it_and_marks_a_halt_as_missing(tmp_path):
    record = round_the_earth()
    record.broadcasts["reason"][133:136] = "inconsistent"
    (tmp_path / "out.sp3").write_text(export(record, tmp_path, "--format", "sp3").stdout)
    file, date = read_sp3(tmp_path / "out.sp3"), Time("2023-02-19T00:49:42", scale="utc")
    # The file begins once a satellite serves, at 00:15.
    assert (file.names, file.dates[7]) == (["E01", "E02", "E05"], datetime(2023, 2, 19, 0, 50))
    assert np.flatnonzero(np.isnan(file.positions[1, :, 0])).tolist() == [4]
    with iers.conf.set_temp("auto_download", False):
        true = GCRS(CartesianRepresentation(*place(1, 2940), 0, units.m), obstime=date)
        fixed = true.transform_to(ITRS(obstime=date)).cartesian.xyz.value
    # Astropy draws straight lines between the IERS's daily values.
    assert file.positions[1, 7] == pytest.approx(fixed, abs=0.02)
    assert file.clocks[1, 7] == pytest.approx(250e-6, abs=1e-12)


def test_a_low_orbit_is_exported_as_truly_as_a_high_one(tmp_path):
    world, record = low_sky(3e5, 3, duration=1800.0), circling(duration=1800.0)
    for who in range(3):
        rows = np.flatnonzero(record.broadcasts["satellite"] == who)
        for axis, values in zip(
            "xyz", world.track(who, record.broadcasts["time"][rows]), strict=True
        ):
            record.broadcasts[axis][rows] = values
    earth, names = world.scenario.field.earth, {0: "E01", 1: "E02", 2: "L05"}
    record = replace(record, plan=replace(record.plan, dimensions=3, earth=earth, names=names))
    written = export(record, tmp_path, "--format", "sp3", "--interval", "90")
    (tmp_path / "out.sp3").write_text(written.stdout)
    times = np.arange(2, 20) * 90.0
    true = np.einsum("nij,jn->ni", world.rotation.to_terrestrial(times), world.track(2, times))
    assert read_sp3(tmp_path / "out.sp3").positions[2, :18] == pytest.approx(true, abs=0.02)
    states = read_back(record, tmp_path).states
    true = world.velocity(1, np.arange(3, 30) * 60.0).T
    assert 1e3 * np.array([each.velocity for each in states]) == pytest.approx(true, abs=0.01)


def test_an_sp3_file_whose_every_record_would_be_missing_is_refused(tmp_path):
    result = export(round_the_earth(), tmp_path, "--format", "sp3", "--interval", "86400")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "--interval: no position was served" in result.stderr


def test_where_c_is_one_the_unit_of_length_is_a_light_second(tmp_path):
    record = circling()
    state = read_back(replace(record, plan=replace(record.plan, c=1.0)), tmp_path).states[0]
    assert state.position[0] == pytest.approx(place(1, 600)[0] * 299_792.458)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--format oem", "an OEM needs one of 0, 1, 2, user"),
        ("--format sp3", 'needs a flight with body = "earth"'),
        ("--satellite usr", "did you mean 'user'?"),
        ("--format oem --satellite 0 --epoch 9999-12-31T23:59:00", "outside the calendar"),
    ],
)
def test_a_bad_request_gets_one_line_and_no_output(tmp_path, options, cause):
    result = export(circling(), tmp_path, *options.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--format gpx", "needs a user, and --in-full flew none: fly again with --overhead"),
        ("--format oem --satellite E05", "did not fly"),
    ],
)
def test_a_flight_with_stand_ins_has_no_user_or_stand_in_to_export(options, cause, tmp_path):
    record = round_the_earth()
    plan = replace(record.plan, satellites=[0, 1], stand_ins=[2], users=[])
    result = export(replace(record, plan=plan), tmp_path, *options.split())
    assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.parametrize("option", ["--epoch=2030-01-01", "--interval=300"])
def test_an_option_of_another_format_changes_nothing_and_says_so(tmp_path, option):
    plain, result = export(circling(), tmp_path), export(circling(), tmp_path, option)
    assert (result.exit_code, result.stdout, plain.stderr) == (0, plain.stdout, "")
    assert result.stderr.startswith(f"warning: {option.partition('=')[0]} is only for --format")
