"""Each satellite's true radio: where its antenna is, what it sees, and how late it is.

Signals are traced between centres of mass. A radio's end of one is a small change to that flight.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import ANTENNA, RECEIVE_DELAY, SEND_DELAY
from groundless_sim.world.attitude import Pose, pose_of
from groundless_sim.world.forces.sky import Sky
from groundless_sim.world.metric import Array
from groundless_sim.world.radio_errors import Drift, Pattern
from groundless_sim.world.streams import Purpose, stream
from groundless_sim.world.vectors import angle_between, dot, norm, unit
from groundless_sim.world.worldline import Worldline
from protocol.files.constellation import StateVector

# A plan keeps this far inside a field of view, in radians: the other end moves while light flies.
_AIMING_MARGIN = 1e-3


class End(NamedTuple):
    """For each signal: what this end adds to its time of flight, and its angle from the axis."""

    delay: Array
    angle: Array


class Transceiver:
    """One with no direction, at the centre of mass. A side is `SEND_DELAY` or `RECEIVE_DELAY`."""

    view = math.pi

    def __init__(self, scenario: Scenario, satellite: int, seed: int) -> None:
        self._true = true = scenario.true_links(satellite)
        self._faults = [fault for fault in scenario.faults if fault.satellite == satellite]
        self._constants = {
            RECEIVE_DELAY: stream(seed, Purpose.DELAY, satellite).normal(0, true.delay),
            SEND_DELAY: stream(seed, Purpose.SEND_DELAY, satellite).normal(0, true.send_delay),
        }

    def end(self, side: str, times: Array, others: Array) -> End:
        """`others` are the positions of the signals' other ends."""
        return End(self._steady(side, times), np.zeros(len(times)))

    def departure(self, time: float, directions: Array) -> tuple[Array, Array]:
        """The antenna from the centre of mass, and how late signals leave it in some directions."""
        return np.zeros(3), self._steady(SEND_DELAY, np.array([time]))

    def can_aim_at(self, times: Array, places: Array) -> NDArray[np.bool_]:
        """`places` are by coordinate, body and time, and the answer by body and time."""
        return np.ones(places.shape[1:], np.bool_)

    def noise(self, angles: Array) -> Array:
        """The σ of its stamps. Past the last row it stays that row's."""
        degrees, sigmas = np.transpose(self._true.noise_by_angle or [(0.0, self._true.noise)])
        return np.asarray(np.interp(np.degrees(angles), degrees, sigmas))

    def _steady(self, side: str, times: Array) -> Array:
        delay = np.full(len(times), self._constants[side])
        for fault in self._faults:
            if fault.kind == side:
                during = (fault.start <= times) & (times < fault.end)
                delay += during * (fault.size + fault.rate * (times - fault.start))
        return delay


class _Mounted(Transceiver):
    """One with an antenna, which turns with its satellite."""

    def __init__(
        self, scenario: Scenario, satellite: int, seed: int, worldline: Worldline, sky: Sky
    ) -> None:
        super().__init__(scenario, satellite, seed)
        told = scenario.satellites[satellite]
        assert isinstance(told, StateVector)
        self.view, self._c = (
            math.radians(scenario.field_of_view(satellite)),
            float(scenario.field.c),
        )
        self._pose = partial(pose_of, worldline, told.attitude, sky)
        self._axis = unit(np.array(told.antenna_axis)[:, None])
        random = stream(seed, Purpose.RADIO, satellite)
        self._mount = random.normal(told.antenna, self._true.antenna_error)[:, None]
        self._drifts = {side: Drift(random) for side in (SEND_DELAY, RECEIVE_DELAY)}
        # An antenna is reciprocal, so one pattern serves both ways.
        self._pattern = Pattern(random, self._axis)

    def end(self, side: str, times: Array, others: Array) -> End:
        pose = self._pose(times)
        line = pose.to_own(others - pose.position)
        further = norm(line - self._antenna(times)) - norm(line)
        delay = self._delay(side, times, pose, unit(line)) + further / self._c
        return End(delay, angle_between(line, self._axis))

    def departure(self, time: float, directions: Array) -> tuple[Array, Array]:
        pose = self._pose(times := np.array([time]))
        delays = self._delay(SEND_DELAY, times, pose, pose.to_own(directions))
        return pose.from_own(self._antenna(times))[:, 0], delays

    def can_aim_at(self, times: Array, places: Array) -> NDArray[np.bool_]:
        if self.view >= math.pi:
            return super().can_aim_at(times, places)
        pose = self._pose(times)
        lines, axis = places - pose.position[:, None], pose.from_own(self._axis)[:, None]
        return dot(lines, axis) > norm(lines) * math.cos(max(self.view - _AIMING_MARGIN, 0))

    def _antenna(self, times: Array) -> Array:
        antenna: Array = self._mount
        for fault in self._faults:
            if fault.kind == ANTENNA:
                during = (fault.start <= times) & (times < fault.end)
                antenna = antenna + np.outer(fault.offset, during)
        return antenna

    def _delay(self, side: str, times: Array, pose: Pose, directions: Array) -> Array:
        drift = self._true.delay_drift * self._drifts[side](times, pose.to_own(pose.sunward))
        pattern = self._true.delay_by_direction * self._pattern(directions)
        return self._steady(side, times) + drift + pattern


def fit_out(
    scenario: Scenario, seed: int, sky: Sky | None, worldlines: Mapping[int, Worldline]
) -> dict[int, Transceiver]:
    return {
        who: _Mounted(scenario, who, seed, worldlines[who], sky)
        if sky and _attitude_matters(scenario, who)
        else Transceiver(scenario, who, seed)
        for who in scenario.satellites
    }


def _attitude_matters(scenario: Scenario, satellite: int) -> bool:
    told, true = scenario.satellites[satellite], scenario.true_links(satellite)
    return (
        (isinstance(told, StateVector) and any(told.antenna))
        or any((true.antenna_error, true.delay_drift, true.delay_by_direction, true.noise_by_angle))
        or scenario.field_of_view(satellite) < 180
        or any((fault.kind, fault.satellite) == (ANTENNA, satellite) for fault in scenario.faults)
    )
