"""Takes what a filter knows from one model of the constellation to the next."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.filter import subtract_product
from firmware_py.estimation.model import Arc, Model
from firmware_py.estimation.parameters import transitions
from protocol.readings import to_reading, to_seconds

_Float = TypeVar("_Float", bound=np.floating)


class Relinearisation:
    """The new `model` has the `kept` arcs of the old, each at a later epoch, and some new ones."""

    def __init__(self, old: Model, kept: Indices, elapsed: Floats, added: Sequence[Arc]) -> None:
        """`elapsed` is what each kept arc's clock counts from its old epoch to its new one."""
        self._old, self.kept = old, kept
        self._transitions = transitions(old.states(self.kept, elapsed))
        arcs = [
            replace(arc, orbit=arc.orbit.moved_to(arc.orbit.epoch + to_reading(later)))
            for arc, later in zip(
                (old.arcs[index] for index in kept.tolist()), elapsed.tolist(), strict=True
            )
        ]
        self.model = new = Model(old.world, (*arcs, *added), old.unknowns)
        self._blocks = new.to_block[: len(kept)] @ self._transitions @ old.basis[self.kept]
        self._units = np.array([old.unit(each) / new.unit(each) for each in old.unknowns])

    def parameters(self, values: NDArray[_Float], may_overwrite: bool = False) -> NDArray[_Float]:
        """Columns that have a row for each parameter. The rows of new arcs are zero."""
        old, new = self._old, self.model
        is_in_place = may_overwrite and len(old.arcs) == len(self.kept) == len(new.arcs)
        moved = values if is_in_place else np.empty((new.size, values.shape[1]), values.dtype)
        block, kept = old.block, len(self.kept)
        blocks, by_arc = new.by_arc(moved), old.by_arc(values)
        for index, arc in enumerate(self.kept.tolist()):
            blocks[index] = self._blocks[index, :, :block] @ by_arc[arc]
        blocks[kept:] = 0.0
        if old.unknowns:
            blocks[:kept] += self._blocks[..., block:] @ old.of_unknowns(values)
            new.of_unknowns(moved)[:] = self._units[:, None] * old.of_unknowns(values)
        return moved

    def errors(self, errors: Floats, stepped: Model) -> Floats:
        """As `parameters`, for the columns of a covariance and a model that has been corrected.

        No link shows an isometry, whose parameters depend on the orbits. Unless its share of the
        errors is moved with them, the filter would seem to learn it, and the ties would be false.
        """
        moved, before = self.parameters(errors), self.model.isometries()
        self.model.by_arc(before)[len(self.kept) :] = 0.0
        if moved.size:
            subtract_product(moved, before - stepped.isometries(), np.linalg.pinv(before) @ moved)
        return moved

    def columns(self, values: Floats) -> Floats:
        """For the kept arcs: changes by arc, and then by the columns of a state."""
        kept = values[self.kept]
        moved: Floats = self._transitions @ kept.reshape(*kept.shape[:2], -1)
        return moved.reshape(kept.shape)

    def shift_to(self, model: Model) -> float:
        """What to add to a time of the old model, to count it from the origin of another."""
        return to_seconds(self._old.origin - model.origin)
