"""Gives a new arc to a newcomer, or to a satellite that was left out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.coldstart.search import place
from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc, Model
from firmware_py.estimation.priors import Prior
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.estimation.trial_arc import Trial, new_arc_prior, quick_parameters, try_arc
from firmware_py.fdir.acquisition import LINKS_EACH, Attempt
from firmware_py.fdir.biases import without_biases, without_channels
from firmware_py.fdir.hypotheses import explain
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.solution import solve
from firmware_py.integrity.assumptions import limits_of
from firmware_py.jobs import Job, finish
from firmware_py.physics.orbit import Orbit

_SEARCHED_PROBATIONS = 3
_DELAY_NOISES = 3.0
_MOST_RELAPSES = 2
# A fitted push above this share of `max_push` may be the end of a burn, and must last longer.
_PLAIN_THRUST = 0.1
# The faint end of a fault can hide in this share of a probation, so the filter is not given it.
_FIRST_SHARE = 1 / 3


class Entry(NamedTuple):
    """An arc for a running filter, which should then be given `links`."""

    arc: Arc
    prior: Prior
    links: Links


class _Probation(NamedTuple):
    """A satellite's links since it last flew, of which those heard from `start` are fitted."""

    links: Links
    start: float

    @property
    def fitted(self) -> Links:
        return self.links[self.links.heard >= self.start]


def admit(
    track: Track,
    almanac: Almanac,
    satellite: int,
    window: Links,
    rules: Rules,
    outage: Outage,
    is_serving: bool,
) -> Job[Attempt]:
    """Fits its latest links with the whole window: from the almanac, or else from cold."""
    model = track.best_model()
    if not (probation := _probation(model, satellite, window, outage.probation(rules))):
        return Attempt()
    links, start = probation
    first, last = float(links.heard[0]), float(links.heard[-1])
    unknowns = almanac.unknowns_for(rules.config, [*model.last_arcs, satellite])

    def with_arc(orbit: Orbit, since: float) -> Model:
        arc = Arc(satellite, replace(orbit, world=model.world), since)
        return Model(model.world, (*model.arcs, arc), unknowns)

    if guess := almanac.orbit_among(track.model, satellite, links):
        trial = yield from try_arc(track, Arc(satellite, guess, start), links, rules)
        has_unknowns = any(each.kind != "field" and each.which == satellite for each in unknowns)
        if trial and (trial.fits or has_unknowns):
            solution = yield from solve(with_arc(trial.orbit, start), window, rules)
            if solution:
                return Attempt(solution)
        # The first links after the old arc are from before the fault began.
        later = (first + last) / 2
        # Each relapse costs service, so one that is serving soon stops doubting its remedy.
        may_rethink = (
            outage.merits_search and outage.relapses < _MOST_RELAPSES
            if is_serving
            else outage.merits_search or not outage.is_explained
        )
        if later < start and may_rethink:
            whole = with_arc(trial.orbit if trial else guess, later)
            if (attempt := (yield from _rethought(whole, window, rules, is_serving))).solution:
                return attempt
        is_news = outage.merits_search and not outage.is_explained
        if trial and later < start and (is_news or rules.config.fit.adopt):
            explanation = yield from explain(with_arc(trial.orbit, later), window, rules)
            return Attempt(explanation.adopted if explanation else None, explanation)
        if trial or not outage.merits_search:
            return Attempt()
    start = min(start, max(first, last - _SEARCHED_PROBATIONS * outage.probation(rules)))
    orbit = yield from place(model, satellite, links[links.heard >= start], rules.noise)
    return Attempt((yield from solve(with_arc(orbit, start), window, rules)) if orbit else None)


def _rethought(model: Model, window: Links, rules: Rules, is_serving: bool) -> Job[Attempt]:
    """The last arc is long and will not fit, so perhaps the fault was placed wrongly.

    If all the links of that time fit by themselves, it lies in the past, and likeliest in the
    satellite's earlier arcs. Only one that is out of service gives up all the past, and with it
    perhaps its frame. If they do not, it may be of a link.
    """
    *earlier, new = model.arcs
    others = [arc for arc in earlier if arc.satellite != new.satellite]
    shorter = model.with_arcs([*others, new])
    recent = shorter.since(new.since)
    if fresh := (yield from solve(recent, window, rules)):
        solution = (yield from solve(shorter, window, rules)) if others != earlier else None
        return Attempt(solution or (None if is_serving else fresh))
    if not (found := (yield from without_biases(recent, window, rules))):
        return Attempt()
    whole = yield from without_channels(model, window, list(found[1]), rules)
    unbiased = whole or (None if is_serving else found)
    return Attempt(unbiased[0], set_aside=unbiased[1]) if unbiased else Attempt()


def enter(
    track: Track, almanac: Almanac, satellite: int, window: Links, rules: Rules, outage: Outage
) -> Entry | None:
    """The same for a filter that keeps no window. A lasting push and clock rate are fitted too."""
    model = track.model
    if not (probation := _probation(model, satellite, window, outage.probation(rules))):
        return None
    links = probation.fitted

    def tried(orbit: Orbit | None, on: _Probation | None) -> Trial | None:
        if orbit is None or on is None:
            return None
        return finish(try_arc(track, Arc(satellite, orbit, on.start), on.fitted, rules))

    guess = almanac.orbit_among(model, satellite, links)
    trial = tried(guess, probation)
    if not trial and outage.merits_search:
        trial = tried(finish(place(track.best_model(), satellite, links, rules.noise)), probation)
    if not (trial and trial.fits):
        return None
    limit, lasting = limits_of(rules, model).push, outage.probation(rules)
    is_thrusting = trial.orbit.thrust > _PLAIN_THRUST * limit
    shortest = 2 * lasting if is_thrusting else lasting
    while lasting < shortest or not trial.is_firm:
        lasting *= 2
        probation = _probation(model, satellite, window, lasting)
        if not (probation and (trial := tried(trial.orbit, probation)) and trial.fits):
            return None
    start = probation.start + _FIRST_SHARE * (float(links.heard[-1]) - probation.start)
    links, thrust = _Probation(probation.links, start).fitted, trial.orbit.thrust
    readings = (links.reading(end, link) for end, link in np.argwhere(links.ids == satellite))
    # A few links hardly tell a delay from a distance, so the delay's prior is about the old one.
    old = guess.values if guess else model.world.guesses(satellite)
    of_links = model.world.link_parameters
    orbit = replace(trial.orbit, parameters=(*old[:of_links], *trial.orbit.values[of_links:]))
    arc = Arc(satellite, orbit.moved_to(min(readings)), start)
    delay, push = _DELAY_NOISES * rules.noise, max(limit, thrust) * rules.c
    return Entry(arc, new_arc_prior(model)._replace(delay=delay, push=push), links)


def _probation(model: Model, satellite: int, window: Links, lasting: float) -> _Probation | None:
    ended = max((arc.until for arc in model.arcs if arc.satellite == satellite), default=-math.inf)
    partners = np.isin(window.ids, list(model.flying)).any(axis=0)
    links = window[window.touching(satellite) & partners & (window.heard >= ended)]
    fewest = LINKS_EACH * len(quick_parameters(model))
    if len(links) < fewest or links.heard[-1] - links.heard[0] < lasting:
        return None
    if (model.arcs_of(links) < 0).all():  # They are from before its partners' arcs.
        return None
    return _Probation(links, float(min(links.heard[-1] - lasting, links.heard[-fewest])))
