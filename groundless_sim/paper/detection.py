"""The paper's open question: how long must one watch to detect λ in A = 1 - α/r + λr²?"""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import cache

from groundless_sim.formats.scenario import Scenario
from groundless_sim.paper.limits import Information, Watch, longest_window
from groundless_sim.paper.parameters import ALPHA, TERM

SIGMAS_TO_DETECT = 5
# -Λ/3 in m⁻², with Λ = 1.1e-52 m⁻².
COSMOLOGICAL_LAMBDA = -3.7e-53

# Over many orbits λ shows at best as a steady drift, whose σ falls as the window to this power.
_DRIFT_POWER = -1.5
_RUNG_RATIO, _BISECTIONS = 30, 4


class Detector:
    """All orbits, the clock offsets and α are fitted with λ. Nothing else disturbs the orbits."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.windows = [scenario.fit.lookback]
        while (window := self.windows[-1] * _RUNG_RATIO) <= longest_window(scenario):
            self.windows.append(window)
        self.sigma: Callable[[float], float] = cache(self._sigma)

    def window_for(self, value: float) -> float:
        """Past the last of the `windows`, it is only a lower limit."""
        wanted, high = abs(value) / SIGMAS_TO_DETECT, self.windows[-1]
        if self.sigma(high) > wanted:
            return high * math.pow(wanted / self.sigma(high), 1 / _DRIFT_POWER)
        while self.sigma(low := high / _RUNG_RATIO) <= wanted:
            high = low
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.sigma(middle) <= wanted else (middle, high)
        # Between two windows this close, σ is a power law.
        share = math.log(wanted / self.sigma(high)) / math.log(self.sigma(low) / self.sigma(high))
        return high * math.pow(low / high, share)

    def _sigma(self, window: float) -> float:
        scenario = self._scenario
        field = replace(scenario.field, term_k=Decimal(0), term_n=2)
        watch = Watch(scenario.noise, scenario.period, window, float(scenario.start) + window)
        return Information(field, scenario.elements, watch, [ALPHA, TERM]).field_sigma(TERM)
