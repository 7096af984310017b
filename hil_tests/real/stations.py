"""Positions real stations and GRACE-A from their RINEX files, for docs/stations.md."""

import gzip
import json
import re
import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import click
import erfa
import hatanaka
import numpy as np

from groundless_sim.benchmark.faultless import Faultless
from groundless_sim.orbit_files.sp3 import read_sp3
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.real.table import Figure, print_figures
from protocol.api import Antenna, encode, to_reading

PPP = Path(__file__).parents[2] / "docs/examples/ppp.conf"
SINGLE_POINT = "-p", "0", "-m", "5"
# Of the broadcasts that are made from the published orbits, in seconds and in metres.
EXACT_PERIOD, EXACT_BOUND = 300.0, 0.5


class Day(NamedTuple):
    """Paths under DATA/orbits."""

    orbits: str
    antex: str


OF_2023 = Day("stations/COD0MGXFIN_20230010000_01D_05M_ORB.SP3.gz", "stations/igs20-gps.atx.gz")
OF_2007 = Day("low/cod14193.sp3.gz", "low/igs05_1402.atx.gz")
NIST = "stations/NIST00USA_R_20230010000_01D_30S_MO.crx.gz"
TLSE = "stations/TLSE00FRA_R_20230010000_30M_30S_GO.crx.gz"
GRACE, GRACE_ORBIT = "low/graa0800.07o.gz", "low/GRAA_07_080.sp3.gz"


class Bench:
    """Runs the commands of docs/stations.md in `folder`, each unless its result is there."""

    def __init__(self, data, folder):
        self.data, self.folder = data.resolve() / "orbits", folder.resolve()
        folder.mkdir(parents=True, exist_ok=True)

    def run(self, program, *arguments):
        if program.startswith("groundless"):
            program = Path(sys.executable).with_name(program)
        command = [program, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        if done.returncode:
            raise click.ClickException(done.stderr)
        return done.stdout

    def lacks(self, name):
        return not (self.folder / name).exists()

    def scenario(self, name, day, systems="G", user=None):
        sources = "--from", self.data / day.orbits, "--antex", self.data / day.antex
        text = self.run("groundless", "init", "-", *sources, "--system", systems)
        if user is not None:  # RTKLIB's navigation file has only what the user heard.
            place = np.degrees(erfa.gc2gd(erfa.WGS84, user)[:2])
            for key, value in zip(("longitude_deg", "latitude_deg"), place, strict=True):
                text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value:.3f}", text)
        (self.folder / f"{name}.toml").write_text(text)
        return f"{name}.toml"

    def fly(self, name, day, *options, user=None):
        if self.lacks(f"{name}/summary.json"):
            scenario = self.scenario(name, day, user=user)
            self.run("groundless", "run", scenario, "--out", name, "--transport=memory", *options)

    def fixes(self, source, observations):
        lines = self.run("groundless-receiver", source, "--rinex", self.data / observations)
        return list(map(json.loads, lines.splitlines()))

    def station(self, name, observations, *options):
        """Flies over it, and gives RTKLIB its files."""
        plain = hatanaka.decompress(self.data / observations)
        (self.folder / f"{name}.rnx").write_bytes(plain)
        near = np.array(re.search(rb"(.*)APPROX POSITION XYZ", plain)[1].split(), float)
        self.fly(name, OF_2023, "--archive", *options, user=near)
        if self.lacks(f"{name}.nav"):
            navigation = self.run("groundless", "export", name, "--format", "rinex-nav")
            (self.folder / f"{name}.nav").write_text(navigation)
        antex, orbits = (gzip.decompress((self.data / each).read_bytes()) for each in OF_2023[::-1])
        (self.folder / "igs20.atx").write_bytes(antex)
        # RTKLIB 2.4.3 reads only two digits of the count, and would take 16 of the 116 satellites.
        orbits = re.sub(rb"(?m)^P[^G].*\n", b"", orbits).replace(b"+  116", b"+   31", 1)
        (self.folder / "code.sp3").write_bytes(orbits)

    def rtklib(self, name, orbits, *options):
        lines = self.run("rnx2rtkp", "-k", PPP, *options, f"{name}.rnx", f"{name}.nav", orbits)
        return np.loadtxt(lines.splitlines(), comments="%", usecols=(2, 3, 4))

    def exact(self, day, systems):
        """An archive of the published orbits and clocks, as the simulator smooths them."""
        name = f"exact-{Path(day.orbits).name[:8]}-{systems}"
        if self.lacks(f"{name}.bin"):
            scenario = load(str(self.folder / self.scenario(name, day, systems)))
            packets = map(encode, exact_broadcasts(World(replace(scenario, period=EXACT_PERIOD))))
            (self.folder / f"{name}.bin").write_bytes(b"".join(packets))
        return f"{name}.bin"


