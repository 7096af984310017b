"""Fault detection and exclusion as the filter runs: whose links to shut out, with no refit.

That is safe because the links that failed were never taken in, and the monitor goes on allowing for
whatever the fault did to those that passed.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from firmware_py.fdir.evidence import Doubt, favours_the_field, own_threats, wins
from firmware_py.fdir.gate import Gate
from firmware_py.fdir.quarantine import Channel
from firmware_py.integrity.threats import Threat
from firmware_py.integrity.watched import Watched
from protocol.readings import to_reading

UNPLACED = "the links do not fit; cannot tell who is at fault"
# For each link between others that has failed too, this many must have passed.
_WITNESSES_EACH = 3
# Where two satellites explain every failure, this many for each of their links will do.
_WITNESSES_FOR_TWO = 0.25
# A channel is biased if it fails this many times in a row, while its ends are otherwise sound.
_BIASED_RUN = 3
# A matched test may stand this far over its alarm level while the evidence for its threat gathers.
_MOST_STRAIN = 2.0
_FEWEST_WIDESPREAD = 6
# The chance that a contact of real radios fails the gate by a cause of its own, such as multipath
# or a slipped code. Ideal ones fail only as often as their noise makes them.
_REAL_LINK_FAILS = 1e-3
# A clock whose rate wanders by this many times its floor does not follow the model that sets the
# level of its matched tests. They go on bounding it, but only the gate can then accuse it.
_UNSTEADY = 3.0
# Once this many of one satellite's links have failed by a change of the field, so have others'.
_MOST_FAILED_BY_THE_FIELD = 6


class Finding(NamedTuple):
    """A satellite to leave out, or channels to set aside, with their biases in σ, or neither.

    With neither, the fault is already shut out, unless it is `widespread`.
    """

    cause: str
    satellite: int | None = None
    is_named: bool = False
    set_aside: Mapping[Channel, float] | None = None
    widespread: bool = False


def find_fault(watched: Watched, gate: Gate, is_urgent: bool) -> Finding | None:
    """None while all is well, or while it is better to wait. With `is_urgent` it will not wait."""
    finding = _from_gate(watched, gate) if gate.held else None
    if finding and not _is_of_the_field(watched, gate, finding):
        return finding
    if watched.is_too_noisy():
        return Finding("the links scatter far more than the configured noise", widespread=True)
    strain, level = watched.monitor.strain(), watched.monitor.alarm_level
    leanings = gate.leanings.evidence(level / 2)
    is_leaning = max(leanings.values(), default=0.0) > level
    if strain < 1 and not is_leaning:
        return None
    evidence = watched.monitor.evidence()
    evidence |= {each: max(size, evidence.get(each, 0.0)) for each, size in leanings.items()}
    # Setting a link aside costs no service, so that need not wait.
    is_urgent |= is_leaning and max(evidence, key=evidence.__getitem__) in leanings
    return _from_tests(watched, evidence, is_urgent or not strain < _MOST_STRAIN)


def doubt_without(watched: Watched, gate: Gate, satellite: int) -> Doubt:
    """Links cannot tell one clock's step from the opposite step of all the others."""
    failures = [each for pair, each in gate.held.items() if satellite in pair]
    size = sum(abs(each.miss) for each in failures) + 2 * watched.rules.gate * watched.rules.noise
    time = watched.model.origin + to_reading(watched.track.now)
    return Doubt(time, size if math.isfinite(size) else math.inf)


def _from_gate(watched: Watched, gate: Gate) -> Finding | None:
    partners: defaultdict[int, set[int]] = defaultdict(set)
    for sender, receiver in gate.held:
        partners[sender].add(receiver)
        partners[receiver].add(sender)
    is_placed, at_fault = (
        False,
        {each for each in partners if _fails_too_often(watched, gate, each)},
    )
    for satellite in sorted(partners, key=lambda each: -len(partners[each])):
        stands_out = all(
            len(partners[each]) < len(partners[satellite]) for each in partners[satellite]
        )
        if stands_out and _is_witnessed(gate, satellite):
            if satellite in at_fault and _is_cleared_of_the_field(gate, satellite, [satellite]):
                return _naming(satellite)
            is_placed = True
    # Among few satellites, two faults fail as many links as pass.
    twos = _twos_that_explain(gate) if watched.rules.serves_on(watched.model) else {}
    if max(twos.values(), default=0) >= max(2, _WITNESSES_FOR_TWO * len(gate.held)):
        for satellite in sorted(frozenset.intersection(*twos) & at_fault):
            if any(_is_cleared_of_the_field(gate, satellite, two) for two in twos):
                return _naming(satellite)
    first = min(min(each.times) for each in gate.held.values())
    many = max(min(_FEWEST_WIDESPREAD, len(watched.model.flying)), gate.witnesses(first))
    if len(gate.held) >= many and not (is_placed or any(twos.values())):
        return Finding("most links miss their predictions", widespread=True)
    biased = {
        pair: abs(each.miss) / watched.rules.noise
        for pair, each in gate.held.items()
        if gate.run(pair) >= _BIASED_RUN and at_fault.isdisjoint(pair) and gate.clears_ends(pair)
    }
    return Finding("a link is biased", set_aside=biased) if biased else None


