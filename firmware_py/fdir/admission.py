"""Gives a new arc in the window's fit to a newcomer, or to a satellite that was left out."""

from dataclasses import replace
from typing import NamedTuple

from firmware_py.coldstart.search import find_newcomer
from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc, Model
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.trial_arc import Trial
from firmware_py.fdir.acquisition import Attempt
from firmware_py.fdir.lasting_causes import explain
from firmware_py.fdir.misfit import without_faults
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.probation import Probation
from firmware_py.fdir.solution import Solution, solve
from firmware_py.fdir.thresholds import LONG_WAIT
from firmware_py.fdir.upkeep import Upkeep
from firmware_py.jobs import Job
from firmware_py.physics.orbit import Orbit


class Admission(NamedTuple):
    """Fits its latest links with the whole window: from a `trial` of its guess, or from cold."""

    model: Model
    almanac: Almanac
    window: Links
    probation: Probation
    trial: Trial | None
    outage: Outage

    def run(self, rules: Rules) -> Job[Attempt]:
        if self.trial is None:
            return Attempt((yield from self._from_cold(rules)))
        (_, links, start), window, outage = self.probation, self.window, self.outage
        solution = yield from self._from_trial(self.trial, rules)
        # The first links after the old arc are from before the fault began.
        middle = float(links.heard[0] + links.heard[-1]) / 2
        long = self._with(self.trial.orbit, min(middle, start), rules)
        # Once it has been out for long, its fault may be a lasting one, or that of a channel.
        is_stuck = middle < start and outage.merits_search and not outage.is_explained
        if is_stuck and not solution:
            solution = yield from without_faults(long, {}, window, rules, lambda it: it.channels)
        # A short enough arc fits a faint cause that lasts.
        if (is_stuck and not solution) or (outage.is_fault and rules.config.fit.adopt):
            explanation = yield from explain(long, window, rules)
            if explanation and (explanation.adopted or not solution):
                return Attempt(explanation.adopted, explanation)
        return Attempt(solution)

    def apply(self, attempt: Attempt, upkeep: Upkeep) -> None:
        if outage := upkeep.navigator.roster.outage_of(self.probation.satellite, self.outage.since):
            attempt.apply(outage, upkeep)

    def _from_cold(self, rules: Rules) -> Job[Solution | None]:
        satellite, links, start = self.probation
        first, last = float(links.heard[0]), float(links.heard[-1])
        start = min(start, max(first, last - LONG_WAIT * self.outage.probation(rules)))
        links = links[links.heard >= start]
        orbit = yield from find_newcomer(self.model, satellite, links, rules.noise)
        if orbit is None:
            return None
        return (yield from solve(self._with(orbit, start, rules), self.window, rules))

    def _from_trial(self, trial: Trial, rules: Rules) -> Job[Solution | None]:
        (satellite, links, start), outage = self.probation, self.outage
        model = self._with(trial.orbit, start, rules)
        has_unknowns = any(it.kind != "field" and it.which == satellite for it in model.unknowns)
        may_fit = trial.fits or has_unknowns
        if may_fit and (found := (yield from solve(model, self.window, rules))):
            return found
        # The faint start of its fault may be in its earlier arcs. Giving those up weakens every
        # orbit, so a fault that is still at work is first given the time to pass.
        has_waited = links.heard[-1] > outage.since + LONG_WAIT * rules.probation
        if not (has_waited and outage.merits_search and satellite in self.model.last_arcs):
            return None
        arcs = [arc for arc in model.arcs if arc.satellite != satellite or arc.is_open]
        return (yield from solve(model.with_arcs(arcs), self.window, rules))

    def _with(self, orbit: Orbit, since: float, rules: Rules) -> Model:
        model, satellite = self.model, self.probation.satellite
        unknowns = self.almanac.unknowns_for(rules.config, [*model.last_arcs, satellite])
        arc = Arc(satellite, replace(orbit, world=model.world), since)
        return Model(model.world, (*model.arcs, arc), unknowns)
