"""Pairs satellites so that each one's latest lines of sight cross.

A link sees a push only along its own line. Until three lines have spanned space, a push across them
stays unseen, and that is most of a bound. A change of the field shows best on a steep line.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.contacts.pool import Pair
from groundless_sim.world.contacts.sight import Mask, Sight, Slots
from groundless_sim.world.metric import Array
from groundless_sim.world.streams import Purpose, stream

# A link counts for this much less with each slot, and a direction that has none for this much.
_FADING, _UNSEEN = 0.3, 0.01
# Any link outweighs all geometry, and so does one for a satellite that had none in the last slot.
_LINK, _IF_IDLE = 1e4, 1e2
# Each deals out the partners of a random half afresh. So few leave enough to chance for links to
# spread as fast as among random pairs.
_DEALS = 4
# A regular pattern is full of ties, which neither round-off nor a small fault should break.
_DECIMALS = 3
_TINY = 1e-9


class Crossing:
    """`_seen` is the sum of u·uᵀ over each satellite's lines of sight, as they fade."""

    def __init__(self, scenario: Scenario, sight: Sight, seed: int) -> None:
        self._ids, self._sight, self._seed = scenario.talkers, sight, seed
        self._radios = np.array([scenario.planning.radios_of(who) for who in self._ids])
        self._period, self._seen = scenario.period, np.zeros((len(self._ids), 3, 3))
        self._is_idle = np.zeros(len(self._ids), np.bool_)

    def pairs(self, slots: Slots) -> Iterator[list[Pair]]:
        ids, sight = self._ids, self._sight
        positions = sight.places(ids, self._period * slots.astype(float)).T
        for slot, able, at in zip(
            slots.tolist(), sight.can_link(ids, slots), positions, strict=True
        ):
            pairs = self._slot(able, at, stream(self._seed, Purpose.CONTACTS, slot))
            yield [(ids[first], ids[second]) for first, second in pairs]

    def _slot(self, able: Mask, positions: Array, random: np.random.Generator) -> list[Pair]:
        """There is a round for each radio."""
        lines = _directions(positions - positions[:, None])
        steepness = np.abs(np.vecdot(lines, _directions(positions)[:, None]))
        least_seen = np.linalg.eigvalsh(self._seen)[:, 0].round(_DECIMALS) - self._is_idle
        free, pairs = self._radios.copy(), list[Pair]()
        for _ in range(self._radios.max()):
            gains = able * self._gains(lines, steepness)
            ones, others = _matched(gains, np.flatnonzero(free), random)
            # The second has the slot's link before it broadcasts, so that turn goes to the needier.
            is_needier = least_seen[ones] < least_seen[others]
            firsts, seconds = np.where(is_needier, (others, ones), (ones, others))
            pairs += zip(firsts.tolist(), seconds.tolist(), strict=True)
            # The first also learns its own link at once, from the reply.
            for ends, partners, links in (firsts, seconds, 2), (seconds, firsts, 1):
                line = lines[ends, partners]
                self._seen[ends] += links * line[:, :, None] * line[:, None, :]
                able[ends, partners], free[ends] = False, free[ends] - 1
        self._seen *= _FADING
        self._is_idle = free == self._radios
        return pairs

    def _gains(self, lines: Array, steepness: Array) -> Array:
        """By pair. `widening` is the factor by which a line raises the determinant of the view."""
        widening = 1 + np.vecdot(lines @ np.linalg.inv(self._seen + _UNSEEN * np.eye(3)), lines)
        for_one = np.log(widening * np.sqrt(steepness + _TINY)) + _IF_IDLE * self._is_idle[:, None]
        gains: Array = _LINK + (for_one + for_one.T).round(_DECIMALS)
        return gains


def _matched(gains: Array, free: NDArray[np.intp], random: np.random.Generator) -> NDArray[np.intp]:
    """Two rows of partners, whose gains are above zero and have a large sum."""
    order, half = random.permutation(free), len(free) // 2
    ones, others = order[:half], order[half:]
    for _ in range(_DEALS):
        swapped = np.flatnonzero(random.random(half) < 0.5)
        ones[swapped], others[swapped] = others[swapped], ones[swapped]
        _, chosen = linear_sum_assignment(gains[np.ix_(ones, others)], maximize=True)
        others = np.concatenate([others[chosen], np.delete(others, chosen)])
    pairs = np.array([ones, others[:half]])
    return pairs[:, gains[*pairs] > 0]


def _directions(vectors: Array) -> Array:
    directions: Array = vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + _TINY)
    return directions
