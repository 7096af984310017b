"""The light paths round a spinning hole, and what doubt about the spin costs.

Take the spin as a vector s of length a/M, so that a tilt and a wrong size are one kind of error. By
Fermat's principle, a change δs acts along the unchanged ray. Frame dragging then changes its time
by at most ½α²·|δs|·∫dψ/(r - α), where ψ is the angle that it sweeps. The terms in a² add about
¼α²·|δs|/r. So for a ray that comes no nearer than r,

    |δT| ≤ α²·|δs|·(ψ + 1)/(2(r - α)).

Behind the hole the spin folds a conoid into a caustic, and the ray may be lost or be the wrong one.
There, and close to the hole, the sphere's ray is taken, with the whole spin in doubt. A
solution there is then vague, but not lost, which would leave its twin to be taken for the user.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.spacetime.rays import trace
from firmware_py.physics.spacetime.spacetime import spacetime_of
from firmware_py.receiver.emissions import Emissions, length
from firmware_py.receiver.paths import Paths

_WIDEST_SWEEP = np.radians(155.0)
# In α. Light that goes against the fastest spin circles here, and inside it rays are often lost.
_DEEPEST_END = 2.0
# In α: how far inside its impact parameter a ray may turn, as one at the photon sphere does.
_DIP = 1.5 * (3**0.5 - 1)
# That limit is of first order in α/r. With an end at 1.8 α, the fastest spin just reaches it.
_MARGIN = 1.5


class DraggedPaths(Paths):
    """The true spin is within `doubt_of_spin` of the metric's, as a vector."""

    def __init__(
        self, metric: Metric, doubt_of_spin: float, emissions: Emissions, positions: Floats
    ) -> None:
        super().__init__(partial(trace, replace(metric, spin=None)), emissions, positions)
        spin = abs(metric.spin or 0.0)
        ends = np.array(np.broadcast_arrays(emissions.position, positions[:, None]))
        lower_end = length(ends).min(axis=0)
        nearest = np.where(self._turns, self._rays.by_angle - _DIP * metric.alpha, lower_end)
        is_plain = (self._sweep < _WIDEST_SWEEP) & (lower_end > _DEEPEST_END * metric.alpha)
        tried = self._if_enough(is_plain & np.isfinite(self.time))
        times, gradients = np.full(tried.shape, np.nan), np.zeros(ends.shape)
        if count := np.count_nonzero(tried):
            flights = spacetime_of(metric, 3).light_times(ends[:, tried], np.zeros(count))
            times[tried], gradients[:, tried] = flights.time, flights.by_position
        self._is_exact = self._if_enough(np.isfinite(times))
        self.time = np.where(self._is_exact, times, self.time)
        self.slope = np.where(self._is_exact[..., None], gradients[1], self.slope)
        self._by_source, self._leeway = gradients[0], metric.alpha * (spin + doubt_of_spin)
        open_spin = doubt_of_spin + np.where(self._is_exact, 0.0, spin)
        delay_per_spin = metric.alpha**2 * (self._sweep + 1) / (2 * (nearest - metric.alpha))
        self.doubt = _MARGIN * open_spin * delay_per_spin

    def by_source(self, row: int) -> Floats:
        return np.where(self._is_exact[row, :, None], self._by_source[row], super().by_source(row))

    def clearance(self, row: int) -> Floats:
        """The spin moves a ray between the same ends by less than 2a."""
        return super().clearance(row) + self._leeway

    def room(self, row: int) -> float:
        edges = np.where(self._is_exact[row], _WIDEST_SWEEP, np.pi)
        return float((edges - self._sweep[row]).min())

    def _if_enough(self, rays: Mask) -> Mask:
        """Too few exact rays pin no position, and Newton's method would hop in and out of them."""
        enough: Mask = rays & (rays.sum(axis=1, keepdims=True) >= self._emissions.unknowns)
        return enough
