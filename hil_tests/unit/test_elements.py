"""`groundless init` from almanacs of every system, TLEs and OMMs, all made up."""

import gzip
import json
import math
import os
import re
import threading
import tomllib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from sgp4.io import fix_checksum

from groundless_sim.api import load
from groundless_sim.cli.main import groundless
from groundless_sim.orbit_files import antex, documents, kinds
from protocol.errors import InputError

DATA = Path(__file__).parents[1] / "data" / "orbits"
TLES, SEM, GALILEO, CSV, JSON, KVN, XML = (
    (DATA / f"made-up{end}").read_text()
    for end in (".tle", ".al3", "-galileo.xml", "-omm.csv", "-omm.json", "-omm.kvn", "-omm.xml")
)
RECORDS, NOON = json.loads(JSON), "2021-02-02T12:00:00.000000"
# Square roots of the semi-major axes.
GLONASS, GPS, BEIDOU, GALILEO_SIZE, HIGH, LOW = 5050.5, 5153.6, 5282.6, 5440.6, 6493.4, 2750


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(contents, options=""):
    contents = contents if isinstance(contents, list) else [contents]
    names = [f"file{number}" for number in range(len(contents))]
    for name, content in zip(names, contents, strict=True):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return CliRunner().invoke(groundless, ["init", "-", "--from", *names, *options.split()])


def drafted(contents, options=""):
    """The epoch, each satellite's table by name, and the notes."""
    result = run(contents, options)
    assert result.exit_code == 0, result.stderr
    scenario = tomllib.loads(result.stdout)
    satellites = {each["name"]: each for each in scenario["satellite"]}
    return scenario["field"]["epoch"], satellites, result.stderr


def refusal(contents, options=""):
    result = run(contents, options)
    assert result.exit_code == 2, result.output
    assert re.fullmatch("error: .{1,300}\n", result.stderr)
    return result.stderr


def inclinations(satellites):
    """To a quarter of a degree, since the equator of the GCRS is that of the year 2000."""
    poles = {
        name: np.cross(each["position"], each["velocity"]) for name, each in satellites.items()
    }
    degrees = {name: math.degrees(math.acos(h[2] / np.linalg.norm(h))) for name, h in poles.items()}
    return pytest.approx(degrees, abs=0.25)


def yuma(*rows, week=2100, node=1.0, second=86400):
    """Each row has an id, the root of an axis, an inclination in degrees, and may have an e."""
    return "".join(
        f"******** Week {week} almanac for PRN-{prn:02} ********\nID: {prn}\nHealth: 000\n"
        f"Eccentricity: {e[0] if e else 0.001}\nTime of Applicability(s): {second}\n"
        f"Orbital Inclination(rad): {math.radians(tilt)}\nRate of Right Ascen(r/s): 0\n"
        f"SQRT(A) (m 1/2): {size}\nRight Ascen at Week(rad): {node}\n"
        f"Argument of Perigee(rad): 0\nMean Anom(rad): {prn % 7}\nAf0(s): 0\nAf1(s/s): 0\n"
        f"week: {week}\n\n"
        for prn, size, tilt, *e in rows
    )


def trio(first, size, tilt, *e):
    return [(first + step, size, tilt, *e) for step in range(3)]


def names(letter, tilt, first=1):
    return {f"{letter}{first + step:02}": tilt for step in range(3)}


def omms(**changes):
    return json.dumps([record | changes for record in RECORDS])


def edited(old, new, tles=TLES):
    lines = tles.replace(old, new).splitlines()
    return "".join((fix_checksum(line) if len(line) == 69 else line) + "\n" for line in lines)


AS_BROADCAST = [(2, HIGH, 1), (8, HIGH, 2), (11, BEIDOU, 1), (60, HIGH, 2)]
WHOLE = [(2, HIGH, 1), (8, HIGH, 56), (11, BEIDOU, 55), (60, HIGH, 2)]
OF_BEIDOU = {"C02": 1, "C08": 56, "C11": 55, "C60": 2}
QZSS = [(194, HIGH, 41, 0.075), (195, HIGH, 41, 0.075), (199, HIGH, 1)]
OF_QZSS = {"J02": 41, "J03": 41, "J07": 1}


