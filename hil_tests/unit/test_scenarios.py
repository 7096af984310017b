"""Scenario files, the packaged ones, and the commands that list and write them."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from groundless_sim.cli.main import groundless
from groundless_sim.formats.scenario import scenario_from
from groundless_sim.formats.scenario_faults import Fault, fault_text
from groundless_sim.formats.scenario_users import Circle
from groundless_sim.scenarios import TEMPLATE, load, packaged
from groundless_sim.world.bodies import USER
from groundless_sim.world.timeline import Emission
from groundless_sim.world.world import World
from hil_tests.support.scenarios import happenings
from protocol.errors import InputError
from protocol.files.toml import parse_toml

PAPER = Path(__file__).parents[1] / "data" / "paper"
EARTH = (PAPER / "earth.toml").read_text()


def read(text):
    return scenario_from(parse_toml(text, "mine.toml"))


@pytest.mark.parametrize(
    ("name", "settings"),
    [("earth", (10, 1e-12, 14400, 28800)), ("black-hole", (5, 1e-9, 1000, 2000))],
)
def test_a_bare_constellation_flies_with_defaults_that_suit_its_field(name, settings):
    scenario = load(PAPER / f"{name}.toml")
    assert (scenario.period, scenario.noise, scenario.fit.lookback, scenario.duration) == settings
    heard = happenings(replace(scenario, duration=30 * scenario.period))
    assert {each.sender for each in heard if each.receiver == USER} == {0, 1, 2}


def test_orbits_given_at_a_unix_time_are_flown_from_there():
    later = re.sub(r"time = (-\d+)", lambda m: f"time = {1400001500 + int(m[1])}", EARTH)
    here, there = World(read(EARTH)).truth(1, 10**20), World(read(later)).truth(1, 10**20)
    assert there.t - here.t == pytest.approx(1400001500 * 10**18, rel=0, abs=1000)
    assert there.r == pytest.approx(here.r, abs=1e-7)


def test_a_user_with_no_radius_stands_on_the_surface():
    assert read(EARTH + "[user]\nangle_deg = 5").user == Circle(6378137, 5, 0, 0)


@pytest.mark.parametrize(
    "fault",
    [
        Fault("push", 10, 30, 1, radial=1e-10, along_track=-2e-3),
        Fault("impulse", 10, 10, 2, along_track=0.1),
        Fault("clock_step", 10, 10, 0, size=-1e-9),
        Fault("clock_rate", 0, math.inf, 0, size=1e-13),
        Fault("outlier", 10, 10, 2, 0, size=1e-6),
        Fault("outliers", 10, 20, 2, 0, size=1e-6, probability=0.5),
        Fault("link_bias", 10, math.inf, 0, 1, both_ways=True, size=1e-11),
        Fault("lost_link", 10, 20, 1, 0),
        Fault("death", 10, 20, 0),
        Fault("field", 10, 20, size=1e-8),
    ],
    ids=lambda fault: fault.kind,
)
def test_each_fault_is_a_few_lines_that_read_back_the_same(fault):
    assert read(EARTH + fault_text(fault)).faults == (fault,)
    assert all(str(who) in fault.describe(si=True) for who in fault.who)


FAULT = "[[fault]]\nstart = 5\n"


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("[flight]\nduraton = 5", r"flight\.duraton: unknown key; .*duration"),
        ("[flight]\nduration = 0", r"flight\.duration: must be above 0"),
        ("[links]\nimages = 3", r"links\.images: must be at most 2"),
        ('[onboard]\nwithhold = ["orbit"]', r"onboard\.withhold: .*orbits"),
        ("[user]\nradius = 6e6", r"user\.radius: must be at least 6378137"),
        ("[user]\nrotation = 50", r"user\.rotation: .*faster than light"),
        ("[user]\nradius = 7e6\nperiapsis = 7e6", r"user\.radius: .*orbit"),
        (FAULT + 'kind = "psuh"', r"fault\[0\]\.kind: .*push"),
        (FAULT + 'knid = "push"', r"fault\[0\]\.knid: unknown key; .*kind"),
        (FAULT + 'kind = "push"\nsatellite = 1', r"fault\[0\]: .*needs radial"),
        (FAULT + 'kind = "death"\nsatellite = 7', r"fault\[0\]\.satellite: .*there are 0, 1, 2"),
        (FAULT + 'kind = "clock_step"\nduration = 1', r"fault\[0\]\.duration: unknown key"),
        (FAULT + 'kind = "lost_link"\nsender = 1\nreceiver = 1', r"fault\[0\]\.receiver: .*two"),
        (FAULT + 'kind = "field"\nsize = -1', r"fault\[0\]\.size: must be above -0.5"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_cause(addition, message):
    with pytest.raises(InputError, match=r"^mine\.toml: " + message):
        read(EARTH + addition)


GALILEO = packaged()["galileo"].read_text()
TILTED = packaged()["tilted"].read_text()
KERR = packaged()["kerr"].read_text()
PUSH = FAULT + 'kind = "push"\nsatellite = 1\ncross_track = 1e-4\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EARTH + PUSH, r"fault\[0\]\.cross_track: needs dimensions = 3"),
        (EARTH + "[user]\nlatitude_deg = 5", r"user\.latitude_deg: is for the real Earth"),
        (TILTED + "[truth]\nsend_delay = 1e-9", r"truth\.send_delay: is for the real Earth"),
        (TILTED + "[guess]", "guess: is for real clocks"),
        (KERR.replace("[links]", "[links]\nimages = 2"), r"links\.images: must be 1 with a spin"),
        (KERR + "[onboard]\nwithhold = ['orbits']", r"onboard\.withhold: .*first guesses"),
        (KERR + "[onboard]\nwithhold = ['spin']\nspin = 0.5", r"onboard\.spin: give either"),
        (KERR.replace("[fit]", "[fit]\nestimate = ['term']"), r"fit\.estimate: term cannot"),
        (EARTH + "[onboard]\nspin = 0.5", r"onboard\.spin: needs dimensions = 3"),
        (EARTH + "[fit]\nestimate = ['spin']", r"fit\.estimate: spin needs dimensions = 3"),
        (TILTED + "[clocks]\nnoise = 1e-12\n[onboard]\nwithhold = ['orbits']", "onboard.*guesses"),
        (
            TILTED.replace("[links]", "[links]\nfield_of_view_deg = 60"),
            r"links\.field_of_view_deg: is for the real Earth",
        ),
        (TILTED + FAULT + "kind = 'storm'\nsize = 200", r"fault\[0\]\.kind: is for the real Earth"),
        (GALILEO + FAULT + "kind = 'storm'\nsize = 401", r"fault\[0\]\.size: must be at most 400"),
        (GALILEO + FAULT + "kind = 'send_delay'\nsatellite = 1", r"fault\[0\]: .*needs a size"),
        (GALILEO + FAULT + "kind = 'antenna'\nsatellite = 1", r"fault\[0\]\.offset: is missing"),
        (
            TILTED.replace("[links]", "[links]\nbiased_pairs = 0.1"),
            r"links\.biased_pairs: needs pair_bias",
        ),
        (GALILEO + "[truth]\nnoise_freedom = 2", r"truth\.noise_freedom: must be above 2"),
        (
            EARTH.replace("[[satellite]]", "[[satellite]]\nlistens = true", 1),
            "satellite: at least 3",
        ),
        (TILTED + "[truth]\nlink_noise = -1", r"truth\.link_noise: must be at least 0"),
        (GALILEO + "[truth]\norbits = 'a.sp3'", r"truth\.orbits: must be a list"),
        (GALILEO + "[onboard]\nguess_error = 0.01", r"onboard\.guess_error: .*\[guess\]"),
        (GALILEO + "[onboard]\nwithhold = ['alpha']", r"onboard\.withhold: .*mass"),
        (GALILEO.replace("[flight]", "[flight]\nstart = 5"), r"flight\.start: .*epoch"),
        (GALILEO.replace("[links]", "[links]\ncontacts = 'pair'"), r"links\.contacts: .*pairs"),
        (GALILEO.replace("= 48.0", "= 91"), r"user\.latitude_deg: must be at most 90"),
    ],
    ids=lambda value: value[:20] if len(value) < 80 else "",
)
def test_a_key_that_does_not_suit_its_world_is_refused_and_says_why(text, message):
    with pytest.raises(InputError, match=r"^mine\.toml: " + message):
        read(text)


def test_a_push_across_the_track_reads_back_and_every_size_has_its_unit():
    (push,) = read(TILTED + PUSH).faults
    assert read(TILTED + fault_text(push)).faults == (push,)
    assert push.describe(si=True) == "satellite 1 is pushed by 0.0001 m/s² across its track"
    assert "0.0001 length units per time unit² across" in push.describe(si=False)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("kind = 'storm'\nsize = 300", "a magnetic storm raises Ap to 300"),
        ("kind = 'antenna'\nsatellite = 1\noffset = [3, 0, 4]", "is 5 m out of place"),
        ("kind = 'send_delay'\nsatellite = 1\nrate = 1e-12", "1 runs away at 1e-12 s/s"),
        ("kind = 'receive_delay'\nsatellite = 1\nsize = 1e-9", "1 jumps by 1e-09 s"),
    ],
)
def test_the_faults_of_radios_and_of_the_air_read_back_and_are_described(keys, words):
    (fault,) = read(GALILEO + FAULT + keys).faults
    assert read(GALILEO + fault_text(fault)).faults == (fault,)
    assert fault.describe(si=True).endswith(words)


def test_real_clocks_at_a_black_hole_are_told_with_a_guess_that_covers_the_errors():
    hole = read(packaged()["tilted-hole"].read_text() + "[clocks]\nnoise = 1e-9")
    config = World(replace(hole, duration=20)).configs()[0]
    farthest = max(float(orbit.apoapsis) for orbit in hole.satellites.values())
    assert (config.clocks.noise, config.clocks.floor) == (1e-9, 0)
    assert config.guess.position == pytest.approx(3 * hole.guess_error * farthest)


def test_contacts_are_in_pairs_round_the_real_earth_and_past_twelve_satellites():
    orbit = "[[satellite]]" + TILTED.split("[[satellite]]")[1]
    texts = (TILTED + 6 * orbit, TILTED + 7 * orbit, GALILEO)
    assert [read(text).contacts for text in texts] == ["all", "pairs", "pairs"]


def test_the_truth_is_as_told_unless_the_scenario_says_otherwise():
    told = read(GALILEO + "clock_noise = 4e-12")
    assert (told.true_noise, told.true_links(0).delay) == (1e-10, 1e-9)
    assert (told.true_clock_noise(0), told.true_clock_noise(23)) == (1e-12, 4e-12)
    keys = "link_noise = 1\nlink_delay = 0\nclock_noise = 2e-9\nclock_floor = 0"
    true = read(f"{GALILEO}true_clock_noise = 3e-9\n[truth]\n{keys}")
    assert (true.true_noise, true.true_links(0).delay, true.truth.clock_floor) == (1, 0, 0)
    assert (true.true_clock_noise(0), true.true_clock_noise(23)) == (2e-9, 3e-9)


def test_galileo_is_a_walker_24_3_1_constellation():
    states = load("galileo").satellites.values()
    places, velocities = (
        np.array([getattr(s, key) for s in states]) for key in ("position", "velocity")
    )
    normals = np.cross(places, velocities)
    nodes = np.arctan2(normals[:, 0], -normals[:, 1])
    towards_node = places[:, 0] * np.cos(nodes) + places[:, 1] * np.sin(nodes)
    past_node = np.arctan2(places[:, 2] / math.sin(math.radians(56)), towards_node)
    assert normals[:, 2] / np.linalg.norm(normals, axis=1) == pytest.approx(
        math.cos(math.radians(56)), abs=1e-6
    )
    assert np.linalg.norm(places, axis=1) == pytest.approx(29.6e6, abs=1e3)
    planes, slots = np.divmod(np.arange(24), 8)
    assert list(np.round(np.degrees(nodes - nodes[0])) % 360) == list(120 * planes)
    assert list(np.round(np.degrees(past_node)) % 360) == list(45 * slots + 15 * planes)


def test_a_scenario_from_a_later_release_is_refused():
    with pytest.raises(InputError, match="newer"):
        read("version = 3\nnovelty = true\n" + EARTH)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="black-hole"):
        load("blackhole")


@pytest.mark.parametrize("name", packaged())
def test_each_packaged_scenario_is_listed_and_flies(name):
    scenario = load(name)
    listing = CliRunner().invoke(groundless, ["scenarios"]).stdout
    assert re.search(rf"^{name} +{re.escape(scenario.description)}$", listing, re.MULTILINE)
    assert len(happenings(replace(scenario, duration=20 * scenario.period), Emission)) >= 54


@pytest.mark.parametrize(
    ("onboard", "told"), [("", 0.9), ("spin = 0.7", 0.7), ("withhold = ['spin']", 0)]
)
def test_satellites_are_told_the_spin_or_a_wrong_one_or_none(onboard, told):
    world = World(replace(read(f"{KERR}[onboard]\n{onboard}"), duration=10))
    for config in world.configs().values():
        assert (float(config.field.spin), len(config.guesses)) == (told, 6)


def test_the_six_keep_four_or_more_above_the_horizon_all_day():
    world, times = World(load("six")), np.linspace(0, 86400, 500)
    user = np.array(world.track(USER, times))
    above = [(np.array(world.track(who, times)) * user).sum(0) > 6378137**2 for who in range(6)]
    assert set(np.sum(above, axis=0)) <= {4, 5, 6}
    assert not np.all(above)


def test_init_writes_the_earth_scenario_and_never_overwrites(tmp_path):
    path = tmp_path / "mine.toml"
    assert CliRunner().invoke(groundless, ["init", str(path)]).exit_code == 0
    unnamed = {"source": "", "name": "", "description": ""}
    assert replace(load(path), **unnamed) == replace(load("earth"), **unnamed)
    path.write_text("my work")
    assert CliRunner().invoke(groundless, ["init", str(path)]).exit_code == 2
    assert path.read_text() == "my work"


def test_init_copies_a_packaged_scenario():
    copy = CliRunner().invoke(groundless, ["init", "-", "--from", "second-images"]).stdout
    assert read(copy).images == 2


def test_every_setting_that_the_template_offers_can_be_switched_on():
    scenario = read(re.sub(r"^#(?=\S)", "", TEMPLATE.read_text(), flags=re.MULTILINE))
    kinds = [fault.kind for fault in World(scenario).scenario.faults]
    assert kinds == [
        "join",
        "push",
        "clock_step",
        "link_bias",
        "receive_delay",
        "death",
        "field",
        "wave",
        "leave",
    ]
