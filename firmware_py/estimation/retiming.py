"""When all clocks jump together, as at a rollover, the orbits themselves still tell the time."""

from dataclasses import replace

import numpy as np

from firmware_py.estimation.links import RECEIVED, Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import linearise
from firmware_py.estimation.rules import Rules
from firmware_py.physics.layout import BY_CLOCK_STEP, BY_LAG
from protocol.readings import Reading, to_reading

_STEPS = 8
# In metres. A constellation repeats its shape after an orbit, but only to within kilometres.
LARGEST_MISS = 30.0


def usual_miss(model: Model, links: Links, rules: Rules) -> float:
    """The median distance by which the model misses the links."""
    rows = linearise(model, model.covered(links), rules.noise)
    misses = np.abs(rows.value / rows.gradient[RECEIVED, :, BY_LAG])
    return rules.c * float(np.median(np.nan_to_num(misses, nan=np.inf)))


def retimed(model: Model, links: Links, jump: Reading, rules: Rules) -> Model | None:
    """The same orbits, if they fit the links once all clocks have gained about `jump`."""
    links = model.covered(links)
    for _ in range(_STEPS):
        arcs = [replace(a, orbit=replace(a.orbit, epoch=a.orbit.epoch + jump)) for a in model.arcs]
        model = model.with_arcs(arcs)
        rows = linearise(model, links, rules.noise)
        slopes = rows.gradient[:, :, BY_CLOCK_STEP].sum(axis=0)
        telling = np.isfinite(rows.value) & (np.abs(slopes) >= np.median(np.abs(slopes)))
        if not (telling.any() and slopes[telling].all()):
            return None
        further = -float(np.median(rows.value[telling] / slopes[telling]))
        jump = to_reading(min(max(further, -model.timescale / 2), model.timescale / 2))
    return model if usual_miss(model, links, rules) < LARGEST_MISS * model.metre else None
