"""Orekit's own models of the firmware's forces, with the same ten coefficients for each orbit."""

from typing import Any

import numpy as np

from firmware_py.physics.earth.geopotential import LEAST_DEGREE, stokes
from firmware_py.physics.forces.push import Push
from firmware_py.physics.forces.sunlight import ECOM
from firmware_py.physics.parameter import Parameter
from firmware_py.physics.spacecraft import IDEAL_FLEET
from firmware_py.physics.spacetime.metric import Metric
from groundless_sim.benchmark.orekit.java import java
from groundless_sim.world.forces.sky import EARTH_RADIUS, GM_EARTH

_PUSHES = Push(Metric(1.0), is_exact=False).declare(IDEAL_FLEET.usual)
_LIGHT = {each.name.removeprefix("light_"): each for each in ECOM}
# ECOM2's coefficients, in its order. It knows no shadow, so the large one, D0, is left to a sphere.
_ECOM = ("b", "b_cos", "b_sin", None, "d_cos2", "d_sin2", "y")
_LIGHT_PRESSURE = 4.56e-6  # In N/m², at 1 au.


class Forces:
    """Those in `shared` have no coefficient, so one model and its caches serve every orbit."""

    def __init__(self, epoch: Any) -> None:
        bodies, conventions = java("bodies.CelestialBodyFactory"), java("utils.IERSConventions")
        fixed = java("frames.FramesFactory").getITRF(conventions.IERS_2010, True)
        ut1 = java("time.TimeScalesFactory").getUT1(conventions.IERS_2010, True)
        self._epoch, self._sun, moon = epoch, bodies.getSun(), bodies.getMoon()
        self._earth = java("bodies.OneAxisEllipsoid")(EARTH_RADIUS, 0.0, fixed)
        field = EARTH_RADIUS, GM_EARTH, java("forces.gravity.potential.TideSystem").TIDE_FREE
        harmonics = java("forces.gravity.potential.GravityFieldFactory").getNormalizedProvider(
            *field, *_stokes()
        )
        tides = fixed, *field, conventions.IERS_2010, ut1, self._sun, moon
        self.shared = [
            java("forces.gravity.HolmesFeatherstoneAttractionModel")(fixed, harmonics),
            *map(java("forces.gravity.ThirdBodyAttraction"), (self._sun, moon)),
            java("forces.gravity.SolidTides")(*tides),
            java("forces.gravity.Relativity")(GM_EARTH),
        ]

    def own(self, mass: float) -> tuple[list[Any], list[tuple[Any, Parameter]]]:
        """New models for one orbit, and each coefficient's driver with its guess, σ and walk."""
        direct = _LIGHT["d"]
        sphere = java("forces.radiation.IsotropicRadiationSingleCoefficient")(
            -direct.guess * mass / _LIGHT_PRESSURE, 1.0
        )
        ecom = java("forces.radiation.ECOM2")(1, 1, 0.0, self._sun, EARTH_RADIUS)
        light = java("forces.radiation.SolarRadiationPressure")(self._sun, self._earth, sphere)
        share = Parameter("", "", 1.0, direct.sigma / -direct.guess, direct.walk / -direct.guess)
        models, fitted = [light, ecom], [(light.getParametersDrivers()[-1], share)]
        for driver, name in zip(ecom.getParametersDrivers(), _ECOM, strict=True):
            driver.setSelected(False)
            fitted += [(driver, _LIGHT[name])] if name else []
        for axis, push in zip(np.eye(3).tolist(), _PUSHES, strict=True):
            size = java("forces.empirical.PolynomialAccelerationModel")(push.name, self._epoch, 0)
            direction = java("org.hipparchus.geometry.euclidean.threed.Vector3D")(*axis)
            models.append(java("forces.empirical.ParametricAcceleration")(direction, False, size))
            fitted.append((size.getParametersDrivers()[0], push))
        return models, fitted


def _stokes() -> list[Any]:
    """C and S, as triangles."""
    both = stokes()[: LEAST_DEGREE + 1]
    table = np.array([both.real, -both.imag])
    table[0, 0, 0] = 1.0
    return [[row[: n + 1] for n, row in enumerate(half)] for half in table.tolist()]
