"""The public surface, as plain data. To pin a new release, run this file on that commit."""

import dataclasses
import importlib
import inspect
import json

import click

PACKAGES = ("firmware_py", "groundless_sim", "protocol")
PROGRAMS = {
    "groundless": "groundless_sim.cli.main:groundless",
    "groundless-onboard": "firmware_py.cli.onboard:onboard",
    "groundless-receiver": "firmware_py.cli.receiver:main",
}
# The methods that docs/api.md gives, and the classes that it has users call.
METHODS = {
    "firmware_py.Onboard": "__init__ hear tick take locate announce telemetry estimates",
    "firmware_py.Receiver": "__init__ hear tick sample",
    "firmware_py.Listener": "__init__ feed",
    "groundless_sim.Spacetime": "of",
    "groundless_sim.Orbit": "of at_time at_clock at_radius",
    "groundless_sim.World": "__init__ configs links truth timeline",
    "protocol.Decoder": "__init__ feed",
}
RECORDS = (
    *(f"firmware_py.{name}" for name in ("Fix", "Geodetic", "Protection", "Refusal")),
    *(f"protocol.{name}" for name in ("Arrival", "Datum", "Halt", "Link", "Position")),
    *(f"protocol.{name}" for name in ("Signal", "Telemetry", "Tick")),
    *(f"protocol.{name}" for name in ("Mark", "Forecast", "Ties", "RangeBound")),
    *(f"protocol.{name}" for name in ("Sample", "Reception", "EarthRotation", "Burn")),
)


def public(name):
    package, *members = name.split(".")
    found = importlib.import_module(f"{package}.api")
    for member in members:
        found = getattr(found, member)
    return found


def parameters(function):
    """Each as [name, kind, default], where a default of None means that it is required."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def command(words):
    program, *rest = words.split()
    module, name = PROGRAMS[program].split(":")
    found = getattr(importlib.import_module(module), name)
    for word in rest:
        found = found.get_command(click.Context(found), word)
        assert found, f"there is no command {words}"
    return found


def with_subcommands(words):
    yield words
    if isinstance(group := command(words), click.Group):
        for name in group.list_commands(click.Context(group)):
            yield from with_subcommands(f"{words} {name}")


def options(words):
    """By each spelling of an option, and by the place of an argument."""
    found, place = {}, 0
    for each in command(words).params:
        about = {
            "required": each.required,
            "values": 0 if getattr(each, "is_flag", False) else each.nargs,
            "choices": list(getattr(each.type, "choices", ())),
        }
        if isinstance(each, click.Argument):
            place += 1
            found[f"argument {place}"] = about
        else:
            found |= dict.fromkeys([*each.opts, *each.secondary_opts], about)
    return found


def short_flight():
    api = public("groundless_sim")
    return api.fly(api.World(dataclasses.replace(api.load("earth"), duration=120.0, period=60.0)))


def surface():
    flown = short_flight()
    names = [f"{package}.{name}" for package in PACKAGES for name in public(package).__all__]
    callables = [name for name in names if inspect.isfunction(public(name)) or name in RECORDS]
    callables += [f"{owner}.{name}" for owner, some in METHODS.items() for name in some.split()]
    commands = [words for program in PROGRAMS for words in with_subcommands(program)]
    return {
        "names": names,
        "signatures": {name: parameters(public(name)) for name in callables},
        "arrays": {name: getattr(flown, name).dtype.names for name in ("broadcasts", "fixes")},
        "commands": {words: options(words) for words in commands},
    }


if __name__ == "__main__":
    print(json.dumps(surface()))
