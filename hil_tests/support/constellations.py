"""Random constellations, and what the real core makes of their links from cold."""

import math
import time
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from firmware_py.onboard.core import Onboard
from groundless_sim.formats.scenario import with_ideal_radios
from groundless_sim.scenarios import load
from groundless_sim.world.judge import Judge
from hil_tests.support.scenarios import altered, orbits
from protocol.wire.messages import Position


def near_earth(rng, count, dimensions=2):
    """An hour at a signal a minute. Half are bunched like the paper's, and half spread out."""
    bunched = rng.random() < 0.5
    middle = rng.uniform(1.2e7, 4.2e7)
    axes = middle * rng.uniform(0.9, 1.1, count) if bunched else rng.uniform(1.2e7, 4.2e7, count)
    rows = _orbits(rng, axes, 7e6, 0.5 * 0.00887, 299792458, math.pi / 3 if bunched else math.pi)
    plane = altered("earth", satellites=rows, period=60.0, duration=3600.0, user=None)
    return _tilted(rng, plane) if dimensions > 2 else plane


def at_black_hole(rng, count, dimensions=2):
    """Half the flight of the paper's case, at its signal period, with periapses down to 4.5 α."""
    axes = [math.exp(rng.uniform(math.log(4.5), math.log(40))) for _ in range(count)]
    rows = _orbits(rng, axes, 4.5, 0.5, 1, math.pi)
    plane = altered("black-hole", satellites=rows, period=20.0, duration=1200.0, user=None)
    return _tilted(rng, plane) if dimensions > 2 else plane


def round_the_real_earth(rng, count):
    """Six hours of some of a packaged constellation's satellites, at any time of five years."""
    name = str(rng.choice(["galileo", "gps"]))
    whole = with_ideal_radios(load(name, {"links.partners": "random"}))
    chosen = sorted(rng.permutation(list(whole.satellites))[:count].tolist())
    epoch = whole.field.earth.epoch - timedelta(hours=int(rng.integers(5 * 8766)))
    field = replace(whole.field, earth=replace(whole.field.earth, epoch=epoch))
    satellites = {who: whole.satellites[who] for who in chosen}
    return replace(whole, field=field, satellites=satellites, duration=21600.0)


def _tilted(rng, plane):
    """Twice as long. A quarter of the orbits are polar, and half of the rest retrograde."""
    satellites = {
        who: replace(
            orbit,
            inclination_deg=Decimal(90 if rng.random() < 0.25 else f"{rng.uniform(0, 180):.3f}"),
            node_deg=Decimal(f"{rng.uniform(0, 360):.3f}"),
        )
        for who, orbit in plane.satellites.items()
    }
    field = replace(plane.field, dimensions=3)
    return replace(plane, field=field, satellites=satellites, duration=2 * plane.duration)


def _orbits(rng, axes, lowest, mass, c, spread):
    """A third are circular, a third nearly so, and a third have eccentricities up to 0.6."""
    rows = []
    for axis in axes:
        e = min(rng.choice([0, 0.05, 0.6]) * rng.random(), 1 - lowest / axis)
        anomaly = rng.uniform(-math.pi, math.pi)
        time = -anomaly * math.sqrt(axis**3 / mass) / c
        angle = math.degrees(rng.uniform(-spread, spread) - anomaly)
        rows.append((axis * (1 - e), axis * (1 + e), time, angle, rng.uniform(0, 1.4e9)))
    return orbits(*rows)


class Start(NamedTuple):
    """`first` is the time of the first position. `tracked` are the senders that it now predicts."""

    first: float | None
    verdicts: list
    tracked: set
    seconds: float
    ties: list
    bounds: list


def start(world, config, links=None, positions=math.inf):
    """Replays the links until the satellite has given so many `positions`, and judges each."""
    onboard, judge, began = Onboard(config), Judge(world), time.process_time()
    first, verdicts, tracked, ties, bounds = None, [], set(), [], []
    for link in world.links() if links is None else links:
        onboard.take(link)
        if link.receiver != config.id:
            continue
        broadcast = onboard.locate(link.received)
        tracked |= onboard.telemetry(link.received).residuals.keys()
        if isinstance(broadcast, Position):
            first = first or world.truth(config.id, link.received).time
            verdicts.append(judge.verdict(config.id, broadcast))
            ties.append(broadcast.ties)
            bounds.append(broadcast.bound)
            if len(verdicts) >= positions:
                break
    return Start(first, verdicts, tracked, time.process_time() - began, ties, bounds)
