"""Whatever a user stored with 1703df2 still opens, whole, through the installed commands."""

import gzip
import json
import re
from functools import partial

import pytest

from hil_tests.released.stored import (
    apart,
    assert_same_within_bounds,
    copy_of,
    json_lines,
    keys_of,
    printed_by,
    resumed,
    run,
)
from protocol.api import Position, read_links, to_seconds
from protocol.wire.describe import describe

RELEASE = "1703df2"
printed = partial(printed_by, RELEASE)
GALILEO_FRAME = 249660483
NUMBER = re.compile(r"(-?\d+\.\d+(?:[eE][-+]\d+)?)")


@pytest.fixture
def stored(tmp_path):
    return copy_of(RELEASE, tmp_path)


def assert_same_text(released, present, **tolerance):
    """But for comments, the date of writing, and the last digits of its numbers."""

    def pieces(text):
        lines = re.sub(r"(?m)^(.*(COMMENT|CREATION_DATE|RUN BY)|/\*).*\n", "", text)
        parts = NUMBER.split(lines)
        return [words.split() for words in parts[::2]], list(map(float, parts[1::2]))

    (old_words, old_numbers), (new_words, new_numbers) = pieces(released), pieces(present)
    assert new_words == old_words
    assert new_numbers == pytest.approx(old_numbers, **tolerance)


def test_a_released_real_earth_scenario_flies_with_the_same_draws(stored, tmp_path):
    out, briefly = tmp_path / "out", ("--duration", 360, "--transport", "memory")
    run("groundless", "run", stored / "seven/scenario.toml", *briefly, "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["passed"], summary["misleading"]) == (True, 0)
    assert all(each["positions"] >= 6 for each in summary["satellites"].values())
    released = json.loads((stored / "galileo/summary.json").read_text())
    assert released.keys() <= summary.keys()
    assert released["satellites"]["0"].keys() <= summary["satellites"]["0"].keys()
    old, new = (read_links(folder / "links.csv", 1e-10) for folder in (stored / "seven", out))
    assert len(new) > 60
    for then, now in zip(old, new, strict=False):
        assert now[:3] == then[:3]
        # Another draw would differ by the stamps' noise, which is 0.1 ns.
        assert abs(to_seconds(now.received - then.received)) < 2e-11


def test_a_released_real_earth_flight_gives_its_report(stored):
    run("groundless", "report", stored / "galileo")
    assert str(GALILEO_FRAME) in (stored / "galileo/report.html").read_text()


def test_a_released_real_earth_flight_gives_the_same_csv(stored):
    old = [line.split(",") for line in printed("export.csv").splitlines()]
    new = run("groundless", "export", stored / "galileo").splitlines()
    assert [line.split(",")[: len(old[0])] for line in new] == old


@pytest.mark.parametrize(
    ("kind", "options", "tolerance"),
    [
        ("oem", ("--satellite", "E01"), {"abs": 1e-7}),
        ("rinex-obs", (), {"abs": 2e-3}),
        ("rinex-nav", (), {"rel": 1e-7, "abs": 1e-15}),
        ("gpx", (), {"rel": 1e-8}),
    ],
)
def test_a_released_real_earth_flight_gives_the_same_exports(stored, kind, options, tolerance):
    exported = run("groundless", "export", stored / "galileo", "--format", kind, *options)
    assert_same_text(printed(f"export.{kind}"), exported, **tolerance)


def test_a_released_real_earth_flight_gives_the_same_sp3_records(stored):
    """The release also wrote epochs with no position, for which Orekit refuses a file."""

    def records(text):
        epochs = text.removesuffix("EOF\n").split("\n*")[1:]
        return "".join(epoch.strip() for epoch in epochs if re.search(r"(?m)^P... +-?[1-9]", epoch))

    exported = run("groundless", "export", stored / "galileo", "--format", "sp3", "--interval", 120)
    assert exported.count("\n*") == 5
    assert_same_text(records(printed("export.sp3")), records(exported), abs=2e-5)


def test_a_released_signed_capture_decodes_to_the_same_lines(stored):
    decoded = run("groundless", "decode", stored / "galileo/broadcasts.bin")
    assert json_lines(decoded) == json_lines(printed("decode.jsonl"))


def test_a_released_signed_capture_gives_its_16_fixes(stored):
    source = stored / "galileo/broadcasts.bin", "--keys", stored / "galileo/public.keys"
    answers = run("groundless-receiver", *source)
    fixes = assert_same_within_bounds(printed("receiver.jsonl"), answers, "fix")
    assert [fix["frame"] for fix in fixes] == [GALILEO_FRAME] * 16
    sentences = run("groundless-receiver", *source, "--nmea")
    # The release left GSV's signal strengths empty, so that gpsd showed no satellite as used.
    emptied = re.sub(r"(?<=,\d{3},)99(?=[,*])|(?<=\*)..", "", sentences)
    assert emptied.split() == re.sub(r"(?<=\*)..", "", printed("receiver.nmea")).split()


def test_a_released_real_earth_link_log_replays(stored):
    files = stored / "seven/0.toml", stored / "seven/links.csv"
    replayed = run("groundless-onboard", "replay", *files)
    assert len(replayed.splitlines()) == 68
    assert_same_within_bounds(printed("replay.jsonl"), replayed, "position")


def test_a_released_real_earth_recording_plays_back(stored):
    files = stored / "seven/0.toml", stored / "seven/0001.rec"
    played = run("groundless-onboard", "playback", *files)
    assert len(played.splitlines()) == 80
    assert_same_within_bounds(printed("playback.jsonl"), played, "position")


@pytest.mark.parametrize(
    ("name", "clock", "frame"),
    [("seven", "2400.75004891", 3918785993), ("tilted", "1502.499999568711517739", 794918170)],
)
def test_a_released_checkpoint_in_3_plus_1_resumes(stored, tmp_path, name, clock, frame):
    packed = stored / name / "state/checkpoint.gz"
    packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    position = resumed(stored / name / "0.toml", packed.parent, clock, tmp_path)
    assert isinstance(position, Position)
    assert position.datum.frame == frame
    then, now = json.loads(printed(f"resumed-{name}.json")), describe(position)
    assert apart(then, now) < then["bound"]
    # A checkpoint that was only half understood would cost the bound its history. That of a young
    # fit of ideal clocks is twice the release's, which allowed for no tide.
    assert position.bound < (2.2 if name == "tilted" else 1.5) * then["bound"]
    assert keys_of(then) <= keys_of(now)
