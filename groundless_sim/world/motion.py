"""The equations of motion of a body and of its clock, in coordinate time.

A state is (r, u, n, L, lag, work). With τ the proper time and n the unit vector towards the body,
u = dr/dτ and L = r² n × dn/dτ. A free body's L is then constant to the last bit, which keeps its
period exact for months. The lag is how far the clock has fallen behind t: it is small near a
planet, and so keeps digits that τ would lose. The work is what faults and the air have added to
the orbit's energy, in units of the body's mc².

A push is given along the body's own radial, along-track and cross-track axes. Those are the axes of
an observer who hovers at the same place, carried into the body's rest frame by a pure boost.
"""

import math
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from typing import ClassVar, Self

import numpy as np

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_users import Circle
from groundless_sim.world.forces.harmonics import mean_flattening
from groundless_sim.world.forces.terms import Forces, Pull
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.vectors import cross, dot, norm, unit
from protocol.files.constellation import Elements, Field

RADIUS, CLIMB, DIRECTION, MOMENTUM, LAG, WORK = 0, 1, slice(2, 5), slice(5, 8), 8, 9

Vector = tuple[float, float, float]

_Z = np.array([[0.0], [0.0], [1.0]])


@dataclass(frozen=True)
class Conditions:
    """All that acts on a body for a while. One that is `held` keeps its radius, as on a surface.

    Round the real Earth there are `forces` beside the central field, and the clock is tuned to keep
    t on average, in an orbit over which J2's potential has the mean `flattening`. If the world is
    `flat`, the track runs counterclockwise whatever the body does. `waves` are those passing.
    """

    metric: Metric
    push: Vector = (0.0, 0.0, 0.0)
    clock_rate: float = 0.0
    held: bool = False
    flat: bool = False
    forces: Forces | None = None
    flattening: float = 0.0
    waves: tuple[Fault, ...] = ()

    # In α, and what is said of a body that sinks under it. Inside the photon sphere, at 1.5 α, no
    # signal can be sent sideways and get out.
    lowest: ClassVar[float] = 1.6
    fate: ClassVar[str] = "falls into the central body"

    def with_momenta(self, state: Array) -> Array:
        """A state as `rates` takes it. Across a change it is always u and L that carry over."""
        return state

    def with_velocities(self, state: Array) -> Array:
        """The inverse of `with_momenta`."""
        return state

    def tuned_to(self, state: Array) -> Self:
        """With the clock tuned to the orbit that has this state at the epoch."""
        if not self.forces:
            return self
        pole = self.forces.sky.at(np.zeros(1)).pole[:, 0]
        mean = mean_flattening(pole, position_of(state, self.metric), velocity_of(state))
        return replace(self, flattening=mean)

    def rates(self, state: Array, pull: Pull | None = None, tide: Array | None = None) -> Array:
        """The derivative of some states with respect to t. `pull` is that of the `forces`.

        `tide` is ½ ḧ of the `waves`, which acts as a push does.
        With w the velocity per unit of proper time that the hovering observer sees, over c:
            (dτ/dt)² = A / (1 + w²)
            du/dτ = -A'·(c² + L²/r²)/2 + A·L²/r³ + √A·(push·n)
            dL/dτ = r n × push
        A tuned clock lags by 2 x·v/c², whose rate is 2 (v² + x·a)/c². J2's potential U₂ adds
        4 (U₂ - ⟨U₂⟩)/c² to that rate. The clock stays tuned to its first orbit, so in a higher one
        it also gains, at three times the work.
        """
        metric, r, direction = self.metric, state[RADIUS], state[DIRECTION]
        depth, across = metric.depth(r), cross(state[MOMENTUM], direction) / r
        across_squared = dot(across, across)
        w_squared = (state[CLIMB] ** 2 / (1 - depth) + across_squared) / metric.c**2
        pace = np.sqrt((1 - depth) / (1 + w_squared))
        rates = np.zeros_like(state)
        rates[DIRECTION] = pace / r * across
        rates[LAG] = (w_squared + depth) / ((1 + w_squared) * (1 + pace)) - self.clock_rate * pace
        if self.held:
            return rates
        gravity = metric.steepness(r) * (metric.c**2 + across_squared) / 2
        rates[RADIUS] = state[CLIMB]
        rates[CLIMB] = ((1 - depth) * across_squared - gravity) / r
        if pull is not None:
            lift = dot(pull.total, direction)
            rates[CLIMB] += lift
            rates[MOMENTUM] += r * cross(direction, pull.total)
            rates[LAG] = 2 * (w_squared + (r * lift - gravity) / metric.c**2) - self.clock_rate
            rates[LAG] += 4 * (pull.flattening - self.flattening) / metric.c**2 - 3 * state[WORK]
            rates[WORK] = dot(pull.drag, state[CLIMB] * direction + across) / metric.c**2
        if any(self.push) or tide is not None:
            push = self._pushed(state, tide)
            rates[CLIMB] += np.sqrt(1 - depth) * dot(push, direction)
            rates[MOMENTUM] += r * cross(direction, push)
            rates[WORK] += dot(push, self._w(state)) / metric.c
        rates[: DIRECTION.start] *= pace
        rates[MOMENTUM] *= pace
        return rates

    def kicked(self, state: Array, impulse: Vector) -> Array:
        """The state after an impulse: the limit of a short push, a boost of rapidity Δv/c."""
        size = math.hypot(*impulse)
        if not size:
            return state
        after, rapidity = state[:, None].copy(), size / self.metric.c
        r, direction = after[RADIUS], after[DIRECTION]
        change = np.sinh(rapidity) * self._boosted(impulse, after) / size
        change = self.metric.c * (change + 2 * np.sinh(rapidity / 2) ** 2 * self._w(after))
        after[CLIMB] += np.sqrt(1 - self.metric.depth(r)) * dot(change, direction)
        after[MOMENTUM] += r * cross(direction, change)
        return after[:, 0]

    def energy(self, state: Array) -> float:
        """Newton's, in units of mc². Only round the real Earth is it used, and that will do."""
        w = self._w(state[:, None])[:, 0]
        return float(w @ w - self.metric.depth(state[RADIUS])) / 2

    def _w(self, state: Array) -> Array:
        r, direction = state[RADIUS], state[DIRECTION]
        climb = state[CLIMB] / np.sqrt(1 - self.metric.depth(r))
        w: Array = (climb * direction + cross(state[MOMENTUM], direction) / r) / self.metric.c
        return w

    def _pushed(self, state: Array, tide: Array | None) -> Array:
        push = self._boosted(self.push, state)
        if tide is not None:
            push += np.einsum("nij,jn->in", tide, position_of(state, self.metric))
        return push

    def _boosted(self, vector: Vector, state: Array) -> Array:
        """As the hovering observer has it, a vector that lies in the body's rest frame."""
        direction, w = state[DIRECTION], self._w(state)
        normal = _Z if self.flat else unit(state[MOMENTUM])
        at_rest = vector[0] * direction + vector[1] * cross(normal, direction) + vector[2] * normal
        boosted: Array = at_rest + w * dot(at_rest, w) / (1 + np.sqrt(1 + dot(w, w)))
        return boosted


