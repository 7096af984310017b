"""One frame of reference for everybody: which of the datums that it knows a satellite uses."""

import math
from collections import deque
from collections.abc import Iterable

from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.track import Stamp
from firmware_py.frame.datums import later_than, name_of, precedence, slip_at
from firmware_py.frame.following import Following
from firmware_py.frame.issuer import InUse, Issuer
from firmware_py.frame.situation import CONTACT_PERIODS, Situation
from firmware_py.frame.survey import OwnFix, Survey
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.journal import Journal
from firmware_py.stored import Stored
from protocol.readings import to_seconds
from protocol.wire.messages import Datum, Signal

_MAX_DATUMS = 16
# Where satellites cross-check each other, one's word is not enough for a datum that widens the
# bound or the ties by this factor,
_MUCH_WORSE = 10
# or whose serial is so high that the wire might have no room for its successors.
_HIGHEST_SERIAL = 2**32


class Frame(Stored):
    used: InUse | None
    known: deque[Datum]
    issuer: Issuer
    _refused: deque[Datum]
    _following: Following

    def __init__(self, journal: Journal) -> None:
        self._journal, self.used, self.issuer = journal, None, Issuer(self._issued)
        self.known, self._refused = deque(maxlen=_MAX_DATUMS), deque(maxlen=2 * _MAX_DATUMS)
        self._following = Following()
        self._survey: Survey | None = None

    @property
    def datum(self) -> Datum | None:
        return self.used.datum if self.used else None

    @property
    def newest(self) -> Datum | None:
        """What a satellite passes on while it has no position of its own."""
        return self.known[-1] if self.known else None

    def hear(self, signal: Signal, now: float) -> None:
        self.issuer.hear(signal, now)
        self._following.hear(signal, now)
        if signal.datum:
            self.learn(signal.datum)

    def learn(self, datum: Datum) -> None:
        """Keeps them in order of precedence, but for a frame that was heard of later."""
        if datum not in reversed(self.known) and datum not in self._refused:
            newest = self.newest
            self.known.append(datum)
            if newest and newest.frame == datum.frame and precedence(newest) > precedence(datum):
                self.known[-1], self.known[-2] = newest, datum

    def recall(self, sent: Datum) -> None:
        """A restart may have worked out the same datum again, and not to the last digit."""
        name = name_of(sent)
        for twin in [each for each in self.known if name_of(each) == name and each != sent]:
            self.known.remove(twin)
        if self.used and name_of(self.used.datum) == name:
            self.used = self.used._replace(datum=sent)
        self.learn(sent)

    def forget(self) -> None:
        """Once the clocks have gone back, the readings that name the marks will come again."""
        self._refused.extend(self.known)
        self.known.clear()
        self.issuer.drafts.clear()
        self.used = None

    def locate(self, event: Stamp, at: Situation, with_forecast: bool) -> OwnFix | None:
        """The event in the best frame to be had, or None while there is none."""
        survey, issuer = self.survey_of(at.monitored), self.issuer
        fix = self._best_fix(survey, event, at, with_forecast)
        doubted = fix.datum if fix and survey.doubt(fix.datum, at.doubts) else None
        if not at.may_issue:
            datum = None
        elif fix and not doubted:
            datum = issuer.renewal(survey, self.used if fix.datum == self.datum else None, at)
        else:
            datum = issuer.restoration(survey, self.used, doubted, at, bool(self.known))
        # One that only listens cannot give the others a datum, so it waits for theirs.
        if datum and (at.is_heard or not issuer.has_heard_others):
            self.learn(datum)
            fix = survey.fix(event, datum, with_forecast) or fix
        if fix:
            self._use(fix, at)
        return None if fix is None or survey.doubt(fix.datum, at.doubts) else fix

    def liars(self, at: Situation) -> list[int]:
        """Those that keep operating in a datum that is false, or of another frame."""
        own, survey = self.datum, self.survey_of(at.monitored)
        if not (own and at.cross_checks and self._following.is_settled(own)):
            return []
        # An honest satellite gives up its frame only for one that it hears two others in.
        is_outvoted = any(each.frame == own.frame for each in self._following.shared())

        def is_false(datum: Datum) -> bool:
            # It may be this satellite that has missed some serials.
            is_astray = is_outvoted and (datum.frame != own.frame or datum.serial > _HIGHEST_SERIAL)
            return datum != own and (datum in self._refused or is_astray or survey.belies(datum))

        return self._following.liars(is_false, 2 * at.turn)

    def note_broadcast(self, fix: OwnFix, at: Situation) -> None:
        if at.may_issue:
            self.issuer.note_broadcast(self.survey_of(at.monitored), fix.datum, at)

    def survey_of(self, monitored: MonitoredFilter) -> Survey:
        if self._survey is None or self._survey.monitored is not monitored:
            self._survey = Survey(monitored)
        return self._survey

    def _best_fix(
        self, survey: Survey, event: Stamp, at: Situation, with_forecast: bool
    ) -> OwnFix | None:
        """By the latest datum that the track can place, and that it has reason to trust."""
        current = survey.fix(event, self.datum, with_forecast) if self.datum else None
        following = self._following
        is_alone = not (current and following.has_company(current.datum))
        memory = CONTACT_PERIODS * at.rules.period if is_alone else at.rules.datum_interval
        following.forget(at.now - memory)
        shared = following.shared() if at.cross_checks else set()
        if is_alone and shared:
            current = None
        own = current.datum if current else None
        for datum in later_than(own, self.known):
            is_hearsay = at.cross_checks and datum not in shared
            is_leap = own is None or _leaps(own, datum)
            if (
                is_hearsay
                and is_leap
                and (following.is_settled(own) or datum.serial > _HIGHEST_SERIAL)
            ):
                continue
            if not (fix := survey.fix(event, datum, with_forecast)):
                continue
            if current and not _is_continuous(current, fix, at.rules.c):
                self.known.remove(datum)
                self._refused.append(datum)
                self._journal.count("datums_refused")
                continue
            # Any successor is better than a datum that is in doubt.
            is_kindred = own and own.frame == datum.frame
            is_choosy = is_hearsay and own and is_kindred and not survey.doubt(own, at.doubts)
            if not (current and is_choosy) or _is_as_good(current, fix, at):
                return fix
        return current

    def _issued(self, at: Situation) -> Iterable[Datum]:
        """While the frame is settled, a name that nobody shares may have been forged."""
        is_wary = at.cross_checks and self._following.is_settled(self.datum)
        return self._following.shared() if is_wary else self.known

    def _use(self, fix: OwnFix, at: Situation) -> None:
        datum, used = fix.datum, self.used
        if is_new := used is None or datum.frame != used.datum.frame:
            told = f"{datum.frame}, issued by satellite {datum.anchor}"
            self._journal.note("info", "frame", told)
        self.issuer.note_use(at, is_new)
        self.used = InUse(datum, used.since if used and datum == used.datum else at.now, fix.ties)


