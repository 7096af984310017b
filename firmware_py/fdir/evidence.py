"""Weighs the matched tests against each other, to say which threat is at work."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from firmware_py.integrity.threats import Threat
from protocol.readings import Reading

# To win, a threat's statistic must lead by a likelihood ratio of 4e7, and by the share of it that
# the true one may lose for starting between two onsets.
LEAD = 35.0
_GRID_LOSS = 0.15
# A rival whose χ² is within this of the best is under 1e4 times less likely.
RIVAL_CHI2 = 18.4


class Doubt(NamedTuple):
    """The clocks that are still trusted may all have stepped, by up to `size`, before `t`."""

    t: Reading
    size: float


def own_threats(satellite: int, evidence: Iterable[Threat]) -> list[Threat]:
    return [threat for threat in evidence if threat.satellites == (satellite,)]


def best_of(threats: Iterable[Threat], evidence: Mapping[Threat, float]) -> float:
    return max((evidence.get(threat, 0.0) for threat in threats), default=0.0)


def favours_the_field(evidence: Mapping[Threat, float], satellite: int) -> bool:
    """Whether a change of the field is likeliest, and no fault of this satellite rivals it."""
    field, own = (
        evidence.get(Threat("field"), 0.0),
        best_of(own_threats(satellite, evidence), evidence),
    )
    return field > own + RIVAL_CHI2 and field == max(evidence.values())


def wins(threats: list[Threat], evidence: Mapping[Threat, float], loss: float = _GRID_LOSS) -> bool:
    rest = best_of(evidence.keys() - threats, evidence)
    return rest < (1 - loss) * best_of(threats, evidence) - LEAD
