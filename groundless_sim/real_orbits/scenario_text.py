"""Turns orbit files of any kind into the text of a scenario."""

import os
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from groundless_sim.formats.guess_text import GUESS_TEXT
from groundless_sim.formats.scenario import version_text
from groundless_sim.formats.scenario_truth import MAX_ORBIT_FILES
from groundless_sim.orbit_files.almanacs import AlmanacEntry
from groundless_sim.orbit_files.antex import Antenna, offsets_at, read_antex
from groundless_sim.orbit_files.kinds import read_orbit_files
from groundless_sim.orbit_files.sp3 import Sp3File, within_limit
from groundless_sim.orbit_files.tles import Tle
from groundless_sim.real_orbits.choice import Choice, Draft
from groundless_sim.real_orbits.from_elements import draft_from_almanac, draft_from_tles
from groundless_sim.real_orbits.from_sp3 import draft_from_sp3
from protocol.errors import InputError, printable, some_of
from protocol.files.constellation import StateVector, satellite_values, told_values
from protocol.files.toml_text import table_text

_COMMENT_WIDTH = 98
# A file this few folders above the scenario is likely to be moved with it.
_MOST_FOLDERS_UP = 2

_SETTINGS = f"""\
[links]
period = 30
noise = 1e-10
delay = 1e-9   # the σ of each receiver's constant, unknown delay

# Allan deviations: at 1 s, for a satellite with no clock_noise of its own, and over hours.
[clocks]
noise = 1e-12
floor = 5e-14

{GUESS_TEXT}
# On WGS 84, with the height in metres.
[user]
latitude_deg = 48.0
longitude_deg = 11.0
height = 600.0
"""


class Written(NamedTuple):
    text: str
    description: str
    notes: list[str]


def scenario_from_orbits(
    paths: Sequence[Path],
    choice: Choice,
    folder: Path | None,
    year: int | None = None,
    antex: Path | None = None,
) -> Written:
    """`folder` is where the scenario will be, if that is known. `year` dates an almanac."""
    paths = list({path.absolute(): path for path in paths}.values())
    if len(paths) > MAX_ORBIT_FILES:
        raise InputError("--from", None, f"past the limit of {MAX_ORBIT_FILES} files")
    files = within_limit(read_orbit_files(paths, choice.letters))
    precise = [file for file in files if isinstance(file, Sp3File)]
    entries = [entry for file in files if isinstance(file, list) for entry in file]
    almanac = [entry for entry in entries if isinstance(entry, AlmanacEntry)]
    tles = [entry for entry in entries if isinstance(entry, Tle)]
    more = f" and {len(paths) - 1} more" if paths[1:] else ""
    source = f"{paths[0]}{more}"
    if sum(map(bool, (precise, almanac, tles))) > 1:
        raise InputError(source, None, "give files of one kind: SP3, almanacs, or TLEs and OMMs")
    if year and not almanac:
        raise InputError("--year", None, "is for an almanac: other files have their full dates")
    seen = {str(path): _as_seen_from(folder, path) for path in paths} if precise else {}
    antennas = read_antex(antex) if antex else []
    if precise:
        draft = draft_from_sp3(precise, choice, source)
    elif almanac:
        draft = draft_from_almanac(almanac, choice, source, year)
    else:
        draft = draft_from_tles(tles, choice, source)
    if antex:
        draft = _with_antennas(draft, antennas, antex)
    truth = [path for source, path in seen.items() if source in draft.truth]
    description = printable(
        f"{len(draft.satellites)} satellites of {paths[0].name}{more},"
        f" for {draft.duration / 3600:.4g} h from {draft.earth.epoch}"
    )
    return Written(_text(draft, description, truth), description, list(map(printable, draft.notes)))


def _with_antennas(draft: Draft, antennas: Sequence[Antenna], source: Path) -> Draft:
    epoch = draft.earth.epoch
    offsets = offsets_at(antennas, epoch)
    states = [
        replace(state, antenna=offsets.get(state.name, state.antenna)) for state in draft.satellites
    ]
    if lacking := [state.name for state in states if state.name not in offsets]:
        draft.notes.append(
            f"{source.name} has no antenna for {some_of(lacking)} on {epoch.date()}:"
            " taken to be at the centre of mass"
        )
    return draft._replace(satellites=states)


def _as_seen_from(folder: Path | None, path: Path) -> str:
    if not path.is_file():
        raise InputError(path, None, "a flight reads its SP3 files again, so save this as a file")
    whole = path.parent.resolve() / path.name
    if printable(str(whole)) != str(whole):
        raise InputError(path, None, "a scenario cannot hold this file's name: rename it")
    if folder:
        folder = folder.resolve()
        for above in [folder, *folder.parents][: _MOST_FOLDERS_UP + 1]:
            if whole.is_relative_to(above) and (above == folder or above != above.parent):
                return Path(os.path.relpath(whole, folder)).as_posix()
    return whole.as_posix()


def _text(draft: Draft, description: str, truth: list[str]) -> str:
    earth = draft.earth
    field = f'[field]\nbody = "earth"\nepoch = {earth.epoch.isoformat()}   # in GPS time\n'
    if truth:
        origin = _comment(
            "These files are the truth. A relative path counts from this scenario's folder."
            " To fly without a satellite, delete its table."
        ) + table_text("[truth]", {"orbits": truth})
    else:
        origin = _comment("The simulator flies the satellites on from these states in the GCRS.")
    parts = [
        version_text(dict(enumerate(draft.satellites)))
        + table_text("", {"description": description}),
        "".join(_comment(f"Note: {note}.") for note in draft.notes),
        table_text("[flight]", {"duration": round(draft.duration)}),
        field + table_text("", told_values(earth)),
        _SETTINGS,
        origin,
        *(
            _comment(draft.titles.get(state.name, "")) + _satellite_text(who, state)
            for who, state in enumerate(draft.satellites)
        ),
    ]
    return "\n".join(filter(None, parts))


def _satellite_text(who: int, state: StateVector) -> str:
    """With its id, which then stays when another's table is deleted."""
    return table_text("[[satellite]]", {"id": who} | satellite_values(state))


def _comment(words: str) -> str:
    lines = textwrap.wrap(printable(words), _COMMENT_WIDTH, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)
