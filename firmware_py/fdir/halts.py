"""Whether the navigator's state forbids a position, and what to tell users and operators if so."""

import numpy as np

from firmware_py.estimation.links import RECEIVED, SENT
from firmware_py.fdir import advice
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.states import ChannelState, NavigatorState, SatelliteState
from firmware_py.fdir.supervisor import Supervisor
from firmware_py.fdir.thresholds import LONG_WAIT
from protocol.readings import Reading
from protocol.wire.messages import Halt

_REASONS = {
    NavigatorState.ACQUIRING: "acquiring",
    NavigatorState.REACQUIRING: "acquiring",
    NavigatorState.ON_TRIAL: "acquiring",
    NavigatorState.ALARMED_ON_TRIAL: "acquiring",
    NavigatorState.ALARMED: "inconsistent",
    NavigatorState.NAMING: "inconsistent",
    SatelliteState.UNHEARD: "acquiring",
    SatelliteState.JOINING: "acquiring",
    SatelliteState.LEFT_OUT: "recovering",
    SatelliteState.SUSPECT: "recovering",
    SatelliteState.BURNING: "recovering",
}


def reason_to_halt(
    supervisor: Supervisor, clock: Reading, contacts: int, late_from: int | None
) -> Halt | None:
    navigator = supervisor.navigator
    rules, now, roster = navigator.rules, navigator.now, navigator.roster
    own, reason = rules.config.id, _REASONS.get(navigator.state)
    if reason == "acquiring":
        search = navigator.acquisition
        cause = advice.NO_LINKS if contacts < 2 else search.advice
        if search.is_explained or not cause or navigator.monitored:
            cause = search.detail or advice.FEW_LINKS
        return Halt(own, clock, reason, None, cause)
    if reason and supervisor.is_halted:
        if navigator.state is NavigatorState.NAMING and (suspect := roster.suspect) is not None:
            return Halt(own, clock, reason, suspect, roster.outages[suspect].detail)
        cause = next(map(advice.on_fault, supervisor.hypotheses), advice.UNPLACED)
        return Halt(own, clock, reason, None, cause)
    if reason := _REASONS.get(state := roster.state(own)):
        if (outage := roster.outages.get(own)) is None:
            return Halt(own, clock, reason, None, advice.NO_LINKS)
        cause = outage.detail
        if now > outage.since + 2 * LONG_WAIT * rules.probation:  # It is not about to come back.
            cause = f"{cause}; {advice.NOT_READMITTED}".lstrip("; ")
        suspect = own if state is SatelliteState.SUSPECT else None
        return Halt(own, clock, reason, suspect, cause or advice.FEW_LINKS)
    if _is_unvouched(navigator, supervisor.likely_at_fault - {own}, late_from):
        return Halt(own, clock, "inconsistent", None, advice.OWN_LINK_MISSED)
    if now > navigator.gate.last_own_link + rules.longest_unheard:
        return Halt(own, clock, "alert-limit", None, advice.on_silence(rules))
    return None


def _is_unvouched(navigator: Navigator, at_fault: set[int], late_from: int | None) -> bool:
    """Whether its own latest links are held, with none that passed to speak for it.

    This does not wait for the ranking. A link with a partner that is `at_fault` tells as little as
    one that was lost. An arrival that is `late_from` a sender may be on a clock that went back,
    unless it passes.
    """
    gate, rules = navigator.gate, navigator.rules
    own, period = rules.config.id, rules.period
    if not (gate.held.ids == own).any():
        return False
    if late_from is not None and gate.channels.health[late_from, own].state is ChannelState.HELD:
        return True
    seen = gate.innovations
    seen = seen[~(seen.is_held & np.isin(seen.ids, list(at_fault)).any(axis=0))]
    ids, passed = seen.ids, ~seen.is_held
    # Users get the same send delay as its partners do, and two of those are no outliers.
    is_sent, sent = ids[SENT] == own, seen.times[SENT]
    misheard = is_sent & (sent > sent[is_sent & passed].max(initial=-float("inf")))
    if len(set(ids[RECEIVED, misheard].tolist())) > 1:
        return True
    # With one partner a period, only a later link, or one of the same contact, clears a failed one.
    arrivals = ids[RECEIVED] == own
    has_several = arrivals.sum() > 1.5 * (1 + np.ptp(seen.heard) / period)
    slack = rules.time_to_alert if has_several else period / 4
    return bool(seen.heard[arrivals & ~passed].max(initial=0.0) > gate.last_own_link + slack)
