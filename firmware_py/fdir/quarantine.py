"""Links that were found biased. They are watched but not fitted, until the bias is gone."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from firmware_py.arrays import Mask
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.estimation.residuals import linearise
from firmware_py.integrity.watched import Watched

Channel = tuple[int, int]
"""A sender and a receiver."""

_WATCHED_LINKS = 12
# A sound channel's mean stays within this many σ 997 times in 1000.
_SIGMAS = 3.0


def on_channels(links: Links, channels: Iterable[Channel]) -> Mask:
    ids, chosen = links.ids, np.zeros(len(links), dtype=bool)
    for sender, receiver in channels:
        chosen |= (ids[SENT] == sender) & (ids[RECEIVED] == receiver)
    return chosen


def channels_of(links: Links) -> list[Channel]:
    return sorted({(sender, receiver) for sender, receiver in links.ids.T.tolist()})


def named(channels: Iterable[Channel]) -> str:
    return " and ".join(f"{sender}→{receiver}" for sender, receiver in sorted(channels))


class Quarantine:
    """`biases` holds the size of each channel's bias when it was found, in units of the noise."""

    def __init__(self) -> None:
        self.biases: dict[Channel, float] = {}
        self._surprises: defaultdict[Channel, list[float]] = defaultdict(list)

    def admitted(self, watched: Watched, links: Links) -> Links:
        """The links that are free to be fitted. The track's model must cover them all."""
        if not self.biases or not (held := on_channels(links, self.biases)).any():
            return links
        if len(set_aside := links[held & (links.image == 0)]):
            self._watch(watched, set_aside)
        return links[~held]

    def release(self) -> list[Channel]:
        """Frees the channels whose last links were all as predicted."""
        freed = [
            channel
            for channel, run in self._surprises.items()
            if len(run) >= _WATCHED_LINKS and abs(sum(run)) < _SIGMAS * math.sqrt(len(run))
        ]
        for channel in freed:
            del self._surprises[channel], self.biases[channel]
        return freed

    def _watch(self, watched: Watched, links: Links) -> None:
        rows = linearise(watched.model, links, watched.rules.noise)
        if rows.in_view is not None:
            links, rows = links[rows.in_view], rows[rows.in_view]
        misses, spreads = watched.track.misses(rows) if len(rows) else ((), ())
        for sender, receiver, miss, spread in zip(
            *links.ids.tolist(), misses, spreads, strict=True
        ):
            run, gate = self._surprises[sender, receiver], watched.rules.gate
            # A prediction too loose to show the bias cannot show that it has gone.
            if abs(miss) < gate * spread < max(self.biases[sender, receiver], 2 * gate):
                run[:] = [*run[1 - _WATCHED_LINKS :], miss / spread]
            else:
                run.clear()
