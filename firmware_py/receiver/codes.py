"""The ionosphere-free pseudorange of a real satellite, and how far from its clock that may be.

A published clock refers to one pair of codes. Any other pair leaves the satellite earlier or later
by a bias of its own, for which a limit is allowed. The receiver's delay differs from pair to pair
too, but is the same for every satellite, so the fix solves for it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from protocol.wire.antennas import longest_offset
from protocol.wire.messages import Position

# In metres: the σ of one code from the zenith, with multipath. It is RTKLIB's default.
_CODE_SIGMA = 0.3 * math.sqrt(2)
# In metres: the limit on a satellite's bias between two codes of one band. It is 4 ns.
_OTHER_CODE = 1.2
# BeiDou's second generation ends here. Receivers delay it otherwise than the third.
_LAST_OF_BEIDOU_2 = "C18"


class _Band(NamedTuple):
    """Where its codes differ in their delay, `clocked` has the attributes of the clocks' code."""

    number: str
    megahertz: float
    clocked: str = ""


class _System(NamedTuple):
    """Its clocks refer to the first of `upper` and the first of `lower`. Limits are in metres.

    `bias` is what those codes leave: it varies with the satellite, the nadir angle and the
    receiver's filters, and in GLONASS with the channel. `other_band` is for any other pair of
    bands, and `antenna` the farthest that a phase centre is taken to be from its centre of mass.
    """

    upper: tuple[_Band, ...]
    lower: tuple[_Band, ...]
    bias: float
    other_band: float
    antenna: float


_L1, _L5, _E5B = _Band("1", 1575.42), _Band("5", 1176.45), _Band("7", 1207.14)
_E5, _E6 = _Band("8", 1191.795), _Band("6", 1278.75)
# GLONASS's channels all keep the ratio of these two frequencies, and only that counts.
_G1, _G2 = _Band("1", 1602.0, "P"), _Band("2", 1246.0, "P")
_SYSTEMS = {
    "G": _System((_Band("1", 1575.42, "WPY"),), (_Band("2", 1227.6, "WPY"), _L5), 1, 10, 3),
    "E": _System((_L1,), (_L5, _E5B, _E5, _E6), 1, 6, 1.5),
    "C": _System((_Band("2", 1561.098), _L1), (_Band("6", 1268.52), _E5B, _L5, _E5), 5, 20, 5),
    "J": _System((_Band("1", 1575.42, "C"),), (_Band("2", 1227.6), _L5), 1, 10, 5),
    "R": _System((_G1,), (_G2,), 15, 0, 3),
    "I": _System((_Band("9", 2492.028), _L1), (_L5,), 5, 20, 5),
    "S": _System((_L1,), (_L5,), 5, 0, 5),
}


class Signal(NamedTuple):
    """What a receiver delays alike. They sort as they serve to give a fix its time, GPS first.

    `bias` limits a satellite's bias from its clock, and `extra` is the part of that which comes of
    not using the clock's own codes. `antenna` limits an antenna's offset. All are in metres.
    """

    rank: int
    extra: float
    system: str
    codes: tuple[str, ...]
    bias: float = 0.0
    antenna: float = 0.0


class Pseudorange(NamedTuple):
    """In metres, with its σ from the zenith. `rate` is the Doppler shift as a share."""

    metres: float
    sigma: float
    rate: float | None
    signal: Signal


def ionosphere_free(name: str, observed: Mapping[str, float]) -> Pseudorange | None:
    """From the best pair of codes that was observed. None without two bands that are far apart."""
    if not (system := _SYSTEMS.get(name[0])):
        return None
    best = _best(system.upper, observed), _best(system.lower, observed)
    if not (best[0] and best[1]):
        return None
    (upper, first), (lower, second) = best[0], best[1]
    gain = 1 / ((upper.megahertz / lower.megahertz) ** 2 - 1)
    extra = _OTHER_CODE * ((1 + gain) * _is_other(upper, first) + gain * _is_other(lower, second))
    extra += system.other_band * ((upper, lower) != (system.upper[0], system.lower[0]))
    kin = "BeiDou-2" if "C01" <= name <= _LAST_OF_BEIDOU_2 else name[0]
    rank = list(_SYSTEMS).index(name[0])
    return Pseudorange(
        observed[first] + gain * (observed[first] - observed[second]),
        _CODE_SIGMA * math.hypot(1 + gain, gain),
        None if upper is _G1 else _rate(upper, observed),
        Signal(rank, extra, kin, (first, second), system.bias + extra, system.antenna),
    )


def as_it_is(observed: Mapping[str, float]) -> Pseudorange | None:
    """Of a simulated radio, which has one code, one delay and no ionosphere."""
    if "C1C" not in observed:
        return None
    signal = Signal(0, 0.0, "all", ("C1C",))
    return Pseudorange(observed["C1C"], _CODE_SIGMA, _rate(_L1, observed), signal)


def lacks_antenna(position: Position) -> bool:
    """A real satellite's is never at its centre of mass, so such a one was not told of it."""
    return not (position.antenna and longest_offset(position.antenna))


def _best(bands: tuple[_Band, ...], observed: Mapping[str, float]) -> tuple[_Band, str] | None:
    for band in bands:
        if codes := [code for code in observed if code[:2] == f"C{band.number}"]:
            return band, min(codes, key=lambda code: (_is_other(band, code), code))
    return None


def _is_other(band: _Band, code: str) -> bool:
    return bool(band.clocked) and code[2] not in band.clocked


def _rate(band: _Band, observed: Mapping[str, float]) -> float | None:
    shifts = (shift for code, shift in observed.items() if code[:2] == f"D{band.number}")
    return next((shift / (1e6 * band.megahertz) for shift in shifts), None)
