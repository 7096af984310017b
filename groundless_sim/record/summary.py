"""A flight in figures: what summary.json holds, and what the terminal and the report quote."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from groundless_sim.formats.scenario_groups import CORE
from groundless_sim.record.bound_terms import bound_terms
from groundless_sim.record.diagnosis import diagnose
from groundless_sim.record.groups import group_figures
from groundless_sim.record.range_error import broadcast_range_error
from groundless_sim.record.record import NOBODY, Plan, Record, Table

SUMMARY_VERSION = 1  # Keys may be added within a version.
SUMMARY_NAME = "summary.json"
_BITS_PER_BYTE = 10  # With a start bit and a stop bit.

Summary = dict[str, Any]


def summarise(record: Record) -> Summary:
    plan, story = record.plan, record.story
    misleading = int(record.broadcasts["misleading"].sum() + record.fixes["misleading"].sum())
    satellites = {str(each): _satellite(record, each) for each in plan.satellites}
    users = {str(-each): _service(record, each) for each in plan.users}
    services = [*satellites.values(), *users.values()]
    unavailable = sum(_falls_short(record, figures) for figures in services)
    return {
        "version": SUMMARY_VERSION,
        "scenario": plan.name,
        "seed": plan.seed,
        "passed": story.outcome == "complete" and not misleading and not unavailable,
        "served": any(figures["positions"] for figures in (users or satellites).values()),
        "min_availability": plan.min_availability,
        "unavailable": unavailable,
        "restarts": sum(each.get("rig_restarts", 0) for each in story.counters.values()),
        "truth": plan.truth or None,
        "outcome": story.outcome,
        "failure": story.failure or None,
        "misleading": misleading,
        "unjudged": story.unjudged,
        "breaches": story.breaches,
        "excused": int(record.broadcasts["excused"].sum() + record.fixes["excused"].sum()),
        "range_error": broadcast_range_error(record),
        "duration": plan.duration,
        "flown": story.flown,
        "lag": story.lag,
        "period": plan.period,
        "c": plan.c,
        "spin": plan.spin,
        "links": story.links,
        "baud": plan.baud,
        "port_share": max((each["port_share"] for each in satellites.values()), default=0) or None,
        "satellites": satellites,
        "stand_ins": plan.stand_ins,
        "core": len(plan.groups[CORE]) if plan.groups else None,
        "groups": list(group_figures(record, satellites)),
        "user": users.get("1"),
        "users": users,
        "bound_terms": bound_terms(record),
        "ties": _ties(record.broadcasts),
        "findings": story.findings,
        "frames": [_frame(record, frame) for frame in dict.fromkeys(record.datums["frame"])],
        "faults": plan.faults,
    }


def write_summary(summary: Summary, folder: Path) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False)
    (folder / SUMMARY_NAME).write_text(text + "\n", encoding="utf-8")


def port_share(plan: Plan, bytes_a_period: ArrayLike) -> NDArray[np.float64]:
    """Of one direction's capacity."""
    return _BITS_PER_BYTE * np.asarray(bytes_a_period, np.float64) / (plan.baud * plan.period)


def _satellite(record: Record, satellite: int) -> Summary:
    rows = record.of(satellite)
    estimates = record.story.estimates.get(str(satellite), {}).items()
    most_in, most_out = (int(rows[way].max(initial=0)) for way in ("bytes_in", "bytes_out"))
    return {
        **_service(record, satellite),
        "group": record.plan.group_of.get(satellite),
        "suspects": _suspects(rows),
        "most_bytes_in": most_in,
        "most_bytes_out": most_out,
        "port_share": float(port_share(record.plan, max(most_in, most_out))),
        "clock_noise": learned_noise(record, satellite),
        "estimates": {name: {"value": each[0], "sigma": each[1]} for name, each in estimates},
        "counters": record.story.counters.get(str(satellite), {}),
    }


def _service(record: Record, who: int) -> Summary:
    flown, rows = record.story.flown, record.of(who)
    served = rows[rows["reason"] == ""]
    reasons, counts = np.unique(rows["reason"][rows["reason"] != ""], return_counts=True)
    # Nobody can be held to a bound in the moments before a fault can show.
    held = served[~served["excused"]]
    outages = record.outages(rows)
    return {
        "name": record.plan.names.get(who),
        "positions": len(served),
        "withheld": dict(zip(reasons.tolist(), counts.tolist(), strict=True)),
        "misleading": int(served["misleading"].sum()),
        "excused": int(served["excused"].sum()),
        "first_position": _figure(np.min, served["time"]),
        "availability": _availability(served, outages, flown),
        "worst_error_to_bound": _figure(np.max, error_to_bound(held)),
        "whole": _accuracy(held),
        "second_half": _accuracy(held[held["time"] >= flown / 2]),
        "outages": [_outage(rows, start, end, flown) for start, end in outages.tolist()],
        "out_of_service": cause._asdict() if (cause := diagnose(record, who)) else None,
    }


