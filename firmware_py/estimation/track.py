"""The fit of the whole constellation, which takes in links as they come."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.filter import Filter, MeasurementUpdate, Prediction
from firmware_py.estimation.links import RECEIVED
from firmware_py.estimation.model import Model, Unknown
from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.process_noise import ProcessNoise
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.sparse import Jacobian
from firmware_py.physics.layout import BY_CLOCK_STEP, LAG, RADIUS, TIME, VALUE
from firmware_py.physics.spacetime.metric import Metric
from protocol.readings import Reading, to_reading, to_seconds

# A step leaves (its length)² / radius in each link. The model is linear enough while that, summed
# over the links, stays under this many σ.
_CURVATURE_SIGMAS = 0.2
_DETERMINED = 0.03  # σ, in the model's units


class Stamp(NamedTuple):
    """An event on an arc, named by the reading of its clock."""

    arc: int
    reading: Reading


class Steps(Protocol):
    """Other steps of the filter, by parameter and column."""

    absorbed: Floats


class _Correction(NamedTuple):
    """What follows from a `step` of the filter. `moved` is its size in each orbit's parameters."""

    step: Floats
    changes: Floats
    moved: Floats
    curvature: float


class Track:
    """A filter about a model: for ideal clocks, the least-squares fit of its links.

    `spans` holds the first and the last time of each arc's links, from the model's origin.
    """

    process_noise: ProcessNoise | None = None

    def __init__(self, model: Model, known: Filter, spans: Floats) -> None:
        self.model, self.filter, self.spans = model, known, spans
        self.responses: list[Steps] = []
        """They must fade as the filter's own step does."""
        self.weight = 0.0
        """The sum of 1/σ² over the links since it was linearised."""
        self._predicted: tuple[Rows, Jacobian, Prediction] | None = None
        self._correction: _Correction | None = None

    @classmethod
    def for_rows(cls, model: Model, rows: Rows) -> "Track":
        """Ready for these rows. It knows nothing yet but that each parameter is within a unit."""
        spans = np.repeat([[np.inf], [-np.inf]], len(model.arcs), axis=1)
        track = cls(model, Filter(np.eye(model.size)), spans)
        track.extend_spans(rows)
        return track

    @property
    def now(self) -> float:
        """The time of the latest link."""
        return float(self.spans[1].max())

    @property
    def changes(self) -> Floats:
        """By arc: what the filter adds to each column's quantity."""
        return self._corrected().changes

    @property
    def freedom(self) -> int:
        """Links less parameters. The isometries cost nothing."""
        isometries = self.model.world.symmetries.turns + 1
        return max(round(self.filter.count) - self.model.size + isometries, 1)

    @property
    def is_proved(self) -> bool:
        """Whether a wrong noise or field would have shown. A window is fitted only if it passes."""
        return True

    def misses(self, rows: Rows) -> tuple[Floats, Floats]:
        """How far links are from their predictions, and the σ of that, in units of their noise."""
        _, prediction = self._predict(rows)
        return prediction.misses, np.sqrt(1 + prediction.variances)

    def normalised_innovations(self, rows: Rows) -> Floats:
        """The misses in units of their own σ. Never NaN."""
        normalised: Floats = np.divide(*self.misses(rows))
        if not (is_finite := np.isfinite(normalised)).all():
            normalised[~is_finite] = np.inf
        return normalised

    def absorb(self, rows: Rows) -> tuple[Jacobian, MeasurementUpdate]:
        """Gives the rows' Jacobian, and what they did to the filter."""
        self.extend_spans(rows)
        jacobian, prediction = self._predict(rows)
        self._predicted, by_arrival = None, rows.gradient[RECEIVED, :, BY_CLOCK_STEP]
        self.weight += float(by_arrival @ by_arrival)
        return jacobian, self.filter.update(prediction)

    def extend_spans(self, rows: Rows) -> None:
        arcs, times = rows.arcs.ravel(), rows.times.ravel()
        np.minimum.at(self.spans[0], arcs, times)
        np.maximum.at(self.spans[1], arcs, times)

    def end_arc(self, satellite: int, heard: float) -> None:
        """Leaves out the satellite's links from uptime `heard` on. It keeps what it has learnt."""
        self.model, self._predicted = self.model.cut(satellite, heard), None

    def is_determined(self, satellite: int) -> bool:
        """Whether the links, and not the fit's hold on each step, fix the satellite's radius."""
        return bool(self._radial_variances()[self.model.last_arcs[satellite]] < _DETERMINED**2)

    def curvature(self) -> float:
        """The length that the linear model leaves out, of a position or a link."""
        return self._corrected().curvature

    def looseness(self) -> float:
        """The length that the linear model would leave out, of an error of 1σ in any radius."""
        variances = self._radial_variances()[list(self.model.flying.values())]
        return TRUST**2 * float(variances.max()) * self.model.radius

    def is_linear(self) -> bool:
        """Whether the fit is still close enough to the model that it is linearised about."""
        return self.curvature() * math.sqrt(self.weight) < _CURVATURE_SIGMAS

    def best_model(self) -> Model:
        return self.model.stepped(self.filter.step)

    def best_metric(self) -> Metric:
        return self.best_model().metric if self.model.unknowns else self.model.metric

    def estimate(self, unknown: Unknown) -> tuple[float, float]:
        """An unknown's value and σ."""
        model, index = self.model, self.model.unknowns.index(unknown)
        unit, step = model.unit(unknown), float(model.of_unknowns(self.filter.step)[index])
        sigma = math.sqrt(self.filter.variances(model.of_unknowns(np.arange(model.size)))[index])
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
            if arc.since == -math.inf:
                first -= self._head_start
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
        return math.inf

    @property
    def _head_start(self) -> float:
        """How long before its first link it can place an event."""
        return 0.0

    def _radial_variances(self) -> Floats:
        """By arc."""
        return self.filter.variances(self.model.columns[:, RADIUS])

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
            curvature = (TRUST * float(moved.max())) ** 2 * model.radius
            self._correction = _Correction(step, model.changes(step), moved, curvature)
        return self._correction
