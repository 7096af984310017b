"""The figures of each group of a large constellation."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from groundless_sim.record.record import Record


def group_figures(record: Record, satellites: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """`satellites` has the summary of each in full. The medians are of the flight's second half."""
    rows = record.broadcasts
    is_late = (rows["reason"] == "") & ~rows["excused"] & (rows["time"] >= record.story.flown / 2)
    whose, errors, bounds = (rows[name][is_late] for name in ("satellite", "error", "bound"))
    for number, members in record.plan.groups.items():
        flown = [satellites[str(who)] for who in members if str(who) in satellites]
        own = np.isin(whose, members)
        judged = errors[own & np.isfinite(errors)]
        yield {
            "group": number,
            "satellites": members,
            "in_full": len(flown),
            "misleading": sum(each["misleading"] for each in flown),
            "least_availability": min((each["availability"] for each in flown), default=None),
            "median_error": float(np.median(judged)) if len(judged) else None,
            "median_bound": float(np.median(bounds[own])) if own.any() else None,
        }
