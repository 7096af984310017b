"""The signal-in-space range error: what errors of orbits and clocks do to a ground user's range."""

import numpy as np
from numpy.typing import NDArray

from groundless_sim.record.record import Record, Table, joined
from protocol.files.constellation import LOW_ORBIT
from protocol.readings import to_seconds

Array = NDArray[np.float64]

_LIGHT_SPEED, _EARTH_RADIUS = 299792458.0, 6378137.0
# Of an orbit's radial error and of the rest, the shares that reach users from a high orbit.
_RADIAL_SHARE, _SIDEWAYS_SHARE = 0.98, 1 / 7
_LOWEST_HIGH_ORBIT = LOW_ORBIT / _EARTH_RADIUS  # In radii of the surface.
_RINGS = (np.arange(64)[:, None] + 0.5) / 64  # Of equal area, across a satellite's footprint.
# With fewer, the rotation and the time shift would take up most of the errors.
FEWEST_SATELLITES = 3
_MOST_PERIODS = 1000


def range_errors(
    said: Array, true: Array, c: float = _LIGHT_SPEED, surface_radius: float = _EARTH_RADIUS
) -> Array:
    """Each satellite's signal-in-space range error. Rows are x, y, z and the clock, at one time.

    The rotation and the time shift that all share are taken out, since no link shows them.
    """
    left, _, right = np.linalg.svd(said[:, :3].T @ true[:, :3])
    miss, radii = said[:, :3] @ left @ right - true[:, :3], np.linalg.norm(true[:, :3], axis=1)
    radial_share, sideways_share = _shares(surface_radius / radii)
    radial = np.vecdot(miss, true[:, :3]) / radii
    along_the_line = radial_share * radial - c * (said[:, 3] - true[:, 3])
    sideways = sideways_share * np.sqrt(np.maximum(np.vecdot(miss, miss) - radial**2, 0))
    errors: Array = np.hypot(along_the_line - along_the_line.mean(), sideways)
    return errors


def broadcast_range_error(record: Record) -> float | None:
    """The RMS over a flight's second half. A period's positions count as being of one time."""
    rows, plan = record.broadcasts, record.plan
    rows = rows[np.isfinite(rows["true_x"]) & (rows["time"] >= record.story.flown / 2)]
    rows = rows[np.isfinite(rows["error"]) & ~rows["excused"]]
    periods = np.split(rows, np.flatnonzero(np.diff(rows["time"] // plan.period)) + 1)
    errors = [
        range_errors(*_said_and_true(together), plan.c, plan.surface_radius)
        for period in periods[:: 1 + len(periods) // _MOST_PERIODS]
        for frame in np.unique(period["frame"])
        if len(set((together := period[period["frame"] == frame])["satellite"]))
        >= FEWEST_SATELLITES
    ]
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) if errors else None


def _said_and_true(rows: Table) -> tuple[Array, Array]:
    """A frame's time may be years from the truth's, so that is taken off while it is exact."""
    lates = [joined(row["t"]) - joined(row["true_t"]) for row in rows]
    clocks = [to_seconds(lates[0] - late) for late in lates]
    said = np.column_stack([rows["x"], rows["y"], rows["z"], clocks])
    true = np.column_stack([rows["true_x"], rows["true_y"], rows["true_z"], np.zeros(len(rows))])
    return said, true


def _shares(q: Array) -> tuple[Array, Array]:
    """The radial and the sideways share, where the surface's radius is q of the orbit's.

    A user at the angle γ from under a low satellite is θ off its nadir, where
    sin²θ = q² sin²γ / (1 + q² − 2q cos γ). The shares are the RMS of cos θ, and of sin θ / √2.
    """
    cosines = q + (1 - q) * _RINGS
    off_nadir = np.mean(q**2 * (1 - cosines**2) / (1 + q**2 - 2 * q * cosines), axis=0)
    is_high = q * _LOWEST_HIGH_ORBIT <= 1
    return (
        np.where(is_high, _RADIAL_SHARE, np.sqrt(1 - off_nadir)),
        np.where(is_high, _SIDEWAYS_SHARE, np.sqrt(off_nadir / 2)),
    )
