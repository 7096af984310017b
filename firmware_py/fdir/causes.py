"""What may be at fault, how likely each is beforehand, and which links it can reach."""

import math
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Indices, Mask
from firmware_py.fdir.thresholds import FAULT_OF_ALL, FAULT_OF_ONE, STILL_AT_WORK

Channel = tuple[int, int]
"""A sender and a receiver."""

SATELLITE, CHANNEL, PAIR, FIELD, NOISE = "satellite", "channel", "pair", "field", "noise"


class Cause(NamedTuple):
    """A channel runs from its first satellite to its second, and a pair is linked both ways."""

    kind: str
    satellites: tuple[int, ...] = ()

    @property
    def remedy(self) -> frozenset[int]:
        """Causes that have the same satellites have the same remedy."""
        return frozenset(self.satellites)

    @property
    def channels(self) -> list[Channel]:
        if self.kind not in (CHANNEL, PAIR):
            return []
        one, other = self.satellites
        return [(one, other)] if self.kind == CHANNEL else [(one, other), (other, one)]

    def log_prior(self, lately: float = 0.0) -> float:
        """`lately` is the probability that it has been at work within a lookback."""
        afresh = FAULT_OF_ONE if self.satellites else FAULT_OF_ALL
        return math.log(max(STILL_AT_WORK * lately, afresh))

    def reaches(self, ids: Indices) -> Mask:
        """Of links, by their senders and receivers."""
        reached = np.ones(ids.shape[1], dtype=bool)
        for end, each in enumerate(self.satellites):
            reached &= ids[end] == each if self.kind == CHANNEL else (ids == each).any(axis=0)
        return reached


def of_link(sender: int, receiver: int) -> list[Cause]:
    """Those that reach it, and not every link."""
    ends = [Cause(SATELLITE, (each,)) for each in (sender, receiver)]
    return [*ends, Cause(CHANNEL, (sender, receiver)), Cause(PAIR, (*sorted((sender, receiver)),))]
