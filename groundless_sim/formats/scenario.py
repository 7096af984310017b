"""A scenario: the truth that the simulator flies, and what its satellites are told of it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from groundless_sim.formats.scenario_contacts import (
    ALL,
    CONTACT_LINK_KEYS,
    CONTACT_SATELLITE_KEYS,
    Planning,
    read_planning,
    without_auto,
)
from groundless_sim.formats.scenario_faults import (
    ANTENNA,
    DELAY,
    STORM,
    Fault,
    read_absences,
    read_fault,
)
from groundless_sim.formats.scenario_groups import GROUP_SATELLITE_KEYS, Grouping, read_grouping
from groundless_sim.formats.scenario_hearing import (
    HEARING_LINK_KEYS,
    HEARING_SATELLITE_KEYS,
    Hearing,
    read_hearing,
)
from groundless_sim.formats.scenario_spin import read_told_spin
from groundless_sim.formats.scenario_truth import PAIR_KEYS, Truth, read_truth
from groundless_sim.formats.scenario_users import Circle, Radio, User, read_users, usual_radio
from groundless_sim.formats.scenario_walker import with_layers
from protocol.errors import InputError, warn
from protocol.files.config import (
    MIN_SATELLITES,
    FitSettings,
    IntegritySettings,
    read_clocks,
    read_fit_settings,
    read_integrity_settings,
    usual_guess,
)
from protocol.files.constellation import (
    Elements,
    Field,
    StateVector,
    apsides_of,
    own_settings,
    read_field,
    read_satellites,
    read_state_vectors,
)
from protocol.files.settings import (
    RADIO_KEYS,
    Changes,
    ClockSettings,
    GuessSettings,
    LinkSettings,
    read_guess_settings,
    read_link_settings,
)
from protocol.files.text import FilePath
from protocol.files.toml import Section, read_toml
from protocol.files.versions import version_needed
from protocol.readings import MAX_SECONDS

SCENARIO_VERSION = 2
_MAX_FAULTS = 1000

# What can be kept from the satellites. "newcomers" are the orbits of those that join in flight.
_SECRETS = ("orbits", "newcomers", "alpha", "term", "spin")

# Above this α/r, the defaults are those of a black hole and not of a planet.
STRONG_FIELD = 1e-4
_SI_LIGHT_SPEED = 299792458
# The real Earth's period, noise and lookback.
_EARTH_SETTINGS = (30.0, 1e-10, 14400.0)
# In a spherical field the errors of a guess's parameters add up to so many times `guess_error`.
_GUESS_ERRORS, _LEAST_GUESS_ERROR = 3, 1e-12
# In seconds. A larger one was probably meant as metres or nanoseconds.
_MOST_LIKELY_NOISE = 1e-4
_SATELLITE_KEYS = (
    "joins",
    "leaves",
    "true_clock_noise",
    *HEARING_SATELLITE_KEYS,
    *CONTACT_SATELLITE_KEYS,
    *GROUP_SATELLITE_KEYS,
)

Orbit = Elements | StateVector


@dataclass(frozen=True)
class Scenario:
    """`start` is the coordinate time at which the flight begins. Other times count from it.

    With no `user`, the world adds one. `noise`, `delay` and `clocks` are as the satellites are told
    them, and `truth` holds what differs. So are `radio_errors`, the further settings of `links`.
    `contacts` is "all", or a kind of contact plan, which is made from `planning`. A `told_spin`
    stands in for the true one. With no `grouping`, all the satellites are one group.
    """

    source: str
    name: str
    description: str
    field: Field
    satellites: Mapping[int, Orbit]
    duration: float
    period: float
    noise: float
    fit: FitSettings
    integrity: IntegritySettings
    generations: int = LinkSettings.generations
    images: int = 1
    start: Decimal = Decimal(0)
    seed: int = 0
    user: User | None = None
    withhold: tuple[str, ...] = ()
    guess_error: float = 1e-4
    faults: tuple[Fault, ...] = ()
    contacts: str = ALL
    delay: float = 0.0
    clocks: ClockSettings = dataclasses.field(default_factory=ClockSettings)
    guess: GuessSettings = dataclasses.field(default_factory=GuessSettings)
    truth: Truth = dataclasses.field(default_factory=Truth)
    more_users: tuple[User, ...] = ()
    radios: tuple[Radio, ...] = ()
    radio_errors: Changes = ()
    hearing: Hearing = dataclasses.field(default_factory=Hearing)
    told_spin: Decimal | None = None
    planning: Planning = dataclasses.field(default_factory=Planning)
    relay_periods: int | None = None
    grouping: Grouping | None = None

    def radio(self, user: int) -> Radio:
        """Users' ids run down from -1. One past the end of `radios` has the usual kind."""
        return self.radios[~user] if ~user < len(self.radios) else usual_radio(self.field)

    @property
    def in_si(self) -> bool:
        return self.field.c == _SI_LIGHT_SPEED

    @property
    def elements(self) -> dict[int, Elements]:
        """The orbits in a spherical field. Nothing that asks for them suits the real Earth."""
        if self.field.earth:
            raise InputError(self.source, "field.body", "this needs a spherical field")
        return {who: each for who, each in self.satellites.items() if isinstance(each, Elements)}

    @property
    def names(self) -> dict[int, str]:
        return _names(self.satellites)

    @property
    def talkers(self) -> list[int]:
        return [who for who in self.satellites if who not in self.hearing.listeners]

    @property
    def times_relays(self) -> bool:
        """Whether the satellites are to be told how long its plan takes to spread a link."""
        is_needed = bool(self.grouping and not self.relay_periods)
        return self.contacts != ALL and (self.planning.times_relays or is_needed)

    @property
    def most_radios(self) -> int:
        return max(map(self.planning.radios_of, self.talkers))

    @property
    def links(self) -> LinkSettings:
        settings = (self.noise, self.period, self.generations, self.delay)
        return LinkSettings(*settings, relay_periods=self.relay_periods, **dict(self.radio_errors))

    def told_links(self, satellite: int) -> LinkSettings:
        return own_settings(self.links, self.satellites[satellite])

    def true_links(self, satellite: int) -> LinkSettings:
        """Where the noise depends on the angle, a true noise scales every row."""
        told, truth = self.told_links(satellite), self.truth
        noise = _first(truth.link_noise, told.noise)
        rows = tuple((angle, noise * (sigma / told.noise)) for angle, sigma in told.noise_by_angle)
        delay = _first(truth.link_delay, told.delay)
        return replace(told, noise=noise, noise_by_angle=rows, delay=delay, **dict(truth.radios))

    def field_of_view(self, satellite: int) -> float:
        """In degrees from the antenna's axis. By default, as far as the rows of its noise go."""
        rows, hearing = self.told_links(satellite).noise_by_angle, self.hearing
        return _first(hearing.own_views.get(satellite), hearing.view, rows[-1][0] if rows else 180)

    @property
    def true_noise(self) -> float:
        return _first(self.truth.link_noise, self.noise)

    def told_clocks(self, satellite: int) -> ClockSettings:
        return own_settings(self.clocks, self.satellites[satellite])

    def true_clock_noise(self, satellite: int) -> float:
        truth, told = self.truth, self.told_clocks(satellite)
        return _first(truth.clock_noises.get(satellite), truth.clock_noise, told.noise)

    @property
    def farthest(self) -> float:
        """Roughly, the greatest radius that any body reaches, unless it is pushed."""
        bodies = (*self.satellites.values(), self.user, *self.more_users)
        radii = [_apsides(each)[1] for each in bodies if isinstance(each, Orbit)]
        return max(radii + [each.radius for each in bodies if isinstance(each, Circle)])

    @property
    def depth(self) -> float:
        """The greatest α/r that a satellite reaches, unless it is pushed."""
        return _alpha(self.field) / min(_apsides(each)[0] for each in self.satellites.values())

    @property
    def crossing(self) -> float:
        """Roughly, the longest that a signal is under way."""
        return 2 * self.farthest / float(self.field.c)

    @cached_property
    def shortest_orbit(self) -> float:
        """Roughly, the period of the quickest satellite."""
        return min(rough_orbital_period(self.field, orbit) for orbit in self.satellites.values())


