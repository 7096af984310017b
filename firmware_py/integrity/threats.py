"""The threat model: what each fault would do to a residual, or to a position.

A push has a size along each axis, a tide one for each component, and a fault that the world
declares one for each of its parameters. Every other threat has one. A size's signature is its
effect, per unit of its limit, when it starts at a given onset and goes on for ever. A fault that
ends is the difference of two signatures.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask
from firmware_py.estimation.links import RECEIVED, SENT
from firmware_py.estimation.model import Model
from firmware_py.estimation.parameters import from_epoch
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.sparse import by_own_arc
from firmware_py.estimation.track import Track
from firmware_py.integrity.assumptions import Limits, limits_of
from firmware_py.integrity.responses import Responses
from firmware_py.physics.layout import BY_CLOCK_RATE, BY_CLOCK_STEP, BY_DELAY
from firmware_py.physics.spacetime.metric import MASS_POWER
from firmware_py.physics.world import World

_ONSET_TOLERANCE = 0.01  # of a period


class Threat(NamedTuple):
    """A "bias" runs from its first satellite to its second, and a "two-way bias" both ways.

    `power` is that of r in a change of the "field", and of time in a fault of a "clock" or a
    radio: 0 for a step, and 1 for a ramp. A radio's ramp takes a lookback to reach its limit.
    """

    kind: str
    satellites: tuple[int, ...] = ()
    power: int = 0

    @property
    def may_end(self) -> bool:
        """A clock that steps, and then steps back, has had two faults."""
        return (self.kind, self.power) != ("clock", 0)


TIDE = Threat("tide")


class _Driver(NamedTuple):
    """A size of a threat, and the column of a state through which it acts on an arc.

    That is the arc's own satellite's threat, unless it `is_shared`.
    """

    threat: Threat
    size: int
    column: int
    limit: float
    is_shared: bool = False
    ramps: bool = False

    def of(self, satellite: int) -> tuple[Threat, int]:
        own = self.threat if self.is_shared else self.threat._replace(satellites=(satellite,))
        return own, self.size


class Threats:
    """The signatures of every threat to a track, for a number of slots that each hold an onset.

    `families` groups the threats by their number of sizes. `every` lists the threats in that order,
    and `sizes` their sizes, in the order of `matched.Family`. A two-way bias is the sum of two
    others, so `followed` leaves it out. All of those but the first `unshared` are biases.
    """

    def __init__(self, track: Track, rules: Rules, slots: int, only_own_push: bool) -> None:
        self._track, self._rules, model = track, rules, track.model
        limits, world, own = limits_of(rules, model), model.world, rules.config.id
        satellites = [own] if only_own_push else sorted(model.last_arcs)
        self._is_threatened = np.array([arc.satellite in satellites for arc in model.arcs])
        on_arcs = _pushes(world, limits)
        radios = [] if only_own_push else _declared_faults(world, rules.config.guesses)
        if not only_own_push:
            on_arcs += _clocks_and_field(model, limits) + radios + _tide(world, limits)
        # As with a bias, another's radio cannot move this satellite far among many.
        failing = [own] if rules.is_large(len(satellites)) and own in satellites else satellites
        counts = Counter(
            driver.of(each)[0]
            for driver in on_arcs
            for each in (satellites[:1] if driver.is_shared else satellites)
            if driver not in radios or (each in failing and _has(world, each, driver.threat.kind))
        )
        self.families: dict[int, list[Threat]] = {}
        for threat in sorted(counts, key=lambda each: (-counts[each], *_rank(each))):
            self.families.setdefault(counts[threat], []).append(threat)
        self._drivers = list(on_arcs)
        if not only_own_push:
            # A bias is a receive delay that acts on one sender's links alone.
            self._drivers.append(_Driver(Threat("bias"), 0, BY_DELAY, limits.bias))
            self.families[1] += _biases(satellites, rules)
        self._ramps = np.flatnonzero([driver.ramps for driver in self._drivers])
        self.every = [threat for family in self.families.values() for threat in family]
        of_radios = {driver.threat.kind for driver in radios}
        self.with_radios = {t.satellites[0] for t in self.every if t.kind in of_radios}
        """The satellites for which it follows a fault that the world declares."""
        self.may_end = {
            sizes: np.array([[threat.may_end] for threat in family])
            for sizes, family in self.families.items()
            if not all(threat.may_end for threat in family)
        }
        self.sizes = [
            (threat, size)
            for count, family in self.families.items()
            for size in range(count)
            for threat in family
        ]
        self.followed = [size for size in self.sizes if size[0].kind != "two-way bias"]
        self.unshared = sum(threat.kind != "bias" for threat, _ in self.followed)
        index = {size: number for number, size in enumerate(self.sizes)}
        # An arc that nothing threatens has no shares, so it may stand for any sizes. A declared
        # fault that is not followed for an arc is -1.
        owners = [own if only_own_push else arc.satellite for arc in model.arcs]
        self._driven = np.array([[index.get(d.of(each), -1) for d in on_arcs] for each in owners])
        self._driven_in_links = self._driven_by_ends(index)
        self.shares = np.zeros((len(model.arcs), model.world.width, len(self._drivers), slots))
        """By arc, column of a state, size that acts on the arc, and slot: its signature."""
        self.onsets = np.zeros(slots)

    @property
    def limits(self) -> list[float]:
        """The unit of each size that acts on an arc, in the order of `shares`."""
        return [driver.limit for driver in self._drivers]

    def limits_of_shares(self) -> list[float]:
        """Those that `shares` were made with: each stands in its own column of the newest onset.

        A tide that has no shares yet has the present limit.
        """
        newest = np.abs(self.shares[..., self.onsets.argmax()]).max(axis=0)
        return [
            each.limit if each.threat == TIDE else float(newest[each.column, index])
            for index, each in enumerate(self._drivers)
        ]

    def rescale(self, ratios: Floats) -> Floats:
        """Multiplies the shares of each of `limits`, and gives the ratio for each of `sizes`."""
        self.shares *= ratios[:, None]
        by_size = np.full(len(self.sizes), ratios[-1])  # Only biases act on no one arc.
        arcs, drivers = np.nonzero(self._driven >= 0)
        by_size[self._driven[arcs, drivers]] = ratios[drivers]
        return by_size

    def shares_at(self, onsets: Floats, arcs: Indices | None = None) -> Floats:
        """The `shares` of these onsets. Before an arc's first link, all onsets are alike."""
        track, model = self._track, self._track.model
        arcs = np.arange(len(model.arcs)) if arcs is None else arcs
        shares = np.zeros((len(arcs), *self.shares.shape[1:3], len(onsets)))
        if (bias := self._drivers[-1]).threat.kind == "bias":
            shares[:, BY_DELAY, -1] = bias.limit
        linked = np.isfinite(track.spans[0, arcs]) & self._is_threatened[arcs]
        if not len(arcs := arcs[linked]):
            return shares
        last = np.where([model.arcs[arc].is_open for arc in arcs], math.inf, track.spans[1, arcs])
        times = onsets.clip(track.spans[0, arcs, None], last[:, None])
        tolerance = _ONSET_TOLERANCE * self._rules.period
        _, states = track.states_at(arcs[:, None].repeat(len(onsets), axis=1), times, tolerance)
        changes = from_epoch(states, [driver.column for driver in self._drivers]) * self.limits
        shares[linked] = changes.transpose(0, 2, 3, 1)
        return shares

    def biases_in(self, links: Rows) -> tuple[Indices, Mask]:
        """The size of each link's bias, if that is followed, and by slot whether it had begun."""
        sizes = self._driven_in_links[RECEIVED, links.arcs[SENT], links.arcs[RECEIVED], -1]
        is_biased = sizes >= self.unshared
        return sizes[is_biased], links.times[RECEIVED, is_biased, None] > self.onsets

    def subtract_from(
        self, signatures: Floats, columns: Indices, rows: Rows, are_links: bool
    ) -> None:
        """Takes each followed size's own effect from an array by row and column.

        `columns` is by size and slot. Slots that share one must have the same effect on the rows.
        """
        which = np.arange(len(rows))
        if are_links:
            which = np.flatnonzero(self._is_threatened[rows.arcs].any(axis=0))
            if not len(rows := rows[which]):
                return
            driven = self._driven_in_links[:, rows.arcs[SENT], rows.arcs[RECEIVED]]
        else:
            driven = self._driven[rows.arcs]
        shares = self.shares[:, :, : driven.shape[2]]
        effects = by_own_arc(rows.arcs, rows.gradient, shares.reshape(*shares.shape[:2], -1))
        effects = effects.reshape(len(driven), len(rows), *shares.shape[2:])
        ages = rows.times[..., None, None] - self.onsets
        if len(self._ramps):
            effects[:, :, self._ramps] *= np.minimum(ages / self._rules.lookback, 1.0)
        acts = (ages > 0) & (driven[..., None] >= 0)
        width, flat = signatures.shape[1], signatures.reshape(-1)
        places = np.where(acts, columns[driven], width - 1) + width * which[:, None, None]
        for place, effect in zip(places, (effects * acts).astype(flat.dtype), strict=True):
            flat[place] -= effect

    def by_size(self, signatures: Floats, columns: Indices) -> Floats:
        """From an array by column and row, one by size, slot and row, with the two-way biases."""
        followed, pairs = len(self.followed), len(self.sizes) - len(self.followed)
        every = signatures.take(np.concatenate([columns, columns[followed - pairs :]]), axis=0)
        every[followed:] += every[followed - 2 * pairs : followed - pairs]
        return every

    def settle(self, slots: Indices, responses: Responses) -> None:
        """Takes all that the parameters can express out of these slots' shares and responses.

        The onsets must precede any event that is still to be asked of.
        """
        model, shares = self._track.model, self.shares[:, :, : self._driven.shape[1]]
        steps = np.einsum("apc,acds->apds", model.to_block, shares[..., slots])
        steps[:, :, self._ramps] = 0.0  # Their shares are not all that they are.
        shares[..., slots] -= np.einsum("acp,apds->acds", model.basis[..., : model.block], steps)
        blocks, columns = model.by_arc(responses.absorbed), responses.columns[:, slots]
        for own, sizes, step in zip(blocks, self._driven, steps, strict=True):
            own[:, columns[sizes[sizes >= 0]]] -= step[:, sizes >= 0]

    def _driven_by_ends(self, index: dict[tuple[Threat, int], int]) -> Indices:
        """By a link's end, and by its two arcs: the size of each share, or -1."""
        arcs, count = self._track.model.arcs, self._driven.shape[1]
        driven = np.full((2, len(arcs), len(arcs), len(self._drivers)), -1)
        driven[SENT, ..., :count] = self._driven[:, None]
        driven[RECEIVED, ..., :count] = self._driven
        satellites = np.array([arc.satellite for arc in arcs])
        for (threat, _), size in index.items():
            if threat.kind == "bias":
                senders, receivers = (satellites == each for each in threat.satellites)
                driven[RECEIVED, senders[:, None] & receivers, count] = size
        return driven


