"""Why a satellite or a user was still out of service when a flight ended, and what to try."""

from collections import Counter
from typing import NamedTuple

from groundless_sim.formats.scenario_faults import ABSENCES
from groundless_sim.record.record import LOST, Record, Table, is_user

# A lapse of no more answers than this, at the very end, is only the end cutting in.
_PASSING_ANSWERS = 2
_DAMAGE = ("flipped_frames", "short_frames", "long_frames", "noise_bursts")
_NOISY_CHI2 = 4.0


class Cause(NamedTuple):
    """`reason` and `detail` are those of its last halt or refusal.

    The cause and the remedy are the satellite's own where it gave advice, and else the rig's guess.
    """

    reason: str
    detail: str
    cause: str
    remedy: str


_UNKNOWN = ("its halt names no cause that the rig knows", "Read its events in the report")
_SILENT = ("its answers do not reach the rig", "Check its cable, its baud rate and its log")
_NOISY = (
    "the links scatter far more than the configured noise",
    "Raise `noise` under [links] to the true σ of a time stamp",
)
_HALTS = {
    "acquiring": (
        "it has not yet fitted its orbit",
        "Fly for longer, give better first guesses, or check `noise` under [links]",
    ),
    "no-frame": (
        "it has an orbit, but shares no frame of reference with the others",
        "Fly for longer, or check that it hears most of the constellation, "
        "or with groups that the core visits its own",
    ),
    "inconsistent": (
        "the links do not fit its model",
        "Fly for longer after the fault, list a lasting cause in `adopt` under [fit], "
        "or check `noise` under [links]",
    ),
    "recovering": (
        "it was set aside after a fault, and its links do not fit again yet",
        "Fly for longer after the fault, or list a lasting cause in `adopt` under [fit]",
    ),
    "alert-limit": (
        "its bound is above the alert limit",
        "Raise `alert_limit` or lower the `max_` limits under [integrity], or give it more links",
    ),
    "clock-jump": ("its ticks do not follow from one another", "Check the clock that stamps them"),
}
_FEW_SATELLITES = ("too few satellites in its view are serving", "Mend those, or move the user")
_POOR_GEOMETRY = ("the satellites in its view do not fix one place", "Move the user, or add some")
_REFUSALS = {
    "": ("no broadcast or sample reached it", "Check that satellites rise above its horizon"),
    "acquiring": ("it has not yet heard enough positions in a row", "Fly for longer"),
    "halt": _FEW_SATELLITES,
    "stale": _FEW_SATELLITES,
    "too-few-satellites": _FEW_SATELLITES,
    "geometry": _POOR_GEOMETRY,
    "ambiguous": _POOR_GEOMETRY,
}


def diagnose(record: Record, who: int) -> Cause | None:
    """None for one that serves at the end, or that the scenario has taken away."""
    rows, flown = record.of(who), record.story.flown
    is_silent = not len(rows) or record.ends(rows)[-1] < flown
    serves = not is_silent and (rows["reason"][-_PASSING_ANSWERS - 1 :] == "").any()
    if serves or _is_absent(record, who) or not flown:
        return None
    reasons = rows["reason"][~(rows["reason"] == LOST)] if not is_silent else []
    reason = str(reasons[-1]) if len(reasons) else ""
    detail = record.story.details.get(str(who), "") if reason else ""
    if is_user(who):
        return Cause(reason, detail, *_REFUSALS.get(reason, _UNKNOWN))
    if not reason:
        return Cause(LOST, "", *_SILENT)
    counters = Counter(record.story.counters.get(str(who), {}))
    likeliest = _of_the_bench(rows, counters) or _advice(detail)
    likeliest = likeliest or _of_the_links(record, rows, counters)
    return Cause(reason, detail, *likeliest or _HALTS.get(reason, _UNKNOWN))


def _advice(detail: str) -> tuple[str, str] | None:
    """A halt gives it as "cause: what to try", perhaps among other clauses."""
    for clause in detail.split("; "):
        cause, _, remedy = clause.partition(": ")
        if remedy:
            return cause, remedy[0].upper() + remedy[1:]
    return None


def _is_absent(record: Record, who: int) -> bool:
    """Or so lately back that it has not answered."""
    since = record.story.flown - _PASSING_ANSWERS * record.plan.period
    return any(
        fault["kind"] in ABSENCES
        and fault.get("satellite") == who
        and fault["start"] <= record.story.flown
        and fault["end"] >= since
        for fault in record.plan.faults
    )


def _of_the_bench(rows: Table, counters: Counter[str]) -> tuple[str, str] | None:
    """A cause that lies before the fit, and so comes before whatever the fit says."""
    if counters["unknown_ids"] > counters["links"]:
        cause = "it hears satellites that its configuration does not list"
        return cause, "Give every satellite the configuration of this scenario"
    if sum(counters[name] for name in _DAMAGE) > len(rows):
        return "its cable damages much of what it carries", "Check the cable and the baud rate"
    return None


def _of_the_links(record: Record, rows: Table, counters: Counter[str]) -> tuple[str, str] | None:
    since = record.story.flown - 10 * record.plan.period
    heard_at = rows["time"][record.hearings(int(rows["satellite"][0]))[0]]
    if len(rows) > 1 and not (heard_at >= since).any():
        return "it hears no other satellite", "Check for lost links, and for a body in the way"
    if rows["chi2"][-1] > _NOISY_CHI2 or 4 * counters["outliers"] > counters["links"] > 0:
        return _NOISY
    return None
