"""Decodes Groundless broadcasts on MicroPython. Copy this one file to the board.

It never makes a float, so 32-bit floats lose nothing. A time or a length comes as an integer count
of 1e-18 of its unit, and any other real number as (mantissa, exponent): mantissa * 2**exponent.
"""

from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

UNITS = 10**18

_MAX_FRAME_BYTES = 4096  # Far more than a broadcast needs, and little for a small board.
_MAX_DEPTH = 8
_MAX_WHOLE = 10**15
_REQUIRED = "required"
_OPTIONAL = "optional"  # Such a field is left out of the result when it is absent.
_SIGNATURE_BYTES = 72
_VERSIONS = (1, 2, 3, 4)
_PLAIN_OR_SIGNED = (0, 2)

# Each field's name, kind and default. A kind that is a range holds those integers. One that is a
# tuple is an array with an item of each kind, and a list is [the items' kind, fewest, most].
_ID = range(65536)
_TIES = ("size", "size")
_OFFSET = ("real", "real", "real")
_MARK = (_ID, "fixed", "fixed", "real", "real", "real")
_RECORDS: "dict[str, tuple[tuple[str, object, object], ...]]" = {
    "arrival": (("clock", "fixed", _REQUIRED), ("payload", "binary", _REQUIRED)),
    "halt": (
        ("sender", _ID, _REQUIRED),
        ("clock", "fixed", _REQUIRED),
        ("reason", "name", _REQUIRED),
        ("suspect", _ID, None),
        ("detail", "detail", ""),
        ("wide_suspect", _ID, _OPTIONAL),
    ),
    "position": (
        ("sender", _ID, _REQUIRED),
        ("clock", "fixed", _REQUIRED),
        ("t", "fixed", _REQUIRED),
        ("x", "fixed", _REQUIRED),
        ("y", "fixed", _REQUIRED),
        ("z", "fixed", _REQUIRED),
        ("bound", "bound", _REQUIRED),
        ("datum", "datum", _REQUIRED),
        ("period", "positive", _REQUIRED),
        ("c", "positive", _REQUIRED),
        ("alpha", "size", _REQUIRED),
        ("surface_radius", "size", (0, 0)),
        ("term_k", "real", (0, 0)),
        ("term_n", range(-8, 9), 0),
        ("ties", _TIES, _OPTIONAL),
        ("forecast", ("positive", [("real",) * 4, 1, 12], "bound"), _OPTIONAL),
        ("earth", "earth", _OPTIONAL),
        ("range_bound", ("size", "size"), _OPTIONAL),
        ("antenna", (_OFFSET, _OFFSET, "size"), _OPTIONAL),
        ("name", "name", _OPTIONAL),
        ("spin", "real", _OPTIONAL),
        ("tight", ("bound", "bound", "size"), _OPTIONAL),
    ),
    "earth": (
        ("epoch", "fixed", _REQUIRED),
        ("date", "fixed", _REQUIRED),
        ("pole_x", "real", _REQUIRED),
        ("pole_y", "real", _REQUIRED),
        ("ut1_less_gps", "real", _REQUIRED),
        ("error", "size", _REQUIRED),
        ("drift", "size", _REQUIRED),
        ("gps_less_utc", range(-127, 128), _REQUIRED),
        ("pole_x_rate", "real", (0, 0)),
        ("pole_y_rate", "real", (0, 0)),
        ("ut1_rate", "real", (0, 0)),
        ("leap_day", range(65536), 0),
        ("leap_step", range(-1, 2), 0),
        ("utc_until", range(65536), _OPTIONAL),
    ),
    "datum": (
        ("frame", "count", _REQUIRED),
        ("serial", "count", _REQUIRED),
        ("anchor", _ID, _REQUIRED),
        ("reading", "fixed", _REQUIRED),
        ("t", "fixed", _REQUIRED),
        ("theta", "real", _REQUIRED),
        ("parent", _ID, None),
        ("slip_t", "size", (0, 0)),
        ("slip_theta", "size", (0, 0)),
        ("marks", [_MARK, 2, 4], _OPTIONAL),
        ("ties", _TIES, _OPTIONAL),
    ),
}


