"""Finds all the orbits by fitting the window, at first and after starting over."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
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
from firmware_py.fdir.causes import SATELLITE, Cause, Channel
from firmware_py.fdir.lasting_causes import Explanation, explain
from firmware_py.fdir.misfit import has_enough, without_faults
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.solution import Solution, solve
from firmware_py.jobs import Job

# A search takes long, and holds up every other try. So a guess is first given this many probations.
_PROBATIONS_TO_SEARCH = 3


@dataclass(frozen=True)
class Attempt:
    """With no `solution`, `advice` may name the likeliest cause."""

    solution: Solution | None = None
    explanation: Explanation | None = None
    advice: str = ""
    set_aside: Mapping[Channel, float] | None = None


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
        failed = Attempt(advice=advice.NO_GUESS)
        orbits = {each: it for each in links.satellites() if (it := almanac.orbit(each, links))}
        if own in orbits and len(orbits) > 1:
            guess = Model.of(orbits, almanac.unknowns_for(rules.config, list(orbits))).since(since)
            failed = yield from self._from_guess(guess, links, rules)
            is_young = np.ptp(links.heard) < _PROBATIONS_TO_SEARCH * rules.probation
            is_settled = (
                failed.solution or failed.explanation or failed.advice == advice.UNDETERMINED
            )
            if is_settled or is_young or not may_search:
                return failed
        unknowns = almanac.unknowns_for(rules.config, links.satellites())
        if found := (yield from search(links, almanac.world, rules, unknowns)):
            # It may have left out a disturbed beginning, or taken its last links for outliers.
            heard = found.links.heard
            for start in (heard[0], heard[len(heard) // 4]):
                if solution := (yield from solve(found.model.since(float(start)), window, rules)):
                    return _if_determined(solution, own)
        return failed

    def _from_guess(self, guess: Model, links: Links, rules: Rules) -> Job[Attempt]:
        # A faint cause that lasts fits in a short enough window, so it is looked for first.
        may_adopt = bool(rules.config.fit.adopt)
        explanation = (yield from explain(guess, links, rules)) if may_adopt else None
        told, adopted = self.almanac.orbits, explanation and explanation.adopted
        if adopted and is_guided(adopted.monitored.model, guess, told):
            return replace(_if_determined(adopted, rules.config.id), explanation=explanation)
        own = Cause(SATELLITE, (rules.config.id,))
        if found := (
            yield from without_faults(guess, told, self.window, rules, lambda each: each != own)
        ):
            # A short enough window fits a wrong field too, at a wrong scale.
            if any(arc.since > self.since for arc in found[0].monitored.model.arcs):
                explanation = (
                    explanation if may_adopt else (yield from explain(guess, links, rules))
                )
                if explanation and explanation.is_of_the_field:
                    return Attempt(None, explanation)
            return replace(_if_determined(found[0], rules.config.id), set_aside=found[1])
        if not self.may_search:
            return Attempt(None, explanation)
        explanation = explanation if may_adopt else (yield from explain(guess, links, rules))
        misfit = advice.on_misfit((yield from fit(guess, links, rules.noise)), rules)
        return Attempt(None, explanation, misfit)


def _if_determined(solution: Solution, satellite: int) -> Attempt:
    track = solution.monitored.track
    if satellite in track.model.flying and track.is_determined(satellite):
        return Attempt(solution)
    return Attempt(advice=advice.UNDETERMINED)