def version_text(satellites: Mapping[int, Orbit], in_groups: bool = False) -> str:
    """The line with which a scenario of these must begin, if any."""
    version = version_needed(satellites, in_groups)
    return f"version = {version}\n" * (version > 1)


def read_scenario(path: FilePath) -> Scenario:
    return scenario_from(read_toml(path))


def scenario_from(root: Section) -> Scenario:
    root.require_version(SCENARIO_VERSION)
    # [base] belongs to the generation tree, whose files fly as they are.
    tables = ("flight", "field", "satellite", "links", "fit", "integrity", "onboard", "user")
    more_tables = ("fault", "base", "clocks", "guess", "truth", "walker", "groups")
    root.only("version", "name", "description", *tables, *more_tables)
    field = read_field(root.table("field", required=True))
    _refuse_what_does_not_apply(root, field)
    root = with_layers(root, field, _SATELLITE_KEYS)
    satellites: Mapping[int, Orbit] = (
        read_state_vectors(root, more_keys=_SATELLITE_KEYS)
        if field.earth
        else read_satellites(root, field, more_keys=_SATELLITE_KEYS)
    )
    if len(satellites) < MIN_SATELLITES:
        raise root.error("satellite", f"a flight needs at least {MIN_SATELLITES} satellites")
    period, noise, lookback = _default_settings(field, satellites)
    links_table = _with_defaults(without_auto(root.table("links")), period=period, noise=noise)
    links = read_link_settings(
        links_table, more_keys=("images", *CONTACT_LINK_KEYS, *HEARING_LINK_KEYS, *PAIR_KEYS)
    )
    if field.earth and links.noise > _MOST_LIKELY_NOISE:
        cause = f"is in seconds, so {links.noise:g} is {links.noise * float(field.c) / 1e3:,.0f} km"
        warn(links_table.error("noise", cause))
    fit = read_fit_settings(_with_defaults(root.table("fit"), lookback=lookback))
    flight = root.table("flight").only("start", "duration", "seed")
    onboard = root.table("onboard").only("withhold", "guess_error", "spin")
    contacts, planning = read_planning(root, field, _names(satellites))
    hearing = read_hearing(root, field)
    users = read_users(root, field, links.period or period)
    clocks = _read_clocks(root, field)
    guess_error = onboard.real("guess_error", Scenario.guess_error, at_least=0, at_most=0.1)
    share = _GUESS_ERRORS * max(guess_error, _LEAST_GUESS_ERROR)
    guess = usual_guess(field, clocks, satellites.values(), share)
    return Scenario(
        source=str(root.source),
        name=root.text("name", Path(root.source).stem),
        description=root.text("description", ""),
        field=field,
        satellites=satellites,
        duration=flight.real("duration", 2 * fit.lookback, above=0, below=MAX_SECONDS),
        period=links.period or period,
        noise=links.noise,
        fit=fit,
        integrity=read_integrity_settings(root.table("integrity")),
        generations=links.generations,
        images=links_table.integer("images", 1, at_least=1, at_most=2),
        start=flight.number(
            "start", _default_start(field, satellites), above=-MAX_SECONDS, below=MAX_SECONDS
        ),
        seed=flight.integer("seed", 0, at_least=0),
        user=users[0][0] if users else None,
        more_users=tuple(user for user, _ in users[1:]),
        radios=tuple(radio for _, radio in users),
        withhold=onboard.texts("withhold", _SECRETS),
        guess_error=guess_error,
        faults=_read_faults(root, satellites, field),
        contacts=contacts,
        planning=planning,
        relay_periods=links.relay_periods,
        delay=links.delay,
        clocks=clocks,
        guess=read_guess_settings(root.table("guess"), guess),
        truth=read_truth(root, field),
        radio_errors=tuple(
            (key, value)
            for key in (*RADIO_KEYS, "noise_by_angle")
            if (value := getattr(links, key))
        ),
        hearing=hearing,
        told_spin=read_told_spin(root, field, fit),
        grouping=read_grouping(root, contacts, hearing.listeners),
    )


