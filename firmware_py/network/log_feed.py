"""Feeds the rows of a link log to the intake. Nothing here is used in flight.

A log has no ticks, so only its arrivals tell the time, and some of them must not be believed.
A *late* row is out of order. A *stray* one has a stamp that leaps while its sender's does not.
Either may instead be the first after a jump of the satellite's own clock, which shows if it lasts.
"""

from collections.abc import Callable
from typing import NamedTuple

from firmware_py.network.intake import Intake
from firmware_py.network.tree import Outcome
from firmware_py.stored import Stored
from protocol.readings import Reading, to_seconds
from protocol.wire.messages import Link

_LONGEST_RUN_PERIODS = 1.5
# Stray stamps that lie farther apart than this are not of one clock.
_AGREEING_PERIODS = 16


class OddArrival(NamedTuple):
    """One whose stamp does not move the satellite's time on."""

    sender: int
    is_stray: bool


class LogFeed(Stored):
    """`read_clock` is told each reading of the satellite's own clock that is believed."""

    # The first and the last of its own arrivals since the last one that was on time.
    _first: Link | None
    _last: Link | None
    _is_stray: bool

    def __init__(self, own: int, intake: Intake, read_clock: Callable[[Reading], None]) -> None:
        self._own, self._intake, self._read_clock = own, intake, read_clock
        self._first, self._last, self._is_stray = None, None, False

    def take(self, link: Link, period: float, halted_for: str | None) -> None:
        intake = self._intake
        if link.receiver == self._own:
            self._take_arrival(link, period, halted_for)
            return
        if self._is_stray and self._last and self._is_next_signal(link, period):
            self._clear()  # Its clock has gone on as before, so those stamps were wrong.
            self._read_clock(link.sent)
        if intake.is_fitted(link):  # The clocks of other groups are not watched for faults.
            intake.uptime.overhear(link)
        intake.add(link)

    def odd_at(self, clock: Reading) -> OddArrival | None:
        """The last odd arrival, if it came at this reading."""
        last = self._last
        return OddArrival(last.sender, self._is_stray) if last and last.received == clock else None

    def _take_arrival(self, link: Link, period: float, halted_for: str | None) -> None:
        intake = self._intake
        is_late = intake.tree.is_late(link, intake.uptime.clock)
        is_stray = not is_late and self._has_leapt(link, period)
        is_odd = self._note(link, is_late, is_stray, halted_for, period)
        if not is_odd:
            self._read_clock(link.received)
        elif is_stray:
            intake.uptime.overhear(link)
        if intake.add(link) is Outcome.BACKWARDS and is_odd and is_late:
            self._clear()  # No check will see it, so the clock may have gone back.

    def _has_leapt(self, arrival: Link, period: float) -> bool:
        """Whether its stamp agrees neither with the last one, nor with this satellite's signals."""
        tree, uptime = self._intake.tree, self._intake.uptime
        own = tree.since_sent(arrival.receiver, arrival.received)
        senders = tree.since_sent(arrival.sender, arrival.sent)
        return abs(own) > period and uptime.has_leapt(arrival.received, senders, period)

    def _is_next_signal(self, link: Link, period: float) -> bool:
        """Whether this satellite sent it, soon after the last reading of its clock."""
        uptime = self._intake.uptime
        is_later = (
            link.sender == self._own and uptime.clock is not None and link.sent > uptime.clock
        )
        return is_later and not uptime.has_leapt(link.sent, 0.0, period)

    def _note(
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

    def _clear(self) -> None:
        self._first = self._last = None
