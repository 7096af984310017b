"""Keeps a track of the constellation: acquires it, feeds it, and mends it after a fault.

    from        on                                   to
    no track    a fit that passes every check        tracking
    tracking    a refit, or a satellite admitted     tracking
    tracking    a fault that is placed at once       tracking, without that satellite or link
    tracking    any other that the links show        alarmed
    alarmed     a remedy                             tracking
    any         no remedy, or too few links          no track

It checks each link as it comes. All longer work is the `job` that `Upkeep` runs.
"""

import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import SENT, Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.noise import MOST_LINK_EXCESS
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.wandering_track import WanderingTrack
from firmware_py.estimation.warm_start import after_losing
from firmware_py.estimation.window import Window
from firmware_py.fdir import advice
from firmware_py.fdir.evidence import Doubt
from firmware_py.fdir.exclusion import UNPLACED, Finding, doubt_without, find_fault
from firmware_py.fdir.gate import Gate
from firmware_py.fdir.outage import Cure, Outage
from firmware_py.fdir.quarantine import Channel, Quarantine, named, on_channels
from firmware_py.fdir.solution import CALM, Solution
from firmware_py.integrity.watched import Watched
from firmware_py.jobs import FAILED_TRIAL, Job
from firmware_py.journal import Journal
from protocol.readings import to_seconds

_VOUCHED_PERIODS = 2
# With one partner a period, only a later link, or one of the same contact, clears a failed one.
_SAME_CONTACT = 0.25
_LINKS_AT_ONCE = 160
_DOUBTS_KEPT = 8


