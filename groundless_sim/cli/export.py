"""`groundless export`."""

import math
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from protocol.errors import InputError, quoted, some_of, suggestion

if TYPE_CHECKING:
    from groundless_sim.exports.segments import Segment
    from groundless_sim.record.record import Record

_DEFAULT_EPOCH = datetime(2000, 1, 1, 12)
# A velocity whose σ is past this share of the speed gets a warning: 4 cm/s for Galileo.
_DOUBTFUL = 1e-5


class _Request(NamedTuple):
    """`labels` are what --satellite calls each body, and `chosen` is the one that it named."""

    folder: Path
    record: "Record"
    labels: dict[int, str]
    chosen: int | None
    epoch: datetime | None
    interval: int
    part: int | None

    def name(self, who: int) -> str:
        from groundless_sim.wording.words import called

        plan = self.record.plan
        return plan.names[who] if plan.earth and who in plan.names else called(who)


def _csv(request: _Request) -> Iterable[str]:
    from groundless_sim.exports.csv import csv_lines

    labels, who = request.labels, request.chosen
    return csv_lines(request.record, labels if who is None else {who: labels[who]})


def _oem(request: _Request) -> Iterable[str]:
    import numpy as np

    from groundless_sim.exports.oem import oem_lines

    plan, who = request.record.plan, request.chosen
    if who is None:
        cause = f"an OEM needs one of {some_of(request.labels.values())}"
        raise InputError("--satellite", None, cause)
    if plan.earth and request.epoch:
        raise InputError("--epoch", None, f"this flight has its own date, {plan.earth.epoch}")
    segments = _paths(request, [who])[name := request.name(who)]
    try:
        lines = list(oem_lines(plan, name, segments, request.epoch or _DEFAULT_EPOCH))
    except OverflowError:
        raise InputError("--epoch", None, "puts the flight outside the calendar") from None
    shares = [each.doubts / np.linalg.norm(each.velocities, axis=1).max() for each in segments]
    if doubtful := sum(int(np.sum(each > _DOUBTFUL)) for each in shares):
        worst = f"up to {max(each.max() for each in shares):.1g} of the speed (1σ)"
        _warn(f"{doubtful} velocities rest on rough positions, and are uncertain by {worst}")
    return lines


def _sp3(request: _Request) -> Iterable[str]:
    from groundless_sim.exports.sp3 import flight_sp3
    from protocol.files.sp3 import MAX_NAMES

    plan = request.record.plan
    if not plan.earth:
        cause = 'SP3 is Earth-fixed, so it needs a flight with body = "earth": try --format oem'
        raise InputError(request.folder, None, cause)
    satellites = plan.satellites if request.chosen is None else [request.chosen]
    parts, part = math.ceil(len(satellites) / MAX_NAMES), request.part or 1
    if part > parts or (parts > 1 and not request.part):
        cause = f"an SP3 file holds {MAX_NAMES} satellites, so these {len(satellites):,} take"
        advice = f"{parts} files: write each, from --part 1 on" if parts > 1 else "only one"
        raise InputError("--part", None, f"{cause} {advice}")
    paths = _paths(request, satellites[(part - 1) * MAX_NAMES : part * MAX_NAMES])
    return flight_sp3(plan, paths, request.interval).splitlines()


def _rinex_observations(request: _Request) -> Iterable[str]:
    from groundless_sim.exports.rinex import observation_lines

    user = _user_on_earth(request, "RINEX")
    names = request.record.plan.names
    return observation_lines(_capture(request, user), names, request.labels[user])


def _rinex_navigation(request: _Request) -> Iterable[str]:
    from groundless_sim.exports.rinex import navigation_lines

    capture = _capture(request, _user_on_earth(request, "RINEX"))
    return navigation_lines(capture, request.record.plan.names)


def _gpx(request: _Request) -> Iterable[str]:
    from groundless_sim.exports.gpx import gpx_lines

    plan, user = request.record.plan, _user_on_earth(request, "GPX")
    assert plan.earth
    fixes = request.record.of(user)
    if all(fixes["reason"]):
        raise InputError(request.folder, request.labels[user], "never had a fix")
    return gpx_lines(fixes, plan.earth, f"{plan.name}, {request.labels[user]}")