# GPS's week 2100 began on 2020-04-05. That was week 744 of BeiDou's, and 1076 of Galileo's.
@pytest.mark.parametrize(
    ("rows", "week", "options", "expected"),
    [
        (AS_BROADCAST, 744, "", OF_BEIDOU),
        (AS_BROADCAST, 2100, "", OF_BEIDOU),
        (WHOLE, 744, "", OF_BEIDOU),
        (WHOLE, 52, "--year 2020", OF_BEIDOU),
        (trio(6, HIGH, 1), 744, "--system C", names("C", 55, 6)),
        (trio(6, HIGH, 1), 2100, "--system navic", names("I", 1, 6)),
        (trio(174, BEIDOU, 55), 2100, "", names("C", 55)),
        (trio(159, BEIDOU, 55), 2100, "", names("C", 55)),
        (trio(75, GALILEO_SIZE, 56), 2100, "", names("E", 56)),
        (trio(1, GALILEO_SIZE, 56), 1076, "", names("E", 56)),
        (trio(1, GALILEO_SIZE, -1), 1076, "", names("E", 55)),
        (trio(14, 5289, 50, 0.16), 2100, "", names("E", 50, 14)),
        (trio(38, GLONASS, 65), 2100, "", names("R", 65)),
        (trio(120, HIGH, 1), 2100, "", names("S", 1, 20)),
        (QZSS, 2100, "", OF_QZSS),
        (trio(199, HIGH, 1), 2100, "", names("J", 1, 7)),
        ([(2, HIGH, 29), (3, HIGH, 4), (9, HIGH, 29)], 1076, "", {"I02": 29, "I03": 4, "I09": 29}),
        (trio(1, GPS, 55) + QZSS, 2100, "", names("G", 55) | OF_QZSS),
        (trio(1, GPS, 55) + AS_BROADCAST, 2100, "", names("G", 55) | OF_BEIDOU),
        (trio(1, GPS, 55) + trio(1, HIGH, 1), 2100, "--system G", names("G", 55)),
        (trio(70, LOW, 80), 2100, "--system L", names("L", 80, 70)),
    ],
)
def test_an_almanac_gets_its_own_systems_names_weeks_and_inclinations(
    rows, week, options, expected
):
    epoch, satellites, _ = drafted(yuma(*rows, week=week), options)
    assert epoch == datetime(2020, 4, 6)
    assert expected == inclinations(satellites)


def test_beidous_time_is_fourteen_seconds_behind_gps_time():
    (entry,) = kinds.read_orbit_file(saved(yuma((11, BEIDOU, 1), week=744)))
    assert entry.dates()[0] == datetime(2020, 4, 6, 0, 0, 14)


def saved(text):
    Path("saved").write_text(text)
    return "saved"


def test_what_was_assumed_of_an_almanac_is_said():
    assert (
        "ids 75 to 77 are taken for Galileo's E01 to E03" in drafted(yuma(*trio(75, 5440, 56)))[2]
    )
    assert "inclinations are counted from 54°" in drafted(yuma(*AS_BROADCAST, week=744))[2]
    assert "taken for QZSS's J08 to J10" in drafted(yuma(*trio(200, HIGH, 1)))[2]
    assert "may count GPS's weeks or its own" in drafted(yuma(*WHOLE, week=744))[2]
    _, satellites, notes = drafted(yuma(*trio(1, LOW, 80)))
    assert list(satellites) == ["G01", "G02", "G03"]
    assert re.search("no known system.*--system", notes)


def test_sem_almanacs_of_other_systems_and_joined_ones_are_read():
    galileo = SEM.replace("5.1535", "5.4406")
    assert list(drafted(galileo)[1]) == ["E01", "E02", "E03", "E04"]
    epoch, satellites, _ = drafted(SEM + galileo.replace(" 900", " 901"), "--year 2016")
    assert (epoch.date().isoformat(), len(satellites)) == ("2016-11-30", 8)


