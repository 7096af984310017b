"""The `[field]` and `[[satellite]]` tables, which every TOML file of Groundless shares."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

from protocol.errors import quoted, some_of, warn
from protocol.files.leap_seconds import (
    LISTED_UNTIL,
    first_unannounced,
    gps_less_utc,
    gps_time_of,
    next_leap_midnight,
)
from protocol.files.settings import (
    MAX_ANTENNA,
    Changes,
    ClockSettings,
    GuessSettings,
    LinkSettings,
    as_written,
    changes_in,
    read_clock_settings,
    read_guess_settings,
    read_link_changes,
)
from protocol.files.toml import Section
from protocol.files.toml_text import table_text
from protocol.readings import MAX_SECONDS
from protocol.wire.messages import (
    MAX_ID,
    MAX_LEAP_SECONDS,
    MAX_SATELLITES,
    MAX_TERM_POWER,
)

# A rough guess at a circular orbit may have its apsides crossed, by this share of its radius.
_ROUGH_CROSSING = Decimal("0.005")

# The model holds from 300 km up. The flattening swings a Keplerian perigee by up to 25 km about its
# mean, so that is allowed so much less.
_LOWEST_HEIGHT, _PERIGEE_SWING = 300_000, 25_000
LOWEST_EARTH_RADIUS = 6_378_137 + _LOWEST_HEIGHT - _PERIGEE_SWING
# Farther out an orbit can enter the Moon's sphere of influence, which reaches 66,000 km from a
# perigee of 356,000 km. The firmware's Moon is a weak force, and tens of kilometres off.
HIGHEST_EARTH_RADIUS = 290_000_000
# An orbit that comes within this radius is a low one, with its own forces and default limits.
NAME_FORM = "[A-Z](?:[0-9]{2}|[1-9][0-9]{2,3})"
LOW_ORBIT = 12e6
YAW_STEERING, FLIGHT = ATTITUDES = ("yaw-steering", "flight")
# Thorne's limit, to which accretion can spin a black hole up.
MAX_SPIN = Decimal("0.998")
_MAX_DRAG = 1.0
# From the start of GPS time to the end of the series for the Sun and the Moon.
_FIRST_EPOCH, _LAST_EPOCH = datetime(1980, 1, 6), datetime(2100, 1, 1)
_MAX_CLOCK_RATE = 1e-3
# With fewer than two signals an orbit, each update integrates many orbits, and none is of use.
_LONGEST_PERIOD_IN_ORBITS = 0.5


@dataclass(frozen=True)
class Earth:
    """The date of t = 0 in GPS time, and the Earth's orientation then. UT1 - UTC is in seconds.

    The rest is for users: how the orientation moves on, how far off it may be, and UTC. A leap
    second ends the UTC day `leap_second_after`. What is None is left to the firmware's defaults.
    A value or a rate of exactly 0 is not told: that is how released files write one that was not.
    """

    epoch: datetime
    pole_x_arcsec: float = 0.0
    pole_y_arcsec: float = 0.0
    ut1_minus_utc: float = 0.0
    pole_x_arcsec_per_day: float = 0.0
    pole_y_arcsec_per_day: float = 0.0
    ut1_per_day: float = 0.0
    rotation_error_arcsec: float | None = None
    rotation_drift_arcsec_per_day: float | None = None
    gps_minus_utc: int | None = None
    leap_second_after: datetime | None = None
    leap_step: int = 1

    @property
    def leap_seconds(self) -> int:
        """GPS time less UTC at the epoch."""
        return gps_less_utc(self.epoch) if self.gps_minus_utc is None else self.gps_minus_utc

    @property
    def next_leap(self) -> tuple[datetime | None, int]:
        """The UTC midnight from which that changes, if one is known, and by how much."""
        if self.leap_second_after:
            return self.leap_second_after + timedelta(days=1), self.leap_step
        midnight = next_leap_midnight(self.epoch)
        return midnight, 1 if midnight else 0

    @property
    def leaps_known_until(self) -> datetime:
        """The UTC midnight from which there may have been leap seconds that it does not know."""
        if self.gps_minus_utc is None:
            return LISTED_UNTIL
        return max(LISTED_UNTIL, first_unannounced(self.epoch))


@dataclass(frozen=True)
class Field:
    """The metric A(r) = 1 - α/r + k·rⁿ. At most one of `alpha` and `gm` is given: α = 2·gm/c².

    `dimensions` counts those of space. With an `earth`, the body is the real Earth. With a `spin`,
    which is a/M about +z, the metric is Kerr's in Boyer and Lindquist's coordinates.
    """

    c: Decimal
    alpha: Decimal | None = None
    gm: Decimal | None = None
    surface_radius: Decimal = Decimal(0)
    term_k: Decimal = Decimal(0)
    term_n: int = 0
    dimensions: int = 2
    earth: Earth | None = None
    spin: Decimal = Decimal(0)

    @property
    def float_alpha(self) -> float | None:
        if self.gm is not None:
            return float(2 * self.gm / self.c**2)
        return None if self.alpha is None else float(self.alpha)


@dataclass(frozen=True)
class Elements:
    """The paper's five parameters of a bound, counterclockwise orbit, and in 3+1 its plane.

    The orbit is tilted about the x axis and then turned about z, so the periapsis angle counts
    from the ascending node.
    """

    periapsis: Decimal
    apoapsis: Decimal
    periapsis_time: Decimal
    periapsis_angle_deg: Decimal
    periapsis_clock: Decimal
    inclination_deg: Decimal = Decimal(0)
    node_deg: Decimal = Decimal(0)


@dataclass(frozen=True)
class StateVector:
    """A satellite of the real Earth at the epoch, in the GCRS, in metres and seconds.

    `name` is as in SP3. `clock` is its reading less GPS time, without the periodic term, and
    `clock_noise` is its Allan deviation at 1 s, where that differs from the others'.

    `antenna` is its phase centre from its centre of mass, and `antenna_axis` where that points,
    both along its own axes. Of those z points at the Earth's centre, and x is on the Sun's side or
    ahead, as its `attitude` says. `drag` is its drag coefficient times area over mass, in m²/kg.
    `links`, `clocks` and `guess` hold what it replaces of those settings.
    """

    name: str
    position: tuple[float, float, float]
    velocity: tuple[float, float, float]
    clock: Decimal = Decimal(0)
    clock_rate: float = 0.0
    clock_noise: float | None = None
    antenna: tuple[float, float, float] = (0.0, 0.0, 0.0)
    attitude: str = YAW_STEERING
    antenna_axis: tuple[float, float, float] = (0.0, 0.0, 1.0)
    drag: float | None = None
    links: Changes = ()
    clocks: Changes = ()
    guess: Changes = ()


_Settings = TypeVar("_Settings", LinkSettings, ClockSettings, GuessSettings)


def own_settings(usual: _Settings, orbit: Elements | StateVector | None) -> _Settings:
    """The constellation's settings, with those that this satellite replaces."""
    if not isinstance(orbit, StateVector):
        return usual
    noise = {} if orbit.clock_noise is None else {"noise": orbit.clock_noise}
    changes = {
        LinkSettings: dict(orbit.links),
        ClockSettings: noise | dict(orbit.clocks),
        GuessSettings: dict(orbit.guess),
    }
    return replace(usual, **changes[type(usual)])


