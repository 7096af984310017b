"""Each link's residual, and its derivatives.

residual = t(receiver, received) - t(sender, sent) - T(r_sender, r_receiver, angle) - link terms
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.estimation.model import Model
from firmware_py.physics.attitude import body_axes
from firmware_py.physics.layout import BY_CLOCK_STEP, EVENT, LAG, POSITION, VALUE, VELOCITY
from firmware_py.physics.link_terms.link_term import Ends
from firmware_py.physics.spacecraft import Fleet
from firmware_py.physics.vectors import unit
from protocol.readings import to_seconds

# What float64 may leave in a residual: of the readings' fractions, and of the orbits' size.
_READING_ROUND_OFF = 1e-15
_ORBIT_ROUND_OFF = 1e-13
# An orbiting clock falls behind t by less than this many times α/r of what it shows.
_MOST_LAG = 3.5
# Beyond that, the two ends of a link may disagree about the time by this many radians of an orbit.
_MOST_APART = 3.0
# A link from outside a receiver's field of view is not fitted. It must still not miss by this many
# times the σ at the edge, or a clock that leapt would seem to have put every link out of view.
_OUT_OF_VIEW = 100.0
_SENT_AND_RECEIVED = np.array([[-1.0], [1.0]])
_WELL_PREDICTED = 5.0  # σ


@dataclass(slots=True)
class Rows:
    """Quantities that each depend on a few events. For links they are residuals, in units of σ.

    `arcs`, `times` (from the model's origin) and `gradient` (by the columns of a state) have a
    first axis for the events. `in_view` is None where no receiver has a field of view.
    """

    value: Floats
    arcs: Indices
    times: Floats
    gradient: Floats
    in_view: Mask | None = None

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, chosen: Mask | Indices | slice) -> "Rows":
        times, gradient = self.times[:, chosen], self.gradient[:, chosen]
        in_view = None if self.in_view is None else self.in_view[chosen]
        return Rows(self.value[chosen], self.arcs[:, chosen], times, gradient, in_view)

    @property
    def can_be_fitted(self) -> bool:
        return len(self) > 0 and bool(np.isfinite(self.value).all())

    def scaled(self, weights: Floats) -> "Rows":
        return Rows(self.value * weights, self.arcs, self.times, self.gradient * weights[:, None])

    def jacobian(self, model: Model) -> Floats:
        by_block, count = self.gradient[:, :, None] @ model.basis[self.arcs], len(self)
        cells = model.columns[self.arcs] + model.size * np.arange(count)[:, None]
        sums = np.bincount(cells.ravel(), by_block.ravel(), count * model.size)
        return sums.reshape(count, model.size).astype(float, copy=False)


def link_sigma(model: Model, links: Links, noise: float) -> Floats:
    floor = _READING_ROUND_OFF + _ORBIT_ROUND_OFF * model.radius
    return np.sqrt((noise**2 + floor**2) / links.count)


def linearise(model: Model, links: Links, noise: float) -> Rows:
    """The residuals of links that the model covers: NaN for one that it cannot predict."""
    arcs, count = model.arcs_of(links), len(links)
    if not count:
        return Rows(np.zeros(0), arcs, np.zeros((2, 0)), np.zeros((2, 0, model.world.width)))
    epochs, stamps = model.epochs.table[:, arcs], links.stamps
    since, world = stamps - epochs[:2], model.world
    elapsed = since[0] + since[1]
    if (absurd := _absurd(model, arcs, elapsed)) is not None:
        elapsed[:, absurd] = 0.0
    states = model.states(arcs, elapsed)
    events = states[:, :, EVENT]
    lag = events[:, :, LAG, VALUE].copy()
    rays = world.spacetime.light_times(events[:, :, POSITION, VALUE].copy(), links.image)
    t = stamps + epochs[2:4]  # Whole seconds and the rest, which are subtracted apart.
    t[1] += lag
    apart = t[:, RECEIVED] - t[:, SENT]
    residual = apart[0] + apart[1] - rays.time
    if absurd is not None:
        residual[absurd] = np.nan

    by_event = np.empty((2, count, 1, EVENT.stop))
    by_event[:, :, 0, POSITION] = -rays.by_position
    by_event[:, :, 0, LAG] = _SENT_AND_RECEIVED
    gradient = (by_event @ events)[:, :, 0]
    if rays.by_field is not None:
        gradient[RECEIVED, :, world.field_columns] -= rays.by_field

    times, sigma, in_view = epochs[-1] + elapsed + lag, link_sigma(model, links, noise), None
    ends = Ends(partial(_toward, model, links.ids, times, states))
    if world.fleet.has_unlike_receivers:
        shares, in_view = _noise_shares(world.fleet, links.ids[RECEIVED], ends)
        sigma = sigma * shares
    # The noise and the delays are on the arrival's reading, which redshift and Doppler shift scale.
    weight = -1 / (gradient[RECEIVED, :, BY_CLOCK_STEP] * sigma)
    gradient *= weight[:, None]
    delays = gradient[..., world.link_columns]
    for term in world.link_terms:
        delays[..., world.spans[term]] = term.delays(ends) / -sigma[:, None]
    delayed = np.vecdot(delays, model.values[arcs, : delays.shape[2]])
    return Rows(
        residual * weight + delayed[SENT] + delayed[RECEIVED], arcs, times, gradient, in_view
    )


def _toward(model: Model, ids: Indices, times: Floats, states: Floats) -> Floats:
    position, velocity = states[:, :, POSITION, VALUE], states[:, :, VELOCITY, VALUE]
    axes = body_axes(model.world, ids, times + to_seconds(model.origin), position, velocity)
    toward: Floats = np.vecdot(axes, unit(position[::-1] - position)[:, :, None])
    return toward


def _noise_shares(fleet: Fleet, receivers: Indices, ends: Ends) -> tuple[Floats, Mask]:
    """Each link's σ over the usual receiver's least, and whether its receiver has it in view."""
    cosines = np.vecdot(ends.toward[RECEIVED], fleet.antenna_axes.take(receivers))
    angles = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    kinds = fleet.receiver_kinds.take(receivers)
    sigmas, in_view = np.empty(len(receivers)), np.empty(len(receivers), dtype=bool)
    for kind in np.unique(kinds).tolist():
        noise, rows = fleet.noises[kind]
        known, levels = np.transpose(rows or [(180.0, noise)])
        own = kinds == kind
        sigmas[own], in_view[own] = np.interp(angles[own], known, levels), angles[own] <= known[-1]
    return np.where(in_view, 1.0, _OUT_OF_VIEW) * sigmas / fleet.usual.links.noise, in_view


def _absurd(model: Model, arcs: Indices, elapsed: Floats) -> Mask | None:
    """Readings so far out that following an orbit to them would be long work for nothing."""
    near = _MOST_APART * model.timescale
    if float(np.abs(elapsed).max()) < near:
        return None
    far = np.abs(elapsed).max(axis=0)
    times = model.epochs.time[arcs] + elapsed
    apart = np.abs(times[RECEIVED] - times[SENT]) - near
    lagging = min(_MOST_LAG * model.metric.alpha / min(a.orbit.r for a in model.arcs), 0.75)
    absurd: Mask = (far >= model.reach) | (apart > lagging * far)
    absurd |= elapsed.min(axis=0) < -model.world.body.farthest_back * model.timescale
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
