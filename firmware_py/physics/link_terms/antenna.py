"""The phase centre offset: a link runs between antennas, and orbits are of centres of mass."""

from firmware_py.arrays import Floats
from firmware_py.physics.link_terms.link_term import Ends, LinkTerm
from firmware_py.physics.parameter import LENGTH, Fault, Parameter
from firmware_py.physics.spacecraft import Spacecraft

ANTENNA = ("antenna_x", "antenna_y", "antenna_z")
# In metres: no antenna is farther than this from where it is said to be.
_MISPLACED = Fault("antenna", 10.0)


class Antenna(LinkTerm):
    def declare(self, craft: Spacecraft) -> tuple[Parameter, ...]:
        fault = _MISPLACED if craft.links.antenna_error else None
        return tuple(
            Parameter(name, LENGTH, told, craft.links.antenna_error, fault=fault)
            for name, told in zip(ANTENNA, craft.antenna, strict=True)
        )

    def delays(self, ends: Ends) -> Floats:
        return -ends.toward
