"""Measures the receiver at many places on the Earth, from a flown constellation's broadcasts.

    python -m hil_tests.survey SCENARIO DIR [--duration S] [--places N] [--interval S] [--faults]

The constellation is flown into DIR, unless a survey has flown it there before. Four more users
stand at the corners of a tetrahedron, and between them hear every broadcast. DIR is an ordinary
flight's folder, so `groundless report DIR` judges the satellites. Ctrl-C ends the flight early,
and what was flown is surveyed.
"""

import bisect
import math
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from firmware_py.api import Fix, Receiver
from groundless_sim.api import World, load
from groundless_sim.campaign.dice import Dice
from groundless_sim.campaign.faults import ONE_FAULT, FaultDraw, any_of
from groundless_sim.campaign.regimes import REAL
from groundless_sim.formats.scenario_users import Radio, Site
from groundless_sim.record.record import RECORD_NAME, load_record
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.captures import capture_paths
from groundless_sim.rig.cores import workers_for
from groundless_sim.rig.flight import Flight
from groundless_sim.world.judge import Judge
from groundless_sim.world.metric import Metric
from hil_tests.support.skies import miss_on_earth
from protocol.api import Arrival, Decoder, Position, to_reading
from protocol.exits import plain_exits

CORNERS = (Site(90.0, 0.0), *(Site(-19.47, east) for east in (0.0, 120.0, 240.0)))
ALERT_LIMIT = 35.0
FIRST_MINUTES, SETTLED = 600.0, 1800.0
SURELY_ABOVE_THE_MASK = math.sin(math.radians(5.3))  # From the radius, which is not quite up.
FLIGHT_TIME = 0.1  # No broadcast takes longer to reach the ground, but from a geostationary orbit.


class Outcome(NamedTuple):
    """Of one sample, in metres. What it does not have is NaN."""

    error: float = math.nan
    horizontal_level: float = math.nan
    vertical_level: float = math.nan
    share_of_levels: float = math.nan
    share_of_bound: float = math.nan
    excluded: float = math.nan
    seconds: float = math.nan
    time: float = math.nan


class Air:
    """Every broadcast of a flight, by sender and true time."""

    def __init__(self, world, captures):
        self._period, heard = world.scenario.period, {}
        for path in captures:
            decoder = Decoder()
            for arrival in decoder.feed(path.read_bytes()):
                if isinstance(arrival, Arrival) and arrival.payload not in heard:
                    heard[arrival.payload] = decoder.unwrap(arrival.payload)[0].message
        self._sent = {who: [] for who in world.scenario.satellites}
        for each in heard.values():
            self._sent[each.sender].append((world.truth(each.sender, each.clock).time, each))
        for sent in self._sent.values():
            sent.sort(key=lambda pair: pair[0])

    def before(self, sampling):
        """What the satellites of a sample have sent in the last three periods, with its stamps."""
        now, heard = sampling.time - FLIGHT_TIME, []
        for reception in sampling.sample.receptions:
            sent = self._sent[reception.satellite]
            ends = now - 3 * self._period, now
            first, last = (bisect.bisect(sent, end, key=lambda pair: pair[0]) for end in ends)
            heard += [(sampling.sample.clock + to_reading(t - now), b) for t, b in sent[first:last]]
        return sorted(heard, key=lambda pair: pair[0])


def answer(sample, heard):
    """A receiver that has just been switched on does as well as any, since it keeps no model."""
    receiver = Receiver()
    receiver.sample(replace(sample, receptions=()))
    for arrival in heard:
        receiver.hear(*arrival)
    began = time.process_time()
    return receiver.sample(sample), time.process_time() - began


def outcome(world, judge, user, sample, heard):
    fix, seconds = answer(sample, heard)
    if not isinstance(fix, Fix):
        return Outcome(), fix
    miss, levels = miss_on_earth(world, fix, user), fix.geodetic.protection
    if not levels:
        return Outcome(miss.distance, seconds=seconds), fix
    shares = miss.share_of(levels), judge.verdict(user, fix).error / fix.bound
    return Outcome(miss.distance, *levels[:2], *shares, len(fix.excluded), seconds), fix


