"""The orbits of a tree file, and its base event, at one working precision."""

from collections.abc import Mapping
from dataclasses import dataclass

from groundless_sim.exact.orbit import Orbit
from groundless_sim.exact.precision import Real
from groundless_sim.exact.spacetime import Event, Spacetime
from groundless_sim.formats.tree import TreeFile


@dataclass(frozen=True)
class Constellation:
    """The base event is at `base_anomaly` on the orbit of the satellite `base`."""

    spacetime: Spacetime
    orbits: Mapping[int, Orbit]
    base: int
    base_anomaly: Real

    @classmethod
    def of(cls, file: TreeFile, digits: int) -> "Constellation":
        spacetime = Spacetime(file.field, digits)
        orbits = {name: Orbit(spacetime, elements) for name, elements in file.satellites.items()}
        anomaly = orbits[file.base.satellite].anomaly_at_radius(file.base.radius, file.base.branch)
        return cls(spacetime, orbits, file.base.satellite, anomaly)

    @property
    def base_event(self) -> Event:
        return self.orbits[self.base].event(self.base_anomaly)
