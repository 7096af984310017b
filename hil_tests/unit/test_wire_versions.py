"""What 3+1, a spin and high ids add to the wire, and that no older reader misreads them."""

import json
import math
import runpy
from dataclasses import is_dataclass, replace

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil_tests.support.wire import (
    ANTENNA_POSITION,
    DATA,
    HALT,
    KERR_POSITION,
    KEY,
    LINKS,
    MARKS,
    MESSAGES,
    POSITION,
    SIGNAL,
    SPATIAL_DATUM,
    SPATIAL_MESSAGES,
    SPATIAL_POSITION,
    SPATIAL_SIGNAL,
    USER_MESSAGES,
    WIDE_MESSAGES,
    frame_of,
    golden,
    in_floats,
)
from protocol.api import Antenna, Arrival, Decoder, Forecast, Reception, Sample, Ties, encode
from protocol.readings import MAX_SECONDS, PER_SECOND
from protocol.wire.codec import to_body
from protocol.wire.describe import describe_frame
from protocol.wire.messages import MAX_RECEPTIONS, Burn, Halt, Hypothesis, Rumour, Tick
from protocol.wire.seal import Sealer
from protocol.wire.signature import Signer, Verifier

ZERO, ONE = [0, 0], [1, 0]
MARK = [0, ZERO, ZERO, ONE, ONE, ONE]
TERM = [ZERO, ONE, ONE, ONE]


def version(packet):
    return Decoder().feed_frames(packet)[0].content[0]


GOLDEN = {"spatial.jsonl": SPATIAL_MESSAGES, "wide.jsonl": WIDE_MESSAGES}


@pytest.mark.parametrize(
    ("file", "name"), [(file, name) for file in GOLDEN for name in GOLDEN[file]]
)
def test_a_golden_packet_is_written_and_read_as_it_always_was(file, name):
    (packet, shown), message = golden(file)[name], GOLDEN[file][name]
    assert encode(message) == packet
    decoder = Decoder()
    (decoded,) = decoder.feed_frames(packet)
    assert decoded.message == message
    assert json.loads(json.dumps(describe_frame(decoded, decoder))) == shown


def test_the_golden_packets_for_users_are_written_and_read_as_they_always_were():
    packets = {name: encode(message) for name, message in USER_MESSAGES.items()}
    packets["signed halt"] = Signer(KEY).sign(HALT)
    assert packets == {name: packet for name, (packet, _) in golden("users.jsonl").items()}
    decoder = Decoder()
    found = decoder.feed_frames(b"".join(packets.values()))
    assert [decoded.message for decoded in found] == [*USER_MESSAGES.values(), HALT]
    shown = json.loads(json.dumps([describe_frame(decoded, decoder) for decoded in found]))
    assert shown == [each for _, each in golden("users.jsonl").values()]


def test_the_new_fields_are_laid_out_as_the_specification_says():
    body = msgpack.unpackb(to_body(SPATIAL_POSITION))
    assert body["ties"] == [[1, -25], [1, -30]]
    terms = [[[1, -32], [12429, -2], [-42231, -2], [673, -1]], [ZERO, [-9, -3], [3, -3], ZERO]]
    assert body["forecast"] == [[3, 0], terms, [0, 5 * 10**17]]
    now = [1400000000, 123456789012345678]
    assert body["datum"]["marks"][1] == [5, now, [3600, 25 * 10**16], [-1, -1], ZERO, [6090543, 2]]
    assert msgpack.unpackb(to_body(SPATIAL_SIGNAL))["heard"][1] == [1, now]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (replace(SIGNAL, links=LINKS * 200, heard=((0, 0),)), 1),
        (replace(SIGNAL, links=LINKS * 200 + LINKS[:1]), 2),
        (replace(SIGNAL, datum=SPATIAL_DATUM), 2),
        (replace(POSITION, forecast=SPATIAL_POSITION.forecast), 1),
        (replace(POSITION, datum=SPATIAL_DATUM), 2),
        (replace(POSITION, ties=Ties(0.0, 0.0)), 2),
        (replace(KERR_POSITION, spin=None), 2),
        (replace(KERR_POSITION, spin=0.0), 3),
        (replace(SIGNAL, datum=KERR_POSITION.datum), 2),
        (replace(MESSAGES["telemetry"], residuals=dict.fromkeys(range(12), 0.5)), 1),
        (replace(MESSAGES["telemetry"], residuals=dict.fromkeys(range(13), 0.5)), 2),
    ],
)
def test_a_message_has_the_oldest_version_whose_readers_understand_it(message, expected):
    assert version(encode(message)) == expected
    assert Decoder().feed(encode(message)) == [message]


