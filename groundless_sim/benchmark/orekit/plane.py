"""Orekit's Kalman filter on one-way ranges between the paper's satellites.

Its job is the easier one: Newtonian orbits, no clocks and no integrity. It has the Keplerian
propagator, which is faster than its numerical ones. Its ranges come from its own model, so that it
converges, and only the filter's steps are timed.
"""

import itertools
import math
import random
import time
from collections.abc import Iterator
from typing import Any

from groundless_sim.benchmark.orekit.java import java
from groundless_sim.formats.scenario import Scenario
from groundless_sim.rig.errors import FlightError
from protocol.files.constellation import Elements

_FIRST_SIGMA = (1.0,) * 3 + (1e-3,) * 3  # In metres, and metres a second.
_PROCESS_NOISE_SHARE = 1e-12
_MOST_RMS_SIGMAS = 3


def time_links(scenario: Scenario, periods: int) -> Iterator[float]:
    """For each signal period, the seconds for one link.

    They are this thread's alone, so Java's compiler and its collector are not charged for.
    """
    epoch = java("time.AbsoluteDate").ARBITRARY_EPOCH
    orbits = [_orbit(scenario, each, epoch) for each in scenario.elements.values()]
    estimator, sigma = _estimator(orbits), scenario.noise * float(scenario.field.c)
    pairs, noise = list(itertools.permutations(range(len(orbits)), 2)), random.Random(0)
    for count in range(periods):
        ranges = java("java.util.ArrayList")()
        for index, pair in enumerate(pairs, 1):
            date = epoch.shiftedBy(scenario.period * (count + index / len(pairs)))
            true = _predicted(_range(pair, date, 0.0, sigma), orbits)
            ranges.add(_range(pair, date, true + noise.gauss(0, sigma), sigma))
        began = time.thread_time()
        propagators = estimator.processMeasurements(ranges)
        yield (time.thread_time() - began) / len(pairs)
    fitted = [propagator.getInitialState().getOrbit() for propagator in propagators]
    misses = [each.getObservedValue()[0] - _predicted(each, fitted) for each in ranges]
    if not math.hypot(*misses) < _MOST_RMS_SIGMAS * sigma * math.sqrt(len(misses)):
        raise FlightError("Orekit's filter did not converge")


def _orbit(scenario: Scenario, elements: Elements, epoch: Any) -> Any:
    field = scenario.field
    gm = (field.float_alpha or 0) * float(field.c) ** 2 / 2
    low, high = float(elements.periapsis), float(elements.apoapsis)
    axis = (low + high) / 2
    anomaly = -float(elements.periapsis_time) * math.sqrt(gm / axis**3)
    shape = axis, (high - low) / (high + low), 0.0, math.radians(elements.periapsis_angle_deg), 0.0
    mean, frame = java("orbits.PositionAngleType").MEAN, java("frames.FramesFactory").getGCRF()
    orbit = java("orbits.KeplerianOrbit")(*shape, anomaly, mean, frame, epoch, gm)
    return java("orbits.CartesianOrbit")(orbit)


def _estimator(orbits: list[Any]) -> Any:
    diagonal = java("org.hipparchus.linear.MatrixUtils").createRealDiagonalMatrix
    first = diagonal([sigma**2 for sigma in _FIRST_SIGMA])
    noise = java("estimation.sequential.ConstantProcessNoise")(
        first, first.scalarMultiply(_PROCESS_NOISE_SHARE)
    )
    builder = java("estimation.sequential.KalmanEstimatorBuilder")()
    propagation = java("propagation.conversion.KeplerianPropagatorBuilder")
    for orbit in orbits:
        mean = java("orbits.PositionAngleType").MEAN
        builder.addPropagationConfiguration(propagation(orbit, mean, 1.0), noise)
    return builder.build()


def _range(pair: tuple[int, ...], date: Any, metres: float, sigma: float) -> Any:
    ends = map(java("estimation.measurements.ObservableSatellite"), pair)
    measurement = java("estimation.measurements.InterSatellitesRange")
    return measurement(*ends, False, date, metres, sigma, 1.0)


def _predicted(measurement: Any, orbits: list[Any]) -> float:
    ends = (orbits[end.getPropagatorIndex()] for end in measurement.getSatellites())
    date, state = measurement.getDate(), java("propagation.SpacecraftState")
    states = [state(orbit.shiftedBy(date.durationFrom(orbit.getDate()))) for orbit in ends]
    return float(measurement.estimateWithoutDerivatives(0, 0, states).getEstimatedValue()[0])
