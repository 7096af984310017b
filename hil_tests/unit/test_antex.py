"""The ANTEX reader, and `groundless init --antex`."""

import gzip
from datetime import datetime
from pathlib import Path

import pytest
from click.testing import CliRunner

from groundless_sim.cli.main import groundless
from groundless_sim.orbit_files import antex
from groundless_sim.orbit_files.antex import offsets_at, read_antex
from groundless_sim.scenarios import load
from protocol.errors import InputError

DATA = Path(__file__).parents[1] / "data" / "orbits"
TEXT = (DATA / "made-up.atx").read_text()
# Galileo's E1 and E5a are 154 and 115 times 10.23 MHz.
E11 = (0.12, -0.01, pytest.approx((154**2 * 0.8 - 115**2 * 0.6) / (154**2 - 115**2), abs=1e-4))


@pytest.mark.parametrize(
    ("date", "offsets"),
    [
        (datetime(2000, 1, 1), {}),
        (datetime(2019, 12, 31, 23), {"G07": (0.25, 0, 2.5)}),
        (datetime(2020, 1, 1), {"G07": (0.4, -0.01, 1.5), "E11": E11}),
        (datetime(2030, 1, 1), {"G07": (0.4, -0.01, 1.5), "E11": E11, "R01": (-0.5, 0, 2.3)}),
    ],
)
def test_an_offset_is_the_ionosphere_free_one_in_metres_of_the_entry_valid_then(date, offsets):
    assert offsets_at(read_antex(DATA / "made-up.atx"), date) == offsets


def test_init_gives_each_satellite_its_antenna_and_names_those_that_have_none(tmp_path):
    packed, mine = tmp_path / "ours.atx.gz", tmp_path / "mine.toml"
    packed.write_bytes(gzip.compress(TEXT.replace("\n", "\r\n").encode()))
    words = ["init", mine, "--from", DATA / "made-up.tle", "--antex", packed]
    result = CliRunner().invoke(groundless, list(map(str, words)))
    antennas = {state.name: state.antenna for state in load(str(mine)).satellites.values()}
    assert antennas == {"E11": E11, "G07": (0.4, -0.01, 1.5), "R01": (0, 0, 0), "R02": (0, 0, 0)}
    assert "note: ours.atx.gz has no antenna for R01, R02 on 2021-02-02" in result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("#dP2025  6 25", "not ANTEX"),
        (TEXT.replace(" 1.4 ", " 2.0 "), "line 1: ANTEX version .2.0. is not known"),
        (TEXT[: TEXT.index("END OF HEADER")], "holds no satellite's antenna"),
        (TEXT[: TEXT.index("2500.00") + 2], "line 5: this antenna never ends"),
        (TEXT.replace("END OF ANTENNA", "", 1), "END OF ANTENNA is missing"),
        (TEXT.replace("START OF ANTENNA", "", 1), "START OF ANTENNA is missing"),
        (TEXT.replace("TYPE / SERIAL NO", "", 1), "has no line TYPE / SERIAL NO"),
        (TEXT.replace("NORTH / EAST / UP", "", 2), "the antenna of G07 has no line NORTH"),
        (TEXT.replace("2500.00", "2500,00"), "is not a number: .2500,00."),
        (TEXT.replace("2500.00", ""), "not three offsets"),
        (TEXT.replace("2500.00", "250000."), "G07 is past the limit of 100 m"),
        (TEXT.replace("2001     1", "2001    13"), "line 10: not a date"),
        (TEXT * 2, "past the limit of 5 satellites' antennas"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_gets_an_error_that_says_where_and_why(text, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(antex, "MAX_ANTENNAS", 5)
    (path := tmp_path / "bad.atx").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_antex(path)
