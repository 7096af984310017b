"""Moves the fit's events into the frame of reference that a datum names.

Links cannot show a rotation or a time shift. A datum fixes both by giving coordinates to a few
events, its marks. The fit's own error at the marks then moves every position, so the rows here
depend on the marks as well as on the events that they describe.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.navigation.model import Model
from firmware_py.navigation.residuals import Rows
from firmware_py.navigation.track import Stamp, Track
from firmware_py.spacetime.layout import EVENT, LAG, PLACE, VALUE
from firmware_py.spacetime.vectors import IDENTITY, crossing, length, outer, unit
from protocol.readings import Reading, to_reading, to_seconds

_POLE = np.diag([0.0, 0.0, 1.0])
# The mirror image is taken only if it leaves under this share of what the best rotation does.
_MIRROR_SHARE, _LEAST_MISFIT = 0.25, 1e-12


class Events(NamedTuple):
    """Some events as the model has them, with their derivatives."""

    arcs: Indices
    t_less_lag: list[Reading]
    times: Floats
    states: Floats

    @classmethod
    def of(cls, model: Model, stamps: Sequence[Stamp]) -> "Events":
        orbits = [model.arcs[stamp.arc].orbit for stamp in stamps]
        since = [stamp.reading - orbit.epoch for stamp, orbit in zip(stamps, orbits, strict=True)]
        arcs = np.array([stamp.arc for stamp in stamps])
        elapsed = np.array([to_seconds(each) for each in since])
        states = model.states(arcs, elapsed)[:, EVENT]
        times = model.epochs.time[arcs] + elapsed + states[:, LAG, VALUE]
        return cls(arcs, [o.t + each for o, each in zip(orbits, since, strict=True)], times, states)

    def some(self, chosen: list[int]) -> "Events":
        t_less_lag = [self.t_less_lag[each] for each in chosen]
        return Events(self.arcs[chosen], t_less_lag, self.times[chosen], self.states[chosen])

    def corrected(self, changes: Floats) -> tuple[Floats, list[Reading]]:
        """Their places and times, with the changes that the filter has made to each arc."""
        best = self.states[..., VALUE] + (self.states @ changes[self.arcs, :, None])[..., 0]
        lags = zip(self.t_less_lag, best[:, LAG].tolist(), strict=True)
        return best[:, PLACE], [t + to_reading(lag) for t, lag in lags]


class Quantities(NamedTuple):
    """Rows, and `by_event`: their derivatives by x, y, z and t of each event behind them.

    All the rows have the same events, so one column of arcs and times serves them all.
    """

    rows: Rows
    by_event: Floats

    @classmethod
    def of(cls, events: Sequence[Events], by_event: Floats) -> "Quantities":
        arcs, times, states = (
            np.concatenate([getattr(each, name) for each in events])
            for name in ("arcs", "times", "states")
        )
        values = np.zeros(by_event.shape[1])
        return cls(Rows(values, arcs[:, None], times[:, None], by_event @ states), by_event)

    def mixed(self, mixing: Floats) -> "Quantities":
        """Linear combinations of them, with a row of `mixing` for each."""
        rows = replace(self.rows, value=np.zeros(len(mixing)), gradient=mixing @ self.rows.gradient)
        return Quantities(rows, mixing @ self.by_event)


class Marks:
    """Events that fix a frame. `by_event` gives the turn and the shift that their errors cause."""

    def __init__(self, model: Model, stamps: Sequence[Stamp]) -> None:
        self.stamps, self.events = stamps, Events.of(model, stamps)
        self.is_plane = model.forces.dimensions == 2
        place = self.events.states[:, PLACE, VALUE]
        r = length(place)
        stiffness = stiffness_of(place / r).sum(axis=0) + self.is_plane * (IDENTITY - _POLE)
        self.by_event = np.zeros((len(stamps), EVENT.stop, EVENT.stop))
        self.by_event[:, PLACE, PLACE] = np.linalg.solve(stiffness, crossing(place / r**2))
        self.by_event[:, LAG, LAG] = 1 / len(stamps)

    def gauge(self) -> Quantities:
        """The turn and the shift of the frame that they fix, from the fit's own coordinates."""
        return Quantities.of([self.events], self.by_event)

    def slip_from(self, earlier: "Marks") -> Quantities:
        """The same from the frame that other marks fix, and after those rows the `gauge`."""
        from_earlier = np.concatenate([self.by_event, -earlier.by_event])
        from_fit = np.concatenate([self.by_event, np.zeros_like(earlier.by_event)])
        return Quantities.of([self.events, earlier.events], np.hstack([from_earlier, from_fit]))

    def positions(self, events: Events) -> Quantities:
        """x, y, z and t of each event in turn, in the frame that the marks fix."""
        count, size = len(events.arcs), EVENT.stop
        by_gauge = np.zeros((count, size, size))
        by_gauge[:, PLACE, PLACE] = crossing(events.states[:, PLACE, VALUE])
        by_gauge[:, LAG, LAG] = -1.0
        own = np.eye(count * size).reshape(count * size, count, size).swapaxes(0, 1)
        by_marks = by_gauge.reshape(-1, size) @ self.by_event
        return Quantities.of([events, self.events], np.concatenate([own, by_marks]))


class Alignment(NamedTuple):
    """Takes the fit's best coordinates to a datum's."""

    rotation: Floats
    shift: Reading

    @classmethod
    def of(cls, track: Track, marks: Marks, places: Floats, t: Sequence[Reading]) -> "Alignment":
        """The one that best gives the marks these directions and times, as Wahba posed it."""
        own_places, own_t = marks.events.corrected(track.model.changes(track.filter.step))
        agreement = unit(places).T @ unit(own_places) + marks.is_plane * _POLE
        left, sizes, right = np.linalg.svd(agreement)
        if np.linalg.det(left @ right) < 0 and not _is_mirrored(track.model, sizes, len(t)):
            left[:, -1] *= -1
        return cls(left @ right, (sum(t) - sum(own_t)) // len(t))

    @property
    def angle(self) -> float:
        """Of the rotation. The chord keeps the digits of a small one."""
        chord = float(np.linalg.norm(self.rotation - IDENTITY)) / math.sqrt(8)
        return 2 * math.asin(min(chord, 1.0))


UNMOVED = Alignment(IDENTITY, 0)


def stiffness_of(directions: Floats) -> Floats:
    """How firmly each direction holds a frame against turning about any axis."""
    return IDENTITY - outer(directions, directions)


def _is_mirrored(model: Model, sizes: Floats, count: int) -> bool:
    """Links cannot tell a spherical field's constellation from its mirror image, but marks can."""
    reflected = 2 * (count - float(sizes.sum()))
    rotated = reflected + 4 * float(sizes[-1])
    is_plain = rotated > _LEAST_MISFIT and reflected < _MIRROR_SHARE * rotated
    return count > 2 and not model.forces.earth and is_plain