def _falls_short(record: Record, figures: Summary) -> bool:
    """Availability counts from the first position, so one that comes very late fails too."""
    least, first = record.plan.min_availability, figures["first_position"]
    if not least:
        return False
    return bool(figures["availability"] < least or first > record.story.flown / 2)


def _ties(broadcasts: Table) -> Summary | None:
    if not np.isfinite(broadcasts["tie_angle"]).any():
        return None
    columns = ("tie_angle", "angle_off", "tie_time", "time_off")
    return {f"largest_{name}": _figure(np.max, abs(broadcasts[name])) for name in columns}


def _availability(served: Table, outages: NDArray[np.float64], flown: float) -> float:
    """The share of the time in service, from the first position on."""
    if not len(outages):
        return 1.0 if len(served) else 0.0
    return max(0.0, float(1 - np.diff(outages).sum() / (flown - served["time"][0])))


def _outage(rows: Table, start: float, end: float, flown: float) -> Summary:
    """With no `end` it outlasted the flight, and with no `reasons` it was a silence."""
    during = rows[slice(*np.searchsorted(rows["time"], [start, end]))]
    return {
        "start": start,
        "end": end if end < flown else None,
        "reasons": list(dict.fromkeys(during["reason"].tolist())),
        "suspects": _suspects(during),
    }


def _suspects(rows: Table) -> list[int]:
    return [suspect for suspect in np.unique(rows["suspect"]).tolist() if suspect != NOBODY]


def _accuracy(rows: Table) -> Summary:
    return {
        "median_error": _figure(np.median, rows["error"]),
        "max_error": _figure(np.max, rows["error"]),
        "rms_radial_error": _figure(_rms, rows["radial_error"]),
        "median_bound": _figure(np.median, rows["bound"]),
        **(_on_the_ground(rows) if np.isfinite(rows["latitude_deg"]).any() else {}),
    }


def _on_the_ground(fixes: Table) -> Summary:
    return {
        "median_horizontal_error": _figure(np.median, np.hypot(fixes["east"], fixes["north"])),
        "median_vertical_error": _figure(np.median, abs(fixes["up"])),
        "median_horizontal_level": _figure(np.median, fixes["horizontal_level"]),
        "median_vertical_level": _figure(np.median, fixes["vertical_level"]),
    }


def _frame(record: Record, frame: int) -> Summary:
    datums = record.datums[record.datums["frame"] == frame]
    return {
        "frame": int(frame),
        "since": float(datums["time"][0]),
        "datums": len(datums),
        "anchors": list(dict.fromkeys(datums["anchor"].tolist())),
        "drift_t": _figure(np.max, abs(datums["drift_t"])),
        "drift_theta": _figure(np.max, abs(datums["drift_theta"])),
        "largest_jump_t": _figure(np.max, abs(datums["jump_t"])),
        "largest_jump_theta": _figure(np.max, abs(datums["jump_theta"])),
        "jumps_past_slip": int(past_slip(datums).sum()),
    }


def learned_noise(record: Record, satellite: int) -> float | None:
    """The last that it told of its own clock, or else what a replayed satellite made of it."""
    told = _figure(lambda values: values[-1], record.of(satellite)["clock_noise"])
    return told or record.story.clock_noises.get(str(satellite))


def error_to_bound(rows: Table) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        ratio: NDArray[np.float64] = rows["error"] / rows["bound"]
    return ratio


def past_slip(datums: Table) -> NDArray[np.bool_]:
    """Which datums moved further from their parent than they said they could."""
    late: NDArray[np.bool_] = abs(datums["jump_t"]) > datums["slip_t"]
    return late | (abs(datums["jump_theta"]) > datums["slip_theta"])


def _rms(values: NDArray[np.float64]) -> Any:
    return np.sqrt(np.mean(values**2))


def _figure(statistic: Any, values: NDArray[np.float64]) -> float | None:
    """JSON has no NaN, so a figure of nothing is None."""
    values = values[np.isfinite(values)]
    return float(statistic(values)) if len(values) else None
