"""`groundless init --from ORBITS`, on files written from a simulated flight of known truth."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from firmware_py.physics.earth.bulletin import prediction_of
from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.support import iers
from hil_tests.support.scenarios import real_earth
from protocol.errors import InputError
from protocol.files.constellation import Earth
from protocol.files.sp3 import sp3_text

DATA = Path(__file__).parents[1] / "data" / "orbits"
HOUR, STEP, LENGTH = 3600, 300, 6 * 3600
SAMPLES = np.arange(0.0, LENGTH, STEP)
BETWEEN = SAMPLES[:-1] + 130
NAMES = ["E01", "E09", "E17", "G02"]
X, CLOCK = 0, 3
BURN = Fault("impulse", 10000, 10000, 0, along_track=0.15, cross_track=-0.02)


@cache
def flown(*faults, earth=None):
    scenario = real_earth(*faults, satellites=(0, 8, 16, 1), duration=LENGTH)
    states = zip(scenario.satellites.items(), NAMES, strict=True)
    named = {who: replace(state, name=name) for (who, state), name in states}
    field = replace(scenario.field, earth=earth or scenario.field.earth)
    return World(replace(scenario, satellites=named, field=field))


def records_of(world):
    """By satellite and sample: the Earth-fixed position, and the clock."""
    turns = world.rotation.to_terrestrial(SAMPLES)
    return np.array([
        np.column_stack([
            np.einsum("nij,jn->ni", turns, world.track(who, SAMPLES)),
            world.clock_offset(who, SAMPLES),
        ])
        for who in world.scenario.satellites
    ])  # fmt: skip


def write_sp3(path, records, first=0, names=NAMES, world=None):
    start = (world or flown()).scenario.field.earth.epoch + timedelta(seconds=first * STEP)
    epochs = [dict(zip(names, epoch, strict=True)) for epoch in records.swapaxes(0, 1)]
    path.write_text(sp3_text(start, STEP, names, epochs))
    return path


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*arguments):
    return CliRunner().invoke(groundless, ["init", "mine.toml", "--from", *map(str, arguments)])


def world_of(*arguments):
    """And the notes."""
    result = init(*arguments)
    assert result.exit_code == 0, result.output
    return World(load("mine.toml")), re.findall("^note: (.*)", result.stderr, re.M)


def misses(world, true, name="E01", times=BETWEEN):
    """How far one world's orbit and clock are from another's."""
    ours, theirs = (
        next(who for who, each in w.scenario.names.items() if each == name) for w in (world, true)
    )
    apart = np.linalg.norm(world.track(ours, times) - true.track(theirs, times), axis=0)
    return apart, world.clock_offset(ours, times) - true.clock_offset(theirs, times)


def test_the_orbits_and_clocks_of_an_sp3_file_become_the_truth():
    world, notes = world_of(write_sp3(Path("day.sp3"), records_of(flown())))
    scenario = world.scenario
    assert (list(scenario.names.values()), notes, scenario.faults) == (NAMES, [], ())
    assert (scenario.field.earth.epoch, scenario.duration) == (datetime(2025, 6, 25), LENGTH)
    for name in NAMES:
        assert misses(world, flown(), name)[0].max() < 2e-3
        assert np.abs(misses(world, flown(), name, SAMPLES)[1]).max() < 1e-12
    assert all(0.7e-12 < state.clock_noise < 1.4e-12 for state in scenario.satellites.values())
    assert {link.receiver for link in world.links()} == {0, 1, 2, 3}


def test_the_jumps_between_two_files_are_taken_out_and_reported():
    records, half = records_of(flown()), len(SAMPLES) // 2
    records[:, half:, X] += 0.1
    records[:, half:, CLOCK] += 30e-9
    later = write_sp3(Path("later.sp3"), records[:, half:], first=half)
    world, notes = world_of(later, write_sp3(Path("earlier.sp3"), records[:, :half]))
    assert (world.scenario.duration, world.scenario.faults) == (LENGTH, ())
    orbits, clocks = (float(re.search(r"jump by ([\d.]+)", note)[1]) for note in notes)
    assert (orbits, clocks) == (pytest.approx(0.1, abs=0.02), pytest.approx(30, abs=0.1))
    apart, late = misses(world, flown())
    assert apart.max() < 0.12
    assert np.abs(np.diff(apart)).max() < 0.01
    assert np.abs(late).max() < 2e-10


def test_a_step_that_all_clocks_share_is_the_references_and_no_fault():
    records = records_of(flown())[:, :36]
    records[:, 20:, CLOCK] += np.array([[6e-10], [5.5e-10], [4.5e-10], [4e-10]])
    world, notes = world_of(write_sp3(Path("day.sp3"), records))
    assert world.scenario.faults == ()
    assert "where the files change their reference, the clocks jump" in notes[0]
    assert np.abs(misses(world, flown(), times=SAMPLES[:36])[1]).max() < 1e-10


def test_gaps_and_wrong_samples_are_bridged_and_reported():
    records = records_of(flown())
    records[0, 30:41] = np.nan
    records[1, 30, X] += 50
    records[1, 50, CLOCK] += 1e-7
    records[2, :, CLOCK] = np.nan
    records[3, 20:] = np.nan
    world, notes = world_of(write_sp3(Path("day.sp3"), records))
    assert (list(world.scenario.names.values()), world.scenario.faults) == (NAMES[:3], ())
    for words in (
        "G02 is left out: it has no position for 4.4 h of 6 h",
        "E01 has no usable position from 2025-06-25 02:25:00 to 2025-06-25 03:25:00",
        "E09 has no usable position from 2025-06-25 02:",
        "there is no clock for E17",
        "these clocks have gaps, across which they walk at random: E01 (1.0 h)",
    ):
        assert any(note.startswith(words) for note in notes), words
    for name in ("E01", "E09"):
        apart, late = misses(world, flown(), name)
        assert apart.max() < 0.01
        assert np.abs(late).max() < 3e-10


@pytest.mark.parametrize("flagged", [True, False])
def test_a_manoeuvre_and_a_clock_step_are_flown_as_faults(flagged):
    true = flown(BURN, Fault("clock_step", 15100, 15100, 8, size=4e-8))
    path = write_sp3(Path("day.sp3"), records_of(true))
    if flagged:
        record = r"(2025  6 25  2 50 .*\nPE01.*)"
        text, count = re.subn(record, lambda found: f"{found[1]:<110}M", path.read_text())
        assert count == 1
        path.write_text(text)
    world, notes = world_of(path)
    impulse, step = world.scenario.faults
    assert (impulse.kind, impulse.satellite, round(impulse.start)) == ("impulse", 0, 10000)
    assert impulse.vector == pytest.approx(BURN.vector, abs=1e-4)
    assert (step.kind, step.satellite, step.start) == ("clock_step", 1, 15150)
    assert step.size == pytest.approx(4e-8, abs=1e-10)
    assert any("E01 makes a manoeuvre of 0.151 m/s at 2025-06-25 02:46:40" in n for n in notes)
    assert any("the clock of E09 steps by 40 ns" in note for note in notes)
    assert any("no usable position" in note for note in notes) != flagged
    assert misses(world, true)[0].max() < 0.02
    assert np.abs(misses(world, true, "E09", SAMPLES)[1]).max() < 1e-10


def predicted_from(path, first):
    """Flags each record from that epoch of the file on, as an ultra-rapid product does."""
    epochs = path.read_text().split("\n*")
    epochs[1 + first :] = (
        re.sub(r"(?m)^P.*", lambda record: f"{record[0]:<75}P   P", epoch)
        for epoch in epochs[1 + first :]
    )
    path.write_text("\n*".join(epochs))
    return path


def test_observations_beat_predictions_which_know_nothing_of_a_manoeuvre():
    true = flown(BURN)
    older = predicted_from(write_sp3(Path("z.sp3"), records_of(flown())), 24)
    newer = write_sp3(Path("a.sp3"), records_of(true)[:, 12:60], first=12)
    world, notes = world_of(newer, older)
    (impulse,) = world.scenario.faults
    assert impulse.vector == pytest.approx(BURN.vector, abs=1e-4)
    # The last hour has only predictions, and those of E01 are kilometres off.
    assert max(misses(world, true, name)[0].max() for name in NAMES) < 0.2
    assert any("from 2025-06-25 05:00:00 the files give predicted orbits" in n for n in notes)


@pytest.mark.parametrize(
    ("older_predicts", "newer_predicts", "newer_holds"),
    [(False, False, True), (True, True, True), (False, True, False)],
)
def test_the_later_file_holds_unless_it_alone_predicts(older_predicts, newer_predicts, newer_holds):
    """The newer file's clock of E01 runs fast, which shows whose samples are flown."""
    records = records_of(flown())[:, :48]
    older = predicted_from(write_sp3(Path("z.sp3"), records), 24 if older_predicts else 48)
    records[0, :, CLOCK] += 1e-13 * SAMPLES[:48]
    newer = write_sp3(Path("a.sp3"), records[:, 12:], first=12)
    world, _ = world_of(predicted_from(newer, 12 if newer_predicts else 48), older)
    fast, plain = (misses(world, flown(), name, SAMPLES[[30, 45]])[1] for name in NAMES[:2])
    early, late = fast - plain
    assert (late - early) / (15 * STEP) == pytest.approx(1e-13 * newer_holds, abs=1e-14)
    assert world.scenario.faults == ()


