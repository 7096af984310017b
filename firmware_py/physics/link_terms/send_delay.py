"""The constant delay between a signal's stamp and its leaving the antenna.

Links show only its sum with the same satellite's receive delay. The rest looks just like an offset
of the clock, so its σ stays in the filter's covariance of every time, and thus in the bound.
"""

from firmware_py.arrays import Floats
from firmware_py.physics.link_terms.link_term import AT_SENDER, Ends, LinkTerm
from firmware_py.physics.parameter import DURATION, Fault, Parameter
from firmware_py.physics.spacecraft import Spacecraft


class SendDelay(LinkTerm):
    def declare(self, craft: Spacecraft) -> tuple[Parameter, ...]:
        may_fail = craft.has_radio_errors
        fault = Fault("send delay", craft.max_delay_step, may_ramp=True) if may_fail else None
        return (Parameter("send_delay", DURATION, sigma=craft.links.send_delay, fault=fault),)

    def delays(self, ends: Ends) -> Floats:
        return AT_SENDER
