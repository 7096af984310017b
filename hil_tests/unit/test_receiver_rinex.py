"""`groundless-receiver --rinex`, on files that are written here from simulated samples."""

import gzip
import json
import re
import sys
from dataclasses import replace
from datetime import timedelta
from functools import cache

import erfa
import hatanaka
import numpy as np
import pytest
from click.testing import CliRunner

from firmware_py.cli.receiver import main
from groundless_sim.cli.main import groundless
from groundless_sim.exports.rinex import navigation_lines, observation_lines
from hil_tests.support.rinex import Station
from hil_tests.support.skies import capture, changed, travellers
from protocol.api import Decoder, Halt, encode
from protocol.files.public_keys import write_public_keys
from protocol.wire.signature import Signer

station = cache(Station)
USUAL = "C1W C2W C5Q D1C"
OLD = "C1 L1 S1 P1 D1 P2 C5"


@pytest.fixture
def receive(tmp_path, caplog):
    """Gives the exit status, the lines, and all that was said."""

    def run(here, observations, *options, source=None, name="station.rnx"):
        (tmp_path / "source").write_bytes(source or b"".join(map(encode, here.broadcasts)))
        is_text = isinstance(observations, str)
        (tmp_path / name).write_bytes(observations.encode() if is_text else observations)
        caplog.clear()
        words = [str(tmp_path / "source"), "--rinex", str(tmp_path / name), *options]
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        lines = done.stdout.splitlines()
        results = lines if "--nmea" in options else list(map(json.loads, lines))
        return done.exit_code, results, done.stderr + caplog.text

    return run


def place_of(fix):
    angles = np.radians([fix["longitude_deg"], fix["latitude_deg"]])
    return erfa.gd2gc(erfa.WGS84, *angles, fix["height"])


def assert_positioned(here, fixes, within=1.5):
    """The simulated code has 9 cm of noise, and the ionosphere delays it by 3 m to 50 m."""
    for fix, sample in zip(fixes, here.samples, strict=True):
        time, true = here.truth(sample)
        apart, levels = place_of(fix) - true, fix["earth_protection"]
        up = apart @ true / np.linalg.norm(true)
        assert np.linalg.norm(apart) < within
        assert np.sqrt(apart @ apart - up**2) < levels["horizontal"]
        assert abs(up) < levels["vertical"]
        assert abs(fix["t"] - time) < levels["time"]


@pytest.mark.parametrize("place", ["inland", "in orbit"])
@pytest.mark.parametrize(("version", "codes"), [(2.11, OLD), (3.04, USUAL), (4.01, USUAL)])
def test_a_station_or_an_orbiter_is_positioned_from_any_version(receive, place, version, codes):
    here = station(place)
    status, fixes, said = receive(here, here.rinex(codes, version))
    assert (status, "warning" in said) == (0, False)
    assert_positioned(here, fixes)
    for fix, sample in zip(fixes, here.samples, strict=True):
        moving = here.world.velocity(here.user, [here.truth(sample)[0]])[:, 0]
        assert fix["velocity"] == pytest.approx(moving, abs=0.3)
        assert fix["names"] == [here.names[who] for who in fix["satellites"]]


@pytest.mark.parametrize(("version", "codes"), [(2.11, OLD), (3.04, USUAL)])
def test_a_packed_file_gives_the_same_fixes(receive, version, codes):
    text = station().rinex(codes, version).encode()
    compact, plain = hatanaka.rnx2crx(text), receive(station(), text)[1]
    packings = {
        "a.crx": compact,
        "a.crx.gz": gzip.compress(compact),
        "a.rnx.gz": gzip.compress(text.replace(b"\n", b"\r\n")),
        "a.23d.Z": hatanaka.compress(text, compression="Z"),
    }
    assert len(plain) == len(station().samples)
    for name, packed in packings.items():
        assert receive(station(), packed, name=name)[1] == plain


@pytest.mark.parametrize(
    ("system", "codes", "are_the_clocks"),
    [
        ("G", "C1C C2L", False),
        ("G", "C1W C5Q", False),
        ("E", "C1C C7Q C5Q", True),
        ("E", "C1X C7X", False),
        ("E", "C1C C8Q", False),
        ("E", "C1C C6C", False),
        ("C", "C1P C2I C5P C6I", True),
        ("C", "C2I C7I", False),
        ("C", "C1P C5P", False),
        ("R", "C1P C2P", True),
        ("J", "C1C C2L", True),
        ("I", "C5A C9A", True),
        ("S", "C1C C5I", True),
    ],
)
def test_any_systems_codes_remove_the_ionosphere(receive, system, codes, are_the_clocks):
    here = station(systems=system)
    _, fixes, said = receive(here, here.rinex(codes))
    assert_positioned(here, fixes, within=2.5)
    assert ("clocks do not refer to" in said) != are_the_clocks


