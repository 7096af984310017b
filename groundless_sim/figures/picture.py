"""Scenes as a PNG or an SVG picture: each in spacetime, and as seen along the time axis."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from groundless_sim.figures.scene import CAMERA, Curve, Scene
from groundless_sim.page.style import GRID
from protocol.files.outputs import writing

_STYLES: dict[str, dict[str, Any]] = {
    "thin": {"linewidth": 0.9},
    "plain": {"linewidth": 1.2},
    "thick": {"linewidth": 2.6},
    "dashed": {"linewidth": 1.2, "linestyle": "--"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 4},
}
# With a fixed salt, the same figure gives the same bytes.
SETTINGS: dict[Any, Any] = {"svg.hashsalt": "groundless", "grid.color": GRID, "axes.titlesize": 11}
_OPACITY = 0.38
_INCHES, _LEGEND_LINE_INCHES, _LEGEND_CHARACTERS = 5.4, 0.22, 72


def draw_picture(scenes: Sequence[Scene], path: Path) -> None:
    with writing(path), matplotlib.rc_context(SETTINGS):
        _figure(scenes).savefig(path, dpi=110, metadata={"Date": None})


def _figure(scenes: Sequence[Scene]) -> Figure:
    """One scene has its two views side by side. Several have a column each."""
    rows, columns = (1, 2) if len(scenes) == 1 else (2, len(scenes))
    figure = Figure(layout="constrained")
    for index, scene in enumerate(scenes, 1):
        spacetime = figure.add_subplot(rows, columns, index, projection="3d", computed_zorder=False)
        _draw_spacetime(spacetime, scene)
        plane = figure.add_subplot(rows, columns, index + len(scenes))
        handles = _draw_plane(plane, scene)
        spacetime.set_title(scene.title)
        plane.set_title(scene.plane_title)
    widest = max(len(str(handle.get_label())) for handle in handles)
    across = max(1, min(len(handles), _LEGEND_CHARACTERS * columns // (widest + 10)))
    figure.legend(handles=handles, loc="outside lower center", ncols=across, frameon=False)
    legend_inches = _LEGEND_LINE_INCHES * (3 + math.ceil(len(handles) / across))
    figure.set_size_inches(_INCHES * columns, _INCHES * rows + legend_inches)
    return figure


def _draw_spacetime(axes: Any, scene: Scene) -> None:
    """All sheets are one collection, so that their cells are sorted by depth together."""
    sheets = [scene.body(), *scene.sheets]
    colours = [to_rgba(sheet.colour, _OPACITY) for sheet in sheets for _ in sheet.quads]
    quads = np.concatenate([sheet.quads for sheet in sheets])
    cells = Poly3DCollection(quads, facecolors=colours, edgecolors="none", antialiased=False)
    axes.add_collection3d(cells).set_rasterized(True)
    for curve in scene.curves:
        _draw_curve(axes, curve, dimensions=3)
    for name, limits, label in zip("xyz", scene.limits().T, scene.axis_names(), strict=True):
        axes.set(**{f"{name}lim": limits, f"{name}label": label})
        getattr(axes, f"{name}axis").set(
            major_locator=MaxNLocator(5, steps=[1, 2, 5]), pane_color="white"
        )
    axes.zaxis.set_tick_params(pad=7)
    axes.zaxis.labelpad = 14
    axes.set_box_aspect((1, 1, 1.15), zoom=0.92)
    axes.view_init(*CAMERA)


def _draw_plane(axes: Axes, scene: Scene) -> list[Artist]:
    """Of a sheet it shows only the rim. It returns the entries of the legend."""
    (x_limits, y_limits, _), (x_name, y_name, _) = scene.limits().T, scene.axis_names()
    axes.set(xlim=x_limits, ylim=y_limits, xlabel=x_name, ylabel=y_name, aspect="equal")
    axes.grid()
    axes.set_axisbelow(True)
    lines = [_draw_curve(axes, curve, dimensions=2) for curve in scene.curves]
    body = Circle((0, 0), scene.body_radius, color=scene.body().colour, label=scene.body_name)
    return [
        *(line for line, curve in zip(lines, scene.curves, strict=True) if curve.label),
        *(Patch(color=sheet.colour, label=sheet.label) for sheet in scene.sheets),
        axes.add_patch(body),
    ]


def _draw_curve(axes: Any, curve: Curve, dimensions: int) -> Artist:
    """Many marks would lie on top of each other in the plane, so it gets only a lone one."""
    points = curve.points[:, :dimensions]
    if dimensions == 3 or len(curve.marks) == 1:
        for point, mark in zip(points, curve.marks, strict=False):
            axes.text(*point, f"{mark}  ", fontsize=8, ha="right", va="bottom", zorder=5)
    style = _STYLES[curve.style]
    lines: list[Artist] = axes.plot(*points.T, color=curve.colour, label=curve.label, **style)
    return lines[0]