def test_a_released_decoder_passes_over_a_position_in_3_plus_1():
    released = runpy.run_path(str(DATA / "released/284ba09/examples/broadcasts.py"))["Decoder"]
    level = replace(POSITION, datum=SPATIAL_DATUM)  # Even one that happens to have z = 0.
    for position, taken in ((POSITION, 2), (SPATIAL_POSITION, 0), (level, 0)):
        stream = encode(position) + encode(Arrival(0, encode(position)))
        assert len(list(released().feed(stream))) == taken


@pytest.mark.parametrize("release", ["284ba09", "1703df2"])
@pytest.mark.parametrize("spin", [-0.998, 0.0, 0.003])
def test_a_released_decoder_passes_over_a_position_with_a_spin_but_hears_a_halt(release, spin):
    released = runpy.run_path(str(DATA / f"released/{release}/examples/broadcasts.py"))["Decoder"]()
    positions = [replace(each, spin=spin) for each in (KERR_POSITION, POSITION)]
    packets = [*map(encode, positions), *map(Signer(KEY).sign, positions)]
    stream = b"".join(packet + encode(Arrival(0, packet)) for packet in packets) + encode(HALT)
    assert [each["type"] for each in released.feed(stream)] == ["halt"]
    assert released.dropped == 0


def test_the_golden_packet_with_a_spin_is_laid_out_as_the_specification_says():
    packet, shown = golden("kerr.jsonl")["position with a spin"]
    assert encode(KERR_POSITION) == packet
    decoder = Decoder()
    (decoded,) = decoder.feed_frames(packet)
    body = msgpack.unpackb(decoded.content[2:])
    assert (decoded.content[:2], body["spin"]) == (b"\x03\x00", [-7, -3])
    assert body["ties"] == body["datum"]["ties"] == [[1, -20], ZERO]
    assert json.loads(json.dumps(describe_frame(decoded, decoder))) == shown
    assert (shown["spin"], "earth" in shown) == (-0.875, False)


@given(st.floats(-1, 1), st.floats(0, math.pi))
def test_any_spin_and_any_tilt_cross_bit_for_bit_and_are_shown(spin, tilt):
    position, decoder = replace(KERR_POSITION, spin=spin, ties=Ties(tilt, 0.0)), Decoder()
    (decoded,) = decoder.feed_frames(encode(position))
    assert (decoded.message, describe_frame(decoded, decoder)["spin"]) == (position, spin)


def test_a_signed_position_with_a_spin_cannot_be_passed_off_as_an_older_version():
    signer = Signer(KEY)
    (decoded,) = Decoder().feed_frames(signer.sign(KERR_POSITION))
    verifier = Verifier({1: signer.public_key})
    assert verifier.admit(1, b"\x02" + decoded.content[1:]) == "forged_broadcasts"
    assert (decoded.message, verifier.admit(1, decoded.content)) == (KERR_POSITION, None)


def test_a_released_decoder_is_sent_bounds_that_cover_the_antenna_which_it_ignores():
    released = runpy.run_path(str(DATA / "released/1703df2/examples/broadcasts.py"))["Decoder"]
    (read,) = map(in_floats, released().feed(encode(ANTENNA_POSITION)))
    # The offset is at most 1.25 long, and the margin is 0.0625. The range bound has that already.
    assert (read["x"], read["y"], read["z"]) == (23303058.9375, -1234567.125, -7654321.5)
    assert (read["bound"], read["forecast"][2]) == (0.25 + 1.3125, 0.5 + 1.3125)
    assert read["range_bound"] == [0.125 + 1.25, 0.25]


@pytest.mark.parametrize("lacks", [(), ("range_bound",), ("range_bound", "forecast")])
def test_the_bounds_beside_an_antenna_come_back_to_the_bit(lacks):
    antenna = Antenna((0.1, -0.2, 1e3 / 3), (0.3, 0.7, 1e3 / 7), 0.01)
    position = replace(ANTENNA_POSITION, bound=0.1 + 0.2, antenna=antenna, **dict.fromkeys(lacks))
    assert Decoder().feed(encode(position)) == [position]


@pytest.mark.parametrize("key", ["antenna", "tight"])
def test_the_bounds_stay_wide_unless_both_the_antenna_and_the_tight_ones_come(key):
    body = msgpack.unpackb(to_body(ANTENNA_POSITION))
    assert body["antenna"] == [[[1, -1], [-1, -1], [1, -2]], [ZERO, [3, -2], ONE], [1, -4]]
    assert body["tight"] == [[0, 25 * 10**16], [0, 5 * 10**17], [1, -3]]
    del body[key]
    (position,) = Decoder().feed(frame_of(body, b"\x02\x00"))
    assert (position.bound, position.range_bound.limit) == (1.5625, 1.375)


def with_one_id_raised(value):
    """Each copy of a message in which one 255 has become 256."""
    if type(value) is int and value == 255:
        yield 256
    elif is_dataclass(value):
        for name, part in ((name, getattr(value, name)) for name in value.__match_args__):
            yield from (replace(value, **{name: each}) for each in with_one_id_raised(part))
    elif isinstance(value, tuple):
        make = getattr(value, "_make", tuple)
        for at, part in enumerate(value):
            yield from (make((*value[:at], e, *value[at + 1 :])) for e in with_one_id_raised(part))
    elif isinstance(value, dict) and 255 in value:
        yield {256: value[255]}


