"""What a fix is made from, whether it came by a sample or by stamped arrivals."""

from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask

# A stamp is off by more than this many σ twice in a thousand million.
NOISE_SIGMAS = 6.0
# As a share of a satellite's radius.
ROUND_OFF = 1e-13


class Emissions(NamedTuple):
    """The events whose light reaches the user together, in light time. A row is a satellite.

    `position` has two columns in the plane and three in space. Each event is off by up to `error`,
    however the errors conspire, and by Gaussian `noise`. Two more errors are shared. Satellites of
    one `group` name one datum, whose `slip` from the fix's is a time and an angle. And one unknown
    zenith delay, at its largest, would delay each signal by `air`. Unless a satellite is the one
    that is wrong, its `error` is less by `relief` for a user within the angle `cone` of its nadir.

    The user's radio delays each `signal` by an unknown time of its own, and the fix takes its time
    from the lowest. Where `multipath` is 1, `noise` is of the zenith, and grows toward the horizon.
    """

    satellite: Indices
    t: Floats
    position: Floats
    error: Floats
    noise: Floats
    group: Indices
    slip: Floats
    air: Floats
    relief: Floats
    cone: Floats
    signal: Indices
    multipath: Floats

    @classmethod
    def within(cls, satellite: Indices, t: Floats, position: Floats, error: Floats) -> "Emissions":
        """Events with nothing but a bound each."""
        none, slip = np.zeros(len(t)), np.zeros((len(t), 2))
        alike = 0 * satellite
        return cls(satellite, t, position, error, none, alike, slip, none, none, none, alike, none)

    @property
    def unknowns(self) -> int:
        """How many coordinates the user's event has."""
        return int(self.position.shape[1]) + 1

    @property
    def signals(self) -> Mask:
        """A row for each signal, the lowest first, that says which satellites have it."""
        members: Mask = np.equal.outer(sorted(set(self.signal.tolist())), self.signal)
        return members

    @property
    def needed(self) -> int:
        """How many satellites a fix takes: one more for each further signal."""
        return self.unknowns + len(self.signals[1:])

    @property
    def radius(self) -> Floats:
        return length(self.position)

    @property
    def worst(self) -> Floats:
        """The sum of every error, for each satellite."""
        slip = self.slip[:, 0] + self.slip[:, 1] * self.radius
        return self.error + NOISE_SIGMAS * self.noise + slip + self.air

    def relieved(self, user: Floats) -> "Emissions":
        """With the errors that hold for a user at that position, if none of these is wrong."""
        rays = self.position - user
        is_under = np.vecdot(rays, self.position) > np.cos(self.cone) * length(rays) * self.radius
        return self._replace(error=self.error - self.relief * is_under, relief=0 * self.relief)

    def in_company(self) -> "Emissions":
        """Without any that is alone with its signal, and so tells of nothing but that delay."""
        return self.only(np.bincount(self.signal)[self.signal] >= min(2, len(self.signals)))

    def only(self, chosen: Mask) -> "Emissions":
        return Emissions._make(column[chosen] for column in self)


def length(vectors: Floats) -> Floats:
    """Along the last axis."""
    lengths: Floats = np.sqrt(np.vecdot(vectors, vectors))
    return lengths


def fastest(alpha: float, r: Floats) -> Floats:
    """The most |Δx| + |Δt| that a bound orbit covers in a unit of proper time."""
    speed: Floats = (1 + np.sqrt(alpha / r)) / (1 - alpha / r)
    return speed
