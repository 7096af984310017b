"""Draws the groups of a large constellation, and the satellites that a fault may strike."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from groundless_sim.campaign.dice import Dice
from groundless_sim.campaign.faults import Targets
from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_groups import CORE, Grouping
from groundless_sim.world.contacts.division import divided
from protocol.files.constellation import LOW_ORBIT, StateVector

_CORES, _SIZES = range(20, 31), range(16, 31)
_OF_THE_CORE, _OF_A_GROUP, _OF_ANOTHER = 3, 3, 1
# The marks are on four of the core's satellites with the quietest clocks.
_LIKELY_MARKS = 10
_HIGH_APART = 1.5  # Of the speed: about 100° round the orbit.

_Choice = TypeVar("_Choice")


def draw_grouping(dice: Dice, scenario: Scenario) -> Grouping:
    wanted = Grouping(dice.one_of(_CORES), dice.one_of(_SIZES))
    grouping = divided(replace(scenario, grouping=wanted))
    assert grouping
    return grouping


def draw_targets(dice: Dice, scenario: Scenario, grouping: Grouping) -> Targets:
    """The issuer, some that are likely to carry marks, and members of two groups."""
    core, *groups = map(sorted, grouping.members.values())
    issuer = core.pop(0)
    quietest = sorted(core, key=scenario.true_clock_noise)[:_LIKELY_MARKS]
    one, other = _some(dice, groups, 2)
    targets = [
        issuer,
        *_some(dice, quietest, _OF_THE_CORE),
        *_some(dice, one, _OF_A_GROUP),
        *_some(dice, other, _OF_ANOTHER),
    ]
    return {who: _hearers(scenario, grouping, who) for who in targets}


def _hearers(scenario: Scenario, grouping: Grouping, sender: int) -> list[int]:
    """A fellow that it is likely to meet, and for one of the core a member that it may visit."""
    states = {who: it for who, it in scenario.satellites.items() if isinstance(it, StateVector)}
    own = states.pop(sender)
    fellows = states.keys() & grouping.members[grouping.numbers[sender]]
    hosts = [states.keys() - fellows] if grouping.numbers[sender] == CORE else []
    # Two whose velocities are alike stay together. High ones see only those that are well apart.
    ideal = math.hypot(*own.velocity) * _HIGH_APART * (math.hypot(*own.position) > LOW_ORBIT)

    def unlikeliness(who: int) -> float:
        return abs(math.dist(states[who].velocity, own.velocity) - ideal)

    return [min(sorted(ids), key=unlikeliness) for ids in (fellows, *hosts)]


def _some(dice: Dice, choices: Sequence[_Choice], count: int) -> list[_Choice]:
    return sorted(choices, key=lambda _: dice.between(0, 1))[:count]
