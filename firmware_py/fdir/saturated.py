"""The saturated hypotheses: "from some time on, the links that this cause reaches are arbitrary".

A gross fault is not linear, so all that counts here is which links failed the gate. A cause fails
an unknown share of the links that it reaches. With that share uniform, k failures and m passes
have the likelihood k! m! / (k + m + 1)!. Each score is the logarithm of that, over the likelihood
that the same links were lone outliers, at the onset that makes it largest.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.estimation.links import RECEIVED, SENT
from firmware_py.fdir.causes import FIELD, SATELLITE, Cause, Channel
from firmware_py.fdir.innovations import Innovations
from firmware_py.fdir.thresholds import OUTLIER, OUTLIER_BACK
from protocol.wire.messages import MAX_ID

# Only so many onsets are tried for a change of the field.
_ONSETS = 4


class Evidence(NamedTuple):
    log_ratio: float
    onset: float = math.inf


class Saturated:
    """`runs` has, by channel, how many links in a row have failed, however long ago."""

    def __init__(
        self, seen: Innovations, runs: Mapping[Channel, int], period: float, gate: float
    ) -> None:
        self._seen, self._runs, self._gate = seen, runs, gate
        self.ids, self.is_held = seen.ids, seen.is_held
        self._pairs = self.ids.min(axis=0) * (MAX_ID + 1) + self.ids.max(axis=0)
        self.as_outliers = self._as_outliers(period)
        """For each link: minus the log likelihood that it is held, if nothing is at fault."""

    def score(self, cause: Cause, among: Mask) -> Evidence:
        """Only the links `among` count."""
        reached = among & cause.reaches(self.ids)
        if not (reached & self.is_held).any():
            return Evidence(0.0)
        times, ids = self._seen.times, self.ids
        if not cause.satellites:
            return (
                self._of_field(reached) if cause.kind == FIELD else self._run(reached, times[SENT])
            )
        if cause.kind != SATELLITE:
            earlier = sum(self._runs.get(each, 0) for each in cause.channels)
            earlier = max(earlier - int((cause.reaches(ids) & self.is_held).sum()), 0)
            return self._run(reached, times[SENT], earlier)
        # It may be only in what the satellite sends, or only in what it receives.
        sends = ids[SENT] == cause.satellites[0]
        times = np.where(sends, times[SENT], times[RECEIVED])
        scores = [self._run(some, times) for some in (reached, reached & sends, reached & ~sends)]
        log_ratio = np.logaddexp.reduce([each.log_ratio for each in scores]) - math.log(len(scores))
        return Evidence(float(log_ratio), max(scores).onset)

    def _run(self, reached: Mask, times: Floats, earlier: int = 0) -> Evidence:
        """`earlier` links had failed before these."""
        order = np.flatnonzero(reached)[np.argsort(-times[reached], kind="stable")]
        held, passes = self.is_held[order], np.cumsum(~self.is_held[order])
        gains = np.cumsum(self.as_outliers[order]) - earlier * math.log(OUTLIER)
        onsets = zip(*(each[held].tolist() for each in (gains, passes, times[order])), strict=True)
        scores = (
            Evidence(gain + _log_share(earlier + failed, passed), onset)
            for failed, (gain, passed, onset) in enumerate(onsets, 1)
        )
        return max(scores, default=Evidence(0.0))

    def _of_field(self, reached: Mask) -> Evidence:
        """A pair that does not feel the change goes on not feeling it, so each counts only once.

        The chance that it passes is the gate's width over what the links before it had missed by,
        for their length. A ray feels nothing that came before it left.
        """
        seen, pairs = self._seen, self._pairs
        (sent, received), held = seen.times, np.flatnonzero(reached & self.is_held)
        held = held[np.argsort(received[held], kind="stable")]
        flights = np.maximum(received - sent, np.finfo(float).eps)
        gradients = np.abs(seen.misses[held]) / flights[reached].max()
        scores = []
        for first in sorted({round(each) for each in np.linspace(0, len(held) - 1, _ONSETS)}):
            failed, onset = held[first:], float(received[held[first]])
            is_witness = reached & (sent > onset) & ~np.isin(pairs, pairs[held])
            before = np.searchsorted(received[failed], sent[is_witness]) - 1
            felt = np.maximum.accumulate(gradients[first:])[before] * flights[is_witness]
            chances = np.clip(self._gate * seen.sigmas[is_witness] / felt, OUTLIER**2, 1.0)
            witnesses, which = np.unique(pairs[is_witness], return_inverse=True)
            least = np.ones(len(witnesses))
            np.minimum.at(least, which, chances)
            share = _log_share(len(np.unique(pairs[failed])), len(witnesses))
            scores.append(
                Evidence(self.as_outliers[failed].sum() + share + np.log(least).sum(), onset)
            )
        return max(scores)

    def _as_outliers(self, period: float) -> Floats:
        costs, last = np.zeros(len(self._seen)), dict[Channel, float]()
        for index in np.flatnonzero(self.is_held).tolist():
            (sender, receiver), sent = self.ids[:, index].tolist(), self._seen.times[SENT, index]
            is_answer = abs(sent - last.pop((receiver, sender), math.inf)) < period
            costs[index] = -math.log(OUTLIER_BACK if is_answer else OUTLIER)
            if not is_answer:
                last[sender, receiver] = sent
        return costs


def _log_share(failed: int, passed: int) -> float:
    return math.lgamma(failed + 1) + math.lgamma(passed + 1) - math.lgamma(failed + passed + 2)
