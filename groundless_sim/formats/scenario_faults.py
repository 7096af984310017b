"""The `[[fault]]` tables of a scenario: what goes wrong, to whom, and when."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from protocol.files.constellation import read_satellite_id
from protocol.files.settings import MAX_ANTENNA
from protocol.files.toml import Section
from protocol.files.toml_text import table_text
from protocol.readings import MAX_SECONDS
from protocol.units import unit_name


class _Kind(NamedTuple):
    keys: tuple[str, ...]
    description: str
    unit: str = ""


_LINK = ("sender", "receiver", "both_ways")
_VECTOR = ("radial", "along_track", "cross_track")
_LIE = ("satellite", "duration", "size")
_DELAY = ("satellite", "duration", "size", "rate")
_BURN = (*_VECTOR, "announced")

# Only users feel this one, so no satellite can halt for it.
DELAY = "user_delay"
# These alter only what a satellite tells the others.
LIES = ("false_links", "invented_links", "false_datum")
# It heats the upper air, whose drag every low satellite then feels. Its size is the index Ap.
STORM, MAX_AP = "storm", 400
# A gravitational wave. Its size is its peak strain, whose square the model leaves out.
WAVE, _MAX_STRAIN = "wave", 1e-3
SEND_DELAY, RECEIVE_DELAY, ANTENNA = OF_RADIOS = ("send_delay", "receive_delay", "antenna")
DATUM_FORMS = ("slips", "serial", "frame", "marks")

_KINDS = {
    "push": _Kind(("satellite", "duration", *_BURN), "{who} is pushed by {vector}", "m/s²"),
    "impulse": _Kind(("satellite", *_BURN), "{who} is kicked by {vector}", "m/s"),
    "clock_step": _Kind(("satellite", "size"), "the clock of {who} steps by {size}", "s"),
    "clock_rate": _Kind(
        ("satellite", "duration", "size"), "the clock of {who} gains {size}", "s/s"
    ),
    "outlier": _Kind((*_LINK, "size"), "one stamp of {who} is off by {size}", "s"),
    "outliers": _Kind(
        (*_LINK, "duration", "size", "probability"),
        "{probability:.0%} of the stamps of {who} are off by ±{size}",
        "s",
    ),
    "link_bias": _Kind((*_LINK, "duration", "size"), "{who} is biased by {size}", "s"),
    "lost_link": _Kind((*_LINK, "duration"), "{who} is lost"),
    "death": _Kind(("satellite", "duration"), "{who} dies"),
    DELAY: _Kind(("satellite", "duration", "size"), "{who} reaches users {size} late", "s"),
    SEND_DELAY: _Kind(_DELAY, "the send delay of {who} {change}", "s"),
    RECEIVE_DELAY: _Kind(_DELAY, "the receive delay of {who} {change}", "s"),
    ANTENNA: _Kind(
        ("satellite", "duration", "offset"), "the antenna of {who} is {size} out of place", "m"
    ),
    "false_links": _Kind(
        (*_LIE, "probability"),
        "{who} alters {probability:.0%} of the links it relays by {size}",
        "s",
    ),
    "invented_links": _Kind(
        (*_LIE, "probability"), "{who} invents links that are off by {size}", "s"
    ),
    "false_datum": _Kind(
        (*_LIE, "form"), "{who} sends a datum with false {form}, off by {size}", "s"
    ),
    "field": _Kind(("duration", "size"), "alpha changes by {size}", "of itself"),
    STORM: _Kind(("duration", "size"), "a magnetic storm raises Ap to {size}"),
    WAVE: _Kind(
        ("duration", "strain", "period", "direction", "polarisation_deg", "ellipticity"),
        "a gravitational wave passes, with a peak strain of {size} and a period of {period}",
    ),
}
# Written as `joins` and `leaves` in a [[satellite]] table, and flown as a death is.
_PLANNED = {"join": "{who} has not yet joined", "leave": "{who} has left"}
ABSENCES = ("death", *_PLANNED)

_MAX_RELATIVE_CHANGE = 0.5


@dataclass(frozen=True)
class Fault:
    """It holds from `start` until `end`, in coordinate time since the flight began.

    A fault of a link runs from `satellite` to `receiver`. A satellite is told beforehand of a push
    or an impulse that is `announced`. A delay jumps by `size`, and then runs away at `rate`. An
    antenna's `offset` is along its satellite's own axes. A wave travels in its `direction`.
    """

    kind: str
    start: float
    end: float = math.inf
    satellite: int | None = None
    receiver: int | None = None
    both_ways: bool = False
    size: float = 0.0
    radial: float = 0.0
    along_track: float = 0.0
    probability: float = 0.1
    cross_track: float = 0.0
    announced: bool = False
    form: str = DATUM_FORMS[0]
    rate: float = 0.0
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    period: float = math.inf
    direction: tuple[float, float, float] = (0.0, 0.0, 1.0)
    polarisation_deg: float = 0.0
    ellipticity: float = 0.0

    @property
    def vector(self) -> tuple[float, float, float]:
        return self.radial, self.along_track, self.cross_track

    @property
    def who(self) -> tuple[int, ...]:
        """The satellites that it touches directly, and that a halt may rightly name."""
        return tuple(who for who in (self.satellite, self.receiver) if who is not None)

    def describe(self, si: bool) -> str:
        """`si` says whether the field's units are metres and seconds."""
        who = f"satellite {self.satellite}"
        if self.receiver is not None:
            who = f"link {self.satellite}{'↔' if self.both_ways else '→'}{self.receiver}"
        if self.kind in _PLANNED:
            return _PLANNED[self.kind].format(who=who)
        ways = zip(self.vector, ("radially", "along its track", "across its track"), strict=True)
        vector = " and ".join(f"{self.quantity(size, si)} {way}" for size, way in ways if size)
        size = self.quantity(self.size or math.hypot(*self.offset), si)
        changes = [f"jumps by {size}"] if self.size or not self.rate else []
        changes += [f"runs away at {self.rate:.3g} {unit_name('s/s', si)}"] if self.rate else []
        template = _KINDS[self.kind].description + ", as announced" * self.announced
        return template.format(
            who=who,
            vector=vector or size,
            size=size,
            change=" and ".join(changes),
            probability=self.probability,
            form=self.form,
            period=f"{self.period:g} {unit_name('s', si)}",
        )

    def quantity(self, value: float, si: bool) -> str:
        """A size of this kind of fault, with its unit."""
        unit = _KINDS[self.kind].unit
        return f"{value:.3g} {unit_name(unit, si)}".rstrip()

    def hits_link(self, sender: int, receiver: int) -> bool:
        link = (self.satellite, self.receiver)
        return link == (sender, receiver) or (self.both_ways and link == (receiver, sender))


