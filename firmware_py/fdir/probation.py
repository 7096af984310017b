"""The links on which a newcomer, or a satellite that was left out, is tried."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc, Model
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.estimation.trial_arc import Trial, quick_parameters, try_arc
from firmware_py.fdir.outage import Outage
from firmware_py.fdir.thresholds import LINKS_EACH
from firmware_py.physics.orbit import Orbit


class Probation(NamedTuple):
    """A satellite's links since it last flew, of which those heard from `start` are fitted."""

    satellite: int
    links: Links
    start: float

    @property
    def fitted(self) -> Links:
        return self.links[self.links.heard >= self.start]

    def trial(self, track: Track, guesses: Iterable[Orbit | None], rules: Rules) -> Trial | None:
        """From the first guess that does not stray."""
        arcs = (Arc(self.satellite, guess, self.start) for guess in filter(None, guesses))
        return next(filter(None, (try_arc(track, arc, self.fitted, rules) for arc in arcs)), None)


class Candidate(NamedTuple):
    """`guess` is where the almanac has it."""

    probation: Probation
    outage: Outage
    guess: Orbit | None
    trial: Trial | None


def probation_of(model: Model, satellite: int, window: Links, lasting: float) -> Probation | None:
    """None until it has had links for that long, and enough of them."""
    ended = max((arc.until for arc in model.arcs if arc.satellite == satellite), default=-math.inf)
    partners = np.isin(window.ids, list(model.flying)).any(axis=0)
    links = window[window.touching(satellite) & partners & (window.heard >= ended)]
    fewest = LINKS_EACH * len(quick_parameters(model))
    if len(links) < fewest or links.heard[-1] - links.heard[0] < lasting:
        return None
    if (model.arcs_of(links) < 0).all():  # They are from before its partners' arcs.
        return None
    return Probation(satellite, links, float(min(links.heard[-1] - lasting, links.heard[-fewest])))
