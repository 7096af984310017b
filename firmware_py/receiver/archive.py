"""Broadcasts that were kept, in the order in which they left, whoever heard them and however."""

import bisect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from protocol.errors import InputError
from protocol.readings import PER_SECOND, Reading, to_reading
from protocol.wire.messages import Broadcast, Halt, Position

# In periods: no forecast is of use for longer.
_LONGEST_FORECAST = 4


class Sent(NamedTuple):
    """`time` is when it left, and `zero` the whole second at which its sender's clock read 0.

    Both are GPS time since 1980. The next is due a `period` later.
    """

    time: Reading
    zero: Reading
    period: Reading
    broadcast: Broadcast


class Archive:
    """Keeps those that can serve from `start` to `end`. All of them last from `first` to `last`.

    `ids` has each satellite by its name. Raises InputError if none is of the real Earth.
    """

    def __init__(
        self, broadcasts: Iterable[Broadcast], source: str, start: Reading, end: Reading
    ) -> None:
        self.sent: list[Sent] = []
        self.ids: dict[str, int] = {}
        span: list[Reading] = []
        for sent in _timed(broadcasts):
            if isinstance(position := sent.broadcast, Position):
                self.ids[position.name or str(position.sender)] = position.sender
                span = [min([sent.time, *span]), max([sent.time + sent.period, *span])]
            is_recent = sent.time >= start - _LONGEST_FORECAST * sent.period
            if sent.time <= end and (is_recent or isinstance(sent.broadcast, Halt)):
                self.sent.append(sent)
        if not span:
            cause = "holds no position of a satellite round the real Earth, which --rinex needs"
            raise InputError(source, None, cause)
        self.first, self.last = span
        self.sent.sort(key=lambda sent: sent.time)

    def played(self, times: Iterable[Reading]) -> Iterator[tuple[Reading, list[Sent]]]:
        """Each of those times in order, with the broadcasts that have left since the one before."""
        played = 0
        for time in sorted(times):
            due = bisect.bisect(self.sent, time, key=lambda sent: sent.time)
            yield time, self.sent[played:due]
            played = due


def _timed(broadcasts: Iterable[Broadcast]) -> Iterator[Sent]:
    """A halt has only a reading, so it is timed from a position: too soon, if the clock jumped."""
    latest: dict[int, Sent] = {}
    early: dict[int, Halt] = {}
    for each in broadcasts:
        if isinstance(each, Position) and each.earth:
            ahead = (each.clock - each.t + PER_SECOND // 2) // PER_SECOND * PER_SECOND
            epoch, period = each.earth.epoch, to_reading(each.period)
            sent = latest[each.sender] = Sent(epoch + each.t, epoch - ahead, period, each)
            if halt := early.pop(each.sender, None):
                yield sent._replace(
                    time=sent.time + min(halt.clock - each.clock, -1), broadcast=halt
                )
            yield sent
        elif isinstance(each, Halt) and (before := latest.get(each.sender)):
            elapsed = min(max(each.clock - before.broadcast.clock, 1), before.period)
            yield before._replace(time=before.time + elapsed, broadcast=each)
        elif isinstance(each, Halt):
            early.setdefault(each.sender, each)
