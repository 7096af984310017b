"""Keeps a track of the constellation, with the states of `states.py`, and checks each new link.

The `Supervisor` decides what is at fault, and `Upkeep` does all the longer work.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import suppress

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.stochastic_track import StochasticTrack
from firmware_py.estimation.warm_start import after_losing
from firmware_py.estimation.window import Window, thinned
from firmware_py.fdir.causes import Channel
from firmware_py.fdir.channels import named, on_channels
from firmware_py.fdir.doubt import Doubt
from firmware_py.fdir.gate import Gate
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.roster import Roster
from firmware_py.fdir.solution import Solution
from firmware_py.fdir.states import NAVIGATOR, NavigatorState, Trigger, after
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.jobs import FAILED_TRIAL
from firmware_py.journal import Journal
from firmware_py.stored import Stored

_LINKS_AT_ONCE = 160
_DOUBTS_KEPT = 8


class Navigator(Stored):
    """Times are uptimes. `since` is that of its state.

    `cuts` says, by satellite, from when its links must leave the window's next fit. `has_changed`
    says that work on the window which is under way no longer applies.
    """

    state: NavigatorState
    since: float
    now: float
    refitted: float
    almanac: Almanac
    window: Window
    acquisition: Outage
    roster: Roster
    gate: Gate
    doubts: deque[Doubt]
    cuts: dict[int, float]
    has_changed: bool

    def __init__(self, rules: Rules, journal: Journal) -> None:
        self.rules, self._journal = rules, journal
        self.state, self.since, self.now, self.refitted = NavigatorState.ACQUIRING, 0.0, 0.0, 0.0
        self.almanac, self.window = Almanac.configured(rules.config), Window()
        self.acquisition, self.roster, self.gate = Outage(0.0), Roster(), Gate(journal)
        self.doubts, self.cuts, self.has_changed = deque(maxlen=_DOUBTS_KEPT), {}, False
        self.monitored: MonitoredFilter | None = None

    @property
    def must_refit(self) -> bool:
        """Whether the window's fit still holds the links of a fault."""
        return self.refitted == -math.inf

    def on(self, event: Trigger) -> None:
        if (state := after(NAVIGATOR, self.state, event)) is not self.state:
            self.state, self.since = state, self.now

    def take(self, links: Links) -> None:
        if not (monitored := self.monitored):
            self._keep_unchecked(links)
            return
        if not monitored.model.covers_all(links):
            covered = monitored.model.covers(links)
            self._keep_unchecked(others := links[~covered])
            links = links[covered]
            for satellite in others.satellites():
                self.roster.note(satellite, Trigger.HEARD, self.now)
        for first in range(0, len(links), _LINKS_AT_ONCE):
            passed = self.gate.screen(monitored, links[first : first + _LINKS_AT_ONCE])
            if not monitored.track.process_noise:
                self.window.add(passed)

    def adopt(self, solution: Solution) -> None:
        """Switches to a new fit of the window, and gives it the links that came meanwhile."""
        self.set_aside(solution.biases)
        late, self.cuts = self.window.replace(solution.window), {}
        self.switch_to(solution.monitored)
        self._journal.count("outliers", solution.outliers)
        self.gate.vouch(solution.monitored.model.covered(solution.window), self.rules)
        self.take(late)

    def switch_to(self, monitored: MonitoredFilter) -> None:
        if self.acquisition.passage and self.acquisition.advice and not self.monitored:
            self._journal.note("warning", "tide", self.acquisition.advice)
        for satellite in sorted(self.roster.outages.keys() & monitored.model.flying):
            self._journal.note("info", "admitted", f"satellite {satellite}")
        self.monitored, self.refitted = monitored, self.now
        self.roster.trust(monitored.model.flying, self.now)
        self.on(Trigger.STARTED)
        if monitored.track.is_proved:  # Any other might spoil the almanac.
            self.almanac = self.almanac.updated(monitored.model)
            self.on(Trigger.PROVED)

    def start_over(
        self, cause: str, since: float = math.inf, passage: Passage | None = None
    ) -> None:
        """A new start forgets its doubts, so with any it may use no links from before now."""
        since = self.now if self.doubts else min(since, self.now)
        outage = Outage(since, cause, is_fault=True, passage=passage)
        if self.monitored and isinstance(track := self.monitored.track, StochasticTrack):
            outage.since = self.now  # It has kept no earlier link that passed.
            if track.is_proved:
                with suppress(*FAILED_TRIAL):
                    self.almanac = after_losing(self.almanac, track, self.rules)
            else:  # It never fitted, so it has nothing to hand on, and may well fail again.
                outage.next_try = self.now + self.rules.probation
        self.window.add(self.gate.held)
        self.acquisition, self.monitored, self.has_changed = outage, None, True
        self.roster, self.gate, self.cuts = Roster(), Gate(self._journal), {}
        self.doubts.clear()
        self.on(Trigger.LOST)
        self._journal.note("warning", "start-over", cause)

    def end_arc(self, monitored: MonitoredFilter, satellite: int, heard: float) -> None:
        if monitored.track.is_proved:
            self.almanac = self.almanac.updated(monitored.track.best_model())
        since = monitored.model.arcs[monitored.model.flying[satellite]].since
        monitored.track.end_arc(satellite, max(heard, math.nextafter(since, math.inf)))
        self.has_changed |= not monitored.track.process_noise
        self.window.add(self.gate.release_satellite(satellite))

    def set_aside(self, biases: Mapping[Channel, float]) -> None:
        if biases:
            self._journal.note("warning", "link-set-aside", named(biases))
        for channel, bias in biases.items():
            self.gate.channels.blame(channel, bias)

    def undo(self, cuts: Mapping[int, float], channels: Collection[Channel] = ()) -> None:
        """Only with a window can what a fault did to the fit be undone, and that comes first."""
        if self.monitored and not self.monitored.track.process_noise:
            if channels:
                links = self.window.clear()
                self.window.add(links[~on_channels(links, channels)])
            self.cuts.update(cuts)
            self.has_changed, self.refitted = True, -math.inf

    def lookback(self) -> Links:
        return self.window.since(self.now - self.rules.lookback)

    def thinned_lookback(self) -> Links:
        """For when no refit is condensing the window."""
        self.window.replace(links := thinned(self.lookback()))
        return links

    def forget_the_silent(self, window: Links) -> None:
        for satellite in self.roster.outages.keys() - window.satellites():
            if self.roster.outages[satellite].since < self.now - self.rules.probation:
                self.roster.note(satellite, Trigger.SILENT, self.now)

    def _keep_unchecked(self, links: Links) -> None:
        # Only a track can tell a second image from a first.
        is_aside = on_channels(links, self.gate.channels.set_aside)
        self.window.add(links[(links.image == 0) & ~is_aside])
