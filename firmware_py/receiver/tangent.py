"""The conoids near one solution, taken as planes: the best event, and how far off it can be.

An estimator S maps the conoids' misses to a shift of the event. Errors ρ move its result by at
most B = Σ|Sᵢ|ρᵢ to first order. A wavefront of curvature κ adds κd²/2 to ρ at a distance d, so
d ≤ B + Kd²/2 with K = Σ|Sᵢ|κᵢ. That holds d under 2B/(1 + √(1 - 2KB)), provided that 2KB < 1.

Protection levels come by solution separation, as in ARAIM. If satellite k alone is wrong,
by any amount, the estimator that leaves it out is still within its own bound. So the fix is within
that bound plus the distance between the two, and a level is the largest such sum over k.
"""

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.receiver.emissions import NOISE_SIGMAS, Emissions, length

# For weights and for the stated σ, a bound counts as this many σ. No level depends on it being so.
_SIGMAS_IN_A_BOUND = 10.0
# Of the zenith delay, whose limit is nearer to its usual size.
_SIGMAS_IN_THE_AIR = 5.0
# An estimator must give back a shift of the event to this share, or it is lost in round-off.
_UNBIASED = 1e-6
# A satellite with less redundancy than this is checked by no other.
_UNCHECKED = 1e-9


class Tangent:
    """Events are (t, x, ...) in light time. `room` is the distance to the nearest crease.

    `slope` and `by_source` are the gradients of each flight time by its two ends.
    `design` is the `jacobian` by the event, with a column for the delay of each further signal.
    `shift` leads from `position` and its time to the best event, which is within `extent` of the
    truth in |Δt| + |Δx| if no satellite is wrong, and if `is_sharp`.
    """

    def __init__(
        self,
        emissions: Emissions,
        position: Floats,
        miss: Floats,
        slope: Floats,
        by_source: Floats,
        curvature: Floats,
        room: float,
    ) -> None:
        self.emissions, self.position, self.by_source = emissions, position, by_source
        self._miss, self._curvature, self._room = miss, curvature, room
        self.jacobian = np.column_stack([np.ones(len(miss)), -slope])
        self.design = np.column_stack([self.jacobian, *emissions.signals[1:]])
        self._shared = [*_slips(emissions, position, slope), emissions.air[:, None]]
        spread = np.diag((emissions.error / _SIGMAS_IN_A_BOUND) ** 2 + emissions.noise**2)
        spread += sum(slip @ slip.T for slip in self._shared[:-1]) / _SIGMAS_IN_A_BOUND**2
        self._spread = spread + np.outer(emissions.air, emissions.air) / _SIGMAS_IN_THE_AIR**2
        self._fitted = _least_squares(self.design, self._spread)
        self._best = self._fitted[: emissions.unknowns]
        self.shift: Floats = self._best @ miss
        distance, is_sharp = self._distances(self._best[None])
        self._distance, self.is_sharp = distance, bool(is_sharp[0])
        # The distance counts from `position`, and the best event is nearer the truth by its shift.
        self.extent = float(distance[0] - self.is_sharp * _size(self.shift))

    @property
    def residuals(self) -> Floats:
        residuals: Floats = self._miss - self.design @ (self._fitted @ self._miss)
        return residuals

    @property
    def covariance(self) -> Floats:
        """Of the best event, if errors are as large as they usually are."""
        return self._best @ self._spread @ self._best.T

    def is_consistent(self) -> bool:
        """Whether errors within their limits could leave each satellite's residual."""
        leaves = np.eye(len(self._miss)) - self.design @ self._fitted
        most = self._reach(leaves[:, None], self._distance)
        return bool(((np.abs(self.residuals) <= most) | (leaves.diagonal() < _UNCHECKED)).all())

    def levels(self, up: Floats) -> Floats:
        """Limits on the best event's error, if no satellite is wrong. See `parts`."""
        levels: Floats = self._levels(self._best[None], self._distance, up)[0]
        return levels

    def protection(self, up: Floats) -> Floats | None:
        """The same, if any one satellite is wrong. None if the others cannot tell without it."""
        count, unknowns = self.design.shape
        if count <= unknowns:
            return None
        # Against worst cases, the weights that serve are those of the bounds.
        spread = np.diag((self.emissions.error + NOISE_SIGMAS * self.emissions.noise) ** 2)
        whole = _least_squares(self.design, spread)
        leaves = np.eye(count) - self.design @ whole
        # Least squares without satellite k, from that with it: S - S[:, k]·P[k]/P[k, k].
        without = whole - whole.T[:, :, None] * (leaves / leaves.diagonal()[:, None])[:, None]
        without[np.arange(count), :, np.arange(count)] = 0.0
        bias = np.abs(without @ self.design - np.eye(unknowns)).max()
        without = without[:, : self.emissions.unknowns]
        distances, are_sharp = self._distances(without)
        if not (are_sharp.all() and bias < _UNBIASED):
            return None
        levels: Floats = self._levels(without, distances, up).max(axis=0)
        return levels

    def _levels(self, estimators: Floats, distances: Floats, up: Floats) -> Floats:
        space = estimators[:, 1:]
        vertical = (up @ space)[:, None]
        rows = space - up[:, None] * vertical, vertical, estimators[:, :1], space
        *reaches, in_space = (self._reach(part, distances) for part in rows)
        apart = parts(estimators @ self._miss - self.shift, up)
        levels: Floats = apart + np.column_stack([*reaches, reaches[-1] + in_space])
        return levels

    def _distances(self, estimators: Floats) -> tuple[Floats, Mask]:
        """How far from `position` each estimator allows the truth to be, and whether that holds."""
        time, space, flat = estimators[:, :1], estimators[:, 1:], np.zeros(1)
        linear = self._reach(time, flat) + self._reach(space, flat) + _size(estimators @ self._miss)
        bending = 2 * linear * (_size(estimators.mT) @ self._curvature)
        is_sharp = (bending < 1) & (2 * linear < self._room)
        return 2 * linear / (1 + np.sqrt(np.where(is_sharp, 1 - bending, 0.0))), is_sharp

    def _reach(self, rows: Floats, distances: Floats) -> Floats:
        """The longest that the errors can make the vector `rows`·errors, for a stack of `rows`."""
        gains = length(rows.mT)
        errors = self.emissions.error + np.outer(distances**2 / 2, self._curvature)
        reach = (gains * errors).sum(axis=1) + NOISE_SIGMAS * length(gains * self.emissions.noise)
        return sum((length(length(rows @ shared)) for shared in self._shared), reach)


