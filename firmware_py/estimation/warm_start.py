"""Starts the filter round the real Earth, where the almanac says how good its orbits are.

Real clocks walk at random, so no fit of a window would hold. The filter starts from the almanac
itself, and the gate and the monitor watch it from its first link.
"""

import math
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.noise import Noise
from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.priors import Prior
from firmware_py.estimation.residuals import linearise
from firmware_py.estimation.retiming import LARGEST_MISS, retimed, usual_miss
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.integrity.watched import Watched
from firmware_py.jobs import Job
from firmware_py.physics.layout import TILT, TIME, TURN
from firmware_py.physics.motion import OrbitError
from protocol.readings import Reading, to_seconds

_FEWEST_SATELLITES = 3
# Orbits that miss their links are doubted by this many times the usual miss, and at least this
# many metres. Past the widest, the filter's linear model would not hold.
_MISSES_DOUBTED, _LEAST_DOUBT, _WIDEST_DOUBT = 3.0, 10.0, 1e5
# With a prior that is true, the median link misses by 0.7σ.
_BELIED_SIGMAS = 3.0


class Start(NamedTuple):
    """`is_belied` says that the links miss the almanac by more than its prior allows."""

    watched: Watched
    is_belied: bool


def start_filter(almanac: Almanac, prior: Prior, links: Links, rules: Rules) -> Job[Start | None]:
    """A track at the time of these links, which has taken in none of them."""
    model = Model.of(almanac.orbits, almanac.unknowns_for(rules.config, list(almanac.orbits)))
    if len((links := model.covered(links)).satellites()) < _FEWEST_SATELLITES:
        return None
    jump = _time_of(links, model) - model.origin
    if abs(to_seconds(jump)) > rules.lookback and (moved := retimed(model, links, jump, rules)):
        model, prior = moved, _after_retiming(prior, moved, rules)
    track = yield from _brought_to(_time_of(links, model), model, prior, rules)
    surprises = track.surprises(linearise(track.model, links, rules.noise))
    if is_belied := median(np.abs(surprises).tolist()) > _BELIED_SIGMAS:
        prior, miss = _as_known(track, prior, rules), usual_miss(track.model, links, rules)
        if miss > LARGEST_MISS and (moved := retimed(track.model, links, 0, rules)):
            model, prior = moved, _after_retiming(prior, moved, rules)
        else:
            model, prior = track.model, _doubted(prior, _MISSES_DOUBTED * miss, rules)
        track = yield from _brought_to(_time_of(links, model), model, prior, rules)
    track.spans[:] = -float(links.heard[-1] - links.heard[0])
    return Start(Watched.starting(track, rules), is_belied)


def after_losing(almanac: Almanac, track: Track, rules: Rules) -> Almanac:
    """The track's last orbits, doubted by enough to hold a fault that it took in."""
    assert almanac.prior
    prior = _doubted(_as_known(track, almanac.prior, rules), _LEAST_DOUBT, rules)
    last, _ = track.carried(track.now, -math.inf, {})
    return replace(almanac.updated(last.model), prior=prior)


def _time_of(links: Links, model: Model) -> Reading:
    """What most clocks make of the time of their latest links."""
    ends = [(model.arcs[model.flying[each]].orbit, each) for each in links.satellites()]
    times = sorted(orbit.t + links.latest_reading(each) - orbit.epoch for orbit, each in ends)
    return times[len(times) // 2]


def _brought_to(now: Reading, model: Model, prior: Prior, rules: Rules) -> Job[Track]:
    if abs(to_seconds(now - model.origin)) > model.reach:
        raise OrbitError("the clocks read too far from the epoch of the first guesses")
    track = Track.from_prior(model, prior, Noise(rules.config, rules.period))
    while True:
        ahead = to_seconds(now - track.model.origin)
        stride = float(np.clip(ahead, -rules.refit_interval, rules.refit_interval))
        track.drift_to(stride)
        track, _ = track.carried(stride, -math.inf, {})
        yield
        if stride == ahead:
            return track


def _as_known(track: Track, told: Prior, rules: Rules) -> Prior:
    """Errors that all the satellites share must not average away, or the ties would shrink."""
    model = track.model
    sigmas = TRUST * model.radius * np.linalg.norm(model.by_arc(track.filter.root), axis=2)
    usual = np.median(sigmas[list(model.flying.values())], axis=0) * math.sqrt(len(model.arcs))
    shared = rules.hidden_turn(model, abs(to_seconds(model.origin))) * model.radius
    position = float(usual[[TURN, TILT]].max()) + shared
    return told._replace(position=position * rules.c, clock=float(usual[TIME]))


def _doubted(prior: Prior, metres: float, rules: Rules) -> Prior:
    """Whatever caused such a miss may have done so within a probation."""
    metres = min(max(metres, _LEAST_DOUBT), _WIDEST_DOUBT)
    return prior._replace(
        position=max(prior.position, metres),
        velocity=max(prior.velocity, metres / rules.probation),
        clock=max(prior.clock, metres / rules.c),
        clock_rate=max(prior.clock_rate, metres / rules.c / rules.lookback),
    )


def _after_retiming(prior: Prior, model: Model, rules: Rules) -> Prior:
    """The time is then known only as well as the places along the orbits."""
    prior = _doubted(prior, LARGEST_MISS, rules)
    speed = model.radius / model.timescale
    return prior._replace(clock=prior.position / rules.c / speed * math.sqrt(len(model.arcs)))