def test_version_3_02_has_beidous_first_code_in_band_1(receive):
    here = station(systems="C")
    text = here.rinex("C2I C6I", 3.02).replace("C2I", "C1I")
    assert_positioned(here, receive(here, text)[1], within=2.5)


def test_the_clocks_own_codes_are_taken_and_others_are_allowed_their_bias(receive):
    def biased(name, code):
        return (-1) ** int(name[1:]) * 1.1 * (code == "C1C")

    here = station()
    own, other = (receive(here, here.rinex(c, error=biased))[1] for c in ("C1C C1W C2W", "C1C C2W"))
    assert own == receive(here, here.rinex("C1W C2W"))[1]
    assert_positioned(here, other, within=10)
    for narrow, wide in zip(own, other, strict=True):
        assert wide["protection"]["vertical"] > narrow["protection"]["vertical"] + 3


@pytest.mark.parametrize("metres", [40.0, -299792.458])
@pytest.mark.parametrize("place", ["inland", "in orbit"])
def test_a_receivers_delay_between_systems_moves_no_fix(receive, place, metres):
    here = station(place, "GE")
    text = here.rinex("C1W C2W C5Q", error=lambda name, code: metres * (name[0] == "E"))
    fixes = receive(here, text)[1]
    # In a millisecond each satellite moves by metres, and the orbiter's antenna does too.
    assert_positioned(here, fixes, within=2 + abs(metres) * 3e-5)
    assert all({name[0] for name in fix["names"]} == {"G", "E"} for fix in fixes)
    assert not any("excluded" in fix for fix in fixes)


@pytest.mark.parametrize("lie", [8.0, 30.0, 500.0, 1e5])
@pytest.mark.parametrize("rank", [0, 1, 2])
def test_no_lie_misleads_among_two_systems_and_a_large_one_is_named(receive, lie, rank):
    here = station("in orbit", "GE")
    liar = receive(here, here.rinex(USUAL))[1][-1]["names"][rank]
    text = here.rinex(USUAL, error=lambda name, code: 40 * (name[0] == "E") + lie * (name == liar))
    fixes = receive(here, text)[1]
    assert_positioned(here, fixes, within=30)
    if lie > 100:
        assert fixes[-1]["excluded_names"] == [liar]
        bias = receive(here, text, "--nmea")[1][-1].split(",")[7]
        assert float(bias) == pytest.approx(lie, rel=1e-3, abs=2)


def test_a_satellite_that_is_alone_with_its_codes_is_left_out(receive):
    here = station()
    alone = receive(here, here.rinex(USUAL))[1][0]["names"][0]
    text = here.rinex(USUAL, error=lambda name, code: None if (name, code) == (alone, "C2W") else 0)
    fixes = receive(here, text)[1]
    assert_positioned(here, fixes)
    assert not any(alone in fix["names"] for fix in fixes)


def test_a_low_satellites_multipath_counts_for_less(receive):
    here = station()
    clean = receive(here, here.rinex(USUAL))[1][0]
    rays, up = here.rays(here.samples[0])
    names = sorted(clean["names"], key=lambda name: rays[name] @ up)
    moved = receive(here, here.rinex(USUAL, error=lambda name, code: 5.0 * (name == names[0])))[1][
        0
    ]
    unweighted = np.linalg.pinv([[*rays[name], 1] for name in names])[:3, 0] * 5.0
    assert np.linalg.norm(place_of(moved) - place_of(clean)) < 0.8 * np.linalg.norm(unweighted)


@pytest.mark.parametrize("seed", range(3))
def test_multipath_on_every_code_breaks_no_level_and_blames_nobody(receive, seed):
    """Each code has 0.4 m from the zenith, and 1.2 m at 5°."""
    here, rng = station(), np.random.default_rng(seed)
    rays, up = here.rays(here.samples[0])

    def multipath(name, code):
        return rng.normal(0, 0.3 + 0.08 / max(rays.get(name, 0 * up) @ up, 0.08))

    fixes = receive(here, here.rinex("C1W C2W", error=multipath))[1]
    assert_positioned(here, fixes, within=12)
    assert not any("excluded" in fix for fix in fixes)


