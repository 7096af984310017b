"""Each link's residual, and its derivatives.

residual = t(receiver, received) - t(sender, sent) - T(r_sender, r_receiver, angle)
"""

from dataclasses import dataclass

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask
from firmware_py.navigation.links import RECEIVED, SENT, Links
from firmware_py.navigation.model import Model
from firmware_py.spacetime.layout import BY_CLOCK_STEP, BY_DELAY, EVENT, LAG, PLACE, VALUE
from firmware_py.spacetime.rays import trace
from firmware_py.spacetime.vectors import dot, length

# What float64 may leave in a residual: of the readings' fractions, and of the orbits' size.
_READING_ROUND_OFF = 1e-15
_ORBIT_ROUND_OFF = 1e-13
# An orbiting clock falls behind t by less than this many times α/r of what it shows.
_MOST_LAG = 3.5
# Beyond that, the two ends of a link may disagree about the time by this many radians of an orbit.
_MOST_APART = 3.0
# Round the real Earth orbits are slow to follow, and no link is used from this many radians ago.
_MOST_BEFORE = 10.0
_LEAST_SINE = 1e-15
_WELL_PREDICTED = 5.0  # σ


@dataclass(frozen=True)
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
        by_event = (self.gradient[:, :, None] @ model.basis[self.arcs])[:, :, 0]
        count, block = by_event.shape[1], model.block
        firsts = self.arcs * block + np.arange(0, count * model.size, model.size)
        places = (firsts[..., None] + np.arange(block)).ravel()
        sums = np.bincount(places, by_event[..., :block].ravel(), count * model.size)
        jacobian = sums.reshape(count, model.size).astype(float, copy=False)
        if model.unknowns:
            jacobian[:, -len(model.unknowns) :] = by_event[..., block:].sum(axis=0)
        return jacobian


def _elapsed_on(model: Model, links: Links, arcs: Indices) -> Floats:
    """Each reading, counted from its arc's epoch."""
    elapsed: Floats = (links.whole - model.epochs.whole[arcs]) + (
        links.fraction - model.epochs.fraction[arcs]
    )
    return elapsed


def link_sigma(model: Model, links: Links, noise: float) -> Floats:
    floor = _READING_ROUND_OFF + _ORBIT_ROUND_OFF * model.radius
    return np.sqrt((noise**2 + floor**2) / links.count)


def linearise(model: Model, links: Links, noise: float) -> Rows:
    """The residuals of links that the model covers: NaN for one that it cannot predict."""
    arcs = model.arcs_of(links)
    if not len(links):
        return Rows(np.zeros(0), arcs, np.zeros((2, 0)), np.zeros((2, 0, model.forces.width)))
    elapsed, delay = _elapsed_on(model, links, arcs), model.epochs.delay[arcs[RECEIVED]]
    elapsed[RECEIVED] -= delay
    absurd = _is_absurd(model, arcs, elapsed)
    elapsed[:, absurd] = 0.0
    events = model.states(arcs, elapsed)[:, :, EVENT]
    place, lag = events[:, :, PLACE, VALUE], events[:, :, LAG, VALUE]

    r = length(place)
    radial = place / r
    cosine = dot(radial[SENT], radial[RECEIVED])
    # At each end, the way toward the other, in the plane that they span with the centre.
    toward = radial[::-1] - cosine * radial
    sine = length(toward[SENT])
    angle, way = np.arctan2(sine, cosine)[:, 0], 1 - 2 * links.image
    swept = 2 * np.pi * links.image + way * angle
    rays = trace(model.metric, r[SENT, :, 0], r[RECEIVED, :, 0], swept)
    whole, fraction = (
        links.whole + model.epochs.offset_whole[arcs],
        links.fraction + model.epochs.offset_fraction[arcs],
    )
    small = fraction + lag
    residual = (whole[RECEIVED] - whole[SENT]) + (small[RECEIVED] - small[SENT]) - rays.time
    residual -= delay
    residual[absurd] = np.nan

    by_r = np.array([rays.by_r_from, rays.by_r_to])[..., None]
    by_angle = (way * rays.by_angle)[:, None] / np.maximum(sine, _LEAST_SINE)
    by_event = np.empty((2, len(links), 1, EVENT.stop))
    by_event[:, :, 0, PLACE] = by_angle / r * toward - by_r * radial
    by_event[SENT, :, 0, LAG], by_event[RECEIVED, :, 0, LAG] = -1.0, 1.0
    gradient = (by_event @ events)[:, :, 0]
    gradient[RECEIVED, :, model.forces.field_columns] -= rays.by_field
    gradient[RECEIVED, :, BY_DELAY] = gradient[RECEIVED, :, BY_CLOCK_STEP]

    # The noise is on the arrival's reading, which redshift and Doppler shift scale.
    weight = -1 / (gradient[RECEIVED, :, BY_CLOCK_STEP] * link_sigma(model, links, noise))
    times = model.epochs.time[arcs] + elapsed + lag
    return Rows(residual * weight, arcs, times, gradient * weight[:, None])


def _is_absurd(model: Model, arcs: Indices, elapsed: Floats) -> Mask:
    """Readings so far out that following an orbit to them would be long work for nothing."""
    far, near = np.abs(elapsed).max(axis=0), _MOST_APART * model.timescale
    if far.max() < near:
        return np.zeros(len(far), dtype=bool)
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
