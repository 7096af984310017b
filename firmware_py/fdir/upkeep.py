"""The navigator's long work: it acquires, fits again, admits and recovers, a slice at a time.

With ideal clocks the track's memory is the window, which it fits again. With real ones it is the
filter itself, and the window holds only the links that wait for their satellite to be admitted.
"""

import math
from collections.abc import Mapping

import numpy as np

from firmware_py.coldstart.real_earth import SHORTEST_FLIGHT, find_almanac
from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc
from firmware_py.estimation.priors import Prior, Priors
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.warm_start import start_filter
from firmware_py.estimation.window import thinned
from firmware_py.fdir import advice
from firmware_py.fdir.acquisition import acquire, has_enough
from firmware_py.fdir.admission import admit, enter
from firmware_py.fdir.hypotheses import Explanation
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.recovery import recover
from firmware_py.fdir.solution import refit
from firmware_py.integrity.watched import Watched
from firmware_py.jobs import FAILED_TRIAL, Job
from firmware_py.journal import Journal
from protocol.readings import to_reading

# Work is paced by the lookback, so a job takes a like share of it at any signal rate.
_SLICES_A_LOOKBACK = 10_000
_MOST_SLICES = 400
_FEWEST_SLICES_ACQUIRING = 10
_LINKS_BETWEEN_REFITS_EACH = 400


