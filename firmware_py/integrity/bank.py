"""Follows some threats through a track's filter, from each onset of one grid.

It treats each signature as the filter treats the residual. So it knows how much of each fault the
fit has absorbed, and how much is left to show in the innovations.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.integrity.matched import MatchedTests
from firmware_py.integrity.measures import Measures
from firmware_py.integrity.onsets import Grid
from firmware_py.integrity.pairs import Pairs
from firmware_py.integrity.rules import Rules
from firmware_py.integrity.threats import Threats
from firmware_py.integrity.worst_case import Exposure
from firmware_py.navigation.carry import Carry
from firmware_py.navigation.filter import Fold, in_blocks
from firmware_py.navigation.residuals import Rows
from firmware_py.navigation.sparse import Jacobian
from firmware_py.navigation.track import Track


class Bank:
    """`absorbed` is the step of the filter that each slot and size has caused."""

    def __init__(self, track: Track, rules: Rules, grid: Grid, slots: int) -> None:
        self._track, self._rules, self._grid = track, rules, grid
        self.threats = threats = Threats(track, rules, slots, grid.is_for_own_push)
        # A fit of ideal clocks hides all but 1e-9 of a fault, and a filter that forgets far less.
        precision = np.float32 if track.wander else np.float64
        self.absorbed = np.zeros((track.model.size, slots, len(threats.followed)), precision)
        self.tests = {
            sizes: MatchedTests(len(family), sizes, slots)
            for sizes, family in threats.families.items()
        }
        self._planned: deque[tuple[float, Floats]] = deque()
        self._pairs: Pairs | None = None

    @classmethod
    def starting(cls, track: Track, rules: Rules, grid: Grid) -> "Bank":
        """For a track that has yet to take in the links of its spans."""
        now, start = track.now, float(track.spans[0].min()) - rules.period
        # Where an arc's links begin or stop, faults hide best.
        edges, margin = _pinned(track, rules), 3 * rules.period
        edges = edges[(edges > start + margin) & (edges < now - margin)]
        onsets = grid.first(start, now, edges)
        bank = cls(track, rules, grid, len(onsets))
        bank.threats.onsets, bank.threats.shares = onsets, bank.threats.shares_at(onsets)
        return bank

    @property
    def pairs(self) -> Pairs:
        if self._pairs is None:
            self._pairs = Pairs(self.threats.onsets, self._grid.blends)
        return self._pairs

    def carried(self, track: Track, grid: Grid, carry: Carry) -> "Bank":
        """The same evidence, for the track that `carry` made of this one's. This one is spent."""
        old, slots, kept = self.threats, len(self.threats.onsets), len(carry.kept)
        bank = Bank(track, self._rules, grid, slots)
        new = bank.threats
        new.onsets[:] = old.onsets + carry.shift_to(track.model)
        new.shares[:kept] = carry.columns(old.shares)
        if len(added := np.arange(kept, len(track.model.arcs))):
            new.shares[kept:] = new.shares_at(new.onsets, added)
        absorbed = carry.parameters(
            self.absorbed.reshape(len(self.absorbed), -1), may_overwrite=True
        )
        absorbed = absorbed.reshape(len(absorbed), slots, -1)
        if new.sizes == old.sizes:
            bank.absorbed, bank.tests = absorbed, self.tests
        else:
            here, there = _matches(new.followed, old.followed)
            for some in in_blocks(absorbed):
                bank.absorbed[some][..., here] = absorbed[some][..., there]
            for sizes, tests in bank.tests.items():
                tests.copy_from(
                    self.tests[sizes], *_matches(new.families[sizes], old.families[sizes])
                )
        # An old fault and the fit's answer to it both grow for ever, but their difference does not.
        new.settle(np.flatnonzero(new.onsets < track.now - track.memory), bank.absorbed)
        return bank

    def fold(self, rows: Rows, jacobian: Jacobian, fold: Fold) -> None:
        """Follows the filter, which has just taken in these links."""
        self._set_onsets(self._track.now, rewinds=True)
        absorbed, precision = self.absorbed.reshape(len(self.absorbed), -1), self.absorbed.dtype
        signatures = self._signatures(rows, jacobian, are_links=True)
        shown = fold.whitener.astype(precision, copy=False) @ signatures.reshape(len(rows), -1)
        gain = fold.gain.astype(precision, copy=False)
        for some in in_blocks(absorbed):
            absorbed[some] -= gain[some] @ shown
        by_size = self.threats.by_size(shown.reshape(signatures.shape), np.float64)
        for tests, own in self._by_family(by_size):
            tests.add(own, fold.innovations)

    def exposures(
        self, rows: Rows, jacobian: Jacobian, measures: Measures, youngest: float
    ) -> list[Exposure]:
        """For each family: what its faults that began by `youngest` can be adding to the rows."""
        self._set_onsets(youngest)
        pairs, precision = self.pairs, self.absorbed.dtype
        due = pairs.count_by(youngest)
        effects = self.threats.by_size(self._signatures(rows, jacobian, are_links=False), precision)
        effects *= self._grid.margin
        exposures = []
        for tests, effect in self._by_family(effects):
            sizes = tests.scores.shape[1]
            by_size = effect.reshape(len(rows), *tests.scores.shape).transpose(2, 0, 1, 3)
            by_pair = pairs.mixed(by_size, due)
            may_end = self.threats.may_end[sizes]
            owed = None if may_end.all() else may_end[:, None] | pairs.lasts[:due]
            coverage = self._rules.coverage_of(sizes)
            exposures.append(Exposure(tests.solved(pairs), by_pair, measures, coverage, owed))
        return exposures

    def _signatures(self, rows: Rows, jacobian: Jacobian, are_links: bool) -> Floats:
        """What each slot and size adds to the rows, after all that the filter has made of it."""
        product = jacobian @ self.absorbed.reshape(len(self.absorbed), -1)
        signatures = product.reshape(len(rows), *self.absorbed.shape[1:])
        self.threats.subtract_from(signatures, rows, are_links)
        return signatures

    def _by_family(self, by_size: Floats) -> list[tuple[MatchedTests, Floats]]:
        parts, first = [], 0
        for sizes, tests in self.tests.items():
            parts.append((tests, by_size[:, first : (first := first + len(tests.scores) * sizes)]))
        return parts

    def _set_onsets(self, until: float, rewinds: bool = False) -> None:
        """Each new one takes the slot of an older one, before any later link is folded in."""
        threats, onsets = self.threats, self.threats.onsets
        if rewinds and onsets.max() > until + 2 * self._grid.period:
            # Its own clock has leapt. No link has followed these onsets, so they can be moved.
            ahead = np.flatnonzero(onsets > until)
            onsets[ahead] = until
            threats.shares[..., ahead] = threats.shares_at(np.array([until]))
            self._planned.clear()
            self._pairs = None
        pinned = None
        while True:
            if not self._planned:
                times = self._grid.after(float(onsets.max()), until)
                shares = np.moveaxis(threats.shares_at(times), -1, 0)
                self._planned.extend(zip(times.tolist(), shares, strict=True))
            if self._planned[0][0] > until:
                return
            onset, shares = self._planned.popleft()
            pinned = _pinned(self._track, self._rules) if pinned is None else pinned
            slot = self._grid.least_needed(onsets, onset, pinned)
            onsets[slot], threats.shares[..., slot], self.absorbed[:, slot] = onset, shares, 0.0
            self._pairs = None
            for tests in self.tests.values():
                tests.clear(slot)


def _pinned(track: Track, rules: Rules) -> Floats:
    """The first and last times of the arcs' links. Of many, only the satellite's own are kept."""
    if not rules.is_large(len(track.model.last_arcs)):
        return track.spans.ravel()
    return track.spans[:, [arc.satellite == rules.config.id for arc in track.model.arcs]].ravel()


def _matches(new: Sequence[object], old: Sequence[object]) -> tuple[list[int], list[int]]:
    """The places in both lists of what they have in common."""
    places = {each: index for index, each in enumerate(old)}
    here = [index for index, each in enumerate(new) if each in places]
    return here, [places[new[index]] for index in here]
