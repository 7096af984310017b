"""Holds what a replay or a filter round the real Earth gave against the truth."""

import csv
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundless_sim.world.metric import Array
from groundless_sim.world.world import World

SERVING_FROM, SETTLED_FROM = 3600, 6 * 3600
_LIGHT_SPEED = 299792458.0


class Positions(NamedTuple):
    """The replaying satellite's own. `excused` ones are outside within a fault's time to alert."""

    outside: int
    excused: int
    worst_share: float
    served: float
    error: float
    bound: float


def rows_of(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def faults_of(case: Path) -> list[dict[str, str]]:
    return rows_of(case / "faults.csv") if (case / "faults.csv").exists() else []


def rms(values: Array | list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else math.nan


def true_states(world: World, ids: Iterable[int], t: float) -> Array:
    """A row of x, y, z and the clock for each satellite."""
    times = np.array([t])
    rows = [[*world.track(who, times), world.clock_offset(who, times)] for who in ids]
    return np.array(rows)[..., 0]


def score_positions(
    case: Path, replayed: Path, error_from: float = SERVING_FROM, bound_from: float = SETTLED_FROM
) -> Positions:
    """`replayed` is the file of the replay's JSON lines."""
    truth = rows_of(case / "truth.csv")
    true = np.array([[float(row[key]) for key in "txyz"] for row in truth])
    keys = (*"txyz", "bound", "tie_angle", "tie_time")
    with replayed.open(encoding="utf-8") as file:
        lines = [[line.get(key, math.nan) for key in keys] for line in map(json.loads, file)]
    if len(lines) != len(truth):
        raise ValueError(f"the replay gave {len(lines)} lines for {len(truth)} rows")
    said, (bound, angle, time) = np.array(lines)[:, :4], np.array(lines)[:, 4:].T
    t, served = true[:, 0], np.isfinite(bound)
    miss, late = np.linalg.norm((said - true)[:, 1:], axis=1), np.abs(said[:, 0] - t)
    turned = np.linalg.norm(true[:, 1:], axis=1) * angle
    share = (np.maximum(miss - turned, 0) + _LIGHT_SPEED * np.maximum(late - time, 0)) / bound
    beyond, grace = served & ~(share <= 1), np.zeros(len(t), bool)
    for fault in faults_of(case):
        grace |= (float(fault["start"]) <= t) & (t <= float(fault["alert_by"]))
    settled = served & (t >= bound_from)
    return Positions(
        outside=int(np.sum(beyond & ~grace)),
        excused=int(np.sum(beyond & grace)),
        worst_share=float(share[served & ~grace].max(initial=0)),
        served=float(served[t >= SERVING_FROM].mean()),
        error=rms(miss[served & (t >= error_from)]),
        bound=float(np.median(bound[settled])) if settled.any() else math.nan,
    )
