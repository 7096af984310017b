"""Each message as a msgpack map. A field at its default is left out, and an unknown one ignored."""

import dataclasses
from typing import Any

from protocol.wire import values
from protocol.wire.antennas import bounds_of, widened, with_bounds
from protocol.wire.frames import MAX_CONTENT_BYTES
from protocol.wire.messages import (
    MAX_BURNS,
    MAX_FITTED,
    MAX_FORECAST_TERMS,
    MAX_LEAP_SECONDS,
    MAX_MARKS,
    MAX_NARROW_ID,
    MAX_PARTNERS,
    MAX_RECEPTIONS,
    MAX_RUMOURS,
    MAX_TERM_POWER,
    MAX_VIA,
    MIN_MARKS,
    Antenna,
    Arrival,
    Burn,
    Datum,
    EarthRotation,
    Event,
    Forecast,
    Halt,
    Hypothesis,
    Mark,
    Position,
    Probe,
    RangeBound,
    Reception,
    Rumour,
    Sample,
    Signal,
    Telemetry,
    Tick,
    Ties,
)
from protocol.wire.values import (
    BOUND,
    COUNT,
    ID,
    LENGTH,
    LINKS,
    NOT_NEGATIVE,
    POSITIVE,
    READING,
    REAL,
    Kind,
    remembered,
)

MAX_EVENTS = 16
_MAX_COUNTERS = 64
_MAX_HYPOTHESES = 8
_MAX_PATTERN_BYTES = 1024
_LAST_DAY = 65535

NAME = values.text(32)
_DETAIL = values.text(200)


def _record(record: type, **kinds: Kind) -> Kind:
    defaults = {field.name: field.default for field in dataclasses.fields(record)}
    # Released packets spell out their empty maps, and only later ones are left out.
    defaults |= {"estimates": {}, "terms": {}} if record is Telemetry else {}
    assert defaults.keys() == kinds.keys(), f"{record.__name__} and its schema differ"
    # Comparing a record with None or with MISSING is slow, and identity already settles those.
    compared = {name for name, each in defaults.items() if each not in (None, dataclasses.MISSING)}
    packers = [(name, kind.pack, defaults[name]) for name, kind in kinds.items()]
    unpackers = [(name, kind.unpack) for name, kind in kinds.items()]

    def pack(message: Any) -> dict[str, Any]:
        body = {}
        for name, pack_value, default in packers:
            value = getattr(message, name)
            if value is not default and (name not in compared or value != default):
                body[name] = pack_value(value)
        return body

    def unpack(body: Any) -> Any:
        if type(body) is not dict:
            raise ValueError("not a map")
        return record(**{name: read(body[name]) for name, read in unpackers if name in body})

    return Kind(pack, unpack)


def _safe_without_antenna(plain: Kind) -> Kind:
    """A released reader ignores `antenna`. So it is sent wide bounds, and `tight` has the rest."""
    tight = values.row(BOUND, BOUND, NOT_NEGATIVE)

    def pack(position: Position) -> Any:
        body = plain.pack(widened(position))
        return body | {"tight": tight.pack(bounds_of(position))} if position.antenna else body

    def unpack(body: dict[str, Any]) -> Any:
        position = plain.unpack(body)
        bounds = tight.unpack(body["tight"]) if "tight" in body else None
        return with_bounds(position, bounds) if bounds and position.antenna else position

    return Kind(pack, unpack)


def _heard_by_all(plain: Kind) -> Kind:
    """Whoever could use a sender must hear it halt. So a high `suspect` has a key of its own."""

    def pack(halt: Halt) -> Any:
        body = plain.pack(halt)
        if body.get("suspect", 0) > MAX_NARROW_ID:
            body["wide_suspect"] = body.pop("suspect")
        return body

    def unpack(body: dict[str, Any]) -> Any:
        is_wide = "wide_suspect" in body
        return plain.unpack(body | {"suspect": body["wide_suspect"]} if is_wide else body)

    return Kind(pack, unpack)


