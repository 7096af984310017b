"""What a satellite or a receiver installs. `make test-lowest` runs this with nothing else there."""

import csv
import io
import json
import math
import re
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

from firmware_py.onboard.core import Onboard
from firmware_py.runtime.station import Station
from firmware_py.runtime.store import Store
from hil_tests.light import REQUIREMENTS
from hil_tests.support.wire import DATA
from protocol.files.checkpoint import pack_state, read_state
from protocol.files.config import read_config
from protocol.files.links import read_links
from protocol.wire.codec import Decoder
from protocol.wire.messages import Position

ROOT = Path(__file__).parents[2]
# Ten minutes of six satellites of the packaged galileo, from this project's simulator.
REAL_EARTH = DATA / "cases/real-earth"
# All that reached the port of a group's member in ten minutes of `support.scenarios.in_groups`, and
# where it truly was at its last tick.
MEMBER = DATA / "cases/member"
EVERY_MODULE = """
import importlib, pkgutil, sys
before = set(sys.modules)
for name in ("firmware_py", "protocol"):
    for module in pkgutil.walk_packages([name], f"{name}."):
        importlib.import_module(module.name)
print(*set(sys.modules) - before)
"""


def python(*arguments):
    return subprocess.check_output([sys.executable, *map(str, arguments)], cwd=ROOT, text=True)


def test_the_firmware_imports_the_packages_of_the_light_install_and_no_others():
    loaded = {name.partition(".")[0] for name in python("-c", EVERY_MODULE).split()}
    owners = packages_distributions()
    needed = {owner.lower() for name in loaded for owner in owners.get(name, ())} - {"groundless"}
    assert needed == {requirement.partition(">=")[0] for requirement in REQUIREMENTS}


def test_the_manual_installs_the_same_packages():
    [line] = re.findall(r"pip install ('click.*)", (ROOT / "docs/hardware.md").read_text())
    assert line.replace("'", "").split() == REQUIREMENTS


def test_it_replays_a_log_to_a_position(tmp_path):
    case = DATA / "cases/earth"
    rows = (case / "links.csv").read_text().splitlines(keepends=True)
    (tmp_path / "links.csv").write_text("".join(rows[:200]))
    command = "from firmware_py.cli.onboard import main; main()"
    lines = python("-c", command, "replay", case / "onboard.toml", tmp_path / "links.csv")
    last = json.loads(lines.splitlines()[-1])
    truth = dict(row.split(",", 1) for row in (case / "truth.csv").read_text().split())
    assert abs(last["r"] - float(truth[last["clock"]].split(",")[1])) < last["bound"]


def test_it_navigates_round_the_real_earth_and_writes_sp3(tmp_path):
    command = "from firmware_py.cli.onboard import main; main()"
    files = REAL_EARTH / "onboard.toml", REAL_EARTH / "links.csv"
    lines = python("-c", command, "replay", *files, "--sp3", tmp_path / "held.sp3")
    last = json.loads(lines.splitlines()[-1])
    *_, true = csv.DictReader((REAL_EARTH / "truth.csv").read_text().splitlines())
    # The first guesses are about a metre off in each axis.
    assert math.hypot(*(last[axis] - float(true[axis]) for axis in "xyz")) < 3
    assert "\nPE01" in (tmp_path / "held.sp3").read_text()


def test_the_real_earths_filter_comes_back_from_a_checkpoint():
    config = read_config(REAL_EARTH / "onboard.toml")
    onboard, links = Onboard(config), read_links(REAL_EARTH / "links.csv", config.links.noise)
    for link in links:
        onboard.take(link)
    before = onboard.constellation(600)
    restored = Onboard.restore(config, read_state(io.BytesIO(pack_state(onboard.snapshot()))))
    after = restored.constellation(600)
    assert len(before) == 6
    assert max(math.dist(after[who].position, held.position) for who, held in before.items()) < 1e-3


def test_a_member_of_a_group_with_high_ids_serves_in_the_cores_frame_across_a_restart(tmp_path):
    config, heard = read_config(MEMBER / "onboard.toml"), (MEMBER / "heard.bin").read_bytes()
    frames = [each.frame for each in Decoder().feed_frames(heard)]
    station = Station(config)
    station.feed(b"".join(frames[:-4]))
    Store(tmp_path, station).resume()  # With nothing there, that writes the first checkpoint.
    Store(tmp_path, station := Station(config)).resume()
    answers = Decoder().feed(station.feed(b"".join(frames[-4:])))
    *_, last = (each for each in answers if isinstance(each, Position))
    (true,) = csv.DictReader((MEMBER / "truth.csv").read_text().splitlines())
    assert (last.sender, last.name) == (int(true["id"]), true["name"])
    assert last.sender in config.group.members
    assert last.datum.anchor in config.group.core
    assert min(last.sender, last.datum.anchor) > 255
    assert math.dist((last.x, last.y, last.z), [float(true[axis]) for axis in "xyz"]) < 3


def test_it_stores_its_state_and_resumes(tmp_path):
    for _ in range(2):
        station = Station(read_config(DATA / "cases/earth/onboard.toml"))
        Store(tmp_path, station).resume()
    assert [event.name for event in station.events] == ["resumed"]
