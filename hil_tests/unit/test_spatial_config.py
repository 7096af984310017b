"""Configurations in 3+1 and round the real Earth."""

import math
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

import pytest

from hil_tests.support.wire import DATA
from protocol.api import InputError, read_config
from protocol.files.config import config_text
from protocol.files.constellation import Earth, StateVector, why_not_earth_orbit
from protocol.files.settings import ClockSettings, GuessSettings

TILTED = (DATA / "cases/tilted/onboard.toml").read_text()
REAL = """
id = 1
[field]
body = "earth"
epoch = 2024-03-01T12:00:00
pole_x_arcsec = -0.25
[links]
noise = 1e-10
delay = 1e-9
[guess]
position = 2.5
[[satellite]]
name = "E01"
position = [29600000, 0, 0]
velocity = [0, 2052, 3042]
clock = 1400000000.000000000001
clock_noise = 3e-12
[[satellite]]
name = "E02"
position = [0, 29600000, 0]
velocity = [-3670, 0, 0]
[[satellite]]
name = "C03"
position = [-42164000, 0, 0]
velocity = [0, -3074.7, 0]
"""


@pytest.fixture
def read(tmp_path):
    def save_and_read(text):
        (tmp_path / "onboard.toml").write_text(text)
        return read_config(tmp_path / "onboard.toml")

    return save_and_read


def test_a_tilted_guess_has_its_plane(read):
    config = read(TILTED)
    assert (config.field.dimensions, config.clocks) == (3, ClockSettings(0, 0))
    orbit = config.guesses[1]
    assert (orbit.inclination_deg, orbit.node_deg) == (Decimal("55.00024"), Decimal("119.99472"))


def test_the_real_earth_implies_its_field_and_real_clocks(read):
    config = read(REAL)
    field = config.field
    assert (field.c, field.gm, field.surface_radius) == (299792458, 398600441500000, 6378137)
    assert (field.dimensions, field.earth) == (3, Earth(datetime(2024, 3, 1, 12), -0.25))
    assert (config.clocks, config.guess) == (ClockSettings(1e-12, 5e-14), GuessSettings(2.5))
    clock = Decimal("1400000000.000000000001")
    assert config.guesses[0] == StateVector("E01", (296e5, 0, 0), (0, 2052, 3042), clock, 0, 3e-12)


RADIOS = REAL.replace("[links]", "[links]\nsend_delay = 1e-10\nantenna_error = 0.02").replace(
    'name = "E02"',
    """name = "E02"
attitude = "flight"
antenna = [0, 0.1, -0.5]
antenna_axis = [0, 0, -1]
drag = 0.005
links = { send_delay = 0, noise = [[0, 7e-10], [80, 4e-9]] }
clocks = { floor = 1e-13 }
guess = { velocity = 0.01 }""",
)
REAL_CLOCKS = TILTED.replace("[links]", "[clocks]\nnoise = 1e-12\n[links]")


def test_a_satellites_own_settings_replace_only_the_keys_that_it_gives(read):
    config = read(RADIOS)
    own = config.links_of(1)
    assert (own.send_delay, own.antenna_error, own.noise) == (0, 0.02, 7e-10)
    assert own.noise_by_angle == ((0, 7e-10), (80, 4e-9))
    assert config.links_of(0) == config.links
    assert config.clocks_of(1) == ClockSettings(1e-12, 1e-13)
    assert config.guess_of(1) == GuessSettings(2.5, 0.01)


@pytest.mark.parametrize(
    "text", [TILTED, REAL, REAL.replace("T12:00:00", ""), RADIOS, REAL_CLOCKS], ids=range(5)
)
def test_a_written_configuration_reads_back(read, text):
    config = read(text)
    integrity = replace(config.integrity, max_shared_force=1e-9, max_unheard=90.0)
    field = replace(config.field, term_k=Decimal("1e-52"), term_n=2)
    config = replace(config, integrity=integrity, field=field)
    assert read(config_text(config)) == config


def test_a_configuration_in_the_plane_is_written_as_the_release_wrote_it():
    path = DATA / "released/284ba09/flight/satellites/0.toml"
    assert config_text(read_config(path)) == path.read_text()