def lied_to(sample, liar, rng):
    """That satellite is early or late by 1 m to 100 km."""
    lie = to_reading(float(rng.choice([-1, 1]) * 10 ** rng.uniform(0, 5) / 299792458))
    heard = (r._replace(reading=r.reading + lie * (r.satellite == liar)) for r in sample.receptions)
    return replace(sample, receptions=tuple(heard))


def samplings(world, user, interval, end):
    sampler = world.sampler(user)
    sampler.interval = interval
    return sampler.until(end, Metric.of(world.scenario.field))


def is_in_view(world, user, satellite, time):
    here, there = (world.track(who, [time])[:, 0] for who in (user, satellite))
    rise = (there - here) @ here / np.linalg.norm(here)
    return rise > SURELY_ABOVE_THE_MASK * np.linalg.norm(there - here)


def first_fix(world, air, user):
    """Its time, and how long after four satellites in view had begun to serve."""
    serving_since = math.inf
    for sampling in samplings(world, user, world.scenario.period / 3, FIRST_MINUTES):
        heard = air.before(sampling)
        serving = {each.sender for _, each in heard if isinstance(each, Position)}
        if sum(is_in_view(world, user, who, sampling.time) for who in serving) >= 4:
            serving_since = min(serving_since, sampling.time)
        if isinstance(answer(sampling.sample, heard)[0], Fix):
            return sampling.time, sampling.time - serving_since
    return math.inf, math.inf


def spread_over_the_globe(count):
    """Along Fibonacci's spiral, at heights of up to 3 km."""
    latitudes = np.degrees(np.arcsin((2 * np.arange(count) + 1) / count - 1)).tolist()
    return [
        Site(lat, 137.508 * k % 360 - 180, 30.0 * (k % 11) ** 2) for k, lat in enumerate(latitudes)
    ]


def survey(world, air, interval, end, has_faults):
    """A liar on top of a fault would be two wrong satellites, so it is one or the other."""
    judge, rng, honest, lying, firsts = Judge(world), np.random.default_rng(0), [], [], []
    for count, user in enumerate(world.users, 1):
        firsts.append(first_fix(world, air, user))
        # Each place has an interval of its own, so that all phases of the flight are sampled.
        own_interval = round(interval * rng.uniform(0.9, 1.1), 1)
        for sampling in samplings(world, user, own_interval, end):
            if sampling.time >= min(firsts[-1][0], FIRST_MINUTES):
                heard = air.before(sampling)
                found, fix = outcome(world, judge, user, sampling.sample, heard)
                honest.append(found._replace(time=sampling.time))
                if isinstance(fix, Fix) and not has_faults:
                    sample = lied_to(sampling.sample, int(rng.choice(fix.satellites)), rng)
                    found, _ = outcome(world, judge, user, sample, heard)
                    lying.append(found._replace(time=sampling.time))
        if sys.stderr.isatty():
            print(f"\r{count} of {len(world.users)} places", end="", file=sys.stderr)
    columns = {"With faults": honest} if has_faults else {"All honest": honest, "One lies": lying}
    if not all(columns.values()):
        raise click.UsageError("no sample gave a fix: fly for longer, or shorten --interval")
    return {title: Outcome(*np.transpose(rows)) for title, rows in columns.items()}, firsts


def with_faults(scenario):
    """One of each kind that the campaign draws for a satellite or a link, one after another."""
    trials = [trial for trial, (kind, _) in ONE_FAULT.items() if kind != "field"]
    slot = (scenario.duration - 2 * FIRST_MINUTES) / len(trials)
    dice = Dice(f"survey {scenario.seed}")
    draw, faults = (
        FaultDraw(dice, REAL, any_of(len(scenario.satellites)), scenario.period, slot),
        [],
    )
    for index, trial in enumerate(trials):
        (fault,) = draw.of_trial(trial)
        start = 2 * FIRST_MINUTES + index * slot + dice.between(0, scenario.period)
        end = start + min(fault.end - fault.start, slot / 2)
        receiver = fault.receiver if "link" in trial or "outlier" in trial else None
        faults.append(replace(fault, start=start, end=end, receiver=receiver))
    return replace(scenario, faults=tuple(faults))


