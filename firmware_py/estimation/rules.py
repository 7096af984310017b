"""The thresholds and times that follow from the configuration and the signal period."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

from firmware_py.estimation.model import Model
from firmware_py.estimation.parameters import TRUST
from protocol.files.config import Config

_SI_LIGHT_SPEED = 299792458
_OWN_UNITS = {"m": "length units", "s": "time units"}
_SI_SLOWEST_PACE = 4 * 3600
# A body this many α across hides every ray that goes the long way round.
_HIDES_SECOND_IMAGES = 100
# The monitor's work grows as the cube of the satellites, so past this many its grid is coarser.
_MOST_IN_FULL = 12
# With this many, the links of one satellite can fail while plenty of others vouch for the rest.
_FEWEST_TO_SERVE_ON = 6


@dataclass(frozen=True)
class Rules:
    """`relay_latency` is how long a link may take to reach every satellite by relay."""

    config: Config
    period: float
    relay_latency: float = 0.0

    @cached_property
    def c(self) -> float:
        return float(self.config.field.c)

    @cached_property
    def surface_radius(self) -> float:
        return float(self.config.field.surface_radius)

    @property
    def is_in_si(self) -> bool:
        return self.c == _SI_LIGHT_SPEED

    def in_units(self, value: float, unit: str) -> str:
        """For a message. Away from SI, the units are whatever the configuration's are."""
        return f"{value:.3g} {unit if self.is_in_si else _OWN_UNITS[unit]}"

    @property
    def noise(self) -> float:
        return self.config.links.noise

    @property
    def lookback(self) -> float:
        return self.config.fit.lookback

    @cached_property
    def _pace(self) -> float:
        """Waits are shares of the lookback, but a long one must not make people wait longer."""
        return min(self.lookback, _SI_SLOWEST_PACE if self.is_in_si else math.inf)

    @cached_property
    def refit_interval(self) -> float:
        return max(self.lookback / 8, 8 * self.period)

    @property
    def relinearisation_interval(self) -> float:
        """How long the orbits serve before they are integrated afresh."""
        return 2 * self.refit_interval

    @cached_property
    def datum_interval(self) -> float:
        """With groups, half of the latency goes on second witnesses, which no datum waits for."""
        spreading = self.relay_latency / 2 if self.config.group else self.relay_latency
        return max(self._pace / 16, 8 * self.period, 3 * spreading)

    @property
    def datum_life(self) -> float:
        """How long after its marks a datum may still be in use."""
        return 3 * self.datum_interval + self.relay_latency

    @property
    def longest_unheard(self) -> float:
        return self.config.integrity.max_unheard or math.inf

    @property
    def time_to_alert(self) -> float:
        """For how long a fault may go unannounced. The bound owes nothing for a younger one."""
        return 2 * self.period

    @property
    def patience(self) -> float:
        """How long a halt waits for the links to name a suspect."""
        return max(self._pace / 32, 5 * self.period)

    @property
    def probation(self) -> float:
        """How long a satellite's links must fit before it is trusted."""
        return max(self._pace / 48, 5 * self.period)

    @property
    def horizon(self) -> float:
        """How long a link that has met the gate is kept as evidence."""
        return 16 * self.period + self.relay_latency

    def crossing(self, model: Model) -> float:
        """How long light may take to bring word of another satellite."""
        return 2 * model.radius

    @cached_property
    def gate(self) -> float:
        """The σ past which one link is refused: noise alone gets there with `false_alarm`."""
        return -NormalDist().inv_cdf(self.config.integrity.false_alarm / 2)

    @property
    def faults_at_once(self) -> int:
        """Three satellites in a plane could not serve at all if two might be at fault."""
        return 2 if self.config.field.dimensions > 2 else 1

    def is_large(self, satellites: int) -> bool:
        return satellites > _MOST_IN_FULL

    def serves_on(self, satellites: int) -> bool:
        """Whether the sound satellites go on serving while another's fault is being placed."""
        return satellites >= _FEWEST_TO_SERVE_ON

    def largest_chi2(self, freedom: int) -> float:
        """Passed with `false_alarm` / 2, by Wilson and Hilferty's cube root."""
        spread = 2 / (9 * max(freedom, 1))
        return max(freedom, 1) * (1 - spread + self.gate * math.sqrt(spread)) ** 3

    def has_second_images(self, model: Model) -> bool:
        return self.surface_radius / self.c < _HIDES_SECOND_IMAGES * model.metric.alpha

    def largest_bound(self, model: Model) -> float:
        """Past this the linear analysis behind the bound no longer holds."""
        return 2 * TRUST * model.radius
