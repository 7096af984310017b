"""What a link term must give. It is to a link what a force is to an orbit."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.parameter import Parameter
from firmware_py.physics.spacecraft import Spacecraft

# By end, link and parameter: 1 at a link's sender, or at its receiver.
AT_SENDER: Floats = np.array([[[1.0]], [[0.0]]])
AT_RECEIVER: Floats = 1 - AT_SENDER


class Ends:
    """The two ends of some links, the senders first."""

    def __init__(self, look: Callable[[], Floats]) -> None:
        self._look = look

    @cached_property
    def toward(self) -> Floats:
        """By end and link: the direction of the other end, in this one's own axes."""
        return self._look()


class LinkTerm:
    """A delay that is linear in some parameters of the link's two satellites."""

    def declare(self, craft: Spacecraft) -> tuple[Parameter, ...]:
        """The same names for every satellite."""
        raise NotImplementedError

    def delays(self, ends: Ends) -> Floats:
        """By end, link and parameter, or what broadcasts so: what one unit adds to the arrival."""
        raise NotImplementedError
