"""Whatever a user stored with 284ba09 still opens, whole, through the installed commands."""

import csv
import json
import math
from functools import partial

import pytest

from hil_tests.released.stored import (
    assert_same_within_bounds,
    copy_of,
    json_lines,
    keys_of,
    printed_by,
    resumed,
    run,
)
from protocol.api import Position

RELEASE = "284ba09"
printed = partial(printed_by, RELEASE)
FRAME = 2510911966


@pytest.fixture
def stored(tmp_path):
    return copy_of(RELEASE, tmp_path)


def test_a_released_scenario_flies(stored, tmp_path):
    run("groundless", "run", stored / "scenario.toml", "--out", tmp_path / "out")
    old, new = (
        json.loads((folder / "summary.json").read_text())
        for folder in (stored / "flight", tmp_path / "out")
    )
    assert (new["passed"], new["misleading"], new["links"]) == (True, 0, old["links"])
    assert new["user"]["positions"] > 100
    assert {key for key in keys_of(old) if ".withheld." not in key} <= keys_of(new)


def test_a_released_flight_gives_its_report(stored):
    run("groundless", "report", stored / "flight")
    assert str(FRAME) in (stored / "flight/report.html").read_text()


def test_a_released_flight_gives_the_same_csv(stored):
    old = list(csv.reader(printed("export.csv").splitlines()))
    new = csv.reader(run("groundless", "export", stored / "flight").splitlines())
    assert [row[: len(old[0])] for row in new] == old


def test_a_released_flight_gives_the_same_ephemeris(stored):
    def states(text):
        rows = (line.split() for line in text.splitlines() if line[:1].isdigit())
        return {date: list(map(float, numbers)) for date, *numbers in rows}

    old = states(printed("export.oem"))
    new = states(
        run("groundless", "export", stored / "flight", "--format", "oem", "--satellite", 0)
    )
    assert len(old) == 114
    assert list(new) == list(old)
    for date, state in new.items():
        assert state[:3] == pytest.approx(old[date][:3], abs=1e-9)
        # The released velocities were up to 27 m/s off, so these are held to vis-viva, in km.
        speed = math.sqrt(398613.89091 * (2 / math.hypot(*state[:3]) - 1 / 23689))
        assert math.hypot(*state[3:]) == pytest.approx(speed, abs=1e-4)
        assert state[3:] == pytest.approx(old[date][3:], abs=0.05)


def test_a_released_link_log_replays(stored):
    files = stored / "flight/satellites/0.toml", stored / "flight/links.csv"
    replayed = run("groundless-onboard", "replay", *files)
    assert len(replayed.splitlines()) == 240
    assert_same_within_bounds(printed("replay.jsonl"), replayed, "position")


def test_a_released_capture_decodes_to_the_same_lines(stored):
    decoded = run("groundless", "decode", stored / "flight/broadcasts.bin")
    assert json_lines(decoded) == json_lines(printed("decode.jsonl"))


def test_a_released_capture_gives_its_106_fixes(stored):
    answers = run("groundless-receiver", stored / "flight/broadcasts.bin")
    fixes = assert_same_within_bounds(printed("receiver.jsonl"), answers, "fix")
    assert [fix["frame"] for fix in fixes] == [FRAME] * 106


def test_a_released_recording_plays_back(stored):
    files = stored / "flight/satellites/0.toml", stored / "0001.rec"
    played = run("groundless-onboard", "playback", *files)
    assert len(played.splitlines()) == 120
    assert_same_within_bounds(printed("playback.jsonl"), played, "position")


def test_a_released_checkpoint_resumes_in_its_frame(stored, tmp_path):
    config, clock = stored / "flight/satellites/0.toml", "3604.999999567774743525"
    position = resumed(config, stored / "state", clock, tmp_path)
    assert isinstance(position, Position)
    assert position.datum.frame == FRAME
    # The release's own last positions, 30 s apart, carried one step on by a quartic.
    last = json_lines(printed("playback.jsonl"))[-5:]
    weights = 1, -5, 10, -10, 5
    x, y = (sum(w * line[axis] for w, line in zip(weights, last, strict=True)) for axis in "xy")
    assert math.dist((position.x, position.y), (x, y)) < last[-1]["bound"]
