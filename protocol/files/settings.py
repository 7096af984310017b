"""`[links]`, `[clocks]` and `[guess]`: the settings of which a satellite may have its own."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from protocol.files.toml import Section
from protocol.readings import MAX_SECONDS

MAX_GENERATIONS = 16
# A link may wait twice this for its witness, and a satellite remembers links for 64 periods.
MAX_RELAY_PERIODS = 32
_MAX_NOISE_ROWS = 181
# In seconds and in metres. Link terms are linear, and hold up to these.
_MAX_RADIO_DELAY, MAX_ANTENNA = 1e-3, 100

# The keys of `[links]` that say how a real radio errs.
DELAY_KEYS = ("send_delay", "delay_drift", "delay_by_direction")
RADIO_KEYS = ("antenna_error", *DELAY_KEYS)

NoiseRows = tuple[tuple[float, float], ...]
Changes = tuple[tuple[str, Any], ...]
"""The fields of some settings that one satellite replaces, each with its value."""


@dataclass(frozen=True)
class LinkSettings:
    """`[links]`. With no `period`, the satellite learns it from the links.

    Where the file gives `noise` as rows of degrees from the antenna's axis and σ, those are
    `noise_by_angle`, and `noise` is the least σ among them.

    The rest are σs too. `delay` and `send_delay` are of each receiver's and each sender's constant
    delay, `delay_drift` of their change over hours, and `delay_by_direction` of how each end's
    depends on the other's direction. `antenna_error`, in metres, is of each axis of an antenna.

    `relay_periods` is for a plan in which each meets few others: how long links take to reach all.
    """

    noise: float
    period: float | None = None
    generations: int = 2
    delay: float = 0.0
    antenna_error: float = 0.0
    send_delay: float = 0.0
    delay_drift: float = 0.0
    delay_by_direction: float = 0.0
    noise_by_angle: NoiseRows = ()
    relay_periods: int | None = None


@dataclass(frozen=True)
class ClockSettings:
    """`[clocks]`. Allan deviations: `noise` at 1 s, and `floor` over hours. Zero is ideal."""

    noise: float = 0.0
    floor: float = 0.0

    @property
    def are_real(self) -> bool:
        return bool(self.noise or self.floor)


REAL_CLOCKS = ClockSettings(noise=1e-12, floor=5e-14)


@dataclass(frozen=True)
class GuessSettings:
    """`[guess]`. The σ of each component of a guessed state vector, in metres and seconds."""

    position: float = 1000.0
    velocity: float = 0.15
    clock: float = 1e-6
    clock_rate: float = 1e-10


def keys_of(settings: type) -> list[str]:
    return [each.name for each in dataclasses.fields(settings) if each.name != "noise_by_angle"]


def read_link_settings(section: Section, more_keys: Collection[str] = ()) -> LinkSettings:
    section.only(*keys_of(LinkSettings), *more_keys)
    return LinkSettings(
        period=section.real("period", None, above=0, below=MAX_SECONDS),
        generations=section.integer(
            "generations", LinkSettings.generations, at_least=1, at_most=MAX_GENERATIONS
        ),
        relay_periods=section.integer("relay_periods", None, at_least=1, at_most=MAX_RELAY_PERIODS),
        **_read_noise(section),
        **_read_radio(section),
    )


def read_link_changes(section: Section) -> Changes:
    """The period and the generations are the whole constellation's."""
    section.only("noise", "delay", *RADIO_KEYS)
    noise = _read_noise(section) if "noise" in section else {}
    return tuple((noise | _read_radio(section)).items())


def read_clock_settings(
    section: Section, usual: ClockSettings = REAL_CLOCKS, more_keys: Collection[str] = ()
) -> ClockSettings:
    section.only(*keys_of(ClockSettings), *more_keys)
    return ClockSettings(
        noise=section.real("noise", usual.noise, at_least=0, below=1e-3),
        floor=section.real("floor", usual.floor, at_least=0, below=1e-3),
    )


def read_guess_settings(section: Section, usual: GuessSettings | None = None) -> GuessSettings:
    section.only(*keys_of(GuessSettings))
    return GuessSettings(
        **{
            key: section.real(key, default, above=0, below=MAX_SECONDS)
            for key, default in asdict(usual or GuessSettings()).items()
        }
    )


def changes_in(section: Section, read: ClockSettings | GuessSettings) -> Changes:
    return tuple((key, value) for key, value in asdict(read).items() if key in section)


def link_values(links: LinkSettings) -> dict[str, Any]:
    """As a file has them."""
    return as_written({key: value for key, value in asdict(links).items() if value})


def as_written(values: Mapping[str, Any]) -> dict[str, Any]:
    written = dict(values)
    if rows := written.pop("noise_by_angle", ()):
        written["noise"] = rows
    return written


def _read_noise(section: Section) -> dict[str, Any]:
    if not isinstance(section.values.get("noise"), list):
        return {"noise": section.real("noise", above=0), "noise_by_angle": ()}
    rows = section.pairs("noise", "rows of [degrees from the antenna's axis, σ]")
    if not 0 < len(rows) <= _MAX_NOISE_ROWS:
        raise section.error("noise", f"must have 1 to {_MAX_NOISE_ROWS} rows, not {len(rows)}")
    angles, sigmas = zip(*rows, strict=True)
    if not (angles[0] >= 0 and 0 < angles[-1] <= 180 and list(angles) == sorted(set(angles))):
        raise section.error("noise", "its angles must rise from row to row, within 0 to 180")
    if not 0 < min(sigmas) <= max(sigmas) < MAX_SECONDS:
        raise section.error("noise", f"each σ must be above 0, and below {MAX_SECONDS:g}")
    return {"noise": min(sigmas), "noise_by_angle": rows}


def _read_radio(section: Section) -> dict[str, Any]:
    limits = {"delay": MAX_SECONDS, "antenna_error": MAX_ANTENNA}
    return {
        key: section.real(key, at_least=0, below=limits.get(key, _MAX_RADIO_DELAY))
        for key in ("delay", *RADIO_KEYS)
        if key in section
    }
