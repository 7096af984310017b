"""The Lense-Thirring acceleration, of a body that moves past the spinning Earth."""

from groundless_sim.world.forces.sky import EARTH_RADIUS, GM_EARTH, Scene
from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import cross, dot
from protocol.units import SI_LIGHT_SPEED

# The polar moment of inertia over MR², and the rate of rotation in rad/s.
_MOMENT, _ROTATION = 0.3307, 7.292115e-5


def frame_dragging(scene: Scene, position: Array, velocity: Array) -> Array:
    """2GM/(c²r³) · (3 (x·J) x × v / r² + v × J), with J = CΩ/M along the pole of the date."""
    spin, squared = _MOMENT * EARTH_RADIUS**2 * _ROTATION * scene.pole, dot(position, position)
    turning = 3 * dot(position, spin) / squared * cross(position, velocity) + cross(velocity, spin)
    pull: Array = 2 * GM_EARTH / (SI_LIGHT_SPEED**2 * squared**1.5) * turning
    return pull
