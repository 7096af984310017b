"""Frames and messages, against docs/wire.md and the golden frames."""

import hashlib
import hmac
import json
import math
import random
import tracemalloc
import zlib
from dataclasses import replace
from fractions import Fraction

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil_tests.support.wire import (
    DATUM,
    HALT,
    KEY,
    MESSAGES,
    NONSENSE,
    POSITION,
    SIGNAL,
    altered,
    frame_of,
    golden,
)
from protocol.readings import MAX_SECONDS, PER_SECOND, to_reading
from protocol.wire.codec import Decoder, encode, to_body
from protocol.wire.describe import describe_frame
from protocol.wire.messages import (
    MAX_FITTED,
    MAX_LINKS,
    MAX_MARKS,
    Arrival,
    Link,
    Mark,
    Signal,
    Tick,
)
from protocol.wire.seal import Sealer

readings = st.integers(-MAX_SECONDS * PER_SECOND, MAX_SECONDS * PER_SECOND)
ids = st.integers(0, 65535)


def read(stream):
    """Reads it whole and byte by byte, which must come to the same."""
    whole, bytewise = Decoder(), Decoder()
    messages = whole.feed(stream)
    assert messages == [found for byte in stream for found in bytewise.feed(bytes([byte]))]
    assert whole.counters == bytewise.counters
    del whole.counters["skipped_bytes"]
    return messages, dict(whole.counters)


def test_a_frame_put_together_from_the_specification_is_what_the_encoder_writes():
    body = b"\x82\xa4type\xa4tick\xa5clock\x92\x7e\xcf" + (5 * 10**17).to_bytes(8)
    covered = b"G\x00\x1e\x01\x00" + body
    checked = covered + zlib.crc32(covered).to_bytes(4)
    assert encode(MESSAGES["tick"]) == b"~" + checked.replace(b"\x7e", b"\x7d\x5e") + b"~"


@pytest.mark.parametrize("name", MESSAGES)
def test_a_golden_frame_is_written_and_read_as_it_always_was(name):
    frame, shown = golden()[name]
    assert encode(MESSAGES[name]) == frame
    assert read(frame) == ([MESSAGES[name]], {})
    decoder = Decoder()
    described = describe_frame(decoder.feed_frames(frame)[0], decoder)
    assert json.loads(json.dumps(described)) == shown


@given(ids, readings, st.lists(st.builds(Link, ids, readings, ids, readings), max_size=5))
def test_readings_cross_the_wire_exactly(sender, sent, links):
    signal = Signal(sender, sent, tuple(links))
    assert Decoder().feed(encode(signal)) == [signal]


@given(st.floats(-1e14, 1e14), st.floats(0, 1e14))
def test_a_length_is_good_to_1e_18_and_a_bound_never_shrinks(x, bound):
    body = msgpack.unpackb(to_body(replace(POSITION, x=x, bound=bound)))
    sent_x, sent_bound = (
        body[name][0] + Fraction(body[name][1], 10**18) for name in ("x", "bound")
    )
    assert abs(sent_x - Fraction(x)) <= Fraction(1, 2 * 10**18)
    assert 0 <= sent_bound - Fraction(bound) < Fraction(1, 10**18)
    assert Decoder().feed(frame_of(body))[0].bound >= bound


@given(st.floats(-1e200, 1e200))
def test_any_other_real_number_crosses_bit_for_bit(theta):
    signal = Signal(0, 0, datum=replace(DATUM, theta=theta))
    assert Decoder().feed(encode(signal)) == [signal]


@pytest.mark.parametrize(
    "fields", [{"x": math.nan}, {"bound": math.inf}, {"bound": -1.0}, {"period": 0.0}, {"y": 1e16}]
)
def test_a_position_that_makes_no_sense_cannot_be_written(fields):
    with pytest.raises(ValueError, match=r"finite|range"):
        encode(replace(POSITION, **fields))


def test_the_largest_signal_fits_inside_an_arrival_even_if_its_bytes_need_escaping():
    reading = 0x7E7E7E7E7E7E * PER_SECOND + 0x067E7E7E7E7E7E7E
    links, heard = (
        (Link(126, reading, 125, reading),) * MAX_LINKS,
        ((126, reading),) * MAX_FITTED,
    )
    datum = replace(DATUM, marks=(Mark(126, reading, reading, 0.1, 0.2, 0.3),) * MAX_MARKS)
    signal = Signal(255, reading, links, datum, True, heard)
    decoder = Decoder()
    (arrival,) = decoder.feed(encode(Arrival(reading, Sealer(KEY, {}).seal(signal))))
    assert decoder.unwrap(arrival.payload)[0].message == signal


def test_every_single_bit_flip_drops_that_frame_and_spares_its_neighbours():
    frame, neighbour = encode(MESSAGES["arrival of a position"]), encode(HALT)
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert Decoder().feed(neighbour + damaged + neighbour) == [HALT, HALT]


def test_a_frame_cut_anywhere_costs_only_itself():
    frame = encode(POSITION)
    for place in range(2, len(frame) - 1):
        assert Decoder().feed(frame[:place] + encode(HALT) + frame[place:]) == [HALT]


@pytest.mark.parametrize(
    ("damage", "counter"),
    [
        (lambda frame: frame.replace(b"halt", b"hale"), "flipped_frames"),
        (lambda frame: frame.replace(b"halt", b"hat"), "short_frames"),
        (lambda frame: frame.replace(b"halt", b"hallt"), "long_frames"),
        (lambda frame: frame[:30], "short_frames"),
        (lambda frame: b"login: ", "noise_bursts"),
        (lambda frame: b"~G\xff\xff" + frame[4:], "oversize_frames"),
        (lambda frame: frame[:9] + bytes(70_000), "oversize_frames"),
    ],
)
def test_each_kind_of_damage_has_its_counter(damage, counter):
    assert read(damage(encode(HALT)) + encode(Tick(1))) == ([Tick(1)], {counter: 1})


