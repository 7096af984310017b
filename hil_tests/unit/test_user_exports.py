"""`groundless export` of what a user heard and found: RINEX and GPX."""

import gzip
from dataclasses import replace
from datetime import UTC, datetime

import gpxpy
import pytest
from click.testing import CliRunner

from groundless_sim.cli.main import groundless
from hil_tests.support.records import circling
from hil_tests.support.skies import capture, changed, travellers
from protocol.api import Position, Sample
from protocol.files.constellation import Earth


@pytest.fixture
def flight(tmp_path):
    """Its first fix is 600 s in. Ten minutes later comes the leap second that ended 2016."""
    world, users = travellers()
    record = circling(name="<a & b>")
    earth = Earth(datetime(2016, 12, 31, 23, 40, 17))
    plan = replace(record.plan, earth=earth, names=world.scenario.names, users=[-1, -2])
    record.fixes[["latitude_deg", "longitude_deg", "height"]] = (-17.25, 180.0, 12.5)
    record.fixes["reason"][50] = "halt"
    replace(record, plan=plan).save(tmp_path)
    for name, place in (("broadcasts.bin", "inland"), ("broadcasts-2.bin", "tropics")):
        (tmp_path / name).write_bytes(capture(users[place][1]))
    return tmp_path


def export(folder, kind, *options):
    return CliRunner().invoke(groundless, ["export", str(folder), "--format", kind, *options])


def records_of(done):
    assert done.exit_code == 0, done.stderr
    return done.stdout.partition("END OF HEADER\n")[2].splitlines()


@pytest.mark.parametrize(("user", "place"), [("user", "inland"), ("user-2", "tropics")])
def test_rinex_holds_each_sample_and_each_broadcast_of_the_chosen_user(flight, user, place):
    world, users = travellers()
    stream, names = users[place][1], world.scenario.names
    lines = records_of(export(flight, "rinex-obs", "--satellite", user))
    sampled = [each.receptions for each in stream if isinstance(each, Sample)]
    assert [line[:3] for line in lines] == [
        label for each in sampled for label in ("> 2", *(names[r.satellite] for r in each))
    ]
    lines = records_of(export(flight, "rinex-nav", "--satellite", user))
    positions = [e[1] for e in stream if isinstance(e, tuple) and isinstance(e[1], Position)]
    assert [line[:3] for line in lines[::8]] == [names[each.sender] for each in positions]


def test_rinex_comes_from_a_capture_that_was_cut_and_gzipped(flight, caplog):
    whole = records_of(export(flight, "rinex-nav"))
    heard = (flight / "broadcasts.bin").read_bytes()
    (flight / "broadcasts.bin").write_bytes(gzip.compress(heard[: len(heard) // 2]))
    part = records_of(export(flight, "rinex-nav"))
    assert len(whole) / 3 < len(part) < len(whole)
    assert part == whole[: len(part)]
    assert "middle of a packet" in caplog.text


@pytest.mark.parametrize("term", [(0, 0, 0, 1e3), (0, 1e7, 0, 0), (1e-5, 0, 0, 0)])
def test_rinex_leaves_out_a_path_that_no_ephemeris_can_follow_and_says_so(flight, caplog, term):
    def swerving(position):
        terms = (*position.forecast.terms, *7 * [(0, 0, 0, 0)], term)
        swerves = replace(position, forecast=position.forecast._replace(terms=terms))
        return swerves if position.sender == 9 else position

    whole = {kind: records_of(export(flight, kind)) for kind in ("rinex-obs", "rinex-nav")}
    assert "left out" not in caplog.text
    stream = changed(travellers()[1]["inland"][1], swerving)
    (flight / "broadcasts.bin").write_bytes(capture(stream))
    for kind, lines in whole.items():
        caplog.clear()
        before, after = (
            [line[:3] for line in each if line[0] == "E"]
            for each in (lines, records_of(export(flight, kind)))
        )
        assert before != after == [label for label in before if label != "E10"]
        assert "E10: no ephemeris can follow" in caplog.text


def test_another_library_reads_the_track_through_a_refusal_and_a_leap_second(flight):
    (track,) = gpxpy.parse(export(flight, "gpx").stdout).tracks
    assert track.name == "<a & b>, user"
    assert [len(segment.points) for segment in track.segments] == [40, 49]
    before, within, after = track.segments[0].points[9:12]
    assert (before.latitude, before.longitude, before.elevation) == (-17.25, -180, 12.5)
    assert before.time == datetime(2016, 12, 31, 23, 59, tzinfo=UTC)
    assert within.time is None
    assert after.time == datetime(2017, 1, 1, 0, 0, 59, tzinfo=UTC)


@pytest.mark.parametrize("kind", ["rinex-obs", "rinex-nav", "gpx"])
def test_what_cannot_be_exported_gets_one_line_and_status_2(flight, kind):
    def refusal(*options):
        done = export(flight, kind, *options)
        assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
        return done.stderr

    assert "is for a user" in refusal("--satellite", "E01")
    (flight / "broadcasts-2.bin").unlink()
    assert ("never had a fix" if kind == "gpx" else "-2.bin") in refusal("--satellite", "user-2")
    circling().save(flight)
    assert 'body = "earth"' in refusal()
