"""Follows some threats through a track's filter, from each onset of one grid.

It treats each signature as the filter treats the residual. So it knows how much of each fault the
fit has absorbed, and how much is left to show in the innovations.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.filter import MeasurementUpdate, subtract_product
from firmware_py.estimation.relinearisation import Relinearisation
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.sparse import Jacobian
from firmware_py.estimation.track import Track
from firmware_py.integrity.assumptions import coverage_of, limits_of
from firmware_py.integrity.matched import MatchedTests
from firmware_py.integrity.measures import Measures
from firmware_py.integrity.onsets import Grid
from firmware_py.integrity.pairs import Pairs, lasting
from firmware_py.integrity.responses import NO_STEP, Responses
from firmware_py.integrity.threats import Threats
from firmware_py.integrity.worst_case import FaultSlopes


class Bank:
    def __init__(self, track: Track, rules: Rules, grid: Grid, slots: int) -> None:
        self._track, self._rules, self.grid = track, rules, grid
        self.threats = threats = Threats(track, rules, slots, grid.is_for_own_push)
        # A fit of ideal clocks hides all but 1e-9 of a fault, and a filter that forgets far less.
        precision = np.float32 if track.process_noise else np.float64
        shape = len(threats.followed), slots
        self.responses = Responses(track.model.size, shape, threats.unshared, precision)
        families = {sizes: len(family) for sizes, family in threats.families.items()}
        self.tests = MatchedTests(families, slots)
        self._planned: deque[tuple[float, Floats]] = deque()
        self._largest_step = limits_of(rules, track.model).clock_step
        self._pairs: Pairs | None = None
        self._owed = {
            sizes: (may_end | lasting(slots, grid.blends)).astype(float)
            for sizes, may_end in threats.may_end.items()
        }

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
            self._pairs = Pairs(self.threats.onsets, self.grid.blends)
        return self._pairs

    def relinearised(self, track: Track, grid: Grid, relinearisation: Relinearisation) -> "Bank":
        """The same evidence, for the track that this one's has become. This one is spent."""
        old, slots, kept = self.threats, len(self.threats.onsets), len(relinearisation.kept)
        bank = Bank(track, self._rules, grid, slots)
        new = bank.threats
        # The largest array is copied first, while least else is held twice.
        bank.responses = moved = self.responses
        moved.absorbed = relinearisation.parameters(moved.absorbed, may_overwrite=True)
        if new.sizes != old.sizes or moved.is_wasteful:
            kept_sizes = dict(zip(*_matches(new.followed, old.followed), strict=True))
            moved.keep(kept_sizes, len(new.followed), new.unshared)
        bank.tests.copy_from(self.tests, *_matches(new.sizes, old.sizes))
        new.onsets[:] = old.onsets + relinearisation.shift_to(track.model)
        new.shares[:kept] = relinearisation.columns(old.shares)
        if len(added := np.arange(kept, len(track.model.arcs))):
            new.shares[kept:] = new.shares_at(new.onsets, added)
        # An old fault and the fit's answer to it both grow for ever, but their difference does not.
        new.settle(np.flatnonzero(new.onsets < track.now - track.memory), bank.responses)
        return bank

    def rescale(self, ratios: Floats) -> None:
        """For evidence that was gathered under other limits: each of its own over the old one.

        Signatures are linear in the limits, and the filter does not depend on them, so it is exact.
        """
        by_size = self.threats.rescale(ratios)
        self.responses.rescale(by_size[: len(self.threats.followed)])
        self.tests.rescale(by_size)

    def expect(self, arrival: float) -> None:
        """Puts an onset just before a link that is yet to be taken in, in place of any near it."""
        onset, *later = self.grid.from_arrival(arrival)
        self._set_onsets(onset - self.grid.nearest)
        if onset > max(self._track.now, float(self.threats.onsets.max()) + self.grid.nearest):
            self._plan(np.array([onset, *later]))
            self._set_onsets(onset)

    def update(self, rows: Rows, jacobian: Jacobian, update: MeasurementUpdate) -> None:
        """Follows the filter, which has just taken in these links."""
        self._set_onsets(self._track.now, rewinds=True)
        self.responses.tell_apart(*self.threats.biases_in(rows))
        absorbed, columns = self.responses.absorbed, self.responses.columns
        signatures = jacobian.dot(absorbed)
        self.threats.subtract_from(signatures, columns, rows, are_links=True)
        shown = signatures.T @ update.whitener.T.astype(absorbed.dtype)
        subtract_product(absorbed, update.gain.astype(absorbed.dtype), shown.T)
        by_size = self.threats.by_size(shown.astype(float), columns)
        self.tests.add(by_size.transpose(2, 0, 1), update.innovations)

    def signatures_in(self, rows: Rows) -> Floats:
        """By row, size and slot, for links that the filter has not taken in."""
        shared = self.responses.columns
        # These links may tell apart onsets that no earlier link did.
        signatures = Jacobian(rows, self._track.model).dot(self.responses.absorbed)
        signatures = signatures.take([*shared.ravel(), NO_STEP], axis=1)
        columns = np.arange(shared.size).reshape(shared.shape)
        self.threats.subtract_from(signatures, columns, rows, are_links=True)
        return self.threats.by_size(signatures.T.astype(float), columns).transpose(2, 0, 1)

    def fault_slopes(
        self, rows: Rows, jacobian: Jacobian, measures: Measures, deadline: float
    ) -> list[FaultSlopes]:
        """For each family: what its faults that began by `deadline` can be adding to the rows."""
        youngest = self._first_onset_from(deadline)
        pairs, columns = self.pairs, self.responses.columns
        effects = jacobian.dot(self.responses.absorbed)
        self.threats.subtract_from(effects, columns, rows, are_links=False)
        effects = self.threats.by_size(effects.T, columns).transpose(2, 0, 1)
        effects *= self.grid.margin
        by_pair = pairs.mixed(effects.reshape(-1, effects.shape[2]), youngest)
        due, fault_slopes = by_pair.shape[1], []
        by_pair = by_pair.reshape(len(rows), -1, due)
        families = zip(self.tests.families, self.tests.solved(pairs), strict=True)
        for (threats, sizes, _), solved in families:
            effect = by_pair[:, sizes].reshape(len(rows), -1, threats, due)
            owed = self._owed.get(effect.shape[1])
            coverage = coverage_of(self._rules, effect.shape[1])
            fault_slopes.append(FaultSlopes(solved, effect, measures, coverage, owed))
        return fault_slopes

    def _first_onset_from(self, deadline: float) -> float:
        """Every fault that began by the deadline lies on or between the onsets up to this one."""
        deadline += self._largest_step  # It is read from a clock that may have stepped back.
        self._set_onsets(deadline + self.grid.finest)
        onsets = self.threats.onsets
        return float(onsets[onsets >= deadline].min(initial=math.inf))

    def _plan(self, onsets: Floats) -> None:
        shares = np.moveaxis(self.threats.shares_at(onsets), -1, 0).copy()
        self._planned = deque(zip(onsets.tolist(), shares, strict=True))

    def _set_onsets(self, until: float, rewinds: bool = False) -> None:
        """Each new one takes the slot of an older one, before any later link is taken in."""
        threats, onsets = self.threats, self.threats.onsets
        if rewinds and float(onsets.max()) > until + 2 * self.grid.period:
            # Its own clock has leapt. No link has followed these onsets, so they can be moved.
            ahead = np.flatnonzero(onsets > until)
            onsets[ahead] = until
            threats.shares[..., ahead] = threats.shares_at(np.array([until]))
            self._planned.clear()
            self._pairs = None
        pinned = None
        while True:
            if not self._planned:
                self._plan(self.grid.after(float(onsets.max()), until))
            if self._planned[0][0] > until:
                return
            onset, shares = self._planned.popleft()
            if pinned is None:
                pinned = [*_pinned(self._track, self._rules).tolist(), *self._while_out()]
            slot = self.grid.least_needed(onsets.tolist(), onset, pinned)
            onsets[slot], threats.shares[..., slot], self._pairs = onset, shares, None
            self.responses.clear(slot)
            self.tests.clear(slot)

    def _while_out(self) -> list[float]:
        """The last onset before each new arc whose radio may have failed meanwhile.

        The new arc absorbs such a fault. The old arc's links go on ruling out the earlier onsets,
        even once that arc is gone, so no other can stand for this one. Within a lookback the links
        show another satellite's, but a listener's never show its own.
        """
        track, onsets, own = self._track, self.threats.onsets, self._rules.config.id
        starts = [
            start
            for arc, start in zip(track.model.arcs, track.spans[0].tolist(), strict=True)
            if arc.since > -math.inf and arc.satellite in self.threats.with_radios
            if start > track.now - self._rules.lookback or arc.satellite == own
        ]
        return [float(onsets[onsets <= start].max(initial=-math.inf)) for start in starts]


def _pinned(track: Track, rules: Rules) -> Floats:
    """The first and last times of the arcs' links. Of many, only the satellite's own are kept."""
    if not rules.is_large(len(track.model.last_arcs)):
        return track.spans.ravel()
    return track.spans[:, [arc.satellite == rules.config.id for arc in track.model.arcs]].ravel()


def _matches(new: Sequence[object], old: Sequence[object]) -> tuple[list[int], list[int]]:
    """The places in both lists of what they have in common."""
    indices = {each: index for index, each in enumerate(old)}
    here = [index for index, each in enumerate(new) if each in indices]
    return here, [indices[new[index]] for index in here]