_MARK = values.row(ID, READING, READING, REAL, REAL, REAL, make=Mark._make)
_TIES = values.row(NOT_NEGATIVE, NOT_NEGATIVE, make=Ties._make)
_TERMS = values.counted(values.row(REAL, REAL, REAL, REAL), 1, MAX_FORECAST_TERMS)
_FORECAST = values.row(POSITIVE, _TERMS, BOUND, make=Forecast._make)
_RANGE_BOUND = values.row(NOT_NEGATIVE, NOT_NEGATIVE, make=RangeBound._make)
_OFFSET = values.row(REAL, REAL, REAL)
_ANTENNA = values.row(_OFFSET, _OFFSET, NOT_NEGATIVE, make=Antenna._make)
_DATUM = _record(
    Datum,
    frame=COUNT,
    serial=COUNT,
    anchor=ID,
    reading=READING,
    t=READING,
    theta=REAL,
    parent=ID,
    slip_t=NOT_NEGATIVE,
    slip_theta=NOT_NEGATIVE,
    marks=values.counted(_MARK, MIN_MARKS, MAX_MARKS),
    ties=_TIES,
)
_RECEPTION = values.row(ID, READING, NOT_NEGATIVE, values.or_nil(REAL), make=Reception._make)
_EARTH_ROTATION = _record(
    EarthRotation,
    epoch=READING,
    date=READING,
    pole_x=REAL,
    pole_y=REAL,
    ut1_less_gps=REAL,
    error=NOT_NEGATIVE,
    drift=NOT_NEGATIVE,
    gps_less_utc=values.integer(-MAX_LEAP_SECONDS, MAX_LEAP_SECONDS),
    pole_x_rate=REAL,
    pole_y_rate=REAL,
    ut1_rate=REAL,
    leap_day=values.integer(0, _LAST_DAY),
    leap_step=values.integer(-1, 1),
    utc_until=values.integer(0, _LAST_DAY),
)
_POSITION = _record(
    Position,
    sender=ID,
    clock=READING,
    t=READING,
    x=LENGTH,
    y=LENGTH,
    z=LENGTH,
    bound=BOUND,
    datum=remembered(_DATUM),
    period=remembered(POSITIVE),
    c=remembered(POSITIVE),
    alpha=remembered(NOT_NEGATIVE),
    surface_radius=remembered(NOT_NEGATIVE),
    term_k=REAL,
    term_n=values.integer(-MAX_TERM_POWER, MAX_TERM_POWER),
    ties=_TIES,
    forecast=_FORECAST,
    earth=remembered(_EARTH_ROTATION),
    range_bound=_RANGE_BOUND,
    antenna=_ANTENNA,
    name=NAME,
    spin=REAL,
)
_HALT = _record(Halt, sender=ID, clock=READING, reason=NAME, suspect=ID, detail=_DETAIL)
_BURN = _record(Burn, satellite=ID, start=READING, end=READING)
_RUMOUR = _record(Rumour, via=values.counted(ID, 1, MAX_VIA), links=LINKS, burn=_BURN)
_EVENT = _record(Event, clock=READING, severity=NAME, name=NAME, detail=_DETAIL)
_HYPOTHESIS = _record(
    Hypothesis,
    cause=NAME,
    satellites=values.counted(ID, 0, 2),
    probability=NOT_NEGATIVE,
    size=NOT_NEGATIVE,
    unit=NAME,
    onset=READING,
)

# By the name that a body's "type" holds, which is the message's class in lower case.
SCHEMA = {
    "signal": _record(
        Signal,
        sender=ID,
        sent=READING,
        links=LINKS,
        datum=remembered(_DATUM),
        operating=values.FLAG,
        heard=values.sequence(values.row(ID, READING), MAX_FITTED),
        burns=values.sequence(_BURN, MAX_BURNS),
        rumours=values.sequence(_RUMOUR, MAX_RUMOURS),
    ),
    "position": _safe_without_antenna(_POSITION),
    "halt": _heard_by_all(_HALT),
    "tick": _record(
        Tick, clock=READING, partner=ID, more_partners=values.counted(ID, 0, MAX_PARTNERS - 1)
    ),
    "arrival": _record(Arrival, clock=READING, payload=values.binary(MAX_CONTENT_BYTES)),
    "sample": _record(
        Sample, clock=READING, receptions=values.counted(_RECEPTION, 0, MAX_RECEPTIONS)
    ),
    "earthrotation": _EARTH_ROTATION,
    "burn": _BURN,
    "probe": _record(Probe, pattern=values.binary(_MAX_PATTERN_BYTES), answered=values.FLAG),
    "telemetry": _record(
        Telemetry,
        sender=ID,
        clock=READING,
        state=NAME,
        chi2=values.or_nil(NOT_NEGATIVE),
        links=COUNT,
        counters=values.mapping(NAME, COUNT, _MAX_COUNTERS),
        events=values.sequence(_EVENT, MAX_EVENTS),
        residuals=values.mapping(ID, REAL, MAX_FITTED),
        clock_noise=NOT_NEGATIVE,
        estimates=values.mapping(NAME, values.row(REAL, NOT_NEGATIVE), _MAX_COUNTERS),
        hypotheses=values.sequence(_HYPOTHESIS, _MAX_HYPOTHESES),
        terms=values.mapping(NAME, NOT_NEGATIVE, _MAX_COUNTERS),
        worst_fault=NAME,
    ),
}
