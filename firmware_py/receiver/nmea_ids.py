"""The talker and the number under which NMEA 0183 lists each satellite."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from protocol.wire.messages import MAX_FITTED


class NmeaId(NamedTuple):
    """`number` holds under `talker`. `extended` holds under any, but not for every reader."""

    talker: str
    number: int
    extended: int


# A system's letter, talker and numbers as in SP3, and what NMEA adds to them in each form.
_SYSTEMS = (
    ("G", "GP", range(1, 33), 0, 0),
    ("S", "GP", range(20, 52), 13, 13),
    ("R", "GL", range(1, 33), 64, 64),
    ("E", "GA", range(1, 37), 0, 300),
    ("C", "GB", range(1, 64), 0, 400),
    ("J", "QZ", range(1, 11), 0, 192),
    ("I", "GI", range(1, 15), 0, 500),
)
BY_NAME = {
    f"{letter}{number:02d}": NmeaId(talker, number + shift, number + extension)
    for letter, talker, numbers, shift, extension in _SYSTEMS
    for number in numbers
}
# GPS's come first: gpsd starts its sky anew at their talker.
TALKERS = tuple(dict.fromkeys(each.talker for each in BY_NAME.values()))
_TO_BORROW = [BY_NAME[f"{letter}{number:02d}"] for letter in "GCE" for number in range(1, 33)]


def nmea_ids(names: Mapping[int, str | None], in_view: Iterable[int]) -> dict[int, NmeaId]:
    """Each satellite's own. One that has none borrows the first free one, counting from its id.

    A large constellation has too many for that, so only those in view get a number.
    """
    if len(names) > MAX_FITTED:
        names = {who: names[who] for who in in_view}
    owners = {BY_NAME[name]: who for who, name in reversed([*names.items()]) if name in BY_NAME}
    ids = {who: own for own, who in owners.items()}
    for who in (who for who in names if who not in ids):
        first, taken = who % len(_TO_BORROW), set(ids.values())
        ids[who] = min(_TO_BORROW[first:] + _TO_BORROW[:first], key=taken.__contains__)
    return ids
