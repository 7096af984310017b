"""Hamilton's equations for a body round a spinning black hole, in coordinate time.

Where a state otherwise holds dr/dτ and r² n × dn/dτ, here it holds the momenta p_r and ℓ = x × p,
so nothing is singular over the poles. With c = 1, the energy is H = ω·ℓ_z + √(N²·(1 + w²)).
An observer with no angular momentum turns at ω, has the lapse N, and sees the proper speed w:

    ω = αra/Λ      N² = 1 - αr(r² + a²)/Λ      Σw² = Δp_r² + ℓ² - κℓ_z²      κ = a²(Σ + αr)/Λ
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from groundless_sim.world.forces.terms import Pull
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.motion import CLIMB, DIRECTION, LAG, MOMENTUM, RADIUS, Conditions
from groundless_sim.world.vectors import cross, dot

_Z = np.array([[0.0], [0.0], [1.0]])
# An imaginary step takes a derivative with no subtraction, so it is exact however small it is.
_STEP = 1e-40
_STEPS_OF_RADIUS, _STEPS_OF_HEIGHT = _STEP * np.array([[[1j], [0]], [[0], [1j]]])


@dataclass(frozen=True)
class KerrConditions(Conditions):
    """A push adds to d²x/dτ² just what it would with no spin, and dt/dτ follows from the norm."""

    # Further in, a ray against the spin can meet a caustic between ends under 150° apart.
    lowest: ClassVar[float] = 3.2
    fate: ClassVar[str] = f"plunges, or comes within the limit of {lowest} α of a spinning hole,"

    def rates(self, state: Array, pull: Pull | None = None, tide: Array | None = None) -> Array:
        c, r, direction = self.metric.c, state[RADIUS], state[DIRECTION]
        here = _Hamiltonian(self.metric, state, r, direction[2])
        climb, turning = here.velocity()
        rates = np.zeros_like(state)
        rates[DIRECTION] = here.pace * cross(turning, direction)
        rates[LAG] = here.slowing - self.clock_rate * here.pace
        if self.held:
            return rates
        near = _Hamiltonian(
            self.metric, state, r + _STEPS_OF_RADIUS, direction[2] + _STEPS_OF_HEIGHT
        )
        by_radius, by_height = c**2 * near.energy.imag / _STEP
        rates[RADIUS] = here.pace * climb
        rates[CLIMB] = -by_radius
        rates[MOMENTUM] = cross(
            _Z, here.pace * here.twist * state[MOMENTUM] + by_height * direction
        )
        if any(self.push) or tide is not None:
            push = self._pushed(self.with_velocities(state), tide)
            lift, swing = (
                np.sqrt(1 - self.metric.depth(r)) * dot(push, direction),
                cross(direction, push) / r,
            )
            # The 4-velocity keeps its norm if what is added is orthogonal to it.
            hurry = (state[CLIMB] * lift + dot(state[MOMENTUM], swing)) / (c * here.energy)
            radial, angular = _lowered(self.metric, state, hurry, lift, swing)
            rates[CLIMB] += here.pace * radial
            rates[MOMENTUM] += here.pace * angular
        return rates

    def with_momenta(self, state: Array) -> Array:
        after = state.reshape(len(state), -1).copy()
        r, climb = after[RADIUS], after[CLIMB]
        turning = after[MOMENTUM] / r**2
        sigma, delta, a = _sigma_delta_a(self.metric, r, after[DIRECTION][2])
        # The norm is a quadratic in c·dt/dτ.
        depth, swirl = self.metric.alpha * r / sigma, a * turning[2]
        rest = sigma * (climb**2 / delta + dot(turning, turning)) + (1 + depth) * swirl**2
        root = np.sqrt((depth * swirl) ** 2 + (1 - depth) * (self.metric.c**2 + rest))
        onward = (root - depth * swirl) / (1 - depth)
        after[CLIMB], after[MOMENTUM] = _lowered(self.metric, after, onward, climb, turning)
        return after.reshape(state.shape)

    def with_velocities(self, state: Array) -> Array:
        after = state.reshape(len(state), -1).copy()
        r, direction = after[RADIUS], after[DIRECTION]
        climb, turning = _Hamiltonian(self.metric, after, r, direction[2]).velocity()
        after[CLIMB] = climb
        after[MOMENTUM] = r**2 * (turning - dot(turning, direction) * direction)
        return after.reshape(state.shape)


class _Hamiltonian:
    """H and its parts for the momenta of some states, at an r and an n_z that may be complex."""

    def __init__(self, metric: Metric, state: Array, r: Array, height: Array) -> None:
        self._radial, self._angular, c = state[CLIMB], state[MOMENTUM], metric.c
        self._sigma, self._delta, a = _sigma_delta_a(metric, r, height)
        mass, axial = metric.alpha * r, self._angular[2]
        big = self._sigma * (r**2 + a**2) + mass * a**2 * (1 - height**2)
        self._kappa, self._omega = a**2 * (self._sigma + mass) / big, c * mass * a / big
        self._depth = mass * (r**2 + a**2) / big
        across = dot(self._angular, self._angular) - self._kappa * axial**2
        self._w_squared = (self._delta * self._radial**2 + across) / (self._sigma * c**2)
        local = np.sqrt((1 - self._depth) * (1 + self._w_squared))
        self.energy: Array = self._omega * axial / c**2 + local
        self.pace: Array = (1 - self._depth) / local  # dτ/dt

    @property
    def slowing(self) -> Array:
        """1 - dτ/dt, which keeps its digits in a weak field."""
        slowing: Array = (self._w_squared + self._depth) / ((1 + self._w_squared) * (1 + self.pace))
        return slowing

    @property
    def twist(self) -> Array:
        """How fast n and ℓ both turn about z, by proper time."""
        twist: Array = self._omega / self.pace - self._kappa * self._angular[2] / self._sigma
        return twist

    def velocity(self) -> tuple[Array, Array]:
        """dr/dτ, and the angular velocity of n by proper time."""
        climb = self._delta * self._radial / self._sigma
        return climb, self._angular / self._sigma + self.twist * _Z


def _sigma_delta_a(metric: Metric, r: Array, height: Array) -> tuple[Array, Array, float]:
    a = metric.spin_length
    return r**2 + (a * height) ** 2, r * (r - metric.alpha) + a**2, a


def _lowered(
    metric: Metric, state: Array, onward: Array, climb: Array, turning: Array
) -> tuple[Array, Array]:
    """p_r and ℓ of the 4-vector that has these c·dt, dr and n × dn, at the places of some states.

    ds² = -c²dt² + (αr/Σ)(c·dt - a·s²dφ)² + Σ(dr²/Δ + dn²) + (a·s²dφ)², and s²dφ is (n × dn)_z.
    """
    r, direction = state[RADIUS], state[DIRECTION]
    sigma, delta, a = _sigma_delta_a(metric, r, direction[2])
    swirl = a * turning[2]
    axial = a * (swirl - metric.alpha * r / sigma * (onward - swirl))
    return sigma / delta * climb, sigma * turning + axial * (_Z - direction[2] * direction)
