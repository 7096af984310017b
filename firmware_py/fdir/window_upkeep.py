"""With ideal clocks the estimator's memory is a window of links, which it fits again and again."""

from firmware_py.estimation.links import Links
from firmware_py.estimation.window import thinned
from firmware_py.fdir.acquisition import acquire, has_enough
from firmware_py.fdir.admission import admit
from firmware_py.fdir.hypotheses import Explanation
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.recovery import recover
from firmware_py.fdir.solution import refit
from firmware_py.fdir.upkeep import Upkeep
from firmware_py.integrity.watched import Watched
from firmware_py.jobs import Job
from protocol.readings import to_reading

_LINKS_BETWEEN_REFITS_EACH = 400


class WindowUpkeep(Upkeep):
    def _next_job(self) -> Job[None] | None:
        navigator, rules = self._navigator, self._rules
        watched, alarm, now = navigator.watched, navigator.alarm, navigator.now
        if not navigator.window.fresh:
            return None
        if watched is None:
            return self._acquire() if navigator.acquisition.begin_try(now, rules) else None
        if alarm and not rules.excludes(watched.model):
            return self._recover(watched, alarm) if alarm.begin_try(now, rules) else None
        # A fit of few links is never linear, and its refits must not keep the others out.
        if absentee := self._next_absentee():
            return self._admit(watched, *absentee)
        is_due = now > navigator.refitted + rules.refit_interval or not watched.track.is_linear()
        is_crowded = navigator.window.fresh > _LINKS_BETWEEN_REFITS_EACH * len(watched.model.flying)
        return self._refit(watched) if is_due or is_crowded else None

    def _may_try_again(self) -> bool:
        return not self._navigator.is_overdue

    def _acquire(self) -> Job[None]:
        navigator, rules = self._navigator, self._rules
        outage, almanac = navigator.acquisition, navigator.almanac
        window = self._thinned_lookback()
        attempt = yield from acquire(almanac, window, outage.since, rules, outage.merits_search)
        outage.advice = attempt.advice or outage.advice
        self._report(attempt.explanation, outage)
        if attempt.solution:
            navigator.adopt(attempt.solution, attempt.set_aside)

    def _refit(self, watched: Watched) -> Job[None]:
        navigator, window, model = self._navigator, self._lookback(), watched.model
        covered = model.covers(window)
        window = Links.merge([window[covered], thinned(window[~covered])])
        solution = None
        if has_enough(model.covered(window), self._rules):
            solution = yield from refit(watched.track, window, self._rules)
        if solution is None:
            navigator.start_over("too few links are left", navigator.now - self._rules.lookback)
            return
        self._forget_the_silent(window)
        navigator.adopt(solution)

    def _admit(self, watched: Watched, satellite: int, outage: Outage) -> Job[None]:
        navigator, window = self._navigator, self._lookback()
        attempt = yield from admit(
            watched.track,
            navigator.almanac,
            satellite,
            window,
            self._rules,
            outage,
            self._is_serving,
        )
        self._report(attempt.explanation, outage)
        if attempt.solution:
            navigator.note_admitted(satellite, outage)
            navigator.adopt(attempt.solution, attempt.set_aside)

    def _recover(self, watched: Watched, alarm: Outage) -> Job[None]:
        navigator, window = self._navigator, self._thinned_lookback()
        if not has_enough(watched.model.covered(window), self._rules):
            navigator.start_over("too few links are left")
            return
        lately = navigator.lately_readmitted()
        remedy = yield from recover(
            watched, window, alarm, lately, navigator.now, self._rules, self._journal
        )
        if remedy is None:
            return
        self._report(remedy.explanation, alarm)
        if remedy.solution is None:
            cause = alarm.detail if remedy.explanation else "no one fault explains the links"
            # A new start forgets its doubts, so it must not reach back to a datum that has any.
            earliest = watched.model.origin + to_reading(watched.track.now - 2 * remedy.reach)
            is_sure = all(doubt.t < earliest for doubt in navigator.doubts)
            navigator.start_over(cause, alarm.since - remedy.reach * is_sure)
            return
        if remedy.left_out is not None:
            navigator.leave_out(remedy.left_out, Outage(alarm.since, alarm.detail, alarm.suspect))
        if remedy.doubt:
            navigator.doubts.append(remedy.doubt)
        navigator.adopt(remedy.solution, remedy.set_aside)

    def _report(self, explanation: Explanation | None, outage: Outage) -> None:
        if explanation:
            outage.detail, outage.is_explained = explanation.text, explanation.is_unrivalled
            name = "adopted" if explanation.adopted else "explanation"
            self._journal.note("warning", name, explanation.text)
