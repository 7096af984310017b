"""How the send delay and the receive delay each drift, as the radio warms and cools."""

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.link_terms.link_term import AT_RECEIVER, AT_SENDER, Ends, LinkTerm
from firmware_py.physics.parameter import DURATION, Parameter
from firmware_py.physics.spacecraft import Spacecraft

# In seconds: about half an orbit of a navigation satellite, which is how its temperature swings.
_MEMORY = 20000.0
_EACH_AT_ITS_END = np.concatenate([AT_SENDER, AT_RECEIVER], axis=-1)


class Drift(LinkTerm):
    def declare(self, craft: Spacecraft) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(name, DURATION, sigma=craft.links.delay_drift, memory=_MEMORY)
            for name in ("send_drift", "receive_drift")
        )

    def delays(self, ends: Ends) -> Floats:
        return _EACH_AT_ITS_END