TILT_KEYS = ("inclination_deg", "node_deg")
ELEMENT_KEYS = tuple(each.name for each in fields(Elements) if each.name not in TILT_KEYS)
STATE_KEYS = tuple(each.name for each in fields(StateVector))
_ALWAYS_WRITTEN = ("name", "position", "velocity", "clock", "clock_rate")
_EARTH_KEYS = tuple(each.name for each in fields(Earth))
_USUAL_UT1_MINUS_UTC = 0.9
ORIENTATION_KEYS = ("pole_x_arcsec", "pole_y_arcsec", "ut1_minus_utc")

# What `body = "earth"` implies. This gm goes with GPS time.
_EARTH_FIELD = Field(
    c=Decimal(299_792_458),
    gm=Decimal("3.986004415e14"),
    surface_radius=Decimal(6_378_137),
    dimensions=3,
)
_IMPLIED_KEYS = ("c", "alpha", "gm", "surface_radius", "dimensions")


def earth_field(earth: Earth) -> Field:
    return replace(_EARTH_FIELD, earth=earth)


def read_field(section: Section, *, mass_required: bool = True) -> Field:
    """`section` is the `[field]` table. Only a satellite can do without the mass: it weighs it."""
    section.only(*_IMPLIED_KEYS, "term_k", "term_n", "spin", "body", *_EARTH_KEYS)
    field = _read_earth(section) if "body" in section else _read_sphere(section, mass_required)
    if "term_k" in section and "term_n" not in section:
        raise section.error("term_n", "is missing: it is the power n of the term k·rⁿ")
    spin = section.number("spin", Decimal(0), at_least=-MAX_SPIN, at_most=MAX_SPIN)
    if spin and (cause := why_no_spin(field, "term_n" in section)):
        raise section.error("spin", cause)
    return replace(
        field,
        spin=spin,
        term_k=section.number("term_k", Decimal(0)),
        term_n=section.integer("term_n", 0, at_least=-MAX_TERM_POWER, at_most=MAX_TERM_POWER),
    )


