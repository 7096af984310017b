"""A satellite's configuration: all that it is ever told."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass

from protocol.files.constellation import (
    Elements,
    Field,
    StateVector,
    field_text,
    keplerian_period,
    own_settings,
    read_field,
    read_satellite_id,
    read_satellites,
    read_state_vectors,
    refuse_without_earth,
    satellites_text,
    why_no_spin,
    why_too_seldom,
)
from protocol.files.group import Group, group_text, read_group
from protocol.files.settings import (
    MAX_ANTENNA,
    RADIO_KEYS,
    REAL_CLOCKS,
    ClockSettings,
    GuessSettings,
    LinkSettings,
    keys_of,
    link_values,
    read_clock_settings,
    read_guess_settings,
    read_link_settings,
)
from protocol.files.text import FilePath
from protocol.files.toml import Section, read_toml
from protocol.files.toml_text import table_text
from protocol.files.versions import version_needed
from protocol.readings import MAX_SECONDS
from protocol.wire.messages import MAX_FITTED, MAX_ID

CONFIG_VERSION = 2
MIN_SATELLITES = 3
_GUESSED_SHARE = 3e-4

# What the fit can estimate beside the orbits. "term" is the k of k·rⁿ, for the field's `term_n`.
UNKNOWNS = ("alpha", "term", "push", "clock_rate", "spin")


@dataclass(frozen=True)
class FitSettings:
    """`[fit]`. It always fits `estimate`, and may take up one of `adopt` to end a halt."""

    lookback: float = 14400.0
    estimate: tuple[str, ...] = ()
    adopt: tuple[str, ...] = ()


@dataclass(frozen=True)
class IntegritySettings:
    """`[integrity]`. Probabilities are per broadcast. A limit of None takes its default.

    `max_shared_force` is the error, in m/s², that the forces on all satellites may have in common.
    `max_unheard` is how long a satellite may broadcast with no link of its own.
    """

    false_alarm: float = 1e-8
    missed_detection: float = 1e-7
    alert_limit: float | None = None
    max_push: float | None = None
    max_clock_step: float | None = None
    max_clock_rate: float | None = None
    max_field_change: float | None = None
    max_shared_force: float | None = None
    max_unheard: float | None = None
    max_antenna_shift: float | None = None


@dataclass(frozen=True)
class Config:
    """`guesses` maps a satellite's id to a rough orbit. With none, the satellite starts cold."""

    id: int
    field: Field
    links: LinkSettings
    fit: FitSettings = FitSettings()
    integrity: IntegritySettings = IntegritySettings()
    guesses: Mapping[int, Elements | StateVector] = dataclasses.field(default_factory=dict)
    clocks: ClockSettings = dataclasses.field(default_factory=ClockSettings)
    guess: GuessSettings = dataclasses.field(default_factory=GuessSettings)
    group: Group | None = None

    def fits(self, satellite: int) -> bool:
        return self.group is None or satellite in self.group

    def is_of_the_core(self, satellite: int) -> bool:
        """A constellation with no groups is all core."""
        return self.group is None or satellite in self.group.core

    @property
    def has_real_clocks(self) -> bool:
        return self.field.earth is not None or self.clocks.are_real

    @property
    def name(self) -> str | None:
        """This satellite's own, as in SP3. Only those of the real Earth have one."""
        guess = self.guesses.get(self.id)
        return guess.name if isinstance(guess, StateVector) else None

    def links_of(self, satellite: int) -> LinkSettings:
        return own_settings(self.links, self.guesses.get(satellite))

    def clocks_of(self, satellite: int) -> ClockSettings:
        return own_settings(self.clocks, self.guesses.get(satellite))

    def guess_of(self, satellite: int) -> GuessSettings:
        return own_settings(self.guess, self.guesses.get(satellite))


def read_config(path: FilePath) -> Config:
    root = read_toml(path)
    root.require_version(CONFIG_VERSION)
    tables = ("field", "links", "fit", "integrity", "satellite", "clocks", "guess", "group")
    root.only("version", "id", *tables)
    field = read_field(root.table("field", required=True), mass_required=False)
    clocks = read_clocks(root, field)
    if (listed := len(root.tables("satellite"))) > MAX_FITTED:
        raise root.error("satellite", f"{listed} is past the limit of {MAX_FITTED}")
    guesses: Mapping[int, Elements | StateVector] = (
        read_state_vectors(root) if field.earth else read_satellites(root, field, rough=True)
    )
    if clocks.are_real and not (field.earth or (guesses and field.float_alpha)):
        raise root.error("clocks", "real clocks in a spherical field need its mass, and guesses")
    guess = usual_guess(field, clocks, guesses.values())
    own = root.integer("id", at_least=0, at_most=MAX_ID)
    config = Config(
        id=own,
        field=field,
        links=read_link_settings(root.table("links", required=True)),
        fit=read_fit_settings(root.table("fit")),
        integrity=read_integrity_settings(root.table("integrity")),
        guesses=guesses,
        clocks=clocks,
        guess=read_guess_settings(root.table("guess"), guess),
        group=read_group(root, own, guesses),
    )
    check_estimate(root, field, config.fit, is_told_a_spin=bool(field.spin))
    if (field.spin or "spin" in config.fit.estimate) and not config.guesses:
        raise root.error("satellite", "a spinning black hole needs a first guess at each orbit")
    if config.guesses:
        read_satellite_id(root, "id", config.guesses)
    if 0 < len(config.guesses) < MIN_SATELLITES:
        raise root.error("satellite", f"give at least {MIN_SATELLITES}, or none to start cold")
    orbits = [keplerian_period(each) for each in guesses.values() if isinstance(each, StateVector)]
    if cause := why_too_seldom(config.links.period or 0, min(orbits, default=math.inf)):
        raise root.table("links").error("period", cause)
    return config


