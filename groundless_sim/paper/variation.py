"""How events move when the parameters do: the Jacobians of a tree and of a link.

A signal's two events keep to one wavefront, and the gradient of its phase is the ray's momentum.
So once the orbits' own derivatives are known, no root need be found again. Those derivatives are
finite differences, and have half the working digits.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.emission import Image
from groundless_sim.exact.laurent import Laurent
from groundless_sim.exact.path import Path
from groundless_sim.exact.precision import Real
from groundless_sim.exact.spacetime import Event, Spacetime
from groundless_sim.exact.tree import Tree, first_node
from groundless_sim.formats.observables import Node

_STILL = Event(0, 0, 0)


class Nudge(NamedTuple):
    """The constellation after a tiny `step` in one parameter.

    `slips` is how far a satellite's anomaly has moved, if the step swings its periapsis round.
    """

    constellation: Constellation
    step: Real
    slips: Mapping[int, Real]


class Variation:
    """Each method gives a list of derivatives, one for each of the `nudges`."""

    def __init__(self, constellation: Constellation, nudges: Sequence[Nudge]) -> None:
        self.constellation, self._nudges = constellation, nudges
        self._precision = constellation.spacetime.precision
        self._field_changes = [
            _change_of_lapse(constellation.spacetime, nudged.spacetime, step)
            for nudged, step, _ in nudges
        ]

    def of_tree(self, tree: Tree, nodes: Iterable[Node]) -> list[list[Real]]:
        """A row for the `delta_tau` of each node."""

        @cache
        def shifts(node: Node) -> list[Event]:
            if len(node) == 1:
                return self.of_base()
            target = tree.event(node[:-1])
            return self._of_emission(node[-1], tree.image(node), target, shifts(node[:-1]))

        pairs = (zip(shifts(first_node(node)), shifts(node), strict=True) for node in nodes)
        return [[first.clock - own.clock for first, own in pair] for pair in pairs]

    def of_base(self) -> list[Event]:
        event = self.constellation.base_event
        return [_rate(event, nudged.base_event, step) for nudged, step, _ in self._nudges]

    def of_link(self, sender: int, image: Image, receiver: int, anomaly: Real) -> list[Real]:
        """Of the reading at arrival, where the receiver has this anomaly, for a given `sent`."""
        orbit = self.constellation.orbits[receiver]
        velocity, dot = orbit.velocity(anomaly), self._precision.dot
        clock_per_phase = velocity.clock / dot(image.ray.at_target, velocity)
        return [
            (dot(image.ray.at_source, source) + delay - dot(image.ray.at_target, target))
            * clock_per_phase
            for source, delay, target in zip(
                self.at_clock(sender, image.anomaly),
                self._delays(image, orbit.event(anomaly)),
                self.at_clock(receiver, anomaly),
                strict=True,
            )
        ]

    def at_clock(self, satellite: int, anomaly: Real) -> list[Event]:
        """Of the satellite's event, with its clock's reading there held fixed."""
        velocity = self.constellation.orbits[satellite].velocity(anomaly)
        return [
            shift.moved(velocity, -shift.clock / velocity.clock) if shift.clock else shift
            for shift in self._at_anomaly(satellite, anomaly)
        ]

    def _at_anomaly(self, satellite: int, anomaly: Real) -> list[Event]:
        orbit = self.constellation.orbits[satellite]
        event = orbit.event(anomaly)
        return [
            _STILL
            if (other := nudged.orbits[satellite]) is orbit
            else _rate(event, other.event(anomaly + slips.get(satellite, 0)), step)
            for nudged, step, slips in self._nudges
        ]

    def _of_emission(
        self, sender: int, image: Image, target: Event, target_shifts: list[Event]
    ) -> list[Event]:
        """The source slides along its orbit until its phase is the target's again."""
        ray, dot = image.ray, self._precision.dot
        velocity = self.constellation.orbits[sender].velocity(image.anomaly)
        phase_rate = dot(ray.at_source, velocity)
        return [
            source.moved(
                velocity,
                (dot(ray.at_target, shift) - delay - dot(ray.at_source, source)) / phase_rate,
            )
            for source, delay, shift in zip(
                self._at_anomaly(sender, image.anomaly),
                self._delays(image, target),
                target_shifts,
                strict=True,
            )
        ]

    def _delays(self, image: Image, target: Event) -> list[Real]:
        """Of the time of flight between fixed ends, which only a change of the field moves."""
        if not any(self._field_changes):
            return [0] * len(self._nudges)
        real = self._precision.real
        inner, outer = sorted((real(image.event.r), real(target.r)))
        path = Path(self.constellation.spacetime, inner, real(image.ray.aim))
        end = path.eta_at(outer)
        return [path.delay(end, change) if change else 0 for change in self._field_changes]


def _rate(old: Event, new: Event, step: Real) -> Event:
    return Event(*((after - before) / step for before, after in zip(old, new, strict=True)))


def _change_of_lapse(old: Spacetime, new: Spacetime, step: Real) -> Laurent | None:
    if new is old:
        return None
    difference = Laurent(
        [*new.lapse.terms, *((power, -factor) for power, factor in old.lapse.terms)]
    )
    return Laurent((power, factor / step) for power, factor in difference.terms)
