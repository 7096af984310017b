"""report.html: a sweep on one page that needs no network."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from plotly.offline import get_plotlyjs

from groundless_sim.page.page import html_table
from groundless_sim.sweep import words
from groundless_sim.sweep.charts import chart
from groundless_sim.sweep.store import Flown


def write_page(flights: Sequence[Flown], planned: int, path: Path) -> None:
    word, grounds, tone = words.verdict(flights, planned)
    texts = {
        "verdict": word,
        "grounds": grounds,
        "tone": tone,
        "name": flights[0].trial.scenario.name,
        "what_flew": words.what_flew(flights),
    }
    keys = list(flights[0].trial.choices)
    keys = [key for key in keys if len(words.grouped(flights, [key])) > 1] or keys[:1]
    drawings = [
        {
            "title": f"{measure.title} against {key}",
            "meaning": measure.meaning,
            "figure": json.loads(chart(flights, key, measure).to_json()),
        }
        for key in keys
        for measure in words.measures_of(flights)
    ]
    troubles = [
        [each.trial.label, each.figures.failure or f"{each.figures.misleading:,} misleading"]
        for each in flights
        if each.figures.failure or each.figures.misleading
    ]
    page = Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        {name: escape(text) for name, text in texts.items()},
        troubles=html_table([["flight", "what went wrong"], *troubles]),
        designs=html_table(words.design_table(flights, with_spread=True)),
        data=json.dumps(drawings, separators=(",", ":")).replace("<", "\\u003c"),
        style=files("groundless_sim.page").joinpath("page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
    path.write_text(page, encoding="utf-8", errors="replace")