def why_no_spin(field: Field, has_term: bool) -> str | None:
    if field.earth:
        return 'is for a black hole, and not for body = "earth"'
    if field.dimensions < 3:
        return "needs dimensions = 3"
    if field.float_alpha is None:
        return "needs gm or alpha"
    return "cannot be combined with a term k·rⁿ" if has_term else None


def _read_sphere(section: Section, mass_required: bool) -> Field:
    refuse_without_earth(section, _EARTH_KEYS)
    if "alpha" in section and "gm" in section:
        raise section.error("gm", "give either gm or alpha, not both")
    if mass_required and "alpha" not in section and "gm" not in section:
        raise section.error(None, "needs gm or alpha")
    return Field(
        c=section.number("c", above=0),
        alpha=section.number("alpha", None, above=0),
        gm=section.number("gm", None, above=0),
        surface_radius=section.number("surface_radius", Decimal(0), at_least=0),
        dimensions=section.integer("dimensions", 2, at_least=2, at_most=3),
    )


def _read_earth(section: Section) -> Field:
    section.text("body", choices=("earth",))
    for key in _IMPLIED_KEYS:
        if key in section and section.number(key) != getattr(_EARTH_FIELD, key):
            raise section.error(key, 'is set by body = "earth": leave it out')
    epoch = section.moment("epoch")
    if not _FIRST_EPOCH <= epoch < _LAST_EPOCH:
        span = f"{_FIRST_EPOCH.date()} and {_LAST_EPOCH.date()}"
        raise section.error("epoch", f"must be between {span}, not {epoch.date()}")
    rate = partial(section.real, default=0.0, at_least=-0.1, at_most=0.1)
    doubt = partial(section.real, default=None, above=0, at_most=3600)
    ut1_minus_utc = section.real("ut1_minus_utc", 0.0, at_least=-100, at_most=100)
    if abs(ut1_minus_utc) > _USUAL_UT1_MINUS_UTC:
        cause = "is over 0.9 s, which leap seconds prevent: is it TAI or GPS time less UTC?"
        warn(section.error("ut1_minus_utc", cause))
    return earth_field(
        Earth(
            epoch,
            pole_x_arcsec=section.real("pole_x_arcsec", 0.0, at_least=-2, at_most=2),
            pole_y_arcsec=section.real("pole_y_arcsec", 0.0, at_least=-2, at_most=2),
            ut1_minus_utc=ut1_minus_utc,
            pole_x_arcsec_per_day=rate("pole_x_arcsec_per_day"),
            pole_y_arcsec_per_day=rate("pole_y_arcsec_per_day"),
            ut1_per_day=rate("ut1_per_day"),
            rotation_error_arcsec=doubt("rotation_error_arcsec"),
            rotation_drift_arcsec_per_day=doubt("rotation_drift_arcsec_per_day"),
            gps_minus_utc=section.integer(
                "gps_minus_utc", None, at_least=-MAX_LEAP_SECONDS, at_most=MAX_LEAP_SECONDS
            ),
            leap_second_after=_read_leap_day(section, epoch),
            leap_step=section.integer("leap_step", 1, at_least=-1, at_most=1),
        )
    )


