"""The plot of error against bound, for every position and fix of a campaign."""

from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from groundless_sim.campaign.regimes import REGIMES
from groundless_sim.campaign.score import CELLS_PER_DECADE
from groundless_sim.campaign.tally import Tally

# By whether it misled: the label, the colour and the marker of an error above its bound.
_BEYOND = (("within a fault's time to alert", "#e69f00", "."), ("misleading", "#c1121f", "x"))


def plot_errors(tally: Tally, path: Path) -> None:
    regimes = [name for name in REGIMES if tally.cells[name] or tally.beyond[name]]
    figure = Figure(figsize=(5.6 * max(len(regimes), 1), 5.2), layout="constrained")
    for index, regime in enumerate(regimes, 1):
        axes = figure.add_subplot(1, len(regimes), index, xscale="log", yscale="log")
        title, unit = REGIMES[regime].title, "m" if REGIMES[regime].in_si else "α"
        axes.set(title=title, xlabel=f"bound ({unit})", ylabel=f"error, |Δx| + c|Δt| ({unit})")
        _draw_density(axes, tally.cells[regime])
        _draw_beyond(axes, tally.beyond[regime])
    figure.savefig(path, dpi=130)


def _draw_density(axes: Axes, cells: Counter[tuple[int, ...]]) -> None:
    if not cells:
        return
    places = np.array(list(cells))
    low, high = places.min(axis=0), places.max(axis=0)
    counts = np.full(high - low + 1, np.nan)
    counts[tuple((places - low).T)] = list(cells.values())
    edges = (10 ** (np.arange(a, b + 2) / CELLS_PER_DECADE) for a, b in zip(low, high, strict=True))
    norm = LogNorm(1, max(10, *cells.values()))
    mesh = axes.pcolormesh(*edges, counts.T, norm=norm, cmap="viridis_r")
    axes.figure.colorbar(mesh, label=f"positions and fixes within their bounds: {cells.total():,}")


def _draw_beyond(axes: Axes, beyond: Counter[tuple[int, ...]]) -> None:
    # Beside a huge error, the density's top edge would pass for the lower limit of the axis.
    axes.use_sticky_edges = False
    handles: list[Line2D] = []
    for misled, (label, colour, marker) in enumerate(_BEYOND):
        cells = {cell[:2]: count for cell, count in beyond.items() if cell[2] == misled}
        centres = 10 ** ((np.reshape(list(cells), (-1, 2)) + 0.5) / CELLS_PER_DECADE)
        label = f"{label}: {sum(cells.values()):,}"
        handles += axes.plot(*centres.T, marker, color=colour, markersize=5, label=label)
    span = axes.get_xlim()
    axes.autoscale(False)
    handles += axes.plot(span, span, color="black", linewidth=1, label="error = bound")
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.13), frameon=False)
