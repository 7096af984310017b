"""The charts of error against bound: for the whole constellation, and for each body."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from groundless_sim.page.bound_terms import with_terms
from groundless_sim.page.style import (
    BAD,
    BLUE,
    GOOD,
    HALF_HEIGHT,
    INK,
    MUTED,
    WARNING,
    broken,
    colour,
    crosses,
    decades,
    log_axis,
    over_time,
    plain,
    time_axis,
)
from groundless_sim.page.thinning import BINS, Floats, binned, peaks, stretches
from groundless_sim.record.record import Record, Table
from groundless_sim.record.summary import error_to_bound
from groundless_sim.wording.units import Units
from groundless_sim.wording.words import called

_OUTAGE = "rgba(240, 160, 48, 0.16)"
_BAND = "rgba(107, 118, 134, 0.22)"
_CONSTELLATION_BINS = 400
_GAP_BINS = 2.5  # A line breaks past this. One empty bin may be only a broadcast that came early.


def constellation_chart(record: Record) -> go.Figure:
    """In each stretch of time: the spread of the bounds, and the median and the largest error."""
    plan, flown, unit = record.plan, record.story.flown, time_axis(record).unit
    width = max(plan.period, flown / _CONSTELLATION_BINS)
    served = record.broadcasts[record.broadcasts["reason"] == ""]
    starts, groups = binned(served, width)
    times, apart = (starts + width / 2) / unit, np.diff(starts) > _GAP_BINS * width
    figure = make_subplots(2, shared_xaxes=True, vertical_spacing=0.04, row_heights=[5, 1])

    bounds = np.reshape([np.quantile(rows["bound"], (0, 0.5, 1)) for rows in groups], (-1, 3))
    for run in np.split(np.arange(len(times)), np.flatnonzero(apart) + 1)[: len(times)]:
        x, y = (
            np.append(times[run], times[run[::-1]]),
            np.append(bounds[run, 0], bounds[run[::-1], 2]),
        )
        band = {"mode": "none", "fill": "toself", "fillcolor": _BAND, "hoverinfo": "skip"}
        figure.add_scatter(x=x, y=y, name="all bounds", showlegend=not run[0], **band)
    figure.add_trace(_line(times, bounds[:, 1], apart, "median bound", INK))
    if plan.truth:
        medians = np.array([np.median(rows["error"]) for rows in groups])
        figure.add_trace(_line(times, medians, apart, "median error", BLUE))
        largest = np.array([rows[rows["error"].argmax()] for rows in groups], served.dtype)
        dots = go.Scatter(x=largest["time"] / unit, y=largest["error"], name="largest error")
        dots.update(mode="markers", marker={"color": "#7fb0e8", "size": 4})
        figure.add_trace(_named(record, dots, largest))
        for kind, rows, trace in _beyond(record, served):
            figure.add_trace(_named(record, trace.update(name=kind), rows))

    moments = np.linspace(0, flown, _CONSTELLATION_BINS)
    serving = _line(moments / unit, _serving(record, moments), moments[1:] < 0, "serving", GOOD)
    figure.add_trace(serving.update(showlegend=False, line_shape="hv", fill="tozeroy"), 2, 1)
    count = len(plan.satellites)
    figure.update_yaxes(title="serving", range=[0, 1.08 * count], tickvals=[0, count], row=2)
    lengths = np.concatenate((served["bound"], *(np.ravel(t.y) for t in figure.data[:-1])))
    figure.update_yaxes(row=1, **log_axis(Units(plan.c).length, *decades(lengths)))
    return over_time(figure, record, HALF_HEIGHT + 40, legend_itemsizing="constant")


def _line(x: Floats, y: Floats, apart: Any, name: str, ink: str) -> go.Scatter:
    line = {"color": ink, "width": 1.5}
    return go.Scatter(broken(x, y, apart), name=name, mode="lines", line=line)


def _serving(record: Record, moments: Floats) -> Floats:
    """How many satellites serve throughout each stretch, so that the shortest halt shows."""
    count, width = np.zeros(len(moments)), moments[1] - moments[0]
    for who in record.plan.satellites:
        rows = record.of(who)
        serves = moments >= rows["time"][rows["reason"] == ""].min(initial=np.inf)
        for start, end in record.outages(rows):
            serves &= (moments + width <= start) | (moments > end)
        count += serves
    return count


def _named(record: Record, trace: go.Scatter, rows: Table) -> go.Scatter:
    """Each point tells whose it is, and holds that body's id."""
    plan, whose = record.plan, rows["satellite"].tolist()
    units = Units(plan.c)
    texts = [
        f"{plain(called(who, plan.names.get(who)))}: error {units.length(error)}, "
        f"bound {units.length(bound)}"
        for who, error, bound in zip(whose, rows["error"], rows["bound"], strict=True)
    ]
    return trace.update(hovertext=texts, hoverinfo="text", customdata=whose)


