"""Flies a packaged constellation in the loop, and holds its figures against their targets."""

import sys
from dataclasses import replace

import click
import numpy as np

from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.rig.overhead import sight_lines
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.real.table import Figure, print_figures

HOUR, SETTLING = 3600.0, 1800.0
# With a few in full, the user is served only in the flight's last minutes, by those in its view.
USER_TIME = 900.0


@click.command()
@click.argument("name")
@click.option("--hours", default=6.0, show_default=True)
@click.option(
    "--in-full", type=int, help="Fly so many in full, spread over the ids.  [default: all]"
)
@click.option("--overhead", is_flag=True, help="Fly in full those that the user sees at the end.")
def main(name, hours, in_full, overhead):
    """The exit status is 1 if a target is missed."""
    world = World(replace(load(name), duration=hours * HOUR))
    ids = sorted(world.scenario.satellites)
    chosen = {ids[round(each)] for each in np.linspace(0, len(ids) - 1, in_full or len(ids))}
    chosen = {ids[0], *in_view(world)} if overhead else chosen
    record = fly(world, Bench(in_full=chosen, keeps_users=overhead))
    since = world.scenario.duration - USER_TIME if overhead else SETTLING
    heading = f"{name} in the loop for {hours:g} h, with {len(chosen)} of {len(ids)} in full"
    sys.exit(not print_figures(heading, [*of_satellites(record), *of_user(record, since)]))


def in_view(world):
    lines = sight_lines(world, world.scenario.duration - USER_TIME)
    return [who for who, each in lines.items() if each.any()]


def of_satellites(record):
    rows = record.broadcasts[record.broadcasts["time"] > SETTLING]
    served = rows[rows["reason"] == ""]
    shares = [
        np.mean(rows[rows["satellite"] == who]["reason"] == "") for who in record.plan.satellites
    ]
    misleading = record.broadcasts["misleading"].sum() + record.fixes["misleading"].sum()
    yield Figure("Misleading positions and fixes", int(misleading), "", at_most=0)
    yield Figure("Frames", len(set(record.datums["frame"])), "", at_most=1)
    yield Figure("Least served after half an hour", 100 * min(shares), "%", at_least=99)
    for system in sorted({name[0] for name in record.plan.names.values()}):
        names = np.array([record.plan.names[who][0] for who in served["satellite"].tolist()])
        if len(own := served[names == system]):
            yield Figure(f"Median error of those named {system}", np.median(own["error"]), "m")
            yield Figure("Their median bound", np.median(own["bound"]), "m")


def of_user(record, since):
    if not len(rows := record.fixes[record.fixes["time"] > since]):
        return
    fixes = rows[np.isfinite(rows["vertical_level"])]
    yield Figure("The user's samples with protection levels", 100 * len(fixes) / len(rows), "%")
    yield Figure("Median horizontal error", np.median(np.hypot(fixes["east"], fixes["north"])), "m")
    yield Figure("Median vertical error", np.median(np.abs(fixes["up"])), "m")
    yield Figure("Median horizontal protection level", np.median(fixes["horizontal_level"]), "m")
    yield Figure("Median vertical protection level", np.median(fixes["vertical_level"]), "m")


if __name__ == "__main__":
    main()
