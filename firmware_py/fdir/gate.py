"""Checks each new link against its prediction, before the fit may take it in."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask, is_all
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.estimation.residuals import Rows, linearise, with_best_images
from firmware_py.fdir.leanings import Leanings
from firmware_py.fdir.quarantine import Channel
from firmware_py.integrity.watched import Watched
from firmware_py.physics.layout import BY_LAG

# A refused link that nothing follows within this many periods was a lone outlier too.
_HELD_PERIODS = 4
_ALIKE = 0.3


class Screening(NamedTuple):
    passed: Links
    surprises: Floats
    outliers: int
    second_images: int
    fault: bool


class Failure(NamedTuple):
    """The links of one channel that have failed in a row.

    `times` are those of the first one's two ends, from the origin of the track that refused it,
    and `seen` is that track's time then. `surprise`, in σ, and `miss`, in seconds, are the last's.
    """

    links: Links
    times: tuple[float, float]
    seen: float
    surprise: float
    miss: float


class Gate:
    """Holds a link that fails until the next one between the same two satellites.

    If that one passes, the first was a lone outlier. There is a fault if it fails too, or if
    others fail meanwhile in a way that outliers would not.
    """

    def __init__(self) -> None:
        self.held: dict[Channel, Failure] = {}
        self.leanings = Leanings()
        self.unanswered: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
        """By satellite and end of a link: the partners that it has failed with since it passed."""
        self._lapsed: Counter[Channel] = Counter()  # Failures since a channel last passed.
        self._passed: deque[tuple[Indices, Floats]] = deque(maxlen=4 * _HELD_PERIODS)

    def screen(self, watched: Watched, links: Links) -> Screening:
        """Folds into the track the links that pass. The track's model must cover them all."""
        track, model, rules = watched.track, watched.model, watched.rules
        rows = linearise(model, links, rules.noise)
        surprises = track.surprises(rows)
        given, passed = links, np.abs(surprises) <= rules.gate
        if not is_all(passed) and rules.has_second_images(model):
            links = with_best_images(model, links, rules.noise)
            rows = linearise(model, links, rules.noise)
            surprises = track.surprises(rows)
            passed = np.abs(surprises) <= rules.gate
        is_current: Mask | bool = True
        if rules.excludes(model):
            is_current = ~_from_before_its_arcs(watched, rows)
            if rows.in_view is not None:
                is_current &= rows.in_view | ~passed
            passed &= is_current
            self._passed.append((links.ids[:, passed], rows.times[:, passed].min(axis=0)))
            if model.world.fleet.has_real_radios:
                self.leanings.add(links[passed], surprises[passed])
        outliers, fault = 0, False
        if self.held or self._lapsed or self.unanswered or not is_all(passed):
            # A link that the tree takes for a second image may be a third: no sign of a fault.
            telling = (given.image == 0) & is_current
            outliers, fault = self._judge(
                watched, links[telling], rows[telling], surprises[telling]
            )
            links, rows = links[passed], rows[passed]
        if len(links):
            watched.absorb(rows)
        return Screening(links, surprises, outliers, links.second_images, fault)

    def release(self) -> Links:
        """Gives up the links that are held, as evidence of a fault."""
        held, self.held = Links.join(each.links for each in self.held.values()), {}
        self._passed.clear()
        return held

    def forget(self, satellite: int) -> None:
        self.held = {pair: each for pair, each in self.held.items() if satellite not in pair}
        self._lapsed = Counter({p: n for p, n in self._lapsed.items() if satellite not in p})
        self.leanings.forget_satellite(satellite)
        for (each, _), partners in self.unanswered.items():
            partners -= partners if each == satellite else {satellite}

    def shift(self, by: float) -> None:
        """For a track with another origin."""
        self._passed = deque(((ids, t + by) for ids, t in self._passed), self._passed.maxlen)
        for pair, each in self.held.items():
            times = each.times[0] + by, each.times[1] + by
            self.held[pair] = each._replace(times=times, seen=each.seen + by)

    def holds(self, satellite: int) -> bool:
        return any(satellite in pair for pair in self.held)

    def witnesses(self, since: float, without: Collection[int] = ()) -> int:
        """How many links have passed that left after that time, and touch none of these."""
        return sum(
            sender not in without and receiver not in without
            for ids, times in self._passed
            for sender, receiver in ids[:, times > since].T.tolist()
        )

    def failing_with(self, satellite: int) -> set[int]:
        held = {each for pair in self.held if satellite in pair for each in pair} - {satellite}
        return held.union(*(self.unanswered.get((satellite, end), ()) for end in (SENT, RECEIVED)))

    def partners(self, satellite: int, since: float) -> set[int]:
        """Those with which a link of its own has passed since then."""
        own = (ids[:, (t > since) & (ids == satellite).any(axis=0)] for ids, t in self._passed)
        return {each for ids in own for each in ids.ravel().tolist()} - {satellite}

    def run(self, channel: Channel) -> int:
        """How many links in a row a held channel has failed, however rarely its ends meet."""
        return len(self.held[channel].links) + self._lapsed[channel]

    def clears_ends(self, channel: Channel) -> bool:
        """Whether another has since heard its sender, and its receiver has heard another."""
        since = self.held[channel].seen
        return all(
            any(
                (
                    (t > since) & (ids[end] == channel[end]) & (ids[1 - end] != channel[1 - end])
                ).any()
                for ids, t in self._passed
            )
            for end in (SENT, RECEIVED)
        )

    def hand_over(self, channel: Channel) -> None:
        """Forgets a channel that has been set aside."""
        self.held.pop(channel, None)
        self.leanings.forget(channel)
        del self._lapsed[channel]

    def _judge(
        self, watched: Watched, links: Links, rows: Rows, surprises: Floats
    ) -> tuple[int, bool]:
        outliers, fault, rules = 0, False, watched.rules
        for index, (sender, receiver) in enumerate(links.ids.T.tolist()):
            pair, surprise = (sender, receiver), float(surprises[index])
            earlier = self.held.pop(pair, None)
            if abs(surprise) <= rules.gate:
                outliers += len(earlier.links) if earlier else 0
                del self._lapsed[pair]
                self.unanswered.pop((sender, SENT), None)
                self.unanswered.pop((receiver, RECEIVED), None)
                continue
            self.unanswered[sender, SENT].add(receiver)
            self.unanswered[receiver, RECEIVED].add(sender)
            fault |= earlier is not None or self._has_company(sender, receiver, surprise)
            link, row = links[index : index + 1], rows[index : index + 1]
            miss = float(watched.track.misses(row)[0][0] / row.gradient[RECEIVED, 0, BY_LAG])
            failure = Failure(link, _times_of(watched, row), watched.track.now, surprise, miss)
            if earlier:
                failure = failure._replace(
                    links=Links.join([earlier.links, link]), times=earlier.times, seen=earlier.seen
                )
            self.held[pair] = failure
        longest = _HELD_PERIODS * rules.period + rules.news
        for pair, held in list(self.held.items()):
            if len(links) and held.links.heard[-1] < links.heard[-1] - longest:
                outliers += len(self.held.pop(pair).links)
                if rules.excludes(watched.model):
                    self._lapsed[pair] += len(held.links)
        return outliers, fault

    def _has_company(self, sender: int, receiver: int, surprise: float) -> bool:
        """Its way back has failed, or two more links, or another arrival by the same amount."""
        arrivals = (each.surprise for pair, each in self.held.items() if pair[1] == receiver)
        is_step = any(math.isclose(surprise, each, rel_tol=_ALIKE) for each in arrivals)
        return is_step or (receiver, sender) in self.held or len(self.held) > 1


def _times_of(watched: Watched, row: Rows) -> tuple[float, float]:
    """A link that could not be predicted at all has no times of its own."""
    sent, received = row.times[:, 0].tolist()
    return (sent, received) if np.isfinite(row.value[0]) else (watched.track.now,) * 2


def _from_before_its_arcs(watched: Watched, rows: Rows) -> Mask:
    """A relay may yet bring links from before a satellite was given its new arc."""
    track, rules = watched.track, watched.rules
    is_new = track.spans[0] > track.now - 4 * rules.probation - rules.news
    if not is_new.any():
        return np.zeros(len(rows), dtype=bool)
    is_new &= np.array([arc.since > -math.inf for arc in watched.model.arcs])
    is_new, began = is_new[rows.arcs], track.spans[0, rows.arcs]
    before: Mask = (is_new & (rows.times[::-1] < began - rules.period / 2)).any(axis=0)
    return before & np.isfinite(rows.value)
