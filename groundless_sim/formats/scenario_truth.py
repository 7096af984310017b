"""The `[truth]` table of a scenario: where the world differs from what the satellites are told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from groundless_sim.formats.scenario_faults import MAX_AP
from protocol.files.constellation import Field, refuse_without_earth, satellite_sections
from protocol.files.settings import RADIO_KEYS, Changes, read_link_changes
from protocol.files.toml import Section
from protocol.readings import MAX_SECONDS

_AIR_KEYS = ("drag_error", "solar_flux", "ap")
_EARTH_KEYS = ("orbits", "centre_offset", *_AIR_KEYS, *RADIO_KEYS)
# These are in [links], since they replace nothing there. No satellite is told of them.
PAIR_KEYS = ("pair_bias", "biased_pairs", "pair_bias_duration")
_KEYS = ("link_noise", "link_delay", "clock_noise", "clock_floor", "noise_freedom")
_LEAST_FLUX, _MOST_FLUX = 60, 400
_MAX_CLOCK_NOISE = 1e-3
_MAX_CENTRE_OFFSET = 1e4
MAX_ORBIT_FILES = 400


@dataclass(frozen=True)
class Truth:
    """None means as told. `clock_noises` are single satellites', and `orbits` are SP3 files.

    `radios` replaces some of the links' `RADIO_KEYS`. With `noise_freedom`, the noise
    is Student's with so many degrees of freedom. The share `biased_pairs` of all pairs have a bias
    with the σ `pair_bias`, which is drawn afresh after each `pair_bias_duration`.

    `drag_error` is the σ of the share by which each satellite's drag differs from what it is told.
    The air follows `solar_flux`, which is F10.7, and the geomagnetic index `ap`.
    """

    link_noise: float | None = None
    link_delay: float | None = None
    clock_noise: float | None = None
    clock_floor: float | None = None
    clock_noises: Mapping[int, float] = field(default_factory=dict)
    orbits: tuple[Path, ...] = ()
    centre_offset: float = 0.0
    drag_error: float = 0.2
    solar_flux: float = 150.0
    ap: float = 10.0
    radios: Changes = ()
    noise_freedom: float | None = None
    pair_bias: float = 0.0
    biased_pairs: float = 1.0
    pair_bias_duration: float = math.inf


def read_truth(root: Section, body: Field) -> Truth:
    section = root.table("truth").only(*_KEYS, *_EARTH_KEYS)
    if not body.earth:
        refuse_without_earth(section, _EARTH_KEYS)
    files = section.texts("orbits")
    if len(files) > MAX_ORBIT_FILES:
        raise section.error("orbits", f"{len(files)} files is past the limit of {MAX_ORBIT_FILES}")
    if any(not name or "\0" in name for name in files):
        raise section.error("orbits", "must be a list of file names")
    offset = section.real("centre_offset", 0.0, at_least=0, below=_MAX_CENTRE_OFFSET)
    if offset and files:
        raise section.error("centre_offset", "cannot move orbits that are given by files")
    links = root.table("links")
    if "pair_bias" not in links and (idle := [key for key in PAIR_KEYS if key in links]):
        raise links.error(idle[0], "needs pair_bias, the σ of the bias")
    of_radios = {key: value for key, value in section.values.items() if key in RADIO_KEYS}
    return Truth(
        link_noise=section.real("link_noise", None, at_least=0, below=MAX_SECONDS),
        link_delay=section.real("link_delay", None, at_least=0, below=MAX_SECONDS),
        clock_noise=section.real("clock_noise", None, at_least=0, below=_MAX_CLOCK_NOISE),
        clock_floor=section.real("clock_floor", None, at_least=0, below=_MAX_CLOCK_NOISE),
        clock_noises={
            satellite: table.real("true_clock_noise", at_least=0, below=_MAX_CLOCK_NOISE)
            for satellite, table in satellite_sections(root).items()
            if "true_clock_noise" in table
        },
        orbits=tuple(Path(root.source).parent / name for name in files),
        centre_offset=offset,
        drag_error=section.real("drag_error", Truth.drag_error, at_least=0, at_most=1),
        solar_flux=section.real(
            "solar_flux", Truth.solar_flux, at_least=_LEAST_FLUX, at_most=_MOST_FLUX
        ),
        ap=section.real("ap", Truth.ap, at_least=0, at_most=MAX_AP),
        radios=read_link_changes(Section(section.source, of_radios, section.name)),
        noise_freedom=section.real("noise_freedom", None, above=2, at_most=1000),
        pair_bias=links.real("pair_bias", 0.0, at_least=0, below=MAX_SECONDS),
        biased_pairs=links.real("biased_pairs", Truth.biased_pairs, at_least=0, at_most=1),
        pair_bias_duration=links.real("pair_bias_duration", math.inf, at_least=1),
    )
