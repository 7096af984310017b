"""A flight in groups with high ids, and a replay of its whole link log by one member of a group."""

import json

from click.testing import CliRunner

from firmware_py.cli.onboard import onboard
from groundless_sim.cli.main import groundless
from groundless_sim.orbit_files.sp3 import read_sp3
from protocol.files.config import read_config

SCENARIO = """
[field]
body = "earth"
epoch = 2025-06-25T00:00:00
[groups]
core = 6
size = 6
[[satellite]]
id = 60000
name = "E1000"
position = [29000e3, 0, 0]
velocity = [0, 3700, 300]
[[walker]]
pattern = "56:15/3/1"
altitude_km = 23222
"""


def test_a_member_of_a_group_is_replayed_from_the_log_of_all(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wide.toml").write_text(SCENARIO)
    flown = "run wide.toml --duration 900 --in-full 2 --transport memory --out out"
    assert CliRunner().invoke(groundless, flown).exit_code == 0
    satellites = json.loads((tmp_path / "out" / "summary.json").read_text())["satellites"]
    (member,) = (who for who, each in satellites.items() if each["group"])
    assert (int(member) >= 60000, satellites[member]["positions"] > 0) == (True, True)

    files = f"out/satellites/{member}.toml out/links.csv"
    replayed = CliRunner().invoke(onboard, f"replay {files} --sp3 held.sp3")
    assert (replayed.exit_code, "warning" in replayed.stderr) == (0, False)
    assert json.loads(replayed.stdout.splitlines()[-1])["type"] == "position"
    listed = read_config(f"out/satellites/{member}.toml").guesses.values()
    assert read_sp3(tmp_path / "held.sp3").names == [each.name for each in listed]
    reported = CliRunner().invoke(groundless, f"replay {files} --report replay.html")
    assert (reported.exit_code, "Not judged" in reported.stdout) == (0, True)