def test_a_flight_without_antennas_says_so_and_allows_for_them(receive):
    here = station()
    bare = b"".join(encode(replace(each, antenna=None)) for each in here.broadcasts)
    _, fixes, said = receive(here, text := here.rinex(USUAL), source=bare)
    assert "--antex" in said
    assert_positioned(here, fixes, within=10)
    told = receive(here, text)[1]
    assert fixes[0]["protection"]["vertical"] > told[0]["protection"]["vertical"] + 3


@pytest.mark.parametrize("time", [("GAL", 0), ("QZS", 0), ("BDT", 14), ("GLO", 18), ("", 0)])
def test_tags_may_be_in_any_systems_time(receive, time):
    here = station()
    fixes = receive(here, here.rinex(USUAL, time=time))[1]
    assert_positioned(here, fixes)
    assert fixes[0]["epoch"].startswith(f"{here.start + timedelta(seconds=15):%Y-%m-%dT%H:%M:%S}")


def test_version_2_may_leave_out_the_g_and_have_events(receive):
    here = station("in orbit")
    text = here.rinex(OLD, 2.11)
    epoch = re.findall(r"(?m)^ \d\d \d\d .*", text)[2]
    event = f"{4:29d}{1:3d}\n{'The antenna was swept.':60}COMMENT\n"
    sparing = re.sub(r"G(?=[ \d]\d)", " ", text.replace(epoch, event + epoch))
    assert receive(here, sparing)[1] == receive(here, text)[1]


def test_a_halt_takes_its_satellite_out_from_then_on(receive):
    here = station()
    who = receive(here, text := here.rinex(USUAL))[1][0]["satellites"][0]
    sent = [
        Halt(who, each.clock, "inconsistent") if each.sender == who and each.t > 89e18 else each
        for each in here.broadcasts
    ]
    halted = min(b.t for a, b in zip(sent, here.broadcasts, strict=True) if a != b) / 1e18
    fixes = receive(here, text, source=b"".join(map(encode, sent)))[1]
    assert [who in fix["satellites"] for fix in fixes] == [fix["t"] < halted for fix in fixes]
    assert fixes[0]["t"] < halted < fixes[-1]["t"]


def test_captures_of_users_elsewhere_say_so_and_may_be_joined(receive):
    here, users = station(), travellers()[1]
    by_clock = {(each.sender, each.clock): each for each in here.broadcasts}
    far, near = (
        capture(changed(users[place][1], lambda each: by_clock.get((each.sender, each.clock))))
        for place in ("tropics", "inland")
    )
    text = here.rinex(USUAL)
    assert "--archive" in receive(here, text, source=far)[2]
    _, fixes, said = receive(here, text, source=far + near)
    assert (fixes, "warning" in said) == (receive(here, text)[1], False)


def test_with_keys_only_signed_broadcasts_serve(receive, tmp_path):
    here = station()
    signers = {who: Signer(bytes([who]) * 32) for who in here.names}
    write_public_keys(keys := tmp_path / "keys", {w: s.public_key for w, s in signers.items()})
    signed = b"".join(signers[each.sender].sign(each) for each in here.broadcasts)
    assert_positioned(here, receive(here, here.rinex(USUAL), f"--keys={keys}", source=signed)[1])
    status, _, said = receive(here, here.rinex(USUAL), f"--keys={keys}")
    assert (status, "the keys refused all" in said) == (2, True)


def test_our_own_export_is_read_back_under_the_flights_names(receive, tmp_path):
    here = station(systems="L")
    stream = changed(travellers()[1]["inland"][1], lambda p: replace(p, name=here.names[p.sender]))
    (heard := tmp_path / "heard").write_bytes(capture(stream))
    text = "".join(f"{line}\n" for line in observation_lines(heard, here.names, "user"))
    _, fixes, said = receive(here, text, source=heard.read_bytes())
    assert_positioned(here, fixes)
    assert "one frequency" in said
    status, _, said = receive(here, "\n".join(navigation_lines(heard, here.names)))
    assert (status, "where observations should be" in said) == (2, True)


def test_epochs_beyond_the_flight_and_systems_with_one_frequency_are_told_of(receive):
    here = station("in orbit", "GE")
    early = b"".join(encode(each) for each in here.broadcasts if each.t < 60e18)
    _, fixes, said = receive(here, here.rinex("C1W C2W"), source=early)
    assert f"{len(here.samples) - len(fixes)} of {len(here.samples)} epochs are skipped" in said
    assert "system E is left out: it has one frequency (C1W)" in said


