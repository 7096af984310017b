"""Starts a filter of real clocks, from an almanac that says how good its orbits are.

Real clocks walk at random, so no fit of a window would hold. The filter starts from the almanac
itself, and the gate and the monitor watch it from its first link.
"""

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.noise import Noise
from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.priors import Prior, Priors
from firmware_py.estimation.residuals import linearise
from firmware_py.estimation.retiming import LARGEST_MISS, retimed, usual_miss
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.shared_force import hidden_turn
from firmware_py.estimation.stochastic_track import StochasticTrack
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

    track: StochasticTrack
    is_belied: bool


def start_filter(almanac: Almanac, links: Links, rules: Rules) -> Job[Start | None]:
    """A track at the time of these links, which has taken in none of them."""
    assert almanac.priors
    priors = almanac.priors
    model = Model.of(almanac.orbits, almanac.unknowns_for(rules.config, list(almanac.orbits)))
    if len((links := model.covered(links)).satellites()) < _FEWEST_SATELLITES:
        return None
    jump = _time_of(links, model) - model.origin
    if abs(to_seconds(jump)) > rules.lookback and (moved := retimed(model, links, jump, rules)):
        model, priors = moved, _after_retiming(priors, moved, rules)
    track = yield from _brought_to(_time_of(links, model), model, priors, rules)
    if (is_belied := _is_belied(track, links, rules)) is None:
        return None
    if is_belied:
        miss = usual_miss(track.model, links, rules)
        if miss > LARGEST_MISS * model.metre and (moved := retimed(track.model, links, 0, rules)):
            # It is the true time that the orbits have been followed to, and not the clocks'.
            track = yield from _brought_to(_time_of(links, moved), model, priors, rules)
            model, priors = moved, _after_retiming(_as_known(track, priors, rules), moved, rules)
        else:
            priors = _as_known(track, priors, rules)
            model, priors = track.model, _doubted(priors, _MISSES_DOUBTED * miss, model, rules)
        track = yield from _brought_to(_time_of(links, model), model, priors, rules)
    track.spans[:] = -float(links.heard[-1] - links.heard[0])
    return Start(track, is_belied)


def after_losing(almanac: Almanac, track: StochasticTrack, rules: Rules) -> Almanac:
    """The track's last orbits, doubted by enough to hold a fault that it took in."""
    assert almanac.priors
    priors = _doubted(_as_known(track, almanac.priors, rules), 0.0, track.model, rules)
    last, _ = copy(track).relinearised(track.now, -math.inf, {})
    return replace(almanac.updated(last.model), priors=priors)


def _is_belied(track: StochasticTrack, links: Links, rules: Rules) -> bool | None:
    """Whether more links miss than a fault could explain. None while it is too soon to tell.

    A prior that was widened for one satellite's fault would take that fault in.
    """
    innovations = track.normalised_innovations(linearise(track.model, links, rules.noise))
    is_missed, rest = np.abs(innovations) > _BELIED_SIGMAS, np.ones(len(links), dtype=bool)
    for _ in range(rules.faults_at_once if rules.serves_on(len(track.model.flying)) else 1):
        if 2 * (is_missed & rest).sum() < rest.sum():
            return False
        rest &= ~links.touching(int(np.bincount(links.ids[:, is_missed & rest].ravel()).argmax()))
        if rest.sum() < 2:
            return None if np.ptp(links.heard) < rules.probation / 2 else True
    return bool(2 * (is_missed & rest).sum() >= rest.sum())


def _time_of(links: Links, model: Model) -> Reading:
    """What most clocks make of the time of their latest links."""
    ends = [(model.arcs[model.flying[each]].orbit, each) for each in links.satellites()]
    times = sorted(orbit.t + links.latest_reading(each) - orbit.epoch for orbit, each in ends)
    return times[len(times) // 2]


def _brought_to(now: Reading, model: Model, priors: Priors, rules: Rules) -> Job[StochasticTrack]:
    if abs(to_seconds(now - model.origin)) > model.reach:
        raise OrbitError("the clocks read too far from the epoch of the first guesses")
    track = StochasticTrack.from_prior(model, priors, Noise(rules.config, rules.period))
    while True:
        ahead = to_seconds(now - track.model.origin)
        stride = float(np.clip(ahead, -rules.refit_interval, rules.refit_interval))
        track.drift_to(stride)
        track, _ = track.relinearised(stride, -math.inf, {})
        yield
        if stride == ahead:
            return track


def _as_known(track: StochasticTrack, told: Priors, rules: Rules) -> Priors:
    """Errors that all the satellites share must not average away, or the ties would shrink."""
    model = track.model
    sigmas = TRUST * model.radius * np.sqrt(track.filter.variances(model.columns))
    usual = np.median(sigmas[list(model.flying.values())], axis=0) * math.sqrt(len(model.arcs))
    shared = hidden_turn(rules, model, abs(to_seconds(model.origin))) * model.radius
    position = float(usual[[TURN, TILT]].max()) + shared
    known = told.usual._replace(position=position * rules.c, clock=float(usual[TIME]))
    return Priors(known, {each: Prior(*map(max, own, known)) for each, own in told.own.items()})


def _doubted(priors: Priors, miss: float, model: Model, rules: Rules) -> Priors:
    """Whatever caused such a miss may have done so within a probation."""
    miss = min(max(miss, _LEAST_DOUBT * model.metre), _WIDEST_DOUBT * model.metre)
    least = Prior(miss, miss / rules.probation, miss / rules.c, miss / rules.c / rules.lookback)
    return priors.changed(lambda prior: Prior(*map(max, prior, least)))


def _after_retiming(priors: Priors, model: Model, rules: Rules) -> Priors:
    """The time is then known only as well as the positions along the orbits."""
    slowness = model.timescale / model.radius / rules.c * math.sqrt(len(model.arcs))
    priors = _doubted(priors, LARGEST_MISS * model.metre, model, rules)
    return priors.changed(lambda prior: prior._replace(clock=prior.position * slowness))
