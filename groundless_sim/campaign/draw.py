"""Draws a flight from its design and its seed, as the text of a scenario file.

Published figures rest on these draws. Changing them needs a new `store.CAMPAIGN_VERSION`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime, timedelta

from groundless_sim.campaign.constellations import (
    draw_constellation,
    draw_user,
    user_values,
    with_safe_faults,
)
from groundless_sim.campaign.dice import Dice, rounded
from groundless_sim.campaign.faults import (
    EARTHLY,
    FEWEST_WITH_A_LIAR,
    LIES,
    SPATIAL,
    TRIALS,
    TWO_FAULTS,
    FaultDraw,
    Targets,
    any_of,
    is_above_stated,
)
from groundless_sim.campaign.groups import draw_grouping, draw_targets
from groundless_sim.campaign.radios import Radios, draw_radios, narrowest_view
from groundless_sim.campaign.regimes import (
    BLACK_HOLE,
    EARTH,
    GROUPS,
    HIGH_GROUPS,
    KERR,
    LAYERS,
    LOOKBACK_PERIODS,
    LOW,
    LOW_GROUPS,
    PLANE,
    REAL,
    REAL_EARTH,
    REAL_FEW,
    REGIMES,
    TILTED,
    WAVES,
    Design,
    Regime,
)
from groundless_sim.formats.scenario import Scenario, scenario_from
from groundless_sim.formats.scenario_faults import (
    ANTENNA,
    RECEIVE_DELAY,
    SEND_DELAY,
    STORM,
    WAVE,
    Fault,
    fault_text,
)
from groundless_sim.world.forces.sky import GM_EARTH
from groundless_sim.world.judge import SLOW_TO_SHOW, TIME_TO_ALERT, TIME_TO_ALERT_OF_LARGE_PUSH
from protocol.files.constellation import (
    Earth,
    StateVector,
    earth_field,
    field_text,
    satellite_values,
    satellites_text,
)
from protocol.files.settings import MAX_ANTENNA, GuessSettings
from protocol.files.toml import parse_toml
from protocol.files.toml_text import table_text

_BLACK_HOLE_SHARE = 0.03
_SPINS = (0.003, 0.998)
# Five years for which the simulator has the Earth's measured rotation.
_FIRST_EPOCH, _EPOCH_HOURS = datetime(2020, 1, 1), 5 * 365 * 24
_OFFSET_SHARE, _CENTRE_OFFSETS = 0.1, (1.0, 300.0)
_LOW_SHARE, _LAYERS_SHARE, _LOW_GROUPS_SHARE = 0.15, 0.25, 0.8
_REAL_GUESS = GuessSettings(position=1.0, velocity=1e-4, clock=3e-9, clock_rate=1e-13)


def trial_of(design: Design, seed: int) -> str:
    """The trials take turns, so that even a small campaign has them all."""
    if design.world == WAVES:
        return WAVE
    if design.two_faults and seed % 3 == 0:
        return TWO_FAULTS
    unsuited = {PLANE: (*SPATIAL, *EARTHLY), REAL_EARTH: (), GROUPS: (), REAL_FEW: (*LIES, STORM)}
    left_out = (WAVE, TWO_FAULTS, *unsuited.get(design.world, EARTHLY))
    others = [trial for trial in TRIALS if trial not in left_out]
    return others[seed % len(others)]


def draw_scenario(design: Design, seed: int) -> Scenario:
    return scenario_from(parse_toml(draw_text(design, seed), f"flight {seed}"))


def draw_text(design: Design, seed: int) -> str:
    dice = Dice(f"{design.world} {seed}")
    regime = _regime(dice, design.world, trial := trial_of(design, seed))
    if trial in LIES:
        fewest, most = regime.satellites
        regime = replace(regime, satellites=(max(fewest, FEWEST_WITH_A_LIAR), most))
    period = round(dice.between(*regime.periods))
    lookback, horizon = LOOKBACK_PERIODS * period, regime.horizon * period
    orbits = draw_constellation(dice, regime, lookback / 2)
    user = draw_user(dice, regime, lookback / 2)
    regime = with_safe_faults(regime, [*orbits, user])
    states = [each for each in orbits if isinstance(each, StateVector)]
    groups, targets = (
        _groups(dice, regime, states) if design.world == GROUPS else ({}, any_of(len(orbits)))
    )
    faults = FaultDraw(dice, regime, targets, period, horizon).of_trial(trial)
    calm = max((f.end if math.isfinite(f.end) else horizon for f in faults), default=horizon)
    duration, real = math.ceil(calm + regime.aftermath), regime.field.earth is not None
    limits = _limits(regime, faults, period, duration)
    # Nothing could ever show the send delay of one that only listens, or tell its receive delay
    # from its clock. Its bound allows for the second, but only up to the stated limit.
    large = [f for f in faults if is_above_stated(regime, f, duration)]
    must_send = [f.who[0] for f in faults if f.kind == SEND_DELAY]
    must_send += [f.who[0] for f in large if f.kind == RECEIVE_DELAY]
    radios = (
        draw_radios(dice, regime.noise, states, must_send)
        if real
        else Radios({}, {}, [satellite_values(each) for each in orbits])
    )
    guess, offset = _REAL_GUESS, _centre_offset(seed) if regime.name == REAL.name else None
    if offset:
        lowest = min(math.hypot(*each.position) for each in states)
        limits["max_shared_force"] = float(rounded(GM_EARTH * offset / lowest**3))
        guess = replace(guess, position=offset)
    tables = (
        table_text("", {"name": f"flight {seed}", "description": regime.name}),
        table_text("[flight]", {"seed": seed, "duration": duration}),
        field_text(regime.field),
        table_text("[links]", {"period": period, "noise": regime.noise} | radios.links),
        table_text("[guess]", asdict(guess)) if real else "",
        table_text("[truth]", {"centre_offset": offset} | radios.truth)
        if offset or radios.truth
        else "",
        table_text("[fit]", {"lookback": lookback}),
        table_text("[integrity]", limits),
        *(
            table_text("[[satellite]]", each | {"group": groups.get(who)})
            for who, each in enumerate(radios.satellites)
        ),
        table_text("[user]", user_values(regime, user)),
        *map(fault_text, faults),
    )
    return "\n".join(filter(None, tables))


def _groups(
    dice: Dice, regime: Regime, orbits: Sequence[StateVector]
) -> tuple[Mapping[int, int], Targets]:
    """Each satellite's group, and the ids that a fault may strike."""
    # The radios are drawn later, and none has a narrower view than this.
    view = table_text("[links]", {"field_of_view_deg": narrowest_view(orbits[0])})
    text = "\n".join([field_text(regime.field), view, satellites_text(dict(enumerate(orbits)))])
    scenario = scenario_from(parse_toml(text, regime.name))
    grouping = draw_grouping(dice, scenario)
    return grouping.numbers, draw_targets(dice, scenario, grouping)


