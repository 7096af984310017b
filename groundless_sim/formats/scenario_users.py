"""The `[user]` table of a scenario, or its `[[user]]` tables: who listens, where, and with what."""

from dataclasses import dataclass, replace
from decimal import Decimal

from protocol.files.constellation import (
    ELEMENT_KEYS,
    TILT_KEYS,
    Elements,
    Field,
    read_elements,
    refuse_without_earth,
)
from protocol.files.toml import Section
from protocol.readings import MAX_SECONDS

_CIRCLE_KEYS = ("radius", "angle_deg", "rotation")
_SITE_KEYS = ("latitude_deg", "longitude_deg", "height", "speed", "heading_deg")
_RADIO_KEYS = ("sample_interval", "noise", "clock_rate", "clock_noise")

MAX_USERS = 100

# Closer in than this many α, no one can hover and still see the sky as a user needs to.
_MIN_USER_RADIUS = 2
# From under the shore of the Dead Sea to the edge of space, in metres.
_LOWEST_SITE, _HIGHEST_SITE = -1000, 100_000
_FASTEST_SITE = 3000
# A radio takes at most this many samples in a signal period, or else in SI ten a second.
_MOST_SAMPLES, _SHORTEST_INTERVAL = 300, 0.1
_WORST_RATE, _WORST_CLOCK_NOISE = 1e-3, 1e-7


@dataclass(frozen=True)
class Circle:
    """A user held at one radius, as by the ground. `angle_deg` and `clock` are at the start."""

    radius: float
    angle_deg: float
    rotation: float
    clock: Decimal


@dataclass(frozen=True)
class Site:
    """A user on or over the real Earth: its place on WGS 84, and its reading, at the start.

    It keeps its height, and goes straight ahead at about `speed`, in m/s.
    """

    latitude_deg: float = 0.0
    longitude_deg: float = 0.0
    height: float = 0.0
    clock: Decimal = Decimal(0)
    speed: float = 0.0
    heading_deg: float = 0.0


@dataclass(frozen=True)
class Radio:
    """How a user samples in 3+1. None stands for the signal period, and for the links' noise.

    `noise` is the σ of a reading from the zenith. The user's clock gains `clock_rate`, and has the
    Allan deviation `clock_noise` at 1 s.
    """

    sample_interval: float | None = None
    noise: float | None = None
    clock_rate: float = 0.0
    clock_noise: float = 0.0


User = Circle | Site | Elements


def usual_radio(field: Field) -> Radio:
    """On the real Earth: 9 cm of noise, as carrier-smoothed code has, and a cheap crystal."""
    return Radio(noise=3e-10, clock_rate=2e-6, clock_noise=1e-9) if field.earth else Radio()


def read_users(root: Section, field: Field, period: float) -> list[tuple[User, Radio]]:
    if isinstance(root.values.get("user"), dict):
        sections = [root.table("user")]
    elif len(sections := root.tables("user")) > MAX_USERS:
        raise root.error("user", f"{len(sections)} is past the limit of {MAX_USERS}")
    return [(read_user(each, field), _read_radio(each, field, period)) for each in sections]


def _read_radio(section: Section, field: Field, period: float) -> Radio:
    if field.dimensions == 2 and (keys := [key for key in _RADIO_KEYS if key in section]):
        raise section.error(keys[0], "is for samples, which need dimensions = 3 in [field]")
    usual, shortest = usual_radio(field), period / _MOST_SAMPLES
    interval = section.real("sample_interval", None, above=0, below=MAX_SECONDS)
    if field.earth:
        shortest = min(shortest, _SHORTEST_INTERVAL)
    if interval and interval < shortest:
        raise section.error("sample_interval", f"must be at least {shortest:g}")
    return Radio(
        interval,
        section.real("noise", usual.noise, at_least=0, below=period),
        section.real("clock_rate", usual.clock_rate, at_least=-_WORST_RATE, at_most=_WORST_RATE),
        section.real("clock_noise", usual.clock_noise, at_least=0, at_most=_WORST_CLOCK_NOISE),
    )


def read_user(section: Section, field: Field) -> User:
    section.only(*_CIRCLE_KEYS, *_SITE_KEYS, "clock", *ELEMENT_KEYS, *TILT_KEYS, *_RADIO_KEYS)
    if any(key in section for key in (*ELEMENT_KEYS, *TILT_KEYS)):
        if mixed := [key for key in (*_CIRCLE_KEYS, *_SITE_KEYS, "clock") if key in section]:
            raise section.error(mixed[0], "does not go with the keys of an orbit")
        # A user's orbit may be lower than a satellite's, since nobody has to predict it.
        return read_elements(section, replace(field, earth=None))
    return _read_site(section) if field.earth else _read_circle(section, field)


def _read_site(section: Section) -> Site:
    if misplaced := [key for key in _CIRCLE_KEYS if key in section]:
        cause = "on the real Earth, give latitude_deg, longitude_deg and height"
        raise section.error(misplaced[0], cause)
    return Site(
        section.real("latitude_deg", at_least=-90, at_most=90),
        section.real("longitude_deg", at_least=-360, at_most=360),
        section.real("height", 0.0, at_least=_LOWEST_SITE, at_most=_HIGHEST_SITE),
        section.number("clock", Decimal(0), above=-MAX_SECONDS, below=MAX_SECONDS),
        section.real("speed", 0.0, at_least=0, at_most=_FASTEST_SITE),
        section.real("heading_deg", 0.0, at_least=-360, at_most=360),
    )


def _read_circle(section: Section, field: Field) -> Circle:
    refuse_without_earth(section, _SITE_KEYS)
    alpha = field.float_alpha or 0.0
    lowest = max(float(field.surface_radius), _MIN_USER_RADIUS * alpha)
    if "radius" not in section and lowest > float(field.surface_radius):
        raise section.error("radius", "is missing, and there is no surface to stand on")
    radius = section.real("radius", lowest, at_least=lowest, below=MAX_SECONDS)
    rotation = section.real("rotation", 0.0)
    if (radius * rotation / float(field.c)) ** 2 >= 1 - alpha / radius:
        raise section.error("rotation", "the user would move faster than light")
    return Circle(
        radius,
        section.real("angle_deg", 0.0, above=-1e9, below=1e9),
        rotation,
        section.number("clock", Decimal(0), above=-MAX_SECONDS, below=MAX_SECONDS),
    )
