"""One relay in place of all the stand-ins.

At the usual period, gossip takes four minutes to spread a link. At a long one it would take hours,
and cost as much as a core. This passes every link and the newest datum on by the next signal.
A core needs two witnesses of a link, so its next partner repeats it.
"""

from collections import Counter

from firmware_py.frame.datums import precedence
from groundless_sim.rig.driver import Turn
from protocol.wire.messages import MAX_LINKS, Link, Signal


class Relay:
    def __init__(self, cores):
        self._unsent, self._datum = {core: [] for core in cores}, None
        self._sent = dict.fromkeys(cores, (None, ()))
        self._latest = dict.fromkeys(cores, ())

    def hear(self, link, signal):
        """A core's signal is the only way to learn of the links that the core received."""
        news = [link]
        if signal.sender in self._latest:
            own = [each for each in signal.links if each.receiver == signal.sender]
            news += (each for each in own if each not in self._latest[signal.sender])
            self._latest[signal.sender] = own
        for unsent in self._unsent.values():
            unsent += news
            del unsent[:-MAX_LINKS]
        self._datum = max(filter(None, (self._datum, signal.datum)), key=precedence, default=None)

    def signal(self, sender, clock, partner):
        if partner not in self._unsent:
            return Signal(sender, clock, ())
        new, self._unsent[partner] = self._unsent[partner], []
        witness, told_once = self._sent[partner]
        links = [*told_once, *new][-MAX_LINKS:]
        self._sent[partner] = sender, links if sender == witness else new
        return Signal(sender, clock, tuple(links), datum=self._datum)


class RelayDriver:
    """A satellite's radio on that relay."""

    def __init__(self, satellite, relay):
        self.counters, self._satellite, self._relay = Counter(), satellite, relay

    def hear(self, clock, turn):
        if signal := turn.signal:
            self._relay.hear(Link(signal.sender, signal.sent, self._satellite, clock), signal)

    def tick(self, clock, partner=None, _more_partners=()):
        return Turn(clock, True, self._relay.signal(self._satellite, clock, partner))

    def settle(self):
        pass
