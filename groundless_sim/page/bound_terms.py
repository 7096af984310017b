"""The chart of what makes the bounds, along the flight."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from groundless_sim.page.style import INK, decades, log_axis, over_time, plain, time_axis
from groundless_sim.page.thinning import binned
from groundless_sim.record.bound_terms import lengths_of, shares_of
from groundless_sim.record.record import Record
from groundless_sim.wording.bound_terms import TERMS, fault_called
from groundless_sim.wording.units import Units
from groundless_sim.wording.words import called
from protocol.wire.messages import BOUND_TERMS

_BINS = 120
# In the order of BOUND_TERMS.
_INKS = ("#9aa5b4", "#2470c8", "#e07b1a", "#189c9c", "#c8a008", "#b8508e", "#4a4fa8", "#9cc8ee")


def terms_chart(record: Record) -> go.Figure | None:
    """In each stretch of time: the widest bound by its largest term, and the terms' shares."""
    if not len(record.terms):
        return None
    plan, unit = record.plan, time_axis(record).unit
    # A whole number of periods, so that each stretch holds every satellite equally often.
    width = plan.period * np.ceil(record.story.flown / _BINS / plan.period or 1)
    starts, groups = binned(record.terms, width)
    middles, bounds = (starts + width / 2) / unit, [lengths_of(rows).sum(axis=1) for rows in groups]
    widest = np.array([rows[each.argmax()] for rows, each in zip(groups, bounds, strict=True)])
    lengths, shares = lengths_of(widest), np.array([shares_of(rows) for rows in groups])
    medians = np.array([np.median(each) for each in bounds])

    figure = make_subplots(2, shared_xaxes=True, vertical_spacing=0.05)
    dash = {"symbol": "line-ew-open", "color": INK, "size": 6}
    figure.add_scatter(x=middles, y=medians, name="median bound", mode="markers", marker=dash)
    for index, (name, ink) in enumerate(zip(BOUND_TERMS, _INKS, strict=True)):
        if not shares[:, index].any():
            continue
        alike = {"name": TERMS[name].label, "legendgroup": name, "marker_color": ink}
        bars = go.Bar(x=middles, y=shares[:, index], width=width / unit, **alike)
        figure.add_trace(bars.update(hovertemplate="%{y:.0%}", marker_line_width=0), 2, 1)
        led = widest[lengths.argmax(axis=1) == index]
        dots = go.Scatter(x=led["time"] / unit, y=lengths_of(led).sum(axis=1), **alike)
        dots.update(mode="markers", marker_size=7, showlegend=False, hoverinfo="text")
        dots.update(hovertext=[_itemised(record, row) for row in led])
        figure.add_trace(dots.update(customdata=led["satellite"].tolist()))
    axis = log_axis(Units(plan.c).length, *decades(np.append(medians, lengths.sum(axis=1))))
    figure.update_yaxes(row=1, title="widest bound", **axis)
    figure.update_yaxes(row=2, title="share", range=[0, 1], tickformat=".0%")
    return over_time(figure, record, 460, barmode="stack", legend_traceorder="normal")


def with_terms(line: go.Scatter, record: Record, who: int) -> go.Scatter:
    """The line of one satellite's bounds, whose points then tell their terms to a pointer."""
    terms = record.terms_of(who)
    if not len(terms):
        return line
    times = terms["time"] / time_axis(record).unit
    at = np.searchsorted(times, line.x).clip(max=len(times) - 1)
    lengths = np.where((times[at] == line.x)[:, None], lengths_of(terms[at]), np.nan)
    names = [name for name in BOUND_TERMS if terms[name].any()]
    unit = " m" * Units(record.plan.c).si
    told = [f"{TERMS[name].label} %{{customdata[{i}]:.3~g}}{unit}" for i, name in enumerate(names)]
    return line.update(
        customdata=lengths.take([BOUND_TERMS.index(name) for name in names], 1).astype("f4"),
        hovertemplate="<br>".join([f"bound %{{y:.3~g}}{unit}", *told]) + "<extra></extra>",
    )


def _itemised(record: Record, row: np.void) -> str:
    units, who = Units(record.plan.c), int(row["satellite"])
    terms = sorted(((row[name], name) for name in BOUND_TERMS if row[name]), reverse=True)
    bound = units.length(sum(length for length, _ in terms))
    lines = [f"{called(who, record.plan.names.get(who))}: bound {bound}"]
    lines += [f"{TERMS[name].label}: {units.length(length)}" for length, name in terms]
    if row["worst_fault"]:
        lines.append(f"worst fault: {fault_called(row['worst_fault'])}")
    lines.append(f"last heard a signal {units.time(row['silence'])} before")
    return "<br>".join(map(plain, lines))
