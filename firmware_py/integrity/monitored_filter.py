"""A track with the monitor that watches it, and the bounds that the two give."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.events import Quantities
from firmware_py.estimation.model import Arc, Model
from firmware_py.estimation.priors import Prior
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.shared_force import hidden_shift
from firmware_py.estimation.sparse import Jacobian
from firmware_py.estimation.stochastic_track import StochasticTrack
from firmware_py.estimation.track import Track
from firmware_py.integrity.assumptions import coverage_of
from firmware_py.integrity.ellipsoids import longest
from firmware_py.integrity.measures import Measures
from firmware_py.integrity.monitor import Largest, Monitor
from firmware_py.integrity.terms import Terms, explained_by, radio_parameters, terms_of
from firmware_py.integrity.worst_case import NoiseCovariance
from firmware_py.jobs import Job
from firmware_py.physics.layout import BY_CLOCK_STEP, POSITION

_ROWS_AT_ONCE = 48
# The work of a slice, as rows times parameters.
_SLICE = 4000
# A noise that is being learnt is known only so well.
_LEARNT_CHI2_SLACK = 1.5
# Errors are reckoned in this share of the radius, so that single precision can hold their squares.
_ERROR_UNIT = 1e-9


class _Parts(NamedTuple):
    """The bounds on some measures, and by measure what they add up from, in the errors' unit.

    `of_radios` is the covariance of some radios' parameters with the rows, and then each other.
    """

    bounds: list[float]
    noises: list[NoiseCovariance]
    largest: list[Largest]
    shifts: list[float]
    of_radios: Floats


class MonitoredFilter:
    def __init__(self, track: Track, monitor: Monitor, rules: Rules) -> None:
        self.track, self.monitor, self.rules = track, monitor, rules

    @classmethod
    def starting(cls, track: Track, rules: Rules) -> "MonitoredFilter":
        return cls(track, Monitor.starting(track, rules), rules)

    @classmethod
    def build(cls, model: Model, rules: Rules, rows: Rows) -> Job["MonitoredFilter"]:
        """The least-squares fit of the rows. They may leave out whole arcs, but must be finite."""
        monitored = cls.starting(Track.for_rows(model, rows), rules)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            if first * model.size % _SLICE < _ROWS_AT_ONCE * model.size:
                yield
            monitored.absorb(rows[first : first + _ROWS_AT_ONCE])
        return monitored

    @property
    def model(self) -> Model:
        return self.track.model

    def absorb(self, rows: Rows) -> None:
        self.monitor.expect(rows)
        self.monitor.update(rows, *self.track.absorb(rows))

    def relinearised(self, added: Mapping[Arc, Prior]) -> "MonitoredFilter":
        """As `StochasticTrack.relinearised`. This one must not be used again."""
        assert isinstance(self.track, StochasticTrack)
        now = self.track.now
        track, relinearisation = self.track.relinearised(now, now - self.rules.datum_life, added)
        self.track = track  # If the monitor fails, a new start is made from this.
        return MonitoredFilter(track, self.monitor.relinearised(track, relinearisation), self.rules)

    @property
    def variance_factor(self) -> float:
        """χ² for each degree of freedom, over the most that the noise's model may make it."""
        return self.track.filter.chi2 / self.track.freedom / self._slack

    def forgive(self) -> None:
        """Once a fault is shut out, what it did to the tests is no evidence of another."""
        known = self.track.filter
        if self._excess() >= 0:
            known.chi2 = self.track.freedom
        self.monitor.forgive()

    def is_consistent(self, test_ratio: float = 1.0) -> bool:
        """Whether χ² passes, and every matched test is under this share of its alarm level."""
        return self._excess() < 0 and self.monitor.test_ratio() < test_ratio

    def bounds(self, of: Quantities, measures: Measures, now: float) -> list[float]:
        """On each measure of error: from noise, from faults, and from a shared force.

        A fault that is under two periods old at the time `now` is not allowed for.
        """
        return self._parts(of, measures, now, []).bounds

    def itemised(self, of: Quantities, measures: Measures, now: float) -> tuple[list[float], Terms]:
        """The same bounds, and the terms of the first, with the track's curvature in its noise.

        They must be on this satellite's own events, in the frame of some marks.
        """
        model, unit, arcs = self.model, self._error_unit, of.rows.arcs[:, 0].tolist()
        parts = self._parts(of, measures, now, sorted(set(arcs)))
        noise = parts.noises[0]
        radios = noise.largest * _radios_share(noise, measures.own_rows[0], parts.of_radios)
        others = {
            "noise": noise.largest - radios + self.track.curvature() / unit,
            "radios": radios,
            "shared_force": parts.shifts[0],
        }
        satellites = (model.arcs[arc].satellite for arc in arcs)
        marks = dict(zip(satellites, of.rows.times[:, 0].tolist(), strict=True))
        return parts.bounds, terms_of(others, parts.largest[0].faults, self.rules.config.id, marks)

    def _parts(self, of: Quantities, measures: Measures, now: float, radios: list[int]) -> _Parts:
        track, unit = self.track, self._error_unit
        rows = Rows(of.rows.value, of.rows.arcs, of.rows.times, of.rows.gradient / unit)
        jacobian = Jacobian(rows, track.model)
        joint = track.filter.covariance(jacobian, radio_parameters(track.model, radios))
        covariance = joint[: len(rows), : len(rows)]
        if track.process_noise:
            position, clock = track.process_noise.strayed(rows.arcs[:, 0], rows.times[:, 0])
            by_position, by_clock = (
                of.by_event[..., POSITION] / unit,
                rows.gradient[..., BY_CLOCK_STEP],
            )
            covariance += np.einsum("e,erk,esk->rs", position, by_position, by_position)
            covariance += (by_clock.T * clock) @ by_clock
        noises = self._noise_covariances(measures.covariances(covariance))
        largest = self.monitor.largest_errors(rows, jacobian, measures, noises, now)
        shifts = [0.0] * len(largest)
        if shift := self._hidden_shift:
            by_shift = shift / unit * of.by_event[..., POSITION].sum(axis=0)
            shifts = longest(measures.covariances(by_shift @ by_shift.T)).tolist()
        sums = (each.error + shift for each, shift in zip(largest, shifts, strict=True))
        # NaN could be lost in a comparison.
        bounds = [unit * each if each < math.inf else math.inf for each in sums]
        return _Parts(bounds, noises, largest, shifts, joint[len(rows) :])

    def _noise_covariances(self, covariances: Floats) -> list[NoiseCovariance]:
        noises, variances = [], covariances.diagonal().tolist()
        for index, sigma in enumerate(longest(covariances).tolist()):
            # A row that is zero costs no degree of freedom.
            plain, tight = coverage_of(self.rules, len(covariances) - variances[index].count(0.0))
            noises.append(
                NoiseCovariance(covariances[..., index, None], sigma, tight, plain * sigma)
            )
        return noises

    @cached_property
    def _hidden_shift(self) -> float:
        return hidden_shift(self.rules, self.model)

    @property
    def _error_unit(self) -> float:
        return _ERROR_UNIT * self.model.radius

    @property
    def _slack(self) -> float:
        return _LEARNT_CHI2_SLACK if self.track.process_noise else 1.0

    def _excess(self) -> float:
        """How far χ² is above its limit."""
        return self.track.filter.chi2 - self._slack * self.rules.largest_chi2(self.track.freedom)


def _radios_share(noise: NoiseCovariance, own_rows: Floats, of_radios: Floats) -> float:
    """How much of a measure's σ would go, if those radios were known."""
    if not (noise.sigma and len(of_radios)):
        return 0.0
    between, known = np.hsplit(of_radios, [own_rows.shape[1]])
    left = noise.covariance - explained_by(known, between @ own_rows.T)[..., None]
    return min(max(1 - longest(left).item() / noise.sigma, 0.0), 1.0)
