from datetime import datetime

import erfa
import numpy as np
import pytest

from firmware_py.physics.earth.bulletin import prediction_of
from firmware_py.physics.earth.rotation import Rotation
from firmware_py.physics.earth.utc import utc_at
from protocol.api import InputError, to_reading
from protocol.files.constellation import Earth, field_text, read_field
from protocol.files.toml import parse_toml


@pytest.mark.parametrize("year", [1995, 2012, 2016, 2023])
def test_the_rotation_is_that_of_the_full_model_on_the_utc_of_any_year(year):
    epoch = datetime(year, 3, 5, 7, 30)
    rotation = Rotation(
        Earth(epoch=epoch, pole_x_arcsec=0.1, pole_y_arcsec=0.4, ut1_minus_utc=-0.3)
    )
    t = np.random.default_rng(year).uniform(-1e4, 3e6, (4, 5))
    day, part = erfa.dtf2d("TAI", year, 3, 5, 7, 30, 19.0)
    tai = day, part + t / 86400
    ut1 = erfa.utcut1(*erfa.taiutc(*tai), -0.3)
    expected = erfa.c2t06a(*erfa.taitt(*tai), *ut1, 0.1 * erfa.DAS2R, 0.4 * erfa.DAS2R)
    assert np.abs(rotation.to_terrestrial(t) - expected).max() < 2e-11
    assert np.abs(rotation.to_terrestrial(float(t[0, 0])) - expected[0, 0]).max() < 2e-11


@pytest.mark.parametrize("year", [1997, 2012, 2015])
def test_utc_is_erfas_round_a_leap_second(year):
    told = prediction_of(Earth(datetime(year, 6, 30)))
    day, part = erfa.dtf2d("TAI", year, 6, 30, 0, 0, 19.0)
    for t in [0.0, *np.arange(86400, 86420, 0.25) - 4e-4, 3e6]:
        *date, (hour, minute, second, rest) = erfa.d2dtf(
            "UTC", 3, *erfa.taiutc(day, part + t / 86400)
        )
        expected = f"{datetime(*date):%F}T{hour:02d}:{minute:02d}:{second:02d}.{rest:03d}Z"
        assert utc_at(told, to_reading(float(t))).isoformat(3) == expected


def field_in(text):
    toml = f'[field]\nbody = "earth"\nepoch = 2031-06-30T23:00:00\n{text}'
    return read_field(parse_toml(toml, "file").table("field"))


def test_a_configured_leap_second_may_be_left_out_of_the_day():
    field = field_in("gps_minus_utc = 20\nleap_second_after = 2031-06-30\nleap_step = -1")
    assert read_field(parse_toml(field_text(field), "file").table("field")) == field
    times = [str(utc_at(prediction_of(field.earth), to_reading(t)))[:19] for t in (3618, 3619)]
    assert times == ["2031-06-30T23:59:58", "2031-07-01T00:00:00"]


@pytest.mark.parametrize(
    "text",
    [
        "leap_second_after = 2031-07-01",
        "leap_second_after = 2031-05-31",
        "leap_second_after = 9999-12-31",
        "leap_step = -1",
        "ut1_per_day = 0.5",
        "rotation_error_arcsec = 0",
    ],
)
def test_an_impossible_prediction_is_refused_by_its_key(text):
    with pytest.raises(InputError, match=text.split()[0]):
        field_in(text)


@pytest.mark.parametrize(("value", "is_odd"), [(0.9, False), (37, True), (-18, True)])
def test_a_ut1_that_looks_like_a_count_of_leap_seconds_gets_a_warning(value, is_odd, caplog):
    text = f'body = "earth"\nepoch = 2024-01-01T00:00:00\nut1_minus_utc = {value}'
    assert read_field(parse_toml(text, "field.toml")).earth.ut1_minus_utc == value
    assert ("ut1_minus_utc" in caplog.text) == is_odd
