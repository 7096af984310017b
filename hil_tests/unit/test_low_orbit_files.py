"""`groundless init --from` with a low orbiter, on files written from a flight of known truth."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from sgp4.io import fix_checksum

from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_truth import Truth
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.support.low_orbits import at_perigee, under_galileo
from protocol.errors import InputError
from protocol.files.sp3 import sp3_text

EPOCH, HOUR, LOW = datetime(2025, 6, 25), 3600, 2
X, CLOCK = 0, 3
NAVIGATION = (Path(__file__).parents[1] / "data" / "orbits" / "made-up.tle").read_text()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@cache
def flown(*faults):
    state, truth = at_perigee(320e3, drag=0.004), Truth(drag_error=0)
    return World(under_galileo(state, *faults, duration=3 * HOUR, truth=truth))


def write_sp3(name, world, who, times, alter=lambda records: None):
    turns, names = world.rotation.to_terrestrial(times), [world.scenario.names[n] for n in who]
    records = np.array([
        np.column_stack([
            np.einsum("nij,jn->ni", turns, world.track(n, times)), world.clock_offset(n, times)
        ])
        for n in who
    ])  # fmt: skip
    alter(records[0])
    epochs = [dict(zip(names, epoch, strict=True)) for epoch in records.swapaxes(0, 1)]
    start = EPOCH + timedelta(seconds=times[0])
    Path(name).write_text(sp3_text(start, int(times[1] - times[0]), names, epochs))
    return name


def init(*arguments):
    return CliRunner().invoke(groundless, ["init", "mine.toml", "--from", *arguments])


def world_of(true, *low_files):
    """And the notes."""
    high = write_sp3("high.sp3", true, (0, 1), np.arange(0.0, 3 * HOUR, 300))
    result = init(*low_files, high)
    assert result.exit_code == 0, result.output
    return World(load("mine.toml")), re.findall("^note: (.*)", result.stderr, re.M)


def miss(world, true):
    times = np.arange(7.0, world.scenario.duration, 13)
    later = (world.scenario.field.earth.epoch - EPOCH).total_seconds()
    return np.linalg.norm(world.track(LOW, times) - true.track(LOW, times + later), axis=0).max()


def test_a_low_orbiter_flies_beside_gnss_for_the_time_that_their_files_share():
    low = write_sp3("low.sp3", flown(), [LOW], np.arange(1800.0, 7201, 60))
    world, notes = world_of(flown(), low)
    scenario, state = world.scenario, world.scenario.satellites[LOW]
    assert (scenario.field.earth.epoch.minute, scenario.duration, scenario.faults) == (30, 5400, ())
    assert notes == [
        "the flight lasts while all the files do, from 2025-06-25 00:30:00 to 2025-06-25 02:00:00"
    ]
    assert miss(world, flown()) < 3e-3
    assert (state.attitude, state.antenna_axis) == ("flight", (0, 0, -1))
    assert state.drag == pytest.approx(0.004, rel=0.1)
    assert (scenario.satellites[0].attitude, scenario.satellites[0].drag) == ("yaw-steering", None)


def test_a_storm_a_gap_a_jump_and_a_receivers_rough_clock_are_no_faults_of_a_low_orbiter():
    true = flown(Fault("storm", 2000, 5000, size=200))

    def rough(records):
        records[:, CLOCK] += 5e-9 * (np.arange(len(records)) // 20)

    def shifted_with_a_gap(records):
        rough(records)
        records[:, X] += 0.03
        records[20:30] = np.nan

    earlier = write_sp3("earlier.sp3", true, [LOW], np.arange(0.0, 4200, 60), rough)
    later = write_sp3("later.sp3", true, [LOW], np.arange(4200.0, 9000, 60), shifted_with_a_gap)
    world, notes = world_of(true, earlier, later)
    assert world.scenario.faults == ()
    assert miss(world, true) < 0.05
    assert any(note.startswith("the clock of L01 keeps stepping") for note in notes)


def test_a_low_orbiters_manoeuvre_is_flown_as_a_fault():
    true = flown(Fault("impulse", 4510, 4510, LOW, along_track=0.02))
    world, _ = world_of(true, write_sp3("low.sp3", true, [LOW], np.arange(0.0, 9000, 60)))
    (burn,) = world.scenario.faults
    assert (burn.kind, burn.start) == ("impulse", pytest.approx(4510, abs=1))
    assert burn.vector == pytest.approx((0, 0.02, 0), abs=5e-4)
    assert miss(world, true) < 0.02


def tle(title, number, turns_a_day, b_star=" 00000-0"):
    first = f"1 {number}U 20001A   21033.50000000  .00000000  00000-0 {b_star} 0  999"
    plane = f" 97.0000 {number % 360:8.4f}"
    second = f"2 {number} {plane} 0001000  90.0000   0.0000 {turns_a_day:11.8f}  100"
    return f"{title}\n{fix_checksum(first)}\n{fix_checksum(second)}\n"


def test_low_tles_fly_with_the_drag_of_their_b_star():
    rows = [("COSMOS 1", 80001, 15.2, " 50000-3"), ("B", 80050, 13.2, "-10000-3"), ("C", 80099, 14)]
    Path("low.tle").write_text("".join(tle(*row) for row in rows))
    assert init("low.tle").exit_code == 0
    scenario = load("mine.toml")
    # Vallado gives 12.74 m²/kg for each unit of B*.
    assert [(s.name, s.drag, s.attitude) for s in scenario.satellites.values()] == [
        ("L01", 0.0064, "flight"),
        ("L02", 0.01, "flight"),
        ("L03", 0.01, "flight"),
    ]
    radii = np.linalg.norm(World(replace(scenario, duration=600)).track(0, [0, 600]), axis=0)
    assert radii == pytest.approx(42241e3 / 15.2 ** (2 / 3), abs=15e3)


def test_a_tle_that_re_enters_is_left_out_by_name_and_refused_if_it_was_asked_for():
    Path("all.tle").write_text(NAVIGATION + tle("DEBRIS", 80001, 16.3))
    refusal = init("all.tle", "--system", "GER", "--satellite", "80001")
    assert refusal.exit_code == 2
    assert re.fullmatch(r"error: all.tle: L01 \(DEBRIS #80001\): .* re-enter\n", refusal.stderr)
    assert "note: L01 (DEBRIS #80001) is left out: its perigee" in init("all.tle").stderr


def test_a_flight_may_not_outlast_a_low_orbiters_file_by_hours():
    init(
        write_sp3("low.sp3", flown(), [LOW], np.arange(0.0, 3700, 60)),
        write_sp3("high.sp3", flown(), (0, 1), np.arange(0.0, 3 * HOUR, 300)),
    )
    with pytest.raises(InputError, match=r"L01.*reaches 2\.0 h past its positions"):
        World(replace(load("mine.toml"), duration=3 * HOUR))