def _limits(regime: Regime, faults: list[Fault], period: int, duration: int) -> dict[str, float]:
    limits = {f"max_{kind}": regime.stated[kind] for kind in ("push", "clock_step", "clock_rate")}
    # Once a satellite has a new arc, no link can tell a shifted antenna from a shifted orbit.
    shift = max((math.hypot(*f.offset) for f in faults), default=0.0)
    if shift > regime.stated.get(ANTENNA, math.inf):
        limits["max_antenna_shift"] = min(math.ceil(shift), MAX_ANTENNA)
    # A satellite that hears nothing cannot see a fault, and its bound allows only for those limits.
    large = {f.kind for f in faults if is_above_stated(regime, f, duration) and not f.announced}
    if regime.field.earth and large and large <= set(SLOW_TO_SHOW):
        limits["max_unheard"] = (TIME_TO_ALERT_OF_LARGE_PUSH - 1) * period
    elif large:
        limits["max_unheard"] = TIME_TO_ALERT * period
    return limits


def _centre_offset(seed: int) -> float | None:
    """A force that all share. It comes on top of any fault, as the bound allows."""
    dice = Dice(f"shared force {seed}")
    return round(dice.log_uniform(*_CENTRE_OFFSETS), 1) if dice.chance(_OFFSET_SHARE) else None


def _regime(dice: Dice, world: str, trial: str) -> Regime:
    if world == WAVES:
        world = dice.one_of((PLANE, TILTED, TILTED, REAL_EARTH))
        if world == PLANE:
            return EARTH
    if world == PLANE:
        return BLACK_HOLE if dice.chance(_BLACK_HOLE_SHARE) else EARTH
    if world in (REAL_EARTH, REAL_FEW, GROUPS):
        epoch = _FIRST_EPOCH + timedelta(hours=dice.one_of(range(_EPOCH_HOURS)))
        share = dice.between(0, _LOW_SHARE + _LAYERS_SHARE if trial == STORM else 1)
        regime = (
            LOW if share < _LOW_SHARE else LAYERS if share < _LOW_SHARE + _LAYERS_SHARE else REAL
        )
        regime = REGIMES[world] if world == REAL_FEW else regime
        if world == GROUPS:
            regime = LOW_GROUPS if share < _LOW_GROUPS_SHARE else HIGH_GROUPS
        return replace(regime, field=earth_field(Earth(epoch)))
    regime = REGIMES[world]
    if world == KERR:
        spin = rounded(dice.sign() * dice.log_uniform(*_SPINS))
        return replace(regime, field=replace(regime.field, spin=spin))
    return regime
