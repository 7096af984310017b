"""Whose turn it is to issue a datum, and what this satellite issues when it is its own.

The lowest id that is operating renews the datum. Each satellite drafts a successor now and then
while it broadcasts, so that any of them can go on if the issuer or a mark is lost.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from firmware_py.estimation.parameters import TRUST
from firmware_py.frame.datums import name_of
from firmware_py.frame.situation import CONTACT_PERIODS, Situation
from firmware_py.frame.survey import Survey
from firmware_py.stored import Stored
from protocol.wire.messages import Datum, Signal, Ties

_MAX_DRAFTS = 12
# It drafts when a datum comes, and twice more before the next is due.
_DRAFT_INTERVALS = 0.375
# A frame is kept through this many datum intervals with no position, in the hope of going on.
_IDLE_INTERVALS = 4
# Where satellites cross-check each other, a lower id that says it is operating is waited for until
# the datum is this many intervals old.
_OVERDUE_INTERVALS = 1.5


class InUse(NamedTuple):
    """The datum that it last used, since when, and the ties of its last fix."""

    datum: Datum
    since: float
    ties: Ties | None


class _Peer(NamedTuple):
    heard: float
    operating: bool


class Issuer(Stored):
    """`members` is the most satellites that the frame has had. Only most of them may continue it.

    `_joined` has when each contact last came into contact. `_withheld_since` is since when it has
    been above the alert limit with no other operating, and `_waiting_since` without a usable datum.
    """

    members: int
    drafts: deque[tuple[float, Datum]]
    has_heard_others: bool
    _peers: dict[int, _Peer]
    _joined: dict[int, float]
    _withheld_since: float
    _waiting_since: float

    def __init__(self, issued: Callable[[Situation], Iterable[Datum]]) -> None:
        self._issued, self.members, self.drafts = issued, 0, deque(maxlen=_MAX_DRAFTS)
        self.has_heard_others, self._peers, self._joined = False, {}, {}
        self._withheld_since = self._waiting_since = math.inf

    def hear(self, signal: Signal, now: float) -> None:
        self._peers[signal.sender], self.has_heard_others = _Peer(now, signal.operating), True
        if signal.operating:
            self._withheld_since = math.inf

    def note_use(self, at: Situation, is_new_frame: bool) -> None:
        if is_new_frame:
            self.members = 0
            self.drafts.clear()
        self.members = max(self.members, len(at.contacts))
        self._withheld_since = min(self._withheld_since, at.now)

    def note_broadcast(self, survey: Survey, datum: Datum, at: Situation) -> None:
        """Only a satellite that is within its alert limit may carry the frame on."""
        self._withheld_since, interval = math.inf, at.rules.datum_interval
        made, last = self.drafts[-1] if self.drafts else (-math.inf, datum)
        is_due = not _follows(last, datum) or at.now >= made + _DRAFT_INTERVALS * interval
        if is_due and (draft := _draft(survey, datum, at)):
            self.drafts.append((at.now, draft))

    def renewal(self, survey: Survey, used: InUse | None, at: Situation) -> Datum | None:
        """The next datum, if one is due and this satellite's to issue."""
        self._waiting_since = math.inf
        self._note_contacts(at)
        if used is None:
            return None
        due, is_awaited = self._when_due(used, at)
        if at.now < due or not self._has_majority(at):
            return None
        if successor := self._from_drafts(survey, used.datum, at):
            younger = _draft(survey, used.datum, at) if is_awaited else None
            return self._with_a_free_name(younger, at) or successor
        # Once all have long been above the alert limit, an old datum only widens every bound.
        interval = at.rules.datum_interval
        is_idle = at.now >= max(
            self._withheld_since + _IDLE_INTERVALS * interval, used.since + interval
        )
        # The serial goes on, so that the others prefer the new frame.
        return survey.first(used.datum.serial + 1, at.doubts) if is_idle else None

    def restoration(
        self,
        survey: Survey,
        last: InUse | None,
        doubted: Datum | None,
        at: Situation,
        knows_a_datum: bool,
    ) -> Datum | None:
        """A datum for when none can be used, if nobody else is in a better place to give one."""
        self._waiting_since = min(self._waiting_since, at.now)
        self._note_contacts(at)
        own, peers, flying = at.rules.config.id, self._recent(at), at.monitored.model.flying
        # One that has been left out has no orbit to give a datum from.
        rank = sum(each < own for each in (peers.keys() | self._unheard(at)) & flying.keys())
        # With one partner a period, it may be a while between two that are operating.
        lately = self._recent(at, 2 * at.rules.relay_latency)
        operating = {each for each, peer in lately.items() if peer.operating}
        waited = at.now - self._waiting_since
        if operating and (
            (at.cross_checks and len(operating) == 1) or operating.isdisjoint(flying)
        ):
            # A liar, or those that it has left out, may never give a datum that it can use.
            waited, operating = waited - _OVERDUE_INTERVALS * at.rules.datum_interval, set()
        elif knows_a_datum and last is None and at.rules.config.group:
            # It meets few of the core, and the groups may be serving in a frame that it has missed.
            waited -= _OVERDUE_INTERVALS * at.rules.datum_interval
        if operating or waited < rank * at.turn or len(at.contacts) < 2:
            return None
        if self._has_majority(at):
            if doubted:
                draft = self._with_a_free_name(survey.draft(doubted, at.doubts), at)
            else:
                draft = self._from_drafts(survey, None, at)
            if draft:
                return draft
        # Any of the others may yet continue the old frame, or a later link may give it marks. Ties
        # can continue it too, so with those it waits only one turn more.
        is_tied = last and last.ties and not (doubted or survey.symmetries.axial)
        turns = 1 if is_tied else max(len(peers), doubted is not None)
        # A frame that has never been renewed has served for less long than that wait might last,
        # and nobody can continue one across a step of the clocks that has no bound.
        is_hopeless = doubted and math.isinf(survey.doubt(doubted, at.doubts))
        is_worth_it = last and (is_tied or last.datum.serial) and not is_hopeless
        if is_worth_it and waited < (rank + turns) * at.turn:
            return None
        first = survey.first(doubted.serial + 1 if doubted else 0, at.doubts)
        if first and first.ties and last and last.ties and is_tied:
            # Two datums that are both tied to the GCRS differ by no more than their ties.
            slips = last.ties.time + first.ties.time, last.ties.angle + first.ties.angle
            return _as_successor(last.datum, first, *slips)
        return first

    def _when_due(self, used: InUse, at: Situation) -> tuple[float, bool]:
        """Also whether it is awaited: one that has just come up can only place younger marks."""
        own, interval, peers = at.rules.config.id, at.rules.datum_interval, self._recent(at)
        halted = {each for each, peer in peers.items() if not peer.operating}
        if any(each < own for each in peers.keys() - halted):
            rank = max(sum(each < own for each in at.contacts) - 1, 0)
            overdue = used.since + _OVERDUE_INTERVALS * interval + rank * at.turn
            return overdue if at.cross_checks else math.inf, False
        unheard = self._unheard(at)
        is_wanted = not unheard and (used.datum.anchor != own or halted)
        due = used.since + (interval / 2 if is_wanted else interval) + len(unheard) * at.turn
        if not at.rules.relay_latency:
            is_awaited = not halted.isdisjoint(at.monitored.model.flying)
            return min(
                due, used.since + max(interval / 4, at.turn)
            ) if is_awaited else due, is_awaited
        # It hears too few to tell who is halted, but relays tell it who has come back.
        if not (back := {e: t for e, t in self._joined.items() if t > used.since - at.turn}):
            return due, False
        first = max(min(back.values()), used.since) + at.turn
        return min(due, first + len(unheard - back.keys()) * at.turn), True

    def _note_contacts(self, at: Situation) -> None:
        """Those that it first finds in contact have not come back."""
        now = at.now if self._joined else -math.inf
        self._joined = {each: self._joined.get(each, now) for each in at.contacts}

    def _recent(self, at: Situation, longer: float = 0.0) -> dict[int, _Peer]:
        since = at.now - CONTACT_PERIODS * at.rules.period - longer
        return {each: peer for each, peer in self._peers.items() if peer.heard >= since}

    def _unheard(self, at: Situation) -> set[int]:
        """With one partner a period, it cannot hear whether all the lower ids are operating."""
        lower = {
            each for each in at.contacts if each < at.rules.config.id and at.rules.relay_latency
        }
        return lower - self._recent(at).keys()

    def _has_majority(self, at: Situation) -> bool:
        return 2 * len(at.contacts) > self.members

    def _from_drafts(self, survey: Survey, parent: Datum | None, at: Situation) -> Datum | None:
        drafts = (d for _, d in reversed(self.drafts) if parent is None or _follows(d, parent))
        usable = (each for each in drafts if survey.marks(each) and not survey.belies(each))
        return next(filter(None, (self._with_a_free_name(each, at) for each in usable)), None)

    def _with_a_free_name(self, draft: Datum | None, at: Situation) -> Datum | None:
        """It may have issued a successor already, whose marks a fault has cost since.

        The draft then follows that one, from which it differs by no more than both their slips.
        """
        issued = {name_of(each): each for each in self._issued(at)}
        while draft and (lost := issued.get(name_of(draft))):
            slips = draft.slip_t + lost.slip_t, draft.slip_theta + lost.slip_theta
            is_joined = lost.parent == draft.parent and math.isfinite(sum(slips))
            draft = _as_successor(lost, draft, *slips) if is_joined else None
        return draft


def _draft(survey: Survey, parent: Datum, at: Situation) -> Datum | None:
    """A successor, unless it would slip by more than a bound may be."""
    rules, radius = at.rules, at.monitored.model.radius
    largest = min(TRUST * radius, (rules.config.integrity.alert_limit or math.inf) / rules.c)
    draft = survey.draft(parent, at.doubts)
    return draft if draft and max(draft.slip_t, radius * draft.slip_theta) <= largest else None


def _follows(draft: Datum, parent: Datum) -> bool:
    return (draft.frame, draft.serial - 1, draft.parent) == name_of(parent)


def _as_successor(parent: Datum, datum: Datum, slip_t: float, slip_theta: float) -> Datum:
    return replace(
        datum,
        frame=parent.frame,
        serial=parent.serial + 1,
        parent=parent.anchor,
        slip_t=slip_t,
        slip_theta=slip_theta,
    )
