"""Sample messages, the golden frames, and frames built by hand."""

import json
import math
from dataclasses import is_dataclass, replace
from pathlib import Path

import msgpack

from protocol.readings import MAX_SECONDS, PER_SECOND, to_reading
from protocol.wire.codec import Decoder, encode, to_body
from protocol.wire.frames import to_frame
from protocol.wire.messages import (
    MAX_ID,
    MAX_LINKS,
    Antenna,
    Arrival,
    Burn,
    Datum,
    EarthRotation,
    Event,
    Forecast,
    Halt,
    Link,
    Mark,
    Position,
    Probe,
    RangeBound,
    Reception,
    Sample,
    Signal,
    Telemetry,
    Tick,
    Ties,
)

DATA = Path(__file__).parents[1] / "data"
KEY = bytes(range(32))

NOW = to_reading("1400000000.123456789012345678")
DATUM = Datum(7, 2, 0, NOW - to_reading(60), to_reading("3540.5"), -0.75, 1, 2.0**-40, 2.0**-36)
LINKS = (
    Link(1, to_reading("-0.0794305272554813"), 0, to_reading("-0.0000004307895315")),
    Link(2, to_reading("126"), 1, NOW),
)
SIGNAL = Signal(1, NOW, LINKS, DATUM, operating=True)
POSITION = Position(
    sender=1,
    clock=NOW,
    t=to_reading("3600.000000000000000001"),
    x=23303058.9375,
    y=-1234567.125,
    z=0.0,
    bound=0.25,
    datum=DATUM,
    period=1.0,
    c=299792458.0,
    alpha=0.008870355,
    surface_radius=6378137.0,
    term_k=-3.7e-53,
    term_n=2,
)
HALT = Halt(2, NOW, "inconsistent", 0, "χ² is too high")
MESSAGES = {
    "tick": Tick(to_reading("126.5")),
    "signal": SIGNAL,
    "empty signal": Signal(0, 0),
    "position": POSITION,
    "halt": HALT,
    "halt with no suspect": Halt(0, to_reading("-1.5"), "acquiring"),
    "arrival of a signal": Arrival(NOW + 1, encode(SIGNAL)),
    "arrival of a position": Arrival(NOW + 2, encode(POSITION)),
    "probe": Probe(b"\x00\x7d\x7e\xff", answered=True),
    "telemetry": Telemetry(
        1,
        NOW,
        "halted",
        1.5,
        12,
        {"noise_bursts": 3},
        (Event(NOW, "error", "halted", "why"),),
        {2: -0.5},
    ),
}

MARKS = (
    Mark(0, DATUM.reading, DATUM.t, 15894808.0, -5447603.5, 0.1),
    Mark(5, NOW, to_reading("3600.25"), -0.5, 0.0, 24362172.0),
)
SPATIAL_DATUM = replace(DATUM, theta=0.0, marks=MARKS)
SPATIAL_POSITION = replace(
    POSITION,
    z=-7654321.5,
    datum=SPATIAL_DATUM,
    ties=Ties(2.0**-25, 2.0**-30),
    forecast=Forecast(3.0, ((2.0**-32, 3107.25, -10557.75, 336.5), (0.0, -1.125, 0.375, 0.0)), 0.5),
)
SPATIAL_SIGNAL = Signal(1, NOW, LINKS, SPATIAL_DATUM, True, ((0, LINKS[0].received), (1, NOW)))
SPATIAL_MESSAGES = {
    "tick with a partner": Tick(to_reading("126.5"), partner=0),
    "signal in 3+1": SPATIAL_SIGNAL,
    "position in 3+1": SPATIAL_POSITION,
    "arrival of a position in 3+1": Arrival(NOW + 2, encode(SPATIAL_POSITION)),
}

EPOCH = to_reading(1167220817)
ROTATION = EarthRotation(
    EPOCH, EPOCH, 0.125, 0.25, -17.5, 2**-7, 2**-4, 17, 0, 0, -(2**-10), 13510, 1
)
EARTH_POSITION = replace(
    SPATIAL_POSITION,
    datum=replace(SPATIAL_DATUM, ties=SPATIAL_POSITION.ties),
    earth=ROTATION,
    range_bound=RangeBound(0.125, 0.25),
)
ANTENNA_POSITION = replace(EARTH_POSITION, antenna=Antenna((0.5, -0.5, 0.25), (0, 0.75, 1), 2**-4))
USER_MESSAGES = {
    "sample": Sample(NOW, (Reception(1, NOW - 10**17, 2.0**-32, -(2.0**-20)), Reception(5, NOW))),
    "earthrotation": ROTATION,
    "position on the real Earth": EARTH_POSITION,
    "burn": Burn(1, NOW, NOW + to_reading(120)),
    "position with an antenna": ANTENNA_POSITION,
}

_TILT = Ties(2.0**-20, 0.0)
KERR_POSITION = replace(
    SPATIAL_POSITION,
    datum=replace(SPATIAL_DATUM, ties=_TILT),
    term_k=0.0,
    term_n=0,
    ties=_TILT,
    spin=-0.875,
)

