"""A user under a large constellation, whose groups learn each new datum at different times."""

from dataclasses import replace

import pytest

from firmware_py.api import Fix, Listener, Receiver
from firmware_py.receiver import nmea
from firmware_py.receiver.histories import Histories
from hil_tests.support.skies import (
    answers,
    capture,
    changed,
    miss_on_earth,
    moved,
    passing_by,
    renumbered,
    travellers,
    turned,
)
from hil_tests.support.wire import EARTH_POSITION
from protocol.api import Sample, Ties, to_reading
from protocol.files.public_keys import read_public_keys, write_public_keys
from protocol.wire.signature import Signer

# Each step from a datum to its child truly slips by nearly all that it says: 64 m and 30 m.
ANGLE, LATE = 1e-5, 1e-7
# Datums by their line of issuers from the first, which is tied to the Earth. Odd ones slip back.
FAMILIES = {
    "a serial and two apart": [(), (300,), (300, 300)],
    "siblings": [(300,), (701,)],
    "cousins": [(300,), (300, 300), (701,), (701, 701)],
    "two apart, the one between unheard": [(), (300, 300)],
}


@pytest.fixture(scope="module")
def inland():
    world, users = travellers()
    return world, users["inland"][1]


def in_datum(position, issuers):
    datum, steps = position.datum, len(issuers)
    for issuer in issuers:
        child = {"serial": datum.serial + 1, "anchor": issuer, "parent": datum.anchor}
        datum = replace(datum, **child, slip_t=LATE, slip_theta=ANGLE)
    slipped = 0.99 * sum((-1) ** issuer for issuer in issuers)
    ties = Ties(position.ties.angle + steps * ANGLE, position.ties.time + steps * LATE)
    position = turned(position, slipped * ANGLE, slipped * LATE)
    return replace(position, datum=replace(datum, ties=ties), ties=ties)


def shares_of_levels(world, fixes):
    return [miss_on_earth(world, fix).share_of(fix.geodetic.protection) for fix in fixes]


@pytest.mark.parametrize("lie", [0, 300])
@pytest.mark.parametrize("family", FAMILIES)
def test_satellites_of_kindred_datums_share_a_fix_whose_levels_hold(inland, family, lie):
    world, stream = inland
    seen, datums = answers(stream)[0].satellites[:8], FAMILIES[family]

    def of_its_group(position):
        if position.sender not in seen:
            return None
        place = seen.index(position.sender)
        position = moved(position, [lie * (place == 0), 0, 0, 0])
        return in_datum(position, datums[place % len(datums)])

    fixes = answers(changed(stream, of_its_group))
    assert [sorted((*fix.satellites, *fix.excluded)) for fix in fixes] == [list(seen)] * 6
    assert max(shares_of_levels(world, fixes)) <= 1


def test_datums_that_neither_a_chain_nor_ties_join_are_not_mixed(inland):
    seen = answers(inland[1])[0].satellites[:6]

    def estranged(position):
        if position.sender in seen[:3]:
            return replace(position, datum=replace(position.datum, serial=2, parent=7))
        return position if position.sender in seen else None

    assert {each.reason for each in answers(changed(inland[1], estranged))} == {"mixed-frames"}


def test_a_hundred_in_view_give_a_fix_from_64_with_a_number_each_in_nmea(inland):
    world, stream = inland
    stream = list(renumbered(stream, lambda who, _: range(40 * who, 40 * who + 12)))
    listener = Listener(Receiver())
    fixes = [each for each in listener.feed(capture(stream)) if isinstance(each, Fix)]
    assert min(len(each.receptions) for each in stream if isinstance(each, Sample)) > 96
    assert [len(fix.geodetic.sky) for fix in fixes] == [64] * 6
    assert max(shares_of_levels(world, fixes)) <= 1
    sky = (each for each in nmea.sentences(fixes[0], fixes[0].geodetic, listener.names))
    assert sum(each.count(",99") for each in sky if "GSV" in each) == 64


def test_signed_broadcasts_of_satellites_that_come_and_go_give_every_fix(tmp_path):
    stream, names = passing_by()
    signers = {who: Signer(who.to_bytes(32)) for who in names}
    write_public_keys(tmp_path / "keys", {who: each.public_key for who, each in signers.items()})
    listener = Listener(Receiver(), read_public_keys(tmp_path / "keys"))
    results = listener.feed(capture(stream, lambda each: signers[each.sender].sign(each)))
    assert sum(isinstance(each, Fix) for each in results) == 14
    assert min(results[-1].satellites) > 800


def test_satellites_that_have_set_are_forgotten_but_for_those_of_a_small_constellation():
    histories, position, kept = Histories(), replace(EARTH_POSITION, period=30.0), []
    for who in range(1000):  # One rises each period, and satellite 0 never sets.
        for sender in (0, who):
            histories.of_sender(to_reading(30 * who), replace(position, sender=sender))
        kept.append(set(histories))
    assert kept[63] == set(range(64))
    assert max(map(len, kept)) == 64
    assert all({0, *range(who - 16, who + 1)} <= kept[who] for who in range(16, 1000))
