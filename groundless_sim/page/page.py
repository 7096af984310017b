"""report.html: a flight on one page that needs no network."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs

from groundless_sim.page import errors, maps, stanford
from groundless_sim.page.bound_terms import terms_chart
from groundless_sim.page.clocks import clocks_chart
from groundless_sim.page.drift import frame_chart
from groundless_sim.page.generation_tree import tree_chart
from groundless_sim.page.globe import globe_data
from groundless_sim.page.hearing import lateness_chart, signals_chart
from groundless_sim.page.orbits import orbit_errors_chart
from groundless_sim.page.residuals import residuals_chart
from groundless_sim.page.sky import sky_chart
from groundless_sim.page.timeline import timeline_chart
from groundless_sim.record.record import Record
from groundless_sim.record.summary import Summary, summarise
from groundless_sim.wording import words
from groundless_sim.wording.bound_terms import terms_table
from groundless_sim.wording.incidents import incidents
from groundless_sim.wording.units import NOTHING, Units, angle
from groundless_sim.wording.verdict import notes, verdict
from protocol.errors import some_of
from protocol.files.outputs import writing

PAGE_NAME = "report.html"
MAX_ROWS = 1000
_SHARING_PERIODS = 10
_MOST_NAMED = 3

# By the id of its place in page.html. One that does not suit the flight gives None.
_CHARTS = {
    "constellation": errors.constellation_chart,
    "terms": terms_chart,
    "timeline": timeline_chart,
    "sky": sky_chart,
    "scatter": maps.scatter_chart,
    "track": maps.track_chart,
    "stanford": stanford.bound_diagram,
    "vertical": stanford.vertical_diagram,
    "horizontal": stanford.horizontal_diagram,
    "places": maps.places_chart,
    "frame": frame_chart,
    "clocks": clocks_chart,
    "orbits": orbit_errors_chart,
    "residuals": residuals_chart,
    "tree": tree_chart,
    "signals": signals_chart,
    "lateness": lateness_chart,
}
# These draw each satellite by itself, so they get only those that are featured.
_ONE_BY_ONE = ("timeline", "clocks", "residuals")


def write_page(record: Record, path: Path) -> Path:
    summary = summarise(record)
    units = Units(record.plan.c)
    word, grounds, tone = verdict(summary)
    texts = {
        "verdict": word,
        "grounds": grounds,
        "tone": tone,
        "name": record.plan.name,
        "flight": words.describe(summary),
        "services_note": words.service_note(summary),
    }
    tables = {
        "services": words.service_table(summary),
        "groups": words.group_table(summary, record.plan.names),
        "shares": terms_table(summary),
        "incidents": _incidents(summary, units),
        "frames": _frames(summary, units),
        "events": _events(record, units),
        "counters": _counters(summary),
    }
    items = (
        f'<li class="{tone}"><strong>{kind}.</strong> {escape(text)}</li>'
        for kind, text, tone in notes(summary)
    )
    data = json.dumps(_drawings(record, summary), separators=(",", ":"), allow_nan=False)
    page = Template(_asset("page.html")).substitute(
        {name: escape(text) for name, text in texts.items()},
        **{name: html_table(rows) for name, rows in tables.items()},
        notes="".join(items),
        data=data.replace("<", "\\u003c"),
        style=_asset("page.css"),
        script="".join(map(_asset, ("labels.js", "globe.js", "page.js"))),
        plotly=get_plotlyjs(),
    )
    with writing(path):
        path.write_text(page, encoding="utf-8", errors="replace")
    return path


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _drawings(record: Record, summary: Summary) -> dict[str, Any]:
    few = _with_only(record, words.featured(summary))
    figures = {
        name: chart(few if name in _ONE_BY_ONE else record) for name, chart in _CHARTS.items()
    }
    layout = errors.body_layout(record)
    # The page opens on the satellite that fared worst.
    listed = (summary["satellites"][str(who)] for who in few.plan.satellites)
    fates = [(-each["misleading"], each["availability"]) for each in listed]
    return {
        "charts": {name: json.loads(each.to_json()) for name, each in figures.items() if each},
        "layout": json.loads(layout.to_json())["layout"],
        "bodies": [errors.body_chart(record, who, layout) for who in few.plan.bodies],
        "opening": fates.index(min(fates)),
        "globe": globe_data(record, few.plan.satellites),
    }


def _with_only(record: Record, satellites: list[int]) -> Record:
    """As if the other satellites had stood in."""
    others = [who for who in record.plan.constellation if who not in satellites]
    return replace(record, plan=replace(record.plan, satellites=satellites, stand_ins=others))


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header. With no other, there is no table."""
    header, *body = rows
    if not body:
        return ""
    lines = [_row("th", header), *(_row("td", row) for row in body[:MAX_ROWS])]
    more = f"<p>and {len(body) - MAX_ROWS:,} more</p>" if len(body) > MAX_ROWS else ""
    return f'<div class="table"><table>{"".join(lines)}</table></div>{more}'


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _incidents(summary: Summary, units: Units) -> list[list[str]]:
    told, untold = incidents(summary, MAX_ROWS - 1)
    rows = [[units.time(each.start), "Fault: " * each.is_fault + each.text] for each in told]
    more = [["", f"and {untold:,} shorter"]] if untold else []
    return [["time", "what happened"], *rows, *more]


def _frames(summary: Summary, units: Units) -> list[list[str]]:
    return [["frame", "since", "issuer ids", "drift", "largest jump"]] + [
        [
            str(frame["frame"]),
            units.time(frame["since"]),
            ", ".join(map(str, frame["anchors"])),
            _moved(units, frame["drift_t"], frame["drift_theta"]),
            _moved(units, frame["largest_jump_t"], frame["largest_jump_theta"]),
        ]
        for frame in summary["frames"]
    ]


def _moved(units: Units, shift: float | None, turn: float | None) -> str:
    return f"{units.interval(shift)}\n{angle(turn)}" if shift or turn else NOTHING


def _events(record: Record, units: Units) -> list[list[str]]:
    """Satellites that say the same at about the same time share a row."""
    groups: list[tuple[float, tuple[str, ...], list[int]]] = []
    latest: dict[tuple[str, ...], tuple[float, list[int]]] = {}
    for event in record.story.events:
        # Each start names its own port, and so would take a row of its own.
        said = event["severity"], event["name"], event["detail"] * (event["name"] != "started")
        since, who = latest.get(said, (-math.inf, []))
        if (
            event["time"] > since + _SHARING_PERIODS * record.plan.period
            or event["satellite"] in who
        ):
            since, who = latest[said] = event["time"], []
            groups.append((since, said, who))
        who.append(event["satellite"])
    return [["time", "satellite", "severity", "event", "detail"]] + [
        [units.time(since), some_of(sorted(who), _MOST_NAMED), *said] for since, said, who in groups
    ]


def _counters(summary: Summary) -> list[list[str]]:
    satellites = {who: summary["satellites"][str(who)] for who in words.featured(summary)}
    names = sorted({name for figures in satellites.values() for name in figures["counters"]})
    return [["satellite", *names]] + [
        [words.tag(who, each["name"]), *(f"{each['counters'].get(n, 0):,}" for n in names)]
        for who, each in satellites.items()
        if names
    ]
