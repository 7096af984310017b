"""Chooses the events on which a new datum rests."""

import itertools
import math
from statistics import median

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.almanac import LONGEST_FLIGHT
from firmware_py.estimation.model import Model
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.frame.alignment import Marks, stiffness_of
from firmware_py.physics.layout import POSITION, VALUE
from firmware_py.physics.vectors import IDENTITY, unit
from protocol.wire.messages import MAX_MARKS, MIN_MARKS

# Of a period. It also keeps each mark that far inside its arc's links, in anybody's fit.
_TOLERANCE = 0.01
# Three marks tell a constellation from its mirror image.
_ENOUGH_MARKS = 3
_MOST_TRIED = 13
_SLACK = 1e-9


def choose_marks(track: Track, rules: Rules, after: float = -math.inf) -> Marks | None:
    """Events that are later than `after`, and if they can be, old enough to have been checked.

    In the plane that is one event of the satellite's own. In 3+1 it is one each of a few satellites
    that lie far apart, so that no one of them can move the frame by much.
    """
    model, tolerance = track.model, _TOLERANCE * rules.period
    is_plane = model.world.symmetries.turns == 1
    arcs = np.array(
        [arc for each, arc in model.flying.items() if not is_plane or each == rules.config.id]
    )
    first, last = track.spans[:, arcs]
    # Near a black hole, word of a far satellite may be under way for longer than a whole interval.
    is_under_way = last > track.now - LONGEST_FLIGHT * model.radius
    wanted = np.where(is_under_way, last, track.now) - rules.datum_interval / 2
    # Others may have noticed the same fault a little later.
    times = np.maximum((np.maximum(first, after) + last) / 2, wanted)
    inside = (times <= last - 2 * tolerance) & (times > after)
    arcs, times = arcs[inside], times[inside]
    if len(arcs) < fewest_marks(model):
        return None
    if not is_plane:
        chosen = _far_apart(track, arcs, times, rules)
        arcs, times = arcs[chosen], times[chosen]
    return Marks(model, track.stamps_at(arcs, times, tolerance))


def fewest_marks(model: Model) -> int:
    """In a spherical field a fit may be the mirror image of the truth, which two cannot tell."""
    turns, mirror, *_ = model.world.symmetries
    return 1 if turns == 1 else _ENOUGH_MARKS if mirror else MIN_MARKS


def _far_apart(track: Track, arcs: Indices, times: Floats, rules: Rules) -> list[int]:
    """Of the better half of the satellites, those that hold the frame most firmly."""
    count = min(len(arcs), max(min(len(arcs) - 1, MAX_MARKS), _ENOUGH_MARKS))
    # An arc that began lately is poorly known, and a noisy clock strays most from its mark.
    # A low orbit strays far more than any clock.
    noise = buffeted = np.zeros(len(arcs))
    if process_noise := track.process_noise:
        noise, buffeted = process_noise.levels(arcs), np.sign(process_noise.buffeted(arcs, times))
    began = track.spans[0, arcs]
    settled = np.lexsort((noise, buffeted, began > median(began.tolist()) + rules.probation))
    left = settled[: max(len(arcs) // 2, count + 2)].tolist()
    states = track.model.states(arcs, times - track.model.epochs.time[arcs])
    directions = unit(states[:, POSITION, VALUE])
    each = stiffness_of(directions)
    # Marks that lie to one side would turn the frame when the whole constellation is shifted.
    trials = np.array(list(itertools.combinations(left[:_MOST_TRIED], count)))
    stiffness = each[trials].sum(axis=1) + _SLACK * IDENTITY
    slack = np.trace(np.linalg.inv(stiffness), axis1=1, axis2=2)
    lopsided = np.linalg.norm(directions[trials].mean(axis=1), axis=1)
    chosen: list[int] = trials[(slack * (1 + lopsided) ** 2).argmin()].tolist()
    return chosen
