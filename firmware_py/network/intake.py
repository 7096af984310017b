"""The one way in for links, whether they come in a signal or as the rows of a log."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial

from firmware_py.estimation.links import Links
from firmware_py.estimation.rules import Rules
from firmware_py.journal import Journal
from firmware_py.network.burns import Burns
from firmware_py.network.hearsay import Hearsay
from firmware_py.network.relay import Relay, latency_periods
from firmware_py.network.tree import Outcome, Tree
from firmware_py.network.uptime import Uptime
from firmware_py.stored import Stored
from protocol.files.config import Config
from protocol.readings import Reading, to_reading
from protocol.wire.messages import MAX_LINKS, Burn, Datum, Link, Rumour, Signal

_MAX_WAITING_LINKS = 4096
# With fewer satellites, a link that needed two witnesses would too often lack the second.
_FEWEST_TO_CROSS_CHECK = 6


class Intake(Stored):
    """Counts each link once, keeps it for the navigator, and says what to pass on.

    `is_paired` says that radios have been pointed at one partner at a time. `liars` has the
    satellites whose word is ignored, and until what uptime.
    """

    uptime: Uptime
    tree: Tree
    burns: Burns
    is_paired: bool
    liars: dict[int, float]
    _relay: Relay
    _hearsay: Hearsay
    _waiting: list[tuple[Link, float, bool]]
    _last_tick: float

    def __init__(self, config: Config, journal: Journal) -> None:
        self._config, self._journal = config, journal
        self.tree = Tree({config.id, *config.guesses}, is_open=not config.guesses)
        self.uptime, self.burns, self.is_paired, self.liars = Uptime(), Burns(config.id), False, {}
        self._relay, self._hearsay = Relay(config.id), Hearsay(self.tree)
        self._waiting, self._last_tick = [], -math.inf

    @property
    def cross_checks(self) -> bool:
        """Whether there are enough satellites to take no one's word for what another said."""
        if self.tree.size < _FEWEST_TO_CROSS_CHECK:
            return False
        heard = self.tree.in_contact(self.uptime.now - self._config.fit.lookback)
        return len(heard) >= _FEWEST_TO_CROSS_CHECK

    def name_liar(self, satellite: int, lie: str) -> None:
        if satellite not in self.liars:
            self.liars[satellite] = self.uptime.now + self._config.fit.lookback
            self._journal.note("error", "liar", f"satellite {satellite} relays {lie}")

    def hear(self, signal: Signal, clock: Reading, period: float) -> bool:
        """Takes in its link and those that it relays. False if its word counts for nothing."""
        verdict = self.add(Link(signal.sender, signal.sent, self._config.id, clock))
        if verdict is not Outcome.NEW or signal.sender in self.liars:
            return False
        self.add_relayed(signal, clock, period)
        return True

    def add(self, link: Link) -> Outcome:
        now = self.uptime.now
        if not self.is_fitted(link):
            verdict = Outcome.FOREIGN
        elif link.sender == link.receiver or len(self._waiting) >= _MAX_WAITING_LINKS:
            verdict = Outcome.NONSENSE
        else:
            verdict = self.tree.merge(link, now)
        if verdict is Outcome.NEW:
            self._waiting.append((link, now, False))
            self._relay.add(link, now)
        elif verdict is Outcome.LATER_IMAGE:
            self._waiting.append((link, now, True))
        elif verdict is Outcome.DUPLICATE:
            return verdict
        self._journal.count(str(verdict))
        return verdict

    @property
    def is_heard(self) -> bool:
        """Whether a signal of its own is known to have reached another satellite."""
        return self.tree.has_sent(self._config.id)

    def is_fitted(self, link: Link) -> bool:
        return self._config.fits(link.sender) and self._config.fits(link.receiver)

    def add_relayed(self, signal: Signal, clock: Reading, period: float) -> None:
        """The links that a signal mirrors, but for any that could not have happened yet."""
        own, slack = self._config.id, to_reading(period)
        latest = {own: clock + slack, signal.sender: signal.sent + slack}
        now, is_trusting, hearsay = self.uptime.now, not self.cross_checks, self._hearsay
        self._relay.note(signal)
        self.is_paired |= bool(signal.heard)
        if not is_trusting:
            hearsay.note(signal, now)
        for via, links, burns in _accounts_in(signal, with_rumours=not is_trusting):
            for burn in burns:
                if self.burns.knows(burn) or not self._config.fits(burn.satellite):
                    continue
                if is_trusting or hearsay.believes(burn, signal.sender, now, via):
                    self.burns.hear(burn, now)
            for link in links:
                if self.tree.knows(link) or not self.is_fitted(link):
                    continue
                sender, sent, receiver, received = link
                if sent > latest.get(sender, sent) or received > latest.get(receiver, received):
                    self._journal.count("readings_in_future")
                elif receiver == own or receiver in self.liars:
                    continue
                elif is_trusting or hearsay.believes(link, signal.sender, now, via):
                    self.add(link)

    def new_links(self, rules: Rules) -> Links:
        now, relay_latency = self.uptime.now, self.relay_latency(rules.period)
        self._relay.forget(now, relay_latency)
        self.liars = {each: until for each, until in self.liars.items() if until > now}
        for liar in self._hearsay.liars(now, 2 * relay_latency, rules.lookback):
            self.name_liar(liar, "false links")
        waiting, self._waiting = self.burns.sift(self._waiting), []
        return Links.of_heard(waiting)

    def relay_latency(self, period: float) -> float:
        """How long a link takes to reach everybody, under a contact plan."""
        return (self._config.links.relay_periods or latency_periods(self.tree.size)) * period

    def signal(
        self,
        clock: Reading,
        partners: Sequence[int],
        rules: Rules,
        datum: Datum | None,
        operating: bool,
    ) -> Signal:
        """To all, it mirrors the generations behind this event. To partners, what they lack."""
        own, since, self._last_tick = self._config.id, self._last_tick, self.uptime.now
        burns = self.burns.to_tell(clock, self.uptime.now, rules)
        if not partners:
            links = self.tree.generations(own, clock, self._config.links.generations, since)
            return Signal(own, clock, links, datum, operating, (), burns)
        if not self._config.is_of_the_core(own):  # The core heeds no word from outside it.
            partners = [each for each in partners if not self._config.is_of_the_core(each)]
            if not partners:
                return Signal(own, clock)
        lacked = self._relay.lacked_by(partners, self.uptime.now, rules)
        rumours: tuple[Rumour, ...] = ()
        if self._config.links.relay_periods:
            covered = cache(partial(self._relay.covered, relay_latency=rules.relay_latency))
            rumours = self._hearsay.rumours(
                partners,
                lambda partner, link: link.received in covered(partner, link.receiver),
                room=MAX_LINKS - len(lacked),
            )
        return Signal(own, clock, lacked, datum, operating, self._relay.heard(), burns, rumours)


def _accounts_in(
    signal: Signal, with_rumours: bool
) -> Iterator[tuple[Sequence[int], Sequence[Link], Sequence[Burn]]]:
    """What its sender vouches for, and then each rumour with its `via`."""
    yield (), signal.links, signal.burns
    for rumour in signal.rumours if with_rumours else ():
        yield rumour.via, rumour.links, [rumour.burn] if rumour.burn else []
