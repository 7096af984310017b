"""The push of light on a box with two wings: from the Sun, from the Earth, and of its own.

The satellite steers by yaw. Its +z face looks at the Earth, its wings turn about y to face the Sun,
and so the Sun lights +x, and +z or -z.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import erfa
import numpy as np

from groundless_sim.world.forces.shadow import sunlit_share
from groundless_sim.world.forces.sky import EARTH_RADIUS, Scene
from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import angle_between, cross, dot, norm, unit

_SOLAR_PRESSURE = 1361 / erfa.CMPS  # In N/m² at 1 au.
_ALBEDO = 0.3


class Face(NamedTuple):
    """`mirrored` and `scattered` are shares of the light. A blanket's heat counts as scattered."""

    area: float
    mirrored: float
    scattered: float

    def force(self, normal: Array, towards: Array) -> Array:
        """Per unit of pressure, for light that comes from the direction `towards`."""
        cosine = np.maximum(dot(normal, towards), 0)
        rebound = 2 * self.mirrored * cosine + 2 / 3 * self.scattered
        force: Array = -self.area * cosine * ((1 - self.mirrored) * towards + rebound * normal)
        return force


@dataclass(frozen=True)
class BoxWing:
    """In kilograms, square metres and watts. `y_watts` is the radiators' imbalance, as a beam."""

    mass: float
    front: Face
    nadir: Face
    zenith: Face
    cells: Face
    wing_backs: Face
    antenna_watts: float
    y_watts: float

    def varied(self, random: np.random.Generator) -> Self:
        """One of a series, which differ by 1% in mass, 2% in each face, and more in their power."""
        faces = (self.front, self.nadir, self.zenith, self.cells, self.wing_backs)
        front, nadir, zenith, cells, backs = (
            Face(*(np.array(face) * random.normal(1, 0.02, 3))) for face in faces
        )
        mass, antenna, y = random.normal(1, (0.01, 0.05, 0.2)).tolist()
        watts = self.antenna_watts * antenna, self.y_watts * y
        return type(self)(self.mass * mass, front, nadir, zenith, cells, backs, *watts)

    def __call__(self, scene: Scene, position: Array) -> Array:
        z, sunward = -unit(position), unit(scene.sun - position)
        y = unit(cross(z, sunward))
        pressure = _SOLAR_PRESSURE * (erfa.DAU / norm(scene.sun - position)) ** 2
        in_sunlight = (
            self.front.force(cross(y, z), sunward)
            + self.nadir.force(z, sunward)
            + self.zenith.force(-z, sunward)
            + self.cells.force(sunward, sunward)
        )
        in_earthlight = (
            self.nadir.force(z, z)
            + self.cells.force(sunward, z)
            + self.wing_backs.force(-sunward, z)
        )
        lit, shine = sunlit_share(scene.sun, position), _earthshine(scene.sun, position)
        recoil = (self.y_watts * y - self.antenna_watts * z) / erfa.CMPS
        push: Array = (pressure * (lit * in_sunlight + shine * in_earthlight) + recoil) / self.mass
        return push


def _earthshine(sun: Array, position: Array) -> Array:
    """As a share of sunlight: what a matt sphere reflects, and the rest spread evenly as heat."""
    phase = angle_between(sun, position)
    reflected = 2 * _ALBEDO / (3 * np.pi) * ((np.pi - phase) * np.cos(phase) + np.sin(phase))
    shine: Array = (EARTH_RADIUS / norm(position)) ** 2 * (reflected + (1 - _ALBEDO) / 4)
    return shine


# Round figures for satellites of each kind. They are not a model of any real one.
_GALILEO = BoxWing(
    mass=710,
    front=Face(1.3, 0.0, 1.0),
    nadir=Face(3.0, 0.14, 0.86),
    zenith=Face(3.0, 0.23, 0.77),
    cells=Face(10.8, 0.09, 0.0),
    wing_backs=Face(10.8, 0.0, 0.2),
    antenna_watts=265,
    y_watts=-150,
)
_GPS = BoxWing(
    mass=1550,
    front=Face(5.7, 0.11, 0.89),
    nadir=Face(5.4, 0.11, 0.89),
    zenith=Face(5.4, 0.0, 1.0),
    cells=Face(22.3, 0.2, 0.04),
    wing_backs=Face(22.3, 0.05, 0.05),
    antenna_watts=240,
    y_watts=100,
)
_LOW = BoxWing(
    mass=600,
    front=Face(1.5, 0.2, 0.8),
    nadir=Face(3.0, 0.2, 0.8),
    zenith=Face(3.0, 0.1, 0.3),
    cells=Face(4.0, 0.1, 0.05),
    wing_backs=Face(4.0, 0.05, 0.2),
    antenna_watts=50,
    y_watts=30,
)


def shape_of(name: str, low: bool = False) -> BoxWing:
    """A high one goes by the letter of its SP3 name. Any system but Galileo gets GPS's."""
    if low:
        return _LOW
    return _GALILEO if name.startswith("E") else _GPS
