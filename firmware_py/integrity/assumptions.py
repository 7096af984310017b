"""What the bound takes as given: the largest unseen faults, the grids of onsets, the chances."""

import math
from typing import NamedTuple

from firmware_py.estimation.model import Model
from firmware_py.estimation.rules import Rules
from firmware_py.integrity.coverage import Coverage, coverage
from firmware_py.integrity.onsets import Grid

_SI_MAX_PUSH = 1e-2
_MAX_PUSH_OF_GRAVITY = 0.02
_MAX_CLOCK_RATE = 1e-9
# These two are so wide that a bound which rested on them would be over the largest bound.
_MAX_FIELD_CHANGE = 1e-2
_MAX_BIAS_OF_RADIUS = 1e-2
# A tide is a Newtonian force, which is true to life only where α/r is under this.
_WEAK_FIELD = 1e-3
# The largest tide pulls this share as hard as the largest change of the mass.
_TIDE_OF_FIELD = 1e-2
_FINE_SLOTS, _COARSE_SLOTS = 23, 20
_MARGIN = 1.3
_OWN_SLOTS, _OWN_BLENDS, _OWN_MARGIN = 44, 19, 1.02
_OWN_TIGHTENING = 0.4
_EVEN_FOLDS = 4.0
# With one partner a period, the worst fault is a push that is three to ten periods old.
_CROWDING = 0.3


class Limits(NamedTuple):
    """The largest faults that are allowed for where the links cannot show them.

    `field` is of A. `tide` is None in a strong field.
    """

    push: float
    clock_step: float
    clock_rate: float
    field: float
    bias: float
    tide: float | None


def limits_of(rules: Rules, model: Model) -> Limits:
    stated, body = rules.config.integrity, model.world.body
    potential = model.metric.alpha / model.radius
    push = _MAX_PUSH_OF_GRAVITY * potential / (2 * model.radius)
    if rules.is_in_si:
        push = (body.largest_push() or _SI_MAX_PUSH) / rules.c
    field = _or(stated.max_field_change, _MAX_FIELD_CHANGE) * potential
    tide = _TIDE_OF_FIELD * field / (2 * model.radius**2)
    if body.largest_push():  # A tide comes from afar, and does not grow with the body's own pull.
        tide = min(tide, push / model.radius * field / (_MAX_FIELD_CHANGE * potential))
    return Limits(
        push=_or(stated.max_push and stated.max_push / rules.c, push),
        clock_step=_or(stated.max_clock_step, body.largest_step(model.radius)),
        clock_rate=_or(stated.max_clock_rate, _MAX_CLOCK_RATE),
        field=field,
        bias=_MAX_BIAS_OF_RADIUS * model.radius,
        tide=tide if potential < _WEAK_FIELD else None,
    )


def grids_of(rules: Rules, model: Model) -> list[Grid]:
    """One for all threats, and with real clocks a finer one for the satellite's own push."""
    slots = _COARSE_SLOTS if rules.is_large(len(model.last_arcs)) else _FINE_SLOTS
    grid = Grid(slots, rules.period, _MARGIN)
    if not model.world.has_real_clocks:
        return [grid._replace(even=_EVEN_FOLDS * (slots == _FINE_SLOTS))]
    # Process noise forgets old faults, as the window does elsewhere.
    grid = grid._replace(oldest=rules.lookback, crowding=_CROWDING)
    finer = grid._replace(slots=_OWN_SLOTS, blends=_OWN_BLENDS, margin=_OWN_MARGIN)
    return [grid, finer._replace(tightening=_OWN_TIGHTENING, is_for_own_push=True)]


def coverage_of(rules: Rules, degrees: int) -> Coverage:
    return coverage(rules.config.integrity.missed_detection, degrees)


def alarm_level(rules: Rules, tests: int, sizes: int) -> float:
    """The χ² of `sizes` degrees that any of `tests` passes with `false_alarm` / 2 at most."""
    level = 2 * math.log(2 * tests / rules.config.integrity.false_alarm)
    return level + max(sizes - 2, 0) * math.log(level)


def _or(stated: float | None, default: float) -> float:
    return default if stated is None else stated
