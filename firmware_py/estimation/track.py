"""The fit of the whole constellation, which takes in links as they come."""

import math
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices, highest, is_all
from firmware_py.estimation.carry import Carry
from firmware_py.estimation.filter import Filter, Fold, Prediction
from firmware_py.estimation.links import RECEIVED
from firmware_py.estimation.model import Arc, Model, Unknown
from firmware_py.estimation.noise import Noise
from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.priors import Prior, Priors
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.sparse import Jacobian
from firmware_py.estimation.wander import Wander
from firmware_py.physics.layout import BY_CLOCK_STEP, BY_LAG, LAG, RADIUS, TIME, VALUE
from firmware_py.physics.spacetime.metric import Metric
from protocol.readings import Reading, to_reading, to_seconds

# A step leaves (its length)² / radius in each link. The model is linear enough while that, summed
# over the links, stays under this many σ.
_CURVATURE_SIGMAS = 0.2
_DETERMINED = 0.03  # σ, in the model's units
# Where the noise is learnt, χ² is of about this many of the latest links.
_LINKS_IN_CHI2 = 300
# No datum is in use for longer than this after its marks.
_PERIODS_REMEMBERED = 100
# A filter that starts from a prior can place events this long before its first link, so that it can
# use the datum of one that started a little sooner.
_PERIODS_FROM_PRIOR = 4


class Stamp(NamedTuple):
    """An event on an arc, named by the reading of its clock."""

    arc: int
    reading: Reading


class _Correction(NamedTuple):
    """What follows from a `step` of the filter. `moved` is its size in each orbit's parameters."""

    step: Floats
    changes: Floats
    moved: Floats
    curvature: float


