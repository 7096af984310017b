"""The generalised likelihood ratio (GLR) test of Willsky and Jones, for each cause.

The monitor has a matched test for every threat between every two onsets, over the links that
passed. The links that are held are added to a copy of its sums. They may miss by millions of σ, and
an onset that is off the grid would then misfit by thousands, so each counts as known to a share of
its own miss.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask
from firmware_py.estimation.links import Links
from firmware_py.estimation.residuals import Rows, linearise
from firmware_py.fdir.causes import CHANNEL, FIELD, PAIR, SATELLITE, Cause
from firmware_py.fdir.innovations import Innovations
from firmware_py.fdir.thresholds import (
    ARBITRARY_SPAN,
    FAULT_OF_ALL,
    SIGNATURE_ERROR,
    TIDE_BEGINS,
    UNTOLD_COUNTS,
)
from firmware_py.integrity.assumptions import limits_of
from firmware_py.integrity.bank import Bank
from firmware_py.integrity.matched import Solved
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.integrity.threats import TIDE, Threat
from firmware_py.physics.parameter import LENGTH
from protocol.readings import to_seconds

_MOST_HELD = 48
_PRIOR_SCALES, _TINY = np.geomspace(0.1, 1e12, 80), 1e-300
BIASES = {CHANNEL: "bias", PAIR: "two-way bias"}
_KINDS = {"field": FIELD, TIDE.kind: FIELD} | {name: kind for kind, name in BIASES.items()}


class Match(NamedTuple):
    """A cause's log likelihood ratio over all its threats and onsets, and the likeliest of those.

    `where` is that one's among its family's threats, and among the bank's pairs of onsets.
    """

    log_ratio: float
    threat: Threat
    where: tuple[int, int]
    solved: Solved

    @property
    def size(self) -> float:
        """In units of the threat's limit."""
        return self.solved.size(*self.where)


def cause_of(threat: Threat) -> Cause:
    return Cause(_KINDS.get(threat.kind, SATELLITE), threat.satellites)


def onsets_that_count(monitored: MonitoredFilter) -> Mask:
    """Real noise is not white, so over hours it builds up any test, though seldom to an alarm.

    Short of one, an old onset must not take the blame for links that have only now failed.
    """
    track, starts = monitored.track, monitored.monitor.banks[0].pairs.starts
    is_wary = track.process_noise is not None and monitored.is_consistent()
    return starts > (track.now - monitored.rules.horizon if is_wary else -math.inf)


def of_passed(monitored: MonitoredFilter, counted: Mask) -> dict[Cause, Match]:
    bank, process_noise = monitored.monitor.banks[0], monitored.track.process_noise
    statistics = bank.tests.statistics(bank.pairs)
    # A clock that is noisier than it was told raises its own tests by so much.
    if process_noise:
        untold = _untold(monitored)
        for family, each in zip(bank.threats.families.values(), statistics, strict=True):
            floors = [
                process_noise.learnt.floor(*t.satellites) if t.kind == "clock" else 1
                for t in family
            ]
            each /= untold * np.square(floors)[:, None]
    return _matches(bank, bank.tests.solved(bank.pairs), [each * counted for each in statistics])


def of_more_noise(monitored: MonitoredFilter) -> float:
    """The log ratio that all the links scatter more, by the factor that their χ² shows."""
    factor = max(monitored.variance_factor, 1.0)
    return monitored.track.freedom * (factor - 1 - math.log(factor)) / 2 / _untold(monitored)


def with_held(
    monitored: MonitoredFilter, counted: Mask, held: Links, failed: Innovations
) -> tuple[dict[Cause, Match], dict[Cause, Match]]:
    """Each cause with the held links that it reaches, and with them all.

    Among few, a fault that the fit has partly absorbed makes others' links miss too. Each ratio is
    of those links alone, given the passed ones, to the hypothesis that they are arbitrary.
    """
    bank, model = monitored.monitor.banks[0], monitored.model
    usable = np.flatnonzero(np.isfinite(failed.misses) & model.covers(held))
    if len(usable) < 2:
        return {}, {}
    usable = usable[:: math.ceil(len(usable) / _MOST_HELD)]
    held, failed = held[usable], failed[usable]
    rows = linearise(model, held, monitored.rules.noise)
    rows = Rows(rows.value, rows.arcs, failed.times - to_seconds(model.origin), rows.gradient)
    if not rows.can_be_fitted:
        return {}, {}
    misses, sigmas = monitored.track.misses(rows)
    weights = 1 / np.hypot(sigmas, SIGNATURE_ERROR * misses)
    causes = [cause_of(threat) for threat, _ in bank.threats.sizes]
    shown = bank.signatures_in(rows) * weights[:, None, None]
    credit = math.log(ARBITRARY_SPAN / (SIGNATURE_ERROR * math.sqrt(math.tau)))
    unexplained = credit - np.square(misses * weights) / 2

    def matched(more: tuple[Floats, Floats] | None) -> dict[Cause, Match]:
        solved = bank.tests.unlimited(bank.pairs, more)
        return _matches(
            bank, solved, [np.square(it.whitened).sum(axis=0) * counted for it in solved]
        )

    before = {cause: np.logaddexp(0.0, it.log_ratio) for cause, it in matched(None).items()}

    def scored(reached: Mapping[Cause, Mask]) -> dict[Cause, Match]:
        own = shown * np.array([reached[cause] for cause in causes]).T[..., None]
        gains = {each: unexplained[reached[each]].sum() - before[each] for each in reached}
        return {
            cause: it._replace(log_ratio=it.log_ratio + float(gains[cause]))
            for cause, it in matched((own, misses * weights)).items()
            if reached[cause].any()
        }

    reached = {cause: cause.reaches(held.ids) for cause in set(causes)}
    if monitored.rules.serves_on(len(model.flying)):
        return scored(reached), {}
    return scored(reached), scored(dict.fromkeys(reached, np.ones(len(held), dtype=bool)))


