"""The navigator's long work: it acquires, fits again and admits, a slice at a time.

What that work is depends on the estimator's memory, which is chosen once, from the clock model.
A *task* holds all that its job reads, and nothing changes until the job's result is applied.
So a checkpoint needs only the task and the number of slices done, and a restart does those again.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from firmware_py.estimation.links import Links
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.fdir import advice
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.probation import Candidate, probation_of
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

    def apply(self, result: Any, upkeep: "Upkeep", /) -> None: ...


class Gauging(NamedTuple):
    """Measures a tide. `hold` is the σ that the orbits from before it have, beside the links."""

    passage: Passage
    hold: float
    links: Links
    now: float

    def run(self, rules: Rules) -> Job[Passage | None]:
        return self.passage.gauged(self.hold, self.links, self.now, rules)

    def apply(self, passage: Passage | None, upkeep: "Upkeep") -> None:
        """It starts again once the tide has passed, or has turned out to be none."""
        outage = upkeep.navigator.acquisition
        outage.passage, outage.advice = passage, advice.on_tide(passage)
        if not passage or passage.ended < math.inf:
            upkeep.acquire(outage)


class Upkeep(Stored, ABC):
    """`_due` counts the slices that the task has been given."""

    _hold = 1.0

    _due: int

    def __init__(self, navigator: Navigator, journal: Journal) -> None:
        self.navigator, self.journal = navigator, journal
        self._drop_task()
        self.was_heavy = False
        """Whether its last share took as long as several updates."""

    def work(self, elapsed: float) -> None:
        """Does the share of the work that is due after so much time."""
        navigator, self.was_heavy = self.navigator, False
        slices = math.ceil(elapsed / navigator.rules.lookback * _SLICES_A_LOOKBACK)
        fewest = 1 if navigator.monitored else _FEWEST_SLICES_ACQUIRING
        spare = _MOST_SLICES
        for _ in range(min(max(slices, fewest), _MOST_SLICES)):
            if navigator.has_changed:
                navigator.has_changed = False
                self._drop_task()
            try:
                self.was_heavy = self._tend()
                if self.was_heavy or self._task is None:
                    break
                self._due += 1
                while self._task and self._done < self._due and (spare := spare - 1) >= 0:
                    self._advance(self._task)
            except FAILED_TRIAL as error:
                self._fail(str(error))

    @abstractmethod
    def acquire(self, outage: Outage) -> None:
        """Sets the task that finds all the orbits."""

    @abstractmethod
    def _maintain(self, monitored: MonitoredFilter) -> bool:
        """Sets the task that is due, if any. True if it did heavy work on the track."""

    @abstractmethod
    def _survives_a_failure(self) -> bool:
        """Whether the track is still sound, once some work has broken off."""

    def _drop_task(self) -> None:
        self._task: Task | None = None
        self._job: Job[Any] | None = None
        self._due = self._done = 0

    def _tend(self) -> bool:
        navigator, outage = self.navigator, self.navigator.acquisition
        if navigator.monitored:
            return self._maintain(navigator.monitored)
        now = navigator.now
        if not self._task and navigator.window.fresh and outage.begin_try(now, navigator.rules):
            if outage.passage:
                self._task = Gauging(outage.passage, self._hold, navigator.thinned_lookback(), now)
            else:
                self.acquire(outage)
        return False

    def _advance(self, task: Task) -> None:
        self._job, self._done = self._job or task.run(self.navigator.rules), self._done + 1
        try:
            next(self._job)
        except StopIteration as stop:
            self._drop_task()
            task.apply(stop.value, self)

    def _fail(self, cause: str) -> None:
        navigator, outage = self.navigator, self.navigator.acquisition
        self._drop_task()
        self.journal.count("fits_failed")
        if navigator.monitored is None:
            outage.detail, outage.passage = outage.detail or cause, None
        elif not self._survives_a_failure():
            navigator.start_over(cause)

    def _candidates(self, track: Track) -> Iterator[Candidate]:
        """Tries each satellite that is out, if a try is due and it has links enough for one."""
        navigator, rules = self.navigator, self.navigator.rules
        for satellite, outage in navigator.roster.outages.items():
            if not outage.begin_try(navigator.now, rules):
                continue
            lasting = outage.probation(rules)
            if probation := probation_of(track.model, satellite, navigator.lookback(), lasting):
                guess = navigator.almanac.orbit_among(track.model, satellite, probation.links)
                trial = probation.trial(track, [guess, outage.found], rules)
                yield Candidate(probation, outage, guess, trial)
