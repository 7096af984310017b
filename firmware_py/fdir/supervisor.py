"""Fault detection, isolation and recovery (FDIR): raises the alarm, and applies the remedy.

A wrong remedy is safe, because the bound goes on allowing for every threat.
"""

import itertools
import math

from firmware_py.estimation.links import Links
from firmware_py.fdir import advice
from firmware_py.fdir.causes import FIELD, SATELLITE, Cause
from firmware_py.fdir.doubt import doubts_without
from firmware_py.fdir.isolation import Isolation
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.states import NavigatorState, Trigger
from firmware_py.fdir.thresholds import CALM, LIKELY
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.integrity.threats import TIDE
from firmware_py.jobs import FAILED_TRIAL
from firmware_py.journal import Journal
from firmware_py.stored import Stored
from protocol.wire.messages import Hypothesis

_ALARMED = NavigatorState.ALARMED, NavigatorState.ALARMED_ON_TRIAL


class Supervisor(Stored):
    """While it is alarmed, `is_own` says that the fault probably reaches all its own links.

    `hypotheses` are the leaders of the last ranking that found a fault, and `is_news` until told.
    A model that has failed for all the satellites at once names nobody before `doubted_until`.
    `rival` has when the last remedy was taken, and the probability then of a tide.
    """

    is_own: bool
    hypotheses: tuple[Hypothesis, ...]
    is_news: bool
    doubted_until: float
    rival: tuple[float, float]

    def __init__(self, navigator: Navigator, journal: Journal) -> None:
        self.navigator, self._journal = navigator, journal
        self.is_own, self.hypotheses, self.is_news = False, (), False
        self.doubted_until, self.rival = -math.inf, (-math.inf, 0.0)

    @property
    def is_halted(self) -> bool:
        """Among many, the sound satellites serve on while another's fault is being placed."""
        navigator = self.navigator
        is_naming = navigator.state is NavigatorState.NAMING
        if not (navigator.monitored and (is_naming or navigator.state is NavigatorState.ALARMED)):
            return False
        is_few = not navigator.rules.serves_on(len(navigator.monitored.model.flying) + is_naming)
        return is_few or (not is_naming and self.is_own)

    @property
    def likely_at_fault(self) -> set[int]:
        """The satellites that the alarm's ranking blames, before a remedy is due."""
        told = self.hypotheses if self.navigator.state in _ALARMED else ()
        likely = (each.satellites for each in told if each.probability >= LIKELY)
        return {each[0] for each in likely if len(each) == 1}

    def update(self, links: Links, now: float) -> None:
        """Checks the new links, fits those that pass, and deals with any fault."""
        navigator = self.navigator
        navigator.now = now
        if navigator.monitored:
            navigator.monitored.rules = navigator.rules
        if now > navigator.since + navigator.rules.period / 2:
            navigator.on(Trigger.TOLD)
        try:
            navigator.take(links)
            if navigator.monitored and len(links):
                self._isolate(navigator.monitored)
        except FAILED_TRIAL as error:
            navigator.start_over(str(error))
        if navigator.monitored and navigator.monitored.track.is_proved:
            navigator.on(Trigger.PROVED)

    def take_hypotheses(self) -> tuple[Hypothesis, ...]:
        is_news, self.is_news = self.is_news or self.navigator.state in _ALARMED, False
        return self.hypotheses if is_news else ()

    def note_lost(self, cause: str) -> None:
        """Its own orbit cannot be followed to the present reading of its clock."""
        navigator, rules = self.navigator, self.navigator.rules
        if (monitored := navigator.monitored) and rules.config.id in monitored.model.flying:
            onset = navigator.now - rules.probation
            self._exclude(monitored, rules.config.id, onset, Trigger.NAMED, cause)

    def stand_down(self, satellite: int, since: float) -> None:
        """Leaves out a satellite whose announced burn began at that uptime. That is no fault."""
        navigator = self.navigator
        if (monitored := navigator.monitored) is None:
            links, navigator.has_changed = navigator.window.clear(), True
            navigator.window.add(links[~links.touching(satellite) | (links.heard >= since)])
            return
        if (arc := monitored.model.flying.get(satellite)) is not None:
            if monitored.model.arcs[arc].since >= since:  # It is back, and the notice came late.
                return
            self._journal.note("info", "burn", f"satellite {satellite}")
            navigator.end_arc(monitored, satellite, since)
        navigator.roster.note(satellite, Trigger.BURN, max(navigator.now, since), advice.BURN)
        navigator.roster.outages[satellite].is_explained = True
        self._check_what_is_left(monitored)

    def _isolate(self, monitored: MonitoredFilter) -> None:
        """Links that pass only clear the suspects, so until an alarm it ranks only on bad news."""
        navigator, rules, gate = self.navigator, self.navigator.rules, self.navigator.gate
        now, is_alarmed = navigator.now, navigator.state in _ALARMED
        gate.forget_before(now - rules.horizon - rules.crossing(monitored.model))
        navigator.roster.forget_before(now - rules.lookback)
        has_failed, gate.has_failed = gate.has_failed, False
        tests_fail = bool(gate.leaning) or not monitored.is_consistent(CALM if is_alarmed else 1.0)
        if not (has_failed or tests_fail or is_alarmed):
            return
        lately = {Cause(SATELLITE, (each,)): 1.0 for each in navigator.roster.relapses}
        if now < self.rival[0] + rules.lookback:
            lately[Cause(FIELD)] = self.rival[1]
        if now < self.doubted_until and not monitored.track.process_noise:
            lately[Cause(FIELD)] = 1.0  # The window may begin within the faint end of its change.
        isolation = Isolation(monitored, gate, lately, now - navigator.since if is_alarmed else 0.0)
        if isolation.ranking.no_fault >= (LIKELY if tests_fail else 0.5):
            if tests_fail:
                self._forgive(monitored)
            navigator.on(Trigger.CLEARED)
            return
        self.is_own, age = isolation.reaches(rules.config.id), isolation.age(isolation.leader)
        self.hypotheses, self.is_news = isolation.hypotheses(self._journal.clock), True
        if not is_alarmed:
            navigator.on(Trigger.ALARM)
            self._journal.count("alarms")
            self._journal.note("error", "alarm", advice.NO_FIT_ANY_MORE)
        # What took long to show gains little by waiting, which a satellite that is halted pays for.
        wait = rules.patience
        if self.is_halted:
            wait *= min(1.0, rules.patience / max(age - wait, rules.period))
        is_overdue = now > navigator.since + wait + rules.crossing(monitored.model)
        if is_overdue or isolation.is_decided:
            self._remedy(monitored, isolation, max(age, now - navigator.since))

    def _remedy(self, monitored: MonitoredFilter, isolation: Isolation, age: float) -> None:
        navigator, cause, winner = self.navigator, isolation.leader.cause, self.hypotheses[0]
        for each in self.hypotheses:
            told = advice.of_hypothesis(each, self._journal.clock, navigator.rules)
            self._journal.note("warning", "hypothesis", told)
        self.rival = navigator.now, isolation.chance_of_a_tide if cause.satellites else 0.0
        # A fault is at work for a while before it shows, so go as far back again.
        onset = navigator.now - age - max(age, navigator.rules.probation)
        if channels := cause.channels:
            navigator.set_aside({each: navigator.gate.release_channel(each) for each in channels})
            self._forgive(monitored)
            navigator.undo({}, channels)
            self._check_what_is_left(monitored)
        elif cause.satellites:
            doubt = self._doubt_of_the_model(monitored)
            is_sure = isolation.is_certain and navigator.state is NavigatorState.ALARMED
            is_sure &= not isolation.may_be_an_aftermath
            is_sure &= self._can_do_without(monitored, *cause.satellites)
            event = Trigger.NAMED if is_sure and not doubt else Trigger.BLAMED
            why = doubt or advice.on_fault(winner, event is Trigger.NAMED)
            self._exclude(monitored, cause.satellites[0], onset, event, why)
        else:
            passage = self._passage(monitored, onset, winner) if isolation.may_be_a_tide else None
            self.doubted_until = navigator.now + navigator.rules.lookback
            why = advice.on_widespread(monitored, winner, passage)
            navigator.start_over(why, navigator.now - age, passage)
        navigator.on(Trigger.CLEARED)

    def _passage(
        self, monitored: MonitoredFilter, onset: float, winner: Hypothesis
    ) -> Passage | None:
        """What follows a change so soon is the rest of that, so no tide unless that was one."""
        last, now = self.navigator.acquisition.passage, self.navigator.now
        is_sequel, is_tide = now < self.doubted_until, winner.cause == TIDE.kind
        if is_sequel and not (last or is_tide):
            return None
        peak = last.peak if last and is_sequel else 0.0
        since = max(onset, now - self.navigator.rules.refit_interval)
        return Passage.of(monitored.track.best_model(), since, now, is_tide or peak > 0, peak)

    def _doubt_of_the_model(self, monitored: MonitoredFilter) -> str:
        """Why no probability can be trusted enough to name a satellite, if that is so."""
        if self.navigator.now < self.doubted_until:
            return f"{advice.UNPLACED}; {self.navigator.acquisition.detail}"
        track, rules = monitored.track, self.navigator.rules
        if track.process_noise:
            return advice.TOO_NOISY if track.process_noise.learnt.is_at_its_limit else ""
        # A window's fit does not count its curvature as noise, so that alone could fail the gate.
        return advice.TOO_LOOSE if track.looseness() > rules.gate * rules.noise else ""

    def _exclude(
        self, monitored: MonitoredFilter, satellite: int, onset: float, event: Trigger, why: str
    ) -> None:
        navigator = self.navigator
        self._forgive(monitored)
        navigator.undo({satellite: onset})
        if satellite not in monitored.model.flying:
            return
        if not navigator.rules.serves_on(len(monitored.model.flying)):
            navigator.doubts.extend(doubts_without(monitored, navigator.gate.failed, satellite))
        name = "suspect" if event is Trigger.NAMED else "left-out"
        self._journal.note("warning", name, f"satellite {satellite}")
        self._journal.count("arcs_ended")
        navigator.end_arc(monitored, satellite, onset)
        navigator.roster.note(satellite, event, navigator.now, why)
        navigator.on(event)
        self._check_what_is_left(monitored)

    def _check_what_is_left(self, monitored: MonitoredFilter) -> None:
        if not self._can_do_without(monitored):
            self.navigator.start_over(advice.TOO_FEW)

    def _can_do_without(self, monitored: MonitoredFilter, *blamed: int) -> bool:
        """A fit that has no channel left, or that blames most satellites, is itself at fault."""
        navigator, left = self.navigator, monitored.model.flying.keys() - blamed
        in_use = set(itertools.permutations(left, 2)) - navigator.gate.channels.set_aside
        return bool(in_use) and navigator.roster.at_fault + len(blamed) <= len(left)

    def _forgive(self, monitored: MonitoredFilter) -> None:
        monitored.forgive()
        self.navigator.gate.forgive()
