"""The generation tree, kept as its distinct links."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from operator import attrgetter
from statistics import median_high

from firmware_py.stored import Stored
from protocol.readings import Reading, to_seconds
from protocol.wire.messages import MAX_FITTED, MAX_LINKS, Link

_SENT = attrgetter("sent")
_REMEMBERED = 64
# A run of this many links from before all that is remembered means that a clock went back.
_RESET_RUN = 3
# An id that the configuration does not list must keep turning up before it is believed.
_STRANGER_LINKS = 8
_INTERVALS = 15
# Two intervals are alike if the shorter is at least this share of the longer.
_NEAR = 0.9
_MOST_LATE_PERIODS = 16
# More satellites than this cannot all link with each other in every period.
_MOST_ALL_LINKED = 12
# However long ago they were, a channel remembers this many links.
_FEWEST_REMEMBERED = 2


class Outcome(StrEnum):
    """What became of a link. The values name the counters."""

    NEW = "links"
    LATER_IMAGE = "later_images"
    DUPLICATE = "duplicates"
    BACKWARDS = "readings_backwards"
    STRANGER = "unknown_ids"
    FOREIGN = "other_groups"
    NONSENSE = "links_refused"


@dataclass
class _Channel:
    """The last links from one satellite to another, so that each counts once."""

    known: dict[Link, float] = field(default_factory=dict)
    newest: Link | None = None
    forgotten: Reading | None = None

    def judge(self, link: Link) -> Outcome:
        if link in self.known:
            return Outcome.DUPLICATE
        if self.forgotten is not None and link.sent <= self.forgotten:
            return Outcome.BACKWARDS
        newest = self.newest
        if newest and link.sent <= newest.sent and link.received >= newest.received:
            return Outcome.LATER_IMAGE
        return Outcome.NEW

    def remember(self, link: Link, heard: float, since: float) -> None:
        """Forgets the links that were heard before `since`, or that are too many."""
        known = self.known
        known[link] = heard
        while len(known) > _FEWEST_REMEMBERED:
            oldest = next(iter(known))
            if len(known) <= _REMEMBERED and known[oldest] >= since:
                break
            del known[oldest]
            self.forgotten = max(oldest.sent, self.forgotten or oldest.sent)


def _regular(steps: list[Reading]) -> Reading | None:
    """The median of sorted steps, if over two thirds of them are near it."""
    usual = steps[len(steps) // 2]
    low, high = sorted((usual * _NEAR, usual / _NEAR))
    near = bisect_right(steps, high) - bisect_left(steps, low)
    return usual if 3 * near > 2 * len(steps) else None


class Tree(Stored):
    _heard: dict[int, float]
    _strangers: dict[int, set[Link]]
    _channels: dict[tuple[int, int], _Channel]
    _by_sender: deque[Reading]
    _by_channel: deque[tuple[Reading, Reading]]
    _last_sent: dict[int, Reading]
    _too_old: dict[int, list[Reading]]
    _period: float | None
    _is_timed: bool
    _has_images: bool

    def __init__(self, roster: Iterable[int], is_open: bool) -> None:
        """With `is_open`, as at a cold start, any id is believed at once."""
        self._heard, self._is_open = dict.fromkeys(roster, 0.0), is_open
        self._strangers, self._channels, self._last_sent, self._too_old = {}, {}, {}, {}
        self._by_sender, self._by_channel = deque(maxlen=_INTERVALS), deque(maxlen=_INTERVALS)
        self._period, self._is_timed, self._has_images = None, False, False

    @property
    def size(self) -> int:
        """The number of satellites that it believes in."""
        return len(self._heard)

    @property
    def period(self) -> float | None:
        """The time in which a pair links again, if that is regular, or else a satellite sends."""
        if self._by_sender and not self._is_timed:
            # Near a black hole, Doppler shifts leave only one of a pair's two clocks regular.
            clocks = zip(*self._by_channel, strict=True) if self.size <= _MOST_ALL_LINKED else ()
            for steps in clocks:
                if (usual := _regular(sorted(steps))) is not None:
                    break
            else:
                usual = median_high(self._by_sender)
            self._period, self._is_timed = to_seconds(usual), True
        return self._period

    def knows(self, link: Link) -> bool:
        channel = self._channels.get((link.sender, link.receiver))
        return channel is not None and link in channel.known

    def contradicts(self, link: Link) -> bool:
        """Whether a known link shares just one of its stamps, and is no other image of it."""
        channel = self._channels.get((link.sender, link.receiver))
        return any(
            each.sent != link.sent
            if each.received == link.received
            else each.sent == link.sent and not self._has_images
            for each in (channel.known if channel else ())
        )

    def merge(self, link: Link, now: float) -> Outcome:
        sender, sent, receiver, _ = link
        if not self._believes(sender, link, now) & self._believes(receiver, link, now):
            return Outcome.STRANGER
        channel = self._channels.get((sender, receiver))
        if channel is None:
            channel = self._channels[sender, receiver] = _Channel()
        verdict = channel.judge(link)
        if verdict is Outcome.NEW:
            if channel.newest is None or sent > channel.newest.sent:
                self._time_signal(link, channel.newest)
                channel.newest = link
        elif verdict is Outcome.LATER_IMAGE:
            self._has_images = True
        else:
            has_gone_back = verdict is Outcome.BACKWARDS and self._has_gone_back(link)
            return self.merge(link, now) if has_gone_back else verdict
        channel.remember(link, now, now - _REMEMBERED * (self._period or math.inf))
        return verdict

    def is_late(self, link: Link, clock: Reading | None) -> bool:
        """Whether both readings of an arrival are old. A clock that went back would upset one."""
        last_sent = self._last_sent.get(link.sender)
        is_old = last_sent is not None and link.sent <= last_sent
        behind = -1.0 if clock is None else to_seconds(clock - link.received)
        return is_old and 0 <= behind <= _MOST_LATE_PERIODS * (self.period or math.inf)

    def since_sent(self, satellite: int, reading: Reading) -> float:
        """How far a reading of its clock is past its last signal that is known."""
        last = self._last_sent.get(satellite)
        return math.inf if last is None else to_seconds(reading - last)

    def has_sent(self, satellite: int) -> bool:
        return satellite in self._last_sent

    def in_contact(self, since: float) -> set[int]:
        return {satellite for satellite, heard in self._heard.items() if heard >= since}

    def generations(
        self, root: int, reading: Reading, count: int, since: float
    ) -> tuple[Link, ...]:
        """The links behind an event: what `root` received, what their senders had, and so on.

        An event's children are the links that its satellite had received, heard after `since`.
        """
        received: dict[int, list[Link]] = {}
        for (_, receiver), channel in self._channels.items():
            for link, heard in reversed(channel.known.items()):
                if heard <= since:
                    break
                received.setdefault(receiver, []).append(link)
        mirrored: dict[Link, None] = {}
        events = {root: reading}
        for left in reversed(range(count)):
            children = [
                link
                for each, at in events.items()
                for link in received.get(each, ())
                if link.received <= at
            ]
            mirrored.update(dict.fromkeys(children))
            if left:
                events = {link.sender: link.sent for link in sorted(children, key=_SENT)}
        return tuple(mirrored)[:MAX_LINKS]

    def _has_gone_back(self, link: Link) -> bool:
        """If this link ends a run of old ones, it forgets all that the sender's clock has read."""
        run = self._too_old.setdefault(link.sender, [])
        if not run or link.sent > run[-1]:
            run.append(link.sent)
        if len(run) < _RESET_RUN:
            return False
        self._channels = {p: each for p, each in self._channels.items() if p[0] != link.sender}
        del self._too_old[link.sender]
        self._last_sent.pop(link.sender, None)
        return True

    def _time_signal(self, link: Link, before: Link | None) -> None:
        last = self._last_sent.get(link.sender)
        if last is None or link.sent > last:
            self._last_sent[link.sender] = link.sent
            self._too_old.pop(link.sender, None)
            if last is not None:
                self._by_sender.append(link.sent - last)
        if before:
            self._by_channel.append((link.sent - before.sent, link.received - before.received))
        self._is_timed = False

    def _believes(self, satellite: int, link: Link, now: float) -> bool:
        if satellite not in self._heard:
            if not self._is_open or len(self._heard) >= MAX_FITTED:
                seen = self._strangers.setdefault(satellite, set())
                if len(seen) < _STRANGER_LINKS:
                    seen.add(link)
                    return False
                del self._strangers[satellite]
            if len(self._heard) >= MAX_FITTED and not self._make_room(now):
                return False
        self._heard[satellite] = now
        return True

    def _make_room(self, now: float) -> bool:
        """Gives up the place of the satellite that has been silent longest, if it is long gone."""
        silent = min(self._heard, key=self._heard.__getitem__)
        if now - self._heard[silent] <= _REMEMBERED * (self.period or 0.0):
            return False
        del self._heard[silent]
        self._channels = {pair: each for pair, each in self._channels.items() if silent not in pair}
        return True
