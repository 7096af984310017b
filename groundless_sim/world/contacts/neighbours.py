"""Fixed partners, from the planes in which the satellites start and their order along those."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.metric import Array
from protocol.files.constellation import StateVector, apsides_of

# Orbits share a plane, or an inclination, to within this angle, and a height to within this share.
_SAME_ANGLE, _SAME_SIZE = math.radians(3), 0.01
# Of two that are equally near abreast, the one ahead is taken.
_LEAD = 0.01


class Neighbours(NamedTuple):
    one: int
    other: int
    share_a_plane: bool


class _Circle(NamedTuple):
    """`phase` is the angle from the node."""

    who: int
    size: float
    pole: Array
    tilt: float
    node: float
    phase: float


def neighbours_of(scenario: Scenario) -> list[Neighbours]:
    """Each pair once. No step crosses a star's seam, where the planes pass in opposite senses."""
    states = {who: scenario.satellites[who] for who in scenario.talkers}
    circles = [_circle(who, each) for who, each in states.items() if isinstance(each, StateVector)]
    pairs: dict[frozenset[int], Neighbours] = {}
    for east, ahead in scenario.planning.steps:
        for planes in _layers(circles):
            for one, other in _stepped(planes, east, ahead):
                if one != other:
                    pairs.setdefault(frozenset((one, other)), Neighbours(one, other, not east))
    return list(pairs.values())


def _stepped(planes: list[list[_Circle]], east: int, ahead: int) -> Iterator[tuple[int, int]]:
    nodes = np.array([plane[0].node for plane in planes])
    gaps = np.diff(nodes, prepend=nodes[-1] - math.tau)
    is_star, first = gaps.max() > math.pi + _SAME_ANGLE, int(gaps.argmax())
    for index, plane in enumerate(planes):
        if is_star and not 0 <= (index - first) % len(planes) + east < len(planes):
            continue
        there = planes[(index + east) % len(planes)]
        for circle in plane:
            nearness = [math.cos(each.phase - circle.phase - _LEAD * bool(east)) for each in there]
            yield circle.who, there[(int(np.argmax(nearness)) + ahead) % len(there)].who


def _layers(circles: list[_Circle]) -> list[list[list[_Circle]]]:
    """Each layer's planes from west to east, and each plane's satellites forwards."""
    layers: list[list[list[_Circle]]] = []
    for circle in circles:
        planes = next((each for each in layers if _share_a_layer(each[0][0], circle)), None)
        if planes is None:
            layers.append(planes := [])
        alike = (each for each in planes if each[0].pole @ circle.pole > math.cos(_SAME_ANGLE))
        if (plane := next(alike, None)) is None:
            planes.append(plane := [])
        plane.append(circle)
    return [
        [
            sorted(plane, key=lambda each: each.phase)
            for plane in sorted(planes, key=lambda each: each[0].node)
        ]
        for planes in layers
    ]


def _share_a_layer(one: _Circle, other: _Circle) -> bool:
    return abs(one.tilt - other.tilt) < _SAME_ANGLE and abs(one.size / other.size - 1) < _SAME_SIZE


def _circle(who: int, state: StateVector) -> _Circle:
    pole = np.cross(state.position, state.velocity)
    pole /= np.linalg.norm(pole)
    # Near the equator a node means nothing, so phases count from the x axis.
    node = math.atan2(pole[0], -pole[1]) if abs(pole[2]) < math.cos(_SAME_ANGLE / 2) else 0.0
    to_node = np.array([math.cos(node), math.sin(node), 0.0])
    phase = math.atan2(np.cross(pole, to_node) @ state.position, to_node @ state.position)
    tilt = math.atan2(math.hypot(*pole[:2]), pole[2])
    return _Circle(who, sum(apsides_of(state)) / 2, pole, tilt, node, phase)
