"""The paper's perturbation tests on one tree, and the singular values that they miss."""

from collections.abc import Sequence
from typing import NamedTuple

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.digits import working_digits
from groundless_sim.exact.precision import Real
from groundless_sim.exact.tree import Tree
from groundless_sim.formats.observables import Node
from groundless_sim.formats.tree import TreeFile
from groundless_sim.paper.modes import Modes
from groundless_sim.paper.parameters import (
    APSIDES,
    BASE,
    PLACING,
    Parameter,
    nudges,
    orbit_parameters,
)
from groundless_sim.paper.variation import Variation

BASE_RADIUS = Parameter("base radius")

# Half of them go to the Jacobian, whose singular values span 25 decades near Earth.
_DIGITS = 64


class Combination(NamedTuple):
    """A singular value, and the parameters that make up most of its unit vector, largest first."""

    strength: float
    parts: list[tuple[Parameter, float]]


class Sensitivity:
    """The Jacobian of a tree in the paper's units: the file's lengths and times, and radians.

    `unknowns` are the paper's. At an apsis the base event's anomaly stands in for its radius.
    """

    def __init__(self, file: TreeFile, nodes: Sequence[Node]) -> None:
        constellation = Constellation.of(file, working_digits(file, _DIGITS - 9))
        self._precision = precision = constellation.spacetime.precision
        keys = APSIDES + PLACING
        parameters = [BASE, *(Parameter(key, name) for name in file.satellites for key in keys)]
        variation = Variation(constellation, nudges(constellation, parameters))
        rows = variation.of_tree(Tree(constellation), [node for node in nodes if len(node) > 2])
        orbit, base = file.satellites[file.base.satellite], BASE
        if orbit.periapsis < file.base.radius < orbit.apoapsis:
            climbs, base = [shift.r for shift in variation.of_base()], BASE_RADIUS
            rows = [_at_fixed_radius(row, climbs) for row in rows]
        self._columns: dict[Parameter, list[Real]] = {}
        for each, column in zip([base, *parameters[1:]], zip(*rows, strict=True), strict=True):
            per_unit = 180 / precision.pi if each.key == "periapsis_angle_deg" else 1
            self._columns[each] = [entry * per_unit for entry in column]
        self.unknowns = [base, *orbit_parameters(constellation, keys)]
        columns = [self._columns[each] for each in self.unknowns]
        self._modes = Modes(precision, list(zip(*columns, strict=True)))

    def of_satellite(self, satellite: int) -> list[Parameter]:
        """Its apsides and its placing, even where that is no unknown."""
        return [each for each in self._columns if each.satellite == satellite]

    def rise(self, parameters: Sequence[Parameter], sigma: float) -> float:
        """The mean Δχ² when each of these is perturbed by Gaussian noise."""
        columns = [self._columns[each] for each in parameters]
        return float(sum(self._precision.dot(column, column) for column in columns) * sigma**2)

    def sigma_alone(self, parameter: Parameter) -> float:
        """For unit noise on each row, with every other unknown known: the paper's reasoning."""
        return float(1 / self._precision.math.norm(self._columns[parameter]))

    def sigma_together(self, parameter: Parameter) -> float:
        """For unit noise on each row, with every unknown fitted."""
        return float(self._modes.sigma([int(each == parameter) for each in self.unknowns]))

    def combinations(self) -> list[Combination]:
        """The strongest first. One that is lost in round-off has no strength."""
        found = []
        for mode in reversed(self._modes.all):
            sign = 1 if max(mode.direction, key=abs) > 0 else -1
            parts = zip(self.unknowns, (float(sign * x) for x in mode.direction), strict=True)
            strength = float(mode.strength) if mode in self._modes.resolved else 0.0
            found.append(Combination(strength, sorted(parts, key=lambda part: -abs(part[1]))))
        return found


def _at_fixed_radius(row: list[Real], climbs: list[Real]) -> list[Real]:
    """Trades the first parameter, the base event's anomaly, for its radius."""
    per_radius = row[0] / climbs[0]
    rest = zip(row[1:], climbs[1:], strict=True)
    return [per_radius, *(entry - per_radius * climb for entry, climb in rest)]
