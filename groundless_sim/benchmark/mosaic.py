"""The range error of a whole constellation, when only one satellite of each group flies in full."""

from collections.abc import Collection, Mapping

import numpy as np

from firmware_py.onboard.core import Onboard
from groundless_sim.benchmark.accuracy import rms, true_states
from groundless_sim.record.range_error import range_errors
from groundless_sim.rig.errors import FlightError
from groundless_sim.world.metric import Array
from groundless_sim.world.world import World

_SAMPLES = 30


class Mosaic:
    """It looks at a flight's second half, and takes each satellite as its own group estimates it.

    `pieces` has the members of each group, the core first, by the one of them that is in full. Each
    piece is turned and shifted in time to fit the core's own estimate, as a datum's marks do.
    """

    def __init__(self, world: World, pieces: Mapping[int, Collection[int]]) -> None:
        self._world, self._pieces = world, pieces
        self._due = world.scenario.duration / 2
        self._interval = max(world.scenario.period, self._due / _SAMPLES)
        self._errors: list[float] = []  # The RMS at each look that found every satellite.
        self._looks = 0

    @property
    def range_error(self) -> float:
        if 2 * len(self._errors) <= self._looks:
            raise FlightError("for most of the time, some satellite had no estimate")
        return rms(self._errors)

    def __call__(self, time: float, cores: Mapping[int, Onboard]) -> None:
        if time < self._due:
            return
        self._due, self._looks = time + self._interval, self._looks + 1
        (first, core), *_ = self._pieces.items()
        views = {who: cores[who].held(time) for who in self._pieces}
        if any({*core, *ids} - views[who].keys() for who, ids in self._pieces.items()):
            return

        def rows(who: int, ids: Collection[int]) -> Array:
            return np.array([[*views[who][each].position, views[who][each].clock] for each in ids])

        said = [
            _carried(rows(who, ids), rows(who, core), rows(first, core))
            for who, ids in self._pieces.items()
        ]
        ids = [each for piece in self._pieces.values() for each in piece]
        errors = range_errors(np.vstack(said), true_states(self._world, ids, time))
        self._errors.append(rms(errors))


def _carried(rows: Array, ours: Array, theirs: Array) -> Array:
    """By the turn and the time shift that take `ours` nearest to `theirs`."""
    left, _, right = np.linalg.svd(ours[:, :3].T @ theirs[:, :3])
    shift = np.mean(theirs[:, 3] - ours[:, 3])
    return np.column_stack([rows[:, :3] @ left @ right, rows[:, 3] + shift])
