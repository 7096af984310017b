"""A steady proper acceleration along the satellite's own axes: a thruster, a leak or a fault."""

from dataclasses import dataclass

import numpy as np

from firmware_py.physics.forces.term import Coefficient, Points, Pull, Term
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.vectors import dot, length, orbital_axes

PUSHES = ("push_radial", "push_along", "push_cross")


@dataclass(frozen=True)
class Push(Term):
    metric: Metric

    # Antenna thrust and light from the Earth push outward by a few 1e-9 m/s². Heat does the rest.
    coefficients = (
        Coefficient(PUSHES[0], sigma=2e-9, walk=3e-10),
        Coefficient(PUSHES[1], sigma=2e-10, walk=1e-10),
        Coefficient(PUSHES[2], sigma=2e-10, walk=1e-10),
    )

    def pull(self, at: Points) -> Pull:
        """The axes are those of an observer who hovers there, boosted to the satellite."""
        radial, along, across = orbital_axes(at.place, at.velocity)
        lapse = np.sqrt(1 - self.metric.deficit(length(at.place)))
        climb, speed = dot(at.velocity, radial) / lapse, dot(at.velocity, along)
        boost = at.velocity / (1 + np.sqrt(1 + climb * climb + speed * speed))
        axes = lapse * radial + climb * boost, along + speed * boost, across
        return Pull(by_coefficients=np.stack(axes, axis=-1))