def _read_leap_day(section: Section, epoch: datetime) -> datetime | None:
    if "leap_second_after" not in section:
        if "leap_step" in section:
            raise section.error("leap_step", "needs leap_second_after, the day that it ends")
        return None
    day = section.moment("leap_second_after")
    midnight = day + timedelta(days=1) if day < _LAST_EPOCH else day
    if day >= _LAST_EPOCH or midnight != datetime(midnight.year, midnight.month, 1):
        raise section.error("leap_second_after", "must be a month's last day, like 2016-12-31")
    if gps_time_of(midnight) <= epoch:
        raise section.error("leap_second_after", "is before the epoch: count it in gps_minus_utc")
    return day


def refuse_without_earth(section: Section, keys: Collection[str]) -> None:
    """For a file whose body is not the real Earth, where these keys would do nothing."""
    for key in keys:
        if key in section:
            raise section.error(key, 'is for the real Earth: it needs body = "earth" in [field]')


def read_elements(section: Section, field: Field, *, rough: bool = False) -> Elements:
    """An orbit that can be flown. The caller refuses unknown keys, since it may allow more."""
    for key in TILT_KEYS:
        if key in section and field.dimensions == 2:
            raise section.error(key, "a tilted orbit needs dimensions = 3 in [field]")
    apoapsis = section.values.get("apoapsis")
    if isinstance(apoapsis, int | Decimal) and not 0 < float(Decimal(apoapsis)) < float("inf"):
        raise section.error("apoapsis", "the orbit is unbound: give a finite, positive apoapsis")
    elements = Elements(
        periapsis=section.number("periapsis", above=0, below=MAX_SECONDS),
        apoapsis=section.number("apoapsis", below=MAX_SECONDS),
        periapsis_time=section.number("periapsis_time", above=-MAX_SECONDS, below=MAX_SECONDS),
        periapsis_angle_deg=section.number("periapsis_angle_deg", above=-1e9, below=1e9),
        periapsis_clock=section.number("periapsis_clock", above=-MAX_SECONDS, below=MAX_SECONDS),
        inclination_deg=section.number("inclination_deg", Decimal(0), at_least=-360, at_most=360),
        node_deg=section.number("node_deg", Decimal(0), above=-1e9, below=1e9),
    )
    if rough and 0 < elements.periapsis - elements.apoapsis < _ROUGH_CROSSING * elements.apoapsis:
        elements = replace(elements, periapsis=elements.apoapsis, apoapsis=elements.periapsis)
    if cause := _why_not_flyable(elements, field):
        raise section.error("periapsis", cause)
    return elements


def read_state_vector(section: Section) -> StateVector:
    """A state that can be flown. The caller refuses unknown keys, since it may allow more."""
    clocks, guess = section.table("clocks"), section.table("guess")
    vectors: dict[str, Any] = {
        key: section.vector(key, at_least=-MAX_ANTENNA, at_most=MAX_ANTENNA)
        for key in ("antenna", "antenna_axis")
        if key in section
    }
    state = StateVector(
        name=section.text("name"),
        position=section.vector("position", above=-MAX_SECONDS, below=MAX_SECONDS),
        velocity=section.vector("velocity", above=-MAX_SECONDS, below=MAX_SECONDS),
        clock=section.number("clock", Decimal(0), above=-MAX_SECONDS, below=MAX_SECONDS),
        clock_rate=section.real("clock_rate", 0.0, above=-_MAX_CLOCK_RATE, below=_MAX_CLOCK_RATE),
        clock_noise=section.real("clock_noise", None, at_least=0, below=_MAX_CLOCK_RATE),
        attitude=section.text("attitude", YAW_STEERING, ATTITUDES),
        drag=section.real("drag", None, at_least=0, at_most=_MAX_DRAG),
        links=read_link_changes(section.table("links")),
        clocks=changes_in(clocks, read_clock_settings(clocks)),
        guess=changes_in(guess, read_guess_settings(guess)),
        **vectors,
    )
    if not any(state.antenna_axis):
        raise section.error("antenna_axis", "must point somewhere, like [0, 0, 1]")
    if "clock_noise" in section and "noise" in clocks:
        raise section.error("clock_noise", "give either this or clocks.noise, not both")
    if not re.fullmatch(NAME_FORM, state.name):
        cause = f"must be a capital and two to four digits, like E01, not {quoted(state.name)}"
        raise section.error("name", cause)
    if reason := why_not_earth_orbit(state):
        raise section.error(None, f"{state.name}: {reason}")
    return state


