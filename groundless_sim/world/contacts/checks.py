"""Refuses a plan that cannot be flown, and says which contact and why."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from groundless_sim.formats.contact_file import Contact
from groundless_sim.formats.scenario import Scenario, rough_orbital_period
from groundless_sim.formats.scenario_contacts import LISTED, NEIGHBOURS
from groundless_sim.world.contacts.neighbours import neighbours_of
from groundless_sim.world.contacts.pairings import ROUND_OFF, Listed, Pair, slot_count
from groundless_sim.world.contacts.sight import Sight, Slots
from protocol.errors import InputError

_SLOTS_AT_ONCE = 500


def check_plan(scenario: Scenario, sight: Sight) -> None:
    if scenario.contacts == LISTED:
        _check_cycle(scenario)
        listed = Listed(scenario)
        _check_contacts(scenario, listed)
        _check_joined(scenario, listed.ids.tolist(), scenario.planning.file, None)
        for slots in _all_slots(scenario):
            _check_slots(scenario, sight, listed, slots)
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


def _check_slots(scenario: Scenario, sight: Sight, listed: Listed, slots: Slots) -> None:
    planning, place = scenario.planning, {who: at for at, who in enumerate(scenario.talkers)}
    can_link = sight.can_link(scenario.talkers, slots)
    for slot, rows, able in zip(slots.tolist(), listed.rows(slots), can_link, strict=True):
        lines, when = defaultdict[int, dict[int, int]](dict), f"at {slot * scenario.period:.12g}"
        for contact in (planning.listed[row] for row in rows):
            pair = contact.one, contact.other
            if contact.other in lines[contact.one]:
                cause = f"line {lines[contact.one][contact.other]} links them already"
                raise _refusal(scenario, contact, f"{when}, {cause}: each contact goes both ways")
            for who, partner in (pair, pair[::-1]):
                if len(taken := lines[who]) == planning.radios_of(who):
                    others = " and ".join(f"line {line}" for line in taken.values())
                    cause = f"{scenario.names[who]} has no radio free, after {others}"
                    raise _refusal(scenario, contact, f"{when}, {cause}: see links.radios")
                taken[partner] = contact.line
            if not able[place[contact.one], place[contact.other]]:
                raise _refusal(scenario, contact, f"{when}, {sight.hindrance(pair, slot)}")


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
        raise InputError(source, place, f"{cause}, so they could never share a frame")


def _refusal(scenario: Scenario, contact: Contact, cause: str) -> InputError:
    pair = f"{scenario.names[contact.one]} and {scenario.names[contact.other]}"
    return InputError(
        scenario.planning.file, f"line {contact.line}", f"{pair} cannot link: {cause}"
    )


def _all_slots(scenario: Scenario) -> Iterator[Slots]:
    count = slot_count(scenario)
    for first in range(0, count, _SLOTS_AT_ONCE):
        yield np.arange(first, min(first + _SLOTS_AT_ONCE, count))