def with_ideal_radios(scenario: Scenario) -> Scenario:
    """Links between centres of mass, in any direction, with only noise and receive delays."""

    def bare(orbit: Orbit) -> Orbit:
        if not isinstance(orbit, StateVector):
            return orbit
        kept = tuple(change for change in orbit.links if change[0] in ("noise", "delay"))
        return replace(orbit, antenna=(0.0, 0.0, 0.0), links=kept)

    return replace(
        scenario,
        satellites={who: bare(orbit) for who, orbit in scenario.satellites.items()},
        radio_errors=(),
        hearing=Hearing(listeners=scenario.hearing.listeners),
        truth=replace(scenario.truth, radios=(), noise_freedom=None, pair_bias=0.0),
    )


def rough_orbital_period(field: Field, orbit: Orbit) -> float:
    """Kepler's third law: good enough to choose defaults and limits."""
    radius = mean_radius(field, orbit)
    return math.tau * radius / float(field.c) * math.sqrt(2 * radius / _alpha(field))


def mean_radius(field: Field, orbit: Orbit) -> float:
    return sum(_apsides(orbit)) / 2


def _apsides(orbit: Orbit) -> tuple[float, float]:
    if isinstance(orbit, Elements):
        return float(orbit.periapsis), float(orbit.apoapsis)
    return apsides_of(orbit)


