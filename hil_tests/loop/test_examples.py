"""The public Python names, and the examples that use them."""

import importlib
import math
import re
import runpy
from pathlib import Path

import pytest

from hil_tests.support.skies import capture, travellers

DOCS = Path(__file__).parents[2] / "docs"


def run(name):
    return runpy.run_path(str(DOCS / "examples" / f"{name}.py"))


def test_the_orbit_example_gives_the_precession_that_the_paper_prints(capsys):
    run("orbits_and_rays")
    printed = capsys.readouterr().out
    assert "0.447657405474" in printed
    assert printed.count("an image after") == 2


def test_the_flight_example_misleads_nobody(capsys):
    summary = run("flight")["summary"]
    assert (summary["passed"], summary["served"]) == (True, True)
    assert "user: median error" in capsys.readouterr().out


def test_the_core_example_gives_a_fix_within_its_bound():
    names = run("core_and_receiver")
    assert len(names["fixes"]) > 30
    assert abs(names["error"]) < names["last"].bound < math.inf


def test_the_receiver_example_prints_the_users_place(tmp_path, monkeypatch, capsys):
    (tmp_path / "capture").write_bytes(capture(travellers()[1]["inland"][1]))
    monkeypatch.setattr("sys.argv", ["receiver.py", str(tmp_path / "capture")])
    run("receiver")
    last = re.split("[ °]+", capsys.readouterr().out.splitlines()[-1])
    assert last[0] == "2025-06-25T00:02:27.0Z"
    assert (float(last[1]), float(last[2])) == pytest.approx((48, 11), abs=1e-5)
    assert abs(float(last[7]) - 600) < 1 < float(last[9])


def test_the_link_log_example_finds_every_satellite_from_the_log_it_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run("link_log")
    world, estimates = names["world"], names["estimates"]
    assert (names["config"].links.noise, sorted(estimates)) == (3e-10, list(range(24)))
    for who, (position, clock) in estimates.items():
        assert math.dist(position, world.track(who, [600])[:, 0]) < 4
        assert clock == pytest.approx(world.clock_offset(who, [600])[0], abs=5e-9)


@pytest.mark.parametrize("package", ["firmware_py", "groundless_sim", "protocol"])
def test_every_public_name_is_documented(package):
    documented = set(re.findall(r"`(\w+)", (DOCS / "api.md").read_text()))
    assert set(importlib.import_module(f"{package}.api").__all__) <= documented
