"""Refuses a plan that cannot be flown, and says which contact and why."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from groundless_sim.formats.contact_file import Contact
from groundless_sim.formats.scenario import Scenario, rough_orbital_period
from groundless_sim.formats.scenario_contacts import LISTED, NEIGHBOURS
from groundless_sim.world.contacts.neighbours import neighbours_of
from groundless_sim.world.contacts.pairings import ROUND_OFF, Listed, slot_count
from groundless_sim.world.contacts.pool import Pair
from groundless_sim.world.contacts.sight import Sight, Slots
from protocol.errors import InputError

_SLOTS_AT_ONCE = 500
_MOST_LINES_NAMED = 20


def check_plan(scenario: Scenario, sight: Sight) -> None:
    if scenario.contacts == LISTED:
        _check_cycle(scenario)
        listed = Listed(scenario)
        _check_contacts(scenario, listed)
        _check_joined(scenario, listed.ids.tolist(), scenario.planning.file, None)
        _check_slots(scenario, sight, listed)
    elif scenario.contacts == NEIGHBOURS:
        _check_neighbours(scenario, sight)


def _check_cycle(scenario: Scenario) -> None:
    slots = scenario.planning.repeats_after / scenario.period
    if slots < math.inf and abs(slots - max(round(slots), 1)) > ROUND_OFF:
        cause = f"must be a whole number of periods, of {scenario.period:g} each"
        raise InputError(scenario.source, "links.plan_repeats_after", cause)


def _check_contacts(scenario: Scenario, listed: Listed) -> None:
    """What is wrong with a contact wherever the satellites are."""
    for contact, (first, after) in zip(
        scenario.planning.listed, listed.spans.tolist(), strict=True
    ):
        if listeners := scenario.hearing.listeners & {contact.one, contact.other}:
            raise _refusal(scenario, contact, f"{scenario.names[min(listeners)]} only listens")
        if first == after:
            cause = f"no slot begins within it, since links.period is {scenario.period:g}"
            raise _refusal(scenario, contact, cause)
        if after > listed.cycle:
            cause = f"it ends after links.plan_repeats_after, {scenario.planning.repeats_after:g}"
            raise _refusal(scenario, contact, cause)
    if (end := listed.spans.max()) < slot_count(scenario) and listed.cycle == math.inf:
        cause = (
            f"it ends at {end * scenario.period:.12g}, and the flight at {scenario.duration:.12g}:"
            " shorten the flight, or give links.plan_repeats_after"
        )
        raise InputError(scenario.planning.file, None, cause)


def _check_slots(scenario: Scenario, sight: Sight, listed: Listed) -> None:
    """Says why the first contact fails, and lists the others, so that one edit can mend all."""
    failures = (
        failure
        for slots in _all_slots(scenario)
        for failure in _failures(scenario, sight, listed, slots)
    )
    if (first := next(failures, None)) is None:
        return
    contact, slot, clash = first
    hindrance = clash or sight.hindrance((contact.one, contact.other), slot)
    cause = f"at {slot * scenario.period:.12g}, {hindrance}"
    if others := sorted({each.line for each, _, _ in failures} - {contact.line}):
        lines = ", ".join(map(str, others[:_MOST_LINES_NAMED]))
        more = f" and {len(others) - _MOST_LINES_NAMED:,} more" * (len(others) > _MOST_LINES_NAMED)
        cause += f". Nor can line{'s' * (len(others) > 1)} {lines}{more} be flown"
    raise _refusal(scenario, contact, cause)


def _failures(
    scenario: Scenario, sight: Sight, listed: Listed, slots: Slots
) -> Iterator[tuple[Contact, int, str | None]]:
    """Each contact and slot that fails, with any clash. With none, the two are out of sight."""
    place = {who: at for at, who in enumerate(scenario.talkers)}
    can_link = sight.can_link(scenario.talkers, slots)
    for slot, rows, able in zip(slots.tolist(), listed.rows(slots), can_link, strict=True):
        lines = defaultdict[int, dict[int, int]](dict)
        for contact in (scenario.planning.listed[row] for row in rows):
            clash = _clash(scenario, contact, lines)
            if clash or not able[place[contact.one], place[contact.other]]:
                yield contact, slot, clash
            else:
                lines[contact.one][contact.other] = lines[contact.other][contact.one] = contact.line


def _clash(scenario: Scenario, contact: Contact, lines: Mapping[int, dict[int, int]]) -> str | None:
    """`lines` are those of the slot's earlier contacts, by satellite and partner."""
    if line := lines[contact.one].get(contact.other):
        return f"line {line} links them already: each contact goes both ways"
    for who in (contact.one, contact.other):
        if len(lines[who]) == scenario.planning.radios_of(who):
            others = " and ".join(f"line {line}" for line in lines[who].values())
            return f"{scenario.names[who]} has no radio free, after {others}: see links.radios"
    return None


def _check_neighbours(scenario: Scenario, sight: Sight) -> None:
    """Two in different planes may be hidden for a while, but not for half an orbit."""
    neighbours, ids = neighbours_of(scenario), scenario.talkers
    _check_joined(scenario, [each[:2] for each in neighbours], scenario.source, "links.neighbours")
    absent = {fault.satellite for fault in scenario.faults if fault.kind in ("join", "leave")}
    unseen = [
        (one, other)
        for one, other, share_a_plane in neighbours
        if absent.isdisjoint((one, other))
        and (
            share_a_plane
            or scenario.duration
            > rough_orbital_period(scenario.field, scenario.satellites[one]) / 2
        )
    ]
    for slots in _all_slots(scenario):
        able = sight.can_link(ids, slots)
        unseen = [(a, b) for a, b in unseen if not able[:, ids.index(a), ids.index(b)].any()]
        if not unseen:
            return
    one, other = (scenario.names[who] for who in min(unseen))
    cause = f"{one} and {other} can never link: at the start, {sight.hindrance(min(unseen), 0)}"
    raise InputError(scenario.source, "links.neighbours", cause)


def _check_joined(
    scenario: Scenario, pairs: Iterable[Pair], source: str, place: str | None
) -> None:
    groups, names = DisjointSet(scenario.talkers), scenario.names
    for pair in pairs:
        groups.merge(*pair)
    smallest, *others = sorted(groups.subsets(), key=len)
    if others:
        cause = f"no chain of contacts joins {names[min(smallest)]} to {names[min(others[-1])]}"
        cause += ", so they could never share a frame"
        if scenario.contacts == NEIGHBOURS:
            cause += ': add a step, or for several layers set links.contacts to "pairs" or a file'
        raise InputError(source, place, cause)


def _refusal(scenario: Scenario, contact: Contact, cause: str) -> InputError:
    pair = f"{scenario.names[contact.one]} and {scenario.names[contact.other]}"
    return InputError(
        scenario.planning.file, f"line {contact.line}", f"{pair} cannot link: {cause}"
    )


def _all_slots(scenario: Scenario) -> Iterator[Slots]:
    count = slot_count(scenario)
    for first in range(0, count, _SLOTS_AT_ONCE):
        yield np.arange(first, min(first + _SLOTS_AT_ONCE, count))