def _leaps(old: Datum, new: Datum) -> bool:
    """Whether no slip says how far apart the two may be."""
    return old.frame != new.frame or new.serial > old.serial + 1


def _is_continuous(old: OwnFix, new: OwnFix, c: float) -> bool:
    """Whether two kindred datums put the same event as close together as they claim to."""
    return _leaps(old.datum, new.datum) or _jump_past_slips(old, new, c) <= old.bound + new.bound


def _is_as_good(old: OwnFix, new: OwnFix, at: Situation) -> bool:
    """The stricter test, for a successor that no two satellites vouch for yet."""
    radius, c = at.monitored.model.radius, at.rules.c
    pairs = zip((new.bound, *(new.ties or ())), (old.bound, *(old.ties or ())), strict=True)
    return (
        all(after <= _MUCH_WORSE * before for after, before in pairs)
        and slip_at(new.datum, radius) <= 2 * TRUST * radius
        and _jump_past_slips(old, new, c) <= 0
    )


def _jump_past_slips(old: OwnFix, new: OwnFix, c: float) -> float:
    jump = c * abs(to_seconds(new.t - old.t)) + math.dist(new.position, old.position)
    r = math.hypot(*new.position) / c
    return jump - c * (slip_at(old.datum, r) + slip_at(new.datum, r))
