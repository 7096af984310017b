"""What a receiver tells its user."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from firmware_py.physics.earth.utc import Utc
from protocol.readings import Reading
from protocol.wire.messages import Datum

Vector = tuple[float, float, float]
Reason = Literal[
    "halt",
    "stale",
    "acquiring",
    "too-few-satellites",
    "mixed-frames",
    "rough-motion",
    "inconsistent",
    "geometry",
    "ambiguous",
]


class Protection(NamedTuple):
    """Limits on a fix's errors that hold even if one satellite is wrong, by any amount.

    `horizontal` and `vertical` are lengths, and `time` is in seconds.
    """

    horizontal: float
    vertical: float
    time: float


class Sighting(NamedTuple):
    """Where a satellite stands. `residual` is in metres, and None if it was not used.

    That of an excluded satellite is given: it is how much too long its range is.
    """

    satellite: int
    azimuth_deg: float
    elevation_deg: float
    residual: float | None


@dataclass(frozen=True, slots=True)
class Geodetic:
    """A fix on the real Earth, in WGS 84, metres and seconds. Vectors are east, north and up.

    `protection` holds against the Earth itself and UTC. `covariance` is for errors of the usual
    size, and is no bound. `dilution` is the horizontal and the vertical dilution of precision.
    """

    latitude_deg: float
    longitude_deg: float
    height: float
    utc: Utc
    velocity: Vector | None
    protection: Protection | None
    covariance: tuple[Vector, Vector, Vector]
    dilution: tuple[float, float]
    sky: tuple[Sighting, ...]


@dataclass(frozen=True, slots=True)
class Fix:
    """The user's event when its own clock read `clock`, in the coordinates that `datum` defines.

    It is good to `bound` in |Δx| + c|Δt|. Lengths are in the unit of the broadcasts.
    `protection` is None without a satellite to spare, `velocity` without measured rates, and
    `geodetic` away from the real Earth. `excluded` names a satellite that the others contradict.
    """

    clock: Reading
    t: Reading
    x: float
    y: float
    z: float
    bound: float
    datum: Datum
    satellites: tuple[int, ...]
    excluded: tuple[int, ...] = ()
    protection: Protection | None = None
    velocity: Vector | None = None
    geodetic: Geodetic | None = None


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why there is no fix for the moment at which the user's clock read `clock`."""

    clock: Reading
    reason: Reason
    detail: str


class NoFixError(Exception):
    """Raised by whichever step finds that it cannot go on. The receiver makes it a `Refusal`."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


def to_vector(values: Iterable[float]) -> Vector:
    """A vector of the plane gets z = 0."""
    x, y, z, *_ = *map(float, values), 0.0
    return x, y, z
