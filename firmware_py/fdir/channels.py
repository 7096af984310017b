"""The health of each channel, which is the links from one satellite to another."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from firmware_py.arrays import Mask
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.fdir.causes import Channel
from firmware_py.fdir.states import CHANNEL, ChannelState, Trigger, after
from firmware_py.fdir.thresholds import LINKS_IN_MEAN, OUTLIER
from firmware_py.stored import Stored


@dataclass(slots=True)
class ChannelHealth:
    """`run` counts the links in a row that have failed, or once it is set aside that have passed.

    `total` is the fading sum of its normalised innovations, and `variance` that sum's. The filter
    absorbs little of one channel among many, so they are a matched test for its bias. `bias` is
    how far it missed when it was set aside, in units of its noise.
    """

    state: ChannelState = ChannelState.USED
    run: int = 0
    total: float = 0.0
    variance: float = 0.0
    bias: float = 0.0

    @property
    def statistic(self) -> float:
        return self.total**2 / self.variance if self.variance else 0.0

    def add(self, innovation: float) -> None:
        kept = 1 - 1 / LINKS_IN_MEAN
        self.total, self.variance = kept * self.total + innovation, kept**2 * self.variance + 1


class Channels(Stored):
    health: defaultdict[Channel, ChannelHealth]
    set_aside: set[Channel]

    def __init__(self) -> None:
        self.health, self.set_aside = defaultdict(ChannelHealth), set()

    def note(self, channel: Channel, innovation: float, has_passed: bool) -> ChannelHealth:
        """Of a link on a channel that is in use."""
        health = self.health[channel]
        health.state = after(
            CHANNEL, health.state, Trigger.PASSED if has_passed else Trigger.FAILED
        )
        health.run = 0 if has_passed else health.run + 1
        if has_passed:
            health.add(innovation)
        return health

    def blame(self, channel: Channel, bias: float) -> None:
        state = after(CHANNEL, self.health[channel].state, Trigger.BLAMED)
        self.health[channel] = ChannelHealth(state, bias=bias)
        self.set_aside.add(channel)

    def watch(self, channel: Channel, miss: float, sigma: float, gate: float) -> bool:
        """Whether this link, of a channel that is set aside, is the one that restores it."""
        health = self.health[channel]
        # A prediction too loose to show the bias cannot show that it has gone.
        if not abs(miss) < gate * sigma < max(health.bias, 2 * gate):
            self.blame(channel, health.bias)
            return False
        health.add(miss / sigma)
        health.run += 1
        is_sound = health.statistic < NormalDist().inv_cdf(OUTLIER / 2) ** 2
        if health.run >= LINKS_IN_MEAN and is_sound:
            self.health[channel] = ChannelHealth(after(CHANNEL, health.state, Trigger.PROVED))
            self.set_aside.discard(channel)
        return channel not in self.set_aside

    def clear(self, satellite: int) -> None:
        for channel, health in self.health.items():
            if satellite in channel and channel not in self.set_aside:
                self.health[channel] = ChannelHealth(after(CHANNEL, health.state, Trigger.CLEARED))

    def statistic(self, channels: Iterable[Channel]) -> float:
        """That of the test for one bias on them all."""
        healths = [self.health[each] for each in channels if each not in self.set_aside]
        variance = math.fsum(each.variance for each in healths)
        return sum(each.total for each in healths) ** 2 / variance if variance else 0.0


def on_channels(links: Links, channels: Iterable[Channel]) -> Mask:
    ids, chosen = links.ids, np.zeros(len(links), dtype=bool)
    for sender, receiver in channels:
        chosen |= (ids[SENT] == sender) & (ids[RECEIVED] == receiver)
    return chosen


def channels_of(links: Links) -> list[Channel]:
    return sorted({(sender, receiver) for sender, receiver in links.ids.T.tolist()})


def named(channels: Iterable[Channel]) -> str:
    return " and ".join(f"{sender}→{receiver}" for sender, receiver in sorted(channels))
