"""What each release wrote. Its folder `printed` holds what its own commands made of that."""

import gzip
import json
import math
import shutil
import subprocess
import sysconfig

from hil_tests.support.terminal import PATIENCE, Satellite
from hil_tests.support.wire import DATA
from protocol.api import Telemetry, Tick, encode, read_config, to_reading, to_seconds

RELEASED = DATA / "released"
C = 299_792_458


def printed_by(release, name):
    return gzip.decompress((RELEASED / release / "printed" / f"{name}.gz").read_bytes()).decode()


def copy_of(release, folder):
    """Commands write beside the files that they read."""
    return shutil.copytree(RELEASED / release, folder / "stored")


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def run(program, *arguments):
    """The standard output of an installed command, which must succeed."""
    command = [shutil.which(program, path=sysconfig.get_path("scripts")), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done.stdout


def resumed(config, state, clock, folder):
    """What a satellite that starts from the folder `state` answers to a tick."""
    satellite = Satellite(folder, read_config(config))
    try:
        satellite.plug()
        satellite.start("--state", state)
        satellite.expect(Telemetry)
        return satellite.turn(encode(Tick(to_reading(clock))))[0]
    finally:
        satellite.close()


def keys_of(value, path=""):
    """The path of every key in nested JSON."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if not isinstance(value, dict):
        return set()
    return {
        key
        for name, item in value.items()
        for key in {path + name, *keys_of(item, f"{path}{name}.")}
    }


def apart(old, new):
    """|Δx| + c|Δt| between two printed events."""

    def event(line):
        t = to_reading(line.get("t_exact", line["t"]))
        if "x" in line:
            return t, (line["x"], line["y"], line.get("z", 0))
        return t, (line["r"] * math.cos(line["theta"]), line["r"] * math.sin(line["theta"]), 0)

    (old_t, old_place), (new_t, new_place) = event(old), event(new)
    return math.dist(old_place, new_place) + C * abs(to_seconds(new_t - old_t))


def assert_same_within_bounds(released, present, kind):
    """Wherever the release gave an event, there is still one, and it is within that one's bound."""
    old = {line["clock"]: line for line in json_lines(released) if line["type"] == kind}
    new = {line["clock"]: line for line in json_lines(present) if line["type"] == kind}
    assert old.keys() <= new.keys()
    for clock, line in old.items():
        assert apart(line, new[clock]) <= line["bound"], clock
    assert keys_of(json_lines(released)) <= keys_of(json_lines(present))
    return list(new.values())
