"""Files of a large constellation: they hold all of it, and take a new version only if they must."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from groundless_sim.api import World
from groundless_sim.cli.main import groundless
from groundless_sim.exports.rinex import observation_lines
from groundless_sim.orbit_files.sp3 import read_sp3
from groundless_sim.record.record import NOBODY, Answer, load_record
from groundless_sim.record.recorder import Recorder
from groundless_sim.world.streams import Purpose, link_stream, stream
from hil_tests.support.records import circling, crowd
from hil_tests.support.scenarios import altered
from hil_tests.support.skies import capture, passing_by
from protocol.api import Sample
from protocol.files.config import config_text, read_config
from protocol.files.group import Group
from protocol.files.rinex import read_observations


def test_a_configuration_takes_version_2_only_for_what_version_1_cannot_hold(tmp_path):
    usual = World(altered("galileo", duration=30)).configs()[0]
    long_name = replace(usual.guesses[1], name="L100")
    for config, version in (
        (usual, 1),
        (replace(usual, guesses={**usual.guesses, 1: long_name}), 2),
        (replace(usual, id=255, guesses={}), 1),
        (replace(usual, id=256, guesses={}), 2),
        (replace(usual, guesses={**usual.guesses, 65535: replace(long_name, name="L99")}), 2),
        (replace(usual, group=Group(frozenset(usual.guesses))), 2),
    ):
        (path := tmp_path / "onboard.toml").write_text(config_text(config))
        assert tomllib.loads(path.read_text())["version"] == version
        assert read_config(path) == config


@pytest.mark.parametrize(("pattern", "version"), [("70:64/8/1", None), ("70:65/5/1", 2)])
def test_init_writes_version_2_for_over_64_satellites(pattern, version):
    result = CliRunner().invoke(groundless, f"init - --walker {pattern} --altitude-km 1100")
    assert tomllib.loads(result.stdout).get("version") == version


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({}, 2),
        ({"stand_ins": list(range(3, 64))}, 2),
        ({"stand_ins": list(range(3, 65))}, 3),
        ({"stand_ins": [256]}, 3),
        ({"groups": {0: [0, 1], 5: [2]}}, 3),
    ],
)
def test_a_record_takes_version_3_only_for_what_version_2_cannot_hold(tmp_path, changes, version):
    record = circling()
    (record := replace(record, plan=replace(record.plan, **changes))).save(tmp_path)
    about = json.loads(np.load(tmp_path / "flight.npz")["about"].tobytes())
    assert (about["version"], version == 3) == (version, "groups" in about["plan"])
    assert load_record(tmp_path).plan == record.plan


def test_a_record_keeps_high_ids_and_whom_each_heard_of_a_thousand(tmp_path):
    recorder = Recorder(replace(circling().plan, satellites=[65535], stand_ins=list(range(999))))
    heard = [[0, 63, 64, 999], [], [500]]
    for who in (65535, NOBODY):
        recorder.add_track(who, [0.0], [[1.0], [2.0], [3.0]])
        for time, places in enumerate(heard):
            recorder.add_answer(Answer(time, who, (0, 0), sum(1 << place for place in places)))
    recorder.finish().save(tmp_path)
    record = load_record(tmp_path)
    for who in (65535, NOBODY):
        rows, places = record.hearings(who)
        assert [sorted(places[rows == row]) for row in range(3)] == heard
        assert record.track(who)["z"].tolist() == [3.0]


def test_sp3_of_over_999_satellites_comes_in_parts(tmp_path):
    crowd(1000, in_full=1000, duration=600.0).save(tmp_path)
    export = f"export {tmp_path} --format sp3"
    refused = CliRunner().invoke(groundless, export)
    assert (refused.exit_code, "these 1,000 take 2 files" in refused.stderr) == (2, True)
    (last := tmp_path / "2.sp3").write_text(
        CliRunner().invoke(groundless, f"{export} --part 2").stdout
    )
    assert read_sp3(last).names == ["L1000"]


def test_rinex_lends_its_numbers_in_turn_and_is_read_back_under_the_true_names(tmp_path):
    stream, names = passing_by()
    (heard := tmp_path / "heard").write_bytes(capture(stream))
    text = "".join(f"{line}\n" for line in observation_lines(heard, names, "user"))
    assert text.count("G01 stands for") > 1
    (path := tmp_path / "user.obs").write_text(text)
    samples = [each for each in stream if isinstance(each, Sample)]
    assert [set(epoch.observed) for epoch in read_observations(path).epochs] == [
        {names[each.satellite] for each in sample.receptions} for sample in samples
    ]


def test_no_satellite_draws_the_noise_of_a_user():
    bodies = range(-100, 400)
    assert len({stream(0, Purpose.CLOCK, who).random() for who in bodies}) == len(bodies)
    assert len({link_stream(0, 1, who, 0).random() for who in bodies}) == len(bodies)
