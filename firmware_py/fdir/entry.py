"""A new arc for a filter that keeps no window. A lasting push and clock rate are fitted too."""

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
    readings = (links.reading(end, link) for end, link in np.argwhere(links.ids == satellite))
    delay, push = DELAY_NOISES * rules.noise, max(limit, trial.orbit.thrust) * rules.c
    prior = new_arc_prior(model)._replace(delay=delay, push=push)
    return Entry(Arc(satellite, orbit.moved_to(min(readings)), start), prior, links, outage.since)