def read_fault(section: Section, satellites: Collection[int]) -> Fault:
    if "kind" not in section:
        section.only("start", *{key for kind in _KINDS.values() for key in kind.keys}, "kind")
    kind = section.text("kind", choices=_KINDS)
    keys = _KINDS[kind].keys
    section.only("kind", "start", *keys)
    if "radial" in keys and not any(key in section for key in _VECTOR):
        raise section.error(None, f"a {kind} needs radial, along_track or cross_track")
    if "rate" in keys and "size" not in section and "rate" not in section:
        raise section.error(None, f"a {kind} needs a size to jump by, or a rate to run away at")
    id_keys = [key for key in keys if key in ("satellite", "sender", "receiver")]
    who = [read_satellite_id(section, key, satellites) for key in id_keys]
    if len(set(who)) < len(who):
        raise section.error("receiver", "a link needs two different satellites")
    if section.flag("announced") and "duration" in keys and "duration" not in section:
        raise section.error("announced", "needs a duration, since a burn must end")
    start = section.real("start", at_least=0, below=MAX_SECONDS)
    if kind == WAVE:
        return _read_wave(section, start)
    return Fault(
        kind,
        start,
        start + section.real("duration", math.inf if "duration" in keys else 0.0, above=0),
        satellite=who[0] if who else None,
        receiver=who[1] if who[1:] else None,
        both_ways=section.flag("both_ways"),
        size=_read_size(section, kind) if "size" in keys else 0.0,
        radial=section.real("radial", 0.0),
        along_track=section.real("along_track", 0.0),
        probability=section.real("probability", Fault.probability, above=0, at_most=1),
        cross_track=section.real("cross_track", 0.0),
        announced=section.flag("announced"),
        form=section.text("form", Fault.form, choices=DATUM_FORMS),
        rate=section.real("rate", 0.0, above=-_MAX_RELATIVE_CHANGE, below=_MAX_RELATIVE_CHANGE),
        offset=(
            section.vector("offset", at_least=-MAX_ANTENNA, at_most=MAX_ANTENNA)
            if "offset" in keys
            else Fault.offset
        ),
    )


def _read_wave(section: Section, start: float) -> Fault:
    period = section.real("period", above=0, below=MAX_SECONDS)
    duration = section.real("duration", below=MAX_SECONDS)
    if duration < period:
        raise section.error("duration", f"must be at least the wave's period, {period:g}")
    direction = section.vector("direction") if "direction" in section else Fault.direction
    if not 0 < math.hypot(*direction) < math.inf:
        raise section.error("direction", "needs a length, such as [0, 0, 1] has")
    return Fault(
        WAVE,
        start,
        start + duration,
        size=section.real("strain", above=0, at_most=_MAX_STRAIN),
        period=period,
        direction=direction,
        polarisation_deg=section.real("polarisation_deg", 0.0, at_least=-360, at_most=360),
        ellipticity=section.real("ellipticity", 0.0, at_least=-1, at_most=1),
    )


def _read_size(section: Section, kind: str) -> float:
    if "rate" in section and "size" not in section:
        return 0.0
    if kind == STORM:
        return section.real("size", at_least=0, at_most=MAX_AP)
    limit = _MAX_RELATIVE_CHANGE if kind in ("clock_rate", "field") else MAX_SECONDS
    return section.real("size", above=-limit, below=limit)


def read_absences(section: Section, satellite: int) -> list[Fault]:
    """What `joins` and `leaves` in a [[satellite]] table mean."""
    joins = section.real("joins", 0.0, at_least=0)
    leaves = section.real("leaves", math.inf, above=joins)
    absences = [Fault("join", 0.0, joins, satellite), Fault("leave", leaves, math.inf, satellite)]
    return [absence for absence in absences if absence.start < absence.end]


def fault_text(fault: Fault) -> str:
    """The table that `read_fault` reads back as `fault`."""
    duration = fault.end - fault.start if math.isfinite(fault.end) else None
    values = vars(fault) | {"sender": fault.satellite, "duration": duration}
    values |= {"cross_track": fault.cross_track or None, "announced": fault.announced or None}
    values |= {"rate": fault.rate or None, "strain": fault.size}
    keys = ("kind", "start", *_KINDS[fault.kind].keys)
    return table_text("[[fault]]", {key: values[key] for key in keys})
