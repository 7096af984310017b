"""A world is data: a spacetime, a body with its forces, link terms, and the satellites' builds.

It is built once from the configuration, and names the columns of the parameters that those declare.
To add a link effect, write its `LinkTerm` and list it in `LINK_TERMS`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics import layout
from firmware_py.physics.body import Body
from firmware_py.physics.forces import passing_tide
from firmware_py.physics.forces.force import Force
from firmware_py.physics.forces.push import PUSHES, Push
from firmware_py.physics.link_terms.antenna import Antenna
from firmware_py.physics.link_terms.drift import Drift
from firmware_py.physics.link_terms.link_term import LinkTerm
from firmware_py.physics.link_terms.pattern import Pattern
from firmware_py.physics.link_terms.receive_delay import ReceiveDelay
from firmware_py.physics.link_terms.send_delay import SendDelay
from firmware_py.physics.parameter import ACCELERATION, LENGTH, Parameter
from firmware_py.physics.real_earth import RealEarth
from firmware_py.physics.spacecraft import IDEAL_FLEET, Fleet
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.spacetime.spacetime import Spacetime, spacetime_of
from firmware_py.physics.spacetime.symmetries import Symmetries
from protocol.files.config import Config
from protocol.files.constellation import LOW_ORBIT

# The first is in every world, since the monitor's biases act through its column.
LINK_TERMS = (ReceiveDelay(), SendDelay(), Drift(), Pattern(), Antenna())

_SPHERE = Body()
_Term = TypeVar("_Term", Force, LinkTerm)


@dataclass(frozen=True)
class World:
    """`c` turns the constellation's lengths into light times. Ideal clocks never stray."""

    spacetime: Spacetime
    c: float = 1.0
    body: Body = _SPHERE
    fleet: Fleet = IDEAL_FLEET
    perturbations: tuple[Force, ...] = ()
    link_terms: tuple[LinkTerm, ...] = LINK_TERMS[:1]
    has_real_clocks: bool = False

    @classmethod
    def configured(cls, config: Config) -> "World | None":
        """None if it is not told the mass."""
        field, c, fleet = config.field, float(config.field.c), Fleet.told(config)
        if field.float_alpha is None:
            return None
        spin = float(field.spin) if field.spin or "spin" in config.fit.estimate else None
        metric = Metric.from_lengths(c, field.float_alpha, float(field.term_k), field.term_n, spin)
        is_low = any(craft.perigee < LOW_ORBIT for craft in fleet.kinds)
        body = RealEarth(field.earth, is_low) if field.earth else _SPHERE
        return cls(
            spacetime_of(metric, field.dimensions),
            c,
            body,
            fleet,
            _needed(body.forces, fleet),
            _needed(LINK_TERMS, fleet),
            config.has_real_clocks,
        )

    @classmethod
    def ideal(cls, metric: Metric, dimensions: int = 2) -> "World":
        """Nothing but the central field."""
        return cls(spacetime_of(metric, dimensions))

    def with_metric(self, metric: Metric) -> "World":
        is_same = metric == self.metric
        return self if is_same else replace(self, spacetime=spacetime_of(metric, self.dimensions))

    @cached_property
    def metric(self) -> Metric:
        return self.spacetime.metric

    @cached_property
    def dimensions(self) -> int:
        return self.spacetime.dimensions

    @cached_property
    def symmetries(self) -> Symmetries:
        return self.body.symmetries(self.spacetime.symmetries)

    @cached_property
    def forces(self) -> tuple[Force, ...]:
        return Push(self.metric, is_exact=not self.perturbations), *self.perturbations

    @property
    def pushes(self) -> tuple[str, ...]:
        return PUSHES[: self.dimensions]

    def declared(self, satellite: int) -> tuple[Parameter, ...]:
        """Its own parameters, in the order of an orbit's values: the link terms' come first."""
        if satellite not in self._declared:
            craft, terms = self.fleet[satellite], self._terms
            self._declared[satellite] = tuple(p for term in terms for p in term.declare(craft))
        return self._declared[satellite]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those of a satellite that is not listed. All have the same names and units."""
        return self.declared(-1)

    @cached_property
    def fitted(self) -> tuple[str, ...]:
        """What every arc's block has beside its state. A fit of ideal clocks has no priors."""
        names = {
            each.name
            for craft in self.fleet.kinds
            for term in self._terms
            for each in term.declare(craft)
            if each.sigma or each.is_quick
        }
        in_order = (each.name for each in self.parameters if each.name in names)
        return ("clock_rate", *in_order) if self.has_real_clocks else ()

    @cached_property
    def scales(self) -> Floats:
        """What turns each parameter's own unit into those where c = 1."""
        has_length = [each.unit in (ACCELERATION, LENGTH) for each in self.parameters]
        return np.where(has_length, 1 / self.c, 1.0)

    def guesses(self, satellite: int) -> tuple[float, ...]:
        return tuple(([each.guess for each in self.declared(satellite)] * self.scales).tolist())

    @cached_property
    def spans(self) -> dict[Force | LinkTerm, slice]:
        """Where each term's parameters lie among an orbit's values."""
        spans, first = {}, 0
        for term in self._terms:
            spans[term] = slice(first, first := first + len(term.declare(self.fleet.usual)))
        return spans

    @property
    def link_parameters(self) -> int:
        """How many of an orbit's values are those of link terms."""
        return int(self.spans[self.link_terms[-1]].stop)

    @cached_property
    def width(self) -> int:
        """The number of columns of a state."""
        return int(self.tide_columns.stop)

    @cached_property
    def own_columns(self) -> slice:
        return slice(layout.BY_PARAMETERS, layout.BY_PARAMETERS + len(self.parameters))

    @cached_property
    def link_columns(self) -> slice:
        return slice(layout.BY_PARAMETERS, layout.BY_PARAMETERS + self.link_parameters)

    @cached_property
    def force_columns(self) -> slice:
        return slice(self.link_columns.stop, self.own_columns.stop)

    @cached_property
    def field_columns(self) -> slice:
        return slice(self.own_columns.stop, self.own_columns.stop + len(self.metric.powers))

    @cached_property
    def tide_columns(self) -> slice:
        first = self.field_columns.stop
        return slice(first, first + passing_tide.count_in(self.dimensions))

    def index(self, name: str) -> int:
        """Of a parameter, among an orbit's values."""
        return [each.name for each in self.parameters].index(name)

    def column(self, name: str, power: int = 0) -> int:
        """Of a parameter, of the clock's rate, or of a power of r in the "field"."""
        if name == "field":
            return int(self.field_columns.start) + self.metric.powers.index(power)
        if name == "clock_rate":
            return layout.BY_CLOCK_RATE
        return layout.BY_PARAMETERS + self.index(name)

    @property
    def _terms(self) -> tuple[Force | LinkTerm, ...]:
        return *self.link_terms, *self.forces

    @cached_property
    def _declared(self) -> dict[int, tuple[Parameter, ...]]:
        return {}


def _needed(terms: Iterable[_Term], fleet: Fleet) -> tuple[_Term, ...]:
    """A term whose parameters are all surely zero costs nothing."""

    def is_needed(term: _Term) -> bool:
        declared = [each for craft in fleet.kinds for each in term.declare(craft)]
        return not declared or any(p.guess or p.sigma or p.fault or p.is_quick for p in declared)

    return tuple(filter(is_needed, terms))
