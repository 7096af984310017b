"""What a force or a link term declares of each number that it rests on."""

import math
from typing import NamedTuple

ACCELERATION, LENGTH, DURATION, AREA_BY_MASS = "m/s²", "m", "s", "m²/kg"
DAY = 86400.0


class Fault(NamedTuple):
    """A sudden change of up to `limit`. Parameters whose faults have one `name` fail together.

    One that `may_ramp` can also come on at a steady rate.
    """

    name: str
    limit: float
    may_ramp: bool = False


class Parameter(NamedTuple):
    """One satellite's, in its `unit`. From this it is fitted, bounded, diagnosed and stored.

    It is known to be `guess` within `sigma`. It may then `walk` by that σ in a day. Or it is a
    Gauss-Markov process, which keeps its `sigma` and is forgotten in the time `memory`. Either
    grows with the parameter that it `follows`, as that one's value does over its guess.

    `reach` is the largest acceleration, in m/s², of one unit of a Gauss-Markov process. One that
    `is_quick` can be found from a few minutes of links, and is fitted afresh for a new arc.
    """

    name: str
    unit: str
    guess: float = 0.0
    sigma: float = 0.0
    walk: float = 0.0
    memory: float = math.inf
    follows: str = ""
    reach: float = 0.0
    fault: Fault | None = None
    is_quick: bool = False
