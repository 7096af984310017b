"""Where the Sun and the Moon are, and how the Earth is turned."""

from typing import NamedTuple

import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from groundless_sim.world.metric import Array
from groundless_sim.world.rotation import Rotation, hourly, terrestrial_time
from protocol.files.constellation import Earth

GM_EARTH, GM_SUN, GM_MOON = 3.986004415e14, 1.32712440041e20, 4.9028001e12
EARTH_RADIUS = 6378136.3


class Scene(NamedTuple):
    """At each of some times: GCRS positions by column, and the matrices to the ITRS."""

    times: Array
    sun: Array
    moon: Array
    to_terrestrial: Array

    @property
    def pole(self) -> Array:
        return self.to_terrestrial[:, 2].T


class Sky:
    """Good from `start` to `end`, in GPS seconds since the epoch."""

    def __init__(self, earth: Earth, start: float, end: float) -> None:
        self.rotation, times = Rotation(earth, start, end), hourly(start, end)
        date = terrestrial_time(earth.epoch, times)
        # The bare function does not warn of a flight that runs on past the year 2100.
        sun = -erfa.DAU * erfa.ufunc.epv00(*date)[0]["p"]
        self._sun = CubicSpline(times, sun)
        self._moon = CubicSpline(times, erfa.DAU * erfa.moon98(*date)["p"])

    def sun(self, times: Array) -> Array:
        return np.asarray(self._sun(times), np.float64).T

    def moon(self, times: Array) -> Array:
        return np.asarray(self._moon(times), np.float64).T

    def at(self, times: Array) -> Scene:
        return Scene(times, self.sun(times), self.moon(times), self.rotation.to_terrestrial(times))
