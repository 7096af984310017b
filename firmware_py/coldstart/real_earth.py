"""Makes an almanac of the real Earth's satellites from their links and the date alone."""

import math
from dataclasses import replace
from statistics import median, median_low
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.coldstart.multistart import Tolerance
from firmware_py.coldstart.orientation import Orientation, orientations, turned
from firmware_py.coldstart.ranging import Exchanges, Ranged, fit_ranges
from firmware_py.coldstart.search import find_shape
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.noise import MOST_LINK_EXCESS
from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.priors import Prior
from firmware_py.estimation.rules import Rules
from firmware_py.jobs import Job
from firmware_py.physics.elements import as_built
from firmware_py.physics.layout import TIME
from firmware_py.physics.orbit import Orbit
from firmware_py.physics.world import World

# In seconds. Over less, the Moon and the Sun do not fix the turn about the pole well enough.
SHORTEST_FLIGHT = 9000.0
# A spherical field with ideal clocks fits some hours of real links to this many seconds. The shape
# need only be near enough for the true forces to take over, and they judge it.
_SPHERICAL = Tolerance(noise=1e-6, doubt=1e-2)
_FEWEST_SATELLITES = 4
_MOST_EXCHANGES, _FEWEST_EXCHANGES_EACH = 2500, 25
# An exchange that misses by this many times the median is dropped, and so is a satellite that has
# lost this share of its own. The rough fit blurs the Earth's shadow, so it allows more.
_OUTLIER, _ROUGH_OUTLIER, _MOST_LOST = 9.0, 200.0, 0.2
_CLEANINGS = 3
# An orientation is fitted exactly if its rough χ² is within this factor of the best. The best must
# then lead by this many times the variance of one range.
_RIVAL, _LEAD = 10.0, 200.0
# In metres. The filter is not asked to start from orbits that are doubted by more.
_LEAST_DOUBT, _WIDEST_DOUBT = 100.0, 3e4
_CLOCK_DOUBT, _LEAST_RATE_DOUBT = 1e-6, 1e-11


class Found(NamedTuple):
    orbits: dict[int, Orbit]
    prior: Prior


def find_almanac(links: Links, world: World, rules: Rules) -> Job[Found | None]:
    """None unless one shape in one orientation fits the links, and well enough to start from."""
    shape = yield from find_shape(
        links, World.ideal(world.metric, world.dimensions), rules, (), _SPHERICAL
    )
    if shape is None:
        return None
    links = shape.model.covered(links[links.heard >= shape.inliers.heard[0]])
    centred = shape.model.centred_on(links)
    built = {
        a.satellite: as_built(replace(a.orbit, world=world), a.satellite) for a in centred.arcs
    }
    model = Model.of(_in_gps_time(built))
    exchanges = Exchanges.of(links, rules.period, _MOST_EXCHANGES)
    is_sound = np.ones(len(exchanges), dtype=bool)
    for _ in range(_CLEANINGS):
        model, exchanges = _well_ranged(model, exchanges, is_sound)
        if len(model.arcs) < _FEWEST_SATELLITES:
            return None
        ways = yield from orientations(model, exchanges, rules)
        if (is_sound := _is_sound(ways[0].misses, _ROUGH_OUTLIER)).all():
            break
    best = yield from _unrivalled(model, ways, exchanges, rules)
    return _as_almanac(best, rules) if best else None


def _unrivalled(
    model: Model, ways: list[Orientation], exchanges: Exchanges, rules: Rules
) -> Job[Ranged | None]:
    """The first way's exact fit, if no other comes near. Its covariance allows for its scatter."""
    best = yield from fit_ranges(turned(model, ways[0].turn), exchanges, rules)
    for _ in range(_CLEANINGS):
        if not best or (is_sound := _is_sound(best.misses, _OUTLIER)).all():
            break
        kept, exchanges = _well_ranged(best.model, exchanges, is_sound)
        if len(kept.arcs) < _FEWEST_SATELLITES:
            return None
        best = yield from fit_ranges(kept, exchanges, rules)
    if not best:
        return None
    variance = max(best.chi2 / (len(exchanges) - model.state_size * len(best.model.arcs)), 1.0)
    if variance > MOST_LINK_EXCESS:
        return None
    model = model.with_arcs([arc for arc in model.arcs if arc.satellite in best.model.flying])
    for way in (each for each in ways[1:] if each.chi2 < _RIVAL * ways[0].chi2):
        rival = yield from fit_ranges(turned(model, way.turn), exchanges, rules)
        if not rival or rival.chi2 < best.chi2 + _LEAD * variance:
            return None
    return best._replace(root=best.root * math.sqrt(variance))


def _is_sound(misses: Floats, times_the_median: float) -> Mask:
    """A wild outlier smears over the others, so only those near the worst are blamed at once."""
    sizes = np.abs(misses)
    is_sound: Mask = sizes < max(times_the_median * np.median(sizes), sizes.max() / _OUTLIER)
    return is_sound


def _well_ranged(model: Model, exchanges: Exchanges, is_sound: Mask) -> tuple[Model, Exchanges]:
    """Without the outliers, or the satellites that have many. Those can join later."""
    arcs = [
        arc
        for arc in model.arcs
        if (own := is_sound[exchanges.out.touching(arc.satellite)]).sum()
        >= max(_FEWEST_EXCHANGES_EACH, (1 - _MOST_LOST) * len(own))
    ]
    model = model.with_arcs(arcs)
    return model, exchanges[is_sound & model.covers(exchanges.out)]


def _as_almanac(best: Ranged, rules: Rules) -> Found | None:
    """The filter takes the orbits' errors for independent, and these are mostly one rotation.

    So each is doubted by enough that their mean is as doubtful as the worst of them.
    """
    model = best.model
    sigmas = TRUST * np.linalg.norm(model.by_arc(best.root)[:, : model.state_size], axis=2)
    usual = float(np.median(np.delete(sigmas, TIME, axis=1).max(axis=1)))
    doubt = max(usual * math.sqrt(len(model.arcs)) * model.radius * rules.c, _LEAST_DOUBT)
    if doubt > _WIDEST_DOUBT:
        return None
    # No link shows a rate that all clocks share. They are taken to scatter about GPS time's.
    gains = [
        arc.orbit.clock_rate - as_built(arc.orbit, arc.satellite).clock_rate for arc in model.arcs
    ]
    shared = median(gains)
    scatter = max(2 * median(abs(gain - shared) for gain in gains), _LEAST_RATE_DOUBT)
    orbits = {
        arc.satellite: as_built(arc.orbit, arc.satellite, gain - shared)
        for arc, gain in zip(model.arcs, gains, strict=True)
    }
    speed = doubt / min(orbit.timescale for orbit in orbits.values())
    prior = Prior(doubt, speed, _CLOCK_DOUBT, scatter)
    return Found(_in_gps_time(orbits), prior)


def _in_gps_time(orbits: dict[int, Orbit]) -> dict[int, Orbit]:
    """Nothing tells it but the clocks, so it is what the middle one of them reads."""
    shift = median_low(orbit.epoch - orbit.t for orbit in orbits.values())
    return {satellite: replace(orbit, t=orbit.t + shift) for satellite, orbit in orbits.items()}