class Track:
    """A filter about a model. With no `wander` it is the least-squares fit of its links.

    `spans` holds the first and the last time of each arc's links, from the model's origin.
    """

    def __init__(self, model: Model, known: Filter, spans: Floats, wander: Wander | None) -> None:
        self.model, self.filter, self.spans, self.wander = model, known, spans, wander
        self.responses: list[Floats] = []
        """Other steps of the filter, by parameter, that must fade as its own does."""
        self._weight = 0.0
        self._predicted: tuple[Rows, Jacobian, Prediction] | None = None
        self._correction: _Correction | None = None

    @classmethod
    def for_rows(cls, model: Model, rows: Rows) -> "Track":
        """Ready for these rows. It knows nothing yet but that each parameter is within a unit."""
        spans = np.repeat([[np.inf], [-np.inf]], len(model.arcs), axis=1)
        track = cls(model, Filter(np.eye(model.size)), spans, None)
        track.extend_spans(rows)
        return track

    @classmethod
    def from_prior(cls, model: Model, priors: Priors, noise: Noise) -> "Track":
        """It knows each orbit at its epoch as well as its prior says."""
        times = model.epochs.time
        by_arc = {index: priors.of(arc.satellite) for index, arc in enumerate(model.arcs)}
        known = Filter(_prior_root(model, by_arc))
        known.widen(np.eye(model.size)[:, model.size - len(model.unknowns) :])
        wander = Wander(model, noise, times.copy(), float(times.min()))
        return cls(model, known, np.array([times, times]), wander)

    @property
    def now(self) -> float:
        """The time of the latest link."""
        return highest(self.spans[1])

    @property
    def changes(self) -> Floats:
        """By arc: what the filter adds to each column's quantity."""
        return self._corrected().changes

    @property
    def freedom(self) -> int:
        """Links less parameters. The isometries cost nothing, and neither does what has a prior."""
        isometries = self.model.world.symmetries.turns + 1
        spent = 0 if self.wander else self.model.size - isometries
        return max(round(self.filter.count) - spent, 1)

    def misses(self, rows: Rows) -> tuple[Floats, Floats]:
        """How far links are from their predictions, and the σ of that, in units of their noise."""
        own: Floats | float = 1.0
        if self.wander:
            # Of a link's two clocks at most one is at fault, so the earlier is safe.
            self.drift_to(
                float(rows.times.min(axis=0)[np.isfinite(rows.value)].max(initial=-np.inf))
            )
            own = self._own_variances(self.wander, rows, self.wander.clock_times[rows.arcs])
        _, (misses, spread) = self._predict(rows)
        return misses, np.sqrt(own + np.vecdot(spread, spread))

    def surprises(self, rows: Rows) -> Floats:
        """The misses in units of their own σ. Never NaN."""
        surprises: Floats = np.divide(*self.misses(rows))
        if not is_all(is_finite := np.isfinite(surprises)):
            surprises[~is_finite] = np.inf
        return surprises

    def absorb(self, rows: Rows) -> tuple[Jacobian, Fold]:
        """Gives the rows' Jacobian, and what they did to the filter."""
        self.extend_spans(rows)
        if self.wander:
            self.drift_to(self.now)
        jacobian, prediction = self._predict(rows)
        self._predicted = None
        by_arrival = rows.gradient[RECEIVED, :, BY_CLOCK_STEP]
        if wander := self.wander:
            steps = wander.clock_steps(rows)
            weights = self._own_variances(wander, rows, steps.times) ** -0.5
            by_arrival, in_rows = by_arrival * weights, steps.in_rows * weights[:, None]
            fading = math.exp(-len(rows) / _LINKS_IN_CHI2)
            self.filter.chi2 *= fading
            self.filter.count *= fading
            fold = self.filter.fold(prediction.scaled(weights), (steps.in_parameters, in_rows))
            noise, kinds = wander.noise, wander.receiver_kinds(rows)
            noise.learn_links(fold, np.sqrt(noise.excesses(kinds)) * weights, kinds)
            noise.learn_clocks(fold, steps.satellites, in_rows)
            fold = fold._replace(whitener=fold.whitener * weights)
        else:
            fold = self.filter.fold(prediction)
        self._weight += float(by_arrival.dot(by_arrival))
        return jacobian, fold

    def drift_to(self, time: float) -> None:
        """Adds the slow process noise that is due by then."""
        if self.wander and (stride := self.wander.stride_to(time)):
            fading, sources = stride
            for columns in (self.filter.root, *self.responses):
                fading.apply(self.model, columns)
            self.filter.step = fading.of_step(self.model, self.filter.step)
            self.filter.widen(sources)
            self.filter.compact()
            self._predicted = None

    def extend_spans(self, rows: Rows) -> None:
        arcs, times = rows.arcs.ravel(), rows.times.ravel()
        np.minimum.at(self.spans[0], arcs, times)
        np.maximum.at(self.spans[1], arcs, times)

    def end_arc(self, satellite: int, heard: float) -> None:
        """Leaves out the satellite's links from uptime `heard` on. It keeps what it has learnt."""
        self.model, self._predicted = self.model.cut(satellite, heard), None
        if wander := self.wander:
            self.wander = Wander(self.model, wander.noise, wander.clock_times, wander.until)

    def carried(
        self, now: float, kept_since: float, added: Mapping[Arc, Prior]
    ) -> tuple["Track", Carry]:
        """The same knowledge, about the best model at `now`, with arcs for some newcomers.

        It drops the arcs that ended before `kept_since`. Only a track that wanders is carried.
        """
        assert self.wander
        arcs, last = self.model.arcs, self.spans[1].tolist()
        kept = {
            index: now if arc.is_open else last[index]
            for index, arc in enumerate(arcs)
            if arc.is_open or last[index] >= kept_since
        }
        carry = Carry(self.model, kept, list(added))
        model = carry.model.stepped(carry.parameters(self.filter.step[:, None])[:, 0])
        shift, new_times = carry.shift_to(model), model.epochs.time[len(kept) :]
        spans = np.hstack([self.spans[:, carry.kept] + shift, [new_times, new_times]])
        clock_times = np.concatenate([self.wander.clock_times[carry.kept] + shift, new_times])
        wander = Wander(model, self.wander.noise, clock_times, self.wander.until + shift)
        lasted = max(now - median(self.model.epochs.time.tolist()), 0.0)
        priors = _prior_root(model, dict(enumerate(added.values(), len(kept))))
        sources = np.hstack([priors, wander.walk_sources(now + shift, lasted)])

        # The root is written where it will stay, because a third copy would set the peak of memory.
        known, width = Filter(np.zeros((model.size, 0))), self.filter.root.shape[1]
        known.chi2, known.count = self.filter.chi2, self.filter.count
        root = known.new_columns(width + sources.shape[1])
        carry.root(self.filter.root, model, out=root[:, :width])
        root[:, width:] = sources
        return Track(model, known, spans, wander), carry

    def is_determined(self, satellite: int) -> bool:
        """Whether the links, and not the fit's hold on each step, fix the satellite's radius."""
        row = self.model.by_arc(self.filter.root)[self.model.last_arcs[satellite], RADIUS]
        return float(np.linalg.norm(row)) < _DETERMINED

    def curvature(self) -> float:
        """The length that the linear model leaves out, of a position or a link."""
        return self._corrected().curvature

    def is_linear(self) -> bool:
        """Whether the fit is still close enough to the model that it is linearised about."""
        return self.curvature() * math.sqrt(self._weight) < _CURVATURE_SIGMAS

    def best_model(self) -> Model:
        return self.model.stepped(self.filter.step)

    def best_metric(self) -> Metric:
        return self.best_model().metric if self.model.unknowns else self.model.metric

    def estimate(self, unknown: Unknown) -> tuple[float, float]:
        """An unknown's value and σ."""
        model, index = self.model, self.model.unknowns.index(unknown)
        unit, step = model.unit(unknown), float(model.of_unknowns(self.filter.step)[index])
        sigma = float(np.linalg.norm(model.of_unknowns(self.filter.root)[index]))
        return model.value(unknown) + unit * step, unit * sigma

    def states_at(self, arcs: Indices, times: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """At about these times: what each arc's clock has counted since its epoch, and states."""
        model, wanted = self.model, times - self.model.epochs.time[arcs]
        slowing = np.array([0.75 * model.metric.alpha / arc.orbit.r for arc in model.arcs])
        elapsed = wanted * (1 - slowing[arcs])
        for _ in range(8):
            states = model.states(arcs, elapsed)
            miss = elapsed + states[..., LAG, VALUE] - wanted
            if np.abs(miss).max() < tolerance:
                break
            elapsed = elapsed + miss / states[..., LAG, BY_CLOCK_STEP]
        return elapsed, states

    def stamps_at(self, arcs: Indices, times: Floats, tolerance: float) -> list[Stamp]:
        elapsed, _ = self.states_at(arcs, times, tolerance)
        return [
            Stamp(arc, self.model.arcs[arc].orbit.epoch + to_reading(later))
            for arc, later in zip(arcs.tolist(), elapsed.tolist(), strict=True)
        ]

    def find(self, satellite: int, reading: Reading, slack: float) -> Stamp | None:
        """The event at a reading, if just one arc's links surround it."""
        found = []
        for index, arc in enumerate(self.model.arcs):
            if arc.satellite != satellite:
                continue
            elapsed = to_seconds(reading - arc.orbit.epoch)
            first, last = self.spans[:, index] - self.model.epochs.time[index]
            if self.wander and arc.since == -math.inf:
                first -= _PERIODS_FROM_PRIOR * self.wander.noise.period
            # A clock is never faster than t, so this spares a look at the orbit for far readings.
            if min(first, 0.0) - slack <= elapsed <= max(last, 0.0) + slack:
                if elapsed < -self.memory:
                    continue
                lag = self.model.states(np.array([index]), np.array([elapsed]))[0, LAG, VALUE]
                if first <= elapsed + lag <= last:
                    found.append(Stamp(index, reading))
        return found[0] if len(found) == 1 else None

    def present(self, satellite: int, reading: Reading, slack: float) -> Stamp | None:
        """The event on a satellite's open arc, unless the reading is from before that began."""
        arc = self.model.flying[satellite]
        stamp = Stamp(arc, reading)
        is_recent = to_seconds(self.model.arcs[arc].orbit.epoch - reading) < slack
        return stamp if is_recent or self.find(satellite, reading, slack) == stamp else None

    @property
    def memory(self) -> float:
        """How far before its epochs it can still place an event."""
        if self.wander is None:
            return math.inf
        noise = self.wander.noise
        return max(noise.config.fit.lookback / 2, _PERIODS_REMEMBERED * noise.period)

    def _predict(self, rows: Rows) -> tuple[Jacobian, Prediction]:
        """Rows that have just passed the gate are taken in next, and are not predicted again."""
        if self._predicted is None or self._predicted[0] is not rows:
            jacobian = Jacobian(rows, self.model)
            self._predicted = rows, jacobian, self.filter.predict(jacobian, rows.value)
        return self._predicted[1:]

    def _corrected(self) -> _Correction:
        model, step = self.model, self.filter.step
        if self._correction is None or self._correction.step is not step:
            moved = np.abs(model.by_arc(step)[:, : model.state_size])
            moved[:, TIME] = 0
            curvature = (TRUST * highest(moved)) ** 2 * model.radius
            self._correction = _Correction(step, model.changes(step), moved, curvature)
        return self._correction

    def _own_variances(self, wander: Wander, rows: Rows, clock_times: Floats) -> Floats:
        """Of each link, given the parameters. While a guess is rough, curvature counts as noise."""
        radii = self.model.by_arc(self.filter.root)[:, RADIUS]
        moved = self._corrected().moved.max(axis=1)
        loose = TRUST**2 * (3 * np.vecdot(radii, radii) + np.square(moved))
        curvature = loose[rows.arcs].sum(axis=0) * self.model.radius
        curved = np.square(curvature * rows.gradient[RECEIVED, :, BY_LAG])
        variances: Floats = wander.variances(rows, clock_times) + curved
        return variances


def _prior_root(model: Model, priors: Mapping[int, Prior]) -> Floats:
    parts = [np.zeros((model.size, 0))]
    for arc, prior in priors.items():
        block = prior.root(model, arc)
        parts.append(np.zeros((model.size, block.shape[1])))
        model.by_arc(parts[-1])[arc] = block
    return np.hstack(parts)
