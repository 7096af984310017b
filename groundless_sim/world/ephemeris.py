"""A satellite's orbit and clock when they are given, as by an orbit file, and not computed."""

from typing import NamedTuple

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.world.metric import Array
from groundless_sim.world.worldline import OfTime

_REACHES = (0.125, 0.25)


class Ephemeris(NamedTuple):
    """Functions of GPS seconds since the epoch.

    `position` is smooth, and gives GCRS metres with a row for each time. `clock` is the reading
    less GPS time without the periodic term, as in SP3. It is continuous, and straight between
    the `clock_times`. With None, the clock is simulated.

    `faults` are what really befell the satellite. A push or an impulse among them is in `position`
    already, which may have a corner there. A clock step is not in `clock`.
    """

    position: OfTime
    clock: OfTime | None
    clock_times: Array
    faults: tuple[Fault, ...] = ()

    def velocity(self, times: Array) -> Array:
        """By differences of the fourth order: the second leaves a low orbit 0.1 mm/s slow."""
        near, far = (self.position(times + h) - self.position(times - h) for h in _REACHES)
        return (8 * near - far) / (12 * _REACHES[0])

    @property
    def manoeuvres(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.kind in ("push", "impulse")]
