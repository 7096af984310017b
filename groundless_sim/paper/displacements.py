"""How a satellite's path moves, to first order, with its start, with a push and with a tide.

Newton's variational equations are enough for that in a weak field. With Φ = [Φ_x Φ_v] the position
by the first position and velocity, an acceleration a(t) moves it by Φ(t)·∫[-Φ_v Φ_x]ᵀ a dt.
"""

import math
from itertools import combinations

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import cross, unit
from groundless_sim.world.world import World

# An orthonormal basis of the symmetric matrices with no trace.
TIDES = np.array(
    [
        np.diag([1, -1, 0]) / math.sqrt(2),
        np.diag([1, 1, -2]) / math.sqrt(6),
        *((np.outer(a, b) + np.outer(b, a)) / math.sqrt(2) for a, b in combinations(np.eye(3), 2)),
    ]
)
_STEPS_PER_CYCLE, _STEPS_PER_RADIAN, _FEWEST_STEPS = 16, 40, 200


class Displacements:
    """Each answer is an array [time, xyz, cause], at `times`."""

    def __init__(self, world: World, satellite: int, times: Array, shortest_wave: float) -> None:
        scenario = world.scenario
        alpha, span = scenario.field.float_alpha or 0.0, scenario.duration
        gm, lowest = alpha * float(scenario.field.c) ** 2 / 2, alpha / scenario.depth
        radian = math.sqrt(lowest**3 / gm)
        step = min(shortest_wave / _STEPS_PER_CYCLE, radian / _STEPS_PER_RADIAN)
        self._grid = np.linspace(0, span, max(math.ceil(span / step), _FEWEST_STEPS))
        self._times = times
        self._positions = world.track(satellite, self._grid)
        self._velocities = world.velocity(satellite, self._grid)
        path = CubicSpline(self._grid, self._positions.T)

        def rates(time: float, state: Array) -> Array:
            position, (moved, drifting) = path(time), state.reshape(2, 3, 6)
            squared = position @ position
            gradient = gm / squared**1.5 * (3 * np.outer(position, position) / squared - np.eye(3))
            return np.concatenate([drifting, gradient @ moved]).ravel()

        solution = solve_ivp(
            rates, (0, span), np.eye(6).ravel(), "DOP853", dense_output=True, rtol=1e-9, atol=1e-14
        ).sol
        assert solution
        on_grid, at_times = (solution(t).T.reshape(-1, 6, 6)[:, :3] for t in (self._grid, times))
        self.by_start: Array = at_times
        self._to_start = np.concatenate([-on_grid[..., 3:], on_grid[..., :3]], 2).swapaxes(1, 2)

    def by_pushes(self) -> Array:
        """Steady ones: radial, along the track and across it."""
        up, normal = unit(self._positions), unit(cross(self._positions, self._velocities))
        return self._under(np.transpose([up, cross(normal, up), normal]))

    def by_waves(self, frequency: float) -> Array:
        """By h = cos(ωt) and by h = sin(ωt), times each of the `TIDES`."""
        rate = math.tau * frequency
        shapes = -(rate**2) / 2 * np.transpose(TIDES @ self._positions)
        phases = rate * self._grid[:, None, None]
        return self._under(np.concatenate([shapes * np.cos(phases), shapes * np.sin(phases)], 2))

    def _under(self, accelerations: Array) -> Array:
        integral = CubicSpline(self._grid, self._to_start @ accelerations).antiderivative()
        moved: Array = self.by_start @ integral(self._times)
        return moved