@pytest.mark.parametrize("apogee", [12.1e6, 42e6, 1e8])
@pytest.mark.parametrize("anomaly", [0, 1, 3, 5])
def test_the_lowest_perigee_is_found_from_anywhere_on_the_orbit(apogee, anomaly):
    def state(perigee):
        e, p = (apogee - perigee) / (apogee + perigee), 2 * apogee * perigee / (apogee + perigee)
        r, speed = p / (1 + e * math.cos(anomaly)), math.sqrt(3.986004415e14 / p)
        return StateVector("E01", (0, 0, r), (speed * p / r, 0, speed * e * math.sin(anomaly)))

    assert why_not_earth_orbit(state(6_678_137)) is None
    assert "a height of 270 km" in why_not_earth_orbit(state(6_648_137))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (TILTED, "dimensions = 3", "", "inclination_deg: a tilted orbit needs dimensions = 3"),
        (TILTED, "dimensions = 3", "dimensions = 4", "field.dimensions: must be at most 3"),
        (TILTED, "[links]", "epoch = 2024-03-01\n[links]", "field.epoch: is for the real Earth"),
        (TILTED, "[links]", "[guess]\n[links]", "guess: is for real clocks"),
        (TILTED, "node_deg = 3e-05", "position = [1, 2, 3]", "position: is for the real Earth"),
        (TILTED, "[links]", "[links]\nsend_delay = 0", "send_delay: is for the real Earth"),
        (RADIOS, "[80, 4e-9]", "[0, 4e-9]", "links.noise: its angles must rise"),
        (RADIOS, "[80, 4e-9]", "[80, 0]", "links.noise: each σ must be above 0"),
        (RADIOS, "[80, 4e-9]", "[80]", "links.noise: must be rows of [degrees"),
        (RADIOS, "{ send_delay", "{ period", "satellite[1].links.period: unknown key"),
        (RADIOS, "[0, 0, -1]", "[0, 0, 0]", "antenna_axis: must point somewhere"),
        (RADIOS, "-0.5]", "-500]", "antenna: must be at least -100"),
        (RADIOS, '"flight"', '"fligth"', "did you mean 'flight'?"),
        (REAL, "-3670", "-5000", "it could near the Moon"),
        (REAL, '"earth"', '"Earth"', "field.body: unknown value 'Earth'; did you mean 'earth'?"),
        (REAL, "[links]", "gm = 4e14\n[links]", 'field.gm: is set by body = "earth"'),
        (REAL, "epoch = 2024-03-01T12:00:00", "", "field.epoch: is missing"),
        (REAL, "12:00:00", "12:00:00Z", "field.epoch: is in GPS time, which has no zone"),
        (REAL, "2024-03-01T12:00:00", '"2024-03-01"', "field.epoch: must be a date with no quotes"),
        (REAL, "2024", "1024", "field.epoch: must be between 1980-01-06 and 2100-01-01"),
        (REAL, "-0.25", "-250", "field.pole_x_arcsec: must be at least -2"),
        (REAL, '"E02"', '"E01"', "satellite[1].name: another satellite already has the name E01"),
        (REAL, '"E02"', '"Galileo 2"', "[1].name: must be a capital and two to four digits"),
        (REAL, "[-3670, 0, 0]", "[-3670, 0]", "satellite[1].velocity: must be three numbers"),
        (REAL, "[-3670, 0, 0]", "[nan, 0, 0]", "satellite[1].velocity: must be a finite number"),
        (REAL, "-3670", "-5200", "satellite[1]: E02: the orbit is unbound"),
        (REAL, "-3670", "-3.67", "under the limit of 300 km: it would soon re-enter"),
        (REAL, "29600000", "29600", "E01: its position is 29600 m from the Earth's centre"),
        (REAL, "clock_noise", "periapsis", "periapsis: round the real Earth, give a position"),
        (REAL, "position = 2.5", "position = 0", "guess.position: must be above 0"),
        (REAL, "[[satellite]]", "[[satellite]]\n" * 22, "satellite: 66 is past the limit of 64"),
    ],
    ids=lambda value: value[:20].strip(),
)
def test_bad_input_names_the_place_and_the_cause(read, text, old, new, message):
    with pytest.raises(InputError) as raised:
        read(text.replace(old, new))
    assert message in str(raised.value)
