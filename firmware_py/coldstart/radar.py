"""What links in both directions tell with no model at all: a range, and which readings coincide."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.links import RECEIVED, SENT, Links, split
from protocol.readings import Reading, to_reading

# Satellites on one circle keep their ranges, yet they turn.
_LEAST_TURN = 1e-3


class Radar(NamedTuple):
    """One satellite's view of another: at each of its own readings, the range and the other's.

    Readings count from the two `origins`.
    """

    origins: tuple[Reading, Reading]
    own: Floats
    other: Floats
    range: Floats

    def at(self, reading: Reading) -> tuple[Reading, float]:
        """The other's reading and the range, when its own clock shows `reading`."""
        own = sum(split(reading - self.origins[0]))
        other = own + float(np.interp(own, self.own, self.other - self.own))
        return self.origins[1] + to_reading(other), float(np.interp(own, self.own, self.range))

    def reading(self, share: float) -> Reading:
        """Its own reading, a `share` of the way through the echoes."""
        return self.origins[0] + to_reading(self.own[int(share * (len(self.own) - 1))])

    @property
    def turning(self) -> float:
        """The typical rate at which the range changes, as a share of itself."""
        if len(self.own) < 2:
            return 0.0
        rates = np.abs(np.diff(np.log(self.range)) / np.diff(self.own))
        return float(max(np.median(rates), _LEAST_TURN / np.ptp(self.own)))


Radars = Mapping[tuple[int, int], Radar]


def radars(links: Links) -> Radars:
    """For each ordered pair of satellites that hear each other."""
    ids = links.ids
    directed = {tuple(ids[:, own[0]].tolist()): links[own] for own in links.channels()}
    found = {
        (one, other): _radar(out, directed[other, one])
        for (one, other), out in directed.items()
        if (other, one) in directed
    }
    ranged = {pair for pair, radar in found.items() if len(radar.own)}
    return {
        (one, other): found[one, other]
        for one, other in found
        if {(one, other), (other, one)} <= ranged
    }


def thinned(links: Links, most: int) -> Links:
    """About `most` of them, shared among the directed pairs and spread evenly over each."""
    channels = links.channels()
    each = max(most // max(len(channels), 1), 1)
    keep = np.zeros(len(links), dtype=bool)
    for own in channels:
        keep[own[np.linspace(0, len(own) - 1, each).round().astype(np.intp)]] = True
    return links[keep]


def seconds_since(links: Links, end: int, origin: Reading) -> Floats:
    whole, fraction = split(origin)
    seconds: Floats = (links.whole[end] - whole) + (links.fraction[end] - fraction)
    return seconds


def _radar(out: Links, back: Links) -> Radar:
    """Pairs each signal out with the one that would have come back had it been mirrored."""
    origins = out.reading(SENT, 0), back.reading(SENT, 0)
    left, turned = seconds_since(out, SENT, origins[0]), seconds_since(out, RECEIVED, origins[1])
    replied = seconds_since(back, SENT, origins[1])
    order = np.argsort(replied)
    gain = seconds_since(back, RECEIVED, origins[0]) - replied
    returned = turned + np.interp(turned, replied[order], gain[order])
    own, first = np.unique((left + returned) / 2, return_index=True)
    turned, ranges = turned[first], (returned - left)[first] / 2
    return Radar(origins, own[ranges > 0], turned[ranges > 0], ranges[ranges > 0])
