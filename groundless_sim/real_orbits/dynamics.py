"""The forces by which an orbit is carried between its samples, and past them."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from groundless_sim.world.forces.shadow import sunlit_share
from groundless_sim.world.forces.sky import EARTH_RADIUS, GM_EARTH, Sky
from groundless_sim.world.forces.terms import GRAVITY
from groundless_sim.world.metric import Array

_J2 = 1.0826e-3
# This far, all but the central field and the flattening change by about 1e-11 m/s².
_NEAR_METRES = 30.0
# How large each of `light_axes` may be, in m/s².
LIGHT_SIGMAS = np.array([2e-7, 3e-9, 3e-9, 5e-9, 5e-9, 5e-9, 5e-9, 5e-9])


class Dynamics:
    """Vectors are in the GCRS, with a row for each time."""

    def __init__(self, sky: Sky) -> None:
        self._sky = sky

    def gravity(self, times: Array) -> Callable[[Array], Array]:
        """The acceleration as a function of the positions at those times.

        The small terms are slow to compute, and are kept while the positions stay near.
        """
        scene = self._sky.at(times)
        anchors = small = np.full((len(times), 3), np.inf)

        def pull(positions: Array) -> Array:
            nonlocal anchors, small
            if not np.abs(positions - anchors).max() < _NEAR_METRES:
                anchors = positions
                small = np.sum([term(scene, anchors.T).T for term in GRAVITY], axis=0)
                small += _central(anchors) - _flattened(anchors)
            whole: Array = _flattened(positions) + small
            return whole

        return pull

    def light_axes(self, times: Array, positions: Array, velocities: Array) -> Array:
        """Unit accelerations [time, xyz, term] of an empirical model of light pressure, like ECOM.

        They lie along the Sun, the panels' axis and the third axis, once and twice an orbit, and
        along the radius.
        """
        sun, radial = self._sky.sun(times).T, unit(positions)
        to_sun, normal = unit(sun - positions), unit(np.cross(positions, velocities))
        panel = unit(np.cross(to_sun, radial))
        third, dusk = np.cross(to_sun, panel), unit(np.cross(normal, sun))
        cosine, sine = (
            np.sum(radial * each, 1)[:, None] for each in (np.cross(dusk, normal), dusk)
        )
        twice = (to_sun * (cosine**2 - sine**2), to_sun * 2 * sine * cosine)
        axes = np.stack([to_sun, panel, third, third * cosine, third * sine, *twice], axis=2)
        return np.dstack([axes * sunlit_share(sun.T, positions.T)[:, None, None], radial])

    def coast(
        self, start: float, end: float, state: Array, light: Array
    ) -> Callable[[Array], Array]:
        """Positions and velocities, six to a row, of a free flight from `state`."""

        def rates(time: float, state: Array) -> Array:
            times, position, velocity = np.array([time]), state[None, :3], state[None, 3:]
            pressure = self.light_axes(times, position, velocity) @ light
            return np.append(velocity, self.gravity(times)(position) + pressure)

        step = min(abs(end - start), 0.1 / mean_motion(state[:3]))
        flight = solve_ivp(
            rates, (start, end), state, "DOP853", dense_output=True, first_step=step, rtol=1e-11
        ).sol
        assert flight
        return lambda times: np.asarray(flight(times), np.float64).T


def gradients(positions: Array) -> Array:
    """Of gravity, [time, xyz, xyz]. The central field and the flattening are enough to iterate."""
    steps = np.eye(3) / 2
    return np.stack([_flattened(positions + h) - _flattened(positions - h) for h in steps], axis=2)


def mean_motion(position: Array) -> float:
    """Of a circular orbit there, in rad/s."""
    return float(np.sqrt(GM_EARTH / np.linalg.norm(position) ** 3))


def unit(vectors: Array) -> Array:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    units: Array = vectors / np.maximum(length, np.finfo(float).tiny)
    return units


def _flattened(positions: Array) -> Array:
    radius = np.linalg.norm(positions, axis=1, keepdims=True)
    bulge = np.array([1, 1, 3]) - 5 * (positions[:, 2:] / radius) ** 2
    pull: Array = _central(positions) * (1 + 1.5 * _J2 * (EARTH_RADIUS / radius) ** 2 * bulge)
    return pull


def _central(positions: Array) -> Array:
    pull: Array = -GM_EARTH * positions / np.linalg.norm(positions, axis=1, keepdims=True) ** 3
    return pull
