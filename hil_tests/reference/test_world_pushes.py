"""Disturbed worldlines against an independent integration: Christoffel symbols, in proper time."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.world.world import World
from hil_tests.support.scenarios import altered, orbits
from protocol.readings import to_reading, to_seconds

LOW, HIGH, END = 5.0, 12.0, 400.0
SATELLITES = orbits((LOW, HIGH, 0, 0, 0), (20, 28, 10, 210, -1), (31, 40, -10, 135, -3))


def boost(velocity):
    """The Lorentz matrix that takes (1, 0, 0, 0) to a unit four-velocity."""
    matrix = np.eye(4)
    matrix[0], matrix[1:, 0] = velocity, velocity[1:]
    matrix[1:, 1:] += np.outer(velocity[1:], velocity[1:]) / (1 + velocity[0])
    return matrix


class Probe:
    """t, r, longitude and latitude, and their derivatives by τ, with α = c = 1 to begin with."""

    def __init__(self):
        self.alpha, self.tau = 1.0, 0.0
        semi_latus, e = 2 * LOW * HIGH / (LOW + HIGH), (HIGH - LOW) / (HIGH + LOW)
        momentum = semi_latus / math.sqrt(2 * semi_latus - 3 - e**2)
        self.state = np.array([0, LOW, 0, 0, 0, 0, momentum / LOW**2, 0])
        self.set_alpha(1.0)

    def set_alpha(self, alpha):
        _, r, _, latitude, _, dr, east, north = self.state
        self.alpha, a = alpha, 1 - alpha / r
        turning = math.hypot(east * math.cos(latitude), north)
        self.state[4] = math.sqrt((1 + dr**2 / a + (r * turning) ** 2) / a)

    def from_rest_frame(self, state, vector):
        r = state[1]
        a = 1 - self.alpha / r
        scales = np.array([math.sqrt(a), 1 / math.sqrt(a), r * math.cos(state[3]), r])
        velocity = scales * state[4:]
        track = complex(*vector[2:]) * complex(*velocity[2:]) / math.hypot(*velocity[2:])
        return boost(velocity) @ [*vector[:2], track.real, track.imag] / scales

    def kick(self, radial, along, across=0):
        size = math.hypot(radial, along, across)
        moving = [math.cosh(size), *(math.sinh(size) / size * np.array([radial, along, across]))]
        self.state[4:] = self.from_rest_frame(self.state, moving)

    def fly_to(self, time, push=(0, 0, 0)):
        def rates(_, state):
            _, r, _, latitude, dt, dr, east, north = state
            cos, sin = math.cos(latitude), math.sin(latitude)
            a, slope = 1 - self.alpha / r, self.alpha / r**2
            free = (
                -slope / a * dt * dr,
                -a * slope / 2 * dt**2
                + slope / (2 * a) * dr**2
                + a * r * ((east * cos) ** 2 + north**2),
                -2 * dr * east / r + 2 * sin / cos * east * north,
                -2 * dr * north / r - sin * cos * east**2,
            )
            return [dt, dr, east, north, *(free + self.from_rest_frame(state, [0, *push]))]

        def arrived(_, state):
            return state[0] - time

        arrived.terminal = True
        span = (self.tau, self.tau + END)
        path = solve_ivp(rates, span, self.state, "DOP853", events=arrived, rtol=3e-14, atol=1e-15)
        self.tau, self.state = path.t[-1], path.y[:, -1]


def assert_same_end(probe, *faults, clock_gain=0.0):
    probe.fly_to(END)
    name = "tilted-hole" if any(fault.cross_track for fault in faults) else "black-hole"
    world = World(altered(name, *faults, satellites=SATELLITES, duration=END))
    event = world.truth(0, to_reading(probe.tau + clock_gain))
    assert to_seconds(event.t) == pytest.approx(END, abs=1e-9)
    assert event.r == pytest.approx(probe.state[1], abs=1e-9)
    assert math.remainder(event.theta - probe.state[2], math.tau) == pytest.approx(0, abs=1e-10)
    assert event.z / event.r == pytest.approx(math.sin(probe.state[3]), abs=1e-10)


@pytest.mark.parametrize(
    "push", [(2e-4, 0, 0), (0, 2e-4, 0), (-3e-4, 1e-4, 0), (0, 0, 3e-3), (2e-4, 1e-4, -1e-3)]
)
def test_a_burn_bends_the_worldline_and_its_proper_time(push):
    probe = Probe()
    probe.fly_to(30)
    probe.fly_to(130, push)
    assert_same_end(
        probe, Fault("push", 30, 130, 0, radial=push[0], along_track=push[1], cross_track=push[2])
    )


def test_a_steady_push_and_a_burn_add_up():
    probe = Probe()
    probe.fly_to(100, (0, 1e-5, 0))
    probe.fly_to(150, (2e-4, 1e-5, 0))
    probe.fly_to(END - 1e-6, (0, 1e-5, 0))
    steady = Fault("push", 0, satellite=0, along_track=1e-5)
    assert_same_end(probe, steady, Fault("push", 100, 150, 0, radial=2e-4))


@pytest.mark.parametrize("across", [0, 0.04])
def test_an_impulse_is_a_boost(across):
    probe = Probe()
    probe.fly_to(50)
    probe.kick(-0.02, 0.03, across)
    assert_same_end(
        probe, Fault("impulse", 50, 50, 0, radial=-0.02, along_track=0.03, cross_track=across)
    )


def test_a_passing_change_of_the_field_keeps_position_climb_and_angular_momentum():
    probe = Probe()
    probe.fly_to(70)
    probe.set_alpha(0.98)
    probe.fly_to(200)
    probe.set_alpha(1.0)
    assert_same_end(probe, Fault("field", 70, 200, size=-0.02))


def test_clock_faults_move_the_readings_and_leave_the_path():
    probe = Probe()
    probe.fly_to(60)
    before = probe.tau
    probe.fly_to(160)
    gain = 1e-3 * (probe.tau - before) - 0.25
    faults = Fault("clock_rate", 60, 160, 0, size=1e-3), Fault("clock_step", 90, 90, 0, size=-0.25)
    assert_same_end(probe, *faults, clock_gain=gain)
