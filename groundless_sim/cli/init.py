"""`groundless init`."""

from itertools import pairwise
from pathlib import Path

import click

from groundless_sim.scenarios import TEMPLATE, packaged
from protocol.errors import InputError, suggestion
from protocol.files.outputs import writing


class _ManyAfterFrom(click.Command):
    """Lets --from take all the files that a shell's wildcard gives. Click's options take one."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread, listing = list(args[:1]), False
        for before, word in pairwise(args):
            if before == "--from" or before.startswith("--from="):
                first = word if before == "--from" else before.removeprefix("--from=")
                listing = first not in packaged()
            # FILE may come last, too.
            listing &= not word.startswith("-") and not word.endswith(".toml")
            spread += ["--from", word] if listing and before != "--from" else [word]
        return super().parse_args(ctx, spread)


@click.command("init", cls=_ManyAfterFrom)
@click.argument("file", type=click.Path(path_type=Path), default="scenario.toml")
@click.option(
    "--walker",
    "patterns",
    metavar="I:T/P/F",
    multiple=True,
    help="A Walker delta round the real Earth: the inclination in degrees, the satellites, the"
    " planes and the phasing. End it with :star for a star. Repeat it for more layers.",
)
@click.option(
    "--altitude-km",
    "altitudes",
    type=float,
    metavar="KM",
    multiple=True,
    help="The height of each --walker above the equator, from 300 km up.",
)
@click.option(
    "--from",
    "sources",
    metavar="NAME|ORBITS...",
    multiple=True,
    help="A packaged scenario to copy. Or SP3 files, whose orbits and clocks become the truth."
    " Or, to start from: an almanac (YUMA, SEM or Galileo's XML), TLEs, or OMMs (CSV, JSON, XML"
    " or KVN).",
)
@click.option(
    "--system",
    "systems",
    metavar="LETTERS",
    multiple=True,
    help="Take these systems: G GPS, E Galileo, R GLONASS, C BeiDou, J QZSS, I NavIC, S SBAS,"
    " L low orbiters. It also says whose an almanac is, where its values do not.",
)
@click.option(
    "--satellite",
    "names",
    metavar="NAMES",
    multiple=True,
    help="Take these satellites, such as E01,E02,G07. TLEs and OMMs also go by catalogue"
    " number, such as 25544 or A0411.",
)
@click.option(
    "--year",
    type=click.IntRange(1980, 2099),
    help="Roughly the year of an almanac, whose weeks count modulo 1024.",
)
@click.option(
    "--antex",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="An ANTEX file, which gives each satellite the antenna that it had at the epoch.",
)
def command(
    file: Path,
    patterns: tuple[str, ...],
    altitudes: tuple[float, ...],
    sources: tuple[str, ...],
    systems: tuple[str, ...],
    names: tuple[str, ...],
    year: int | None,
    antex: Path | None,
) -> None:
    """Write a commented scenario to edit.

    FILE is scenario.toml unless you name another, or - for standard output. A file that is
    already there is never overwritten.

    \b
    Examples:
      groundless init mine.toml
      groundless init mine.toml --walker 56:24/3/1 --altitude-km 23222
      groundless init mine.toml --walker 87:60/6/1:star --altitude-km 1200
      groundless init mine.toml --from galileo
      groundless init mine.toml --from monday.sp3.gz tuesday.sp3.gz --system E
      groundless init mine.toml --from grace.sp3 gps.sp3 --antex igs20.atx
      groundless init mine.toml --from gnss.csv --system GE
      groundless run mine.toml --out out
    """
    to_file, already_there = str(file) != "-", "is already there: give another name"
    if to_file and file.exists():
        raise InputError(file, None, already_there)
    notes: list[str] = []
    if patterns or altitudes:
        from groundless_sim.scenarios.from_walker import scenario_from_walker

        if sources or systems or names or year or antex:
            cause = "makes its own orbits: to add a layer to others, copy its [[walker]] table"
            raise InputError("--walker", None, cause)
        if len(patterns) != len(altitudes):
            raise InputError("--walker and --altitude-km", None, "give one of each for a layer")
        text, notes = scenario_from_walker(patterns, altitudes)
        content, what = text.encode(), ""
    elif template := _packaged_file(sources):
        if systems or names or year:
            cause = "choose from orbit files: give those with --from"
            raise InputError("--system, --satellite and --year", None, cause)
        if antex:
            raise InputError("--antex", None, "goes with orbit files: give those with --from")
        content, what = template.read_bytes(), ""
    else:
        from groundless_sim.real_orbits.choice import Choice
        from groundless_sim.real_orbits.scenario_text import scenario_from_orbits

        paths, choice = list(map(Path, sources)), Choice.parse(systems, names)
        folder = file.parent if to_file else None
        written = scenario_from_orbits(paths, choice, folder, year, antex)
        content, what, notes = written.text.encode(), f" ({written.description})", written.notes
    for note in notes:
        click.echo(f"note: {note}", err=True)
    if not to_file:
        click.echo(content, nl=False)
        return
    try:
        with writing(file), file.open("xb") as new:
            new.write(content)
    except FileExistsError:
        raise InputError(file, None, already_there) from None
    click.echo(f"wrote {file}{what}: edit it, then fly it with `groundless run`", err=True)


def _packaged_file(sources: tuple[str, ...]) -> Path | None:
    """None if the sources are orbit files."""
    if not sources:
        return TEMPLATE
    name, known = sources[-1], packaged()
    if set(sources) <= known.keys():
        return known[name]
    if name == Path(name).stem and not Path(name).exists():
        raise InputError(name, None, f"no such scenario or file; {suggestion(name, known)}")
    return None
