"""A wave's tide against geodesics in transverse-traceless coordinates, where there is no tide."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from groundless_sim.formats.scenario_faults import Fault, fault_text, read_fault
from groundless_sim.rig.plan import faults_of
from groundless_sim.world.world import World
from hil_tests.support.scenarios import altered, real_earth
from protocol.errors import InputError
from protocol.files.toml import parse_toml

GM, STRAIN, END = 3.986e14, 2e-7, 1500.0
WAVE = Fault("wave", 100, 1100, size=STRAIN, period=300)
PLUS, CROSS = np.diag([1.0, -1, 0]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]])


def turn(axis, degrees):
    return expm(np.cross(np.eye(3), np.eye(3)[axis] * math.radians(degrees)))


def moved_by(wave, axes, position, velocity, times):
    """d/dt((1 + h) dy/dt) is the centre's pull, and the proper position is x = (1 + h/2) y."""

    def h(time):
        s, duration = time - (wave.start + wave.end) / 2, wave.end - wave.start
        envelope = math.cos(math.pi * s / duration) ** 4 * (wave.start < time < wave.end)
        phase = math.tau * s / wave.period
        shape = math.cos(phase) * PLUS + wave.ellipticity * math.sin(phase) * CROSS
        return wave.size * envelope * axes @ shape @ axes.T

    def path(h):
        def rates(time, state):
            stretch = np.eye(3) + h(time) / 2
            x = stretch @ state[:3]
            pull = -GM * x / np.linalg.norm(x) ** 3
            return [*np.linalg.solve(stretch @ stretch, state[3:]), *stretch @ pull]

        start = [*position, *velocity]
        ys = solve_ivp(rates, (0, END), start, "DOP853", times, rtol=1e-13, max_step=10).y[:3]
        return np.array([y + h(time) @ y / 2 for time, y in zip(times, ys.T, strict=True)]).T

    return path(h) - path(lambda _: np.zeros((3, 3)))


# From the pole by 60°, round it by 40°, and about itself by 25°.
OBLIQUE = turn(2, 40) @ turn(1, 60) @ turn(2, 25)
SLANTED = replace(WAVE, direction=tuple(3 * OBLIQUE[:, 2]), polarisation_deg=25, ellipticity=-0.6)


@pytest.mark.parametrize(
    ("scenario", "wave", "axes", "within"),
    [
        (altered("earth"), replace(WAVE, polarisation_deg=45), turn(2, 45), 1e-5),
        (altered("earth"), replace(WAVE, direction=(1, 0, 0)), turn(1, 90), 1e-5),
        (altered("tilted"), SLANTED, OBLIQUE, 1e-5),
        (altered("tilted", field={"spin": 0.5}), SLANTED, OBLIQUE, 1e-5),
        (real_earth(satellites=(0, 8, 16)), SLANTED, OBLIQUE, 1e-4),
    ],
    ids=["across the plane", "along the plane", "3+1", "with a spin", "real Earth"],
)
def test_a_wave_moves_an_orbit_as_its_own_geodesics_do(scenario, wave, axes, within):
    calm, shaken = (World(replace(scenario, faults=f, duration=END)) for f in ((), (wave,)))
    times, start = np.linspace(0, END, 31), np.zeros(1)
    state = calm.track(0, start)[:, 0], calm.velocity(0, start)[:, 0]
    expected = moved_by(wave, axes, *state, times)
    moved = shaken.track(0, times) - calm.track(0, times)
    assert np.abs(expected).max() > 0.1
    assert moved == pytest.approx(expected, abs=within * np.abs(expected).max())


@pytest.mark.parametrize(
    ("waves", "duration", "peak"),
    [
        ((), END, 0),
        ((SLANTED,), END, STRAIN),
        ((WAVE, replace(WAVE, polarisation_deg=45)), END, math.sqrt(2) * STRAIN),
        ((replace(WAVE, ellipticity=1),), 350, STRAIN / 4),
    ],
    ids=["none", "one", "both polarisations at once", "cut off a quarter of the way"],
)
def test_the_world_states_the_peak_strain_of_its_flight(waves, duration, peak):
    world = World(altered("tilted", *waves, duration=duration))
    assert world.peak_strain() == pytest.approx(peak, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("name", "wave", "cause"),
    [
        ("galileo", replace(WAVE, period=30), "too short for the model.* over 31 s"),
        ("tilted-hole", WAVE, "needs a weak field"),
        ("earth", SLANTED, "out of their plane"),
        ("month", replace(WAVE, end=1e6), "3333 cycles, past the limit of 2,000"),
    ],
)
def test_a_wave_that_the_model_does_not_hold_for_is_refused(name, wave, cause):
    with pytest.raises(InputError, match=f"the wave at 100: .*{cause}"):
        World(altered(name, wave))


def read(text):
    return read_fault(parse_toml(text, "file").tables("fault")[0], ())


def test_a_wave_is_written_read_back_and_told():
    assert read(fault_text(SLANTED)) == SLANTED
    (told,) = faults_of(altered("tilted", SLANTED))
    assert told["text"].endswith("with a peak strain of 2e-07 and a period of 300 s")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"end": math.inf}, "duration"),
        ({"end": 399}, "duration: must be at least the wave's period"),
        ({"direction": (0, 0, 0)}, "direction: needs a length"),
        ({"size": 0.01}, "strain"),
        ({"ellipticity": 2}, "ellipticity"),
    ],
)
def test_a_wave_with_a_bad_key_is_refused_by_its_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        read(fault_text(replace(WAVE, **changes)))
