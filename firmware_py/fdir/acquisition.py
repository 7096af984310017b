"""Finds all the orbits by fitting the window, at first and after starting over."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from firmware_py.coldstart.search import search
from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.fit import fit
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import linearise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.trial_arc import is_near
from firmware_py.fdir import advice
from firmware_py.fdir.biases import Unbiased, without_biases
from firmware_py.fdir.hypotheses import Explanation, explain
from firmware_py.fdir.quarantine import Channel
from firmware_py.fdir.solution import Solution, solve
from firmware_py.jobs import Job
from firmware_py.physics.layout import orbit_parameters

# With fewer links than this for each parameter, a false minimum could fit them by chance.
LINKS_EACH = 2
_MOST_LEFT_OUT = 3


@dataclass(frozen=True)
class Attempt:
    """With no `solution`, `advice` may name the likeliest cause."""

    solution: Solution | None = None
    explanation: Explanation | None = None
    advice: str = ""
    set_aside: Mapping[Channel, float] | None = None


def has_enough(links: Links, rules: Rules) -> bool:
    each = LINKS_EACH * orbit_parameters(rules.config.field.dimensions)
    return len(links) > 0 and links.count.sum() >= each * len(links.satellites())


def acquire(
    almanac: Almanac, window: Links, since: float, rules: Rules, may_search: bool
) -> Job[Attempt]:
    """Fits the links heard from `since` on: from the almanac if it will do, and else from cold."""
    own, links = rules.config.id, window[window.heard >= since]
    if not has_enough(links, rules) or not links.touching(own).any():
        return Attempt()
    failed = Attempt(advice=advice.NO_GUESS)
    orbits = {each: orbit for each in links.satellites() if (orbit := almanac.orbit(each, links))}
    if own in orbits and len(orbits) > 1:
        guess = Model.of(orbits, almanac.unknowns_for(rules.config, list(orbits)))
        if solution := (yield from _from_guess(guess, window, links, rules)):
            return _if_determined(solution, own)
        explanation = None
        if may_search or rules.config.fit.adopt:
            explanation = yield from explain(guess.since(since), links, rules)
        adopted = explanation.adopted if explanation else None
        if adopted and is_near(adopted.watched.model, orbits):
            return replace(_if_determined(adopted, own), explanation=explanation)
        if explanation and (faulty := explanation.satellite) is not None and faulty != own:
            solution = yield from _without_some(guess, window, links, rules, [faulty])
            return replace(_if_determined(solution, own), explanation=explanation)
        if explanation or not may_search:
            return Attempt(None, explanation)
        if unbiased := (yield from _without_biases(guess, window, links, rules)):
            return replace(_if_determined(unbiased[0], own), set_aside=unbiased[1])
        failed = Attempt(
            advice=advice.on_misfit((yield from fit(guess, links, rules.noise)), rules)
        )
        worst = _worst_first(guess, links, rules)
        solution = yield from _without_some(guess, window, links, rules, worst)
        if (attempt := _if_determined(solution, own)).solution:
            return attempt
    unknowns = almanac.unknowns_for(rules.config, links.satellites())
    found = yield from search(links, almanac.world, rules, unknowns)
    if found is None:
        return failed
    # The search may have left out a disturbed beginning, or taken its last links for outliers.
    heard = found.links.heard
    for start in (heard[0], heard[len(heard) // 4]):
        if solution := (yield from solve(found.model.since(float(start)), window, rules)):
            return _if_determined(solution, own)
    return failed


def _from_guess(guess: Model, window: Links, links: Links, rules: Rules) -> Job[Solution | None]:
    """A disturbance among the older links must not hold up the start, so it tries the newer too."""
    orbits, recent = {arc.satellite: arc.orbit for arc in guess.arcs}, guess.covered(links)
    while has_enough(recent, rules):
        start = float(recent.heard[0])
        solution = yield from solve(guess.since(start), window, rules)
        if solution and is_near(solution.watched.model, orbits):
            return solution
        recent = recent[recent.heard > (start + recent.heard[-1]) / 2]
    return None


def _without_biases(
    guess: Model, window: Links, links: Links, rules: Rules
) -> Job[Unbiased | None]:
    """A bias may have begun among the older links, so it tries the newer half too."""
    orbits = {arc.satellite: arc.orbit for arc in guess.arcs}
    for recent in (links, links[len(links) // 2 :]):
        if has_enough(recent, rules):
            found = yield from without_biases(guess.since(float(recent.heard[0])), window, rules)
            if found and is_near(found[0].watched.model, orbits):
                return found
    return None


def _without_some(
    guess: Model, window: Links, links: Links, rules: Rules, worst: Sequence[int]
) -> Job[Solution | None]:
    """A bad guess or a faulty satellite must not hold up the rest. It can join them later."""
    counts = range(1, min(rules.faults_at_once, len(guess.arcs) - 2) + 1)
    for left_out in (some for count in counts for some in itertools.combinations(worst, count)):
        rest = guess.with_arcs([each for each in guess.arcs if each.satellite not in left_out])
        recent = rest.covered(links)
        if has_enough(recent, rules):
            solution = yield from solve(rest.since(float(recent.heard[0])), window, rules)
            orbits = {each.satellite: each.orbit for each in rest.arcs}
            if solution and is_near(solution.watched.model, orbits):
                return solution
    return None


def _worst_first(guess: Model, links: Links, rules: Rules) -> list[int]:
    """The few other satellites whose links the guess predicts worst."""
    links = guess.covered(links)
    misses = np.nan_to_num(np.abs(linearise(guess, links, rules.noise).value), nan=np.inf)
    others = [arc.satellite for arc in guess.arcs if arc.satellite != rules.config.id]
    own_misses = {each: misses[links.touching(each)] for each in others}
    usual = {each: float(np.median(own)) if len(own) else 0.0 for each, own in own_misses.items()}
    return sorted(others, key=lambda each: -usual[each])[:_MOST_LEFT_OUT]


def _if_determined(solution: Solution | None, satellite: int) -> Attempt:
    if solution is None:
        return Attempt()
    track = solution.watched.track
    if satellite in track.model.flying and track.is_determined(satellite):
        return Attempt(solution)
    return Attempt(advice=advice.UNDETERMINED)
