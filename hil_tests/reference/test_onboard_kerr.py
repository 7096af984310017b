"""The firmware's Kerr orbits and rays, against the exact model, with which they share no code."""

from decimal import Decimal

import numpy as np
import pytest

from firmware_py.physics.elements import from_elements
from firmware_py.physics.layout import LAG, POSITION, VALUE
from firmware_py.physics.motion import OrbitError
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.spacetime.spacetime import spacetime_of
from firmware_py.physics.world import World
from groundless_sim import api as exact
from protocol.files.constellation import Elements


def kerr(spin, alpha=1.0):
    return spacetime_of(Metric(alpha, spin=spin), 3)


def orbit_of(spin, periapsis, apoapsis, tilt, alpha=1.0):
    elements = Elements(*map(Decimal, (periapsis, apoapsis, 0, 30, 0, tilt, 70)))
    return from_elements(World.ideal(Metric(alpha, spin=spin), 3), 1, elements)


def exact_orbit(spin, periapsis, apoapsis, tilt):
    spacetime = exact.Spacetime.of(alpha=1, c=1, spin=str(spin), digits=20)
    angles = {"periapsis_angle_deg": 30, "inclination_deg": tilt, "node_deg": 70}
    return exact.Orbit.of(spacetime, periapsis, apoapsis, **angles)


def ends(count, highest):
    """From 3.5 α out, and under 150° apart."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 2 * count, 3))
    x /= np.linalg.norm(x, axis=2, keepdims=True)
    x = x[:, np.vecdot(*x) > np.cos(np.radians(150))][:, :count]
    return x * np.exp(rng.uniform(np.log(3.5), np.log(highest), (2, count, 1)))


def times(spacetime, positions):
    return spacetime.light_times(positions, np.zeros(positions.shape[1])).time


@pytest.mark.parametrize(
    ("spin", "periapsis", "apoapsis", "tilt"),
    [
        (0.9, 2.2, 3, 20),
        (0.998, 3.5, 9, 20),
        (0.998, 5, 5, 90),
        (-0.998, 5.5, 18, 10),
        (0.003, 10, 19, 130),
    ],
)
def test_an_orbit_follows_the_exact_one(spin, periapsis, apoapsis, tilt):
    truth, clocks = exact_orbit(spin, periapsis, apoapsis, tilt), np.array([-300.0, 40, 500])
    states = orbit_of(spin, periapsis, apoapsis, tilt).at(clocks)[:, :, VALUE]
    for clock, state in zip(clocks.tolist(), states, strict=True):
        event = truth.at_clock(clock)
        assert state[POSITION] == pytest.approx(list(map(float, event.place)), abs=1e-10)
        assert state[LAG] == pytest.approx(float(event.t - event.clock), abs=1e-10)


def test_an_orbit_against_the_spin_that_would_plunge_is_refused():
    assert orbit_of(0.998, 4, 4, 0).r == 4
    with pytest.raises(OrbitError, match="plunge"):
        orbit_of(0.998, 4, 4, 180)


def test_an_orbits_derivatives_by_the_mass_and_the_spin_are_its_differences():
    orbit, clock, step = orbit_of(0.7, 5, 9, 60), np.array([80.0]), 1e-6

    def state(alpha, spin):
        world = orbit.world.with_metric(Metric(alpha, spin=spin))
        return type(orbit)(world, 0, 0, orbit.position, orbit.velocity).at(clock)[0, :, VALUE]

    by_mass = state(1 - step, 0.7) - state(1 + step, 0.7)
    by_spin = state(1, 0.7 + step) - state(1, 0.7 - step)
    stated = orbit.at(clock)[0][:, orbit.world.field_columns]
    assert stated == pytest.approx(np.column_stack([by_mass, by_spin]) / (2 * step), abs=1e-6)


@pytest.mark.parametrize("spin", [0.998, -0.998])
def test_a_ray_takes_as_long_as_the_exact_one(spin):
    sender, receiver = exact_orbit(spin, 5.5, 9, 20), exact_orbit(spin, 6, 30, 90)
    for clock in (0, 60, 150):
        arrival = receiver.at_clock(clock)
        emission = exact.first_image(sender, arrival).event
        positions = np.array([[list(map(float, each.place))] for each in (emission, arrival)])
        assert times(kerr(spin), positions) == pytest.approx(
            float(arrival.t - emission.t), abs=1e-11
        )


def test_with_a_spin_of_zero_every_ray_is_the_spherical_one():
    positions = ends(200, 3000)
    assert times(kerr(0.0), positions) == pytest.approx(times(kerr(None), positions), rel=1e-13)


@pytest.mark.parametrize("spin", [0.003, 0.998])
def test_every_ray_is_found_and_is_the_way_back_under_the_opposite_spin(spin):
    positions = ends(300, 3000)
    back = times(kerr(-spin), positions[::-1].copy())
    assert times(kerr(spin), positions) == pytest.approx(back, rel=1e-13)


@pytest.mark.parametrize("spin", [0.003, -0.998])
def test_a_rays_derivatives_show_no_turn_about_the_axis(spin):
    positions = ends(300, 40)
    slopes = kerr(spin).light_times(positions, np.zeros(300)).by_position
    assert np.abs(np.cross(positions, slopes).sum(axis=0)[:, 2]).max() < 1e-11


def test_a_rays_derivatives_are_its_differences():
    positions, step = ends(40, 40), 1e-5
    flights = kerr(0.9).light_times(positions, np.zeros(40))
    nudges = step * np.random.default_rng(1).normal(size=positions.shape)
    moved = times(kerr(0.9), positions + nudges) - times(kerr(0.9), positions - nudges)
    by_mass = times(kerr(0.9, 1 - step), positions) - times(kerr(0.9, 1 + step), positions)
    by_spin = times(kerr(0.9 + step), positions) - times(kerr(0.9 - step), positions)
    assert (flights.by_position * nudges).sum(axis=(0, 2)) == pytest.approx(moved / 2, abs=1e-12)
    assert pytest.approx(np.array([by_mass, by_spin]) / (2 * step), abs=1e-7) == flights.by_field.T
