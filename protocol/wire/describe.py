"""Messages as JSON objects, for people and scripts. Readings are strings, so no digit is lost."""

import dataclasses
from typing import Any

from protocol.readings import to_text
from protocol.wire.codec import Decoded, Decoder, is_sealed, is_signed
from protocol.wire.messages import Arrival

_READINGS = {"clock", "date", "end", "epoch", "onset", "reading", "received", "sent", "start", "t"}
# Shown only when set, so that a script sees a message of the plane as it always did.
_OPTIONAL = {
    "antenna", "burns", "clock_noise", "earth", "estimates", "forecast", "heard", "hypotheses",
    "marks", "more_partners", "name", "partner", "range_bound", "rumours", "spin", "terms", "ties",
    "utc_until", "worst_fault",
}  # fmt: skip


def describe_frame(decoded: Decoded, decoder: Decoder) -> dict[str, Any]:
    """An Arrival shows as the message that it carries, with the receiver's reading as `arrived`."""
    message = decoded.message
    if isinstance(message, Arrival):
        carried = decoder.unwrap(message.payload)
        if len(carried) == 1 and not isinstance(carried[0].message, Arrival):
            return describe_frame(carried[0], decoder) | {"arrived": to_text(message.clock)}
    sealed = {"sealed": True} if is_sealed(decoded.content) else {}
    signed = {"signed": True} if is_signed(decoded.content) else {}
    return {"type": type(message).__name__.lower(), **describe(message), **sealed, **signed}


def describe(record: Any) -> dict[str, Any]:
    """The fields of a message, or of a record inside one."""
    fields = ((name, getattr(record, name)) for name in record.__match_args__)
    return {
        name: _value(name, value)
        for name, value in fields
        if name not in _OPTIONAL or value not in (None, (), {})
    }


def _value(name: str, value: Any) -> Any:
    if name in _READINGS and isinstance(value, int):
        return to_text(value)
    if isinstance(value, bytes):
        return value.hex()
    if name == "heard":
        return {receiver: to_text(received) for receiver, received in value}
    if type(value) is tuple:
        return [_value("", item) for item in value]
    is_record = isinstance(value, tuple) or dataclasses.is_dataclass(value)
    return describe(value) if is_record else value
