"""What the charts of a flight's page share: colours, layout, axes and marks."""

import html
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from groundless_sim.page.thinning import Floats
from groundless_sim.record.record import Plan, Record, Table, is_user
from groundless_sim.wording.units import Units
from protocol.wire.messages import MAX_FITTED

INK, MUTED, GRID = "#1c2430", "#6b7686", "#e8ebf0"
BLUE, GOOD, WARNING, BAD = "#2470c8", "#4cae82", "#f0a030", "#d0303c"
HALF_HEIGHT = 500  # Of a chart that shares its row.
# Red is kept for what misleads.
_SATELLITES = (
    "#2470c8", "#e07b1a", "#8a5cc4", "#189c9c", "#b8508e", "#7a8f1e",
    "#58a6e0", "#a0682c", "#4a4fa8", "#c8a008", "#5c8a78", "#d884b8",
)  # fmt: skip
_MOST_DECADE_TICKS = 6
_FEWEST_DECADES = 2  # A shorter axis needs ticks between the powers of ten.
_TIME_UNITS = ((86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds"))


class Axis(NamedTuple):
    """Divide values by `unit` to plot them. `name` is that of the unit."""

    unit: float
    name: str


def colour(plan: Plan, who: int) -> str:
    """Where there are too many in full to tell apart, it is that of the satellite's group."""
    if is_user(who):
        return INK
    by_group = plan.groups and len(plan.satellites) > MAX_FITTED
    place = plan.group_of[who] if by_group else plan.constellation.index(who)
    return _SATELLITES[place % len(_SATELLITES)]


def by_satellite(plan: Plan) -> tuple[list[int], list[str]]:
    """The ids and the labels, for an axis. Of a crowd, it has only those in full."""
    ids = sorted(plan.satellites if plan.is_crowd else plan.constellation)
    return ids, labels_of(plan, ids)


def labels_of(plan: Plan, ids: list[int]) -> list[str]:
    return [plain(plan.names.get(who, str(who))) for who in ids]


def plain(text: str) -> str:
    """Plotly obeys some HTML and its own %{templates} in labels. This leaves it none."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def time_axis(record: Record) -> Axis:
    if not Units(record.plan.c).si:
        return Axis(1, "coordinate time")
    fitting = (step for step in _TIME_UNITS if record.story.flown >= 3 * step[0])
    return Axis(*next(fitting, _TIME_UNITS[-1]))


def space_axis(plan: Plan) -> Axis:
    return Axis(1000, "km") if Units(plan.c).si else Axis(1, "")


def places_of(track: Table) -> Floats:
    return np.column_stack([track[axis] for axis in "xyz"])


def decades(lengths: Floats) -> tuple[float, float]:
    """The powers of ten that hold all but the very smallest."""
    powers = np.log10(lengths[np.isfinite(lengths) & (lengths > 0)])
    if not len(powers):
        return 0.0, 1.0
    return float(np.quantile(powers, 0.001)) - 0.5, float(powers.max()) + 0.5


def log_axis(label: Callable[[float], str], low: float, high: float) -> dict[str, Any]:
    """From one power of ten to another, with a unit at every tick."""
    step = math.ceil((high - low) / _MOST_DECADE_TICKS)
    ticks = [10.0**power for power in range(step * math.ceil(low / step), math.ceil(high), step)]
    if high - low < _FEWEST_DECADES:
        steps = (
            each * 10.0**power
            for power in range(math.floor(low), math.ceil(high))
            for each in (1, 2, 5)
        )
        ticks = list(steps)
    return {
        "type": "log",
        "range": [low, high],
        "tickvals": ticks,
        "ticktext": [label(tick) for tick in ticks],
        "hoverformat": ".3~g",
    }


def styled(figure: go.Figure, height: int, **layout: Any) -> go.Figure:
    figure.update_layout(
        template="none",
        height=height,
        font={"family": "system-ui, sans-serif", "size": 12, "color": INK},
        margin={"l": 70, "r": 30, "t": 34, "b": 46},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        modebar={"orientation": "v", "bgcolor": "rgba(0, 0, 0, 0)"},
        hovermode="closest",
    )
    figure.update_xaxes(gridcolor=GRID, zeroline=False, ticklabelstandoff=4)
    figure.update_yaxes(gridcolor=GRID, zeroline=False, ticklabelstandoff=5, automargin=True)
    return figure.update_layout(**layout)


def over_time(figure: go.Figure, record: Record, height: int, **layout: Any) -> go.Figure:
    """Spans the flight, titles the lowest axis, and marks each fault's onset."""
    time = time_axis(record)
    styled(figure, height, **layout).update_xaxes(range=[0, record.story.flown / time.unit or 1])
    list(figure.select_xaxes())[-1].update(title={"text": time.name, "standoff": 6})
    onsets = {fault["start"] for fault in record.plan.faults if fault["start"] > 0}
    upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    line = {"color": MUTED, "width": 1, "dash": "dot"}
    marks = [{**upright, "x0": at / time.unit, "x1": at / time.unit, "line": line} for at in onsets]
    return figure.update_layout(shapes=marks)


def broken(x: Floats, y: Floats, apart: NDArray[np.bool_]) -> dict[str, Floats]:
    """A line's points, with a gap between each pair of neighbours that is `apart`."""
    gaps = np.flatnonzero(apart) + 1
    return {"x": np.insert(x, gaps, x[gaps]), "y": np.insert(y, gaps, np.nan)}


def crosses(x: Floats, y: Floats, name: str, ink: str) -> go.Scatter:
    marker = {"color": ink, "symbol": "x", "size": 9}
    return go.Scatter(x=x, y=y, name=name, mode="markers", marker=marker)
