"""The small decoder on a real MicroPython interpreter, against the main decoder."""

import ast
import json
import platform
import random
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

import msgpack
import pytest

from hil_tests.support.wire import (
    ANTENNA_POSITION,
    EARTH_POSITION,
    HALT,
    KERR_POSITION,
    KEY,
    MESSAGES,
    NONSENSE,
    POSITION,
    SPATIAL_MESSAGES,
    USER_MESSAGES,
    altered,
    broadcasts_in,
    frame_of,
    golden,
    in_floats,
)
from protocol.micropython import broadcasts
from protocol.wire.codec import encode, to_body
from protocol.wire.messages import Arrival
from protocol.wire.signature import Signer

INTERPRETER = shutil.which("micropython", path=sysconfig.get_path("scripts"))
EXAMPLE = Path(__file__).parents[2] / "docs/examples/pico_uart.py"
HEAP = "160K"  # Less than a Pico has free, though pointers here are twice as wide.

DRIVER = """
import json, sys
from broadcasts import Decoder
decoder, stream = Decoder(), open("stream", "rb")
while data := stream.read(int(sys.argv[1])):
    for broadcast in decoder.feed(data):
        print(json.dumps(broadcast))
"""
MOCK_MACHINE = """
Pin = int
class UART:
    def __init__(self, *arguments, **settings):
        self.pieces = [None, open("stream", "rb").read()]
    def read(self, size):
        if not self.pieces:
            raise SystemExit
        return self.pieces.pop(0)
"""

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64" or sys.platform != "linux",
    reason="the interpreter is built for x86-64 Linux only",
)