def why_not_earth_orbit(state: StateVector) -> str | None:
    """None if the firmware's model of the real Earth holds all along the Keplerian orbit."""
    gm, radius = float(_EARTH_FIELD.gm or 0), math.hypot(*state.position)
    if radius <= _EARTH_FIELD.surface_radius:
        return f"its position is {radius:.0f} m from the Earth's centre, under the surface"
    if radius > HIGHEST_EARTH_RADIUS:
        return why_not_modelled(radius, radius)
    speed, escape = math.hypot(*state.velocity), math.sqrt(2 * gm / radius)
    if speed >= escape:
        return f"the orbit is unbound: {speed:.0f} m/s is past the escape speed, {escape:.0f} m/s"
    return why_not_modelled(*apsides_of(state))


def apsides_of(state: StateVector) -> tuple[float, float]:
    """Those of its Keplerian orbit, which must be bound."""
    gm, radius = float(_EARTH_FIELD.gm or 0), math.hypot(*state.position)
    axis = 1 / (2 / radius - math.hypot(*state.velocity) ** 2 / gm)
    climb = sum(x * v for x, v in zip(state.position, state.velocity, strict=True))
    reach = math.hypot(axis - radius, climb * math.sqrt(axis / gm))
    return axis - reach, axis + reach


def keplerian_period(state: StateVector) -> float:
    axis = sum(apsides_of(state)) / 2
    return math.tau * math.sqrt(axis**3 / float(_EARTH_FIELD.gm or 0))


def why_too_seldom(period: float, shortest_orbit: float) -> str | None:
    if period <= (longest := _LONGEST_PERIOD_IN_ORBITS * shortest_orbit):
        return None
    return f"{period:g} is past the limit of {longest:.4g}, half the shortest orbit"


def read_satellites(
    root: Section, field: Field, *, more_keys: Collection[str] = (), rough: bool = False
) -> dict[int, Elements]:
    """Each `[[satellite]]` by its id, in the file's order."""
    satellites = {}
    for satellite, section in satellite_sections(root).items():
        if not field.earth:
            refuse_without_earth(section, [key for key in STATE_KEYS if key not in more_keys])
        section.only("id", *ELEMENT_KEYS, *TILT_KEYS, *more_keys)
        satellites[satellite] = read_elements(section, field, rough=rough)
    return satellites


def read_state_vectors(root: Section, *, more_keys: Collection[str] = ()) -> dict[int, StateVector]:
    """Each `[[satellite]]` of the real Earth by its id, in the file's order."""
    satellites: dict[int, StateVector] = {}
    names: set[str] = set()
    for satellite, section in satellite_sections(root).items():
        if misplaced := [key for key in (*ELEMENT_KEYS, *TILT_KEYS) if key in section]:
            raise section.error(misplaced[0], "round the real Earth, give a position and velocity")
        state = read_state_vector(section.only("id", *STATE_KEYS, *more_keys))
        if state.name in names:
            raise section.error("name", f"another satellite already has the name {state.name}")
        satellites[satellite] = state
        names.add(state.name)
    return satellites


def satellite_sections(root: Section) -> dict[int, Section]:
    """The `[[satellite]]` tables by id, which by default is a table's place in the file."""
    sections = root.tables("satellite")
    if len(sections) > MAX_SATELLITES:
        raise root.error("satellite", f"{len(sections)} is past the limit of {MAX_SATELLITES}")
    satellites: dict[int, Section] = {}
    for index, section in enumerate(sections):
        satellite = section.integer("id", index, at_least=0, at_most=MAX_ID)
        if satellite in satellites:
            raise section.error("id", f"another satellite already has the id {satellite}")
        satellites[satellite] = section
    return satellites


