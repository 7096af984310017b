"""The thresholds and times that follow from the configuration and the signal period."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist, median, median_high
from typing import NamedTuple

from firmware_py.estimation.model import Model
from firmware_py.estimation.parameters import TRUST
from firmware_py.integrity.coverage import Coverage, coverage
from firmware_py.integrity.onsets import Grid
from protocol.files.config import Config
from protocol.readings import to_seconds

_SI_LIGHT_SPEED = 299792458
_OWN_UNITS = {"m": "length units", "s": "time units"}
_SI_MAX_PUSH = 1e-2
# With one partner a period, a young push has been seen along two lines only.
_EARTH_MAX_PUSH = 2e-4
_MAX_SHARED_FORCE = 5e-9
# The part of a shared force that can turn the constellation, by acting in step with the orbits.
_TURNING_SHARE = 0.5
# How the tides' pull changes with a turn about the pole, for each unit of radius, in 1/s². It is
# about 2.4·GM/d³, and this is the Moon's less the Sun's, as at a neap tide.
_WEAKEST_TIDE = 1e-13
# With no first guess, more than half the clocks are taken to read GPS time to this many seconds.
_MAX_CLOCK_OFFSET = 0.01
_SI_SLOWEST_PACE = 4 * 3600
_MAX_PUSH_OF_GRAVITY = 0.02
_MAX_STEP_OF_RADIUS = 1e-5
_MAX_CLOCK_RATE = 1e-9
# These two are so wide that a bound which rested on them would be over the largest bound.
_MAX_FIELD_CHANGE = 1e-2
_MAX_BIAS_OF_RADIUS = 1e-2
# A body this many α across hides every ray that goes the long way round.
_HIDES_SECOND_IMAGES = 100
# The monitor's work grows as the cube of the satellites, so past this many its grid is coarser.
_MOST_IN_FULL = 12
_FINE_SLOTS, _COARSE_SLOTS = 23, 20
_MARGIN = 1.3
_OWN_SLOTS, _OWN_BLENDS, _OWN_MARGIN = 44, 19, 1.02
_OWN_TIGHTENING = 0.4
_EVEN_FOLDS = 4.0
# With one partner a period, the worst fault is a push that is three to ten periods old.
_CROWDING = 0.3
# With this many, the links of one satellite can fail while plenty of others vouch for the rest.
_FEWEST_TO_SERVE_ON = 6


class Limits(NamedTuple):
    """The largest faults that are allowed for where the links cannot show them. `field` is of A."""

    push: float
    clock_step: float
    clock_rate: float
    field: float
    bias: float


@dataclass(frozen=True)
class Rules:
    """`news` is how long a link may take to reach every satellite by relay."""

    config: Config
    period: float
    news: float = 0.0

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
    def carry_interval(self) -> float:
        """For a filter that keeps no window, and so has no old links to drop."""
        return 2 * self.refit_interval

    @cached_property
    def datum_interval(self) -> float:
        return max(self._pace / 16, 8 * self.period, 3 * self.news)

    @property
    def datum_life(self) -> float:
        """How long after its marks a datum may still be in use."""
        return 3 * self.datum_interval + self.news

    @property
    def longest_unheard(self) -> float:
        return _or(self.config.integrity.max_unheard, math.inf)

    @property
    def recently(self) -> float:
        """Every pair that is in sight has linked both ways within this time."""
        return 2.5 * self.period

    @property
    def patience(self) -> float:
        """How long a halt waits for the links to name a suspect."""
        return max(self._pace / 32, 5 * self.period)

    @property
    def probation(self) -> float:
        """How long a satellite's links must fit before it is trusted."""
        return max(self._pace / 48, 5 * self.period)

    @property
    def early(self) -> float:
        """How long the faint end of a fault may take to show in a fit that began inside it."""
        return 8 * self.probation

    @cached_property
    def gate(self) -> float:
        """The σ past which one link is refused: noise alone gets there with `false_alarm`."""
        return -NormalDist().inv_cdf(self.config.integrity.false_alarm / 2)

    @property
    def faults_at_once(self) -> int:
        """Three satellites in a plane could not serve at all if two might be at fault."""
        return 2 if self.config.field.dimensions > 2 else 1

    def coverage_of(self, degrees: int) -> Coverage:
        return coverage(self.config.integrity.missed_detection, degrees)

    def alarm(self, tests: int, sizes: int) -> float:
        """The χ² that any of `tests` passes with `false_alarm` / 2 at most."""
        return _for_degrees(2 * math.log(2 * tests / self.config.integrity.false_alarm), sizes)

    def is_large(self, satellites: int) -> bool:
        return satellites > _MOST_IN_FULL

    def grids(self, model: Model) -> list[Grid]:
        """One for all threats, and round the real Earth a finer one for its own push."""
        slots = _COARSE_SLOTS if self.is_large(len(model.last_arcs)) else _FINE_SLOTS
        grid = Grid(slots, self.period, _MARGIN)
        if not model.forces.earth:
            return [grid._replace(even=_EVEN_FOLDS * (slots == _FINE_SLOTS))]
        # Process noise forgets old faults, as the window does elsewhere.
        grid = grid._replace(oldest=self.lookback, crowding=_CROWDING)
        finer = grid._replace(slots=_OWN_SLOTS, blends=_OWN_BLENDS, margin=_OWN_MARGIN)
        return [grid, finer._replace(tightening=_OWN_TIGHTENING, is_for_own_push=True)]

    def excludes(self, model: Model) -> bool:
        """Whether a fault is shut out as the filter runs, and not by fitting the window again."""
        return model.forces.earth is not None or self.is_large(len(model.last_arcs))

    def serves_on(self, model: Model) -> bool:
        """Whether the sound satellites go on serving while another's fault is being placed."""
        return self.excludes(model) and len(model.flying) >= _FEWEST_TO_SERVE_ON

    @cached_property
    def shared_force(self) -> float:
        """The largest error of the force model that all satellites may have in common."""
        default = _MAX_SHARED_FORCE if self.config.field.earth else 0.0
        return _or(self.config.integrity.max_shared_force, default) / self.c

    def hidden_shift(self, model: Model) -> float:
        """How far that could move the whole constellation unseen: gravity's slope is GM/r³."""
        if not self.shared_force:
            return 0.0
        return self.shared_force * median(arc.orbit.timescale for arc in model.arcs) ** 2

    def hidden_turn(self, model: Model, lasted: float) -> float:
        """How far it could have turned the constellation: a plane tilts at force / 2·speed."""
        return _TURNING_SHARE * self.shared_force * lasted * model.timescale / (2 * model.radius)

    def hidden_start(self, model: Model) -> tuple[float, float]:
        """With no first guess: the angle and the time by which the first frame may be off unseen.

        Only the tides of the Moon and the Sun turned it about the pole, and a shared force could
        act like a turn of them. Only the clocks timed it.
        """
        if self.config.guesses:
            return 0.0, 0.0
        orbits = [arc.orbit for arc in model.arcs]
        tide = _WEAKEST_TIDE * median(orbit.r for orbit in orbits)
        apart = median_high(abs(to_seconds(orbit.epoch - orbit.t)) for orbit in orbits)
        return _TURNING_SHARE * self.shared_force / tide, apart + _MAX_CLOCK_OFFSET

    def largest_chi2(self, freedom: int) -> float:
        """Passed with `false_alarm` / 2, by Wilson and Hilferty's cube root."""
        spread = 2 / (9 * max(freedom, 1))
        return max(freedom, 1) * (1 - spread + self.gate * math.sqrt(spread)) ** 3

    def has_second_images(self, model: Model) -> bool:
        return self.surface_radius / self.c < _HIDES_SECOND_IMAGES * model.metric.alpha

    def limits(self, model: Model) -> Limits:
        stated, potential = self.config.integrity, model.metric.alpha / model.radius
        push = _MAX_PUSH_OF_GRAVITY * potential / (2 * model.radius)
        if self.is_in_si:
            push = (_EARTH_MAX_PUSH if model.forces.earth else _SI_MAX_PUSH) / self.c
        return Limits(
            push=_or(stated.max_push and stated.max_push / self.c, push),
            clock_step=_or(stated.max_clock_step, _MAX_STEP_OF_RADIUS * model.radius),
            clock_rate=_or(stated.max_clock_rate, _MAX_CLOCK_RATE),
            field=_or(stated.max_field_change, _MAX_FIELD_CHANGE) * potential,
            bias=_MAX_BIAS_OF_RADIUS * model.radius,
        )

    def largest_bound(self, model: Model) -> float:
        """Past this the linear analysis behind the bound no longer holds."""
        return 2 * TRUST * model.radius


def _or(stated: float | None, default: float) -> float:
    return default if stated is None else stated


def _for_degrees(level: float, degrees: int) -> float:
    """The χ² of up to three degrees that is passed as rarely as `level` is with two."""
    return level + math.log(level) if degrees > 2 else level
