"""A test for a bias on every channel, which real radios are prone to.

Among many satellites the monitor follows only the biases of this one's own links. Without a
hypothesis of its own, a bias between two others would pass for a fault of one of them. The filter
absorbs little of one link among hundreds, so its signature is simply that channel's innovations.
"""

from firmware_py.arrays import Floats
from firmware_py.estimation.links import Links
from firmware_py.fdir.quarantine import Channel
from firmware_py.integrity.threats import Threat

# A channel's links are weighed less by this factor with each later one.
_KEPT = 0.9


class Leanings:
    def __init__(self) -> None:
        # By channel: the weighted sum of its normalised innovations, and that sum's variance.
        self._sums: dict[Channel, tuple[float, float]] = {}

    def add(self, links: Links, surprises: Floats) -> None:
        for sender, receiver, surprise in zip(*links.ids.tolist(), surprises.tolist(), strict=True):
            total, variance = self._sums.get((sender, receiver), (0.0, 0.0))
            self._sums[sender, receiver] = _KEPT * total + surprise, _KEPT**2 * variance + 1

    def forget(self, channel: Channel) -> None:
        self._sums.pop(channel, None)

    def forget_satellite(self, satellite: int) -> None:
        self._sums = {pair: each for pair, each in self._sums.items() if satellite not in pair}

    def evidence(self, least: float) -> dict[Threat, float]:
        """The test statistic of each bias, one way or the same both ways, if it is over `least`."""
        evidence = {}
        for pair, (total, variance) in self._sums.items():
            if total * total > least / 2 * variance:
                back, more = self._sums.get(pair[::-1], (0.0, 0.0))
                evidence[Threat("bias", pair)] = total**2 / variance
                evidence[Threat("two-way bias", (*sorted(pair),))] = (total + back) ** 2 / (
                    variance + more
                )
        return {threat: each for threat, each in evidence.items() if each > least}
