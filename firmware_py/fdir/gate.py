"""Checks each new link against its prediction, and keeps what that showed as evidence.

A link that fails is held: the fit never takes it in, but the ranking weighs it. If the next on its
channel passes, or none follows for a while, it was a lone outlier.
"""

import math
from collections import Counter, deque

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.estimation.almanac import LONGEST_FLIGHT
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.estimation.residuals import Rows, linearise, with_best_images
from firmware_py.estimation.rules import Rules
from firmware_py.fdir.causes import Channel
from firmware_py.fdir.channels import Channels, named, on_channels
from firmware_py.fdir.innovations import Innovations
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.journal import Journal
from firmware_py.stored import Stored
from protocol.readings import to_seconds


class Gate(Stored):
    """`failed` has the innovations of the links that are `held`.

    `leaning` are the channels whose links pass, but miss to one side by more than chance allows.
    `has_failed` says that a link has since the last ranking. `arrivals` has, by sender, the
    normalised innovation of this satellite's last link. `last_own_link` is when one last passed.
    """

    channels: Channels
    held: Links
    failed: Innovations
    passed: deque[Innovations]
    leaning: set[Channel]
    has_failed: bool
    arrivals: dict[int, float]
    last_own_link: float

    def __init__(self, journal: Journal) -> None:
        self._journal, self.channels = journal, Channels()
        self.held, self.failed, self.passed = Links.of([]), Innovations.join([]), deque()
        self.leaning, self.has_failed, self.arrivals, self.last_own_link = set(), False, {}, 0.0

    @property
    def innovations(self) -> Innovations:
        return Innovations.join([*self.passed, self.failed])

    def screen(self, monitored: MonitoredFilter, links: Links) -> Links:
        """Gives the links that pass, which the track has taken in. It must cover them all."""
        if self.channels.set_aside and not len(links := self._in_use(monitored, links)):
            return links
        model, rules = monitored.model, monitored.rules
        # A link that the tree takes for a second image may be a third: no sign of a fault.
        is_telling = links.image == 0
        rows = linearise(model, links, rules.noise)
        misses, sigmas = monitored.track.misses(rows)
        passed = np.abs(misses) <= rules.gate * sigmas
        if not passed.all() and rules.has_second_images(model):
            links = with_best_images(model, links, rules.noise)
            rows = linearise(model, links, rules.noise)
            misses, sigmas = monitored.track.misses(rows)
            passed = np.abs(misses) <= rules.gate * sigmas
        is_current = ~_from_before_its_arcs(monitored, rows)
        if rows.in_view is not None:
            is_current &= rows.in_view | ~passed
        times = to_seconds(model.origin) + _plausible_times(monitored, rows, passed)
        seen = Innovations.of(links, rows, times, misses, sigmas, ~passed)
        is_telling &= is_current
        if is_telling.all():
            self._note(monitored, links, seen)
        else:
            self._note(monitored, links[is_telling], seen[is_telling])
        if not (passed := passed & is_current).all():
            links, rows = links[passed], rows[passed]
        if len(links):
            monitored.absorb(rows)
        self._journal.count("second_images", links.second_images)
        self.vouch(links, rules)
        return links

    def vouch(self, links: Links, rules: Rules) -> None:
        """One that it sent may come back by relay long after, and then vouches for nothing."""
        own, counts_sent = rules.config.id, not rules.relay_latency
        for sender, receiver, heard in zip(*links.ids.tolist(), links.heard.tolist(), strict=True):
            if receiver == own or (counts_sent and sender == own):
                self.last_own_link = max(self.last_own_link, heard)

    def forgive(self) -> None:
        for channel in self.leaning:
            self.channels.health[channel].total = 0.0
        self.leaning.clear()

    def forget_before(self, heard: float) -> None:
        while self.passed and self.passed[0].heard[-1] < heard:
            self.passed.popleft()
        if len(self.held) and self.held.heard[0] < heard:
            self._journal.count("outliers", len(self._give_up(self.held.heard < heard)))

    def release_satellite(self, satellite: int) -> Links:
        """Gives up its held links. What its channels showed was its own doing, and not theirs."""
        self.channels.clear(satellite)
        return self._give_up(self.held.touching(satellite))

    def release_channel(self, channel: Channel) -> float:
        """Drops its held links, and gives their largest miss."""
        own = on_channels(self.held, [channel])
        largest = float(np.abs(self.failed.misses[own]).max(initial=0))
        self._give_up(own)
        return largest

    def _note(self, monitored: MonitoredFilter, links: Links, seen: Innovations) -> None:
        own, level, is_held = monitored.rules.config.id, monitored.monitor.alarm_level, seen.is_held
        if is_held.any():
            is_absurd = ~np.isfinite(seen.misses + seen.sigmas + seen.noises)
            seen.misses[is_absurd], seen.sigmas[is_absurd] = math.inf, 1.0
            seen.noises[is_absurd] = monitored.rules.noise
        innovations, channels = (seen.misses / seen.sigmas).tolist(), links.ids.T.tolist()
        repeats = Counter(map(tuple, channels))
        for index, ((sender, receiver), innovation, has_failed) in enumerate(
            zip(channels, innovations, is_held.tolist(), strict=True)
        ):
            channel, shared = (sender, receiver), 1.0
            if (count := repeats[channel]) > 1:  # These share the error of one prediction.
                shared = math.sqrt(1 + (count - 1) * max(1 - seen.sigmas[index] ** -2, 0.0))
            if has_failed:
                self.has_failed = True
                self.held = Links.join([self.held, links[index : index + 1]])
                self.failed = Innovations.join([self.failed, seen[index : index + 1]])
            elif self.channels.health[channel].run:
                outliers = self._give_up(on_channels(self.held, [channel]))
                self._journal.count("outliers", len(outliers))
            if self.channels.note(channel, innovation / shared, not has_failed).statistic > level:
                self.leaning.add(channel)
            if channel[RECEIVED] == own and math.isfinite(innovation):
                self.arrivals[channel[SENT]] = innovation
        if not is_held.all():
            self.passed.append(seen[~is_held])

    def _give_up(self, chosen: Mask) -> Links:
        links, self.held, self.failed = self.held[chosen], self.held[~chosen], self.failed[~chosen]
        return links

    def _in_use(self, monitored: MonitoredFilter, links: Links) -> Links:
        """Those on channels that are set aside are only watched, until their bias is gone."""
        is_aside = on_channels(links, self.channels.set_aside)
        aside, rules = links[is_aside & (links.image == 0)], monitored.rules
        if len(aside):
            rows = linearise(monitored.model, aside, rules.noise)
            in_view = np.ones(len(aside), dtype=bool) if rows.in_view is None else rows.in_view
            each = zip(aside.ids.T.tolist(), *monitored.track.misses(rows), in_view, strict=True)
            restored = [
                (sender, receiver)
                for (sender, receiver), miss, sigma, is_in_view in each
                if is_in_view
                and (sender, receiver) in self.channels.set_aside
                and self.channels.watch((sender, receiver), float(miss), float(sigma), rules.gate)
            ]
            if restored:
                self._journal.note("info", "link-restored", named(restored))
        return links[~is_aside]


