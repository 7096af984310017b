"""Configurations and keys: what is read, and the one line that bad input gets."""

from dataclasses import replace
from decimal import Decimal

import pytest

from hil_tests.support.wire import DATA
from protocol.errors import InputError
from protocol.files.config import FitSettings, IntegritySettings, config_text, read_config
from protocol.files.key import read_key, write_key
from protocol.files.toml import parse_toml
from protocol.files.toml_text import table_text

EARTH = (DATA / "cases/earth/onboard.toml").read_text()
BLACK_HOLE = (DATA / "cases/black-hole/onboard.toml").read_text()


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, encoding="utf-8"):
        (tmp_path / "onboard.toml").write_text(text, encoding)
        return read_config(tmp_path / "onboard.toml")

    return save_and_read


def test_numbers_are_read_as_exact_decimals(read):
    config = read(EARTH.replace("-1499.82586", "1400000000.000000000001"))
    assert config.guesses[0].periapsis_clock == Decimal("1400000000.000000000001")
    assert config.field.float_alpha == pytest.approx(0.008870355, abs=1e-9)
    assert (config.id, config.links.noise, config.fit.lookback) == (0, 1e-12, 14400)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_reads_the_same_however_it_was_saved(read, encoding):
    assert read(("# 30° Süd\n" + EARTH).replace("\n", "\r\n"), encoding) == read(EARTH)


def test_a_written_configuration_reads_back(read):
    config = read(EARTH)
    config = replace(
        config,
        id=7,
        field=replace(config.field, term_k=Decimal("-1e-52"), term_n=2),
        fit=FitSettings(600.0, ("alpha",), ("push", "term")),
        integrity=IntegritySettings(alert_limit=2.5),
        guesses=dict(zip((7, 1, 200), config.guesses.values(), strict=True)),
    )
    assert read(config_text(config)) == config


def test_any_text_is_written_as_text():
    name = 'a"\n[field]\\\x7f'
    assert parse_toml(table_text("", {"name": name}), "memory").values == {"name": name}


def test_a_satellite_may_be_told_neither_the_orbits_nor_the_mass(read):
    config = read("id = 4\n[field]\nc = 1\n[links]\nnoise = 1e-9")
    assert (config.guesses, config.field.float_alpha) == ({}, None)


def test_a_rough_guess_at_a_circular_orbit_may_cross_its_apsides(read):
    orbit = read(EARTH.replace("24091327.83908", "23287000")).guesses[0]
    assert (orbit.periapsis, orbit.apoapsis) == (23287000, Decimal("23289476.27346"))


def test_the_last_stable_circular_orbit_is_at_three_alpha(read):
    def circle(radius):
        return BLACK_HOLE.replace("10.01488", radius).replace("19.00965", radius)

    assert read(circle("3.000001")).guesses[0].periapsis > 3
    with pytest.raises(InputError, match="plunges"):
        read(circle("3"))


def test_with_a_spin_an_orbit_may_lie_inside_that_down_to_two_alpha(read):
    def circle(radius):
        spinning = BLACK_HOLE.replace("[field]", "[field]\ndimensions = 3\nspin = 0.9")
        return spinning.replace("10.01488", radius).replace("19.00965", radius)

    assert read(circle("2.5")).guesses[0].periapsis == Decimal("2.5")
    with pytest.raises(InputError, match="inside the limit of 2 alpha"):
        read(circle("2"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lookback", "lookbak", "fit.lookbak: unknown key; did you mean 'lookback'?"),
        ("[links]", "[link]", "link: unknown key; did you mean 'links'?"),
        ("noise", "Noise", "links.Noise: unknown key; did you mean 'noise'?"),
        ("apoapsis = 25089", "apoapsys = 25089", "satellite[1].apoapsys: unknown key; did you"),
        ("lookback = 14400", 'estimate = ["alfa"]', "fit.estimate: unknown value 'alfa'; did you"),
        ("23289476.27346", "24900000", "satellite[0].periapsis: the apsides are swapped"),
        ("23289476.27346", "6e6", "satellite[0].periapsis: 6e+6 is under the surface"),
        ("24091327.83908", "inf", "satellite[0].apoapsis: the orbit is unbound"),
        ("24091327.83908", "-24e6", "satellite[0].apoapsis: the orbit is unbound"),
        ("1e-12", "nan", "links.noise: must be a finite number"),
        ("1e-12", "0", "links.noise: must be above 0"),
        ("1e-12", "true", "links.noise: must be a number"),
        ("1e-12", '"1e-12"', "links.noise: must be a number with no quotes"),
        ("1e-12", "1e-9999", "links.noise: is past the limits"),
        ("1e-12", "0,5", "line 9, column 10: not TOML: write numbers with a decimal point"),
        ("noise = 1e-12", "", "links.noise: is missing"),
        ("14400", "9" * 5000, "a number is past 2000 digits"),
        ("14400", "[" * 5000, "line 12: arrays or tables are nested too deeply"),
        ("id = 0", "id = 3", "id: no [[satellite]] has the id 3"),
        ("id = 0", "id = 0\nversion = 3\nnovel = 1", "version: 3 needs a newer Groundless"),
        ("[field]", "[field]\nalpha = 1", "field.gm: give either gm or alpha"),
        ("[[satellite]]", "[[satellite]]\nid = 0", "satellite[1].id: another satellite already"),
        ("id = 0", "# padding\n" * 100_001, "larger than the limit of 1 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_names_the_file_the_place_and_the_cause(read, tmp_path, old, new, message):
    with pytest.raises(InputError) as raised:
        read(EARTH.replace(old, new))
    assert str(raised.value).startswith(f"{tmp_path / 'onboard.toml'}: {message}")


def test_a_new_key_is_private_and_never_replaces_another(tmp_path):
    path = tmp_path / "key"
    write_key(path)
    key = read_key(path)
    with pytest.raises(FileExistsError):
        write_key(path)
    assert (len(key), read_key(path), path.stat().st_mode & 0o777) == (32, key, 0o600)


def test_a_bad_key_is_never_quoted(tmp_path):
    (tmp_path / "key").write_text("c0ffee" * 10)
    with pytest.raises(InputError, match="64 hexadecimal digits") as raised:
        read_key(tmp_path / "key")
    assert "c0ffee" not in str(raised.value)


def test_a_key_in_the_wrong_place_is_never_quoted(tmp_path):
    key = bytes(range(32)).hex()
    (tmp_path / "key").write_text(key)
    for read, argument in ((read_config, tmp_path / "key"), (read_key, key)):
        with pytest.raises(InputError) as refusal:
            read(argument)
        assert key[:16] not in str(refusal.value)
