"""One measure against one key: a line through the medians, a dot for each seed, and their span."""

import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from statistics import median
from typing import Any

import plotly.graph_objects as go
from plotly.colors import qualitative

from groundless_sim.page.style import BAD, MUTED, crosses, log_axis, plain, styled
from groundless_sim.sweep.store import Flown
from groundless_sim.sweep.words import Measure, grouped, keys_of, units_of

_HEIGHT = 340
# Red is kept for what misleads.
_INKS = [ink for ink in qualitative.D3 if ink != "#D62728"]
_LOG_FROM_RATIO, _LOG_LENGTHS_FROM_RATIO = 8, 30
_MOST_TICKS, _LONGEST_TICK = 12, 24


def chart(flights: Sequence[Flown], key: str, measure: Measure) -> go.Figure:
    """It has a line for each combination of the other keys. Too many for a legend are all grey."""
    places, x_axis = _x_axis(flights, key)
    others = [other for other in keys_of(flights) if other != key]
    others = [other for other in others if len(grouped(flights, [other])) > 1]
    lines, figure = grouped(flights, others), go.Figure()
    is_crowded = len(lines) > len(_INKS)
    for index, (texts, line) in enumerate(lines.items()):
        name = plain(", ".join(map(" = ".join, zip(others, texts, strict=True))))
        points = {places[text]: seeds for (text,), seeds in grouped(line, [key]).items()}
        ink = MUTED if is_crowded else _INKS[index]
        figure.add_traces(_line(dict(sorted(points.items())), measure, name, ink))
    figure.update_traces(showlegend=False, selector=lambda _: is_crowded or not others)
    if misled := [each for each in flights if each.figures.misleading and measure.of([each])]:
        x: Any = [places[each.trial.choices[key].text] for each in misled]
        y: Any = measure.of(misled)
        figure.add_trace(crosses(x, y, "misled", BAD).update(showlegend=True))
    styled(figure, _HEIGHT, showlegend=True)
    return figure.update_xaxes(x_axis).update_yaxes(_y_axis(flights, measure))


def _line(
    points: dict[float, list[Flown]], measure: Measure, name: str, ink: str
) -> list[go.Scatter]:
    """It is broken where no flight has a figure."""
    values = [measure.of(seeds) or [math.nan] for seeds in points.values()]
    middles = [median(each) for each in values]
    span = {
        "array": [max(each) - middle for each, middle in zip(values, middles, strict=True)],
        "arrayminus": [middle - min(each) for each, middle in zip(values, middles, strict=True)],
        "visible": any(len(each) > 1 for each in values),
        "thickness": 1,
    }
    dots = [(x, each) for x, seeds in points.items() for each in seeds if measure.of([each])]
    say = measure.wording(units_of(next(iter(points.values()))))
    shared = {"name": name, "legendgroup": name}
    return [
        go.Scatter(
            x=list(points),
            y=middles,
            error_y=span,
            mode="lines",
            line={"color": ink},
            hoverinfo="skip",
            **shared,
        ),
        go.Scatter(
            x=[x for x, _ in dots],
            y=measure.of(each for _, each in dots),
            text=[plain(f"{each.trial.label}: {say(*measure.of([each]))}") for _, each in dots],
            mode="markers",
            marker={"color": ink, "size": 7, "opacity": 0.6},
            hoverinfo="text",
            showlegend=False,
            **shared,
        ),
    ]


def _x_axis(flights: Sequence[Flown], key: str) -> tuple[dict[str, float], dict[str, Any]]:
    """Where each value stands, by its text. What is not a number stands in the order given."""
    values = dict(flight.trial.choices[key] for flight in flights)
    are_numbers = all(
        isinstance(value, Real | Decimal) and not isinstance(value, bool)
        for value in values.values()
    )
    places = {
        text: float(value if are_numbers else index)
        for index, (text, value) in enumerate(values.items())
    }
    is_log = 0 < _LOG_FROM_RATIO * min(places.values()) <= max(places.values())
    ticked = sorted(places, key=places.__getitem__)[:: math.ceil(len(places) / _MOST_TICKS)]
    return places, {
        "title": {"text": plain(key), "standoff": 6},
        "type": "log" if is_log else "linear",
        "tickvals": [places[text] for text in ticked],
        "ticktext": [plain(_shortened(text)) for text in ticked],
        "automargin": True,
    }


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TICK else f"{text[: _LONGEST_TICK - 1]}…"


def _y_axis(flights: Sequence[Flown], measure: Measure) -> dict[str, Any]:
    values, units = measure.of(flights) or [0.0], units_of(flights)
    least, most = min(values), max(values)
    if measure.is_availability:
        span = max(1 - least, 0.01)
        return {"tickformat": ".2~%", "range": [1 - 1.1 * span, 1 + 0.1 * span]}
    if not measure.is_length:
        return {"tickformat": ".2~%", "range": [0, 1.1 * most or 1]}
    if 0 < _LOG_LENGTHS_FROM_RATIO * least < most:
        return log_axis(units.length, math.log10(least) - 0.2, math.log10(most) + 0.2)
    ticks = {"tickformat": "~s", "ticksuffix": "m"} if units.si else {"tickformat": ".3~g"}
    return ticks | {"range": [0, 1.1 * most or 1]}