def _plausible_times(monitored: MonitoredFilter, rows: Rows, passed: Mask) -> Floats:
    """Of a link whose two clocks disagree, the one that is nearer to the present is believed."""
    if passed.all():
        return rows.times
    now, (sent, received) = monitored.track.now, rows.times
    nearer = np.where(np.abs(sent - now) < np.abs(received - now), sent, received)
    is_possible = np.abs(received - sent) < LONGEST_FLIGHT * monitored.model.radius
    times = np.where(is_possible, rows.times, nearer)
    return np.where(np.isfinite(rows.value), times, now)


def _from_before_its_arcs(monitored: MonitoredFilter, rows: Rows) -> Mask:
    """A relay may yet bring links from before a satellite was given its new arc."""
    track, rules, model = monitored.track, monitored.rules, monitored.model
    is_new = track.spans[0] > track.now - rules.horizon
    if not is_new.any():
        return np.zeros(len(rows), dtype=bool)
    is_new &= np.array([arc.since > -math.inf for arc in model.arcs])
    began = track.spans[0, rows.arcs] - rules.period / 2 - LONGEST_FLIGHT * model.radius
    before: Mask = (is_new[rows.arcs] & (rows.times[::-1] < began)).any(axis=0)
    return before & np.isfinite(rows.value)
