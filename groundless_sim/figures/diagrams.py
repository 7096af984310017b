"""The figures of a constellation: its worldlines, a tree's signals, and multiple images."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import cycle

from groundless_sim.exact.digits import working_digits
from groundless_sim.exact.precision import Real
from groundless_sim.exact.spacetime import Event
from groundless_sim.exact.tree import Tree
from groundless_sim.figures.curves import DIGITS, CurveTracer
from groundless_sim.figures.scene import Curve, Scene
from groundless_sim.formats.observables import Node
from groundless_sim.formats.tree import TreeFile
from groundless_sim.page.style import INK
from groundless_sim.paper.lensing import sky

_MOST_ORBITS = 50
_MOST_NUMBERED_NODES, _MARKS_PER_SPAN = 30, 20
_RAY_COLOURS = ("#c1121f", "#2a9d3f", "#d4a106", "#189c9c", "#d13fa6", "#7a4a21", "#6b7686", INK)


def worldlines(file: TreeFile, satellites: Sequence[int]) -> Scene:
    """Each satellite, while the slowest flies its branches -1 to 2, or for `_MOST_ORBITS`."""
    tracer = CurveTracer(file, origin=None)
    orbits = {name: tracer.constellation.orbits[name] for name in satellites}
    slowest = max(orbits.values(), key=lambda orbit: orbit.period)
    start, end = (slowest.event(branch * math.pi).t for branch in (-1, 3))
    curves = []
    for name, orbit in orbits.items():
        first, last = (float(orbit.anomaly_at_time(t)) for t in (start, end))
        first = max(first, min(last, 0) - _MOST_ORBITS * math.pi)
        last = min(last, first + _MOST_ORBITS * math.tau)
        label = f"satellite {name} precesses by {float(orbit.precession):.4g} rad an orbit"
        colour = tracer.colour(name)
        curves.append(Curve(tracer.arc(orbit, first, last), colour, label, "thin"))
        if first <= 0 and last >= math.pi:
            curves.append(Curve(tracer.arc(orbit, 0, math.pi), colour, style="thick"))
        turns = range(math.ceil(first / math.tau), math.floor(last / math.tau) + 1)
        passes = (orbit.event(math.tau * turn) for turn in turns)
        curves.append(Curve(tracer.points(passes), colour, style="dots"))
    return tracer.scene("Worldlines: branch 0 is thick, and a dot is a periapsis", curves)


def signals(file: TreeFile, nodes: Sequence[Node]) -> Scene:
    """The nodes carry the `index` of the tree's table, while there are few enough to read."""
    tracer = CurveTracer(file, origin="the base event")
    tree, generations = Tree(tracer.constellation), len(nodes[-1]) - 1
    paths = [nodes[0][:1], *nodes]
    events = [tree.event(node) for node in paths]
    curves = tracer.worldlines_through(events, file.satellites)
    for generation, colour in zip(range(1, generations + 1), cycle(_RAY_COLOURS)):
        layer = [node for node in nodes if len(node) == generation + 1]
        for node in layer:
            label = f"generation {generation}" if node == layer[0] else ""
            curves.append(tracer.ray(tree.image(node), tree.event(node[:-1]), colour, label))
    gap = (events[0].t - min(event.t for event in events)) / _MARKS_PER_SPAN
    for name in file.satellites:
        own = {index: events[index] for index, node in enumerate(paths) if node[-1] == name}
        marks = _marks(own, gap) if len(nodes) <= _MOST_NUMBERED_NODES else []
        curves.append(Curve(tracer.points(own.values()), tracer.colour(name), "", "dots", marks))
    return tracer.scene("The signals that reach the base event, mirror by mirror", curves)


def images(
    file: TreeFile, at: Sequence[Decimal] | None, satellites: Sequence[int], winding: int
) -> Scene:
    tracer = CurveTracer(file, origin="the observation")
    event, seen = sky(file, working_digits(file, DIGITS), at, satellites, winding)
    tracer.zero = event.t
    named = [(name, image) for name in seen for image in seen[name]]
    emissions = [image.event for _, image in named]
    curves = tracer.worldlines_through([event, *emissions], seen)
    for (name, image), colour in zip(named, cycle(_RAY_COLOURS)):
        sweep = abs(math.degrees(image.ray.sweep))
        label = f"from {name}, {sweep:.0f}°: {', '.join(image.ray.type)}"
        curves.append(tracer.ray(image, event, colour, label))
        curves.append(Curve(tracer.points([image.event]), colour, style="dots"))
    curves.append(Curve(tracer.points([event]), INK, style="dots", marks=["observer"]))
    return tracer.scene("The images that one observer sees at one moment", curves)


def _marks(events: Mapping[int, Event], gap: Real) -> list[str]:
    """Events within `gap` of an earlier one in the list share its mark."""
    groups: dict[int, list[str]] = {index: [] for index in events}
    for index, event in events.items():
        near = (first for first in groups if groups[first] and abs(events[first].t - event.t) < gap)
        groups[next(near, index)].append(str(index))
    return [", ".join(group) for group in groups.values()]