class Decoder:
    """Feed it bytes in pieces of any size. `dropped` counts the damaged frames."""

    def __init__(self) -> None:
        self.dropped = 0
        self._pending = b""

    def feed(self, data: bytes) -> list[dict[str, object]]:
        """Each position and halt that `data` completes, with `arrived` if a radio stamped it."""
        pieces = (self._pending + data).split(b"\x7e")
        self._pending = pieces.pop()[: _MAX_FRAME_BYTES + 1]
        broadcasts = []
        for piece in pieces:
            try:
                broadcast = _broadcast(piece) if piece else None
            except ValueError:
                self.dropped += 1
            else:
                if broadcast:
                    broadcasts.append(broadcast)
        return broadcasts


def to_text(units: int) -> str:
    """A time or a length in decimal, with every digit."""
    whole, fraction = divmod(abs(units), UNITS)
    return ("-" if units < 0 else "") + str(whole) + "." + str(UNITS + fraction)[1:]


def event_at(position: dict[str, object], reading: int) -> list[int] | None:
    """t, x, y, z and the bound when the sender's clock shows `reading`, by the position's forecast.

    They are of its antenna, to which users range. None if no forecast covers that reading.
    """
    fields: Any = position
    if "forecast" not in fields:
        return None
    span, terms, last_bound = fields["forecast"]
    elapsed, whole = reading - fields["clock"], _units(span)
    if not 0 <= elapsed <= whole or not whole:
        return None
    event = [fields["t"] + elapsed, fields["x"], fields["y"], fields["z"]]
    for axis in range(4):
        rest = 0
        for term in reversed(terms):
            rest = (rest + _units(term[axis])) * elapsed // whole
        event[axis] += rest
    event.append(fields["bound"] - (fields["bound"] - last_bound) * elapsed // whole)
    if "antenna" in fields:
        start, end, margin = fields["antenna"]
        for axis in range(3):
            first, last = _units(start[axis]), _units(end[axis])
            event[1 + axis] += first + (last - first) * elapsed // whole
        event[4] += _units(margin) + 1  # Rounded up, as a bound must be.
    return event


def _units(real: tuple[int, int]) -> int:
    mantissa, exponent = real
    return mantissa * UNITS << exponent if exponent >= 0 else mantissa * UNITS >> -exponent


def _broadcast(piece: bytes, stamped: bool = False) -> dict[str, object] | None:
    body = _body(piece)
    kind = body.get("type")
    if kind == "position":
        return dict(_tightened(_record("position", body)), type=kind)
    if kind == "halt":
        halt = _record("halt", body)
        suspect = halt.pop("wide_suspect", halt["suspect"])
        return dict(halt, suspect=suspect, type=kind)
    if kind != "arrival" or stamped:
        return None
    arrival = _record("arrival", body)
    payload = arrival["payload"]
    assert isinstance(payload, bytes)
    broadcast = _broadcast(payload.strip(b"\x7e"), True)
    return dict(broadcast, arrived=arrival["clock"]) if broadcast else None


def _tightened(fields: "Any") -> "Any":
    """Beside an antenna, the bounds are widened for readers that ignore it. This undoes that."""
    tight = fields.pop("tight", None)
    if tight and "antenna" in fields:
        fields["bound"] = tight[0]
        if "forecast" in fields:
            fields["forecast"][2] = tight[1]
        if "range_bound" in fields:
            fields["range_bound"][0] = tight[2]
    return fields


def _body(piece: bytes) -> dict[object, object]:
    """Empty for a sealed signal, and for a later version. A signature is not checked."""
    frame = piece.replace(b"\x7d\x5e", b"\x7e").replace(b"\x7d\x5d", b"\x7d")
    _require(len(piece) <= _MAX_FRAME_BYTES and frame[:1] == b"G")
    _require(int.from_bytes(frame[1:3], "big") == len(frame) - 7)
    _require(int.from_bytes(frame[-4:], "big") == crc32(frame[:-4]))
    if frame[3] not in _VERSIONS or frame[4] not in _PLAIN_OR_SIGNED:
        return {}
    reader = _Msgpack(frame[5 : -4 - _SIGNATURE_BYTES if frame[4] else -4])
    body = reader.value(0)
    if not isinstance(body, dict) or reader.at != len(reader.data):
        raise ValueError
    return body


def _record(name: str, body: object) -> dict[str, object]:
    if not isinstance(body, dict):
        raise ValueError
    record: dict[str, object] = {}
    for field, kind, default in _RECORDS[name]:
        _require(field in body or default != _REQUIRED)
        if field in body or default != _OPTIONAL:
            record[field] = _field(kind, body[field]) if field in body else default
    return record


def _field(kind: object, value: object) -> object:
    if kind == "datum" or kind == "earth":
        return _record(str(kind), value)
    if isinstance(kind, (tuple, list)):
        return _array(kind, value)
    if isinstance(kind, range):
        _require(type(value) is int and kind.start <= value < kind.stop)
    elif kind == "count":
        _require(type(value) is int and value >= 0)
    elif kind == "binary":
        _require(type(value) is bytes)
    elif kind == "name" or kind == "detail":
        _require(type(value) is str and len(value) <= (32 if kind == "name" else 200))
    else:
        return _number(kind, value)
    return value


def _array(kind: "Any", items: object) -> object:
    if not isinstance(items, list):
        raise ValueError
    if isinstance(kind, list):
        _require(kind[1] <= len(items) <= kind[2])
        kind = (kind[0],) * len(items)
    _require(len(items) == len(kind))
    return [_field(kind[index], item) for index, item in enumerate(items)]


def _number(kind: object, pair: object) -> object:
    if not isinstance(pair, list) or [type(part) for part in pair] != [int, int]:
        raise ValueError
    first, second = pair
    _require(first >= 0 or kind == "fixed" or kind == "real")
    if kind == "fixed" or kind == "bound":
        _require(abs(first) <= _MAX_WHOLE and 0 <= second < UNITS)
        return first * UNITS + second
    _require(abs(first) < 2**53 and -1074 <= second <= 970 and (first > 0 or kind != "positive"))
    return first, second


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


class _Msgpack:
    """Reads all of msgpack, so that it can pass over fields that it does not know."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def value(self, depth: int) -> object:
        _require(depth <= _MAX_DEPTH)
        tag = self._unsigned(1)
        if tag < 0x80 or tag >= 0xE0:
            return tag if tag < 0x80 else tag - 256
        if tag < 0x90 or tag in (0xDE, 0xDF):
            return self._map(tag - 0x80 if tag < 0x90 else self._unsigned(2 << tag - 0xDE), depth)
        if tag < 0xA0 or tag in (0xDC, 0xDD):
            size = tag - 0x90 if tag < 0xA0 else self._unsigned(2 << tag - 0xDC)
            return [self.value(depth + 1) for _ in self._items(size)]
        if tag < 0xC0 or tag >= 0xD9:
            size = tag - 0xA0 if tag < 0xC0 else self._unsigned(1 << tag - 0xD9)
            return self._take(size).decode()
        return self._scalar(tag)

    def _map(self, size: int, depth: int) -> dict[object, object]:
        items: dict[object, object] = {}
        for _ in self._items(size):
            key = self.value(depth + 1)
            _require(not isinstance(key, (list, dict)))
            items[key] = self.value(depth + 1)
        return items

    def _scalar(self, tag: int) -> object:
        _require(tag != 0xC1)
        if tag <= 0xC3:
            return None if tag == 0xC0 else tag == 0xC3
        if tag <= 0xC6:
            return self._take(self._unsigned(1 << tag - 0xC4))
        if 0xCC <= tag <= 0xD3:
            size = 1 << (tag & 3)
            number = self._unsigned(size)
            negative = tag >= 0xD0 and number >> 8 * size - 1
            return number - (1 << 8 * size) if negative else number
        # No known field is a float or an extension, so these are passed over.
        if tag <= 0xC9:
            self._take(1 + self._unsigned(1 << tag - 0xC7))
        else:
            self._take(4 << tag - 0xCA if tag <= 0xCB else 1 + (1 << tag - 0xD4))
        return None

    def _items(self, size: int) -> range:
        _require(size <= len(self.data))
        return range(size)

    def _unsigned(self, size: int) -> int:
        return int.from_bytes(self._take(size), "big")

    def _take(self, size: int) -> bytes:
        self.at += size
        _require(self.at <= len(self.data))
        return self.data[self.at - size : self.at]
