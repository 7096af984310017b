"""Draws a flight from its design and its seed, as the text of a scenario file.

Published figures rest on these draws. Changing them needs a new `store.CAMPAIGN_VERSION`.
"""

import math
from dataclasses import asdict, replace
from datetime import datetime, timedelta

from groundless_sim.campaign.constellations import draw_constellation, draw_user
from groundless_sim.campaign.dice import Dice, rounded
from groundless_sim.campaign.faults import (
    FEWEST_WITH_A_LIAR,
    LIES,
    SPATIAL,
    TRIALS,
    TWO_FAULTS,
    FaultDraw,
    is_above_stated,
)
from groundless_sim.campaign.regimes import (
    BLACK_HOLE,
    EARTH,
    PLANE,
    REAL,
    REAL_EARTH,
    REGIMES,
    Design,
    Regime,
)
from groundless_sim.formats.scenario import Scenario, scenario_from
from groundless_sim.formats.scenario_faults import fault_text
from groundless_sim.world.forces.sky import GM_EARTH
from groundless_sim.world.judge import TIME_TO_ALERT, TIME_TO_ALERT_OF_LARGE_PUSH
from protocol.files.constellation import (
    Earth,
    StateVector,
    earth_field,
    field_text,
    satellites_text,
)
from protocol.files.settings import GuessSettings
from protocol.files.toml import parse_toml
from protocol.files.toml_text import table_text

_BLACK_HOLE_SHARE = 0.03
_LOOKBACK_PERIODS = 235
# Five years for which the simulator has the Earth's measured rotation.
_FIRST_EPOCH, _EPOCH_HOURS = datetime(2020, 1, 1), 5 * 365 * 24
_OFFSET_SHARE, _CENTRE_OFFSETS = 0.1, (1.0, 300.0)
_REAL_DELAY = 1e-9
_REAL_GUESS = GuessSettings(position=1.0, velocity=1e-4, clock=3e-9, clock_rate=1e-13)


def trial_of(design: Design, seed: int) -> str:
    """The trials take turns, so that even a small campaign has them all."""
    if design.two_faults and seed % 3 == 0:
        return TWO_FAULTS
    left_out = (TWO_FAULTS, *SPATIAL) if design.world == PLANE else (TWO_FAULTS,)
    others = [trial for trial in TRIALS if trial not in left_out]
    return others[seed % len(others)]


def draw_scenario(design: Design, seed: int) -> Scenario:
    return scenario_from(parse_toml(draw_text(design, seed), f"flight {seed}"))


def draw_text(design: Design, seed: int) -> str:
    dice = Dice(f"{design.world} {seed}")
    regime = _regime(dice, design.world)
    if (trial := trial_of(design, seed)) in LIES:
        regime = replace(regime, satellites=(FEWEST_WITH_A_LIAR, regime.satellites[1]))
    period = round(dice.between(*regime.periods))
    lookback = _LOOKBACK_PERIODS * period
    orbits = draw_constellation(dice, regime, lookback / 2)
    user = draw_user(dice, regime, lookback / 2)
    faults = FaultDraw(dice, regime, len(orbits), period, lookback).of_trial(trial)
    calm = max((f.end if math.isfinite(f.end) else lookback for f in faults), default=lookback)
    real = regime.field.earth is not None
    limits = {f"max_{kind}": regime.stated[kind] for kind in ("push", "clock_step", "clock_rate")}
    # A satellite that hears nothing cannot see a fault, and its bound allows only for those limits.
    large = {f.kind for f in faults if is_above_stated(regime, f) and not f.announced}
    if real and large and large <= {"push", "impulse"}:
        limits["max_unheard"] = (TIME_TO_ALERT_OF_LARGE_PUSH - 1) * period
    elif large:
        limits["max_unheard"] = TIME_TO_ALERT * period
    guess, offset = _REAL_GUESS, _centre_offset(seed) if real else None
    if offset:
        lowest = min(math.hypot(*each.position) for each in orbits if isinstance(each, StateVector))
        limits["max_shared_force"] = float(rounded(GM_EARTH * offset / lowest**3))
        guess = replace(guess, position=offset)
    links = {"period": period, "noise": regime.noise, "delay": _REAL_DELAY if real else None}
    tables = (
        table_text("", {"name": f"flight {seed}", "description": regime.name}),
        table_text("[flight]", {"seed": seed, "duration": math.ceil(calm + regime.aftermath)}),
        field_text(regime.field),
        table_text("[links]", links),
        table_text("[guess]", asdict(guess)) if real else "",
        table_text("[truth]", {"centre_offset": offset}) if offset else "",
        table_text("[fit]", {"lookback": lookback}),
        table_text("[integrity]", limits),
        satellites_text(dict(enumerate(orbits))),
        table_text("[user]", user),
        *map(fault_text, faults),
    )
    return "\n".join(filter(None, tables))


def _centre_offset(seed: int) -> float | None:
    """A force that all share. It comes on top of any fault, as the bound allows."""
    dice = Dice(f"shared force {seed}")
    return round(dice.log_uniform(*_CENTRE_OFFSETS), 1) if dice.chance(_OFFSET_SHARE) else None


def _regime(dice: Dice, world: str) -> Regime:
    if world == PLANE:
        return BLACK_HOLE if dice.chance(_BLACK_HOLE_SHARE) else EARTH
    if world == REAL_EARTH:
        epoch = _FIRST_EPOCH + timedelta(hours=dice.one_of(range(_EPOCH_HOURS)))
        return replace(REAL, field=earth_field(Earth(epoch)))
    return REGIMES[world]