def test_clocks_of_zero_are_a_gap_and_no_step():
    records = records_of(flown())[:, :36]
    records[0, :, CLOCK] += 361e-6
    records[0, 10:20, CLOCK] = np.nan
    path = write_sp3(Path("day.sp3"), records)
    path.write_text(path.read_text().replace("999999.999999", "     0.000000"))
    world, notes = world_of(path)
    assert notes == ["these clocks have gaps, across which they walk at random: E01 (0.9 h)"]
    assert world.scenario.faults == ()
    assert misses(world, flown(), times=SAMPLES[:36])[1] == pytest.approx(361e-6, abs=3e-10)


@pytest.mark.parametrize(
    ("lasting", "size", "faults"),
    [(2 * HOUR, 0.5, ()), (HOUR / 2, 2.0, ()), (STEP, 0.2, ()), (2 * HOUR, 0.5, (BURN,))],
    ids=["gps", "glonass", "real time", "with a manoeuvre"],
)
def test_the_jumps_of_broadcast_orbits_are_named_and_make_no_fault(lasting, size, faults):
    """Each ephemeris is off by about `size` metres, and drifts by as much while it lasts."""
    true = flown(*faults)
    issues, ages = np.divmod(SAMPLES, lasting)
    errors = np.random.default_rng(1).normal(0, size, (2, len(NAMES), len(SAMPLES), 4))
    offsets, drifts = errors[:, :, issues.astype(int)] * [1, 1, 1, 3e-9]
    errors = offsets + drifts * (ages / lasting)[:, None]
    world, notes = world_of(write_sp3(Path("day.sp3"), records_of(true) + errors))
    assert "day.sp3 are not precise" in notes[0]
    assert "broadcast orbits" in notes[0]
    for found, fault in zip(world.scenario.faults, faults, strict=True):
        assert found.vector == pytest.approx(fault.vector, abs=3e-3)
    assert sum("no usable position" in note for note in notes) == len(faults)
    worst = np.linalg.norm(errors[..., :CLOCK], axis=2).max()
    assert max(misses(world, true, name)[0].max() for name in NAMES[1:]) < worst