@pytest.mark.parametrize("lost", [1, 8, 25, 40, 150])
def test_a_file_that_is_cut_short_gives_no_shortened_number(receive, lost):
    here = station()
    whole = receive(here, text := here.rinex("C1W C2W"))[1]
    fixes = receive(here, text[:-lost])[1]
    assert fixes[: len(whole) - 1] == whole[:-1]
    assert np.linalg.norm(place_of(fixes[-1]) - place_of(whole[-1])) < 2
    assert "excluded" not in fixes[-1]


@pytest.mark.parametrize(("version", "codes"), [(2.11, OLD), (3.04, USUAL)])
@pytest.mark.parametrize(
    "damage", ["11", "G05  2409x991.656", "é" * 20, "    2345.678\n", 30 * "*"]
)
def test_a_damaged_line_costs_at_most_its_epoch(receive, version, codes, damage):
    here = station()
    lines = here.rinex(codes, version).splitlines()
    whole = receive(here, "\n".join(lines))[1]
    lines[-3] = damage
    status, fixes, said = receive(here, "\n".join(lines))
    assert (status, fixes[: len(whole) - 1]) == (0, whole[:-1])
    assert "damaged lines or epochs are skipped" in said
    assert not any("excluded" in fix for fix in fixes)


def another_day(text):
    return text.replace(f"> {station().start:%Y}", "> 2011")


@pytest.mark.parametrize(
    ("codes", "spoil", "cause"),
    [
        (USUAL, another_day, "another day or time than the broadcasts: in GPS time it has 2011-"),
        ("C1C C1W D1C", str, "it has one frequency (C1C, C1W)"),
        ("C2W C5Q", str, "it has no usable pair of bands (C2W, C5Q)"),
        ("D1C", str, "it has no pseudoranges"),
        (USUAL, lambda text: re.sub(r"\nG(?=\d)", "\nE", text), "none of its satellites (E"),
        (USUAL, lambda text: "", "not RINEX"),
        (USUAL, lambda text: text[: text.index(">")], "no epoch"),
        (USUAL, lambda text: text.replace("END OF", "OUR"), "no END OF HEADER"),
        (USUAL, lambda text: text.replace("3.04", "5.00"), "is not version 2, 3 or 4"),
        (USUAL, lambda text: text.replace("GPS", "TCB"), "time system 'TCB'"),
        (USUAL, lambda text: text.replace("G    4", "G    5"), "OBS TYPES is missing or damaged"),
        (USUAL, lambda text: text + text.replace("C5Q", "C5X"), "types change after"),
        (
            USUAL,
            lambda text: re.sub(r"(> \d+) \d+", r"\1 13", text),
            "damaged lines or epochs are skipped: 6, from",
        ),
        (USUAL, lambda text: hatanaka.rnx2crx(text)[:-99], "cannot be unpacked"),
        (
            USUAL,
            lambda text: text.replace("\n", f"\n{'G   10':60}SYS / SCALE FACTOR\n", 1),
            "SCALE FACTOR",
        ),
    ],
)
def test_a_file_that_cannot_serve_says_why(receive, codes, spoil, cause):
    status, lines, said = receive(station(), spoil(station().rinex(codes)))
    assert (status, lines) == (2, [])
    assert cause in said


def test_without_the_extra_it_says_what_to_install(receive, monkeypatch):
    monkeypatch.setitem(sys.modules, "gnss_tec", None)
    status, _, said = receive(station(), station().rinex(USUAL))
    assert (status, "pip install 'groundless[rinex]'" in said) == (2, True)


def test_a_flights_archive_has_every_broadcast_and_must_be_of_the_real_earth(receive, tmp_path):
    words = f"run earth --out {tmp_path} --period 60 --duration 900 --transport memory".split()
    assert CliRunner().invoke(groundless, [*words, "--archive"]).exit_code == 0
    archive = (tmp_path / "archive.bin").read_bytes()
    satellites = json.loads((tmp_path / "summary.json").read_text())["satellites"].values()
    counted = sum(each["positions"] + sum(each["withheld"].values()) for each in satellites)
    assert len(Decoder().feed(archive)) == counted > 40
    status, _, said = receive(station(), station().rinex(USUAL), source=archive)
    assert (status, "round the real Earth" in said) == (2, True)
    assert "with --rinex" in CliRunner().invoke(main, [str(tmp_path / "archive.bin")]).stderr
    CliRunner().invoke(groundless, words)
    assert not (tmp_path / "archive.bin").exists()
