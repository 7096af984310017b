"""The charts of a large constellation's links: who has heard from whom, and how late."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from groundless_sim.page.style import GRID, HALF_HEIGHT, labels_of, styled
from groundless_sim.page.thinning import Floats
from groundless_sim.record.record import Record
from groundless_sim.wording.units import Units

_BLUES = ("#c4dcf6", "#2470c8", "#0d2a52")
_AMBERS = ("#fdf0c8", "#f0a030", "#6b2e08")
_MOST_TICKS = 12


def signals_chart(record: Record) -> go.Figure | None:
    if not record.news["signals"].any():
        return None
    counts = _by_pair(record, "signals")
    hover = "%{y} had %{z} straight from %{x}"
    return _matrix(record, np.where(counts > 0, counts, np.nan), _BLUES, "signals", hover, zmin=0)


def lateness_chart(record: Record) -> go.Figure | None:
    if not np.isfinite(record.news["mean_age"]).any():
        return None
    unit = " s" * Units(record.plan.c).si
    hover = (
        f"%{{y}}'s news of %{{x}} was %{{z:.3~r}}{unit} old,"
        f"<br>and at most %{{customdata:.3~r}}{unit}"
    )
    ages, greatest = _by_pair(record, "mean_age"), _by_pair(record, "greatest_age")
    title = "mean age" + f" in{unit}" * bool(unit)
    return _matrix(record, ages, _AMBERS, title, hover, customdata=greatest)


def _by_pair(record: Record, column: str) -> Floats:
    """By receiver and sender, among those that the plan follows."""
    ids, news = record.plan.followed, record.news
    rows, columns = (list(map(ids.index, news[end].tolist())) for end in ("receiver", "sender"))
    matrix = np.full((len(ids), len(ids)), np.nan)
    matrix[rows, columns] = news[column]
    return matrix


def _matrix(
    record: Record, values: Floats, inks: tuple[str, ...], title: str, hover: str, **more: Any
) -> go.Figure:
    names = labels_of(record.plan, record.plan.followed)
    bar = {"orientation": "h", "y": 1, "yanchor": "bottom", "thickness": 10, "outlinewidth": 0}
    cells = go.Heatmap(x=names, y=names, z=values, colorscale=inks, hoverongaps=False, **more)
    cells.update(hovertemplate=hover + "<extra></extra>", colorbar=bar | {"title": title})
    figure = styled(go.Figure(cells), HALF_HEIGHT, plot_bgcolor=GRID, margin={"l": 50, "r": 20})
    axis = {"type": "category", "dtick": -(-len(names) // _MOST_TICKS), "showgrid": False}
    figure.update_xaxes(title="from", automargin=True, **axis)
    return figure.update_yaxes(title="heard by", autorange="reversed", **axis)