def check_estimate(root: Section, field: Field, fit: FitSettings, is_told_a_spin: bool) -> None:
    """Refuses a `fit.estimate` that cannot go with a spin."""
    if "spin" in fit.estimate:
        if cause := why_no_spin(
            field, bool(field.term_n or field.term_k or "term" in fit.estimate)
        ):
            raise root.table("fit").error("estimate", f"spin {cause}")
    elif is_told_a_spin and "term" in fit.estimate:
        raise root.table("fit").error("estimate", "term cannot be combined with a spin")


def read_clocks(root: Section, field: Field) -> ClockSettings:
    """Real round the real Earth, and else ideal unless told. It refuses the keys that need more."""
    usual = REAL_CLOCKS if field.earth else ClockSettings()
    clocks, links = read_clock_settings(root.table("clocks"), usual), root.table("links")
    if not field.earth:
        refuse_without_earth(links, RADIO_KEYS)
        if isinstance(links.values.get("noise"), list):
            raise links.error("noise", 'rows by angle need body = "earth" in [field]')
        if "guess" in root and not clocks.are_real:
            raise root.error("guess", "is for real clocks: give a noise or a floor in [clocks]")
    return clocks


def usual_guess(
    field: Field,
    clocks: ClockSettings,
    orbits: Iterable[Elements | StateVector],
    share: float = _GUESSED_SHARE,
) -> GuessSettings:
    """In a spherical field: a `share` of the largest radius, its speed and its time a radian."""
    radii = [float(each.apoapsis) for each in orbits if isinstance(each, Elements)]
    if not (clocks.are_real and radii and field.float_alpha):
        return GuessSettings()
    radius = max(radii)
    speed = float(field.c) * math.sqrt(field.float_alpha / (2 * radius))
    return GuessSettings(share * radius, share * speed, share * radius / speed)


def read_fit_settings(section: Section, more_keys: Collection[str] = ()) -> FitSettings:
    section.only(*keys_of(FitSettings), *more_keys)
    return FitSettings(
        lookback=section.real("lookback", FitSettings.lookback, above=0, below=MAX_SECONDS),
        estimate=tuple(dict.fromkeys(section.texts("estimate", UNKNOWNS))),
        adopt=tuple(dict.fromkeys(section.texts("adopt", UNKNOWNS))),
    )


def read_integrity_settings(section: Section) -> IntegritySettings:
    section.only(*keys_of(IntegritySettings))
    defaults = IntegritySettings()
    return IntegritySettings(
        false_alarm=section.real("false_alarm", defaults.false_alarm, above=0, below=0.5),
        missed_detection=section.real(
            "missed_detection", defaults.missed_detection, above=0, below=0.5
        ),
        alert_limit=section.real("alert_limit", None, above=0),
        max_push=section.real("max_push", None, at_least=0),
        max_clock_step=section.real("max_clock_step", None, at_least=0),
        max_clock_rate=section.real("max_clock_rate", None, at_least=0),
        max_field_change=section.real("max_field_change", None, at_least=0),
        max_shared_force=section.real("max_shared_force", None, at_least=0),
        max_unheard=section.real("max_unheard", None, above=0, below=MAX_SECONDS),
        max_antenna_shift=section.real("max_antenna_shift", None, at_least=0, at_most=MAX_ANTENNA),
    )


def config_text(config: Config) -> str:
    """The file that `read_config` reads back as `config`."""
    real = config.has_real_clocks
    version = version_needed({config.id: None, **config.guesses}, config.group is not None)
    tables = (
        table_text("", {"version": version, "id": config.id}),
        field_text(config.field),
        table_text("[links]", link_values(config.links)),
        table_text("[clocks]", asdict(config.clocks)) if real else "",
        table_text("[guess]", asdict(config.guess)) if real else "",
        table_text("[fit]", asdict(config.fit)),
        table_text("[integrity]", asdict(config.integrity)),
        group_text(config.group) if config.group else "",
        satellites_text(config.guesses),
    )
    return "\n".join(filter(None, tables))
