"""Who has heard from whom in a flight, and how old the news was that each held of every other."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence

import numpy as np

from groundless_sim.world.timeline import Delivery
from protocol.readings import Reading
from protocol.wire.messages import Signal

# Of each satellite's arrivals. That is far longer than any is relayed.
_REMEMBERED = 1024


class News:
    """A satellite's *news* of another is the newest of that one's arrivals that it believes.

    Its signals say what that is. Each array is by the one that hears, and then by the other.
    Satellites that are not `followed` are passed over.
    """

    def __init__(self, followed: Sequence[int]) -> None:
        self._places = {who: place for place, who in enumerate(followed)}
        self._arrivals: dict[int, OrderedDict[Reading, float]] = {
            who: OrderedDict() for who in followed
        }
        shape = len(followed), len(followed)
        self._newest, self._oldest = np.full(shape, np.nan), np.full(shape, np.nan)
        self._signals, self._ticks, self._ages = np.zeros((3, *shape))

    def see_link(self, link: Delivery) -> None:
        if link.receiver not in self._places:
            return
        if link.sender in self._places:
            self._signals[self._places[link.receiver], self._places[link.sender]] += 1
        arrivals = self._arrivals[link.receiver]
        arrivals[link.received] = link.time
        if len(arrivals) > _REMEMBERED:
            arrivals.popitem(last=False)

    def see_signal(self, time: float, signal: Signal) -> None:
        """One to a partner lists its news. One to all relays it."""
        if signal.sender not in self._places:
            return
        own, told = self._places[signal.sender], np.full(len(self._places), np.nan)
        relayed = ((link.receiver, link.received) for link in signal.links)
        for who, reading in signal.heard or sorted(relayed):
            if reading in self._arrivals.get(who, ()):
                told[self._places[who]] = self._arrivals[who][reading]
        ages = time - np.fmax(self._newest[own], told, out=self._newest[own])
        self._oldest[own] = np.fmax(self._oldest[own], ages)
        self._ticks[own] += ages >= 0
        self._ages[own] += np.fmax(ages, 0.0)

    def rows(self) -> Iterator[tuple[int, int, int, float, float]]:
        """Those of a record's `news`. Two that never had a signal or any news get none."""
        ids, met = list(self._places), (self._signals > 0) | (self._ticks > 0)
        np.fill_diagonal(met, False)
        with np.errstate(invalid="ignore"):
            means = self._ages / self._ticks
        for row, column in np.argwhere(met).tolist():
            at = row, column
            yield ids[row], ids[column], int(self._signals[at]), means[at], self._oldest[at]
