"""What a radio adds to the true reading of an arrival: noise, its delay, and the link's faults."""

import math
from functools import cache, partial

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.metric import Array
from groundless_sim.world.streams import Purpose, link_stream, stream


def receive_delay(scenario: Scenario, seed: int, satellite: int) -> float:
    return float(stream(seed, Purpose.DELAY, satellite).normal(0, scenario.true_delay))


class Stamps:
    """Each link has its own stream of noise, which no fault of a link disturbs."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._stream = scenario, cache(partial(link_stream, seed))
        self._delays = {who: receive_delay(scenario, seed, who) for who in scenario.satellites}
        self._spent_outliers: set[tuple[int, ...]] = set()

    def errors(self, sender: int, receiver: int, image: int, times: Array) -> Array:
        """For the link's next signals, which are sent at `times`. NaN for one that is lost."""
        scenario, link = self._scenario, (sender, receiver, image)
        errors = self._stream(*link, 0).normal(0, scenario.true_noise, len(times))
        errors += self._delays.get(receiver, 0.0)
        for number, fault in enumerate(scenario.faults, 1):
            if not fault.hits_link(sender, receiver):
                continue
            during = (fault.start <= times) & (times < fault.end)
            if fault.kind == "outlier":
                following = int(np.searchsorted(times, fault.start))
                if following < len(times) and (*link, number) not in self._spent_outliers:
                    self._spent_outliers.add((*link, number))
                    errors[following] += fault.size
            elif fault.kind == "outliers":
                draws = self._stream(*link, number).uniform(-1, 1, len(times))
                errors += fault.size * np.sign(draws) * (during & (abs(draws) < fault.probability))
            else:
                errors[during] += math.nan if fault.kind == "lost_link" else fault.size
        return errors
