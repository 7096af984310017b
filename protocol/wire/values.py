"""The kinds of value in a message: how each goes into msgpack, and is checked on its way out.

No float crosses the wire. So none can be NaN, and a reader with 32-bit floats loses nothing.
Whatever is out of range raises ValueError, and whatever has the wrong shape may raise TypeError.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from protocol.readings import MAX_SECONDS, PER_SECOND, Reading
from protocol.wire import packing
from protocol.wire.messages import MAX_ID, MAX_LINKS, Link

_MANTISSA_BITS = 53
_BINARY_EXPONENTS = range(-1074, 971)  # With any mantissa, these fit a float64.
_INTEGERS_PER_LINK = 6


class Kind(NamedTuple):
    pack: Callable[[Any], Any]
    unpack: Callable[[Any], Any]


def integer(low: int, high: int) -> Kind:
    def checked(value: Any) -> int:
        if type(value) is not int or not low <= value <= high:
            raise ValueError(f"not an integer from {low} to {high}")
        return value

    return Kind(lambda value: checked(int(value)), checked)


def text(max_characters: int) -> Kind:
    """Longer text is cut when it is sent, and refused when it is read."""

    def unpack(value: Any) -> str:
        if type(value) is not str or len(value) > max_characters:
            raise ValueError(f"not text of at most {max_characters} characters")
        return value

    return Kind(lambda value: value[:max_characters], unpack)


def binary(max_bytes: int) -> Kind:
    def checked(value: Any) -> bytes:
        if type(value) is not bytes or len(value) > max_bytes:
            raise ValueError(f"not binary data of at most {max_bytes} bytes")
        return value

    return Kind(lambda value: checked(bytes(value)), checked)


def _restricted(kind: Kind, allowed: Callable[[float], bool]) -> Kind:
    def checked(value: float) -> float:
        if not allowed(value):
            raise ValueError(f"{value} is out of range")
        return value

    return Kind(lambda value: kind.pack(checked(value)), lambda pair: checked(kind.unpack(pair)))


def remembered(kind: Kind) -> Kind:
    """For a value that is sent again and again, such as a datum or the speed of light."""
    read = lru_cache(maxsize=16)(lambda packed: kind.unpack(packing.unpack(packed)))

    def unpack(value: Any) -> Any:
        return read(packing.pack(value)) if type(value) is dict else kind.unpack(value)

    return Kind(lru_cache(maxsize=16)(kind.pack), unpack)


def or_nil(kind: Kind) -> Kind:
    return Kind(
        lambda value: None if value is None else kind.pack(value),
        lambda value: None if value is None else kind.unpack(value),
    )


def sequence(kind: Kind, max_items: int) -> Kind:
    """Only the last `max_items` are sent."""

    def unpack(values: Any) -> tuple[Any, ...]:
        if type(values) is not list or len(values) > max_items:
            raise ValueError(f"not an array of at most {max_items} items")
        return tuple(map(kind.unpack, values))

    return Kind(lambda values: [kind.pack(value) for value in values[-max_items:]], unpack)


def counted(kind: Kind, fewest: int, most: int) -> Kind:
    """A sequence that means something else if it is cut, so its length is checked both ways."""

    def checked(items: Any) -> Any:
        if type(items) not in (list, tuple) or not fewest <= len(items) <= most:
            raise ValueError(f"not an array of {fewest} to {most} items")
        return items

    return Kind(
        lambda items: [kind.pack(item) for item in checked(tuple(items))],
        lambda items: tuple(map(kind.unpack, checked(items))),
    )


def row(*kinds: Kind, make: Callable[[Any], Any] = tuple) -> Kind:
    """An array with one item of each kind. `make` builds the value from the items."""

    def unpack(items: Any) -> Any:
        if type(items) is not list:
            raise ValueError("not an array")
        return make([kind.unpack(item) for kind, item in zip(kinds, items, strict=True)])

    return Kind(
        lambda items: [kind.pack(item) for kind, item in zip(kinds, items, strict=True)], unpack
    )


def mapping(keys: Kind, values: Kind, max_items: int) -> Kind:
    def unpack(items: Any) -> dict[Any, Any]:
        if type(items) is not dict or len(items) > max_items:
            raise ValueError(f"not a map of at most {max_items} items")
        return {keys.unpack(key): values.unpack(value) for key, value in items.items()}

    def pack(items: Any) -> dict[Any, Any]:
        return {
            keys.pack(key): values.pack(value) for key, value in islice(items.items(), max_items)
        }

    return Kind(pack, unpack)


def _unpack_flag(value: Any) -> bool:
    if type(value) is not bool:
        raise ValueError("not true or false")
    return value


def _integer_pair(pair: Any) -> list[int]:
    if type(pair) is not list or len(pair) != 2 or not type(pair[0]) is type(pair[1]) is int:
        raise ValueError("not a pair of integers")
    return pair


def _pack_fixed(units: int) -> tuple[int, int]:
    whole, fraction = divmod(int(units), PER_SECOND)
    if abs(whole) > MAX_SECONDS:
        raise ValueError(f"{whole} is out of range")
    return whole, fraction


def _unpack_fixed(pair: Any) -> Reading:
    whole, fraction = _integer_pair(pair)
    if abs(whole) > MAX_SECONDS or not 0 <= fraction < PER_SECOND:
        raise ValueError("a fixed-point number is out of range")
    return whole * PER_SECOND + fraction


def _ratio(value: float) -> tuple[int, int]:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not finite")
    return float(value).as_integer_ratio()


def _pack_nearest(length: float) -> tuple[int, int]:
    numerator, denominator = _ratio(length)
    return _pack_fixed((2 * numerator * PER_SECOND + denominator) // (2 * denominator))


def _pack_rounded_up(length: float) -> tuple[int, int]:
    numerator, denominator = _ratio(length)
    return _pack_fixed(-(-numerator * PER_SECOND // denominator))


def _unpack_length(pair: Any) -> float:
    return _unpack_fixed(pair) / PER_SECOND


def _pack_real(value: float) -> list[int]:
    numerator, denominator = _ratio(value)
    if not numerator:
        return [0, 0]
    twos = (numerator & -numerator).bit_length() - 1
    return _real_pair([numerator >> twos, twos + 1 - denominator.bit_length()])


def _real_pair(pair: Any) -> list[int]:
    mantissa, exponent = checked = _integer_pair(pair)
    if mantissa.bit_length() > _MANTISSA_BITS or exponent not in _BINARY_EXPONENTS:
        raise ValueError("a real number is out of range")
    return checked


def _pack_links(links: tuple[Link, ...]) -> list[int]:
    if len(links) > MAX_LINKS:
        raise ValueError(f"{len(links)} links are past the limit of {MAX_LINKS}")
    flat: list[int] = []
    for sender, sent, receiver, received in links:
        flat += (sender, *divmod(sent, PER_SECOND), receiver, *divmod(received, PER_SECOND))
    return flat


def _unpack_links(flat: Any) -> tuple[Link, ...]:
    if type(flat) is not list or len(flat) > _INTEGERS_PER_LINK * MAX_LINKS:
        raise ValueError(f"not an array of at most {MAX_LINKS} links")
    links, rows = [], zip(*[iter(flat)] * _INTEGERS_PER_LINK, strict=True)
    for sender, sent, sent_part, receiver, received, part in rows:
        if not (
            type(sender) is type(sent) is type(sent_part) is int
            and type(receiver) is type(received) is type(part) is int
        ):
            raise ValueError("a link is not six integers")
        if not (
            (0 <= sender <= MAX_ID and 0 <= receiver <= MAX_ID)
            and (abs(sent) <= MAX_SECONDS and abs(received) <= MAX_SECONDS)
            and (0 <= sent_part < PER_SECOND and 0 <= part < PER_SECOND)
        ):
            raise ValueError("a link is out of range")
        link = sender, sent * PER_SECOND + sent_part, receiver, received * PER_SECOND + part
        links.append(tuple.__new__(Link, link))
    return tuple(links)


FLAG = Kind(bool, _unpack_flag)
ID = integer(0, MAX_ID)
COUNT = integer(0, 2**64 - 1)
READING = Kind(_pack_fixed, _unpack_fixed)
LENGTH = Kind(_pack_nearest, _unpack_length)
BOUND = _restricted(Kind(_pack_rounded_up, _unpack_length), lambda bound: bound >= 0)
REAL = Kind(_pack_real, lambda pair: math.ldexp(*_real_pair(pair)))
POSITIVE = _restricted(REAL, lambda value: value > 0)
NOT_NEGATIVE = _restricted(REAL, lambda value: value >= 0)
LINKS = Kind(_pack_links, _unpack_links)
