"""Something that the navigator keeps trying to put right: an alarm, or a missing orbit."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from firmware_py.estimation.rules import Rules

# Tries come less often as an outage lasts, since each new link then tells less.
_WAIT_OF_AGE = 1 / 3
_SHORTEST_WAIT_PERIODS = 0.9
_EAGER_TRIES = 16
_MOST_DOUBLINGS = 2


class Cure(NamedTuple):
    """When an outage ended, and its `relapses`."""

    time: float
    relapses: int


@dataclass
class Outage:
    """Since when something has been wrong, and what is known of it.

    `relapses` counts the times in a row that it has come back after a remedy. An alarm `is_slow`
    if its evidence took so long to gather that waiting will add little. It `is_early` if it came
    soon after a fault had made the navigator start over.
    """

    since: float
    detail: str = ""
    suspect: int | None = None
    named_at: float = math.inf
    next_try: float = -math.inf
    tries: int = 0
    relapses: int = 0
    is_explained: bool = False
    advice: str = ""
    is_slow: bool = False
    is_early: bool = False

    @property
    def merits_search(self) -> bool:
        """Searches are costly and seldom cure a known fault, so they come ever more rarely."""
        if self.detail:
            return self.tries.bit_count() == 1
        return self.tries <= _EAGER_TRIES or self.tries % _EAGER_TRIES == 0

    def probation(self, rules: Rules) -> float:
        """A faint push passes a short probation, so each relapse doubles it."""
        return rules.probation * (1 << min(self.relapses, _MOST_DOUBLINGS))

    def begin_try(self, now: float, rules: Rules) -> bool:
        """Counts a try and sets the time of the next, unless it is too soon for one."""
        if now < self.next_try:
            return False
        wait = min(_WAIT_OF_AGE * (now - self.since), rules.probation)
        self.next_try = now + max(wait, _SHORTEST_WAIT_PERIODS * rules.period)
        self.tries += 1
        return True