def test_the_pole_of_days_that_are_not_yet_measured_is_found_from_the_orbits():
    true = flown(earth=Earth(datetime(2060, 1, 1), pole_x_arcsec=0.2, pole_y_arcsec=0.35))
    world, notes = world_of(write_sp3(Path("day.sp3"), records_of(true), world=true))
    earth = world.scenario.field.earth
    assert (earth.pole_x_arcsec, earth.pole_y_arcsec) == pytest.approx((0.2, 0.35), abs=0.005)
    assert "the pole is fitted" in notes[0]
    assert "UT1 is unknown" in notes[0]
    assert prediction_of(world.configs()[0].field.earth).error == 15


def test_days_that_are_only_predicted_get_the_predicted_ut1_with_its_error(monkeypatch, tmp_path):
    iers.install(monkeypatch, tmp_path)
    date = iers.LAST_MEASURED + timedelta(days=20)
    x, y, ut1 = iers.orientation_on(date)
    true = flown(earth=Earth(date, x + 0.02, y, ut1 + 0.002))
    world, notes = world_of(write_sp3(Path("day.sp3"), records_of(true), world=true))
    told = world.configs()[0].field.earth
    assert (told.pole_x_arcsec, told.pole_y_arcsec) == pytest.approx((x + 0.02, y), abs=0.005)
    assert told.ut1_minus_utc == pytest.approx(ut1, abs=1e-6)
    assert 15 * 0.002 < prediction_of(told).error < 0.3
    assert "the IERS's prediction from 2026-03-31" in notes[0]


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("--system E", "E01 E09 E17"),
        ("--system galileo", "E01 E09 E17"),
        ("--satellite e01,E17 --system G", "E01 E17 G02"),
    ],
)
def test_satellites_are_chosen_by_system_or_by_name(options, names):
    path = write_sp3(Path("day.sp3"), records_of(flown())[:, :24])
    assert init(path, *options.split()).exit_code == 0
    assert list(load("mine.toml").names.values()) == names.split()


