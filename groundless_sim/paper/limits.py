"""The Cramér-Rao limit: the least σ that any unbiased fit can reach from a window of links."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import permutations

import numpy as np

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.emission import first_image
from groundless_sim.exact.orbit import Orbit
from groundless_sim.exact.precision import ModelError, Real, precision_of
from groundless_sim.exact.spacetime import Spacetime
from groundless_sim.formats.scenario import Scenario, rough_orbital_period
from groundless_sim.paper.parameters import Parameter, nudges, orbit_parameters
from groundless_sim.paper.variation import Variation
from protocol.files.constellation import ELEMENT_KEYS, Elements, Field

# In orbits. Longer windows cost more digits, and so do shorter ones.
_LONGEST_WINDOW, _SHORTEST_PERIOD = 20_000, 1e-12

# Of the derivatives, which have half the working digits, after all that cancels in them.
_SPARE_DIGITS = 2
# Normal equations square the condition number, so they get more. A smaller share is round-off.
_NORMAL_DIGITS, _ROUND_OFF = 130, 1e-120
# A circle has no periapsis to place, and the limit is continuous in the eccentricity.
_LEAST_ECCENTRICITY = Decimal("1e-4")
_FEWEST_EPOCHS, _EPOCHS_PER_ORBIT, _MOST_EPOCHS = 10, 12, 48


@dataclass(frozen=True)
class Watch:
    """Every satellite hears every other once a `period`, for the `window` that ends at t = `end`.

    `noise` is the σ of each reading at arrival. The central body hides the links that it would.
    """

    noise: float
    period: float
    window: float
    end: float


def radius_limit(
    scenario: Scenario,
    *,
    noise: float | None = None,
    period: float | None = None,
    window: float | None = None,
    time: float | None = None,
) -> dict[int, float]:
    """The least σ of each satellite's radius, from the `window` that ends `time` into the flight.

    The defaults are the scenario's noise, period and lookback, and its first full window. The
    unknowns are all orbits and clock offsets. Faults are left out. Too few links give inf.
    """
    window = window or scenario.fit.lookback
    end = float(scenario.start) + (window if time is None else time)
    watch = Watch(noise or scenario.noise, period or scenario.period, window, end)
    check_watch(scenario, watch.period, window)
    information = Information(scenario.field, scenario.elements, watch)
    return {satellite: information.radius_sigma(satellite) for satellite in scenario.satellites}


def longest_window(scenario: Scenario) -> float:
    return _LONGEST_WINDOW * scenario.shortest_orbit


def check_watch(scenario: Scenario, period: float, window: float) -> None:
    if not 0 < window <= longest_window(scenario):
        raise ModelError(f"the window must be above 0, and at most {_LONGEST_WINDOW:,} orbits")
    if not period >= _SHORTEST_PERIOD * scenario.shortest_orbit:
        raise ModelError(f"the period must be at least {_SHORTEST_PERIOD} of an orbit")


class Information:
    """The Fisher information of a `Watch`, on all orbits and clock offsets and on `estimate`."""

    def __init__(
        self,
        field: Field,
        satellites: Mapping[int, Elements],
        watch: Watch,
        estimate: Sequence[Parameter] = (),
    ) -> None:
        if field.dimensions != 2:
            raise ModelError("the limit is computed for orbits in one plane only")
        satellites = {name: _plain(each, watch.end) for name, each in satellites.items()}
        span = max(watch.window, watch.period)
        digits = max(_digits(field, each, span) for each in satellites.values())
        spacetime = Spacetime(field, digits)
        self._orbits = {name: Orbit(spacetime, each) for name, each in satellites.items()}
        constellation = Constellation(spacetime, self._orbits, min(satellites), 0)
        self._parameters = [*orbit_parameters(constellation, ELEMENT_KEYS), *estimate]
        self._variation = Variation(constellation, nudges(constellation, self._parameters))
        self._watch, self._precision = watch, precision_of(_NORMAL_DIGITS)
        self._factor: list[list[Real]] = []
        self._factorise(list(self._rows(float(field.surface_radius))))

    def radius_sigma(self, satellite: int) -> float:
        anomaly = self._orbits[satellite].anomaly_at_time(0)
        return self._sigma([shift.r for shift in self._variation.at_clock(satellite, anomaly)])

    def field_sigma(self, parameter: Parameter) -> float:
        """The σ of one of `estimate`, with those before it fitted too and those after it known."""
        return self._sigma([0] * self._parameters.index(parameter) + [1])

    def _rows(self, surface: float) -> Iterator[list[Real]]:
        """Where a link is evaluated needs only half the digits of its derivatives."""
        watch = self._watch
        orbits = watch.window / float(min(orbit.period for orbit in self._orbits.values()))
        samples = min(_FEWEST_EPOCHS + int(_EPOCHS_PER_ORBIT * orbits), _MOST_EPOCHS)
        for age, weight in _epochs(int(watch.window / watch.period), samples):
            for sender, receiver in permutations(self._orbits, 2):
                source, target = self._orbits[sender].coarser, self._orbits[receiver].coarser
                anomaly = target.anomaly_at_time(-age * watch.period)
                image = first_image(source, target.event(anomaly))
                if image.ray.lowest_radius >= surface:
                    # The sender counts its periods on its own, slower clock.
                    factor = math.sqrt(weight * source.proper_period / source.period) / watch.noise
                    row = self._variation.of_link(sender, image, receiver, anomaly)
                    yield [factor * derivative for derivative in row]

    def _factorise(self, rows: list[list[Real]]) -> None:
        """Cholesky's L, where L Lᵀ is the information, up to the first undetermined parameter."""
        dot, columns = self._precision.dot, list(zip(*rows, strict=True))
        for column in columns[: len(rows)]:
            row = self._solve([dot(column, other) for other in columns[: len(self._factor)]])
            remainder = dot(column, column) - dot(row, row)
            if remainder <= dot(column, column) * _ROUND_OFF:
                break
            self._factor.append([*row, self._precision.math.sqrt(remainder)])

    def _solve(self, gradient: list[Real]) -> list[Real]:
        """L⁻¹ g. A shorter g leaves out the last parameters, as if they were known."""
        real, dot = self._precision.real, self._precision.dot
        solution: list[Real] = []
        for row, value in zip(self._factor, gradient, strict=False):
            solution.append((real(value) - dot(row[:-1], solution)) / row[-1])
        return solution

    def _sigma(self, gradient: list[Real]) -> float:
        if len(gradient) > len(self._factor):
            return math.inf
        return float(self._precision.math.norm(self._solve(gradient)))


