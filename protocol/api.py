"""The protocol's public names. Everything else in the package may change."""

from protocol.errors import InputError
from protocol.files.config import Config, read_config
from protocol.files.links import read_links, write_links
from protocol.files.public_keys import read_public_keys
from protocol.readings import Reading, to_reading, to_seconds
from protocol.wire.codec import Decoder, encode
from protocol.wire.messages import (
    Antenna,
    Arrival,
    Burn,
    Datum,
    EarthRotation,
    Forecast,
    Halt,
    Hypothesis,
    Link,
    Mark,
    Position,
    RangeBound,
    Reception,
    Sample,
    Signal,
    Telemetry,
    Tick,
    Ties,
)

__all__ = [
    "Antenna",
    "Arrival",
    "Burn",
    "Config",
    "Datum",
    "Decoder",
    "EarthRotation",
    "Forecast",
    "Halt",
    "Hypothesis",
    "InputError",
    "Link",
    "Mark",
    "Position",
    "RangeBound",
    "Reading",
    "Reception",
    "Sample",
    "Signal",
    "Telemetry",
    "Tick",
    "Ties",
    "encode",
    "read_config",
    "read_links",
    "read_public_keys",
    "to_reading",
    "to_seconds",
    "write_links",
]