@pytest.mark.parametrize(("week", "old"), [(310, 301), (1, 1016), (2100, 2091), (10, 1)])
def test_an_old_record_gets_the_same_note_wherever_it_stands(week, old):
    fresh, stale = yuma(*trio(1, GPS, 55), week=week), yuma((9, GPS, 55), week=old)
    assert drafted(fresh + stale) == drafted(stale + fresh)
    assert "G09 are 63 days older" in drafted(fresh + stale)[2]


def test_a_full_week_dates_the_records_that_count_modulo_1024():
    files = [yuma(*trio(1, GPS, 55), week=200), yuma(*trio(38, GLONASS, 65), week=1224)]
    epoch, _, notes = drafted(files)
    assert epoch == datetime(2003, 6, 23)
    assert "older" not in notes


def test_of_joined_almanacs_the_latest_record_is_taken():
    old, new = (yuma(*trio(1, GPS, 55), week=week) for week in (2099, 2100))
    assert drafted(new + old) == drafted(new)


def test_an_empty_slot_has_no_say_in_the_epoch():
    epoch, _, notes = drafted(yuma(*trio(1, GPS, 55)) + yuma((9, 0, 0), week=2200))
    assert epoch == datetime(2020, 4, 6)
    assert "G09 is left out" in notes


def test_whole_turns_of_an_angle_change_nothing():
    reduced = drafted(yuma(*trio(1, GPS, 55)))[1]
    for name, each in drafted(yuma(*trio(1, GPS, 55), node=1 + 40 * math.tau))[1].items():
        assert each["position"] == pytest.approx(reduced[name]["position"], abs=2e-3)


@pytest.mark.parametrize(
    ("content", "day"),
    [
        (GALILEO, 10),
        (GALILEO.replace("05-10T", "05-14T"), 10),
        (GALILEO.replace("<wna>1", "<wna>2").replace(">466800", ">34800"), 12),
        (GALILEO.replace("<wna>1", "<wna>0"), 3),
        (re.sub("<(/?)(?=[a-zA-Z])", r"<\1g:", GALILEO).replace("\n", ""), 10),
    ],
    ids=["plain", "issued-next-week", "next-week", "last-week", "prefixed"],
)
def test_galileos_almanac_is_dated_by_its_issue(content, day):
    epoch, satellites, notes = drafted(content)
    assert epoch == datetime(2024, 5, day, 9)
    assert inclinations(satellites) == {"E03": 55.1, "E08": 56, "E36": 57.8}
    assert np.linalg.norm(satellites["E03"]["position"]) == pytest.approx(29_578e3, abs=2e3)
    assert "unhealthy, and flown all the same: E36" in notes


def test_galileos_angles_are_in_semicircles():
    first = kinds.read_orbit_file(DATA / "made-up-galileo.xml")[0]
    x, y, z = first.terrestrial(np.zeros(1))[0]
    assert math.degrees(math.atan2(z, math.hypot(x, y))) == pytest.approx(55.1)
    longitude = 0.75 * math.pi - 7.2921151467e-5 * 466800
    assert math.atan2(y, x) == pytest.approx(math.remainder(longitude, math.tau))