class Upkeep:
    def __init__(self, navigator: Navigator, journal: Journal) -> None:
        self._navigator, self._journal = navigator, journal
        self._is_serving = False
        self.was_heavy = False
        """Whether its last share took as long as several updates, as a running filter's does."""

    def work(self, elapsed: float, is_serving: bool) -> None:
        """Does the share of the work that is due after so much time."""
        navigator, self._is_serving, self.was_heavy = self._navigator, is_serving, False
        slices = math.ceil(elapsed / self._rules.lookback * _SLICES_A_LOOKBACK)
        fewest = 1 if navigator.watched else _FEWEST_SLICES_ACQUIRING
        for _ in range(min(max(slices, fewest), _MOST_SLICES)):
            navigator.job = navigator.job or self._next_job()
            if navigator.job is None:
                break
            is_heavy = bool(navigator.watched and navigator.watched.track.wander)
            if self._advance(navigator.job) and is_heavy:
                self.was_heavy = True
                break

    @property
    def _rules(self) -> Rules:
        return self._navigator.rules

    def _advance(self, job: Job[None]) -> bool:
        """Whether the job had a slice left to do."""
        navigator = self._navigator
        try:
            next(job)
            return True
        except StopIteration:
            navigator.job = None
        except FAILED_TRIAL as error:
            # Nothing of it has been adopted. It is tried again, but no alarm may wait for ever.
            navigator.job = None
            self._journal.count("fits_failed")
            if navigator.watched is None:
                navigator.acquisition.detail = navigator.acquisition.detail or str(error)
            elif navigator.watched.track.wander or navigator.is_overdue:
                navigator.start_over(str(error))
        return False

    def _next_job(self) -> Job[None] | None:
        navigator, rules = self._navigator, self._rules
        watched, alarm, now = navigator.watched, navigator.alarm, navigator.now
        has_window = not (watched and watched.track.wander)
        if has_window and not navigator.window.fresh:
            return None
        if watched is None:
            return self._acquire() if navigator.acquisition.begin_try(now, rules) else None
        if alarm and not rules.excludes(watched.model):
            return self._recover(watched, alarm) if alarm.begin_try(now, rules) else None
        interval = rules.refit_interval if has_window else rules.carry_interval
        is_due = now > navigator.refitted + interval or not watched.track.is_linear()
        if is_due and not has_window:
            return self._relinearise()
        # A fit of few links is never linear, and its refits must not keep the others out.
        for satellite, outage in navigator.absent.items():
            if outage.begin_try(now, rules):
                return (self._admit if has_window else self._enter)(watched, satellite, outage)
        is_crowded = navigator.window.fresh > _LINKS_BETWEEN_REFITS_EACH * len(watched.model.flying)
        return self._refit(watched) if has_window and (is_due or is_crowded) else None

    def _lookback(self) -> Links:
        return self._navigator.window.since(self._navigator.now - self._rules.lookback)

    def _thinned_lookback(self) -> Links:
        """For when no refit is condensing the window."""
        window = thinned(self._lookback())
        self._navigator.window.replace(window)
        return window

    def _acquire(self) -> Job[None]:
        navigator, rules = self._navigator, self._rules
        outage, almanac = navigator.acquisition, navigator.almanac
        if almanac.priors and not almanac.orbits:
            yield from self._find_almanac()
            return
        if almanac.priors:
            links = navigator.window.since(max(outage.since, navigator.now - rules.probation))
            if start := (yield from start_filter(almanac, almanac.priors, links, rules)):
                outage.detail = outage.detail or (advice.POOR_GUESSES if start.is_belied else "")
                navigator.switch_to(Watched.starting(start.track, rules))
                navigator.take(navigator.window.clear())
            return
        window = self._thinned_lookback()
        attempt = yield from acquire(almanac, window, outage.since, rules, outage.merits_search)
        outage.advice = attempt.advice or outage.advice
        self._report(attempt.explanation, outage)
        if attempt.solution:
            navigator.adopt(attempt.solution, attempt.set_aside)

    def _find_almanac(self) -> Job[None]:
        """Round the real Earth, with no guess. It takes hours of links, and is not tried often."""
        navigator, rules, links = self._navigator, self._rules, self._thinned_lookback()
        outage, world = navigator.acquisition, navigator.almanac.world
        assert world
        needed = min(SHORTEST_FLIGHT, rules.lookback * 2 / 3)
        if not len(links) or np.ptp(links.heard) < needed:
            outage.advice = advice.NO_ORIENTATION
        elif found := (yield from find_almanac(links, world, rules)):
            navigator.almanac = Almanac(world, found.orbits, priors=Priors(found.prior, {}))
            outage.advice, outage.next_try = "", navigator.now
        else:
            outage.advice, outage.next_try = advice.NO_ALMANAC, navigator.now + needed / 5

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

    def _relinearise(self) -> Job[None]:
        self._carry({})
        yield

    def _carry(self, added: Mapping[Arc, Prior]) -> None:
        """Linearises the filter afresh. An orbit that has long had no link is given up.

        No job may hold the old filter across a slice, because it is as large as the new.
        """
        navigator, watched = self._navigator, self._navigator.watched
        assert watched
        track = watched.track
        for satellite, arc in watched.model.flying.items():
            if track.spans[1, arc] < track.now - self._rules.lookback:
                navigator.end_arc(watched, satellite, navigator.now)
        navigator.switch_to(watched.carried(added))
        self._forget_the_silent(self._lookback())

    def _forget_the_silent(self, window: Links) -> None:
        heard, absent = set(window.satellites()), self._navigator.absent
        for satellite in absent.keys() - heard:
            if absent[satellite].since < self._navigator.now - self._rules.probation:
                del absent[satellite]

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

    def _enter(self, watched: Watched, satellite: int, outage: Outage) -> Job[None]:
        navigator, tried = self._navigator, self._lookback()
        entry = enter(watched.track, navigator.almanac, satellite, tried, self._rules, outage)
        if entry is None:
            return
        yield
        if navigator.absent.get(satellite) is not outage:  # It has announced a burn meanwhile.
            return
        window = self._lookback()
        since = window[window.touching(satellite) & (window.heard > tried.heard.max())]
        navigator.note_admitted(satellite, outage)
        del watched
        self._carry({entry.arc: entry.prior})
        navigator.window.replace(window[~window.touching(satellite)])
        navigator.take(entry.links)
        navigator.take(since)
        yield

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
