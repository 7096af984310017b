"""With real clocks the estimator's memory is the filter itself, which has process noise.

The window then holds only the links that wait for the filter to start, or for their satellite. Work
on the filter is heavy, so an update does at most one step of it.
"""

from collections.abc import Mapping
from typing import NamedTuple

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
from firmware_py.fdir.entry import Entry, entry_of
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.states import Trigger
from firmware_py.fdir.thresholds import FILTER_HOLD, LONG_WAIT
from firmware_py.fdir.upkeep import Gauging, Upkeep
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.jobs import Job
from firmware_py.journal import Journal
from firmware_py.physics.orbit import Orbit


class WarmStart(NamedTuple):
    almanac: Almanac
    links: Links

    def run(self, rules: Rules) -> Job[Start | None]:
        return start_filter(self.almanac, self.links, rules)

    def apply(self, start: Start | None, upkeep: Upkeep) -> None:
        navigator, outage = upkeep.navigator, upkeep.navigator.acquisition
        if not start:
            return
        if start.is_belied:
            outage.detail = outage.detail or advice.POOR_GUESSES
            navigator.on(Trigger.LOST)
        navigator.switch_to(MonitoredFilter.starting(start.track, navigator.rules))
        navigator.take(navigator.window.clear())


class ColdStart(NamedTuple):
    """Round the real Earth, with no guess. It takes hours of links, and is not tried often."""

    almanac: Almanac
    links: Links

    def run(self, rules: Rules) -> Job[Almanac | None]:
        world = self.almanac.world
        assert world
        found = yield from find_almanac(self.links, world, rules)
        return found and Almanac(world, found.orbits, priors=Priors(found.prior, {}))

    def apply(self, almanac: Almanac | None, upkeep: Upkeep) -> None:
        navigator, outage = upkeep.navigator, upkeep.navigator.acquisition
        if almanac:
            navigator.almanac, outage.advice, outage.next_try = almanac, "", navigator.now
        else:
            outage.advice = advice.NO_ALMANAC
            outage.next_try = navigator.now + 2 * LONG_WAIT * navigator.rules.probation


class Search(NamedTuple):
    """For a satellite that is far from where the almanac has it. `since` is that of its outage."""

    model: Model
    satellite: int
    since: float
    links: Links

    def run(self, rules: Rules) -> Job[Orbit | None]:
        return find_newcomer(self.model, self.satellite, self.links, rules.noise)

    def apply(self, orbit: Orbit | None, upkeep: Upkeep) -> None:
        if orbit and (outage := upkeep.navigator.roster.outage_of(self.satellite, self.since)):
            outage.found, outage.next_try = orbit, upkeep.navigator.now


class FilterUpkeep(Upkeep):
    _hold = FILTER_HOLD
    _task: Gauging | WarmStart | ColdStart | Search | None
    _entry: Entry | None

    def __init__(self, navigator: Navigator, journal: Journal) -> None:
        super().__init__(navigator, journal)
        self._entry = None

    def acquire(self, outage: Outage) -> None:
        navigator, rules, self._entry = self.navigator, self.navigator.rules, None
        enough = min(SHORTEST_FLIGHT, rules.lookback * 2 / 3)
        if navigator.almanac.orbits:
            since = max(outage.since, navigator.now - rules.probation)
            self._task = WarmStart(navigator.almanac, navigator.window.since(since))
        elif len(links := navigator.thinned_lookback()) and np.ptp(links.heard) >= enough:
            self._task = ColdStart(navigator.almanac, links)
        else:
            outage.advice = advice.NO_ORIENTATION

    def _maintain(self, monitored: MonitoredFilter) -> bool:
        navigator, rules, track = self.navigator, self.navigator.rules, monitored.track
        entry, self._entry = self._entry, None
        is_due = navigator.now > navigator.refitted + rules.relinearisation_interval
        if entry and navigator.roster.outage_of(entry.arc.satellite, entry.since):
            self._enter(entry)
        elif is_due or not track.is_linear():
            self._relinearise({})
        elif candidate := next(self._candidates(track), None):
            self._entry = entry_of(track, candidate, rules)
            probation, outage, _, trial = candidate
            if outage.merits_search and not (trial or self._task):
                model, satellite = track.best_model(), probation.satellite
                self._task = Search(model, satellite, outage.since, probation.fitted)
        else:
            return False
        return True

    def _survives_a_failure(self) -> bool:
        return False

    def _relinearise(self, added: Mapping[Arc, Prior]) -> None:
        """An orbit that has long had no link is given up.

        Nothing may keep the old filter past this, because it is as large as the new.
        """
        navigator, monitored = self.navigator, self.navigator.monitored
        assert monitored
        track, rules, heard = monitored.track, navigator.rules, navigator.gate.innovations.heard
        # After a silence of all, each must be given the time to be heard again.
        is_flowing = len(heard) and np.ptp(heard) > rules.horizon / 2
        for satellite, arc in monitored.model.flying.items():
            if is_flowing and track.spans[1, arc] < track.now - rules.lookback:
                navigator.end_arc(monitored, satellite, navigator.now)
        navigator.switch_to(monitored.relinearised(added))
        navigator.forget_the_silent(navigator.lookback())

    def _enter(self, entry: Entry) -> None:
        navigator, satellite = self.navigator, entry.arc.satellite
        window = navigator.lookback()
        since = window[window.touching(satellite) & (window.heard > entry.links.heard[-1])]
        self._relinearise({entry.arc: entry.prior})
        navigator.window.replace(window[~window.touching(satellite)])
        navigator.take(entry.links)
        navigator.take(since)
