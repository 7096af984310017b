"""A log has no ticks, so only its arrivals tell the time. Some of them must not be believed.

A *late* row is out of order. A *stray* one has a stamp that leaps while its sender's does not.
Either may instead be the first after a jump of the satellite's own clock, which shows if it lasts.
"""

from protocol.readings import Reading, to_seconds
from protocol.wire.messages import Link

_LONGEST_RUN_PERIODS = 1.5
# Stray stamps that lie farther apart than this are not of one clock.
_AGREEING_PERIODS = 16


class OddArrivals:
    """The satellite's own arrivals since the last one that was on time."""

    def __init__(self) -> None:
        self._first: Link | None = None
        self._last: Link | None = None
        self._is_stray = False

    def note(
        self, link: Link, is_late: bool, is_stray: bool, halted_for: str | None, period: float
    ) -> bool:
        """Whether it is odd. A run that goes on while the satellite is halted is the present."""
        first = self._first or link
        lasted = to_seconds(link.received - first.received) / (period or 1.0)
        if is_stray and abs(lasted) > _AGREEING_PERIODS:
            first, lasted = link, 0.0
        is_halted = halted_for is not None if is_stray else halted_for == "inconsistent"
        is_odd = (is_late or is_stray) and not (is_halted and lasted > _LONGEST_RUN_PERIODS)
        self._first, self._last = (first, link) if is_odd else (None, None)
        self._is_stray = is_stray
        return is_odd

    def clear(self) -> None:
        self._first = self._last = None

    def sender_at(self, clock: Reading) -> int | None:
        """The sender of the last odd arrival, if it came at this reading."""
        return self._last.sender if self._last and self._last.received == clock else None

    @property
    def are_stray(self) -> bool:
        return self._is_stray and self._last is not None