def test_a_frame_that_the_end_of_the_stream_cuts_is_counted():
    decoder = Decoder()
    decoder.feed(encode(HALT)[:21])
    decoder.finish()
    assert decoder.summary() == "skipped 20 bytes (cut frames: 1)"


@pytest.mark.parametrize("name", NONSENSE)
def test_nonsense_in_a_sound_frame_is_refused_in_little_memory(name):
    decoder = Decoder()
    tracemalloc.start()
    messages = decoder.feed(NONSENSE[name] + encode(Tick(1)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (messages, decoder.counters["nonsense_frames"]) == ([Tick(1)], 1)
    assert peak < 3_000_000


@pytest.mark.parametrize("kind", [float, bool])
def test_a_datum_of_the_wrong_types_is_refused_even_after_its_equal(kind):
    signal = Signal(0, 0, datum=replace(DATUM, serial=1))
    [decoded] = Decoder().feed_frames(encode(signal))
    datum = msgpack.unpackb(decoded.content[2:])["datum"] | {"serial": kind(1)}
    assert read(encode(signal) + altered(signal, datum=datum)) == ([signal], {"nonsense_frames": 1})


def test_an_unknown_field_of_a_datum_raises_nothing_however_deeply_it_is_nested():
    body = msgpack.unpackb(to_body(Signal(0, 0, datum=DATUM)))
    body["datum"]["colour"] = "here"
    before, after = msgpack.packb(body).split(msgpack.packb("here"))
    for depth in range(1100):
        decoder = Decoder()
        found = decoder.feed(frame_of(before + b"\x91" * depth + b"\x00" + after))
        assert found == [Signal(0, 0, datum=DATUM)] or depth > 100
        assert len(found) + decoder.counters["nonsense_frames"] == 1


def test_a_payload_gives_what_a_stream_of_its_bytes_does_wherever_it_is_cut_or_damaged():
    frame = encode(HALT)
    payloads = [frame, 2 * frame, frame_of({"type": "almanac"}), frame_of(b"", header=b"")]
    for place in range(len(frame) + 1):
        payloads += [frame[:place] + each + frame[place + 1 :] for each in (b"", b"~", b"G")]
        payloads += [frame[:place], frame[place:]]
    for payload in payloads:
        whole, stream = Decoder(), Decoder()
        found = stream.feed_frames(payload)
        stream.finish()
        assert (whole.unwrap(payload), whole.counters) == (found, stream.counters)


def test_an_unknown_field_is_ignored():
    assert read(altered(HALT, colour={"red": [1.5]})) == ([HALT], {})


@pytest.mark.parametrize(
    "frame",
    [
        frame_of({"type": "almanac"}),
        frame_of(to_body(HALT), header=b"\x05\x00"),
        frame_of(to_body(HALT), header=b"\x01\x04"),
    ],
)
def test_a_later_type_version_or_flag_is_passed_over(frame):
    assert read(frame) == ([], {"unknown_frames": 1})


@pytest.mark.parametrize(
    "piece", [random.Random(0).randbytes(65_536), bytes(65_536)], ids=["random", "flat"]
)
def test_20_mb_of_noise_are_skipped_in_constant_memory(piece):
    decoder = Decoder()
    tracemalloc.start()
    for _ in range(320):
        assert decoder.feed(piece) == []
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert decoder.feed(encode(HALT)) == [HALT]
    assert decoder.counters["skipped_bytes"] == 320 * (len(piece) - piece.count(b"~"))
    assert peak < 1_000_000


def test_a_seal_is_a_counter_and_half_an_hmac_of_all_before_it():
    frame, _ = golden()["sealed signal"]
    ((signal, content),) = Decoder().feed_frames(frame)
    assert (signal, content[-24:-16]) == (SIGNAL, (42).to_bytes(8))
    assert content[-16:] == hmac.new(KEY, content[:-16], hashlib.sha256).digest()[:16]
    assert Sealer(KEY, {1: 41}).seal(SIGNAL) == frame


def test_only_a_genuine_new_signal_is_admitted_or_moves_a_mark():
    def content(frame):
        return Decoder().feed_frames(frame)[0].content

    sender, receiver = Sealer(KEY, {}), Sealer(KEY, {})
    first, second = content(sender.seal(SIGNAL)), content(sender.seal(SIGNAL))
    assert receiver.admit(1, content(encode(SIGNAL))) == "unsealed_signals"
    assert receiver.admit(1, content(Sealer(bytes(32), {1: 99}).seal(SIGNAL))) == "forged_signals"
    for place in range(2, len(first)):
        forged = first[:place] + bytes([first[place] ^ 1]) + first[place + 1 :]
        assert receiver.admit(1, forged) == "forged_signals"
    assert receiver.marks == {}
    assert receiver.admit(1, second) is None
    assert receiver.admit(1, second) == receiver.admit(1, first) == "replayed_signals"


@settings(max_examples=200)
@given(st.floats(-1e15, 1e15) | st.integers(-99, 99).map(lambda odd: odd * 2.0**-19))
def test_a_float_becomes_the_nearest_reading_and_a_tie_the_even_one(seconds):
    assert to_reading(seconds) == round(Fraction(seconds) * PER_SECOND)