def outside(found):
    return int((np.fmax(found.share_of_levels, found.share_of_bound) > 1).sum())


def settled_availability(found):
    levels = found.vertical_level[found.time > SETTLED]
    return np.mean(levels < ALERT_LIMIT) if len(levels) else math.nan


ROWS = {
    "Samples": lambda f: f"{len(f.error)}",
    "Fixes outside their protection levels": lambda f: f"{outside(f)}",
    "Worst error, as a share of its level": lambda f: f"{np.nanmax(f.share_of_levels):.2f}",
    "Median error": lambda f: f"{np.nanmedian(f.error):.2f} m",
    "95th percentile of the error": lambda f: f"{np.nanpercentile(f.error, 95):.2f} m",
    "Median horizontal level": lambda f: f"{np.nanmedian(f.horizontal_level):.1f} m",
    "Median vertical level": lambda f: f"{np.nanmedian(f.vertical_level):.1f} m",
    "Vertical level under 35 m": lambda f: f"{np.mean(f.vertical_level < ALERT_LIMIT):.2%}",
    "The same after the first half hour": lambda f: f"{settled_availability(f):.2%}",
    "Refusals": lambda f: f"{np.isnan(f.error).sum()}",
    "Fixes with no levels": lambda f: f"{(np.isnan(f.vertical_level) & (f.error >= 0)).sum()}",
    "Fixes with an exclusion": lambda f: f"{np.nansum(f.excluded):.0f}",
    "Median CPU time of a fix": lambda f: f"{1e3 * np.nanmedian(f.seconds):.1f} ms",
}


def flight_of(scenario, folder, workers):
    """Its users' captures, and for how long it flew."""
    deaf = (Radio(sample_interval=4 * scenario.duration),) * len(CORNERS)
    scenario = replace(scenario, more_users=CORNERS, radios=(scenario.radio(-1), *deaf))
    world = World(scenario)
    if not (folder / RECORD_NAME).exists():
        bench = Bench("memory", workers=workers)
        with Flight(world, bench, folder) as flight, suppress(KeyboardInterrupt):
            flight.run()
        flight.record().save(folder)
    record = load_record(folder)
    plan = record.plan
    flown = plan.name, plan.seed, plan.duration, len(plan.users), len(plan.faults)
    wanted = (
        scenario.name,
        scenario.seed,
        scenario.duration,
        1 + len(CORNERS),
        len(world.scenario.faults),
    )
    if flown != wanted:
        raise click.UsageError(f"{folder} holds another flight")
    return capture_paths(folder, plan.users)[1:], record.story.flown


@click.command(help=__doc__)
@click.argument("name")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--duration", type=float, help="In seconds, if not the scenario's.")
@click.option("--places", default=100, show_default=True)
@click.option("--interval", default=600.0, show_default=True, help="Seconds between samples.")
@click.option("--faults", is_flag=True, help="Fly the campaign's faults, in place of a liar.")
@click.option("--workers", type=int, help="Processes that fly the satellites.")
@plain_exits()
def main(name, folder, duration, places, interval, faults, workers):
    scenario = load(name)
    scenario = replace(scenario, duration=duration or scenario.duration)
    scenario = with_faults(scenario) if faults else scenario
    workers = workers_for(len(scenario.satellites)) if workers is None else workers
    captures, flown = flight_of(scenario, folder, workers)
    first, *others = spread_over_the_globe(places)
    world = World(replace(scenario, user=first, more_users=tuple(others), radios=()))
    columns, firsts = survey(world, Air(world, captures), interval, flown, faults)
    print(f"\n{scenario.name}, {flown / 3600:.1f} h, {places} places")
    print(f"\n| What | {' | '.join(columns)} |\n|---|{len(columns) * '--:|'}")
    for label, figure in ROWS.items():
        print(f"| {label} | {' | '.join(map(figure, columns.values()))} |")
    at, after = np.transpose(firsts)
    print(f"\nFirst fixes: median {np.median(at):.0f} s, {np.mean(at <= 300):.0%} by 300 s,")
    print(f"the last at {at.max():.0f} s, and none over {after.max():.0f} s after four served.")
    sys.exit(any(map(outside, columns.values())))


if __name__ == "__main__":
    main()
