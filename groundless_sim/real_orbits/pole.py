"""Finds the Earth's pole from the orbits, for files that are newer than the IERS's series.

Earth-fixed orbits that are turned about the wrong pole seem to feel a force, of 1e-6 m/s² for a
pole left at zero. It is linear in the pole's two angles. The rotation angle cannot be found so.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from groundless_sim.orbit_files.sp3 import Sp3File
from groundless_sim.real_orbits.published import Published
from groundless_sim.world.metric import Array
from protocol.files.constellation import Earth

_DEGREE = 9
_TRIALS = ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
_MAX_ARCSEC = 1.0


def with_fitted_pole(earth: Earth, files: Sequence[Sp3File], names: Sequence[str]) -> Earth:
    """One pole for all the days: the median of what each satellite says in each file."""
    poles = []
    for file in files:
        trials = [
            Published([file], replace(earth, pole_x_arcsec=x, pole_y_arcsec=y), 0)
            for x, y in _TRIALS
        ]
        for name in names:
            with suppress(ValueError):
                (plain, light), (by_x, _), (by_y, _) = (_pushes(each, name) for each in trials)
                design = np.column_stack([plain - by_x, plain - by_y, 1e-6 * light])
                poles.append(np.linalg.lstsq(design, plain)[0][:2])
    if not poles or np.abs(pole := np.median(poles, axis=0)).max() > _MAX_ARCSEC:
        return earth
    return replace(
        earth, pole_x_arcsec=round(pole.item(0), 4), pole_y_arcsec=round(pole.item(1), 4)
    )


def _pushes(published: Published, name: str) -> tuple[Array, Array]:
    """All but gravity at the inner samples, and the shapes that light pressure could give it."""
    samples, edge = published.positions(name), _DEGREE // 2
    if len(samples.times) < 2 * _DEGREE:
        raise ValueError("too few samples")
    orbit = make_interp_spline(samples.times, samples.values, _DEGREE)
    times = samples.times[edge:-edge]
    pushes = orbit(times, 2) - published.dynamics.gravity(times)(orbit(times))
    light = published.dynamics.push_axes(times, orbit(times), orbit(times, 1))
    return pushes.ravel(), light.reshape(pushes.size, -1)
