"""What a bound is made of. This only explains a bound, and nothing here can change one.

The terms are taken in the order in which the bound adds them: the noise, then what the worst fault
adds to that, and so on. docs/bound.md says what each holds.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.model import Model
from firmware_py.integrity.monitor import Allowance
from firmware_py.integrity.threats import Threat
from protocol.wire.messages import BOUND_TERMS

# Parameters that links show only as a sum are nearly dependent, and a known one has no variance.
_RIDGE, _TINY = 1e-9, 1e-300


class Terms(NamedTuple):
    """The `lengths` by name, and the kind of the fault for which the bound allows the most."""

    lengths: Mapping[str, float]
    worst_fault: str | None

    def adding_up_to(self, bound: float) -> "Terms":
        """In the bound's unit, and with a share each of any margin that it has in proportion."""
        scale = bound / (sum(self.lengths.values()) or 1.0)
        return self._replace(lengths={k: scale * v for k, v in self.lengths.items() if v > 0})


def terms_of(
    others: Mapping[str, float],
    faults: Sequence[Allowance],
    own: int,
    marks: Mapping[int, float],
) -> Terms:
    """Adds the faults, the worst first, to the `others`. `marks` has their times, by satellite."""
    lengths = dict.fromkeys(BOUND_TERMS, 0.0) | dict(others)
    for rank, (error, threat, onset) in enumerate(faults):
        is_marked = any(onset < marks.get(each, onset) for each in threat.satellites)
        lengths[term_of(threat, own, is_marked, is_second=rank > 0)] += error
    return Terms(lengths, faults[0].threat.kind if faults else None)


def term_of(threat: Threat, own: int, is_marked: bool, is_second: bool) -> str:
    """It goes by what the threat strikes. One that `is_marked` began before its satellite's mark.

    A satellite has an orbit, a clock and a radio, and a link has only radios.
    """
    if not threat.satellites:
        return "shared_force"
    if threat.kind not in ("push", "clock"):
        return "radios"
    if threat.satellites == (own,):
        return threat.kind
    if is_marked:
        return "datum"
    return "second_fault" if is_second else "neighbour"


def radio_parameters(model: Model, arcs: Iterable[int]) -> Indices:
    """All that is fitted of these arcs' radios."""
    world = model.world
    of_links = [each.name for each in world.parameters[: world.link_parameters]]
    places = [i for i, name in enumerate(world.fitted, model.state_size) if name in of_links]
    return model.columns[list(arcs)][:, places].ravel()


def explained_by(known: Floats, between: Floats) -> Floats:
    """How much of some rows' covariance would go, if some parameters were known.

    `known` is the covariance of those, and `between` theirs with the rows.
    """
    scales = 1 / np.sqrt(np.maximum(known.diagonal(), _TINY))
    correlations = known * scales * scales[:, None] + _RIDGE * np.eye(len(known))
    between = between * scales[:, None]
    explained: Floats = between.T @ np.linalg.solve(correlations, between)
    return explained
