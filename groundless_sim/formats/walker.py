"""Walker's patterns of circular orbits round the real Earth."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protocol.errors import quoted
from protocol.wire.messages import MAX_SATELLITES

EARTH_RADIUS = 6_378_137.0
_GM, _J2 = 3.986004415e14, 1.08263e-3
_NOTATION = re.compile(
    r"(\d{1,3}(?:\.\d{1,9})?)°?:(\d{1,6})/(\d{1,6})/(\d{1,6})(?::(delta|star))?", re.ASCII
)

_Array = NDArray[np.float64]


@dataclass(frozen=True)
class Pattern:
    """Walker's i:T/P/F. Each plane is F/T of a turn ahead of the plane to its west.

    The nodes of a delta go all round the equator, and those of a star half way.
    """

    inclination_deg: float
    total: int
    planes: int
    phasing: int
    is_star: bool = False

    @classmethod
    def parse(cls, text: str) -> "Pattern":
        """Raises ValueError."""
        if not (found := _NOTATION.fullmatch(text.replace(" ", ""))):
            raise ValueError(
                f"{quoted(text)} is not INCLINATION:SATELLITES/PLANES/PHASING,"
                " like 56:24/3/1 or 87:60/6/2:star"
            )
        inclination, (total, planes, phasing) = float(found[1]), map(int, found.group(2, 3, 4))
        if inclination > 180:
            raise ValueError(f"an inclination goes from 0 to 180°, not to {inclination:g}°")
        if total > MAX_SATELLITES:
            raise ValueError(f"{total} satellites are past the limit of {MAX_SATELLITES}")
        if not 0 < planes <= total or total % planes:
            raise ValueError(f"{total} satellites do not share evenly among {planes} planes")
        if phasing >= planes:
            raise ValueError(f"its phasing must be under the number of planes, not {phasing}")
        return cls(inclination, total, planes, phasing, found[5] == "star")


@dataclass(frozen=True)
class Layer:
    """A pattern at a mean `radius`, whose first satellite starts on its node, at `node_deg`.

    Its arrays have a row for each satellite, plane by plane from west to east.
    """

    pattern: Pattern
    radius: float
    node_deg: float = 0.0

    def states(self) -> tuple[_Array, _Array]:
        """Positions and velocities, with the short-period terms of J2 (Spacetrack Report 3).

        Without those, low satellites would differ in mean height and drift apart by 10° a day.
        """
        tilt, node, angle = self._angles()
        cos, sin, cos2u, sin2u = np.cos(tilt), np.sin(tilt), np.cos(2 * angle), np.sin(2 * angle)
        k = _J2 / 2 * (EARTH_RADIUS / self.radius) ** 2
        steady, swing = 1.5 * k * (3 * cos**2 - 1), k * sin**2
        axis = self.radius / (1 - steady)
        outward, ahead = _axes(
            tilt + 1.5 * k * cos * sin * cos2u,
            node + 1.5 * k * cos * sin2u,
            angle - k / 4 * (7 * cos**2 - 1) * sin2u,
        )
        velocity = (1 + steady + swing * cos2u) * ahead - swing * sin2u * outward
        return (self.radius + axis * swing / 2 * cos2u) * outward, np.sqrt(_GM / axis) * velocity

    def circles(self) -> _Array:
        """For each satellite the 3 × 2 matrix M, such that M (cos u, sin u) is its circle."""
        return self.radius * np.stack(_axes(*self._angles()), axis=-1)

    def path(self, times: _Array) -> _Array:
        """Positions on those circles, by time, satellite and coordinate."""
        turns = times * math.sqrt(_GM / self.radius**3)
        places: _Array = self.circles() @ np.array([np.cos(turns), np.sin(turns)])
        return np.moveaxis(places, -1, 0)

    def _angles(self) -> tuple[_Array, _Array, _Array]:
        """The inclination, the node, and the angle from that node."""
        pattern, in_plane = self.pattern, self.pattern.total // self.pattern.planes
        plane, place = np.divmod(np.arange(pattern.total)[:, None], in_plane)
        spread = math.pi if pattern.is_star else math.tau
        node = math.radians(self.node_deg) + spread * plane / pattern.planes
        angle = math.tau * (place / in_plane + pattern.phasing * plane / pattern.total)
        return np.full_like(angle, math.radians(pattern.inclination_deg)), node, angle


def closest_approach(circle: _Array, others: _Array) -> float:
    """For circles at one height. The line between two sweeps an ellipse: this is its minor axis."""
    first, second = np.moveaxis(others - circle, -1, 0)
    a, b, across = np.vecdot(first, first), np.vecdot(second, second), np.vecdot(first, second)
    squares = (a + b) / 2 - np.hypot((a - b) / 2, across)
    return math.sqrt(max(squares.min(initial=math.inf), 0))


def _axes(tilt: _Array, node: _Array, angle: _Array) -> tuple[_Array, _Array]:
    """Unit vectors outwards and ahead."""
    to_node = np.hstack([np.cos(node), np.sin(node), np.zeros_like(node)])
    to_top = np.hstack([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * to_node + sin * to_top, cos * to_top - sin * to_node
