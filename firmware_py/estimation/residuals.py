"""Each link's residual, and its derivatives.

residual = t(receiver, received) - t(sender, sent) - T(r_sender, r_receiver, angle)
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask, highest
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.estimation.model import Model
from firmware_py.physics.layout import BY_CLOCK_STEP, BY_DELAY, EVENT, LAG, PLACE, VALUE
from firmware_py.physics.spacetime.rays import between

# What float64 may leave in a residual: of the readings' fractions, and of the orbits' size.
_READING_ROUND_OFF = 1e-15
_ORBIT_ROUND_OFF = 1e-13
# An orbiting clock falls behind t by less than this many times α/r of what it shows.
_MOST_LAG = 3.5
# Beyond that, the two ends of a link may disagree about the time by this many radians of an orbit.
_MOST_APART = 3.0
# Round the real Earth orbits are slow to follow, and no link is used from this many radians ago.
_MOST_BEFORE = 10.0
_SENT_AND_RECEIVED = np.array([[-1.0], [1.0]])
_WELL_PREDICTED = 5.0  # σ


@dataclass(slots=True)
class Rows:
    """Quantities that each depend on a few events. For links they are residuals, in units of σ.

    `arcs`, `times` (from the model's origin) and `gradient` (by the columns of a state) have a
    first axis for the events.
    """

    value: Floats
    arcs: Indices
    times: Floats
    gradient: Floats

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, chosen: Mask | Indices | slice) -> "Rows":
        times, gradient = self.times[:, chosen], self.gradient[:, chosen]
        return Rows(self.value[chosen], self.arcs[:, chosen], times, gradient)

    @property
    def can_be_fitted(self) -> bool:
        return len(self) > 0 and bool(np.isfinite(self.value).all())

    def scaled(self, weights: Floats) -> "Rows":
        return Rows(self.value * weights, self.arcs, self.times, self.gradient * weights[:, None])

    def jacobian(self, model: Model) -> Floats:
        by_block, count = self.gradient[:, :, None] @ model.basis.take(self.arcs, 0), len(self)
        places = model.columns.take(self.arcs, 0) + row_starts(count, model.size)
        sums = np.bincount(places.ravel(), by_block.ravel(), count * model.size)
        return sums.reshape(count, model.size).astype(float, copy=False)


@lru_cache(maxsize=32)
def row_starts(count: int, length: int) -> Indices:
    """A column of where each row begins in a flat array."""
    return np.arange(0, count * length, length)[:, None]


def link_sigma(model: Model, links: Links, noise: float) -> Floats:
    floor = _READING_ROUND_OFF + _ORBIT_ROUND_OFF * model.radius
    return np.sqrt((noise**2 + floor**2) / links.count)


def linearise(model: Model, links: Links, noise: float) -> Rows:
    """The residuals of links that the model covers: NaN for one that it cannot predict."""
    arcs, count = model.arcs_of(links), len(links)
    if not count:
        return Rows(np.zeros(0), arcs, np.zeros((2, 0)), np.zeros((2, 0, model.forces.width)))
    epochs, stamps = model.epochs.table.take(arcs, 1), links.stamps
    since, delay = stamps - epochs[:2], epochs[-1, RECEIVED]
    elapsed = since[0] + since[1]
    elapsed[RECEIVED] -= delay
    if (absurd := _absurd(model, arcs, elapsed)) is not None:
        elapsed[:, absurd] = 0.0
    events = model.states(arcs, elapsed)[:, :, EVENT]
    lag = events[:, :, LAG, VALUE].copy()
    rays = between(model.metric, events[:, :, PLACE, VALUE].copy(), links.image)
    t = stamps + epochs[2:4]  # Whole seconds and the rest, which are subtracted apart.
    t[1] += lag
    apart = t[:, RECEIVED] - t[:, SENT]
    residual = apart[0] + apart[1] - rays.time - delay
    if absurd is not None:
        residual[absurd] = np.nan

    by_event = np.empty((2, count, 1, EVENT.stop))
    by_event[:, :, 0, PLACE] = -rays.by_place
    by_event[:, :, 0, LAG] = _SENT_AND_RECEIVED
    gradient = (by_event @ events)[:, :, 0]
    if rays.by_field is not None:
        gradient[RECEIVED, :, model.forces.field_columns] -= rays.by_field
    by_arrival = gradient[RECEIVED, :, BY_DELAY] = gradient[RECEIVED, :, BY_CLOCK_STEP]

    # The noise is on the arrival's reading, which redshift and Doppler shift scale.
    weight = -1 / (by_arrival * link_sigma(model, links, noise))
    return Rows(residual * weight, arcs, epochs[-2] + elapsed + lag, gradient * weight[:, None])


def _absurd(model: Model, arcs: Indices, elapsed: Floats) -> Mask | None:
    """Readings so far out that following an orbit to them would be long work for nothing."""
    near = _MOST_APART * model.timescale
    if highest(np.abs(elapsed)) < near:
        return None
    far = np.abs(elapsed).max(axis=0)
    times = model.epochs.time[arcs] + elapsed
    apart = np.abs(times[RECEIVED] - times[SENT]) - near
    lagging = min(_MOST_LAG * model.metric.alpha / min(a.orbit.r for a in model.arcs), 0.75)
    absurd: Mask = (far >= model.reach) | (apart > lagging * far)
    if model.forces.earth:
        absurd |= elapsed.min(axis=0) < -_MOST_BEFORE * model.timescale
    return absurd


def with_best_images(model: Model, links: Links, noise: float) -> Links:
    """The links, each taken for the image that the model predicts better."""
    misses = np.abs(linearise(model, links, noise).value)
    doubtful = np.flatnonzero(misses > _WELL_PREDICTED)
    best = links.copy()
    if len(doubtful):
        other = links[doubtful]
        other.image[:] = 1 - other.image
        is_better = np.abs(linearise(model, other, noise).value) < misses[doubtful]
        best.image[doubtful[is_better]] = other.image[is_better]
    return best
