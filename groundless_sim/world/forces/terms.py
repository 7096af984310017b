"""The sum of the forces on one body."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from groundless_sim.world.forces.air import Air
from groundless_sim.world.forces.frame_dragging import frame_dragging
from groundless_sim.world.forces.harmonics import flattening, flattening_pull, harmonics
from groundless_sim.world.forces.shadow import clearances
from groundless_sim.world.forces.sky import Scene, Sky
from groundless_sim.world.forces.third_bodies import third_bodies
from groundless_sim.world.forces.tides import tides
from groundless_sim.world.metric import Array

# An acceleration in the GCRS, in m/s², with a column for each time of the scene.
Term = Callable[[Scene, Array], Array]

GRAVITY: tuple[Term, ...] = (harmonics, third_bodies, tides)

# An edge of the shadow this near to an end of an arc is as good as on it.
_EDGE_SECONDS = 1.0


class Pull(NamedTuple):
    """At each of some times: the sum of the forces, drag's part of it, and J2's potential."""

    total: Array
    drag: Array
    flattening: Array

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.zeros((3, count)), np.zeros((3, count)), np.zeros(count))

    @classmethod
    def of_flattening(cls, scene: Scene, position: Array) -> Self:
        total = flattening_pull(scene, position)
        return cls(total, np.zeros_like(total), flattening(scene, position))


@dataclass(frozen=True)
class Forces:
    sky: Sky
    terms: tuple[Term, ...]
    air: Air | None = None

    def pull(self, scene: Scene, position: Array, velocity: Array) -> Pull:
        drag = self.air(scene, position, velocity) if self.air else np.zeros_like(position)
        total = sum((term(scene, position) for term in self.terms), drag)
        total = total + frame_dragging(scene, position, velocity)
        return Pull(total, drag, flattening(scene, position))

    def with_ap(self, ap: float) -> Self:
        return replace(self, air=self.air and replace(self.air, ap=ap))

    def first_edge(self, times: Array, positions: Array) -> float | None:
        """When a path, closely sampled, first crosses an edge of the shadow."""
        angles = clearances(self.sky.sun(times), positions)
        rows, columns = np.nonzero(np.diff(angles > 0))
        before, after = angles[rows, columns], angles[rows, columns + 1]
        edges = times[columns] + (times[1] - times[0]) * before / (before - after)
        inside = edges[np.minimum(abs(edges - times[0]), abs(edges - times[-1])) > _EDGE_SECONDS]
        return min(inside.tolist(), key=lambda edge: abs(edge - times[0]), default=None)
