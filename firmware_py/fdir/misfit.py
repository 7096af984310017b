"""Isolates a fault among links that have no sound fit to be held against.

The hypotheses are those of `ranking`, tried on the whole batch. A cause's links scatter by an
unknown amount, or have one steady fault. The rest scatter by another, since the model may be far
from linear.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.fit import fit, least_chi2
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model, Unknown
from firmware_py.estimation.residuals import Rows, linearise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.trial_arc import is_guided
from firmware_py.fdir.causes import NOISE, SATELLITE, Cause, Channel, of_link
from firmware_py.fdir.channels import channels_of, on_channels
from firmware_py.fdir.solution import Solution, has_enough, solve
from firmware_py.fdir.thresholds import CERTAIN, LIKELY, STEADY
from firmware_py.jobs import Job
from firmware_py.physics.orbit import Orbit

# A disturbance of all the links may have passed by any of these shares of them.
_PASSED_BY = 1 / 4, 1 / 2, 3 / 4, 7 / 8
# Only so many of the channels that miss worst are tried, and that is all among three satellites.
_CHANNELS_TRIED = 6


class Misfit(NamedTuple):
    """A cause of all the links lasted `until` that uptime."""

    log_likelihood: float
    cause: Cause
    until: float = math.inf


def without_faults(
    guess: Model,
    almanac: Mapping[int, Orbit],
    window: Links,
    rules: Rules,
    may_blame: Callable[[Cause], object],
) -> Job[Solution | None]:
    """Leaves out the likeliest cause until the rest fit."""
    model, aside = guess, list[Cause]()
    for tries_left in reversed(range(rules.faults_at_once + 2)):
        rest = window[~on_channels(window, _channels(aside))]
        solution = yield from solve(model, rest, rules)
        if solution and is_guided(solution.monitored.model, guess, almanac):
            biases = yield from _biases(solution.monitored.model, window, aside, rules)
            return None if biases is None else solution._replace(biases=biases)
        if not tries_left:
            break
        rough = yield from fit(model, rest, rules.noise)
        nearer = rough.model if rough else model
        ranked = yield from _misfits(nearer, nearer.covered(rest), rules)
        # What cannot be told from a rival, or may not be blamed, may yet be in the past.
        if ranked and not (may_blame(ranked[0].cause) and _leads(ranked[0].cause, ranked, LIKELY)):
            ranked = [each for each in ranked if each.until < math.inf and may_blame(each.cause)]
        if not ranked:
            break
        leader = ranked[0]
        if (cause := leader.cause).channels:
            aside.append(cause)
        elif cause.satellites:
            model = model.with_arcs([it for it in model.arcs if it.satellite not in cause.remedy])
        else:
            model = model.since(leader.until)
    return None


def _biases(
    model: Model, window: Links, aside: list[Cause], rules: Rules
) -> Job[dict[Channel, float] | None]:
    """Each channel's latest miss, if all are certain: few links fit without almost any pair."""
    biases: dict[Channel, float] = {}
    for cause in aside:
        others = _channels([each for each in aside if each != cause])
        links = model.covered(window[~on_channels(window, others)])
        if not len(own := links[cause.reaches(links.ids)]):
            continue  # An end of it has been left out since.
        if not _leads(cause, (yield from _misfits(model, links, rules)), CERTAIN):
            return None
        miss = np.nan_to_num(abs(linearise(model, own[-1:], rules.noise).value[0]))
        biases |= dict.fromkeys(cause.channels, float(miss))
    return biases


def _channels(causes: list[Cause]) -> list[Channel]:
    return [channel for cause in causes for channel in cause.channels]


def _misfits(model: Model, links: Links, rules: Rules) -> Job[list[Misfit]]:
    """The likeliest first. The model must cover the links."""
    rows = linearise(model, links, rules.noise)
    # A link that cannot be predicted at all must be among those of the cause.
    is_usable = np.isfinite(rows.value) & np.isfinite(rows.gradient).all(axis=(0, 2))
    jacobian, misses = rows[is_usable].jacobian(model), rows.value[is_usable]
    total = least_chi2(jacobian, misses) if is_usable.all() else np.finfo(float).max
    sizes = np.abs(misses - jacobian @ np.linalg.lstsq(jacobian, misses)[0])
    worst = [
        *channels_of(links[~is_usable]),
        *map(tuple, links[is_usable].ids.T[np.argsort(-sizes)].tolist()),
    ]
    tried = list(dict.fromkeys(worst))[:_CHANNELS_TRIED]
    causes = {each for channel in tried for each in of_link(*channel)}
    causes |= {Cause(SATELLITE, (each,)) for each in links.satellites()}
    candidates = [(cause, math.inf) for cause in sorted(causes)]
    ends = np.quantile(links.heard, _PASSED_BY).tolist()
    candidates += [(Cause(NOISE), each) for each in ends]
    ranked, freedom = [], len(links) - model.size
    for cause, until in candidates:
        reached = cause.reaches(links.ids) & (links.heard < until)
        if not (
            reached.any() and (reached | is_usable).all() and has_enough(links[~reached], rules)
        ):
            continue
        kept, left = ~reached[is_usable], {}
        if cause.satellites and is_usable.all():
            columns = np.hstack([jacobian, _steady(cause, model, links, rows)])
            # A bias may have begun a little after the first of its links.
            for early in (-math.inf, ends[0]) if cause.channels else (-math.inf,):
                late = ~(reached & (links.heard < early))
                freed = columns.shape[1] - model.size + int((~late).sum())
                left[freed] = least_chi2(columns[late], misses[late])
        if not cause.channels or min(left.values(), default=0.0) < STEADY * total:
            left[int(reached.sum())] = least_chi2(jacobian[kept], misses[kept])
        ratio = max(_log_likelihood(chi2, total, freed, freedom) for freed, chi2 in left.items())
        ranked.append(Misfit(ratio, cause, until))
    yield
    return sorted(ranked, reverse=True)


def _steady(cause: Cause, model: Model, links: Links, rows: Rows) -> Floats:
    """The columns of a channel's bias, or of a satellite's push and its clock's rate."""
    if cause.channels:
        # A fit holds each parameter to about a unit, so that unit must be more than any bias.
        biases: Floats = cause.reaches(links.ids) * np.sqrt(links.count) * np.abs(rows.value).sum()
        return biases[:, None]
    unknowns = tuple(
        Unknown(kind, *cause.satellites) for kind in (*model.world.pushes, "clock_rate")
    )
    return rows.jacobian(replace(model, unknowns=unknowns))[:, -len(unknowns) :]


def _leads(cause: Cause, ranked: list[Misfit], probability: float) -> bool:
    """Whether its remedy has those odds over any other that blames a satellite or a channel."""
    best = max((each.log_likelihood for each in ranked if each.cause == cause), default=-math.inf)
    rivals = (e.log_likelihood for e in ranked if e.cause.remedy not in (cause.remedy, set()))
    return best + math.log(1 - probability) > max(rivals, default=-math.inf)


def _log_likelihood(chi2: float, total: float, freed: int, freedom: int) -> float:
    """With so many degrees of freedom given to the cause, χ² falls from `total` to `chi2`."""
    left = max(freedom - freed, 1)
    rest = max(chi2 / left, 1.0)
    own = max((total - chi2) / freed, rest)
    return -(left * math.log(rest) + chi2 / rest + freed * (math.log(own) + 1)) / 2