SAME_AS_THE_TLES = {
    "csv": CSV,
    "json": JSON,
    "kvn": KVN,
    "xml": XML,
    "gzip": gzip.compress(XML.encode()),
    "utf-16": JSON.encode("utf-16"),
    "spreadsheet": "Orbits\n" + CSV.replace(",", ";").replace(".", ",").replace("T12", " 12"),
    "quoted": re.sub("[^,\n]+", r'"\g<0>"', CSV),
    "strings": json.dumps([{k: str(v) for k, v in r.items()} | {"DECAY": None} for r in RECORDS]),
    "wrapped": json.dumps({"request_metadata": {"Total": 4}, "data": RECORDS}, indent=1),
    "json-lines": "\n".join(map(json.dumps, RECORDS)),
    "long-line": omms(COMMENT="x" * 30_000),
    "no-fraction": omms(EPOCH="2021-02-02T12:00:00Z"),
    "day-of-year": omms(EPOCH="2021-033T12:00:00"),
    "zone": omms(EPOCH="2021-02-02T08:30:00-03:30"),
    "tai": omms(EPOCH="2021-02-02T12:00:37", TIME_SYSTEM="TAI"),
    "nine-digits": JSON.replace(":9000", ":79950000"),
    "no-number": omms(NORAD_CAT_ID=None, BSTAR=None).replace("9998", "9999x"),
    "units": re.sub("(INCLINATION.*)", r"\1 [deg]\nCOMMENT a = b", KVN).replace(" 0.001", " .1E-2"),
    "no-versions": KVN.replace("CCSDS_OMM_VERS = 2.0\n", ""),
    "namespace": re.sub("<(/?)(?=[a-zA-Z])", r"<\1n:", XML).replace("<n:ndm", '<n:ndm xmlns:n="u"'),
    "xml-units": XML.replace("<INCLINATION>", '<!-- c --><INCLINATION units="deg">\n'),
    "3le": re.sub("(?m)^(?=[GC])", "0 ", TLES),
    "long-exponent": edited(" 00000-0 0 ", "87000-10 0 "),
    "two-forms": ["".join(TLES.splitlines(True)[:6]), json.dumps(RECORDS[2:])],
    "history": [JSON, omms(EPOCH="2021-01-02T00:00:00"), edited("0 0  999", "0 4  999")],
}


@pytest.mark.parametrize("form", SAME_AS_THE_TLES)
def test_every_form_of_the_same_elements_gives_the_same_scenario(form):
    assert drafted(SAME_AS_THE_TLES[form])[:2] == drafted(TLES)[:2]


def test_an_omm_can_come_through_a_pipe():
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_text, args=[CSV], daemon=True).start()
    assert [tle.number for tle in kinds.read_orbit_file("pipe")] == [90000, 90001, 90002, 90003]


@pytest.mark.parametrize(
    ("content", "chosen"),
    [
        (edited(" 9000", " A041"), "A0410,a0411,100412"),
        (edited(" 9000", " Z999"), "339990,Z9991,Z9992"),
        (JSON.replace(":9000", ":10041"), "A0410,100411,100412"),
        (JSON.replace(":9000", ":79950000"), "799500000,799500001,799500002"),
    ],
    ids=lambda value: value[:6],
)
def test_long_catalogue_numbers_choose_satellites(content, chosen):
    assert list(drafted(content, f"--satellite {chosen}")[1]) == ["E11", "G07", "R01"]


@pytest.mark.parametrize(
    "content",
    [
        edited("0 0  9999", "0 4  9999"),
        json.dumps(
            [*RECORDS[:3], RECORDS[3] | {"EPHEMERIS_TYPE": 4, "EPOCH": "2022-001T00:00:00"}]
        ),
        "SGP4-XP".join(KVN.rsplit("SGP/SGP4", 1)),
        json.dumps([*RECORDS[:3], RECORDS[3] | {"BSTAR": None, "BTERM": 0.02, "AGOM": 0.01}]),
    ],
    ids=["tle", "json", "kvn", "only-its-keys"],
)
def test_elements_of_sgp4_xp_are_left_out_by_name_and_refused_if_asked_for(content):
    epoch, satellites, notes = drafted(content)
    assert (epoch, list(satellites)) == (datetime(2021, 2, 2, 12), ["E11", "G07", "R01"])
    assert "#90003) is left out: its elements are for SGP4-XP" in notes
    assert "SGP4-XP" in refusal(content, "--satellite 90000,90001,90002,90003")


def test_another_type_that_may_be_sgp4s_gets_a_note():
    assert "type from 1 to 3, and read as SGP4's type 0: E11" in drafted(omms(EPHEMERIS_TYPE=2))[2]
    assert "type" not in drafted(JSON)[2]


