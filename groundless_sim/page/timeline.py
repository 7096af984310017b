"""The chart of the faults, and of the state of each satellite and user through them."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go

from groundless_sim.page.style import (
    GOOD,
    INK,
    WARNING,
    over_time,
    plain,
    time_axis,
)
from groundless_sim.page.thinning import Floats, stretches
from groundless_sim.record.record import LOST, Record
from groundless_sim.wording.words import called, tag

_STATES = {
    "": GOOD,
    "acquiring": "#b9c2cf",
    "no-frame": "#8d99ab",
    "inconsistent": "#d9622b",
    "recovering": WARNING,
    "alert-limit": "#e3cf6b",
    "halt": "#eab08f",
    LOST: INK,
}
_OTHER_STATES = ("#8a5cc4", "#58a6e0", "#b8508e", "#a0682c", "#5c8a78", "#4a4fa8", "#d884b8")


def timeline_chart(record: Record) -> go.Figure:
    services = {who: record.of(who) for who in record.plan.bodies}
    unit, span = time_axis(record).unit, record.story.flown
    lane = {who: _lane(record, who) for who in services}
    figure = go.Figure(list(_fault_bars(record)))
    reasons = np.unique(np.concatenate([rows["reason"] for rows in services.values()])).tolist()
    others = [reason for reason in reasons if reason not in _STATES]
    for reason in reasons:
        spans = {}
        for who, rows in services.items():
            holds = rows["reason"] == reason
            spans[who] = stretches(rows["time"][holds], record.ends(rows)[holds], span)
        whose = [who for who, found in spans.items() for _ in found]
        ink = _STATES.get(reason) or _OTHER_STATES[others.index(reason) % len(_OTHER_STATES)]
        bars = _bars(np.concatenate(list(spans.values())) / unit, [lane[who] for who in whose], ink)
        bars.update(customdata=whose)
        figure.add_trace(bars.update(name=plain(reason) or "in service"))
    lanes = ["faults"] * bool(record.plan.faults) + list(lane.values())
    order = {"categoryarray": lanes, "range": [len(lanes) - 0.5, -0.5], "showgrid": False}
    order |= {"type": "category", "dtick": 1}
    height = 110 + len(lanes) * (30 if len(lanes) < 10 else 15)
    return over_time(figure, record, height, barmode="overlay", yaxis=order)


def _lane(record: Record, who: int) -> str:
    name = record.plan.names.get(who)
    return plain(tag(who, name) if name else called(who))


def _fault_bars(record: Record) -> Iterator[go.Bar]:
    faults, unit = record.plan.faults, time_axis(record).unit
    if faults:
        spans = np.array([(fault["start"], fault["end"]) for fault in faults]) / unit
        bars = _bars(spans, ["faults"] * len(faults), INK)
        texts = [plain(fault["text"]) for fault in faults]
        yield bars.update(
            name="fault", hovertext=texts, hovertemplate="%{hovertext}<extra></extra>"
        )


def _bars(spans: Floats, lanes: list[str], ink: str) -> go.Bar:
    return go.Bar(
        base=spans[:, 0].tolist(),
        x=spans[:, 1] - spans[:, 0],
        y=lanes,
        orientation="h",
        width=0.62,
        marker={"color": ink, "line": {"color": ink, "width": 1}},  # So that an instant shows.
        hovertemplate="%{y}: %{base:.5~g} to %{x:.5~g}",
    )
