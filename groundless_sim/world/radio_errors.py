"""How a radio's delays vary: over hours, with the Sun, and with direction. Each has a σ of 1.

The firmware takes a drift for a Gauss-Markov process, and a pattern for five low harmonics. These
are sums of random waves instead, so that its model of them is never exact.
"""

import math

import numpy as np

from groundless_sim.world.metric import Array

_WAVES = 12
_FEWEST_HOURS, _MOST_HOURS = 2.0, 24.0  # The periods of a drift's waves.
# The share of a drift's variance that follows the Sun's direction, as warmth does.
_SUNS_SHARE = 0.5
# The σ of each component of a pattern's wave vectors. Directions 30° apart correlate by 0.6.
_RIPPLE = 2.0


class Drift:
    def __init__(self, random: np.random.Generator) -> None:
        hours = np.exp(random.uniform(math.log(_FEWEST_HOURS), math.log(_MOST_HOURS), (_WAVES, 1)))
        self._rates = math.tau / (3600 * hours)
        self._phases = random.uniform(0, math.tau, (_WAVES, 1))
        self._warmed = random.normal(0, math.sqrt(_SUNS_SHARE), 3)

    def __call__(self, times: Array, sunward: Array) -> Array:
        """`sunward` is the Sun's direction in the satellite's own axes."""
        slow = _waves(self._rates * times + self._phases)
        return math.sqrt(1 - _SUNS_SHARE) * slow + self._warmed @ sunward


class Pattern:
    """It is 0 along the antenna's `axis`, where the constant delays are calibrated.

    Its σ grows to 0.8 at 45° from there, and then levels off.
    """

    def __init__(self, random: np.random.Generator, axis: Array) -> None:
        self._vectors = random.normal(0, _RIPPLE, (_WAVES, 3))
        self._phases = random.uniform(0, math.tau, (_WAVES, 1))
        self._on_axis = _waves(self._vectors @ axis + self._phases)

    def __call__(self, directions: Array) -> Array:
        return (_waves(self._vectors @ directions + self._phases) - self._on_axis) / math.sqrt(2)


def _waves(phases: Array) -> Array:
    total: Array = np.cos(phases).sum(axis=0) * math.sqrt(2 / _WAVES)
    return total
