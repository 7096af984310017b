"""The forces of each world. To add one, write its `Term` and list it in `earth_terms`."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from firmware_py.physics import layout
from firmware_py.physics.earth.rotation import Rotation
from firmware_py.physics.earth.sky import Sky
from firmware_py.physics.forces.harmonics import Harmonics
from firmware_py.physics.forces.push import PUSHES, Push
from firmware_py.physics.forces.sunlight import Sunlight
from firmware_py.physics.forces.term import Coefficient, Term
from firmware_py.physics.forces.third_bodies import ThirdBodies
from firmware_py.physics.forces.tides import Tides
from firmware_py.physics.spacetime.metric import Metric
from protocol.files.constellation import Earth


@lru_cache(maxsize=4)
def earth_terms(earth: Earth) -> tuple[Term, ...]:
    sky = Sky(earth.epoch)
    return Harmonics(Rotation(earth)), ThirdBodies(sky), Tides(sky), Sunlight(sky)


@dataclass(frozen=True)
class Forces:
    """The central field, and the terms beside it. It names the columns of their coefficients."""

    metric: Metric
    dimensions: int = 2
    earth: Earth | None = None

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return Push(self.metric), *(earth_terms(self.earth) if self.earth else ())

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """Those that each satellite has its own value of. The field's columns follow theirs."""
        return tuple(each for term in self.terms for each in term.coefficients)

    @property
    def pushes(self) -> tuple[str, ...]:
        return PUSHES[: self.dimensions]

    @cached_property
    def width(self) -> int:
        """The number of columns of a state."""
        return layout.width_with(len(self.coefficients) + len(self.metric.powers))

    @cached_property
    def own_columns(self) -> slice:
        first = layout.BY_COEFFICIENTS.start
        return slice(first, first + len(self.coefficients))

    @cached_property
    def field_columns(self) -> slice:
        return slice(self.own_columns.stop, layout.BY_COEFFICIENTS.stop)

    def index(self, name: str) -> int:
        """Of a coefficient, among an orbit's values."""
        return [each.name for each in self.coefficients].index(name)

    def column(self, name: str, power: int = 0) -> int:
        """Of a coefficient, of the clock's rate or delay, or of a power of r in the "field"."""
        if name == "field":
            return int(self.field_columns.start) + self.metric.powers.index(power)
        clock = {"clock_rate": layout.BY_CLOCK_RATE, "delay": layout.BY_DELAY}
        if name in clock:
            return self.width + clock[name]
        return int(self.own_columns.start) + self.index(name)