def _beyond(record: Record, answers: Table) -> Iterator[tuple[str, Table, go.Scatter]]:
    for kind, ink in (("excused", WARNING), ("misleading", BAD)):
        rows = answers[answers[kind]]
        rows = rows[peaks(rows["time"], rows["error"], record.story.flown)]
        # A claim of an event that never happened has no finite error, so it is marked on its bound.
        heights = np.where(np.isfinite(rows["error"]), rows["error"], rows["bound"])
        if len(rows):
            yield kind, rows, crosses(rows["time"] / time_axis(record).unit, heights, kind, ink)


def body_layout(record: Record) -> go.Figure:
    """What the charts of all bodies share."""
    figure = go.Figure(layout={"xaxis": {}, "yaxis": {}})
    legend = {"itemsizing": "constant", "traceorder": "normal"}
    return over_time(figure, record, 300, legend=legend, showlegend=True)


def body_chart(record: Record, who: int, layout: go.Figure) -> dict[str, Any]:
    """Its traces, and what it changes in the shared `layout`."""
    rows = record.of(who)
    low, high = decades(np.concatenate((rows["error"], rows["bound"])))
    traces = (_outage_bands(record, rows, low, high), *_error_traces(record, who, rows))
    figure = go.Figure([trace for trace in traces if np.isfinite(trace.y).any()], {"template": {}})
    middle = {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5, "showarrow": False}
    has_served = bool((rows["reason"] == "").any())
    axis = log_axis(Units(record.plan.c).length, low, high) | {"visible": has_served}
    return {
        "id": who,
        "name": called(who, record.plan.names.get(who)),
        "data": json.loads(figure.to_json())["data"],
        "yaxis": layout.layout.yaxis.to_plotly_json() | axis,
        "annotations": [] if has_served else [{"text": "no position", **middle}],
    }


def _outage_bands(record: Record, rows: Table, low: float, high: float) -> go.Scatter:
    starts, ends = record.outages(rows).T
    spans = stretches(starts, ends, record.story.flown) / time_axis(record).unit
    return go.Scatter(
        x=spans[:, [0, 0, 1, 1]].ravel(),
        y=np.tile(10.0 ** np.array([low, high, high, low]), len(spans)),
        name="outage",
        mode="none",
        fill="toself",
        fillcolor=_OUTAGE,
        hoverinfo="skip",
        legendrank=2000,
    )


def _error_traces(record: Record, who: int, rows: Table) -> Iterator[go.Scatter]:
    flown = record.story.flown
    shown = rows[
        peaks(rows["time"], error_to_bound(rows) if record.plan.truth else rows["bound"], flown)
    ]
    times = shown["time"] / time_axis(record).unit
    silences = np.diff(shown["time"]) > max(record.plan.stale_after(who), _GAP_BINS * flown / BINS)
    line = _line(times, shown["bound"], silences, "bound", MUTED)
    yield with_terms(line, record, who)
    # A position between two outages has no neighbour to draw a line to.
    gaps = np.isnan(np.pad(line.y, 1, constant_values=np.nan))
    alone = gaps[:-2] & gaps[2:]
    dash = {"symbol": "line-ew-open", "color": MUTED, "size": 5}
    lone = go.Scatter(x=line.x[alone], y=line.y[alone], name="bound", mode="markers", marker=dash)
    yield lone.update(showlegend=False)
    dots = {"color": colour(record.plan, who), "size": 3}
    yield go.Scatter(x=times, y=shown["error"], name="error", mode="markers", marker=dots)
    yield from (trace for _, _, trace in _beyond(record, rows))
