"""The simulator's users: their tables, their paths, their clocks and their samples."""

import erfa
import numpy as np
import pytest

from groundless_sim.api import USER, load
from groundless_sim.formats.scenario import scenario_from
from groundless_sim.formats.scenario_users import Radio, Site
from groundless_sim.world.weather import Weather
from hil_tests.support.skies import travellers
from protocol.api import InputError, Sample, to_seconds
from protocol.files.toml import parse_toml, read_toml

SITE = "latitude_deg = 1\nlongitude_deg = 2\n"


def scenario_with(users, name="galileo"):
    root = read_toml(load(name).source)
    root.values = {**root.values, **parse_toml(users, "users").values}
    return scenario_from(root)


def test_a_scenario_may_have_several_users():
    scenario = scenario_with(f"[[user]]\n{SITE}[[user]]\n{SITE}speed = 30\nsample_interval = 0.1")
    assert (scenario.user, scenario.more_users) == (Site(1, 2), (Site(1, 2, speed=30),))
    assert scenario.radio(USER - 1) == Radio(0.1, 3e-10, 2e-6, 1e-9)


@pytest.mark.parametrize(
    ("users", "name", "cause"),
    [
        (f"[user]\n{SITE}sample_interval = 0.09", "galileo", "at least 0.1"),
        (f"[user]\n{SITE}speed = 1e4", "galileo", "speed"),
        (101 * f"[[user]]\n{SITE}", "galileo", "limit of 100"),
        ("[user]\nnoise = 1e-9", "earth", "dimensions = 3"),
    ],
    ids=["rate", "speed", "crowd", "plane"],
)
def test_an_impossible_user_is_refused(users, name, cause):
    with pytest.raises(InputError, match=cause):
        scenario_with(users, name)


def test_a_flyer_keeps_its_height_and_its_speed():
    world, users = travellers()
    times = np.linspace(0, 180, 7)
    track = world.track(users["over the south pole"][0], times)
    fixed = np.einsum("nij,jn->ni", world.rotation.to_terrestrial(times), track)
    assert erfa.gc2gd(erfa.WGS84, fixed)[2] == pytest.approx(9000, abs=1e-4)
    assert np.linalg.norm(np.diff(fixed, axis=0), axis=1) / 30 == pytest.approx(250, rel=5e-3)


def test_a_reading_arrives_after_the_straight_path_and_the_air():
    world, users = travellers()
    user, stream = users["tropics"]
    sample = [each for each in stream if isinstance(each, Sample)][-1]
    here = world.truth(user, sample.clock)
    assert to_seconds(sample.clock - here.t) == pytest.approx(2e-6 * here.time, rel=0.02)
    for reception in sample.receptions:
        there = world.truth(reception.satellite, reception.reading)
        ray = np.subtract(there[4:], here[4:])
        excess = 299792458 * to_seconds(here.t - there.t) - np.linalg.norm(ray)
        sine = ray @ here[4:] / np.linalg.norm(ray) / here.r
        assert 2.1 < excess * sine < 3.1 or sine < 0.15


def test_the_wet_delay_is_drawn():
    zenith = np.zeros(1), np.zeros(1), np.zeros(1), np.ones(1)
    delays = [Weather(np.random.default_rng(seed)).delay(*zenith) for seed in range(200)]
    assert 0.05 < np.std(delays) < 0.15
    assert 2.35 < min(delays) < max(delays) < 2.85
