"""With real clocks the estimator's memory is the filter itself, which has process noise.

The window then holds only the links that wait for the filter to start, or for their satellite. Work
on the filter is heavy, so an update does at most one step of it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from firmware_py.coldstart.real_earth import SHORTEST_FLIGHT, find_almanac
from firmware_py.coldstart.search import find_newcomer
from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc, Model
from firmware_py.estimation.priors import Prior, Priors
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.warm_start import Start, start_filter
from firmware_py.fdir import advice
from firmware_py.fdir.entry import Entry, entry_of, first_trial
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.probation import probation_of
from firmware_py.fdir.states import Trigger
from firmware_py.fdir.upkeep import Gauging, Task, Upkeep
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.jobs import Job
from firmware_py.journal import Journal
from firmware_py.physics.orbit import Orbit

# A search for all the orbits that has failed waits for this share more of the links that it needs.
_RETRY_SHARE = 1 / 5


class WarmStart(NamedTuple):
    almanac: Almanac
    links: Links

    def run(self, rules: Rules) -> Job[Start | None]:
        return start_filter(self.almanac, self.links, rules)


class ColdStart(NamedTuple):
    """Round the real Earth, with no guess. It takes hours of links, and is not tried often."""

    almanac: Almanac
    links: Links

    def run(self, rules: Rules) -> Job[Almanac | None]:
        world = self.almanac.world
        assert world
        found = yield from find_almanac(self.links, world, rules)
        return found and Almanac(world, found.orbits, priors=Priors(found.prior, {}))


class Search(NamedTuple):
    """For a satellite that is far from where the almanac has it. `since` is that of its outage."""

    model: Model
    satellite: int
    since: float
    links: Links

    def run(self, rules: Rules) -> Job[Orbit | None]:
        return find_newcomer(self.model, self.satellite, self.links, rules.noise)


class FilterUpkeep(Upkeep):
    _hold = 1e-4  # It has kept no link from before a tide, but its orbits were good to metres.
    _task: Gauging | WarmStart | ColdStart | Search | None
    _entry: Entry | None

    def __init__(self, navigator: Navigator, journal: Journal) -> None:
        super().__init__(navigator, journal)
        self._entry = None

    def _maintain(self, monitored: MonitoredFilter) -> bool:
        navigator, rules = self._navigator, self._rules
        entry, self._entry, now = self._entry, None, navigator.now
        if entry and self._outage_of(entry.arc.satellite, entry.since):
            self._enter(entry)
            return True
        if (
            now > navigator.refitted + rules.relinearisation_interval
            or not monitored.track.is_linear()
        ):
            self._relinearise({})
            return True
        while absentee := self._next_absentee():
            if self._try(monitored, *absentee):
                return True
        return False

    def _finish(self, task: WarmStart | ColdStart | Search, result: Any) -> None:
        navigator, outage = self._navigator, self._navigator.acquisition
        if isinstance(task, Search):
            if result and (own := self._outage_of(task.satellite, task.since)):
                own.found, own.next_try = result, navigator.now
        elif isinstance(task, ColdStart):
            navigator.almanac = result or navigator.almanac
            outage.advice = "" if result else advice.NO_ALMANAC
            outage.next_try = navigator.now + (0 if result else _RETRY_SHARE * self._cold_flight)
        elif result:
            if result.is_belied:
                outage.detail = outage.detail or advice.POOR_GUESSES
                navigator.on(Trigger.LOST)
            navigator.switch_to(MonitoredFilter.starting(result.track, self._rules))
            navigator.take(navigator.window.clear())

    def _may_try_again(self, task: Task | None) -> bool:
        return False

    @property
    def _cold_flight(self) -> float:
        return min(SHORTEST_FLIGHT, self._rules.lookback * 2 / 3)

    def _start(self, outage: Outage) -> WarmStart | ColdStart | None:
        navigator, self._entry = self._navigator, None
        if navigator.almanac.orbits:
            since = max(outage.since, navigator.now - self._rules.probation)
            return WarmStart(navigator.almanac, navigator.window.since(since))
        if len(links := self._thinned_lookback()) and np.ptp(links.heard) >= self._cold_flight:
            return ColdStart(navigator.almanac, links)
        outage.advice = advice.NO_ORIENTATION
        return None

    def _relinearise(self, added: Mapping[Arc, Prior]) -> None:
        """An orbit that has long had no link is given up.

        Nothing may keep the old filter past this, because it is as large as the new.
        """
        navigator, monitored = self._navigator, self._navigator.monitored
        assert monitored
        track, rules, heard = monitored.track, self._rules, navigator.gate.innovations.heard
        # After a silence of all, each must be given the time to be heard again.
        is_flowing = len(heard) and np.ptp(heard) > rules.horizon / 2
        for satellite, arc in monitored.model.flying.items():
            if is_flowing and track.spans[1, arc] < track.now - rules.lookback:
                navigator.end_arc(monitored, satellite, navigator.now)
        navigator.switch_to(monitored.relinearised(added))
        self._forget_the_silent(self._lookback())

    def _try(self, monitored: MonitoredFilter, satellite: int, outage: Outage) -> bool:
        """Whether it has links enough to be tried."""
        track, rules, window = monitored.track, self._rules, self._lookback()
        if not (probation := probation_of(track.model, satellite, window, outage.probation(rules))):
            return False
        guess = self._navigator.almanac.orbit_among(track.model, satellite, probation.fitted)
        if trial := first_trial(track, probation, (guess, outage.found), rules):
            self._entry = entry_of(track, probation, trial, guess, outage, rules)
        elif outage.merits_search and not self._task:
            self._task = Search(track.best_model(), satellite, outage.since, probation.fitted)
        return True

    def _enter(self, entry: Entry) -> None:
        navigator, window, satellite = self._navigator, self._lookback(), entry.arc.satellite
        since = window[window.touching(satellite) & (window.heard > entry.links.heard[-1])]
        self._note_admitted(satellite)
        self._relinearise({entry.arc: entry.prior})
        navigator.window.replace(window[~window.touching(satellite)])
        navigator.take(entry.links)
        navigator.take(since)