@pytest.fixture
def micropython(tmp_path):
    def run(script, stream, *arguments):
        shutil.copy(broadcasts.__file__, tmp_path)
        (tmp_path / "machine.py").write_text(MOCK_MACHINE)
        (tmp_path / "main.py").write_text(script)
        (tmp_path / "stream").write_bytes(stream)
        command = [INTERPRETER, "-X", f"heapsize={HEAP}", "main.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.splitlines()

    return run


@pytest.fixture
def decode(micropython):
    return lambda stream, size=256: list(map(json.loads, micropython(DRIVER, stream, str(size))))


@pytest.mark.parametrize("size", [1, 256])
def test_it_agrees_on_the_golden_frames(decode, size):
    stream = b"".join(frame for frame, _ in golden().values())
    found = decode(stream, size)
    assert [broadcast["type"] for broadcast in found] == ["position", "halt", "halt", "position"]
    assert list(map(in_floats, found)) == broadcasts_in(stream)


def test_it_agrees_on_the_packets_of_a_large_constellation(decode):
    stream = b"".join(frame for frame, _ in golden("wide.jsonl").values())
    found = decode(stream)
    assert [(each["sender"], each.get("suspect")) for each in found] == [
        (999, None),
        (999, 0),
        (2, 999),
    ]
    assert list(map(in_floats, found)) == broadcasts_in(stream)


def test_it_agrees_on_a_damaged_stream(decode):
    draw = random.Random(1)
    stream = bytearray().join(map(encode, draw.choices(list(MESSAGES.values()), k=1000)))
    for _ in range(400):
        place = draw.randrange(len(stream))
        stream[place : place + draw.choice((0, 1, 40))] = draw.randbytes(draw.choice((0, 1, 40)))
    stream[5000:5000] = bytes(300_000)
    expected = broadcasts_in(bytes(stream))
    assert 200 < len(expected) < 350
    assert list(map(in_floats, decode(stream))) == expected


def test_it_reads_broadcasts_in_3_plus_1_signed_or_not(decode):
    signed = Signer(KEY).sign(replace(EARTH_POSITION, name="E11"))
    messages = [*SPATIAL_MESSAGES.values(), *USER_MESSAGES.values(), Arrival(5, signed)]
    stream = b"".join(map(encode, messages)) + signed + Signer(KEY).sign(HALT)
    assert len(broadcasts_in(stream)) == 7
    assert list(map(in_floats, decode(stream))) == broadcasts_in(stream)


def test_it_gives_a_spin_even_of_0_and_passes_over_a_later_version(decode):
    stream = encode(Arrival(5, Signer(KEY).sign(KERR_POSITION)))
    stream += encode(replace(KERR_POSITION, spin=0.0))
    stream += frame_of(to_body(KERR_POSITION), b"\x05\x00") + frame_of(b"", b"")
    found = decode(stream)
    assert [position["spin"] for position in found] == [[-7, -3], [0, 0]]
    assert list(map(in_floats, found)) == broadcasts_in(stream)


def test_it_refuses_the_same_nonsense_in_3_plus_1(decode):
    one, term = [1, 0], 4 * [[1, 0]]
    forecasts = [one, [], one], [one, 13 * [term], one], [one, [term[:3]], one], 3 * [one]
    fields = [{"forecast": each} for each in forecasts] + [{"ties": [one]}, {"earth": {}}]
    fields += [{"range_bound": [one]}, {"range_bound": [[-1, 0], one]}]
    fields += [{"antenna": [term, term, one]}, {"tight": [one, [-1, 0], one]}]
    stream = b"".join(altered(EARTH_POSITION, **each) for each in fields)
    assert decode(stream) == broadcasts_in(stream) == []


@pytest.mark.parametrize(
    ("position", "antenna"),
    [(EARTH_POSITION, (0, 0, 0, 0, 0)), (ANTENNA_POSITION, (0, 0.25, 0.125, 0.625, 0.0625))],
)
def test_it_follows_a_forecast_to_the_antenna_in_integers(micropython, position, antenna):
    script = """
from broadcasts import Decoder, UNITS, event_at
position = Decoder().feed(open("stream", "rb").read())[0]
for seconds in (-1, 3, 8):
    print(event_at(position, position["clock"] + seconds * UNITS // 2))
"""
    early, half_way, late = map(ast.literal_eval, micropython(script, encode(position)))
    x, y = 23303058.9375 + 3107.25 / 2 - 1.125 / 4, -1234567.125 - 10557.75 / 2 + 0.375 / 4
    expected = [3601.5 + 2.0**-33, x, y, -7654321.5 + 336.5 / 2, 0.375]
    expected = [centre + offset for centre, offset in zip(expected, antenna, strict=True)]
    assert (early, [each / 10**18 for each in half_way], late) == (None, expected, None)


def test_it_refuses_the_same_nonsense(decode):
    found = decode(b"".join(NONSENSE.values()) + encode(HALT))
    assert list(map(in_floats, found)) == broadcasts_in(encode(HALT))


def test_it_passes_over_an_unknown_field_of_any_msgpack_type(decode):
    extensions = [msgpack.ExtType(5, bytes(size)) for size in (1, 3, 16, 300)]
    novel = [1.5, None, True, -40_000, "x" * 300, bytes(300), [0] * 20, dict.fromkeys(range(20))]
    found = decode(altered(POSITION, novel=novel + extensions))
    assert list(map(in_floats, found)) == broadcasts_in(encode(POSITION))


def test_it_gives_every_digit_and_makes_no_float(decode):
    (position,) = decode(encode(POSITION))
    assert position["clock"] == 1400000000_123456789012345678
    assert (position["t"], position["x"]) == (3600 * 10**18 + 1, 23303058_9375 * 10**14)
    assert position["datum"]["theta"] == [-3, -2]
    # This interpreter's floats have 64 bits, so show that the source has no way to make one.
    for node in ast.walk(ast.parse(Path(broadcasts.__file__).read_text())):
        assert not isinstance(node, ast.Div)
        assert not (isinstance(node, ast.Constant) and isinstance(node.value, float))
        assert not (isinstance(node, ast.Name) and node.id in ("float", "math", "struct"))


def test_the_pico_example_prints_what_its_uart_hears(micropython):
    assert micropython(EXAMPLE.read_text(), encode(POSITION) + b"noise" + encode(HALT)) == [
        "1 3600.000000000000000001 23303058.937500000000000000 -1234567.125000000000000000 "
        "0.250000000000000000",
        "2 halt: inconsistent",
    ]