def parts(shifts: Floats, up: Floats) -> Floats:
    """The horizontal, the vertical, the time, and |Δt| + |Δx|, of each shift of an event."""
    time, space = np.abs(shifts[..., 0]), shifts[..., 1:]
    vertical = space @ up
    horizontal = length(space - vertical[..., None] * up)
    return np.stack([horizontal, np.abs(vertical), time, time + length(space)], axis=-1)


def _size(shifts: Floats) -> Floats:
    return np.abs(shifts[..., 0]) + length(shifts[..., 1:])


def _least_squares(jacobian: Floats, spread: Floats) -> Floats:
    whiten = np.linalg.inv(np.linalg.cholesky(spread))
    left, sizes, right = np.linalg.svd(whiten @ jacobian, full_matrices=False)
    estimator: Floats = (right.T / sizes) @ left.T @ whiten
    return estimator


def _slips(emissions: Emissions, position: Floats, slope: Floats) -> list[Floats]:
    """What each datum's slips do to the conoids, as matrices that act on a vector of length ≤ 1.

    To turn satellites about the centre is to turn the user the other way, so the user's radius is
    the lever, and not theirs. A spin must then be turned too, which `field.doubt_of_spin` covers.
    """
    slips = []
    for group in set(emissions.group[emissions.slip.any(axis=1)].tolist()):
        time, angle = (emissions.slip * (emissions.group == group)[:, None]).T
        sideways = slope * length(position) - np.outer(
            slope @ position, position / length(position)
        )
        slips += [time[:, None], angle[:, None] * sideways]
    return slips
