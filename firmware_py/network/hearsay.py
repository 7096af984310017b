"""What one satellite says of another is believed only once a second satellite says the same.

An honest satellite vouches only for what it believes. So one liar can never find a second witness,
and its lies reach no fit. This is Koo's certified propagation, for one liar.

Among fixed partners that stalls two hops out, where only one partner has the news. So there a
satellite also passes on what it does not believe, as a rumour, with the satellites that every copy
came through. It believes once there are none: this is Dolev's test of disjoint paths. Every copy
of a lie came through the liar, and each honest satellite adds its teller, so the liar stays listed.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from firmware_py.network.tree import Tree
from firmware_py.stored import Stored
from protocol.readings import Reading
from protocol.wire.messages import MAX_RUMOURS, MAX_VIA, Burn, Link, Rumour, Signal

# A relayer that is at odds with one receiver may be that receiver's victim. With two, it is not.
_DISPUTES_TO_NAME = 2


class _Claim(NamedTuple):
    """Every copy came through all of `via`. `relayer` was the first to vouch for one, if any has.

    `told` are the partners that have had it as a rumour, since `via` last shrank.
    """

    relayer: int | None
    heard: float
    via: tuple[int, ...] = ()
    told: tuple[int, ...] = ()

    def joined_by(self, copy: "_Claim") -> "_Claim | None":
        """None if no one satellite could have made up both."""
        before = self.via or (self.relayer,)  # A released checkpoint has no `via`.
        if not (via := tuple(each for each in copy.via if each in before)):
            return None
        relayer = copy.relayer if self.relayer is None else self.relayer
        return _Claim(relayer, self.heard, via, self.told if len(via) == len(before) else ())


class _Account(NamedTuple):
    """All that a satellite received between two of its readings, in its own words."""

    heard: float
    first: Reading
    last: Reading
    links: list[Link]


class Hearsay(Stored):
    _claims: dict[Link | Burn, _Claim]
    _accounts: defaultdict[int, deque[_Account]]
    _disputes: defaultdict[int, dict[int, float]]

    def __init__(self, tree: Tree) -> None:
        self._tree, self._claims = tree, {}
        self._accounts, self._disputes = defaultdict(deque), defaultdict(dict)

    def believes(self, told: Link | Burn, teller: int, now: float, via: Sequence[int] = ()) -> bool:
        """A link's receiver speaks of it at first hand, and so does the satellite that burns.

        Only a rumour has a `via`, and its teller does not vouch for it.
        """
        source = told.receiver if isinstance(told, Link) else told.satellite
        if teller != source or via:
            copy = _Claim(None if via else teller, now, (teller, *via))
            claim = self._claims.setdefault(told, copy)
            if claim is copy:
                return False
            if joined := claim.joined_by(copy):
                self._claims[told] = joined
                return False
        self._claims.pop(told, None)
        return True

    def rumours(
        self, partners: Sequence[int], has: Callable[[int, Link], bool], room: int
    ) -> tuple[Rumour, ...]:
        """At most `room`, each once to a partner that neither passed it on nor has it already."""
        links, burns = defaultdict[tuple[int, ...], list[Link]](list), list[Rumour]()
        for told, claim in self._claims.items():
            new = [each for each in partners if each not in claim.told + claim.via]
            if isinstance(told, Link):
                new = [each for each in new if each != told.receiver and not has(each, told)]
            if not (new and 0 < len(claim.via) <= MAX_VIA):
                continue
            has_group = isinstance(told, Link) and claim.via in links
            if room <= 0 or not (has_group or len(links) + len(burns) < MAX_RUMOURS):
                continue
            if isinstance(told, Link):
                links[claim.via].append(told)
            else:
                burns.append(Rumour(claim.via, burn=told))
            self._claims[told], room = claim._replace(told=(*claim.told, *new)), room - 1
        return (*(Rumour(via, tuple(each)) for via, each in links.items()), *burns)

    def note(self, signal: Signal, now: float) -> None:
        if own := [link for link in signal.links if link.receiver == signal.sender]:
            readings = [link.received for link in own]
            self._accounts[signal.sender].append(_Account(now, min(readings), max(readings), own))

    def liars(self, now: float, patience: float, memory: float) -> Iterator[int]:
        """Gives up what nobody has confirmed in time, and yields whoever is proved to have lied."""
        while self._claims:
            told, (relayer, heard, *_) = next(iter(self._claims.items()))
            if heard >= now - patience:
                break
            del self._claims[told]
            if relayer is not None and isinstance(told, Link) and self._is_false(told):
                disputes = self._disputes[relayer]
                disputes[told.receiver] = now
                if sum(then >= now - memory for then in disputes.values()) >= _DISPUTES_TO_NAME:
                    yield relayer
        for accounts in self._accounts.values():
            while accounts and accounts[0].heard < now - 2 * patience:
                accounts.popleft()

    def _is_false(self, link: Link) -> bool:
        """Whether its receiver has told of those moments without it, or gave it other stamps."""
        accounts = [a for a in self._accounts[link.receiver] if a.first <= link.received <= a.last]
        if self._tree.knows(link) or any(link in each.links for each in accounts):
            return False
        return bool(accounts) or self._tree.contradicts(link)