def _names(satellites: Mapping[int, Orbit]) -> dict[int, str]:
    return {
        who: orbit.name if isinstance(orbit, StateVector) else str(who)
        for who, orbit in satellites.items()
    }


def _first(*choices: float | None) -> float:
    return next(choice for choice in choices if choice is not None)


def _refuse_what_does_not_apply(root: Section, field: Field) -> None:
    if not field.earth:
        return
    flight, onboard = root.table("flight"), root.table("onboard")
    if flight.number("start", 0):
        raise flight.error("start", "round the real Earth a flight starts at field.epoch")
    if "guess_error" in onboard:
        raise onboard.error("guess_error", "round the real Earth, the table [guess] says this")
    if "alpha" in onboard.texts("withhold"):
        raise onboard.error("withhold", "every satellite knows the real Earth's mass")


def _read_clocks(root: Section, field: Field) -> ClockSettings:
    clocks, onboard = read_clocks(root, field), root.table("onboard")
    if clocks.are_real and not field.earth and set(onboard.texts("withhold")) - {"term", "spin"}:
        raise onboard.error(
            "withhold", "real clocks in a spherical field need its mass, and guesses"
        )
    return clocks


def _alpha(field: Field) -> float:
    return field.float_alpha or 0.0


def _default_settings(field: Field, satellites: Mapping[int, Orbit]) -> tuple[float, ...]:
    """Period, noise and lookback, in proportion to the innermost orbit.

    For the paper's Earth they are 10 s, 1 ps and 4 h, and for its black hole 5, 1e-9 and 1000.
    """
    inner = min(satellites.values(), key=lambda orbit: mean_radius(field, orbit))
    if isinstance(inner, StateVector):
        return _EARTH_SETTINGS
    strong = _alpha(field) / float(inner.periapsis) > STRONG_FIELD
    per_orbit, per_lookback, sharpness = (100, 200, 1e-10) if strong else (3600, 1440, 1e-11)
    period = float(f"{rough_orbital_period(field, inner) / per_orbit:.0e}")
    noise = 10.0 ** round(math.log10(sharpness * float(inner.periapsis / field.c)))
    return period, noise, per_lookback * period


def _default_start(field: Field, satellites: Mapping[int, Orbit]) -> Decimal:
    """Zero, unless the orbits are given at another epoch, such as a Unix time."""
    first = next(iter(satellites.values()))
    if isinstance(first, StateVector):
        return Decimal(0)
    near_zero = abs(first.periapsis_time) < 10 * rough_orbital_period(field, first)
    return Decimal(0) if near_zero else first.periapsis_time


def _with_defaults(section: Section, **defaults: float) -> Section:
    exact = {key: Decimal(str(value)) for key, value in defaults.items()}
    return Section(section.source, {**exact, **section.values}, section.name)


def _read_faults(root: Section, satellites: Mapping[int, Orbit], field: Field) -> tuple[Fault, ...]:
    sections = root.tables("fault")
    if len(sections) > _MAX_FAULTS:
        raise root.error("fault", f"{len(sections)} is past the limit of {_MAX_FAULTS}")
    faults = [read_fault(section, satellites) for section in sections]
    for fault, section in zip(faults, sections, strict=True):
        if fault.cross_track and field.dimensions == 2:
            raise section.error("cross_track", "needs dimensions = 3 in [field]")
        if fault.kind == DELAY and field.dimensions == 2:
            raise section.error("kind", "delays samples, which need dimensions = 3 in [field]")
        if fault.kind in (STORM, ANTENNA) and not field.earth:
            raise section.error("kind", 'is for the real Earth: it needs body = "earth" in [field]')
    for satellite, section in zip(satellites, root.tables("satellite"), strict=True):
        faults += read_absences(section, satellite)
    return tuple(sorted(faults, key=lambda fault: fault.start))
