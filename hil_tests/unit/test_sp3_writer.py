"""The SP3-d writer, against the format's columns, and leap seconds against pyerfa's."""

import math
import re
from datetime import datetime, timedelta

import erfa
import pytest

from groundless_sim.orbit_files.sp3 import read_sp3
from protocol.files.leap_seconds import gps_less_utc, gps_time_of
from protocol.files.sp3 import sp3_names, sp3_text

START = datetime(2023, 2, 19, 6)
RECORD = (20308731.285, -11790619.637, 12427122.166, -211.020877e-6)
MISSING = "      0.000000      0.000000      0.000000 999999.999999"


def test_each_value_stands_in_its_columns():
    lines = sp3_text(START, 300, ["E01", "E02"], [{"E01": RECORD}, {"E02": RECORD}]).splitlines()
    assert lines[0][:39] == "#dP2023  2 19  6  0  0.00000000       2"
    assert lines[1] == "## 2250  21600.00000000   300.00000000 59994 0.2500000000000"
    assert lines[2] == "+    2   E01E02" + "  0" * 15
    assert lines[12].startswith("%c E  cc GPS")
    assert lines[22:] == [
        "*  2023  2 19  6  0  0.00000000",
        "PE01  20308.731285 -11790.619637  12427.122166   -211.020877",
        "PE02" + MISSING,
        "*  2023  2 19  6  5  0.00000000",
        "PE01" + MISSING,
        "PE02  20308.731285 -11790.619637  12427.122166   -211.020877",
        "EOF",
    ]


def test_an_epoch_with_no_position_is_neither_written_nor_counted():
    epochs = [{}, {"E01": RECORD}, {"E01": (math.nan,) * 4}, {"E01": RECORD}, {}]
    lines = sp3_text(START, 300, ["E01"], epochs).splitlines()
    assert lines[0][:39] == "#dP2023  2 19  6  5  0.00000000       2"
    assert lines[1].startswith("## 2250  21900.00000000   300.00000000")
    assert [line[14:19] for line in lines if line[0] == "*"] == [" 6  5", " 6 15"]


def test_a_clock_that_is_known_is_never_written_as_the_zero_of_a_missing_one():
    records = {"G01": (*RECORD[:3], 0.0), "G02": (*RECORD[:3], -4e-13)}
    lines = sp3_text(START, 300, list(records), [records]).splitlines()
    assert [line[46:].strip() for line in lines[23:25]] == ["0.000001", "-0.000001"]


def test_what_does_not_fit_its_columns_is_marked_missing():
    records = {"G01": (*RECORD[:3], 1.4e9), "G02": (*RECORD[:3], math.nan), "G03": (2e9, 0, 0, 0)}
    lines = sp3_text(START, 300, list(records), [records]).splitlines()
    assert [line[46:] for line in lines[23:25]] == [" 999999.999999"] * 2
    assert lines[25] == "PG03" + MISSING


def test_other_names_get_free_labels_and_cannot_break_the_file():
    lines = sp3_text(START, 300, ["Ω\nEOF", "L01"], [{"Ω\nEOF": RECORD}]).splitlines()
    assert lines[2].startswith("+    2   L02L01")
    assert lines[18] == "/* L02 is ??EOF"
    assert lines[23].startswith("PL02  20308.731285")


def test_999_long_names_get_labels_of_their_own_and_are_read_back(tmp_path):
    names = [f"L{number:02d}" for number in range(1, 999)] + ["E100"]
    epoch = {name: (7e6 + place, 0.0, 0.0, 1e-6) for place, name in enumerate(names)}
    (path := tmp_path / "all.sp3").write_text(text := sp3_text(START, 300, names, [epoch]))
    assert len({line[:4] for line in text.splitlines() if re.match(r"P[A-Z]\d\d ", line)}) == 999
    read = read_sp3(path)
    assert read.names == names
    assert read.positions[:, 0, 0] == pytest.approx([7e6 + place for place in range(999)], abs=1e-3)
    with pytest.raises(ValueError, match="limit of 999"):
        sp3_text(START, 300, [*names, "L999"], [epoch])


def test_a_long_name_has_one_label_whoever_else_is_in_the_file_and_never_another_low_orbiters():
    assert sp3_names(["L100", "L199", "L150"]) == {"L100": "X01", "L199": "Y01", "L150": "X51"}


def test_leap_seconds_agree_with_pyerfa_on_both_sides_of_every_month():
    for year in range(1981, 2026):
        for month in range(1, 13):
            for utc in (datetime(year, month, 1) - timedelta(seconds=back) for back in (0, 1)):
                expected = erfa.dat(utc.year, utc.month, utc.day, 0.0) - 19
                assert gps_time_of(utc) - utc == timedelta(seconds=expected)
                assert gps_less_utc(gps_time_of(utc)) == expected
