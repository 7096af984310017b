"""`groundless run`."""

import math
import shlex
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from groundless_sim.rig.cable import Damage
from protocol.errors import InputError, quoted, suggestion
from protocol.files.key import new_key, read_key
from protocol.readings import MAX_SECONDS
from protocol.wire.frames import DEFAULT_BAUD

_PATH = click.Path(path_type=Path, readable=False)
_DAMAGES = [kind.name for kind in fields(Damage)]


def _positive(_: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 1e-9 <= value < MAX_SECONDS:
        raise InputError(option.opts[0], None, f"must be from 1e-09 to {MAX_SECONDS:.0e}")
    return value


def _share(_: click.Context, option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        cause = f"{quoted(text)} is not a share from 0 to 1, or from 0% to 100%"
        raise InputError(option.opts[0], None, cause)
    return share


_SECONDS: dict[str, Any] = {"type": float, "callback": _positive, "metavar": "SECONDS"}


@click.command()
@click.argument("scenario")
@click.option(
    "--out",
    type=_PATH,
    default="groundless-flight",
    show_default=True,
    metavar="DIR",
    help="Write the results here, in place of an earlier flight's.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="Replace the scenario's seed."
)
@click.option("--duration", **_SECONDS, help="Replace the scenario's duration.")
@click.option("--period", **_SECONDS, help="Replace the scenario's signal period.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Replace any key of the scenario, such as links.noise=3e-10.",
)
@click.option("--real-time", is_flag=True, help="Keep to the wall clock, instead of lockstep.")
@click.option("--speed", type=float, callback=_positive, help="Real time, this many times as fast.")
@click.option(
    "--port",
    "ports",
    multiple=True,
    metavar="ID=PORT",
    help="You run this satellite, behind a device, a pyserial URL or listen://HOST:PORT.",
)
@click.option(
    "--transport",
    type=click.Choice(["pty", "socket", "memory"]),
    help="How the rig reaches the satellites that it runs. memory needs no port."
    "  [default: pty, or memory with --scheduler]",
)
@click.option(
    "--baud",
    type=click.IntRange(min=1),
    default=DEFAULT_BAUD,
    metavar="N",
    show_default=True,
    help="The rate of real ports, and of --throttle.",
)
@click.option("--throttle", is_flag=True, help="Slow the rig's own lines to the baud rate.")
@click.option(
    "--damage",
    multiple=True,
    metavar="KIND=CHANCE",
    help=f"Harm every cable: flip for each bit, or {', '.join(_DAMAGES[1:])} for each frame.",
)
@click.option("--restart", is_flag=True, help="Restart a process that dies, instead of failing.")
@click.option(
    "--patience",
    **_SECONDS,
    help="Fail after a silence this long (60, times the satellites that share a core).",
)
@click.option(
    "--min-availability",
    callback=_share,
    metavar="SHARE",
    help="Fail if a satellite or a user is in service for less, such as 0.99 or 99%.",
)
@click.option(
    "--workers",
    type=click.IntRange(min=0),
    metavar="N",
    help="Share the satellites of --transport memory among N processes (from 8 on, 2 a core).",
)
@click.option(
    "--scheduler", metavar="ADDRESS", help="Share them among the workers of this Dask cluster."
)
@click.option(
    "--in-full",
    type=click.IntRange(min=1),
    metavar="N",
    help="Fly only N satellites, the faulty ones among them, and no user. The rest only relay.",
)
@click.option(
    "--overhead",
    is_flag=True,
    help="With --in-full, choose those over the user and keep the users, as a sweep does.",
)
@click.option(
    "--archive", is_flag=True, help="Write every broadcast to DIR/archive.bin, heard or not."
)
@click.option("--key", type=_PATH, metavar="FILE", help="Have the satellites use this key.")
@click.option(
    "--sign", is_flag=True, help="Have the satellites sign broadcasts, and write DIR/public.keys."
)
@click.option("--onboard", metavar="COMMAND", help="Run this in place of groundless-onboard.")
@click.option("--configs-only", is_flag=True, help="Write DIR/satellites/ID.toml, and do not fly.")
def command(scenario: str, out: Path, seed: int | None, configs_only: bool, **options: Any) -> None:
    """Fly real onboard processes through a scenario.

    SCENARIO is a file, or a name that `groundless scenarios` lists. DIR gets broadcasts.bin,
    links.csv, summary.json and report.html. The exit status is 1 if a broadcast or a fix misled,
    if a satellite crashed or fell silent, or if service fell below --min-availability. Ctrl-C
    keeps the results so far.

    \b
    Examples:
      groundless run galileo --out flight --min-availability 99%
      groundless run galileo --out flight --scheduler tcp://127.0.0.1:8786
      groundless run earth --out bench --real-time --period 1 --port 0=/dev/ttyUSB0
    """
    from groundless_sim.cli._flying import fly_and_report, refuse_a_file
    from groundless_sim.formats.scenario import scenario_from
    from groundless_sim.formats.scenario_changes import changed
    from groundless_sim.rig.as_flown import as_flown
    from groundless_sim.rig.bench import Bench, write_configs
    from groundless_sim.rig.cores import workers_for
    from groundless_sim.rig.folder import SATELLITES_FOLDER, claim
    from groundless_sim.rig.overhead import overhead
    from groundless_sim.rig.room import cost_of, machine_memory, refuse_without_room
    from groundless_sim.rig.stand_in import worth_flying
    from groundless_sim.scenarios import tables_of
    from groundless_sim.world.contacts.division import divided
    from groundless_sim.world.size import limit_record
    from groundless_sim.world.world import World

    overrides = {name: options[name] for name in ("duration", "period") if options[name]}
    tables = changed(tables_of(scenario), _changes(options["settings"]))
    plan = replace(scenario_from(tables), **overrides)
    if options["key"]:
        read_key(options["key"])
    ports = _ports(options["ports"], [str(satellite) for satellite in plan.satellites])
    signers = [who for who in plan.satellites if options["sign"] and who not in ports]
    damage, words = _damage(options["damage"]), _words(options["onboard"] or "")
    refuse_a_file(out)
    wanted, keeps_users = options["in_full"] or len(plan.satellites), options["overhead"]
    limit_record(plan, wanted, keeps_users)
    plan = replace(plan, grouping=divided(plan))
    if wanted >= len(plan.satellites) and not (options["scheduler"] or configs_only):
        # Hundreds of orbits take a while to integrate, so it does not wait for the rig to say so.
        needs = [cost_of(plan, who) for who in plan.satellites if who not in ports]
        refuse_without_room(plan.source, needs, machine_memory(), "this machine")
    world, workers = World(plan, seed), options["workers"]
    in_full = overhead(world, wanted) if keeps_users else worth_flying(world.scenario, wanted)
    if workers is None:
        workers = 0 if options["scheduler"] else workers_for(len(in_full))
    bench = Bench(
        transport=options["transport"] or ("memory" if options["scheduler"] else "pty"),
        ports=ports,
        signing_keys={who: new_key() for who in signers},
        speed=options["speed"] or (1.0 if options["real_time"] else None),
        damage=damage,
        command=words,
        workers=workers,
        in_full=in_full,
        keeps_users=keeps_users,
        archives=options["archive"],
        **{n: options[n] for n in ("baud", "throttle", "restart", "patience", "key", "scheduler")},
    )
    if not configs_only:
        texts = as_flown(tables, world)
        fly_and_report(world, bench, out, options["min_availability"], texts)
        return
    paths = write_configs(world.configs(), out / SATELLITES_FOLDER)
    claim(out, paths)
    for path in paths:
        click.echo(click.format_filename(path))


def _changes(texts: tuple[str, ...]) -> dict[str, Any]:
    from groundless_sim.formats.scenario_changes import typed_values

    changes = {}
    for key, values in (typed_values("--set", text) for text in texts):
        if len(values) > 1 or key in changes:
            raise InputError("--set", quoted(key), "takes one value: `groundless sweep` takes more")
        changes[key] = values[0][1]
    return changes


def _pairs(option: str, texts: tuple[str, ...], known: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not value:
            raise InputError(option, quoted(text), f"expected a pair, such as {known[0]}=…")
        if name not in known:
            raise InputError(
                option, quoted(text), f"{quoted(name)} is unknown; {suggestion(name, known)}"
            )
        if name in pairs:
            raise InputError(option, quoted(text), f"{name} is given twice")
        pairs[name] = value
    return pairs


def _ports(texts: tuple[str, ...], satellites: list[str]) -> dict[int, str]:
    return {int(name): port for name, port in _pairs("--port", texts, satellites).items()}


def _damage(texts: tuple[str, ...]) -> Damage | None:
    chances = {}
    for kind, text in _pairs("--damage", texts, _DAMAGES).items():
        try:
            chances[kind] = float(text)
        except ValueError:
            chances[kind] = math.nan
        if not 0 <= chances[kind] < 1:
            raise InputError("--damage", kind, f"{quoted(text)} is not a chance from 0 to below 1")
    return Damage(**chances) if chances else None


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError as error:
        raise InputError("--onboard", None, str(error).lower()) from None
