"""Walker patterns: the `[[walker]]` table, and `groundless init --walker`."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario import scenario_from
from groundless_sim.record.summary import summarise
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.scenarios import load, packaged
from groundless_sim.world.world import World
from protocol.errors import InputError
from protocol.files.toml import parse_toml

EARTH = '[field]\nbody = "earth"\nepoch = 2025-06-25T00:00:00\n'


def read(text):
    return scenario_from(parse_toml(text, "s.toml"))


def layer(pattern, altitude, more=""):
    return f'\n[[walker]]\npattern = "{pattern}"\naltitude_km = {altitude}\n{more}\n'


def init(*layers):
    words = [word for each in layers for word in ("--walker", each[0], "--altitude-km", each[1])]
    return CliRunner().invoke(groundless, ["init", "-", *words])


def angles_deg(state):
    """The inclination, the node, and the angle from the node."""
    pole = np.cross(state.position, state.velocity)
    pole /= np.linalg.norm(pole)
    node = np.cross([0, 0, 1], pole)
    along = math.atan2(np.cross(pole, node) @ state.position, node @ state.position)
    return np.degrees([math.acos(pole[2]), math.atan2(node[1], node[0]), along])


@pytest.mark.parametrize(("suffix", "between_nodes"), [("", 120), (":star", 60)])
def test_a_pattern_has_walkers_planes_and_phasing(suffix, between_nodes):
    satellites = read(init((f"56:24/3/1{suffix}", "23222")).stdout).satellites
    assert list(satellites) == list(range(24))
    for who, state in satellites.items():
        plane, place = divmod(who, 8)
        off = angles_deg(state) - [56, between_nodes * plane, 45 * place + 15 * plane]
        assert (off + 180) % 360 - 180 == pytest.approx(0, abs=0.01)
        assert math.hypot(*state.position) == pytest.approx(29_600_137, abs=300)


def test_a_low_pattern_keeps_its_height_and_its_spacing_under_the_earths_flattening():
    # With plain circular states, these four would drift a degree out of step each orbit.
    world = World(replace(read(EARTH + layer("70:4/1/0", 800)), duration=12100))
    first, second = (world.track(who, np.linspace(0, 12100, 101)) for who in (0, 1))
    radii = np.linalg.norm(first, axis=0)
    assert radii.mean() == pytest.approx(7_178_137, abs=300)
    assert np.ptp(radii) < 25_000
    cosines = (first * second).sum(axis=0) / radii / np.linalg.norm(second, axis=0)
    assert np.degrees(np.arccos(cosines)) == pytest.approx(90, abs=0.2)


def test_layers_follow_a_scenarios_own_satellites_and_share_their_tables_keys():
    more = layer("65:6/3/1", 700, "listens = true\ndrag = 0.02") + layer("0:2/1/0", 35786)
    scenario = read(packaged()["galileo"].read_text() + more)
    assert scenario.satellites[0] == load("galileo").satellites[0]
    assert [scenario.names[who] for who in (24, 29, 30, 31)] == ["L01", "L06", "E25", "E26"]
    assert scenario.hearing.listeners == set(range(24, 30))
    assert [scenario.satellites[who].drag for who in (24, 29, 30)] == [0.02, 0.02, None]
    assert pickle.loads(pickle.dumps(scenario)) == scenario


def test_a_bad_key_of_a_layers_satellites_names_that_layer():
    with pytest.raises(InputError, match=r"walker\[1\]\.field_of_view_deg: must be at most 180"):
        read(EARTH + layer("56:6/3/1", 2e4) + layer("56:6/3/1", 900, "field_of_view_deg = 200"))


@pytest.mark.parametrize(
    ("layers", "said"),
    [
        ([("24/3/1", "23222")], "is not INCLINATION:SATELLITES/PLANES/PHASING"),
        ([("56:25/3/1", "23222")], "25 satellites do not share evenly among 3 planes"),
        ([("56:24/0/0", "23222")], "among 0 planes"),
        ([("56:24/3/3", "23222")], "phasing must be under the number of planes"),
        ([("181:24/3/1", "23222")], "from 0 to 180"),
        ([("56:2/1/0", "23222")], "at least 3 satellites"),
        ([("86.4:2004/6/2:star", "780")], "2004 satellites are past the limit of 2000"),
        ([("56:36/3/1", "23222"), ("56:1965/3/1", "900")], "2001 satellites are past the limit"),
        ([("56:24/3/1", "299")], "--altitude-km: must be at least 300"),
        ([("56:24/3/1", "3e5")], "--altitude-km: must be at most"),
        ([("56:24/3/1", "nan")], "--altitude-km"),
        # Opposite planes share their nodes, and an even phasing has two satellites there at once.
        ([("55:24/6/2", "20200")], "collide where their orbits meet: a phasing of 1 or 3 or 5"),
        ([("56:6/3/1", "23222"), ("30:6/3/1", "23222")], "collide with those of layer 1"),
        ([("0:8/1/0", "500")], "the Earth always hides its satellites from each other"),
    ],
)
def test_a_pattern_that_cannot_fly_is_refused_with_the_cause(layers, said):
    result = init(*layers)
    assert (result.exit_code, result.stdout) == (2, "")
    assert said in result.stderr


def test_a_thousand_satellites_each_have_a_name_of_their_own():
    names = read(init(("70:1000/25/1", "1100")).stdout).names
    assert len(set(names.values())) == 1000
    assert [names[who] for who in (0, 98, 99, 999)] == ["L01", "L99", "L100", "L1000"]


def test_init_says_how_to_fly_a_pattern_that_needs_groups():
    assert "--in-full 3" in init(("56:65/5/1", "23222")).stderr
    assert init(("56:64/8/1", "23222")).stderr == ""


def test_init_warns_of_a_pattern_that_will_serve_badly():
    assert "in one plane" in init(("0:8/1/0", "35786")).stderr
    assert "others in sight" in init(("53:12/3/1", "550")).stderr
    # From 29,600 km a satellite is above the horizon of 39% of the Earth.
    assert "the user has only 3." in init(("56:9/3/1", "23222")).stderr
    assert init(("56:24/3/1", "23222")).stderr == ""


@pytest.mark.parametrize(
    "layers",
    [
        [("56:3/3/1", "283621")],
        [("0:6/1/0", "35786")],
        [("90:9/3/1:star", "8000"), ("98:2/1/0", "300")],
    ],
    ids=["highest", "equatorial", "polar-and-lowest"],
)
def test_what_init_writes_of_a_pattern_serves(layers):
    scenario = replace(read(init(*layers).stdout), duration=420)
    summary = summarise(fly(World(scenario), Bench(in_full={0, max(scenario.satellites)})))
    assert summary["passed"]
    assert all(each["positions"] >= 5 for each in summary["satellites"].values())


def test_what_init_writes_is_flown_by_run_with_no_folder_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in (
        "init w.toml --walker 56:3/3/1 --altitude-km 23222",
        "run w.toml --duration 60 --transport memory",
    ):
        assert CliRunner().invoke(groundless, words.split()).exit_code == 0
    assert (tmp_path / "groundless-flight" / "report.html").exists()
