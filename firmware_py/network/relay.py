"""Under a contact plan, links spread by gossip: each passes on what it has just heard."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

from firmware_py.estimation.rules import Rules
from firmware_py.stored import Stored
from protocol.readings import Reading, to_reading
from protocol.wire.messages import MAX_LINKS, Link, Signal

# News about doubles its audience each period. Passed on for this many periods more than that takes,
# a link misses a given satellite less than once in a thousand.
_SPARE_PERIODS = 3
# A link is in two signals at least, since one may be lost.
_FEWEST_PERIODS = 2


def latency_periods(satellites: int) -> int:
    """How long a satellite passes a link on, which is about how long that takes to reach all."""
    return math.ceil(math.log2(max(satellites, 2))) + _SPARE_PERIODS


def _time_to_tell(partner: int, rules: Rules) -> float:
    """With groups, much of the latency is the wait for a visit, and gossip needs only the rest."""
    group = rules.config.group
    if group is None or partner not in group:
        return rules.relay_latency
    fellows = len(group.members or group.core)
    return min(rules.relay_latency, latency_periods(fellows) * rules.period)


class Relay(Stored):
    _by_receiver: defaultdict[int, deque[tuple[float, Link]]]
    _partners: dict[int, dict[int, Reading]]

    def __init__(self, own: int) -> None:
        self._own, self._by_receiver, self._partners = own, defaultdict(deque), {}

    def add(self, link: Link, now: float) -> None:
        self._by_receiver[link.receiver].append((now, link))

    def note(self, signal: Signal) -> None:
        self._partners[signal.sender] = dict(signal.heard)

    def forget(self, now: float, relay_latency: float) -> None:
        """Its own links are kept longer, since of those its word alone is believed."""
        for receiver, links in self._by_receiver.items():
            before = now - relay_latency * (1 + (receiver == self._own))
            while links and links[0][0] < before:
                links.popleft()

    def heard(self) -> tuple[tuple[int, Reading], ...]:
        return tuple(
            (each, links[-1][1].received) for each, links in self._by_receiver.items() if links
        )

    def lacked_by(self, partners: Sequence[int], now: float, rules: Rules) -> tuple[Link, ...]:
        """The newest links that any of the partners has not said that it has.

        Several radios give a link its audience sooner, so they pass it on for less long.
        """
        lacked = set()
        for partner in partners:
            share = _time_to_tell(partner, rules) / len(partners)
            for_others = max(share, _FEWEST_PERIODS * rules.period) or math.inf
            for receiver, links in self._by_receiver.items():
                if partner != receiver:
                    since = now - for_others * (1 + (receiver == self._own))
                    covered = self.covered(partner, receiver, rules.relay_latency)
                    lacked.update(
                        [e for e in links if e[0] >= since and e[1].received not in covered]
                    )
        return tuple(link for _, link in sorted(lacked)[-MAX_LINKS:])

    def covered(self, partner: int, receiver: int, relay_latency: float) -> range:
        """The arrivals at `receiver` that the partner has said that it knows."""
        if (claim := self._partners.get(partner, {}).get(receiver)) is None:
            return range(0)
        # A claim far ahead of a link is from before that clock was set back.
        return range(claim - to_reading(2 * relay_latency), claim + 1)