def test_a_scenario_moves_with_its_files_and_says_when_they_do_not_suit():
    init(write_sp3(Path("day.sp3"), records_of(flown())[:, :24]))
    Path("moved").mkdir()
    scenario = load(Path("mine.toml").rename("moved/mine.toml"))
    with pytest.raises(InputError, match=r"day\.sp3 is missing"):
        World(scenario)
    Path("day.sp3").rename("moved/day.sp3")
    assert misses(World(scenario), flown(), times=BETWEEN[:20])[0].max() < 5e-3
    with pytest.raises(InputError, match="they run from 2025-06-25 00:00:00 to 2025-06-25 01:55"):
        World(replace(scenario, duration=LENGTH))


def test_both_kinds_of_almanac_give_the_same_starting_orbits():
    worlds = []
    for kind in ("alm", "al3"):
        world, notes = world_of(DATA / f"made-up.{kind}", "--year", 2016)
        assert any("week 900 is taken for 2016-11-23" in note for note in notes)
        worlds.append(world)
        Path("mine.toml").unlink()
    assert misses(*worlds, "G02")[0].max() < 1
    # G01 passes its perigee, at the top of its orbit, at the time of applicability.
    at_perigee = worlds[0].track(0, np.array([319488.0 % HOUR]))[:, 0]
    x, y, z = worlds[0].rotation.to_terrestrial(np.array(319488.0 % HOUR)) @ at_perigee
    assert np.linalg.norm([x, y, z]) == pytest.approx(0.99 * 5153.5**2, abs=500)
    assert np.arctan2(z, np.hypot(x, y)) == pytest.approx(0.31 * np.pi, abs=1e-5)


def test_tles_give_starting_orbits_and_can_be_chosen_by_catalogue_number():
    world, notes = world_of(DATA / "made-up.tle", "--satellite", "G07,90001,90003")
    assert list(world.scenario.names.values()) == ["E11", "G07", "R01"]
    assert notes == ["no title gives these numbers, so they are made up: R01"]
    radius = (3.986004415e14 * (86400 / 2.0056 / 2 / np.pi) ** 2) ** (1 / 3)
    for who in range(3):
        assert np.linalg.norm(world.track(who, SAMPLES), axis=0) == pytest.approx(radius, 1.5e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("day.sp3 --system R", "has no system R, but 3 of E, 1 of G"),
        ("day.sp3 --system G", "needs 3 satellites, and this gives only G02"),
        ("day.sp3 --satellite E02", "has no satellite .E02."),
        ("day.sp3 --system galilee", "no system's letter"),
        ("day.sp3 --year 2016", "is for an almanac"),
        ("day.sp3 next-week.sp3", "give days that follow each other"),
        ("day.sp3 made-up.tle", "files of one kind"),
        ("short.sp3", "spans only 10 min"),
        ("low.sp3", "E01 is left out: its perigee is at a height of 199 km.* re-enter"),
        ("low.sp3 --satellite E01,E09,E17", "E01: its perigee is at a height of 199 km.* re-enter"),
        ("far.sp3", "E01 is left out: it goes 3[0-9]{5} km.* near the Moon"),
        ("lone.sp3", "gives only L01: add an SP3 file of GNSS orbits from between 2025-07-02"),
        ("day.sp3 lone.sp3", "lone.sp3: it begins on 2025-07-02.*: give files of the same days"),
        ("galileo --antex day.sp3", "goes with orbit files"),
        ("still.sp3", "E01 is left out: it.* follow an orbit"),
        ("empty.sp3", "empty"),
        ("absent.sp3", "absent.sp3"),
        ("galilee", "no such scenario or file; did you mean"),
        ("galileo --system E", "choose from orbit files"),
    ],
)
def test_what_cannot_make_a_constellation_gets_one_line_that_says_why(arguments, cause):
    records = records_of(flown())[:, :24]
    write_sp3(Path("day.sp3"), records)
    write_sp3(Path("next-week.sp3"), records, first=7 * 288)
    write_sp3(Path("short.sp3"), records[:, :3])
    write_sp3(Path("low.sp3"), records / 4.5)
    write_sp3(Path("far.sp3"), records * 11)
    write_sp3(Path("lone.sp3"), records[:1], first=7 * 288, names=["L01"])
    write_sp3(Path("still.sp3"), records[:, [0] * 24])
    Path("made-up.tle").write_bytes((DATA / "made-up.tle").read_bytes())
    Path("empty.sp3").touch()
    result = init(*arguments.split())
    assert result.exit_code == 2, result.output
    assert re.fullmatch(f"error: .*{cause}.*\n", result.stderr)
    assert not Path("mine.toml").exists()
