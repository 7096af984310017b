"""Finds all the orbits by fitting the window, at first and after starting over."""

from typing import NamedTuple

import numpy as np

from firmware_py.coldstart.search import search
from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.fit import fit
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.trial_arc import is_guided
from firmware_py.fdir import advice
from firmware_py.fdir.causes import SATELLITE, Cause
from firmware_py.fdir.lasting_causes import Explanation, explain
from firmware_py.fdir.misfit import without_faults
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.solution import Solution, are_checked, has_enough, solve
from firmware_py.fdir.thresholds import LONG_WAIT
from firmware_py.fdir.upkeep import Upkeep
from firmware_py.jobs import Job


class Attempt(NamedTuple):
    """With no `solution`, `advice` may name the likeliest cause."""

    solution: Solution | None = None
    explanation: Explanation | None = None
    advice: str = ""

    def apply(self, outage: Outage, upkeep: Upkeep) -> None:
        outage.advice = self.advice or outage.advice
        if explanation := self.explanation:
            outage.detail, outage.is_explained = explanation.text, explanation.is_unrivalled
            name = "adopted" if self.solution else "explanation"
            upkeep.journal.note("warning", name, explanation.text)
        if self.solution:
            upkeep.navigator.adopt(self.solution)


class Acquisition(NamedTuple):
    """Fits the links heard from `since` on: from the almanac if it will do, and else from cold.

    After the `passage` of a tide, it fits the earlier links too.
    """

    almanac: Almanac
    window: Links
    since: float
    may_search: bool
    passage: Passage | None

    def run(self, rules: Rules) -> Job[Attempt]:
        almanac, window, since, may_search, passage = self
        if passage:
            return Attempt((yield from passage.bridged(window, rules)))
        own, links = rules.config.id, window[window.heard >= since]
        if not has_enough(links, rules) or not links.touching(own).any():
            return Attempt()
        attempt = Attempt(advice=advice.NO_GUESS)
        orbits = {each: it for each in links.satellites() if (it := almanac.orbit(each, links))}
        if own in orbits and len(orbits) > 1:
            guess = Model.of(orbits, almanac.unknowns_for(rules.config, list(orbits)))
            attempt = yield from self._from_guess(guess, links, rules)
            # A search takes long, and holds up every other try.
            is_young = np.ptp(links.heard) < LONG_WAIT * rules.probation
            does_fit = attempt.solution or attempt.advice == advice.UNDETERMINED
            if does_fit or attempt.explanation or is_young or not may_search:
                return attempt
        unknowns = almanac.unknowns_for(rules.config, links.satellites())
        if found := (yield from search(links, almanac.world, rules, unknowns)):
            # It may have left out a disturbed beginning, or taken its last links for outliers.
            heard = found.links.heard
            for start in (heard[0], heard[len(heard) // 4]):
                if solution := (yield from solve(found.model.since(float(start)), window, rules)):
                    return _if_determined(solution, own)
        return attempt

    def apply(self, attempt: Attempt, upkeep: Upkeep) -> None:
        attempt.apply(upkeep.navigator.acquisition, upkeep)

    def _from_guess(self, guess: Model, links: Links, rules: Rules) -> Job[Attempt]:
        own, told = rules.config.id, self.almanac.orbits
        recent, itself = guess.since(self.since), Cause(SATELLITE, (own,))
        found = yield from without_faults(recent, told, self.window, rules, lambda it: it != itself)
        # Few enough links fit a faint cause that lasts, and a wrong field at a wrong scale.
        is_partial = found and (
            found.biases or not found.monitored.model.covers_all(guess.covered(links))
        )
        is_stuck, explanation = self.may_search and not found, None
        if is_partial or is_stuck or rules.config.fit.adopt:
            explanation = yield from explain(guess, links, rules)
        adopted = explanation.adopted if explanation else None
        if adopted and is_guided(adopted.monitored.model, guess, told):
            return _if_determined(adopted, own)._replace(explanation=explanation)
        if found and not (is_partial and explanation and explanation.is_of_the_field):
            return _if_determined(found, own)
        if not is_stuck:
            return Attempt(None, explanation)
        rough = yield from fit(guess, links, rules.noise)
        return Attempt(None, explanation, advice.on_misfit(rough, rules))


def _if_determined(solution: Solution, satellite: int) -> Attempt:
    track, rules = solution.monitored.track, solution.monitored.rules
    is_checked = are_checked([satellite], track.model, solution.window, rules)
    if is_checked and satellite in track.model.flying and track.is_determined(satellite):
        return Attempt(solution)
    return Attempt(advice=advice.UNDETERMINED)