class Navigator:
    def __init__(self, rules: Rules, journal: Journal) -> None:
        self.rules, self._journal = rules, journal
        self.almanac = Almanac.configured(rules.config)
        self.window = Window()
        self.watched: Watched | None = None
        self.alarm: Outage | None = None
        self.acquisition = Outage(0.0)
        self.absent: dict[int, Outage] = {}
        self.doubts: deque[Doubt] = deque(maxlen=_DOUBTS_KEPT)
        self.surprises: dict[int, float] = {}
        self.now = self.last_own_link = self.refitted = self._last_calm = 0.0
        self.quarantine = Quarantine()
        self._gate = Gate()
        self.job: Job[None] | None = None
        self._cured_alarm = Cure(-math.inf, 0)
        self._readmitted: dict[int, Cure] = {}

    def doubts_own_link(self, late_from: int | None) -> bool:
        """Whether the gate holds one of its links, with none that passed lately to speak for it.

        An arrival that is `late_from` a sender may be on a clock that went back, unless it passes.
        """
        own, period = self.rules.config.id, self.rules.period
        if (late_from, own) in self._gate.held:
            return True
        if watched := self._excluding:
            # Users get the same send delay as its partners do.
            misheard_by = self._gate.unanswered.get((own, SENT), ())
            if len(misheard_by) > 1 and watched.model.world.fleet.has_real_radios:
                return True
            arrivals = (
                each.links.heard[-1] for (_, to), each in self._gate.held.items() if to == own
            )
            return max(arrivals, default=-math.inf) > self.last_own_link + _SAME_CONTACT * period
        return self.now - self.last_own_link > _VOUCHED_PERIODS * period and self._gate.holds(own)

    @property
    def suspect(self) -> int | None:
        """The satellite last named and shut out while the others served on."""
        if not self._excluding:
            return None
        suspects = [outage.suspect for outage in self.absent.values() if outage.suspect is not None]
        return suspects[-1] if suspects else None

    @property
    def is_overdue(self) -> bool:
        """Whether an alarm has waited as long as it may for the links to place its cause."""
        return self.alarm is not None and self.now > self.alarm.since + self.rules.patience

    @property
    def is_on_trial(self) -> bool:
        """Whether a filter that began after a failure has yet to show that it fits."""
        return bool(self.acquisition.detail) and self._is_unproven

    @property
    def _is_unproven(self) -> bool:
        wander = self.watched.track.wander if self.watched else None
        return wander is not None and not wander.noise.is_known

    @property
    def _excluding(self) -> Watched | None:
        """The track, if it shuts faults out as it runs."""
        return self.watched if self.watched and self.rules.excludes(self.watched.model) else None

    def update(self, links: Links, now: float) -> None:
        """Checks the new links, and fits those that pass."""
        self.now = now
        if self.watched:
            self.watched.rules = self.rules
        if freed := self.quarantine.release():
            self._journal.note("info", "link-restored", named(freed))
        try:
            self.take(links)
        except FAILED_TRIAL as error:
            self.start_over(str(error))

    def note_clock_went_back(self) -> None:
        if self._excluding:
            self.note_lost("the clock went back")
        else:
            self._raise_alarm("the clock went back")

    def note_lost(self, cause: str) -> None:
        """Its own orbit cannot be followed to the present reading of its clock."""
        own = self.rules.config.id
        if (watched := self._excluding) is None:
            self.start_over(cause)
        elif own in watched.model.flying:
            self._shut_out(watched, Finding(cause, own, is_named=True))

    def start_over(self, cause: str, since: float | None = None) -> None:
        outage = Outage(self.now if since is None else since, cause)
        if self.watched and isinstance(track := self.watched.track, WanderingTrack):
            if track.wander.noise.is_known:
                with suppress(*FAILED_TRIAL):
                    self.almanac = after_losing(self.almanac, track, self.rules)
            else:  # It never fitted, so it has nothing to hand on, and may well fail again.
                outage.next_try = self.now + self.rules.probation
        self.acquisition = outage
        self.watched = self.alarm = self.job = None
        self.absent, self.quarantine, self._gate = {}, Quarantine(), Gate()
        self.doubts.clear()
        self._journal.note("warning", "start-over", cause)

    def adopt(self, solution: Solution, biases: Mapping[Channel, float] | None = None) -> None:
        """Switches to a new fit of the window, and gives it the links that came meanwhile."""
        self._set_aside(biases or {})
        late = Links.merge([self._gate.release(), self.window.replace(solution.window)])
        if self.alarm:
            self._cured_alarm = Cure(self.now, self.alarm.relapses)
        if self.alarm or not self.watched:
            self._last_calm = self.now
        self.alarm = None
        self.switch_to(solution.watched)
        self._journal.count("outliers", solution.outliers)
        self._note_own_links(solution.watched.model.covered(solution.window))
        self.take(late)
        if not self.rules.excludes(solution.watched.model):
            self._test(solution.watched)

    def switch_to(self, watched: Watched) -> None:
        if self.watched:
            self._gate.shift(to_seconds(self.watched.model.origin - watched.model.origin))
        self.watched, self.refitted = watched, self.now
        for satellite in watched.model.flying:
            self.absent.pop(satellite, None)
        self._remember(watched.model)

    def _remember(self, model: Model) -> None:
        """A filter that has not shown that it fits must not spoil the almanac."""
        if not self._is_unproven:
            self.almanac = self.almanac.updated(model)

    def take(self, links: Links) -> None:
        for first in range(0, len(links), _LINKS_AT_ONCE):
            some = links if len(links) <= _LINKS_AT_ONCE else links[first : first + _LINKS_AT_ONCE]
            watched = self.watched
            if watched and self.alarm and not self.rules.excludes(watched.model):
                watched = None
            if not (watched and watched.model.covers_all(some)):
                covered = watched.model.covers(some) if watched else np.zeros(len(some), dtype=bool)
                self._keep_unchecked(some[~covered], watched)
                some = some[covered]
            if watched and len(some := self.quarantine.admitted(watched, some)):
                self._check(some, watched)

    def _keep_unchecked(self, links: Links, watched: Watched | None) -> None:
        # Only a track can tell a second image from a first.
        self.window.add(links[(links.image == 0) & ~on_channels(links, self.quarantine.biases)])
        for satellite in set(links.satellites()) - set(watched.model.flying) if watched else ():
            self.absent.setdefault(satellite, Outage(self.now))

    def _check(self, links: Links, watched: Watched) -> None:
        screening = self._gate.screen(watched, links)
        if not watched.track.wander:
            self.window.add(screening.passed)
        self._note_own_links(screening.passed)
        self._journal.count("outliers", screening.outliers)
        self._journal.count("second_images", screening.second_images)
        for sender, receiver, miss in zip(
            *links.ids.tolist(), screening.surprises.tolist(), strict=True
        ):
            if receiver == self.rules.config.id and math.isfinite(miss):
                self.surprises[sender] = miss
        if self.rules.excludes(watched.model):
            self._exclude(watched, screening.fault)
        elif screening.fault:
            self._raise_alarm("links miss their predictions")
        else:
            self._test(watched)

    def _test(self, watched: Watched) -> None:
        if watched.is_consistent(CALM):
            self._last_calm = self.now
        elif not watched.is_consistent():
            is_slow = self.now > self._last_calm + self.rules.patience and not self._gate.held
            self._raise_alarm("the links do not fit", is_slow)

    def _note_own_links(self, links: Links) -> None:
        """One that it sent may come back by relay long after, and then vouches for nothing."""
        own, counts_sent = self.rules.config.id, not self.rules.news
        for sender, receiver, heard in zip(*links.ids.tolist(), links.heard.tolist(), strict=True):
            if receiver == own or (counts_sent and sender == own):
                self.last_own_link = max(self.last_own_link, heard)

    def _raise_alarm(self, cause: str, is_slow: bool = False) -> None:
        if self.watched and not self.alarm:
            if not self.rules.excludes(self.watched.model):
                self.window.add(self._gate.release())
            detail = f"{cause}; cannot tell who is at fault"
            settled = self.acquisition.since + self.rules.early
            is_early = bool(self.acquisition.detail) and self.now < settled
            self.alarm = Outage(self.now, detail, is_slow=is_slow, is_early=is_early)
            self.job = None
            if self.now < self._cured_alarm.time + self.rules.probation:
                self.alarm.relapses = self._cured_alarm.relapses + 1
            self._journal.count("alarms")
            self._journal.note("error", "alarm", cause)

    def _exclude(self, watched: Watched, links_fail: bool) -> None:
        """Shuts out whatever can be placed. With few satellites, all halt until it is."""
        if finding := find_fault(watched, self._gate, self.is_overdue):
            self._journal.count("alarms", not self.alarm)
            self.alarm = None
            self._shut_out(watched, finding)
        elif self.is_overdue:
            self.start_over("no one fault explains the links")
        elif self.rules.serves_on(watched.model) or not (
            self._gate.held or watched.monitor.strain() >= 1
        ):
            self.alarm = None
        elif links_fail or not watched.is_consistent():
            self._raise_alarm("the links do not fit")

    def _shut_out(self, watched: Watched, finding: Finding) -> None:
        rules, wander, satellite = self.rules, watched.track.wander, finding.satellite
        if finding.widespread:
            is_noise = wander is not None and wander.noise.link_excess > MOST_LINK_EXCESS / 2
            self.start_over(
                advice.TOO_NOISY if is_noise else f"{finding.cause}: {advice.CHECK_SETTINGS}"
            )
            return
        self._set_aside(finding.set_aside or {})
        watched.forgive()
        if satellite is None:
            return
        if not rules.serves_on(watched.model):
            self.doubts.append(doubt_without(watched, self._gate, satellite))
        if not self._may_name(satellite):
            finding = finding._replace(cause=UNPLACED, is_named=False)
        name = "suspect" if finding.is_named else "left-out"
        self._journal.note("warning", name, f"satellite {satellite}")
        self._remember(watched.track.best_model())
        failed = [
            each.links.heard[0] for pair, each in self._gate.held.items() if satellite in pair
        ]
        # A window is fitted again, so it must lose the links from before the fault showed too.
        self.end_arc(
            watched, satellite, min(failed, default=self.now) - (not wander) * rules.probation
        )
        self.leave_out(
            satellite, Outage(self.now, finding.cause, satellite if finding.is_named else None)
        )
        if len(watched.model.flying) < 2:
            self.start_over("too few satellites are left")

    def _may_name(self, satellite: int) -> bool:
        """A young filter may have taken in a wrong field, or some of another satellite's fault."""
        wander = self.watched.track.wander if self.watched else None
        if wander is None or wander.noise.is_known:
            return True
        faulty = {each for each, outage in self.absent.items() if outage.detail}
        faulty |= self._readmitted.keys()
        return not (self.is_on_trial or wander.noise.has_only_risen or faulty - {satellite})

    def end_arc(self, watched: Watched, satellite: int, heard: float) -> None:
        since = watched.model.arcs[watched.model.flying[satellite]].since
        watched.track.end_arc(satellite, max(heard, math.nextafter(since, math.inf)))
        if not watched.track.wander:
            self.job = None
        self._gate.forget(satellite)

    def stand_down(self, satellite: int, since: float) -> None:
        """Leaves out a satellite whose announced burn began at that uptime. That is no fault."""
        if (watched := self.watched) is None:
            links = self.window.clear()
            self.window.add(links[~links.touching(satellite) | (links.heard >= since)])
            self.job = None
            return
        if (arc := watched.model.flying.get(satellite)) is not None:
            if watched.model.arcs[arc].since >= since:  # It is back, and the news came late.
                return
            self._journal.note("info", "burn", f"satellite {satellite}")
            self._remember(watched.track.best_model())
            self.end_arc(watched, satellite, since)
        self.absent[satellite] = Outage(max(self.now, since), advice.BURN, is_explained=True)
        if len(watched.model.flying) < 2:
            self.start_over("too few satellites are left")

    def leave_out(self, satellite: int, outage: Outage) -> None:
        cure = self.lately_readmitted().get(satellite)
        outage.relapses = cure.relapses + 1 if cure else 0
        self.absent[satellite] = outage
        self._journal.count("arcs_ended")

    def _set_aside(self, biases: Mapping[Channel, float]) -> None:
        if biases:
            self.quarantine.biases.update(biases)
            self._journal.note("warning", "link-set-aside", named(biases))
        for channel in biases:
            self._gate.hand_over(channel)

    def lately_readmitted(self) -> dict[int, Cure]:
        since = self.now - self.rules.lookback
        return {each: cure for each, cure in self._readmitted.items() if cure.time > since}

    def note_admitted(self, satellite: int, outage: Outage) -> None:
        if outage.detail:
            self._readmitted[satellite] = Cure(self.now, outage.relapses)
        self._journal.note("info", "admitted", f"satellite {satellite}")
