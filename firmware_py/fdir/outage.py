"""Something that the navigator keeps trying to put right: a missing track, or a missing orbit."""

import math
from dataclasses import dataclass

from firmware_py.estimation.rules import Rules
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.thresholds import MOST_DOUBLINGS
from firmware_py.physics.orbit import Orbit

# Tries come less often as an outage lasts, since each new link then tells less.
_WAIT_OF_AGE = 1 / 3
_SHORTEST_WAIT_PERIODS = 0.9
_EAGER_TRIES = 16


@dataclass
class Outage:
    """Since when something has been wrong, and what is known of it.

    `relapses` counts the times in a row that it has come back after a remedy. `found` is an orbit
    that a search has found for it. `passage` is the tide that it may be waiting for.
    """

    since: float
    detail: str = ""
    is_fault: bool = False
    next_try: float = -math.inf
    tries: int = 0
    relapses: int = 0
    is_explained: bool = False
    advice: str = ""
    found: Orbit | None = None
    passage: Passage | None = None

    @property
    def merits_search(self) -> bool:
        """Searches are costly and seldom cure a known fault, so they come ever more rarely."""
        if self.is_fault:
            return self.tries.bit_count() == 1
        return self.tries <= _EAGER_TRIES or self.tries % _EAGER_TRIES == 0

    def probation(self, rules: Rules) -> float:
        return rules.probation * (1 << min(self.relapses, MOST_DOUBLINGS))

    def begin_try(self, now: float, rules: Rules) -> bool:
        """Counts a try and sets the time of the next, unless it is too soon for one."""
        if now < self.next_try:
            return False
        wait = min(_WAIT_OF_AGE * (now - self.since), rules.probation)
        self.next_try = now + max(wait, _SHORTEST_WAIT_PERIODS * rules.period)
        self.tries += 1
        return True