def _is_of_the_field(watched: Watched, gate: Gate, finding: Finding) -> bool:
    """A change of the field fails the best predicted links first, and shows in those that pass.

    The links that fail never reach the matched tests, so those may not outweigh them for long.
    """
    satellite = finding.satellite
    failed = sum(len(each.links) for pair, each in gate.held.items() if satellite in pair)
    if satellite is None or failed > _MOST_FAILED_BY_THE_FIELD:
        return False
    return favours_the_field(watched.monitor.evidence(), satellite)


def _naming(satellite: int) -> Finding:
    return Finding(f"the links fit without satellite {satellite}", satellite, is_named=True)


def _twos_that_explain(gate: Gate) -> dict[frozenset[int], int]:
    """Two that have an end of every failed link, and how many others' links have since passed."""
    twos, began = {}, min(each.seen for each in gate.held.values())
    for one in next(iter(gate.held)):
        rest = [set(pair) for pair in gate.held if one not in pair]
        for two in (frozenset((one, other)) for other in (set.intersection(*rest) if rest else ())):
            twos[two] = gate.witnesses(began, two)
    return twos


def _fails_too_often(watched: Watched, gate: Gate, satellite: int) -> bool:
    """Whether it fails with more of its partners than links that fail by themselves would explain.

    It is a binomial test, over the partners that it has had since the first of those failures.
    """
    began, model = _failures_of(gate, satellite), watched.model
    failing = gate.failing_with(satellite)
    partners = failing | gate.partners(satellite, began[0] - watched.rules.period / 2)
    chance = math.comb(len(partners), len(failing)) * _failure_chance(watched) ** len(failing)
    is_too_rare = chance < watched.rules.config.integrity.false_alarm
    return len(failing) > 1 and (is_too_rare or len(failing) >= len(model.flying) - 1)


def _failure_chance(watched: Watched) -> float:
    fleet = watched.model.world.fleet
    return _REAL_LINK_FAILS if fleet.has_real_radios else watched.rules.config.integrity.false_alarm


def _is_witnessed(gate: Gate, satellite: int) -> bool:
    """Whether the links between the others have gone on passing."""
    others = sum(satellite not in pair for pair in gate.held)
    return gate.witnesses(_failures_of(gate, satellite)[0], [satellite]) > _WITNESSES_EACH * others


def _is_cleared_of_the_field(gate: Gate, satellite: int, suspects: Collection[int]) -> bool:
    """A change of the field grows, so a link that passed before the second failure says little."""
    began = _failures_of(gate, satellite)
    return len(began) > 1 and gate.witnesses(began[1], suspects) > 0


def _failures_of(gate: Gate, satellite: int) -> list[float]:
    """When its links began to fail with each partner, by that partner's clock, earliest first."""
    began: dict[int, float] = {}
    for pair, each in gate.held.items():
        if satellite in pair:
            end = 1 - pair.index(satellite)
            began[pair[end]] = min(began.get(pair[end], math.inf), each.times[end])
    return sorted(began.values())


def _from_tests(watched: Watched, evidence: dict[Threat, float], is_urgent: bool) -> Finding | None:
    best = max(evidence, key=evidence.__getitem__)
    if not set(best.satellites) <= watched.model.flying.keys():
        return Finding("the fault is of a satellite that is left out")
    if len(best.satellites) == 1:
        [satellite], wander = best.satellites, watched.track.wander
        if best.kind == "clock" and wander and wander.noise.floor(satellite) > _UNSTEADY:
            return Finding("a clock is less steady than it is told to be")
        if wins(own_threats(satellite, evidence), evidence):
            return _naming(satellite)
        return Finding(UNPLACED, satellite) if is_urgent else None
    if not is_urgent:
        return None
    if not best.satellites:
        return Finding("the field is not as configured", widespread=True)
    one_way = best.satellites[0], best.satellites[1]
    channels = [one_way] if best.kind == "bias" else [one_way, one_way[::-1]]
    return Finding("a link is biased", set_aside=dict.fromkeys(channels, 0.0))
