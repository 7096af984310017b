"""A gravitational wave so much longer than the constellation that it is a tide, ½ ḧ x.

Its strain is h = strain · cos⁴(πs/duration) · (cos(ωs) e₊ + ellipticity · sin(ωs) e×), where s is
the time from its middle. So h and its first three derivatives are 0 at both ends, and the greatest
eigenvalue of h is `strain`, at the middle. That is a sum of five sinusoids.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import STRONG_FIELD, Scenario
from groundless_sim.formats.scenario_faults import WAVE, Fault
from groundless_sim.world.metric import Array
from groundless_sim.world.vectors import cross
from protocol.errors import InputError
from protocol.units import unit_name

# cos⁴(x/2) is the sum of these weights times exp(ikx).
_SIDEBANDS, _WEIGHTS = np.arange(-2, 3), np.array([1, 4, 6, 4, 1]) / 16
# The most that its phase differs between the centre and a body, in radians. The tide is off by
# about that share of itself.
_MAX_PHASE = 0.02
_MAX_CYCLES = 2000
_ROUND_OFF = 1e-12
_SAMPLES_PER_CYCLE = 64


def waves_of(scenario: Scenario) -> tuple[Fault, ...]:
    """Those that begin within the flight."""
    return tuple(f for f in scenario.faults if f.kind == WAVE and f.start < scenario.duration)


def strain(waves: Iterable[Fault], start: float, elapsed: Array, derivative: int = 0) -> Array:
    """The sum of the waves' h, or of a derivative of it: a 3 × 3 matrix for each time.

    Times come in two parts, since their round-off would make a short wave rough to the integrator.
    """
    times, total = start + elapsed, np.zeros((len(elapsed), 3, 3))
    for wave in waves:
        duration = wave.end - wave.start
        rates = 1j * math.tau * (1 / wave.period + _SIDEBANDS / duration)
        at_start = _WEIGHTS * np.exp(rates * (start - wave.start - duration / 2))
        phasor = np.exp(np.outer(elapsed, rates)) @ (at_start * rates**derivative)
        phasor *= wave.size * ((wave.start <= times) & (times <= wave.end))
        total += (phasor[:, None, None] * _polarisation(wave)).real
    return total


def peak_strain(scenario: Scenario) -> float:
    """The greatest eigenvalue of h during the flight, to about 0.1%. Waves that overlap add up."""
    peak, waves = 0.0, waves_of(scenario)
    for wave in waves:
        flown = min(wave.end, scenario.duration) - wave.start
        count = 2 * math.ceil(_SAMPLES_PER_CYCLE * flown / wave.period) + 1
        strains = strain(waves, wave.start, np.linspace(0, flown, count))
        peak = max(peak, float(np.abs(np.linalg.eigvalsh(strains)).max()))
    return peak


def shortest_period(scenario: Scenario) -> float:
    """Of a wave that is still a tide."""
    return math.tau * scenario.farthest / float(scenario.field.c) / _MAX_PHASE


def check_waves(scenario: Scenario) -> None:
    """Raises InputError for a wave that the model does not hold for."""
    for wave in waves_of(scenario):
        if cause := why_too_strong(scenario) or _why_not(scenario, wave):
            raise InputError(scenario.source, f"the wave at {wave.start:g}", cause)


def why_too_strong(scenario: Scenario) -> str | None:
    if scenario.depth <= STRONG_FIELD:
        return None
    return (
        f"needs a weak field, since a strong one bends it: α/r reaches {scenario.depth:.2g},"
        f" past the limit of {STRONG_FIELD:g}"
    )


def _why_not(scenario: Scenario, wave: Fault) -> str | None:
    if wave.period < (shortest := shortest_period(scenario)):
        return (
            f"is too short for the model: it is flown as a tide, so it must be far longer than the"
            f" constellation, with a period of over {shortest:.3g} {unit_name('s', scenario.in_si)}"
        )
    if (cycles := (min(wave.end, scenario.duration) - wave.start) / wave.period) > _MAX_CYCLES:
        return f"has {cycles:.4g} cycles, past the limit of {_MAX_CYCLES:,}"
    if scenario.field.dimensions == 2 and np.abs(_polarisation(wave)[2, :2]).max() > _ROUND_OFF:
        return (
            "would lift the satellites out of their plane: send it along z,"
            " or set dimensions = 3 in [field]"
        )
    return None


def _polarisation(wave: Fault) -> NDArray[np.complex128]:
    """e₊ - i·ellipticity·e×.

    With no turn, e₊ stretches along the meridian of the direction, or for a wave along z, along x.
    """
    x, y, z = wave.direction
    ahead = np.array([x, y, z]) / math.hypot(x, y, z)
    longitude = math.atan2(y, x) if x or y else 0.0
    east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
    turn = math.radians(wave.polarisation_deg)
    first = math.cos(turn) * cross(east, ahead) + math.sin(turn) * east
    second = cross(ahead, first)
    plus = np.outer(first, first) - np.outer(second, second)
    crossed = np.outer(first, second) + np.outer(second, first)
    return np.asarray(plus - 1j * wave.ellipticity * crossed, np.complex128)