def position_of(state: Array, metric: Metric) -> Array:
    position: Array = (state[RADIUS] - metric.shift) * state[DIRECTION]
    return position


def velocity_of(state: Array) -> Array:
    """By proper time, which near a planet is dx/dt to a part in a billion."""
    direction = state[DIRECTION]
    velocity: Array = state[CLIMB] * direction + cross(state[MOMENTUM], direction) / state[RADIUS]
    return velocity


def at_periapsis(orbit: Elements, field: Field) -> Array:
    """The state from which a free body turns at both apsides: A·(c² + L²/r²) is equal at the two.

    That divides one difference by another, so it is worked in decimals, with the apsides of a
    circle moved a hair apart.
    """
    with localcontext(prec=80):
        alpha = field.alpha or 2 * (field.gm or 0) / field.c**2
        low, high = orbit.periapsis, orbit.apoapsis * (1 + Decimal("1e-30"))
        a_low, a_high = (1 - alpha / r + field.term_k * r**field.term_n for r in (low, high))
        squared = (a_high - a_low) / (a_low / low**2 - a_high / high**2)
        if squared <= 0 or min(a_low, a_high) <= 0:
            raise ValueError("has no orbit with these apsides in this field")
        momentum = float(field.c * squared.sqrt())
    direction, normal = orientation(orbit)
    return np.array([float(low), 0.0, *direction, *(momentum * normal), 0.0, 0.0])


def orientation(orbit: Elements) -> tuple[Array, Array]:
    """The direction of the periapsis, and that of the angular momentum there."""
    with localcontext(prec=80):
        angle, tilt, node = (
            math.radians(degrees.remainder_near(360))
            for degrees in (orbit.periapsis_angle_deg, orbit.inclination_deg, orbit.node_deg)
        )
    ascending = np.array([math.cos(node), math.sin(node), 0.0])
    normal = math.cos(tilt) * _Z[:, 0] + math.sin(tilt) * cross(ascending, _Z[:, 0])
    direction = math.cos(angle) * ascending + math.sin(angle) * cross(normal, ascending)
    return direction, normal


def on_circle(circle: Circle, metric: Metric) -> Array:
    """On the equator. The last term of (dτ/dt)² is all that a spin adds."""
    speed, angle = circle.radius * circle.rotation, math.radians(circle.angle_deg)
    pace_squared = 1 - metric.depth(np.array(circle.radius)) - (speed / metric.c) ** 2
    swirl, depth = metric.spin_length * circle.rotation / metric.c, metric.alpha / circle.radius
    pace_squared += swirl * (2 * depth - (1 + depth) * swirl)
    if pace_squared <= 0:
        raise ValueError("would move faster than light")
    momentum = circle.radius * speed / math.sqrt(pace_squared)
    return np.array([circle.radius, 0, math.cos(angle), math.sin(angle), 0, 0, 0, momentum, 0, 0])


def moving(position: Array, velocity: Array, metric: Metric) -> Array:
    """The state at a position and dx/dt, with the lag of a tuned clock."""
    direction, r = unit(position), norm(position) + metric.shift
    climb, turning = dot(velocity, direction), cross(direction, velocity) / norm(position)
    a = 1 - metric.depth(r)
    pace = np.sqrt(a - (climb**2 / a + r**2 * dot(turning, turning)) / metric.c**2)
    lag = 2 * dot(position, velocity) / metric.c**2
    return np.array([r, climb / pace, *direction, *(r**2 * turning / pace), lag, 0.0])
