"""A flight's figures in words, the same in the terminal and on the page."""

import math

from groundless_sim.formats.scenario_groups import CORE
from groundless_sim.record.record import NOBODY, SIMULATION, is_user
from groundless_sim.record.summary import Summary
from groundless_sim.wording.units import NOTHING, Units
from protocol.errors import some_of
from protocol.wire.messages import MAX_FITTED

_WORST_SHOWN = 16


def called(who: int, name: str | None = None) -> str:
    body = "user" if who == NOBODY else f"user {-who}" if is_user(who) else f"satellite {who}"
    return f"{body} ({name})" if name else body


def tag(who: int, name: str | None = None) -> str:
    """As `called`, where there is little room."""
    return (name or called(who)) if is_user(who) else f"{who} {name or ''}".rstrip()


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def percent(share: float) -> str:
    """Rounded down, so that only all is 100%."""
    return f"{math.floor(round(1000 * share, 6)) / 10:g}%"


def services(summary: Summary) -> dict[int, Summary]:
    """The figures of each satellite and each user, by id."""
    satellites = {int(each): figures for each, figures in summary["satellites"].items()}
    return satellites | {-int(each): figures for each, figures in summary["users"].items()}


def featured(summary: Summary) -> list[int]:
    """The satellites that are shown one by one: all in full, or of many those that fared worst."""
    satellites = {int(each): figures for each, figures in summary["satellites"].items()}
    if len(satellites) <= MAX_FITTED:
        return list(satellites)

    def fate(who: int) -> tuple[int, float, float]:
        each = satellites[who]
        bound = each["second_half"]["median_bound"] or math.inf
        return -each["misleading"], each["availability"], -bound

    return sorted(sorted(satellites, key=fate)[:_WORST_SHOWN])


def group_called(number: int) -> str:
    return "core" if number == CORE else f"group {number}"


def describe(summary: Summary) -> str:
    units = Units(summary["c"])
    flown, others = len(summary["satellites"]), len(summary["stand_ins"])
    who = f"{flown} of " * bool(others) + counted(flown + others, "satellite")
    length, period = (
        units.time(summary[key]) + " time units" * (not units.si) for key in ("flown", "period")
    )
    if core := summary["core"]:
        who += f" (a core of {core} and {counted(len(summary['groups']) - 1, 'group')})"
    if spin := summary["spin"]:
        who += f" round a spin of {spin:g}"
    text = f"{who} for {length}, a signal every {period}"
    if summary["truth"] == SIMULATION:
        text += f", seed {summary['seed']}"
    return text if units.si else f"{text}. {units.own}"


def service_note(summary: Summary) -> str:
    truth = summary["truth"]
    errors = f"An error is |Δx| + c|Δt| against {truth}." if truth else "No truth was given."
    shown, count = len(featured(summary)), len(summary["satellites"])
    cut = f"These are the {shown} of {count:,} that fared worst, and summary.json has all. "
    return cut * (shown < count) + (
        f"{errors} Medians and RMS are of the flight's second half. "
        "Availability counts from the first position."
    )


def service_table(summary: Summary) -> list[list[str]]:
    """A header, then a row for each featured satellite and each user."""
    units = Units(summary["c"])
    first = "(group)" if summary["core"] else ""
    header = [first, "first position", "available", "median error", "RMS radial", "median bound"]
    rows = [[*header, "worst error/bound"]]
    shown = set(featured(summary))
    for who, figures in services(summary).items():
        if not (who in shown or is_user(who)):
            continue
        name = tag(who, figures["name"]) if figures["name"] else called(who)
        if (number := figures.get("group")) is not None:
            name += " (core)" if number == CORE else f" ({number})"
        late, worst = figures["second_half"], figures["worst_error_to_bound"]
        lengths = (late[key] for key in ("median_error", "rms_radial_error", "median_bound"))
        rows.append(
            [
                name,
                units.time(figures["first_position"]),
                percent(figures["availability"]),
                *map(units.length, lengths),
                NOTHING if worst is None else f"{worst:.2g}",
            ]
        )
    return rows


def group_table(summary: Summary, names: dict[int, str]) -> list[list[str]]:
    """A header, then a row for each group."""
    units = Units(summary["c"])
    rows = [["", "in full", "least available", "median error", "median bound", "satellites"]]
    for each in summary["groups"]:
        members, least = each["satellites"], each["least_availability"]
        rows.append(
            [
                group_called(each["group"]),
                f"{each['in_full']} of {len(members)}",
                NOTHING if least is None else percent(least),
                units.length(each["median_error"]),
                units.length(each["median_bound"]),
                some_of(names.get(who, who) for who in members),
            ]
        )
    return rows