def test_wreckage_and_other_cosmos_satellites_are_not_of_a_navigation_system():
    others = [
        RECORDS[0] | {"OBJECT_NAME": "NAVSTAR 22 R/B(PAM-D)", "NORAD_CAT_ID": 1},
        RECORDS[0] | {"OBJECT_NAME": "COSMOS 1", "NORAD_CAT_ID": 2, "ECCENTRICITY": 0.6},
        RECORDS[0] | {"OBJECT_NAME": "COSMOS 2", "NORAD_CAT_ID": 3, "MEAN_MOTION": 1.0027},
    ]
    assert list(drafted(json.dumps(RECORDS + others), "--system GR")[1]) == ["G07", "R01", "R02"]


def low_orbiters(count):
    low = RECORDS[0] | {"MEAN_MOTION": 13.4, "ECCENTRICITY": 0.001, "BSTAR": 1e-4}
    return json.dumps(
        [
            low | {"OBJECT_NAME": f"SWARM-{n}", "NORAD_CAT_ID": 50000 + n, "MEAN_ANOMALY": n / 6}
            for n in range(count)
        ]
    )


def test_hundreds_of_a_catalogue_are_named_in_order_and_read_back():
    result = run(low_orbiters(300))
    Path("swarm.toml").write_text(result.stdout)
    assert list(load("swarm.toml").names.values()) == [f"L{n:02d}" for n in range(1, 301)]
    assert tomllib.loads(result.stdout)["version"] == 2
    assert "L63 L64 and 236 more" in result.stderr


def test_a_catalogue_past_the_limit_is_refused_with_a_way_to_choose():
    assert "2001 of L) are past the limit of 2000: choose some" in refusal(low_orbiters(2001))


def rinex(kind):
    return f"{'     3.04           ' + kind:60}RINEX VERSION / TYPE\n"


