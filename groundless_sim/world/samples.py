"""What a user's radio measures: the reading that is arriving from each satellite, and its rate."""

import math
from collections.abc import Mapping
from functools import cache, partial
from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import ABSENCES, DELAY, SEND_DELAY
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.rotation import Rotation
from groundless_sim.world.signals import seen
from groundless_sim.world.streams import Purpose, stream
from groundless_sim.world.transceivers import Transceiver
from groundless_sim.world.vectors import dot, norm
from groundless_sim.world.weather import Weather
from groundless_sim.world.worldline import Worldline
from protocol.readings import PER_SECOND, to_reading, to_seconds
from protocol.wire.messages import MAX_RECEPTIONS, Reception, Sample

# In periods: half the step of the difference that gives a rate, and the time over which a radio
# would have to compare two readings to know the rate as well as it does.
_RATE_STEP, _RATE_TIME = 1e-3, 1 / 6
# Towards the horizon the noise grows as 1/√sin(elevation), until the sine is this.
_LOWEST_SINE = 0.05


class Sampling(NamedTuple):
    time: float
    user: int
    sample: Sample


class _Outlook(NamedTuple):
    """The user at some times. `zenith`, `latitude` and `height` mean something on the Earth."""

    times: Array
    position: Array
    lag: Array
    zenith: Array
    latitude: Array
    height: Array


class Sampler:
    """One user's radio. It samples at the middle of each interval of the user's own clock."""

    def __init__(
        self,
        scenario: Scenario,
        user: int,
        worldlines: Mapping[int, Worldline],
        radios: Mapping[int, Transceiver],
        seed: int,
        rotation: Rotation | None,
    ) -> None:
        self._rotation, self._senders = rotation, radios
        self._scenario, self._user, self._worldlines = scenario, user, worldlines
        self._own, radio = worldlines[user], scenario.radio(user)
        self.interval = radio.sample_interval or scenario.period
        self._noise = scenario.true_noise if radio.noise is None else radio.noise
        self._weather = Weather(stream(seed, Purpose.WEATHER, user))
        self._stream = cache(partial(stream, seed, Purpose.SAMPLES, user))
        self._next = 0

    def until(self, end: float, metric: Metric) -> list[Sampling]:
        """Those since the last call."""
        interval = to_reading(str(self.interval))
        stop = max(math.ceil(self._own.count_at(end) / self.interval - 0.5), self._next)
        exact = [index * interval + interval // 2 for index in range(self._next, stop)]
        self._next = stop
        if not exact:
            return []
        counts = np.array([to_seconds(count) for count in exact])
        place, shown = self._own.when(counts)
        times, step = counts + place.lag, _RATE_STEP * self._scenario.period
        outlook = self._outlook(np.concatenate([times - step, times, times + step]))
        lag_before, _, lag_after = outlook.lag.reshape(3, -1)

        receptions: list[list[Reception]] = [[] for _ in exact]
        for satellite in self._scenario.satellites:
            gains, sigmas, heard = self._signal(satellite, outlook, metric)
            (before, gain, after), sigma = gains.reshape(3, -1), sigmas.reshape(3, -1)[1]
            draws = sigma * self._stream(satellite).normal(size=(len(exact), 2)).T
            gain += draws[0] - self._delay(satellite, times)
            rate = (after - before) / (2 * step - lag_after + lag_before)
            rate += draws[1] / (_RATE_TIME * self._scenario.period)
            epoch = self._worldlines[satellite].epoch
            for index in np.flatnonzero(heard.reshape(3, -1).all(axis=0)).tolist():
                reading = epoch + exact[index] + round(gain[index] * PER_SECOND)
                reception = Reception(satellite, reading, float(sigma[index]), float(rate[index]))
                receptions[index].append(reception)
        return [
            Sampling(
                float(times[k]), self._user, Sample(self._own.epoch + n, _tracked(receptions[k]))
            )
            for k, n in enumerate(exact)
            if shown[k]
        ]

    def _outlook(self, times: Array) -> _Outlook:
        position, lag, _ = self._own.at(times)
        if not (self._rotation and self._own.grounded):
            return _Outlook(times, position, lag, position, times, times)
        matrices = self._rotation.to_terrestrial(times)
        fixed = np.einsum("nij,jn->ni", matrices, position)
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, fixed)
        zenith = np.einsum("nij,ni->jn", matrices, erfa.s2c(longitude, latitude))
        return _Outlook(times, position, lag, zenith, latitude, height)

    def _signal(
        self, satellite: int, outlook: _Outlook, metric: Metric
    ) -> tuple[Array, Array, NDArray[np.bool_]]:
        """The arriving count less the user's, its σ, and whether it arrives at all."""
        sender, times = self._worldlines[satellite], outlook.times
        flight, lag, hidden = seen(metric, times, outlook.position, sender, self._own.grounded)
        gain, sigma = outlook.lag - flight - lag, np.full(len(times), self._noise)
        gain -= self._senders[satellite].end(SEND_DELAY, times - flight, outlook.position).delay
        if self._own.grounded:
            ray = sender.at(times - flight).position - outlook.position
            sine = dot(ray, outlook.zenith) / norm(ray)
            gain -= self._weather.delay(times, outlook.latitude, outlook.height, sine) / metric.c
            sigma /= np.sqrt(np.maximum(sine, _LOWEST_SINE))
        for fault in self._scenario.faults:
            if fault.kind in ABSENCES and fault.satellite == satellite:
                hidden |= (fault.start <= times - flight) & (times - flight < fault.end)
        return gain, sigma, ~hidden

    def _delay(self, satellite: int, times: Array) -> Array:
        delay = np.zeros(len(times))
        for fault in self._scenario.faults:
            if (fault.kind, fault.satellite) == (DELAY, satellite):
                delay[(fault.start <= times) & (times < fault.end)] += fault.size
        return delay


def _tracked(arriving: list[Reception]) -> tuple[Reception, ...]:
    """A radio has only so many channels, and gives them to the clearest signals."""
    if len(arriving) > MAX_RECEPTIONS:
        arriving = sorted(arriving, key=lambda each: each.noise)[:MAX_RECEPTIONS]
    return tuple(arriving)
