"""Watches a track: a matched test for every threat, and the largest error that any could cause."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from firmware_py.arrays import Floats, Mask
from firmware_py.integrity.bank import Bank
from firmware_py.integrity.measures import Measures
from firmware_py.integrity.onsets import FINEST_PERIODS
from firmware_py.integrity.rules import Rules
from firmware_py.integrity.threats import Threat
from firmware_py.integrity.worst_case import Exposure, Scatter
from firmware_py.navigation.carry import Carry
from firmware_py.navigation.filter import Fold
from firmware_py.navigation.residuals import Rows
from firmware_py.navigation.sparse import Jacobian
from firmware_py.navigation.track import Track

# The bound owes nothing for a fault under two periods old. Any older one is followed by an onset
# that is at least this many periods old.
YOUNGEST = 2 - FINEST_PERIODS
# What is left of the evidence for any threat once the fault behind it is known, of the alarm level.
_FORGIVEN = 0.3
# The signatures of a whole window would take tens of megabytes.
_ROWS_AT_ONCE = 64


class Monitor:
    """Its first bank follows every threat, and raises the alarms.

    Any other follows a threat that makes most of the bound, on a finer grid, and bounds it instead.
    """

    def __init__(self, track: Track, rules: Rules, banks: Sequence[Bank]) -> None:
        self._track, self._rules, self.banks = track, rules, banks
        self._tests, self._threats = banks[0].tests, banks[0].threats
        hypotheses = len(self._threats.every) * math.comb(len(self._threats.onsets) + 1, 2)
        self._alarms = {sizes: rules.alarm(hypotheses, sizes) for sizes in self._tests}
        self._levels = np.repeat(
            list(self._alarms.values()), [len(each.scores) for each in self._tests.values()]
        )
        listed = [(bank, threat) for bank in banks for threat in bank.threats.every]
        bounded_by = {threat: bank for bank, threat in listed}
        self._is_bounded = np.array([bounded_by[threat] is bank for bank, threat in listed])
        own, targets = rules.config.id, dict[frozenset[int], int]()
        self._is_of_others = np.array([t.satellites not in ((), (own,)) for _, t in listed])
        self._targets = np.array(
            [targets.setdefault(frozenset(t.satellites), len(targets)) for _, t in listed]
        )
        """A number that the threats to one satellite or link have in common."""
        families = [family for bank in banks for family in bank.threats.families.values()]
        self._families = np.repeat(np.arange(len(families)), [len(each) for each in families])
        edges = [0, *itertools.accumulate(map(len, families))]
        self._spans = [slice(*ends) for ends in itertools.pairwise(edges)]

    @classmethod
    def starting(cls, track: Track, rules: Rules) -> "Monitor":
        """For a track that has yet to take in the links of its spans."""
        return cls(track, rules, [Bank.starting(track, rules, g) for g in rules.grids(track.model)])

    def carried(self, track: Track, carry: Carry) -> "Monitor":
        """The same evidence, for the track that `carry` made of this one's."""
        grids = zip(self.banks, self._rules.grids(track.model), strict=True)
        return Monitor(track, self._rules, [bank.carried(track, g, carry) for bank, g in grids])

    def fold(self, rows: Rows, jacobian: Jacobian, fold: Fold) -> None:
        """Follows the filter, which has just taken in these links."""
        for bank in self.banks:
            bank.fold(rows, jacobian, fold)

    def strain(self) -> float:
        """The largest test statistic, as a share of the level that raises an alarm."""
        return float((self._statistics() / self._levels).max())

    def evidence(self) -> dict[Threat, float]:
        """Each threat's largest test statistic. Those that differ only in power count as one."""
        threats = (threat._replace(power=0) for threat in self._threats.every)
        ranked = sorted(zip(self._statistics().tolist(), threats, strict=True))
        return {threat: statistic for statistic, threat in ranked}

    def forgive(self) -> None:
        """Once a fault is known and shut out, what it did to the other tests is no evidence."""
        for sizes, tests in self._tests.items():
            tests.forgive(self.banks[0].pairs, _FORGIVEN * self._alarms[sizes])

    def largest_errors(
        self, rows: Rows, jacobian: Jacobian, measures: Measures, noise: Scatter, now: float
    ) -> Floats:
        """The most that noise, and faults at least two periods old at `now`, make each measure."""
        youngest = max(self._track.now, now) - YOUNGEST * self._rules.period
        exposures = [
            exposure
            for bank in self.banks
            for exposure in bank.exposures(rows, jacobian, measures, youngest)
        ]
        quick = np.concatenate([each.errors.max(axis=2) for each in exposures], 1, dtype=float)
        is_owed = self._is_bounded & (self._is_of_others | ~measures.if_sound[:, None])
        # The noise goes with the first fault.
        errors = self._tightened(exposures, quick, is_owed, noise)
        largest: Floats = errors.max(axis=1)
        if self._rules.faults_at_once > 1:
            is_owed &= self._targets != self._targets[errors.argmax(axis=1), None]
            largest += self._tightened(exposures, quick, is_owed, None).max(axis=1)
        return largest

    def field_signatures(self, rows: Rows) -> list[Floats]:
        """For each power of r in the field, a column for every onset."""
        threats = self._threats
        fields = [size for size, each in enumerate(threats.followed) if each[0].kind == "field"]
        histories = []
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[first : first + _ROWS_AT_ONCE]
            signatures = np.zeros((len(some), len(threats.onsets), len(threats.followed)))
            threats.subtract_from(signatures, some, are_links=True)
            histories.append(signatures[..., fields])
        return list(np.concatenate(histories).transpose(2, 0, 1))

    def _statistics(self) -> Floats:
        pairs = self.banks[0].pairs
        return np.concatenate([tests.statistics(pairs) for tests in self._tests.values()])

    def _tightened(
        self, exposures: Sequence[Exposure], quick: Floats, is_owed: Mask, noise: Scatter | None
    ) -> Floats:
        """By measure and threat, once the family that has the largest error has been tightened."""
        errors = np.where(is_owed, np.fmin(quick, np.inf), 0.0)
        if noise:
            errors += noise.largest[:, None]
        done = set[tuple[int, int]]()
        while True:
            worst = enumerate(self._families[errors.argmax(axis=1)].tolist())
            due = [each for each in worst if each not in done and errors[each[0]].max() < np.inf]
            if not due:
                return errors
            family = due[0][1]
            due, own = [each for each in due if each[1] == family], self._spans[family]
            which = np.array([measure for measure, _ in due])
            errors[which, own] = exposures[family].tightened(which, is_owed[which, own], noise)
            done.update(due)