def test_any_id_past_255_takes_version_4_and_none_below_does():
    link, burn = LINKS[0]._replace(sender=255, receiver=255), Burn(255, 0, 1)
    marks = tuple(mark._replace(satellite=255) for mark in MARKS)
    datum = replace(SPATIAL_DATUM, anchor=255, parent=255, marks=marks)
    rumour, cause = Rumour((255,), (link,), burn), Hypothesis("push", (255,), 1.0, 1.0, "", 0)
    narrow = [
        type(SIGNAL)(255, 0, (link,), datum, True, ((255, 0),), (burn,), (rumour,)),
        replace(SPATIAL_POSITION, sender=255, datum=datum),
        replace(MESSAGES["telemetry"], sender=255, residuals={255: 0.5}, hypotheses=(cause,)),
        Halt(255, 0, "acquiring"),
        Tick(0, 255, (255,)),
        Sample(0, (Reception(255, 0),) * 64),
        burn,
    ]
    assert max(version(encode(message)) for message in narrow) == 2
    wide = [each for message in narrow for each in with_one_id_raised(message)]
    assert len(wide) == 13 + 5 + 3 + 1 + 2 + 64 + 1
    assert {version(encode(message)) for message in wide} == {4}
    assert Decoder().feed(b"".join(map(encode, wide))) == wide


@pytest.mark.parametrize("count", [65, MAX_RECEPTIONS])
def test_a_sample_of_over_64_takes_version_4_and_fits_a_packet_at_its_longest(count):
    longest = Reception(65535 * (count > 65), MAX_SECONDS * PER_SECOND - 1, 1e-300 / 3, -1e-300 / 3)
    sample = Sample(0, (longest,) * count)
    assert (version(encode(sample)), Decoder().feed(encode(sample))) == (4, [sample])


@pytest.mark.parametrize("release", ["284ba09", "1703df2"])
def test_a_released_decoder_passes_over_a_high_id_but_hears_a_halt_that_suspects_one(release):
    released = runpy.run_path(str(DATA / f"released/{release}/examples/broadcasts.py"))["Decoder"]()
    (halt,) = released.feed(b"".join(map(encode, WIDE_MESSAGES.values())))
    assert (halt["type"], halt["sender"], halt["suspect"], released.dropped) == ("halt", 2, None, 0)


def test_a_seal_covers_the_version():
    packet = Sealer(KEY, {}).seal(SPATIAL_SIGNAL)
    (decoded,) = Decoder().feed_frames(packet)
    assert (decoded.message, version(packet)) == (SPATIAL_SIGNAL, 2)
    assert Sealer(KEY, {}).admit(1, decoded.content) is None
    assert Sealer(KEY, {}).admit(1, b"\x01" + decoded.content[1:]) == "forged_signals"


@pytest.mark.parametrize(
    "fields",
    [
        {"marks": [MARK]},
        {"marks": [MARK] * 5},
        {"marks": [MARK, MARK[:-1]]},
        {"marks": [MARK, [65536, *MARK[1:]]]},
        {"marks": [MARK, [*MARK[:-1], math.nan]]},
        {"ties": [ONE]},
        {"ties": [ONE, [-1, 0]]},
        {"ties": None},
        {"forecast": [ZERO, [TERM], ONE]},
        {"forecast": [ONE, [], ONE]},
        {"forecast": [ONE, [TERM] * 13, ONE]},
        {"forecast": [ONE, [TERM[:3]], ONE]},
        {"forecast": [ONE, [TERM], [-1, 0]]},
        {"antenna": [TERM[1:], TERM, ONE]},
        {"antenna": [TERM[1:], TERM[1:], [-1, 0]]},
        {"tight": [ONE, [-1, 0], ONE]},
    ],
)
def test_a_position_in_3_plus_1_that_makes_no_sense_is_dropped_and_counted(fields):
    body = msgpack.unpackb(to_body(SPATIAL_POSITION))
    (body["datum"] if "marks" in fields else body).update(fields)
    decoder = Decoder()
    assert decoder.feed(frame_of(body, b"\x02\x00")) == []
    assert decoder.counters["nonsense_frames"] == 1


@pytest.mark.parametrize(
    "fields",
    [
        {"datum": replace(SPATIAL_DATUM, marks=MARKS * 3)},
        {"forecast": Forecast(3.0, ((0.0, 1.0, 1.0, 1.0),) * 13, 1.0)},
    ],
)
def test_a_datum_or_a_forecast_is_refused_rather_than_cut(fields):
    with pytest.raises(ValueError, match="items"):
        encode(replace(SPATIAL_POSITION, **fields))
