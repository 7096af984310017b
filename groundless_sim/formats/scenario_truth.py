"""The `[truth]` table of a scenario: where the world differs from what the satellites are told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from groundless_sim.formats.scenario_faults import MAX_AP
from protocol.files.constellation import Field, refuse_without_earth, satellite_sections
from protocol.files.toml import Section
from protocol.readings import MAX_SECONDS

_AIR_KEYS = ("drag_error", "solar_flux", "ap")
_EARTH_KEYS = ("clock_noise", "clock_floor", "orbits", "centre_offset", *_AIR_KEYS)
_LEAST_FLUX, _MOST_FLUX = 60, 400
_MAX_CLOCK_NOISE = 1e-3
_MAX_CENTRE_OFFSET = 1e4
MAX_ORBIT_FILES = 400


@dataclass(frozen=True)
class Truth:
    """None means as told. `clock_noises` are single satellites', and `orbits` are SP3 files.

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


def read_truth(root: Section, body: Field) -> Truth:
    section = root.table("truth").only("link_noise", "link_delay", *_EARTH_KEYS)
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
    )
