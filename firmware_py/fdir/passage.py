"""Waits for a passing tide, such as a gravitational wave, and then goes on with the same orbits."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.tide_gauge import strains_since
from firmware_py.fdir.solution import Solution, explains, solve
from firmware_py.fdir.thresholds import FADED, FELT, FITS, UNEXPLAINED
from firmware_py.jobs import Job


class Passage(NamedTuple):
    """`model` has the orbits from before the uptime `since`, and was given up at `lost`.

    It `is_likeliest` if the ranking put it before any other change of the field. `peak` is its
    greatest strain, or the `earlier` one of a tide that it follows. It `ended` at an uptime.
    """

    model: Model
    since: float
    lost: float
    is_likeliest: bool
    earlier: float
    peak: float = 0.0
    ended: float = math.inf

    @classmethod
    def of(
        cls, model: Model, since: float, lost: float, is_likeliest: bool, earlier: float
    ) -> "Passage":
        """A satellite that was left out since it began, or as long before, may be its victim."""
        last = set(model.last_arcs.values())
        arcs = [
            replace(arc, until=math.inf) if index in last and arc.until > 2 * since - lost else arc
            for index, arc in enumerate(model.arcs)
        ]
        return cls(model.with_arcs(arcs), since, lost, is_likeliest, earlier)

    def gauged(self, hold: float, links: Links, now: float, rules: Rules) -> Job["Passage | None"]:
        """None if it is no tide after all, or if waiting for it is of no more use."""
        quiet = _quiet(rules)
        if now > self.since + rules.lookback:
            return None
        strains = yield from strains_since(self.model, hold, links, self.since, now - quiet, rules)
        if strains is None:
            return self if now < self.lost + 2 * quiet else None
        does_fit = explains(strains.with_tide, strains.with_neither)
        is_plain = strains.with_field > FITS * strains.with_tide
        # Of one that is too faint to tell from a change of the field, the ranking is believed.
        is_believed = self.is_likeliest and UNEXPLAINED * strains.with_neither < FITS
        if not (does_fit and (is_plain or is_believed)):
            return self if (does_fit or self.is_likeliest) and now < self.lost + quiet else None
        peak = float(strains.sizes[strains.sizes > strains.sigmas].max(initial=self.earlier))
        is_felt = strains.sizes > np.maximum(FADED * peak, FELT * strains.sigmas)
        # A first one may yet be rising out of the noise. What follows another is mostly its wake.
        soonest = self.since if self.earlier else self.lost + quiet
        ended = float(strains.heard[is_felt].max(initial=soonest))
        # What still does not fit by then has another cause.
        if now - max(ended, self.lost) > ended - self.since + 2 * quiet:
            return None
        has_ended = now > ended + quiet and strains.of_latest < FITS * strains.with_tide
        return self._replace(peak=peak, ended=ended if has_ended else math.inf)

    def bridged(self, window: Links, rules: Rules) -> Job[Solution | None]:
        """A fit across it, which can still place the frame's marks.

        It moved no range by over its peak strain times the radius. So its links get a noise at
        which all their errors together come to 1σ. If it has left the orbits changed, so do the
        links before it, and those that are too old for any mark are dropped.
        """
        until = max(self.ended, float(window.heard[-1]) - _quiet(rules))
        moved = max(self.peak * self.model.radius / rules.noise, 1.0)
        with_marks = window[window.heard > self.since - rules.datum_life]
        tries = (window.copy(), self.since), (with_marks.copy(), -math.inf)
        for links, start in tries[1:] if self.earlier else tries:
            is_moved = (start <= links.heard) & (links.heard < until)
            least = 1 / (moved**2 * max(is_moved.sum(), 1))
            links.count[is_moved] = np.minimum(links.count[is_moved], least)
            if solution := (yield from solve(self.model, links, rules)):
                return solution
        return None


def _quiet(rules: Rules) -> float:
    """For how long a tide must not have been felt."""
    return 2 * rules.probation
