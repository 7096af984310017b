"""Ranks the explanations of the latest links by their probability.

An explanation is no cause, one, or two. Its score is the logarithm of its prior and of two
likelihood ratios: that of the links that passed, and that of the links that are held. The held
links that it does not reach are lone outliers.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from firmware_py.fdir.causes import FIELD, NOISE, SATELLITE, Cause, of_link
from firmware_py.fdir.saturated import Evidence, Saturated
from firmware_py.fdir.thresholds import FAULT_OF_ONE, STILL_AT_WORK, TEMPERING

# A second cause is looked for beside this many first ones, and beside as many satellites.
LEADERS = 3


class Ranked(NamedTuple):
    """`of_remedy` is the probability that this cause or another with its remedy is at work.

    `certainty` is the same, or less if twin faults or a clean record would make it so. `onset` is
    that of its held links, and infinite if it has none.
    """

    cause: Cause
    probability: float
    of_remedy: float
    certainty: float
    onset: float


class Ranking(NamedTuple):
    """The likeliest remedy's causes come first."""

    no_fault: float
    causes: list[Ranked]


class Linear(NamedTuple):
    """What each cause's signatures add to its log ratio: for its `own` held links, or for `all`."""

    own: Mapping[Cause, float]
    all: Mapping[Cause, float]


def rank(
    saturated: Saturated,
    faint: Mapping[Cause, float],
    linear: Linear,
    lately: Mapping[Cause, float],
    faults_at_once: int = 1,
    mimicked: Collection[Cause] = (),
) -> Ranking:
    """`faint` has log ratios of the passed links. Some causes may `lately` have been at work.

    A wave could give the passed links as well as the `mimicked` causes do.
    """
    held = saturated.ids[:, saturated.is_held].T.tolist()
    shown = {cause for sender, receiver in held for cause in of_link(sender, receiver)}
    causes = sorted({Cause(FIELD), Cause(NOISE), *shown, *(c for c in faint if faint[c] > 1)})
    temperature = 1 + TEMPERING * max(faint.values(), default=0.0)
    passed = {cause: faint.get(cause, 0.0) / temperature for cause in causes}
    priors = {cause: cause.log_prior(lately.get(cause, 0.0)) for cause in causes}
    every = np.ones(len(saturated.is_held), dtype=bool)
    gross = {cause: saturated.score(cause, every) for cause in causes}
    credits = {
        cause: _credit(saturated, cause, gross[cause], linear.own.get(cause)) for cause in causes
    }

    scores, twins = {frozenset[Cause](): 0.0}, dict[frozenset[Cause], float]()
    for each in causes:
        of_held = gross[each].log_ratio + credits[each]
        scores[frozenset([each])] = priors[each] + passed[each] + of_held
    # The threat model has two faults at once, so a name must not rest on those being rare. Twins
    # may be alike in size too, and then fit whatever signature one cause does.
    of_twins = math.log(STILL_AT_WORK / FAULT_OF_ONE) + max(credits.values())
    singles = sorted(causes, key=lambda c: -scores[frozenset([c])])
    satellites = [each for each in singles if each.kind == SATELLITE]
    for first in dict.fromkeys(singles[:LEADERS] + satellites[:LEADERS]):
        rest = ~first.reaches(saturated.ids)
        for second in (each for each in causes if each != first):
            held_ratio = gross[first].log_ratio + saturated.score(second, rest).log_ratio
            # One fault raises many tests, so only one of the two is credited with those.
            score = priors[first] + priors[second] + max(passed[first], passed[second]) + held_ratio
            both = frozenset([first, second])
            scores[both] = max(scores.get(both, -math.inf), score + credits[first])
            if faults_at_once > 1 and first.kind == second.kind == SATELLITE:
                twins[both] = max(twins.get(both, -math.inf), score + of_twins)

    if mimicked and held:
        # Nor may it rest on waves being rare, so one counts as any other fault. Three in a plane
        # can hardly tell it from a push, and there it only has to rival two faults at once.
        field, chance = Cause(FIELD), FAULT_OF_ONE if faults_at_once > 1 else FAULT_OF_ONE**2
        # A wave varies as it likes, so it may fit whatever signature another cause does.
        fitted = max(passed.get(each, 0.0) for each in mimicked) + max(credits.values())
        as_a_wave = math.log(chance) + gross[field].log_ratio + fitted
        twins[frozenset([field])] = max(as_a_wave, scores[frozenset([field])])

    # The links of others can shift the blame, but a name must not rest on them.
    by_its_own = dict(scores)
    for each in linear.all.keys() & causes:
        of_all = priors[each] + passed[each] + linear.all[each] + float(saturated.as_outliers.sum())
        scores[frozenset([each])] = max(scores[frozenset([each])], of_all)

    # Nor may it rest on an earlier blame, which may have been a guess.
    raised = {c: priors[c] - c.log_prior() for c in causes}
    afresh = {each: scores[each] - sum(raised[c] for c in each) for each in scores}
    by_cause, by_remedy = _shares(scores)
    doubts = [by_remedy, *(_shares(each)[1] for each in (by_its_own, scores | twins, afresh))]
    certainty = {c: min(each[c.remedy] for each in doubts) for c in causes}
    ranked = [
        Ranked(c, by_cause[c], by_remedy[c.remedy], certainty[c], gross[c].onset) for c in causes
    ]
    ranked.sort(key=lambda each: (each.of_remedy, each.probability), reverse=True)
    # The remedy for a cause of all also serves for any other, whose evidence it may have faked.
    ranked.sort(key=lambda each: bool(each.cause.satellites) or each.of_remedy < 0.5)
    return Ranking(math.exp(-np.logaddexp.reduce(list(scores.values()))), ranked)


def _shares(
    scores: Mapping[frozenset[Cause], float],
) -> tuple[dict[Cause, float], dict[frozenset[int], float]]:
    """The probability of each cause, and of each remedy."""
    total = float(np.logaddexp.reduce(list(scores.values())))
    by_cause: dict[Cause, float] = defaultdict(float)
    by_remedy: dict[frozenset[int], float] = defaultdict(float)
    for explanation, score in scores.items():
        for cause in explanation:
            by_cause[cause] += math.exp(score - total)
        for remedy in {cause.remedy for cause in explanation}:
            by_remedy[remedy] += math.exp(score - total)
    return by_cause, by_remedy


def _credit(saturated: Saturated, cause: Cause, gross: Evidence, linear: float | None) -> float:
    """What it adds to the log ratio of the held links that the fault may be linear, not gross."""
    if linear is None:
        return 0.0
    linear += float(saturated.as_outliers[cause.reaches(saturated.ids)].sum())
    return float(np.logaddexp(0.0, linear - gross.log_ratio))
