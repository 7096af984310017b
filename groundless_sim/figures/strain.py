"""The least strain that each constellation would notice, against frequency."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from groundless_sim.figures.picture import SETTINGS
from groundless_sim.paper.detection import SIGMAS_TO_DETECT
from groundless_sim.paper.strain import StrainCurve
from protocol.files.outputs import writing


def draw_strains(curves: Mapping[str, StrainCurve], unit: str, path: Path) -> None:
    """`curves` are by their labels, and `unit` is that of frequency."""
    with writing(path), matplotlib.rc_context(SETTINGS):
        figure = Figure(figsize=(7.5, 4.6 + 0.22 * len(curves)), layout="constrained")
        axes = figure.add_subplot(xscale="log", yscale="log")
        lines = [axes.plot(*curve, marker="o", markersize=3)[0] for curve in curves.values()]
        title = f"The least steady gravitational wave that shows at {SIGMAS_TO_DETECT} σ"
        axes.set(title=title, xlabel=f"frequency ({unit})", ylabel="strain")
        axes.grid()
        legend = figure.legend(lines, list(curves), loc="outside lower center", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
        figure.savefig(path, dpi=110, metadata={"Date": None})
