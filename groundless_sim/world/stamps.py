"""What is added to the true reading of an arrival: both radios' errors, noise, and faults."""

import math
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import RECEIVE_DELAY, SEND_DELAY
from groundless_sim.world.metric import Array
from groundless_sim.world.streams import Purpose, link_stream, stream
from groundless_sim.world.transceivers import Transceiver

_BIASES_KEPT = 8192


class Passages(NamedTuple):
    """Signals from one centre of mass to another, by column. Those of a link are in order."""

    senders: NDArray[np.intp]
    receivers: NDArray[np.intp]
    images: NDArray[np.intp]
    departures: Array
    arrivals: Array
    sources: Array
    targets: Array


class Stamps:
    """Each link has its own stream of noise, which no fault of a link disturbs.

    A user's stamps have the sender's errors and plain noise, and none is lost or out of view.
    """

    def __init__(self, scenario: Scenario, seed: int, radios: Mapping[int, Transceiver]) -> None:
        self._scenario, self._seed, self._radios = scenario, seed, radios
        self._noise_stream = cache(partial(link_stream, seed))
        self._stream = cache(partial(stream, seed))
        self._pair_draws = lru_cache(maxsize=_BIASES_KEPT)(self._draw_for_pair)
        self._spent_outliers: set[tuple[int, ...]] = set()

    def errors(self, signals: Passages) -> Array:
        """For the next signals of some links. NaN for one that is not heard."""
        errors, sigmas = self._of_radios(signals)
        for link, own in alike(signals.senders, signals.receivers, signals.images):
            sender, receiver, _ = link
            times, noise = (
                signals.departures[own],
                self._noise_stream(*link, 0).normal(0, sigmas[own]),
            )
            if receiver in self._radios:
                noise = self._roughened(link, noise) + self._pair_bias(sender, receiver, times)
            errors[own] = self._with_faults(link, times, noise + errors[own])
        return errors

    def _of_radios(self, signals: Passages) -> tuple[Array, Array]:
        """Both ends' delays, and the σ of the noise."""
        count, to_user = len(signals.senders), signals.receivers < 0
        delays, sigmas = np.zeros(count), np.full(count, self._scenario.true_noise)
        for (who,), own in alike(signals.senders):
            radio = self._radios[who]
            end = radio.end(SEND_DELAY, signals.departures[own], signals.targets[:, own])
            delays[own] = np.where(to_user[own] | (end.angle <= radio.view), end.delay, math.nan)
        for (who,), own in alike(signals.receivers):
            if who in self._radios:
                radio = self._radios[who]
                end = radio.end(RECEIVE_DELAY, signals.arrivals[own], signals.sources[:, own])
                delays[own] += np.where(end.angle <= radio.view, end.delay, math.nan)
                sigmas[own] = radio.noise(end.angle)
        return delays, sigmas

    def _roughened(self, link: tuple[int, ...], noise: Array) -> Array:
        """Heavy tails are Student's, at the same variance."""
        if freedom := self._scenario.truth.noise_freedom:
            squares = self._stream(Purpose.TAILS, *link).chisquare(freedom, len(noise))
            noise *= np.sqrt((freedom - 2) / squares)
        if loss := self._scenario.hearing.loss:
            noise[self._stream(Purpose.LOSS, *link).random(len(noise)) < loss] = math.nan
        return noise

    def _pair_bias(self, sender: int, receiver: int, times: Array) -> Array | float:
        """The same both ways. Each pair jumps at its own times."""
        truth, pair = self._scenario.truth, sorted((sender, receiver))
        if not truth.pair_bias:
            return 0.0
        chance, phase, _ = self._pair_draws(*pair)
        if chance >= truth.biased_pairs:
            return 0.0
        spells = np.floor(times / truth.pair_bias_duration + phase).astype(int).tolist()
        return np.array([truth.pair_bias * self._pair_draws(*pair, each)[2] for each in spells])

    def _draw_for_pair(self, *numbers: int) -> tuple[float, float, float]:
        random = stream(self._seed, Purpose.PAIR, *numbers)
        return random.random(), random.random(), random.normal()

    def _with_faults(self, link: tuple[int, ...], times: Array, errors: Array) -> Array:
        is_heard = ~np.isnan(errors)
        for number, fault in enumerate(self._scenario.faults, 1):
            if not fault.hits_link(*link[:2]):
                continue
            during = (fault.start <= times) & (times < fault.end)
            if fault.kind == "outlier":
                following = np.flatnonzero((fault.start <= times) & is_heard)
                if len(following) and (*link, number) not in self._spent_outliers:
                    self._spent_outliers.add((*link, number))
                    errors[following[0]] += fault.size
            elif fault.kind == "outliers":
                draws = self._noise_stream(*link, number).uniform(-1, 1, len(times))
                errors += fault.size * np.sign(draws) * (during & (abs(draws) < fault.probability))
            else:
                errors[during] += math.nan if fault.kind == "lost_link" else fault.size
        return errors


def alike(*columns: NDArray[np.intp]) -> Iterator[tuple[tuple[int, ...], NDArray[np.intp]]]:
    """Each combination of the columns' values, and the places that hold it, in order."""
    keys = np.array(columns)
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
    for places in np.split(order, starts) if len(order) else ():
        yield tuple(keys[:, places[0]].tolist()), places
