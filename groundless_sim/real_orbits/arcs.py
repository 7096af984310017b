"""Fits a satellite's samples in arcs, each of one file and free of manoeuvres."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from groundless_sim.real_orbits.dynamics import (
    PUSH_SIGMAS,
    USUAL_PUSHES,
    Dynamics,
    mean_motion,
    roughness,
)
from groundless_sim.real_orbits.samples import Samples
from groundless_sim.real_orbits.smoother import Smoother
from groundless_sim.world.metric import Array

# SP3 rounds to the millimetre.
SAMPLE_SIGMA = 3e-4
SHORTEST_ARC, FEWEST_SAMPLES = 3600.0, 6

# What the models leave of a high satellite's acceleration is well under the first of these, in
# m/s². The second takes a thruster, or a wrong sample. For a low one, both grow by its `roughness`.
_FORCE_SIGMA, _ROUGH = 1e-8, 1e-6
_FREE = 3 * _FORCE_SIGMA
_LONGEST_GAP = 3600.0
_WIDEST_SAMPLING = 0.6  # In radians of the orbit.
_MAX_SPLITS = 24
_PASSES = 3


@dataclass(frozen=True)
class Arc:
    """`coefficients` are those of `Dynamics.push_axes`.

    `unexplained` is the largest acceleration that they and gravity leave, over the `roughness`.
    """

    samples: Samples
    orbit: BSpline
    coefficients: Array
    unexplained: float

    @property
    def start(self) -> float:
        return float(self.samples.times[0])

    @property
    def end(self) -> float:
        return float(self.samples.times[-1])


def fit_arcs(dynamics: Dynamics, samples: Samples) -> list[Arc]:
    """Samples that fit no arc are left out. Raises ValueError if too many do not."""
    if samples.interval * mean_motion(lowest_of(samples)) > _WIDEST_SAMPLING:
        raise ValueError(f"its samples are {samples.interval:g} s apart, too far to show its orbit")
    apart = np.diff(samples.times) > max(_LONGEST_GAP, 1.5 * samples.interval)
    begins = apart | (np.diff(samples.files) != 0) | samples.manoeuvres[1:]
    runs = np.cumsum(np.append(False, begins))
    parts = [samples.part(runs == run) for run in range(runs[-1] + 1)]
    return [arc for part in parts for arc in _smooth_arcs(dynamics, part)]


def lowest_of(samples: Samples) -> Array:
    lowest: Array = samples.values[np.linalg.norm(samples.values, axis=1).argmin()]
    return lowest


def _smooth_arcs(dynamics: Dynamics, samples: Samples) -> list[Arc]:
    arcs: list[Arc] = []
    waiting = [samples]
    for _ in range(2 * _MAX_SPLITS):
        if not waiting:
            return arcs
        part = waiting.pop()
        if len(part.times) < FEWEST_SAMPLES or np.ptp(part.times) < SHORTEST_ARC:
            continue
        if isinstance(fitted := _fit(dynamics, part), Arc):
            arcs.append(fitted)
            continue
        clear = np.abs(part.times - fitted) > part.interval
        if mended := _free_flight(dynamics, part.part(clear)):
            arcs.append(mended)
        else:
            waiting += (
                part.part(clear & side) for side in (part.times > fitted, part.times < fitted)
            )
    raise ValueError("its positions do not follow an orbit round the Earth")


def _free_flight(dynamics: Dynamics, samples: Samples) -> Arc | None:
    """The arc, if it hides no manoeuvre or jump: then what was left out was only a wrong sample."""
    if len(samples.times) < FEWEST_SAMPLES:
        return None
    fitted = _fit(dynamics, samples)
    return fitted if isinstance(fitted, Arc) and fitted.unexplained < _FREE else None


def _fit(dynamics: Dynamics, samples: Samples) -> Arc | float:
    """The arc, or else the time at which it is furthest from a free flight."""
    times, positions = samples.times, samples.values
    smoother = Smoother(dynamics, (times[0], times[-1]), lowest_of(samples))
    orbit = smoother.near(make_interp_spline(times, positions, FEWEST_SAMPLES - 1))
    nodes, sigmas = smoother.nodes, np.full(len(times), SAMPLE_SIGMA)
    axes = dynamics.push_axes(nodes, orbit(nodes), orbit(nodes, 1))
    scale, coefficients = roughness(lowest_of(samples)), USUAL_PUSHES
    sigma = scale * _FORCE_SIGMA
    design = np.vstack([np.vstack(list(axes)) / sigma, np.diag(1 / PUSH_SIGMAS)])
    for _ in range(_PASSES):
        orbit, _ = smoother.fit(orbit, times, positions, sigmas, axes @ coefficients, sigma)
        pushes = smoother.pushes(orbit)
        if (sizes := np.linalg.norm(pushes, axis=1)).max() > scale * _ROUGH:
            return float(nodes[sizes.argmax()])
        seen = np.append(pushes / sigma, USUAL_PUSHES / PUSH_SIGMAS)
        coefficients = np.linalg.lstsq(design, seen)[0]
    unexplained = np.linalg.norm(pushes - axes @ coefficients, axis=1).max()
    return Arc(samples, orbit, coefficients, float(unexplained / scale))
