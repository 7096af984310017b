"""The constant delay between a signal's arrival at the antenna and its stamp."""

from firmware_py.arrays import Floats
from firmware_py.physics.link_terms.link_term import AT_RECEIVER, Ends, LinkTerm
from firmware_py.physics.parameter import DURATION, Fault, Parameter
from firmware_py.physics.spacecraft import Spacecraft


class ReceiveDelay(LinkTerm):
    def declare(self, craft: Spacecraft) -> tuple[Parameter, ...]:
        may_fail = craft.links.delay and craft.has_radio_errors
        fault = Fault("receive delay", craft.max_delay_step, may_ramp=True) if may_fail else None
        return (Parameter("delay", DURATION, sigma=craft.links.delay, fault=fault, is_quick=True),)

    def delays(self, ends: Ends) -> Floats:
        return AT_RECEIVER
