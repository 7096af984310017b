"""Moves the fit's events into the frame of reference that a datum names.

Links cannot show a rotation or a time shift. A datum fixes both by giving coordinates to a few
events, its marks. The fit's own error at the marks then moves every position, so the rows here
depend on the marks as well as on the events that they describe.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.events import Events, Quantities
from firmware_py.estimation.model import Model
from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.track import Stamp, Track
from firmware_py.physics.layout import EVENT, LAG, POSITION, VALUE
from firmware_py.physics.spacetime.symmetries import Symmetries
from firmware_py.physics.vectors import IDENTITY, crossing, length, outer, rotation_by, unit
from protocol.readings import Reading, to_seconds
from protocol.wire.messages import Mark, Ties

_TILT = np.array([1.0, 1.0, 0.0, 0.0])
_POLE = np.diag([0.0, 0.0, 1.0])
# The mirror image is taken only if it leaves under this share of what the best rotation does.
_MIRROR_SHARE, _LEAST_MISFIT = 0.25, 1e-12


class Marks:
    """Events that fix a frame. `by_event` gives the turn and the shift that their errors cause.

    What they give has a row for each dimension, and then one for time. In the plane that leaves out
    z of a position, and x of a turn.
    """

    def __init__(self, model: Model, stamps: Sequence[Stamp]) -> None:
        self.stamps, self.events = stamps, Events.of(model, stamps)
        self._dimensions, self.is_plane = model.world.dimensions, model.world.symmetries.turns == 1
        position = self.events.states[:, POSITION, VALUE]
        r = length(position)
        stiffness = stiffness_of(position / r).sum(axis=0) + self.is_plane * (IDENTITY - _POLE)
        self.by_event = np.zeros((len(stamps), EVENT.stop, EVENT.stop))
        self.by_event[:, POSITION, POSITION] = np.linalg.solve(stiffness, crossing(position / r**2))
        self.by_event[:, LAG, LAG] = 1 / len(stamps)
        self._tied = _TILT[:, None] if model.world.symmetries.axial else 1.0

    def gauge(self) -> Quantities:
        """The turn and the shift of the frame that they fix, from the fit's own coordinates.

        That leaves out what nothing ties.
        """
        return Quantities.of(self.events, self._moves * self._tied)

    def slip_from(self, earlier: "Marks", with_gauge: bool) -> Quantities:
        """The same from the frame that other marks fix, and after those rows any `gauge`."""
        by_event = np.concatenate([self._moves, -earlier._moves])
        if with_gauge:
            from_fit = np.concatenate([self._moves * self._tied, np.zeros_like(earlier._moves)])
            by_event = np.hstack([by_event, from_fit])
        return Quantities.of(self.events, by_event, earlier.events)

    def positions(self, events: Events) -> Quantities:
        """The position and t of each event in turn, in the frame that the marks fix."""
        by_own, by_turn, by_shift = _position_rows(self._dimensions, len(events.arcs))
        by_gauge = events.states[:, POSITION, VALUE] @ by_turn + by_shift
        by_marks = by_gauge.reshape(-1, EVENT.stop) @ self.by_event
        return Quantities.of(events, np.concatenate((by_own, by_marks)), self.events)

    @property
    def _moves(self) -> Floats:
        return self.by_event[:, -self._dimensions - 1 :]


class Alignment(NamedTuple):
    """Takes the fit's best coordinates to a datum's."""

    rotation: Floats
    shift: Reading

    @classmethod
    def of(cls, track: Track, marks: Marks, given: Sequence[Mark]) -> "Alignment":
        """The one that best gives the marks these directions and times, as Wahba posed it."""
        own_positions, own_t = marks.events.corrected(track.changes)
        shift = (sum(mark.t for mark in given) - sum(own_t)) // len(given)
        if marks.is_plane:
            [(x, y, _)], [mark] = own_positions.tolist(), given
            turn = cmath.rect(1, math.atan2(mark.y, mark.x) - math.atan2(y, x))
            rows = (turn.real, -turn.imag, 0.0), (turn.imag, turn.real, 0.0), (0.0, 0.0, 1.0)
            return cls(np.array(rows), shift)
        positions = np.array([(mark.x, mark.y, mark.z) for mark in given])
        agreement = unit(positions).T @ unit(own_positions)
        left, sizes, right = np.linalg.svd(agreement)
        if np.linalg.det(left @ right) < 0 and not _is_mirrored(track.model, sizes, len(given)):
            left[:, -1] *= -1
        return cls(left @ right, shift)

    @property
    def angle(self) -> float:
        """Of the rotation. The chord keeps the digits of a small one."""
        chord = float(np.linalg.norm(self.rotation - IDENTITY)) / math.sqrt(8)
        return 2 * math.asin(min(chord, 1.0))

    def offsets(self, symmetries: Symmetries) -> Ties:
        """How far it moves a frame in whatever is tied."""
        if symmetries.axial:
            x, y, z = self.rotation[:, 2].tolist()
            return Ties(math.atan2(math.hypot(x, y), z), 0.0)
        return Ties(self.angle, abs(to_seconds(self.shift)))

    def untied(self, symmetries: Symmetries) -> "Alignment":
        """What is left of it once a frame is put back where its ties want it.

        An axis goes back by only so much at once, or the datum would slip too far to be issued.
        """
        if not symmetries.axial:
            return UNMOVED
        tilt, (x, y, _) = self.offsets(symmetries).angle, self.rotation[:, 2].tolist()
        back = min(tilt, TRUST / 2) * np.array([y, -x, 0.0]) / (math.hypot(x, y) or 1.0)
        return self._replace(rotation=rotation_by(back) @ self.rotation)


UNMOVED = Alignment(IDENTITY, 0)


def stiffness_of(directions: Floats) -> Floats:
    """How firmly each direction holds a frame against turning about any axis."""
    return IDENTITY - outer(directions, directions)


@cache
def _position_rows(dimensions: int, count: int) -> tuple[Floats, Floats, Floats]:
    """For `count` events: how their rows go with each event, and how one's go with the gauge.

    That is by its position times the second of these, plus the third.
    """
    rows, size = [*range(dimensions), LAG], EVENT.stop
    by_own = np.kron(np.eye(count)[:, :, None], np.eye(size)[rows])
    by_turn, by_shift = np.zeros((3, size, size)), np.zeros((size, size))
    by_turn[:, POSITION, POSITION], by_shift[LAG, LAG] = crossing(IDENTITY), -1.0
    return np.asarray(by_own, np.float64), by_turn[:, rows].reshape(3, -1), by_shift[rows].ravel()


def _is_mirrored(model: Model, sizes: Floats, count: int) -> bool:
    """Links cannot tell a spherical field's constellation from its mirror image, but marks can."""
    reflected = 2 * (count - float(sizes.sum()))
    rotated = reflected + 4 * float(sizes[-1])
    is_plain = rotated > _LEAST_MISFIT and reflected < _MIRROR_SHARE * rotated
    return count > 2 and model.world.symmetries.mirror and is_plain
