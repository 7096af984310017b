"""Whether the navigator's state forbids a position, and what to tell users and operators if so."""

from firmware_py.fdir import advice
from firmware_py.fdir.navigator import Navigator
from protocol.readings import Reading
from protocol.wire.messages import Halt

# A satellite that is still left out after this many probations is not about to come back.
_PATIENT_PROBATIONS = 6


def reason_to_halt(
    navigator: Navigator, clock: Reading, contacts: int, late_from: int | None
) -> Halt | None:
    rules, now = navigator.rules, navigator.now
    own = rules.config.id
    if alarm := navigator.alarm:
        return Halt(own, clock, "inconsistent", alarm.suspect, alarm.detail)
    if navigator.watched is None:
        search = navigator.acquisition
        cause = advice.NO_LINKS if contacts < 2 else search.advice
        if search.is_explained or not cause:
            cause = search.detail or advice.FEW_LINKS
        return Halt(own, clock, "acquiring", None, cause)
    if navigator.is_on_trial:
        return Halt(own, clock, "acquiring", None, navigator.acquisition.detail)
    if own not in navigator.watched.model.flying:
        if (outage := navigator.absent.get(own)) is None:
            return Halt(own, clock, "acquiring", None, advice.NO_LINKS)
        is_lasting = now > outage.since + _PATIENT_PROBATIONS * rules.probation
        cause = (
            f"{outage.detail}; {advice.NOT_READMITTED}".lstrip("; ")
            if is_lasting
            else outage.detail
        )
        if outage.detail:
            return Halt(own, clock, "recovering", outage.suspect, cause)
        return Halt(own, clock, "acquiring", None, cause or advice.FEW_LINKS)
    if navigator.doubts_own_link(late_from):
        return Halt(own, clock, "inconsistent", None, advice.OWN_LINK_MISSED)
    if now > navigator.last_own_link + rules.longest_unheard:
        return Halt(own, clock, "alert-limit", None, advice.on_silence(rules))
    return None
