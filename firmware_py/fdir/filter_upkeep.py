"""With real clocks the estimator's memory is the filter itself, which has process noise.

The window then holds only the links that wait for the filter to start, or for their satellite.
"""

from collections.abc import Mapping

import numpy as np

from firmware_py.coldstart.real_earth import SHORTEST_FLIGHT, find_almanac
from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.model import Arc
from firmware_py.estimation.priors import Prior, Priors
from firmware_py.estimation.warm_start import start_filter
from firmware_py.fdir import advice
from firmware_py.fdir.admission import enter
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.upkeep import Upkeep
from firmware_py.integrity.watched import Watched
from firmware_py.jobs import Job


class FilterUpkeep(Upkeep):
    has_heavy_slices = True

    def _next_job(self) -> Job[None] | None:
        navigator, rules = self._navigator, self._rules
        watched, now = navigator.watched, navigator.now
        if watched is None:
            if not (navigator.window.fresh and navigator.acquisition.begin_try(now, rules)):
                return None
            return self._start() if navigator.almanac.orbits else self._find_almanac()
        if now > navigator.refitted + rules.carry_interval or not watched.track.is_linear():
            return self._relinearise()
        absentee = self._next_absentee()
        return self._enter(watched, *absentee) if absentee else None

    def _may_try_again(self) -> bool:
        return False

    def _start(self) -> Job[None]:
        navigator, rules = self._navigator, self._rules
        outage = navigator.acquisition
        links = navigator.window.since(max(outage.since, navigator.now - rules.probation))
        if start := (yield from start_filter(navigator.almanac, links, rules)):
            outage.detail = outage.detail or (advice.POOR_GUESSES if start.is_belied else "")
            navigator.switch_to(Watched.starting(start.track, rules))
            navigator.take(navigator.window.clear())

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
