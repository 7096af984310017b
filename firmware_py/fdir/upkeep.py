"""The navigator's long work: it acquires, fits again, admits and recovers, a slice at a time.

What that work is depends on the estimator's memory, which is chosen once, from the clock model.
"""

import math

from firmware_py.estimation.links import Links
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.window import thinned
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.outage import Outage
from firmware_py.jobs import FAILED_TRIAL, Job
from firmware_py.journal import Journal

# Work is paced by the lookback, so a job takes a like share of it at any signal rate.
_SLICES_A_LOOKBACK = 10_000
_MOST_SLICES = 400
_FEWEST_SLICES_ACQUIRING = 10


class Upkeep:
    has_heavy_slices = False
    """Whether one slice of work on a track takes as long as several updates."""

    def __init__(self, navigator: Navigator, journal: Journal) -> None:
        self._navigator, self._journal = navigator, journal
        self._is_serving = False
        self.was_heavy = False
        """Whether its last share took as long as several updates."""

    def work(self, elapsed: float, is_serving: bool) -> None:
        """Does the share of the work that is due after so much time."""
        navigator, self._is_serving, self.was_heavy = self._navigator, is_serving, False
        slices = math.ceil(elapsed / self._rules.lookback * _SLICES_A_LOOKBACK)
        fewest = 1 if navigator.watched else _FEWEST_SLICES_ACQUIRING
        for _ in range(min(max(slices, fewest), _MOST_SLICES)):
            navigator.job = navigator.job or self._next_job()
            if navigator.job is None:
                break
            is_heavy = self.has_heavy_slices and navigator.watched is not None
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
            elif not self._may_try_again():
                navigator.start_over(str(error))
        return False

    def _next_job(self) -> Job[None] | None:
        raise NotImplementedError

    def _may_try_again(self) -> bool:
        """Whether the track is still sound after a job on it has failed."""
        raise NotImplementedError

    def _next_absentee(self) -> tuple[int, Outage] | None:
        navigator = self._navigator
        due = (
            each
            for each in navigator.absent.items()
            if each[1].begin_try(navigator.now, self._rules)
        )
        return next(due, None)

    def _lookback(self) -> Links:
        return self._navigator.window.since(self._navigator.now - self._rules.lookback)

    def _thinned_lookback(self) -> Links:
        """For when no refit is condensing the window."""
        window = thinned(self._lookback())
        self._navigator.window.replace(window)
        return window

    def _forget_the_silent(self, window: Links) -> None:
        heard, absent = set(window.satellites()), self._navigator.absent
        for satellite in absent.keys() - heard:
            if absent[satellite].since < self._navigator.now - self._rules.probation:
                del absent[satellite]
