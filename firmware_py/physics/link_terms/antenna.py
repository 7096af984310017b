"""The phase centre offset: a link runs between antennas, and orbits are of centres of mass."""

from firmware_py.arrays import Floats
from firmware_py.physics.link_terms.link_term import Ends, LinkTerm
from firmware_py.physics.parameter import LENGTH, Fault, Parameter
from firmware_py.physics.spacecraft import Spacecraft


class Antenna(LinkTerm):
    def declare(self, craft: Spacecraft) -> tuple[Parameter, ...]:
        fault = Fault("antenna", craft.max_antenna_shift) if craft.links.antenna_error else None
        return tuple(
            Parameter(f"antenna_{axis}", LENGTH, told, craft.links.antenna_error, fault=fault)
            for axis, told in zip("xyz", craft.antenna, strict=True)
        )

    def delays(self, ends: Ends) -> Floats:
        return -ends.toward