def read_satellite_id(section: Section, key: str, satellites: Collection[int]) -> int:
    satellite = section.integer(key)
    if satellite not in satellites:
        known = some_of(satellites)
        raise section.error(key, f"no [[satellite]] has the id {satellite}: there are {known}")
    return satellite


def field_text(field: Field) -> str:
    values = {key: value for key, value in asdict(field).items() if value and key != "earth"}
    if field.earth:
        terms = {key: value for key, value in values.items() if key not in _IMPLIED_KEYS}
        values = {"body": "earth", "epoch": field.earth.epoch, **told_values(field.earth), **terms}
    elif field.dimensions == 2:
        del values["dimensions"]
    return table_text("[field]", values | ({"term_n": field.term_n} if field.term_k else {}))


def told_values(earth: Earth) -> dict[str, object]:
    """The keys of `[field]` that say more of the Earth than its epoch."""
    usual = asdict(Earth(earth.epoch))
    return {key: value for key, value in asdict(earth).items() if value != usual[key]}


def satellites_text(satellites: Mapping[int, Elements | StateVector]) -> str:
    return "\n".join(
        table_text(
            "[[satellite]]",
            {"id": None if satellite == index else satellite} | satellite_values(orbit),
        )
        for index, (satellite, orbit) in enumerate(satellites.items())
    )


def satellite_values(orbit: Elements | StateVector) -> dict[str, object]:
    """The keys of its table, but for those that have their defaults and are seldom given."""
    if isinstance(orbit, Elements):
        return {key: value for key, value in asdict(orbit).items() if value or key not in TILT_KEYS}
    usual = asdict(StateVector(orbit.name, orbit.position, orbit.velocity))
    return {
        key: as_written(dict(value)) if key in ("links", "clocks", "guess") else value
        for key, value in asdict(orbit).items()
        if key in _ALWAYS_WRITTEN or value != usual[key]
    }


def why_not_modelled(perigee: float, apogee: float) -> str | None:
    if perigee < LOWEST_EARTH_RADIUS:
        height = (perigee - float(_EARTH_FIELD.surface_radius)) / 1000
        return (
            f"its perigee is at a height of {height:.0f} km, under the limit of "
            f"{_LOWEST_HEIGHT // 1000} km: it would soon re-enter"
        )
    if apogee > HIGHEST_EARTH_RADIUS:
        return (
            f"it goes {apogee / 1000:.0f} km from the Earth's centre, past the limit of "
            f"{HIGHEST_EARTH_RADIUS // 1000} km: it could near the Moon, where the model fails"
        )
    return None


def _why_not_flyable(elements: Elements, field: Field) -> str | None:
    """With u = 1/r, the turning points are roots of a cubic, and its three roots sum to 1/α.

    The orbit turns back at its periapsis only if the third root lies further in:
    2/periapsis + 1/apoapsis < 1/α. With a spin that depends on the tilt too, and is left to the
    physics. It may hold an orbit even where light can circle the hole, but rays are lost there.
    """
    low, high = elements.periapsis, elements.apoapsis
    if low > high:
        return f"the apsides are swapped: periapsis {low:.12g} is above apoapsis {high:.12g}"
    if low <= field.surface_radius:
        return f"{low:.12g} is under the surface, at {field.surface_radius:.12g}"
    alpha = 2 * Fraction(field.gm) / Fraction(field.c) ** 2 if field.gm else field.alpha
    if alpha and field.spin:
        cause = "the orbit plunges, or is inside the limit of 2 alpha for a spinning hole"
        return cause if Fraction(low) <= 2 * Fraction(alpha) else None
    if alpha and 2 / Fraction(low) + 1 / Fraction(high) >= 1 / Fraction(alpha):
        return "the orbit plunges: a bound one needs 2/periapsis + 1/apoapsis < 1/alpha"
    return why_not_modelled(float(low), float(low)) if field.earth else None
