"""The drag of the air, which turns with the Earth. Its density is NRLMSISE-00's."""

from dataclasses import dataclass
from datetime import datetime

import erfa
import numpy as np
import pymsis

from groundless_sim.world.forces.sky import EARTH_RADIUS, Scene
from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import cross, norm

USUAL_DRAG = 0.01
# Beyond this radius a usual satellite's drag is about 1e-11 m/s², and is left out.
TOP_OF_THE_AIR = EARTH_RADIUS + 2.5e6

_EARTH_RATE = 7.292115e-5
_NRLMSISE_00 = 0
_AP_HISTORY = 7


@dataclass(frozen=True)
class Air:
    """`drag` is a body's drag coefficient times area over mass, in m²/kg.

    `solar_flux` is F10.7 and `ap` the daily geomagnetic index. `utc` is the date at t = 0.
    """

    utc: datetime
    solar_flux: float
    ap: float
    drag: float

    def __call__(self, scene: Scene, position: Array, velocity: Array) -> Array:
        inside = norm(position) < TOP_OF_THE_AIR
        if not inside.any():
            return np.zeros_like(position)
        through = velocity - _EARTH_RATE * cross(scene.pole, position)
        density = inside * self._density(scene, position)
        push: Array = -self.drag / 2 * density * norm(through) * through
        return push

    def _density(self, scene: Scene, position: Array) -> Array:
        fixed = np.einsum("tij,jt->ti", scene.to_terrestrial, position)
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, fixed)
        dates = np.datetime64(self.utc) + np.round(scene.times).astype("timedelta64[s]")
        # pymsis would download any index that it is not given.
        flux, ap = np.full(len(dates), self.solar_flux), np.full((len(dates), _AP_HISTORY), self.ap)
        place = np.degrees(longitude), np.degrees(latitude), np.maximum(height, 0) / 1000
        found = pymsis.calculate(dates, *place, flux, flux, ap, version=_NRLMSISE_00)
        return np.asarray(found[:, pymsis.Variable.MASS_DENSITY], np.float64)