_WIDE_DATUM = replace(EARTH_POSITION.datum, anchor=256, parent=65535)
WIDE_MESSAGES = {
    "position of satellite 999": replace(
        EARTH_POSITION, sender=999, datum=_WIDE_DATUM, name="L1000"
    ),
    "halt of satellite 999": replace(HALT, sender=999),
    "halt that suspects satellite 999": replace(HALT, suspect=999),
    "signal of satellite 999": replace(SIGNAL, sender=999, links=(Link(300, 0, 999, NOW),)),
    "tick to satellite 999": Tick(NOW, partner=999),
    "sample of satellite 999": Sample(NOW, (Reception(999, NOW),)),
}


def golden(file="frames.jsonl"):
    """Each golden frame by name, as (bytes, what `groundless decode` prints for it)."""
    lines = (DATA / "golden" / file).read_text().splitlines()
    return {
        entry["name"]: (bytes.fromhex(entry["frame"]), entry["decoded"])
        for entry in map(json.loads, lines)
    }


def frame_of(body, header=b"\x01\x00"):
    """A frame with a sound CRC round any body: a value to pack, or packed bytes."""
    return to_frame(header + (body if isinstance(body, bytes) else msgpack.packb(body)))


def altered(message, **fields):
    return frame_of(msgpack.unpackb(to_body(message)) | fields)


_LINK = 1, 0, 0, 2, 0, 0
_LINK_RANGES = (0, MAX_ID), (-MAX_SECONDS, MAX_SECONDS), (0, PER_SECOND - 1)
NONSENSE = {
    "NaN": altered(POSITION, bound=math.nan),
    "NaN in a pair": altered(POSITION, x=[math.nan, 0]),
    "a negative bound": altered(POSITION, bound=[-1, 0]),
    "a speed of light of zero": altered(POSITION, c=[0, 0]),
    "a spin of nil": altered(KERR_POSITION, spin=None),
    "a spin as a float": altered(KERR_POSITION, spin=0.5),
    "a real that overflows": altered(POSITION, alpha=[1, 5000]),
    "too many attoseconds": altered(HALT, clock=[0, 10**18]),
    "too many seconds": altered(HALT, clock=[2**63, 0]),
    "an id as text": altered(HALT, sender="1"),
    "an id as a boolean": altered(HALT, sender=True),
    "an id out of range": altered(HALT, suspect=65536),
    "a wide suspect out of range": altered(HALT, wide_suspect=65536),
    "endless text": altered(HALT, detail="x" * 201),
    "a missing field": frame_of({"type": "tick"}),
    "no type": frame_of({"clock": [0, 0]}),
    "not a map": frame_of([1, 2]),
    "half a link": altered(SIGNAL, links=[1, 0, 0]),
    **{
        f"{value!r} as item {index} of a link": altered(
            SIGNAL, links=[*_LINK[:index], value, *_LINK[index + 1 :]]
        )
        for index, (low, high) in enumerate(2 * _LINK_RANGES)
        for value in (low - 1, high + 1, 0.5, True)
    },
    "too many links": altered(SIGNAL, links=[1, 0, 0, 2, 0, 0] * (MAX_LINKS + 1)),
    "deep nesting": frame_of(b"\x91" * 30_000 + b"\x00"),
    "a huge array": frame_of(b"\xdd\xff\xff\xff\xff"),
    "a huge map": frame_of(b"\xdf\xff\xff\xff\xff"),
    "huge text": frame_of(b"\xdb\xff\xff\xff\xff"),
    "long arrays that are never filled": frame_of(b"\xdc\x70\x00" * 10_000),
    "longer arrays that are never filled": frame_of(b"\xdd\x00\x00\x70\x00" * 6_000),
    "a few long arrays that are never filled": frame_of(b"\xdc\x0b\x00" * 1_000),
    "a key that is an array": frame_of(b"\x81\x90\x00"),
    "bytes after the body": frame_of(to_body(HALT) + b"\x00"),
}


def as_micropython_gives(value):
    """What the small decoder must return for a message that the main one has read, in floats."""
    if isinstance(value, tuple):
        return list(map(as_micropython_gives, value))
    if not is_dataclass(value):
        return value
    optional = {"marks", "ties", "forecast", "earth", "range_bound", "antenna", "utc_until", "name"}
    fields = {name: getattr(value, name) for name in value.__match_args__}
    fields = {k: as_micropython_gives(v) for k, v in fields.items() if v or k not in optional}
    if fields.get("spin") is None:
        fields.pop("spin", None)
    is_message = isinstance(value, Position | Halt)
    return fields | ({"type": type(value).__name__.lower()} if is_message else {})


def in_floats(value, name=""):
    """A broadcast of the small decoder, with its lengths and reals rounded to float64."""
    if isinstance(value, dict):
        return {key: in_floats(item, key) for key, item in value.items()}
    if name == "forecast":
        return [*map(in_floats, value[:2]), value[2] / 10**18]
    if isinstance(value, list | tuple):
        is_real = list(map(type, value)) == [int, int]
        return value[0] * 2.0 ** value[1] if is_real else list(map(in_floats, value))
    return value / 10**18 if name in ("x", "y", "z", "bound") else value


def broadcasts_in(stream):
    """The main decoder's account of a stream, in the small decoder's terms."""
    decoder, found = Decoder(), []
    for message in decoder.feed(stream):
        stamp = {}
        if isinstance(message, Arrival):
            stamp, carried = {"arrived": message.clock}, decoder.unwrap(message.payload)
            message = carried[0].message if len(carried) == 1 else None
        if isinstance(message, Position | Halt):
            found.append(as_micropython_gives(message) | stamp)
    return found
