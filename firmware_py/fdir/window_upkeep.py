"""With ideal clocks the estimator's memory is a window of links, which it fits again and again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.fit import SETTLED, Fit, fit
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.normal_points import condensed
from firmware_py.estimation.residuals import linearise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.estimation.window import thinned
from firmware_py.fdir.acquisition import Acquisition
from firmware_py.fdir.admission import Admission
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.solution import Solution, has_enough
from firmware_py.fdir.upkeep import Gauging, Upkeep
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.jobs import Job

_LINKS_BETWEEN_REFITS_EACH = 400


class Refit(NamedTuple):
    """Relinearises a track whose links have all been checked, and condenses them.

    `settled` is as for `fit`, or None if the model serves as it is.
    """

    model: Model
    window: Links
    settled: float | None

    def run(self, rules: Rules) -> Job[Solution | None]:
        model, window, settled = self
        if settled is None:
            links = model.covered(window)
            found: Fit | None = Fit(model, links, linearise(model, links, rules.noise))
            yield
        else:
            found = yield from fit(model, window, rules.noise, settled=settled)
        if found is None:
            return None
        links = condensed(found, rules.lookback, rules.noise)
        rows = found.rows if links is found.links else linearise(found.model, links, rules.noise)
        monitored = yield from MonitoredFilter.build(found.model, rules, rows)
        return Solution(monitored, Links.merge([links, window[~found.model.covers(window)]]))

    def apply(self, solution: Solution | None, upkeep: Upkeep) -> None:
        if solution:
            upkeep.navigator.forget_the_silent(self.window)
            upkeep.navigator.adopt(solution)
        else:
            _give_up(upkeep.navigator)


class WindowUpkeep(Upkeep):
    _task: Gauging | Acquisition | Refit | Admission | None

    def acquire(self, outage: Outage) -> None:
        almanac, links = self.navigator.almanac, self.navigator.thinned_lookback()
        self._task = Acquisition(almanac, links, outage.since, outage.merits_search, outage.passage)

    def _maintain(self, monitored: MonitoredFilter) -> bool:
        if self._task is None and self.navigator.window.fresh:
            # A fit of few links is never linear, and its refits must not keep the others out.
            self._task = self._admission(monitored.track) or self._refit(monitored.track)
        return False

    def _survives_a_failure(self) -> bool:
        return not self.navigator.must_refit

    def _admission(self, track: Track) -> Admission | None:
        navigator = self.navigator
        candidates = () if navigator.must_refit else self._candidates(track)
        for probation, outage, guess, trial in candidates:
            if trial or outage.merits_search or not guess:
                model, almanac, window = track.best_model(), navigator.almanac, navigator.lookback()
                return Admission(model, almanac, window, probation, trial, replace(outage))
        return None

    def _refit(self, track: Track) -> Refit | None:
        """It leaves out the links of some satellites from their `cuts` on."""
        navigator, rules, model = self.navigator, self.navigator.rules, track.model
        is_due = navigator.now > navigator.refitted + rules.refit_interval
        is_crowded = navigator.window.fresh > _LINKS_BETWEEN_REFITS_EACH * len(model.flying)
        if (is_linear := track.is_linear()) and not (is_due or is_crowded):
            return None
        window = navigator.lookback()
        links = window[covered := model.covers(window)]
        if not has_enough(links, rules):
            # A young track is all that there is, so it goes on until it has links to spare.
            if len(links) and np.ptp(track.spans) <= rules.lookback / 2:
                navigator.refitted = navigator.now
            else:
                _give_up(navigator)
            return None
        window = Links.merge([links, thinned(window[~covered])])
        if not is_linear or navigator.cuts:
            model = track.best_model()
            for satellite, onset in navigator.cuts.items():
                model = model.cut(satellite, onset)
            return Refit(model, window, SETTLED)
        # Integrating the orbits again is most of a refit's work, and is not always needed.
        is_whole = len(np.unique(model.arcs_of(links))) == len(model.arcs)
        is_centred = (track.spans[1] - model.epochs.time).max() < rules.relinearisation_interval
        if is_whole and is_centred:
            return Refit(model, window, None)
        return Refit(track.best_model(), window, np.inf)


def _give_up(navigator: Navigator) -> None:
    navigator.start_over("too few links are left", navigator.now - navigator.rules.lookback)
