"""The navigator's long work: it acquires, fits again and admits, a slice at a time.

What that work is depends on the estimator's memory, which is chosen once, from the clock model.
A *task* holds all that its job reads, and the job changes nothing until it ends. So a checkpoint
needs only the task and the number of slices done, and a restart does those again.
"""

import math
from typing import Any, NamedTuple, Protocol

from firmware_py.estimation.links import Links
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.window import thinned
from firmware_py.fdir import advice
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.states import Trigger
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.jobs import FAILED_TRIAL, Job
from firmware_py.journal import Journal
from firmware_py.stored import Stored

# Work is paced by the lookback, so a job takes a like share of it at any signal rate.
_SLICES_A_LOOKBACK = 10_000
_MOST_SLICES = 400
_FEWEST_SLICES_ACQUIRING = 10


class Task(Protocol):
    def run(self, rules: Rules) -> Job[Any]: ...


class Gauging(NamedTuple):
    """Measures a tide. `hold` is the σ that the orbits from before it have, beside the links."""

    passage: Passage
    hold: float
    links: Links
    now: float

    def run(self, rules: Rules) -> Job[Passage | None]:
        return self.passage.gauged(self.hold, self.links, self.now, rules)


class Upkeep(Stored):
    """`_due` counts the slices that the task has been given."""

    _hold = 1.0

    _due: int

    def __init__(self, navigator: Navigator, journal: Journal) -> None:
        self._navigator, self._journal = navigator, journal
        self._task: Task | None = None
        self._job: Job[Any] | None = None
        self._due = self._done = 0
        self.was_heavy = False
        """Whether its last share took as long as several updates."""

    def work(self, elapsed: float) -> None:
        """Does the share of the work that is due after so much time."""
        navigator, self.was_heavy = self._navigator, False
        slices = math.ceil(elapsed / self._rules.lookback * _SLICES_A_LOOKBACK)
        fewest = 1 if navigator.monitored else _FEWEST_SLICES_ACQUIRING
        spare = _MOST_SLICES
        for _ in range(min(max(slices, fewest), _MOST_SLICES)):
            if navigator.has_changed:
                self._task, navigator.has_changed = None, False
            if self._task is None:
                self._job, self._due, self._done = None, 0, 0
            try:
                self.was_heavy = self._tend()
                if self.was_heavy or self._task is None:
                    break
                self._due += 1
                while self._task and self._done < self._due and (spare := spare - 1) >= 0:
                    self._advance(self._task)
            except FAILED_TRIAL as error:
                self._fail(str(error))

    @property
    def _rules(self) -> Rules:
        return self._navigator.rules

    def _advance(self, task: Task) -> None:
        self._job, self._done = self._job or task.run(self._rules), self._done + 1
        try:
            next(self._job)
        except StopIteration as stop:
            self._task, self._job, self._due, self._done = None, None, 0, 0
            navigator, outage = self._navigator, self._navigator.acquisition
            if isinstance(task, Gauging):
                self._heed(stop.value, outage)
                return
            was_lost = navigator.monitored is None
            self._finish(task, stop.value)
            if was_lost and navigator.monitored and outage.passage and outage.advice:
                self._journal.note("warning", "tide", outage.advice)

    def _heed(self, passage: Passage | None, outage: Outage) -> None:
        """It starts again once the tide has passed, or has turned out to be none."""
        outage.passage, outage.advice = passage, advice.on_tide(passage.peak) if passage else ""
        if not passage or passage.ended < math.inf:
            self._task = self._start(outage)

    def _fail(self, cause: str) -> None:
        """Nothing of it has been adopted, so it is tried again if the track is still sound."""
        navigator, task, self._task = self._navigator, self._task, None
        self._journal.count("fits_failed")
        if navigator.monitored is None:
            navigator.acquisition.detail = navigator.acquisition.detail or cause
            navigator.acquisition.passage = None
        elif not self._may_try_again(task):
            navigator.start_over(cause)

    def _tend(self) -> bool:
        """Sets a task if one is due and there is none. True if it did heavy work on the track."""
        navigator, outage = self._navigator, self._navigator.acquisition
        if navigator.monitored:
            return self._maintain(navigator.monitored)
        if self._task or not (
            navigator.window.fresh and outage.begin_try(navigator.now, self._rules)
        ):
            return False
        if outage.passage:
            self._task = Gauging(
                outage.passage, self._hold, self._thinned_lookback(), navigator.now
            )
        else:
            self._task = self._start(outage)
        return False

    def _start(self, outage: Outage) -> Task | None:
        raise NotImplementedError

    def _maintain(self, monitored: MonitoredFilter) -> bool:
        raise NotImplementedError

    def _finish(self, task: Any, result: Any) -> None:
        raise NotImplementedError

    def _may_try_again(self, task: Task | None) -> bool:
        raise NotImplementedError

    def _next_absentee(self) -> tuple[int, Outage] | None:
        now, outages = self._navigator.now, self._navigator.roster.outages
        return next((each for each in outages.items() if each[1].begin_try(now, self._rules)), None)

    def _outage_of(self, satellite: int, since: float) -> Outage | None:
        """None if that one has ended meanwhile, as when it announces a burn."""
        outage = self._navigator.roster.outages.get(satellite)
        return outage if outage and outage.since == since else None

    def _lookback(self) -> Links:
        return self._navigator.window.since(self._navigator.now - self._rules.lookback)

    def _thinned_lookback(self) -> Links:
        """For when no refit is condensing the window."""
        window = thinned(self._lookback())
        self._navigator.window.replace(window)
        return window

    def _forget_the_silent(self, window: Links) -> None:
        roster, now = self._navigator.roster, self._navigator.now
        for satellite in roster.outages.keys() - window.satellites():
            if roster.outages[satellite].since < now - self._rules.probation:
                roster.note(satellite, Trigger.SILENT, now)

    def _note_admitted(self, satellite: int) -> None:
        self._journal.note("info", "admitted", f"satellite {satellite}")