def exact_broadcasts(world):
    """An antenna is put straight under its centre, which moves a range by under 0.1 m."""
    faultless = Faultless(world, EXACT_BOUND)
    for time in np.arange(1.0, world.scenario.duration - EXACT_PERIOD, EXACT_PERIOD).tolist():
        for who, satellite in world.scenario.satellites.items():
            position = faultless.position(who, to_reading(time))
            start = np.array([position.x, position.y, position.z])
            ends = start, start + np.sum(position.forecast.terms, axis=0)[1:]
            under = (tuple((-satellite.antenna[2] / np.linalg.norm(x) * x).tolist()) for x in ends)
            yield replace(position, antenna=Antenna(*under, 0.0))


def of_fixes(lines, truth_at, at_most=None):
    """`truth_at` gives an epoch's Earth-fixed position, or None."""
    fixes = [line for line in lines if line["type"] == "fix"]
    errors, levels = [], []
    for fix in fixes:
        if (true := truth_at(fix["epoch"])) is not None:
            angles = np.radians([fix["longitude_deg"], fix["latitude_deg"]])
            apart, up = erfa.gd2gc(erfa.WGS84, *angles, fix["height"]) - true, erfa.s2c(*angles)
            errors.append((np.linalg.norm(apart - apart @ up * up), abs(apart @ up)))
            stated = fix.get("earth_protection", {})
            levels.append([stated.get(key, np.nan) for key in ("horizontal", "vertical")])
    shares, distances = np.divide(errors, levels).max(axis=1), np.hypot(*np.transpose(errors))
    yield Figure("Epochs within the broadcasts", len(lines), "")
    yield Figure("Fixes", len(fixes), "")
    yield Figure("With protection levels", sum("earth_protection" in fix for fix in fixes), "")
    yield Figure("With an exclusion", sum("excluded" in fix for fix in fixes), "")
    yield Figure("Median error", np.median(distances), "m", at_most=at_most)
    yield Figure("95th percentile", np.percentile(distances, 95), "m")
    for title, level in zip(("horizontal", "vertical"), np.nanmedian(levels, axis=0), strict=True):
        yield Figure(f"Median {title} level", level, "m")
    yield Figure("Fixes outside their levels", int((shares > 1).sum()), "", at_most=0)
    yield Figure("Worst error, as a share of its level", np.nanmax(shares), "")


def of_station(bench, name, observations, true):
    yield from of_fixes(bench.fixes(f"{name}/archive.bin", observations), lambda _: true, 3.0)
    distances = np.linalg.norm(bench.rtklib(name, "code.sp3", *SINGLE_POINT) - true, axis=1)
    yield Figure("RTKLIB with CODE's orbits: fixes", len(distances), "")
    yield Figure("Its median error", np.median(distances), "m")
    yield Figure("Its 95th percentile", np.percentile(distances, 95), "m")


def of_ppp(bench, true):
    bench.fly("links", OF_2023, "--in-full=1")
    for name, period in (("links", 30), ("nist", 180)):
        if bench.lacks(orbits := f"{name}.sp3"):
            log = f"{name}/satellites/0.toml", f"{name}/links.csv"
            bench.run("groundless-onboard", "replay", *log, "--sp3", orbits)
        apart = np.linalg.norm(bench.rtklib("nist", orbits)[-1] - true)
        yield Figure(f"From PPP with CODE's, with links every {period} s", 100 * apart, "cm")


def reports(bench):
    bench.station("nist", NIST, "--period=180")
    nist = bench.rtklib("nist", "code.sp3")[-1]
    yield "NIST, a day", of_station(bench, "nist", NIST, nist)
    yield "NIST by RTKLIB's PPP, with our orbits and clocks", of_ppp(bench, nist)
    bench.station("tlse", TLSE, "--duration=1800")
    tlse = bench.rtklib("tlse", "code.sp3")[-1]
    yield "TLSE, half an hour", of_station(bench, "tlse", TLSE, tlse)

    orbit = read_sp3(bench.data / GRACE_ORBIT)
    places = dict(zip(map(datetime.isoformat, orbit.dates), orbit.positions[0], strict=True))
    bench.fly("grace", OF_2007, "--archive", "--period=60", "--duration=7200")
    yield "GRACE-A, two hours", of_fixes(bench.fixes("grace/archive.bin", GRACE), places.get)

    # A flight's bounds are wide enough to hide what the receiver allows for. These are not.
    for systems in ("G", "E", "C", "R", "GE"):
        lines = bench.fixes(bench.exact(OF_2023, systems), NIST)
        yield f"NIST, published orbits of {systems}", of_fixes(lines, lambda _: nist)
    lines = bench.fixes(bench.exact(OF_2023, "G"), TLSE)
    yield "TLSE, published orbits", of_fixes(lines, lambda _: tlse)
    lines = bench.fixes(bench.exact(OF_2007, "G"), GRACE)
    yield "GRACE-A, published orbits", of_fixes(lines, places.get)


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), default="build/stations", show_default=True)
def main(data, out):
    """Flights are kept under --out, and not flown again. The status is 1 if a target is missed."""
    met = [print_figures(title, list(figures)) for title, figures in reports(Bench(data, out))]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
