"""What an error of the force model that all satellites share can do, with no link to show it."""

from statistics import median

from firmware_py.estimation.model import Model
from firmware_py.estimation.rules import Rules

# The part of a shared force that can turn the constellation, by acting in step with the orbits.
TURNING_SHARE = 0.5


def shared_force(rules: Rules, model: Model, r: float) -> float:
    """The largest that is allowed for at a radius."""
    stated = rules.config.integrity.max_shared_force
    return (model.world.body.shared_force(r) if stated is None else stated) / rules.c


def hidden_shift(rules: Rules, model: Model) -> float:
    """How far it could move the whole constellation: gravity's slope is GM/r³."""
    if not shared_force(rules, model, model.radius):
        return 0.0
    orbits = (arc.orbit for arc in model.arcs)
    return median(shared_force(rules, model, each.r) * each.timescale**2 for each in orbits)


def hidden_turn(rules: Rules, model: Model, lasted: float) -> float:
    """How far it could have turned the constellation: a plane tilts at force / 2·speed."""
    force = shared_force(rules, model, median(arc.orbit.r for arc in model.arcs))
    return TURNING_SHARE * force * lasted * model.timescale / (2 * model.radius)
