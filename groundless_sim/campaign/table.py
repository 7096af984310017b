"""A campaign's summary in words, with a table."""

import math

from groundless_sim.campaign.tally import IN_TIME, MANY, WELL_MEASURED, Figures
from groundless_sim.wording.markdown import markdown
from groundless_sim.wording.units import NOTHING
from groundless_sim.wording.words import counted

_SEEDS_SHOWN = 12
_HEADER = (
    "fault", "flights", "misleading", "exposure", "alarms", "time to alert", "time to resume",
    "not resumed", "suspect", "available", "healthy",
)  # fmt: skip
_KEY = """\
exposure: the longest that any error stayed above its bound after the onset, in signal periods.
time to alert: from the onset to the first alarm, in signal periods (median / longest).
time to resume: from the fault's end, in minutes, for flights near Earth (median / longest).
suspect: flights in which it was right / wrong / "cannot tell".
available: the share of broadcasts that were positions, from each satellite's first position on.
healthy: that share for a flight's worst satellite with no fault of its own (median / least)."""
_NOTES = {
    "misleading": "Misleading",
    "wrong_suspect": "An innocent satellite was named",
    "crash": "Crashed",
    "false_alarm": "An alarm with no fault",
    "unserved": "A satellite with no fault never gave a position",
}


def summary_text(summary: Figures) -> str:
    groups = summary["faults"] | {"all": summary["all"]}
    rows = [_HEADER, *(_row(name, figures) for name, figures in groups.items())]
    notes = (_note(label, summary["seeds"][name]) for name, label in _NOTES.items())
    table = markdown(rows, "<".ljust(len(_HEADER), ">"))
    parts = (
        table,
        _KEY,
        "\n".join(filter(None, notes)),
        _of_many(summary["all"]),
        _of_waves(summary["all"]["waves"]),
        _verdict(summary),
    )
    return "\n\n".join(filter(None, parts))


def _row(name: str, figures: Figures) -> tuple[str, ...]:
    exposure, alert = figures.get("exposure_periods"), figures.get("alert_periods")
    healthy = figures["healthy_availability"]
    return (
        name,
        f"{figures['flights']:,}",
        f"{figures['misleading']:,}",
        f"{exposure['max']:.1f}" if exposure else NOTHING,
        f"{alert['flights'] if alert else 0:,}",
        _spread(alert, 1),
        _spread(figures.get("resume_seconds_near_earth"), 60),
        f"{figures['stuck']:,}",
        "{right_suspect} / {wrong_suspect} / {cannot_tell}".format(**figures),
        _percent(figures["availability"]),
        f"{_percent(healthy['median'])} / {_percent(healthy['min'])}" if healthy else NOTHING,
    )


def _percent(share: float) -> str:
    return f"{math.floor(1000 * share) / 10:.1f}%"


def _spread(times: Figures | None, unit: float) -> str:
    return f"{times['median'] / unit:.1f} / {times['max'] / unit:.1f}" if times else NOTHING


def _note(label: str, seeds: list[int]) -> str:
    if not seeds:
        return ""
    more = ", …" if len(seeds) > _SEEDS_SHOWN else ""
    shown = ", ".join(map(str, seeds[:_SEEDS_SHOWN]))
    return f"{label}: {counted(len(seeds), 'flight')}, with seeds {shown}{more}"


def _of_many(whole: Figures) -> str:
    if not (healthy := whole["healthy_among_many"]):
        return ""
    text = (
        f"Among {MANY} or more satellites, a healthy one served under 99% in "
        f"{whole['under_99_among_many']} of {counted(healthy['flights'], 'flight')}, "
        f"and at least {_percent(healthy['min'])}."
    )
    if (when_heard := whole["under_99_when_heard"]) < whole["under_99_among_many"]:
        text += f"\nBut for its halts at max_unheard, it served under 99% in {when_heard}."
    if early := whole.get("early_outage_seconds_among_many"):
        text += (
            f"\nAfter a fault at the start, one was out for up to {early['max'] / 60:.1f} minutes."
        )
    return text


def _of_waves(waves: Figures) -> str:
    if not waves:
        return ""
    return (
        f"Of {counted(waves['felt'], 'wave')} that caused a halt, {waves['in_one_frame']} left one "
        f"frame, {waves['resumed_in_time']} had all serving within {IN_TIME // 60} minutes of the "
        f"end, and {waves['measured']} had the peak strain reported to {WELL_MEASURED:.0%}."
    )


def _verdict(summary: Figures) -> str:
    whole = summary["all"]
    return (
        f"{'Passed' if summary['passed'] else 'Failed'}. {counted(whole['flights'], 'flight')} "
        f"gave {whole['broadcasts']:,} broadcasts and {counted(whole['fixes'], 'fix', 'fixes')}, "
        f"of which {whole['misleading'] or 'none'} misled. Availability was "
        f"{_percent(whole['availability'])}.\n"
        f"With {summary['confidence']:.0%} confidence, the chance that such a flight misleads "
        f"anyone is at most {summary['upper_limit']:.2%}."
    )