def _user_on_earth(request: _Request, kind: str) -> int:
    """The one that was named, or else the first."""
    plan = request.record.plan
    if not plan.earth:
        raise InputError(request.folder, None, f'{kind} needs a flight with body = "earth"')
    if not plan.users:
        cause = f"{kind} needs a user, and --in-full flew none: fly again with --overhead too"
        raise InputError(request.folder, None, cause)
    if request.chosen in plan.satellites:
        users = ", ".join(request.labels[user] for user in plan.users[:3])
        raise InputError("--satellite", None, f"{kind} is for a user, such as {users}")
    return plan.users[0] if request.chosen is None else request.chosen


def _capture(request: _Request, user: int) -> Path:
    from groundless_sim.rig.captures import capture_paths

    return capture_paths(request.folder, [user])[-1]


def _paths(request: _Request, bodies: list[int]) -> dict[str, list["Segment"]]:
    from groundless_sim.exports.segments import FEWEST_STATES, segments

    paths = {}
    for who in bodies:
        paths[request.name(who)], back = segments(request.record, who)
        if back:
            _warn(
                f"{request.name(who)}: its frame's time went back, so {back} positions are left out"
            )
    if not any(paths.values()):
        cause = f"never had {FEWEST_STATES} positions in a row, as an ephemeris needs"
        raise InputError(
            request.folder, "the satellites" if bodies[1:] else next(iter(paths)), cause
        )
    return paths


def _warn(words: str) -> None:
    click.echo(f"warning: {words}", err=True)


_FORMATS: dict[str, Callable[[_Request], Iterable[str]]] = {
    "csv": _csv,
    "oem": _oem,
    "sp3": _sp3,
    "rinex-obs": _rinex_observations,
    "rinex-nav": _rinex_navigation,
    "gpx": _gpx,
}


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@click.option("--format", "kind", type=click.Choice(_FORMATS), default="csv", show_default=True)
@click.option(
    "--satellite",
    metavar="ID",
    help="Only this id or name, or `user`, `user-2` and so on. An OEM holds just one.",
)
@click.option(
    "--epoch",
    type=click.DateTime(),
    metavar="DATE",
    help="The date that an OEM gives to t = 0, in a spherical field."
    f"  [default: {_DEFAULT_EPOCH.isoformat()}]",
)
@click.option(
    "--interval",
    type=click.IntRange(1, 86400),
    default=300,
    metavar="SECONDS",
    show_default=True,
    help="Between the epochs of an SP3 file.",
)
@click.option(
    "--part",
    type=click.IntRange(1),
    metavar="N",
    help="Which SP3 file to write, where more satellites flew than the 999 that one holds.",
)
def command(
    folder: Path,
    kind: str,
    satellite: str | None,
    epoch: datetime | None,
    interval: int,
    part: int | None,
) -> None:
    """Print a flight's positions as CSV, OEM or SP3, or a user's RINEX or GPX.

    DIR is the --out folder of `groundless run`. The positions are those that were broadcast, in
    the constellation's own frame of reference, which round the real Earth is tied to the GCRS.
    RINEX and GPX are of the first user, unless --satellite names another.

    \b
    Examples:
      groundless export groundless-demo > positions.csv
      groundless export groundless-demo --format oem --satellite 0 > 0.oem
      groundless export groundless-demo --format sp3 > demo.sp3
      groundless export groundless-demo --format rinex-obs > user.obs
    """
    from groundless_sim.record.record import NOBODY, load_record

    record = load_record(folder)
    plan = record.plan
    labels = {who: str(who) for who in plan.satellites}
    labels |= {who: "user" if who == NOBODY else f"user{who}" for who in plan.users}
    bodies = {label: who for who, label in (*labels.items(), *plan.names.items()) if who in labels}
    if satellite is not None and satellite not in bodies:
        cause = f"{quoted(satellite)} did not fly; {suggestion(satellite, bodies)}"
        raise InputError("--satellite", None, cause)
    chosen = None if satellite is None else bodies[satellite]
    for option, its_kind in (("epoch", "oem"), ("interval", "sp3"), ("part", "sp3")):
        source = click.get_current_context().get_parameter_source(option)
        if kind != its_kind and source is not click.core.ParameterSource.DEFAULT:
            _warn(f"--{option} is only for --format {its_kind}, and has no effect on {kind}")
    for line in _FORMATS[kind](_Request(folder, record, labels, chosen, epoch, interval, part)):
        print(line)