GOOD = yuma(*trio(1, GPS, 55))
REFUSED = [
    (yuma(*trio(6, HIGH, 1)), "may be BeiDou's or QZSS's or NavIC's: say which, with --system"),
    (yuma(*trio(75, GPS, 55)), "id 75 is not GPS's.*--system"),
    (yuma(*trio(500, GLONASS, 65)), "not GPS's but GLONASS's, in no known numbering"),
    (GOOD + yuma(*trio(1, GPS, 55), node=2), "G01 comes twice"),
    (GOOD.strip()[:-1], "week 210 seems to have lost digits"),
    (re.sub(r"\*.*\n", "", GOOD).strip()[:-1], "week 210 seems to have lost digits"),
    (GOOD.replace("Anom(rad)", "Anom(deg)"), "angles are in radians"),
    (GOOD.replace("0.001", "1" * 60_000 + "x", 1), "line 4: the eccentricity is not a number"),
    (("*" * 60_000 + "\n") * 8, "not SP3"),
    (GALILEO.replace("issueDate", "date"), "no issueDate"),
    (GALILEO.replace("<m0>0</m0>", ""), "line 5: this record has no m0"),
    (GALILEO[:-40], "cut short"),
    (edited("0 0  999", "0 4  999"), "gives none.*SGP4-XP"),
    (edited(" 9000", " I041"), "not line 1 of a TLE"),
    (omms(NORAD_CAT_ID=99999), "number 99999 is in two places"),
    (omms(REF_FRAME="EME2000"), "record 1: REF_FRAME is 'EME2000'"),
    (omms(CENTER_NAME="MOON"), "CENTER_NAME is 'MOON'"),
    (omms(TIME_SYSTEM="TDB"), "TIME_SYSTEM 'TDB'"),
    (omms(MEAN_MOTION=15, BSTAR=None), "has no BSTAR"),
    (omms(ECCENTRICITY=math.nan), "ECCENTRICITY is not a number"),
    (omms(EPOCH="2021-366T00:00:00"), "EPOCH is not a time"),
    (omms(EPOCH=[1]), "a list or an object where a value should be"),
    (KVN.replace("SGP/SGP4", "DSST"), "line 9: MEAN_ELEMENT_THEORY is 'DSST'"),
    (KVN.replace("= 55", "= 0.96 [rad]"), "INCLINATION must be in deg"),
    (XML.replace("<INCLINATION>", '<INCLINATION units="rad">'), "INCLINATION must be in deg"),
    (CSV.replace(NOON, "00:00.0"), "line 2: EPOCH is not a time"),
    (CSV.replace("MEAN_ANOMALY", "M"), "no column 'mean_anomaly'"),
    (CSV[:-5], "cut short"),
    (KVN[: KVN.rindex("0003")], "cut short"),
    (JSON[:-9], "cut short"),
    ("[]", "holds no OMM"),
    ("Orbits\n" + JSON, "nor an OMM: it begins 'Orbits'"),
    (KVN + "".join(f"KEY_{number} = 1\n" for number in range(1000)), "limit of 1,000 keys"),
    ("[" * 100_000, "nested past the limit of 32"),
    ("[" * 40 + "]" * 40, "nested past the limit of 32"),
    ("<a>" * 100_000, "nested past the limit of 32"),
    ('<!DOCTYPE a [<!ENTITY b "c">]><ndm>&b;</ndm>', "DOCTYPE"),
    ('<ndm a="' + "b" * 1_200_000, "limit of 1,000,000 characters"),
    (rinex("N: GNSS NAV DATA    M: MIXED"), "a RINEX navigation file"),
    (rinex("G: GLONASS NAV DATA"), "a RINEX navigation file"),
    (rinex("OBSERVATION DATA    M"), "a RINEX observation file"),
    (rinex("C"), "a RINEX clock file"),
    ("CCSDS_OEM_VERS = 2.0\nOBJECT_NAME = A\n", "a CCSDS OEM"),
    ('<?xml version="1.0"?>\n<opm id="CCSDS_OPM_VERS"/>', "a CCSDS OPM"),
    ("\n<!DOCTYPE html>\n<title>404</title>", "an HTML page"),
    ("No GP data found\n", "nothing to give"),
    ('{"error":"You must be logged in"}', "a server's error message"),
    ("OBJECT_NAME,NORAD_CAT_ID,OPS_STATUS_CODE,INCLINATION\nA,1,+,55\n", "SATCAT"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_elements_that_cannot_be_used_get_one_line_that_says_why(content, cause):
    assert re.search(cause, refusal(content))


@pytest.mark.parametrize(
    ("limit", "value", "contents", "cause"),
    [
        ("documents.MAX_RECORDS", 3, XML, "3 records"),
        ("documents.MAX_RECORDS", 3, JSON, "3 records"),
        ("omm.MAX_RECORDS", 3, CSV, "3 records"),
        ("omm.MAX_RECORDS", 3, KVN, "3 records"),
        ("documents.MAX_VALUES", 9, JSON, "9 values"),
        ("documents.MAX_VALUES", 9, XML, "9 elements"),
        ("documents.MAX_BYTES", 1000, gzip.compress(JSON.encode()), "0.001 MB"),
        ("kinds.MAX_TLE_LINES", 9, TLES, "9 lines"),
        ("kinds.MAX_ALMANAC_LINES", 9, GOOD, "9 lines"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_limit_is_checked_before_any_value_is_read(monkeypatch, limit, value, contents, cause):
    monkeypatch.setattr(f"groundless_sim.orbit_files.{limit}", value)
    monkeypatch.delattr("groundless_sim.orbit_files.lines.Line.real")
    monkeypatch.delattr("groundless_sim.orbit_files.tles.Satrec")
    assert f"the limit of {cause}" in refusal(contents)


def test_the_limit_on_elements_holds_for_all_files_together(monkeypatch):
    monkeypatch.setattr(documents, "MAX_RECORDS", 7)
    assert "file1: past the limit of 7 sets" in refusal([TLES, JSON, "never read"])


def test_an_antenna_that_never_ends_is_refused_at_the_limit():
    text = "1.4 ANTEX VERSION / SYST\nSTART OF ANTENNA\n" + "VALID FROM\n" * 2000
    with pytest.raises(InputError, match="line 1002: one antenna is past the limit"):
        antex.read_antex(saved(text))
