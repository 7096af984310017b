"""Messages to frames, and a stream of bytes back to messages.

A frame's content is a version byte, a flags byte, the msgpack body and any seal or signature.
"""

from collections import Counter
from typing import NamedTuple

from protocol.wire.frames import Deframer, sole_content, to_frame
from protocol.wire.messages import Message
from protocol.wire.packing import pack, unpack
from protocol.wire.schema import SCHEMA
from protocol.wire.versions import WIRE_VERSION, version_of

SEAL_BYTES = 24
SIGNATURE_BYTES = 72

_PLAIN, _SEALED, _SIGNED = 0, 1, 2
_BODY_ENDS = {_PLAIN: None, _SEALED: -SEAL_BYTES, _SIGNED: -SIGNATURE_BYTES}
_BODY_OF = {
    bytes([version, flags]): slice(2, end)
    for version in range(1, WIRE_VERSION + 1)
    for flags, end in _BODY_ENDS.items()
}


class Decoded(NamedTuple):
    message: Message
    content: bytes

    @property
    def frame(self) -> bytes:
        """The frame as its sender wrote it, with its seal and any unknown fields."""
        return to_frame(self.content)


def encode(message: Message) -> bytes:
    """One whole frame. Raises ValueError if a value is past the wire's limits."""
    return to_frame(to_header(message) + to_body(message))


def to_header(message: Message, *, sealed: bool = False, signed: bool = False) -> bytes:
    flags = _SEALED if sealed else _SIGNED if signed else _PLAIN
    return bytes([version_of(message), flags])


def is_sealed(content: bytes) -> bool:
    return content[:2] in _BODY_OF and content[1] == _SEALED


def is_signed(content: bytes) -> bool:
    return content[:2] in _BODY_OF and content[1] == _SIGNED


def to_body(message: Message) -> bytes:
    name = type(message).__name__.lower()
    return pack({"type": name, **SCHEMA[name].pack(message)})


class Decoder:
    """Reads a stream in pieces of any size. It never raises: it skips, and counts in `counters`."""

    def __init__(self, counters: Counter[str] | None = None) -> None:
        self.counters: Counter[str] = Counter() if counters is None else counters
        self._deframer = Deframer(self.counters)

    def feed(self, data: bytes) -> list[Message]:
        return [decoded.message for decoded in self.feed_frames(data)]

    def feed_frames(self, data: bytes) -> list[Decoded]:
        """Like `feed`, for whoever must relay or authenticate the very bytes."""
        contents = self._deframer.feed(data)
        return [Decoded(found, content) for content in contents if (found := self._read(content))]

    def unwrap(self, payload: bytes) -> list[Decoded]:
        """What an Arrival's payload holds. Damage there is counted here too."""
        if (content := sole_content(payload)) is not None:
            return [Decoded(message, content)] if (message := self._read(content)) else []
        decoder = Decoder(self.counters)
        found = decoder.feed_frames(payload)
        decoder.finish()
        return found

    def finish(self) -> None:
        """Call when the stream ends or breaks off, to drop and count a frame that was cut."""
        self._deframer.finish()

    def summary(self) -> str:
        """What was skipped, in words."""
        kinds = ", ".join(
            f"{name.replace('_', ' ')}: {count}"
            for name, count in sorted(self.counters.items())
            if name != "skipped_bytes"
        )
        return f"skipped {self.counters['skipped_bytes']} bytes" + (kinds and f" ({kinds})")

    def _read(self, content: bytes) -> Message | None:
        try:
            message = _to_message(content)
        except (ValueError, TypeError):
            counter = "nonsense_frames"
        else:
            if message:
                return message
            counter = "unknown_frames"
        self.counters[counter] += 1
        self.counters["skipped_bytes"] += len(content)
        return None


def _to_message(content: bytes) -> Message | None:
    """None for a version, flag or type from a later Groundless."""
    if not (span := _BODY_OF.get(content[:2])):
        return None
    body = unpack(content[span])
    if type(body) is not dict or type(body.get("type")) is not str:
        raise ValueError("not a map with a type")
    kind = SCHEMA.get(body["type"])
    return kind.unpack(body) if kind else None