def _pushes(world: World, limits: Limits) -> list[_Driver]:
    columns = map(world.column, world.pushes)
    return [_Driver(Threat("push"), *each, limits.push) for each in enumerate(columns)]


def _clocks_and_field(model: Model, limits: Limits) -> list[_Driver]:
    world = model.world
    powers = model.metric.powers if world.body.has_field_terms else (MASS_POWER,)
    drivers = [
        _Driver(Threat("clock", (), 0), 0, BY_CLOCK_STEP, limits.clock_step),
        _Driver(Threat("clock", (), 1), 0, BY_CLOCK_RATE, limits.clock_rate),
    ]
    for power in powers:
        column, limit = world.column("field", power), limits.field / model.radius**power
        drivers.append(_Driver(Threat("field", (), power), 0, column, limit, is_shared=True))
    return drivers


def _tide(world: World, limits: Limits) -> list[_Driver]:
    if limits.tide is None:
        return []
    columns = range(world.width)[world.tide_columns]
    return [_Driver(TIDE, *each, limits.tide, is_shared=True) for each in enumerate(columns)]


def _declared_faults(world: World, listed: Iterable[int]) -> list[_Driver]:
    """Each has the largest limit of any satellite, so it stays whichever satellites come and go."""
    drivers: list[_Driver] = []
    by_parameter = zip(world.parameters, *map(world.declared, listed), strict=True)
    for declared, scale in zip(by_parameter, world.scales.tolist(), strict=True):
        if fault := max((each.fault for each in declared if each.fault), default=None):
            column, limit = world.column(declared[0].name), fault.limit * scale
            for power in range(1 + fault.may_ramp):
                threat = Threat(fault.name, (), power)
                size = sum(each.threat == threat for each in drivers)
                drivers.append(_Driver(threat, size, column, limit, ramps=power > 0))
    return drivers


def _rank(threat: Threat) -> tuple[bool, tuple[int, ...]]:
    """The order within a family, which stored filters have too."""
    return threat.kind not in ("push", "field", "clock"), threat.satellites


def _has(world: World, satellite: int, fault: str) -> bool:
    return any(each.fault and each.fault.name == fault for each in world.declared(satellite))


def _biases(satellites: list[int], rules: Rules) -> list[Threat]:
    """In a large constellation one link between two others cannot move this satellite far."""
    pairs = list(itertools.combinations(satellites, 2))
    if rules.is_large(len(satellites)):
        pairs = [pair for pair in pairs if rules.config.id in pair]
    one_way = [Threat("bias", way) for way in (*pairs, *(pair[::-1] for pair in pairs))]
    return one_way + [Threat("two-way bias", pair) for pair in pairs]
