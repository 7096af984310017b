"""Fits that have passed every check, from which a satellite may start to broadcast."""

from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.estimation.fit import Fit, factorise, fit, least_chi2
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import with_best_images
from firmware_py.estimation.rules import Rules
from firmware_py.fdir.causes import Channel
from firmware_py.fdir.thresholds import CALM, FITS, LINKS_EACH, UNEXPLAINED
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.jobs import Job
from firmware_py.physics.layout import orbit_parameters

_MAX_ROUNDS = 10


class Solution(NamedTuple):
    """A track, and the window that goes with it: its links, and those that it leaves out.

    `biases` are the latest misses of the channels that it has had to do without.
    """

    monitored: MonitoredFilter
    window: Links
    outliers: int = 0
    biases: Mapping[Channel, float] = {}


def has_enough(links: Links, rules: Rules) -> bool:
    return len(links) > 0 and links.count.sum() >= _fewest_links(rules) * len(links.satellites())


def are_checked(satellites: Iterable[int], model: Model, links: Links, rules: Rules) -> bool:
    """Whether each that flies has links to spare. Some orbit fits any few, whatever their fault."""
    links = model.covered(links)
    ends, arcs = model.arcs_of(links), [model.flying[it] for it in satellites if it in model.flying]
    return all(links.count[(ends == arc).any(axis=0)].sum() >= _fewest_links(rules) for arc in arcs)


def explains(with_it: float, without: float) -> bool:
    """Whether a cause does, by the χ² for each link that linear fits leave."""
    return with_it < max(UNEXPLAINED * without, FITS)


def robust_sigma(errors: Floats) -> float:
    return float(np.median(np.abs(errors))) / NormalDist().inv_cdf(3 / 4)


def solve(model: Model, window: Links, rules: Rules) -> Job[Solution | None]:
    """Fits the links that the model covers, less any lone outliers, and checks the result."""
    covered = model.covers(window)
    links, dropped = window[covered], np.zeros(covered.sum(), dtype=bool)
    for _ in range(_MAX_ROUNDS if len(links) else 0):
        if rules.has_second_images(model):
            model = model.centred_on(links)
            links = with_best_images(model, links, rules.noise)
        found = yield from fit(model, links[~dropped], rules.noise)
        if found is None:
            return None
        model, outliers = found.model, _outliers(found, rules)
        if not outliers.any():
            monitored = yield from _if_calm(found, rules)
            kept = Links.merge([found.links, window[~covered]])
            return Solution(monitored, kept, int(dropped.sum())) if monitored else None
        dropped[np.flatnonzero(~dropped)[outliers]] = True
        is_checked = are_checked(links[dropped].satellites(), model, links[~dropped], rules)
        if not (is_checked and _are_lone(links, dropped) and model.covers_all(links)):
            return None
    return None


def _fewest_links(rules: Rules) -> int:
    return LINKS_EACH * orbit_parameters(rules.config.field.dimensions)


def _if_calm(found: Fit, rules: Rules) -> Job[MonitoredFilter | None]:
    """Its track, if it passes every test with room to spare."""
    model, rows, largest = found.model, found.rows, rules.largest_chi2(len(found.rows))
    if not rows.can_be_fitted or least_chi2(rows.jacobian(model), rows.value) > largest:
        return None
    monitored = yield from MonitoredFilter.build(model, rules, rows)
    return monitored if monitored.is_consistent(CALM) else None


def _are_lone(links: Links, failing: Mask) -> bool:
    """Whether all that fail are single measurements, and none follows another on its channel."""
    in_a_row = (failing[channel[1:]] & failing[channel[:-1]] for channel in links.channels())
    return bool((links.count[failing] == 1).all()) and not any(map(np.any, in_a_row))


def _outliers(found: Fit, rules: Rules) -> Mask:
    """The worst residuals, if they stand out from the rest. One outlier smears over its fellows."""
    jacobian = found.rows.jacobian(found.model)
    triangle = factorise(jacobian, found.rows.value)[:-1, :-1]
    leverage = np.square(jacobian @ np.linalg.inv(triangle)).sum(axis=1)
    misses = np.abs(found.rows.value) / np.sqrt(np.maximum(1 - leverage, 1e-6))
    scale = max(1.0, robust_sigma(misses))
    outliers: Mask = misses > max(rules.gate * scale, 0.7 * misses.max())
    return outliers
