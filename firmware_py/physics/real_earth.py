"""The real Earth as a central body. Its coordinates are the GCRS, and its time is GPS time."""

import math
from functools import lru_cache

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.body import Body
from firmware_py.physics.earth.rotation import Rotation
from firmware_py.physics.earth.sky import Sky
from firmware_py.physics.forces.drag import Drag
from firmware_py.physics.forces.empirical import Empirical
from firmware_py.physics.forces.force import LIGHT_SPEED
from firmware_py.physics.forces.frame_dragging import FrameDragging
from firmware_py.physics.forces.harmonics import Harmonics, flattening_potential
from firmware_py.physics.forces.sunlight import Sunlight
from firmware_py.physics.forces.third_bodies import ThirdBodies
from firmware_py.physics.forces.tides import Tides
from firmware_py.physics.spacetime.symmetries import Symmetries
from firmware_py.physics.vectors import cross, length, unit
from protocol.files.constellation import HIGHEST_EARTH_RADIUS, LOW_ORBIT, LOWEST_EARTH_RADIUS, Earth

# In m/s²·√s.
ACCELERATION_NOISE = 2e-8
# With one partner a period, a young push has been seen along two lines only.
_MAX_PUSH = 2e-4
# A clock is no sounder for flying low, so there it has the limit of a navigation satellite's.
_MAX_LOW_CLOCK_STEP = 1e-6
# On a high orbit, this is for light pressure. Lower down the oceans' tides pass it, as r⁻⁴.
_MAX_SHARED_FORCE = 5e-9
# In metres: how far an orbit may stray past the heights that a configuration may give.
_LEEWAY = 50e3


class RealEarth(Body):
    acceleration_noise = ACCELERATION_NOISE / LIGHT_SPEED
    has_field_terms = False
    has_users_below = True
    farthest_back = 10.0

    def __init__(self, earth: Earth, has_low_orbits: bool) -> None:
        self._sky, self._rotation = sky, rotation = _surroundings(earth)
        self._has_low_orbits = has_low_orbits
        always = Harmonics(rotation), ThirdBodies(sky), Tides(sky), FrameDragging(), Sunlight(sky)
        self.forces = (*always, Drag(sky), Empirical())

    def symmetries(self, of_spacetime: Symmetries) -> Symmetries:
        return of_spacetime._replace(mirror=False, exact=False)

    def published(self, positions: Floats, alpha: float) -> Floats:
        """The radius of the GCRS is Schwarzschild's less GM/c²."""
        return positions * (1 - alpha / 2 / length(positions))

    def tuning(self, position: Floats, velocity: Floats, alpha: float) -> float:
        """It keeps GPS time on average.

        With E the orbit's energy and U what J2 adds to the potential, proper time falls behind t by
        4U - 3E each second, and swings by -2 x·v about that.
        """
        r, momentum = math.hypot(*position), cross(position, velocity)
        energy = (velocity @ velocity - alpha / r) / 2 - flattening_potential(r, position[2] / r)
        if not energy < 0:
            return 0.0
        # The mean of r⁻³ is that of the minor axis, and of sin²(latitude) half sin²(inclination).
        minor_axis = math.sqrt(momentum @ momentum / (-2 * energy))
        mean = flattening_potential(minor_axis, np.linalg.norm(unit(momentum)[:2]) / math.sqrt(2))
        return float(4 * mean - 3 * energy)

    def sun(self, t: Floats) -> Floats:
        return self._sky.sun(t)

    def largest_push(self) -> float:
        return _MAX_PUSH

    def largest_step(self, radius: float) -> float:
        is_low = radius * LIGHT_SPEED < LOW_ORBIT
        return _MAX_LOW_CLOCK_STEP if is_low else super().largest_step(radius)

    def shared_force(self, r: float) -> float:
        return _MAX_SHARED_FORCE * max(LOW_ORBIT / (r * LIGHT_SPEED), 1.0) ** 4

    def metre(self, radius: float) -> float:
        return 1 / LIGHT_SPEED

    def misorientation(self, t: float) -> float:
        """Low orbits feel the field so well that the fit turns them with it."""
        return self._rotation.bound(t) if self._has_low_orbits else 0.0

    def holds_at(self, r: float) -> bool:
        lowest = LOWEST_EARTH_RADIUS if self._has_low_orbits else LOW_ORBIT
        return lowest - _LEEWAY < r * LIGHT_SPEED < HIGHEST_EARTH_RADIUS + _LEEWAY


@lru_cache(maxsize=4)
def _surroundings(earth: Earth) -> tuple[Sky, Rotation]:
    """Their tables are slow to fill, so the cores of one process share them."""
    return Sky(earth.epoch), Rotation(earth)
