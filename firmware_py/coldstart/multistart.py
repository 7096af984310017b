"""The steps of the search: a core of a few, then each other satellite, and what each must pass."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmware_py.coldstart.descent import descend
from firmware_py.coldstart.polish import Polished, polish
from firmware_py.coldstart.radar import Radars, radars, thinned
from firmware_py.coldstart.starts import Scene
from firmware_py.coldstart.twins import twins
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model, Unknown
from firmware_py.jobs import Job
from firmware_py.physics.layout import orbit_parameters
from firmware_py.physics.motion import OrbitError
from firmware_py.physics.orbit import Orbit
from firmware_py.physics.spacetime.metric import MASS_POWER, Metric
from firmware_py.physics.world import World

_NEWCOMER_ROUNDS = 3
# A newcomer is sought against this many, or against more until it has enough echoes.
_NEIGHBOURS = 4
# A core grows, up to this size, until it has this many echoes for each parameter of an orbit.
_LARGEST_CORE, _ECHOES_EACH = 7, 2.0
# Fewer echoes than this say too little of a pair for it to be in a core.
_FEWEST_ECHOES = 2
_LINKS_FOR_A_FEW, _LINKS_FOR_EACH = 300, 60
# Fewer links than this for each parameter could be fitted by chance.
_FEWEST_LINKS_EACH = 2

# A solution fits if this share of the links scatter by less than this many σ.
_FEWEST_INLIERS, _WORST_SCATTER = 0.85, 1.5
# A rival is polished if its rough misfit is within this factor of the best, or of the noise.
_RIVAL = 4.0
_MOST_RIVALS = 4
# A rough minimum is worth polishing if its misfit is under this share of α, or this many σ.
_ROUGH_ERROR, _ROUGH_NOISE = 0.1, 1e4

Orbits = Mapping[int, Orbit]


class Tolerance(NamedTuple):
    """A solution must fit the links to `noise`, and fix each orbit to a share of its size."""

    noise: float
    # False minima lie hundreds of times as far off.
    doubt: float = 1e-4


@dataclass(frozen=True)
class MultiStart:
    """`links` are of first images. `unknowns` are fitted wherever no orbit is pinned."""

    links: Links
    tolerance: Tolerance
    dimensions: int
    surface: float = 0.0
    unknowns: tuple[Unknown, ...] = ()

    @cached_property
    def _radars(self) -> Radars:
        return radars(self.links)

    @property
    def _parameters(self) -> int:
        return orbit_parameters(self.dimensions)

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(len(self.links))

    def core(self) -> list[int]:
        """A hub and some that it ranges, drawn from among the best linked. It may be empty.

        In 3+1 each must range two of the others, or it could lie either side of one's plane.
        """
        satellites = self.links.satellites()
        echoes = np.array(
            [[self._contact(one, other) for other in satellites] for one in satellites]
        )
        ranged = echoes >= _FEWEST_ECHOES
        if len(satellites) < self.dimensions:
            return []
        fewest = min(len(satellites), 3)
        luck = self._random.uniform(0.8, 1.0, len(satellites))
        for hub in np.argsort(-luck * echoes.sum(axis=1)).tolist():
            chosen = [hub]
            while len(chosen) < _LARGEST_CORE and not (
                len(chosen) > self.dimensions
                and self._is_enough(echoes[np.ix_(chosen, chosen)].sum() // 2, len(chosen))
            ):
                is_held = ranged[chosen].sum(axis=0) >= min(len(chosen), self.dimensions - 1)
                merits = luck * echoes[chosen].sum(axis=0) * (ranged[hub] & is_held)
                merits[chosen] = 0
                if not merits.any():
                    break
                chosen.append(int(merits.argmax()))
            if len(chosen) >= fewest:
                return [satellites[index] for index in chosen]
        return []

    def fitting(
        self, core: Sequence[int], world: World | None, in_two_steps: bool
    ) -> Job[list[Polished]]:
        """The solutions for the core that fit the noise.

        It seeks all at once, or the last against the rest: each way wins where the other is weak.
        """
        known: Orbits = {}
        if in_two_steps and len(core) > self.dimensions:
            parts = yield from self._solutions(core[:-1], known, world)
            if not (parts and self._fits(parts[0])):
                return []
            known, world = _orbits_of(parts[0]), parts[0].model.world
        found = yield from self._solutions([s for s in core if s not in known], known, world)
        found = yield from self._with_twins(found, core)
        return [solution for solution in found if self._fits(solution)]

    def is_certain(self, solutions: Sequence[Polished], core: Sequence[int]) -> Job[bool]:
        """Whether the links already fix one solution, and tell it from every other."""
        if len(solutions) > 1 or solutions[0].doubt > self.tolerance.doubt:
            return False
        # An end that ranges the hub alone may fit as well ahead of it as behind it.
        hub = {core[0]: _orbits_of(solutions[0])[core[0]]}
        for end in core[1:]:
            is_loose = all(self._contact(end, other) < _FEWEST_ECHOES for other in core[1:])
            if is_loose and not (yield from self.newcomer(end, hub)):
                return False
        return True

    def complete(self, core: Polished) -> Job[Polished]:
        """Adds the others, the best linked first. If the whole does not fit, the core stands."""
        known = _orbits_of(core)
        waiting = [satellite for satellite in self.links.satellites() if satellite not in known]
        while waiting:
            newcomer = max(waiting, key=lambda s: sum(self._contact(s, other) for other in known))
            waiting.remove(newcomer)
            if orbit := (yield from self.newcomer(newcomer, known)):
                known[newcomer] = orbit
        if len(known) == len(core.model.arcs):
            return core
        links = thinned(self._among(known), _LINKS_FOR_EACH * len(known))
        whole = yield from polish(self._model(known), links, self.tolerance.noise)
        return whole if whole and self._fits(whole) and whole.doubt < math.inf else core

    def newcomer(self, satellite: int, known: Orbits) -> Job[Orbit | None]:
        """The known orbits' errors add to the scatter, so that is its measure, not the noise."""
        neighbours: dict[int, Orbit] = {}
        for other in sorted(known, key=lambda other: -self._contact(satellite, other)):
            echoes = sum(self._contact(satellite, each) for each in neighbours)
            is_wanted = len(neighbours) < _NEIGHBOURS or not self._is_enough(echoes, 1)
            if is_wanted and self._contact(satellite, other):
                neighbours[other] = known[other]
        for _ in range(_NEWCOMER_ROUNDS if len(neighbours) >= self.dimensions - 1 else 0):
            world = next(iter(neighbours.values())).world
            found = yield from self._solutions([satellite], neighbours, world, pinned=True)
            found = yield from self._with_twins(found, [satellite], [*neighbours])
            if found and found[0].doubt * max(found[0].scatter, 1.0) < self.tolerance.doubt:
                rivalled = len(found) > 1 and found[1].scatter < _RIVAL * max(found[0].scatter, 1.0)
                return None if rivalled else _orbits_of(found[0])[satellite]
        return None

    def _solutions(
        self, unknown: Sequence[int], known: Orbits, world: World | None, pinned: bool = False
    ) -> Job[list[Polished]]:
        """One round of random starts: the distinct exact minima that it finds, best first."""
        links = self._among([*known, *unknown])
        links = thinned(links[links.touching(unknown[0])] if pinned else links, _LINKS_FOR_A_FEW)
        own = np.logical_or(*np.isin(links.ids, unknown))
        if own.sum() < _FEWEST_LINKS_EACH * self._parameters * len(unknown):
            return []
        share = self._random.uniform(0.2, 0.8)
        scene = Scene.of(links[own], self._radars, known, unknown, share, self.dimensions)
        trials = scene.draw(world.metric.alpha if world else None, self.surface, self._random)
        minima = yield from descend(scene.problem, trials, scene.free(mass=world is None))
        solutions: list[Polished] = []
        for minimum in minima[:_MOST_RIVALS]:
            hopeless = _ROUGH_ERROR * minimum.alpha + _ROUGH_NOISE * self.tolerance.noise
            if minimum.misfit > min(hopeless, _RIVAL * max(minima[0].misfit, self.tolerance.noise)):
                break
            try:
                placed = scene.problem.orbits(minimum.trial, world or self._field(minimum.alpha))
            except OrbitError:
                continue
            orbits = {**known, **placed}
            model = Model.of(orbits) if pinned else self._model(orbits)
            sane = ~own
            sane[own] = minimum.sane
            found = yield from polish(
                model, links[sane], self.tolerance.noise, [*known] if pinned else []
            )
            if not found or len(found.inliers) < _FEWEST_INLIERS * len(links):
                continue
            if not any(found.is_same_as(other) for other in solutions):
                solutions.append(found)
        return sorted(solutions, key=lambda solution: solution.scatter)

    def _with_twins(
        self, found: list[Polished], sought: Sequence[int], pinned: Sequence[int] = ()
    ) -> Job[list[Polished]]:
        """Adds any distinct minima that lie where the best one's twins do."""
        found = list(found)
        with suppress(OrbitError):
            for model in twins(found[0], sought) if found else ():
                twin = yield from polish(model, found[0].inliers, self.tolerance.noise, pinned)
                if twin and not any(map(twin.is_same_as, found)):
                    found.append(twin)
        return sorted(found, key=lambda solution: solution.scatter)

    def _is_enough(self, echoes: int, orbits: int) -> bool:
        return echoes >= _ECHOES_EACH * self._parameters * orbits

    def _fits(self, solution: Polished) -> bool:
        return solution.scatter < _WORST_SCATTER

    def _contact(self, one: int, other: int) -> int:
        return len(self._radars[one, other].own) if (one, other) in self._radars else 0

    def _among(self, satellites: Collection[int]) -> Links:
        return self.links[np.logical_and(*np.isin(self.links.ids, list(satellites)))]

    def _model(self, orbits: Orbits) -> Model:
        """Without the unknowns of satellites that it does not hold."""
        model = Model.of(orbits, self.unknowns)
        return model.with_arcs(list(model.arcs))

    def _field(self, alpha: float) -> World:
        powers = (u.which for u in self.unknowns if u.kind == "field" and u.which != MASS_POWER)
        return World.ideal(Metric(alpha, n=next(powers, 0)), self.dimensions)


def _orbits_of(solution: Polished) -> dict[int, Orbit]:
    return {arc.satellite: arc.orbit for arc in solution.model.arcs}