def _digits(field: Field, orbit: Elements, window: float) -> int:
    """A clock's rate shows only at v/c, a short arc at its cube, and old phases pile up."""
    period = rough_orbital_period(field, orbit)
    slowness = period * float(field.c / orbit.apoapsis) / math.tau
    shortness = max(1, period / window) ** 3
    phase = 1 + math.tau * max(window, abs(float(orbit.periapsis_time))) / period
    lost = math.log10(slowness * shortness * phase)
    return math.floor(2 * (lost + _SPARE_DIGITS))


def _plain(elements: Elements, end: float) -> Elements:
    """The orbit with time counted from `end`, its clock from 0, and a periapsis to place."""
    time = elements.periapsis_time - Decimal(end)
    elements = replace(elements, periapsis_time=time, periapsis_clock=Decimal(0))
    mean = (elements.periapsis + elements.apoapsis) / 2
    swing = mean * _LEAST_ECCENTRICITY
    if elements.apoapsis - mean >= swing:
        return elements
    return replace(elements, periapsis=mean - swing, apoapsis=mean + swing)


def _epochs(count: int, samples: int) -> Iterator[tuple[float, float]]:
    """Gauss's rule for a sum over 0 … count - 1: a few weighted samples stand for all the terms.

    The nodes are the eigenvalues of the recurrence of the discrete Chebyshev polynomials.
    """
    if not count:
        return iter(())
    k = np.arange(1.0, min(count, samples))
    recurrence = np.diag(k * np.sqrt((float(count) ** 2 - k**2) / (16 * k**2 - 4)), -1)
    nodes, vectors = np.linalg.eigh(recurrence)
    return zip((nodes + (count - 1) / 2).tolist(), (count * vectors[0] ** 2).tolist(), strict=True)
