"""Holds the SP3 file that a replay gave against a case's truth."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from groundless_sim.benchmark.accuracy import SERVING_FROM, SETTLED_FROM, rms, rows_of
from groundless_sim.orbit_files.sp3 import read_sp3
from groundless_sim.record.range_error import range_errors
from groundless_sim.world.rotation import Rotation
from protocol.files.config import read_config

FEWEST_TO_ALIGN = 4


class Orbits(NamedTuple):
    """The whole constellation's, as that satellite held them."""

    present: float
    range_error: float
    error: float


def score_orbits(case, sp3, skip=None):
    """Errors are RMS over the whole hours from the sixth. They leave out the satellite `skip`."""
    earth, file, hours = read_config(case / "onboard.toml").field.earth, read_sp3(sp3), {}
    for row in rows_of(case / "constellation.csv"):
        place_and_clock = [float(row[key]) for key in ("x", "y", "z", "clock")]
        hours.setdefault(float(row["t"]), {})[row["name"]] = place_and_clock
    rotation, ranges, misses = Rotation(earth, 0, max(hours)), [], []
    columns = {date: column for column, date in enumerate(file.dates)}
    records = np.dstack([file.positions, file.clocks])
    for t, truth in hours.items():
        column = columns.get(earth.epoch + timedelta(seconds=t))
        if t < SETTLED_FROM or column is None:
            continue
        held = np.isfinite(records[:, column]).all(axis=1) & [n != skip for n in file.names]
        if held.sum() >= FEWEST_TO_ALIGN:
            said, true = (
                records[held, column],
                np.array([truth[n] for n in np.array(file.names)[held]]),
            )
            said[:, :3] = said[:, :3] @ rotation.to_terrestrial(np.array(t))
            ranges += range_errors(said, true).tolist()
            misses += np.linalg.norm((said - true)[:, :3], axis=1).tolist()
    due = [earth.epoch + timedelta(seconds=t) for t in range(SERVING_FROM, int(max(hours)), 300)]
    found = np.isfinite(records[:, [columns[date] for date in due if date in columns]]).all(axis=2)
    return Orbits(
        found.sum() / (len(due) * len({*hours[max(hours)], skip} - {None})),
        rms(ranges),
        rms(misses),
    )
