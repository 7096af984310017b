"""Events on the fit's arcs, and quantities that depend on them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.track import Stamp
from firmware_py.physics.layout import EVENT, LAG, POSITION, VALUE
from protocol.readings import Reading, to_reading, to_seconds


class Events(NamedTuple):
    """Some events as the model has them, with their derivatives."""

    arcs: Indices
    t_less_lag: list[Reading]
    times: Floats
    states: Floats

    @classmethod
    def of(cls, model: Model, stamps: Sequence[Stamp]) -> "Events":
        arcs, t_less_lag, elapsed = [], [], []
        for arc, reading in stamps:
            orbit = model.arcs[arc].orbit
            arcs.append(arc)
            t_less_lag.append(orbit.t + reading - orbit.epoch)
            elapsed.append(to_seconds(reading - orbit.epoch))
        which, since = np.array(arcs), np.array(elapsed)
        states = model.states(which, since)[:, EVENT]
        times = model.epochs.time[which] + since + states[:, LAG, VALUE]
        return cls(which, t_less_lag, times, states)

    def some(self, chosen: list[int]) -> "Events":
        t_less_lag = [self.t_less_lag[each] for each in chosen]
        return Events(self.arcs[chosen], t_less_lag, self.times[chosen], self.states[chosen])

    def corrected(self, changes: Floats) -> tuple[Floats, list[Reading]]:
        """Their positions and times, with the changes that the filter has made to each arc."""
        best = np.vecdot(self.states, changes[self.arcs, None])
        best += self.states[..., VALUE]
        lags = map(to_reading, best[:, LAG].tolist())
        return best[:, POSITION], [t + lag for t, lag in zip(self.t_less_lag, lags, strict=True)]


class Quantities(NamedTuple):
    """Rows, and `by_event`: their derivatives by x, y, z and t of each event behind them.

    All the rows have the same events, so one column of arcs and times serves them all.
    """

    rows: Rows
    by_event: Floats

    @classmethod
    def of(cls, events: Events, by_event: Floats, others: Events | None = None) -> "Quantities":
        arcs, _, times, states = events
        if others:
            arcs, times = np.concatenate((arcs, others.arcs)), np.concatenate((times, others.times))
            states = np.concatenate((states, others.states))
        values = np.zeros(by_event.shape[1])
        return cls(Rows(values, arcs[:, None], times[:, None], by_event @ states), by_event)

    def mixed(self, mixing: Floats) -> "Quantities":
        """Linear combinations of them, with a row of `mixing` for each."""
        rows = replace(self.rows, value=np.zeros(len(mixing)), gradient=mixing @ self.rows.gradient)
        return Quantities(rows, mixing @ self.by_event)