def log_ratio(statistic: Floats | float, sizes: int) -> Floats:
    """Marginal over sizes of unknown scale, which costs the logarithm of each one over its σ."""
    ratio: Floats = (statistic - sizes * np.log1p(np.divide(statistic, sizes))) / 2
    return ratio


def _for_fine_tuning(solved: Solved, pairs: Indices, statistics: Floats) -> Floats:
    """What each threat's log ratio loses if its sizes must be tuned to keep some links quiet.

    That is Occam's factor. The sizes have a normal prior, of the scale that suits them best.
    """
    sizes, threats = len(solved.score), np.arange(len(pairs))
    roots = np.zeros((len(pairs), sizes, sizes))
    roots[:, *np.tril_indices(sizes)] = np.nan_to_num(solved.root[:, threats, pairs].T, posinf=0.0)
    _, gains, axes = np.linalg.svd(roots)
    shown = np.square(np.vecdot(axes, np.nan_to_num(solved.whitened[:, threats, pairs].T)[:, None]))
    shown *= (statistics / (shown.sum(axis=1) + _TINY))[:, None]

    def at_best(information: Floats) -> Floats:
        each = _PRIOR_SCALES[:, None, None] * information
        best: Floats = (shown * each / (1 + each) - np.log1p(each)).sum(axis=2).max(axis=0) / 2
        return best

    return at_best(np.square(gains / (gains[:, :1] + _TINY))) - at_best(np.ones_like(gains))


def _untold(monitored: MonitoredFilter) -> float:
    process_noise = monitored.track.process_noise
    excess = (
        process_noise.learnt.link_excess if process_noise and process_noise.learnt.is_known else 1.0
    )
    return 1 + UNTOLD_COUNTS * (1 - 1 / excess)


def _matches(
    bank: Bank, solved: Sequence[Solved], statistics: Sequence[Floats]
) -> dict[Cause, Match]:
    matches: dict[Cause, Match] = {}
    for family, sums, tests in zip(bank.threats.families.values(), solved, statistics, strict=True):
        ratios = log_ratio(tests := np.nan_to_num(tests, posinf=0.0), len(sums.score))
        best, pairs = ratios.max(axis=1), ratios.argmax(axis=1)
        means = best + np.log(np.exp(ratios.T - best).sum(axis=0) / ratios.shape[1])
        if len(sums.score) > 1:
            means += np.minimum(_for_fine_tuning(sums, pairs, tests.max(axis=1)), 0.0)
        indices = enumerate(pairs.tolist())
        for mean, threat, index in zip(means.tolist(), family, indices, strict=True):
            mean += math.log(TIDE_BEGINS / FAULT_OF_ALL) * (threat == TIDE)
            if (cause := cause_of(threat)) not in matches or mean > matches[cause].log_ratio:
                matches[cause] = Match(mean, threat, index, sums)
    return matches


def described(monitored: MonitoredFilter, match: Match) -> tuple[str, float, str]:
    """The name of its threat, its size, and the unit of that."""
    rules, model, (kind, satellites, power) = monitored.rules, monitored.model, match.threat
    limits = limits_of(rules, model)
    known = {
        "push": ("push", limits.push * rules.c, "m/s²"),
        "clock": ("clock rate", limits.clock_rate, "s/s")
        if power
        else ("clock step", limits.clock_step, "s"),
        "field": ("field", limits.field * model.radius / model.metric.alpha, "of itself"),
        TIDE.kind: (TIDE.kind, limits.tide or 0.0, "/s²"),
        **{each: (each, limits.bias, "s") for each in BIASES.values()},
    }
    for each in model.world.declared(satellites[0]) if satellites else ():
        if fault := each.fault:
            step = fault.name, fault.limit, "m" if each.unit == LENGTH else "s"
            ramp = f"{fault.name} rate", fault.limit / rules.lookback, "s/s"
            known[fault.name] = ramp if power else step
    name, limit, unit = known[kind]
    return name, limit * match.size, unit
