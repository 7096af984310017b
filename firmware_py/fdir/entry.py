"""A new arc for a filter that keeps no window. A lasting push and clock rate are fitted too."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc
from firmware_py.estimation.priors import Prior
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.estimation.trial_arc import new_arc_prior
from firmware_py.fdir.probation import Candidate, probation_of
from firmware_py.fdir.thresholds import DELAY_NOISES, FAINT_END, PLAIN_THRUST
from firmware_py.integrity.assumptions import limits_of
from firmware_py.physics.orbit import Orbit
from protocol.readings import Reading, to_seconds

# Onsets are half a period apart, and the gate lets a new arc reach back by as much again.
_PERIODS_BETWEEN_ARCS = 2


class Entry(NamedTuple):
    """The filter should be given `links` after the arc. `since` is that of the outage it ends."""

    arc: Arc
    prior: Prior
    links: Links
    since: float


def entry_of(track: Track, candidate: Candidate, rules: Rules) -> Entry | None:
    """The probation doubles until the links check each other, and must fit throughout."""
    first, outage, old, trial = candidate
    if not trial:
        return None
    model, satellite, probation = track.model, first.satellite, first
    limit, lasting = limits_of(rules, model).push, outage.probation(rules)
    shortest = 2 * lasting if trial.orbit.thrust > PLAIN_THRUST * limit else lasting
    of_links = model.world.link_parameters
    radio = (old.values if old else model.world.guesses(satellite))[:of_links]

    def with_its_old_radio(orbit: Orbit) -> Orbit:
        """A few links hardly tell a delay from a distance, so only the old one is a fair guess."""
        return replace(orbit, parameters=(*radio, *orbit.values[of_links:]))

    while trial.fits and (lasting < shortest or not trial.is_firm):
        longer = probation_of(model, satellite, first.links, lasting := 2 * lasting)
        again = longer and longer.trial(track, [with_its_old_radio(trial.orbit)], rules)
        if not (longer and again):
            return None
        probation, trial = longer, again
    if not trial.fits:
        return None
    start = probation.start + FAINT_END * (float(first.links.heard[-1]) - probation.start)
    links, orbit = probation._replace(start=start).fitted, with_its_old_radio(trial.orbit)
    if not (readings := _after_its_last_arc(track, links, satellite, orbit, rules)):
        return None
    delay, push = DELAY_NOISES * rules.noise, max(limit, trial.orbit.thrust) * rules.c
    prior = new_arc_prior(model)._replace(delay=delay, push=push)
    arc = Arc(satellite, orbit.moved_to(min(readings.values())), start)
    return Entry(arc, prior, links[np.array(list(readings))], outage.since)


def _after_its_last_arc(
    track: Track, links: Links, satellite: int, orbit: Orbit, rules: Rules
) -> dict[int, Reading]:
    """The satellite's reading in each link, by index, but for any that a relay brought too late.

    The monitor needs an onset between the two arcs. Only that one can stand for a fault of the
    radio that the new arc absorbs, since the links of one arc or the other rule out all the rest.
    """
    model = track.model
    last = track.spans[1, model.satellites == satellite].max(initial=-math.inf)
    earliest = last + _PERIODS_BETWEEN_ARCS * rules.period
    ends = np.argwhere(satellite == links.ids.T).tolist()
    readings = {link: links.reading(end, link) for link, end in ends}
    return {
        link: reading
        for link, reading in readings.items()
        if to_seconds(orbit.moved_to(reading).t - model.origin) > earliest
    }
