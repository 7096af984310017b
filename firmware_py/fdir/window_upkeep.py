"""With ideal clocks the estimator's memory is a window of links, which it fits again and again."""

import math
from typing import Any

import numpy as np

from firmware_py.estimation.links import Links
from firmware_py.estimation.window import thinned
from firmware_py.fdir.acquisition import Acquisition, Attempt
from firmware_py.fdir.admission import Admission
from firmware_py.fdir.misfit import has_enough
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.solution import Refit
from firmware_py.fdir.upkeep import Gauging, Task, Upkeep
from firmware_py.integrity.monitored_filter import MonitoredFilter

_LINKS_BETWEEN_REFITS_EACH = 400


class WindowUpkeep(Upkeep):
    _task: Gauging | Acquisition | Refit | Admission | None

    def _start(self, outage: Outage) -> Acquisition:
        almanac, window = self._navigator.almanac, self._thinned_lookback()
        return Acquisition(almanac, window, outage.since, outage.merits_search, outage.passage)

    def _maintain(self, monitored: MonitoredFilter) -> bool:
        if self._task is None and self._navigator.window.fresh:
            self._task = self._next_task(monitored)
        return False

    def _next_task(self, monitored: MonitoredFilter) -> Refit | Admission | None:
        navigator, rules = self._navigator, self._rules
        now, almanac = navigator.now, navigator.almanac
        # A fit of few links is never linear, and its refits must not keep the others out.
        while navigator.refitted > -math.inf and (absentee := self._next_absentee()):
            if task := Admission.of(monitored.track, almanac, *absentee, self._lookback(), rules):
                return task
        is_due = now > navigator.refitted + rules.refit_interval or not monitored.track.is_linear()
        is_crowded = navigator.window.fresh > _LINKS_BETWEEN_REFITS_EACH * len(
            monitored.model.flying
        )
        return self._refit(monitored) if is_due or is_crowded else None

    def _refit(self, monitored: MonitoredFilter) -> Refit | None:
        window = self._lookback()
        covered = monitored.model.covers(window)
        if not has_enough(window[covered], self._rules):
            # A young track is all that there is, so it goes on until it has links to spare.
            if not covered.any() or np.ptp(monitored.track.spans) > self._rules.lookback / 2:
                self._give_up()
            else:
                self._navigator.refitted = self._navigator.now
            return None
        window = Links.merge([window[covered], thinned(window[~covered])])
        return Refit.of(monitored.track, window, self._navigator.cuts, self._rules)

    def _finish(self, task: Acquisition | Refit | Admission, result: Any) -> None:
        navigator = self._navigator
        if isinstance(task, Acquisition):
            self._take_up(result, navigator.acquisition)
        elif isinstance(task, Admission):
            if outage := self._outage_of(task.satellite, task.outage.since):
                if result.solution:
                    self._note_admitted(task.satellite)
                self._take_up(result, outage)
        elif result:
            self._forget_the_silent(task.window)
            navigator.adopt(result)
        else:
            self._give_up()

    def _may_try_again(self, task: Task | None) -> bool:
        return self._navigator.refitted > -math.inf

    def _give_up(self) -> None:
        since = self._navigator.now - self._rules.lookback
        self._navigator.start_over("too few links are left", since)

    def _take_up(self, attempt: Attempt, outage: Outage) -> None:
        outage.advice = attempt.advice or outage.advice
        if explanation := attempt.explanation:
            outage.detail, outage.is_explained = explanation.text, explanation.is_unrivalled
            name = "adopted" if explanation.adopted else "explanation"
            self._journal.note("warning", name, explanation.text)
        if attempt.solution:
            self._navigator.adopt(attempt.solution, attempt.set_aside)
