"""Emissions from a sample: where each satellite's antenna was at the reading that is arriving."""

from collections.abc import Mapping

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.receiver.emissions import ROUND_OFF, Emissions, fastest, length
from firmware_py.receiver.selection import Selection
from firmware_py.receiver.tracks import dimensions_of
from protocol.readings import Reading, to_seconds
from protocol.wire.antennas import at_antenna
from protocol.wire.messages import Position, Reception


def forecast_at(position: Position, reading: Reading) -> tuple[Floats, Floats, float]:
    """The sender's event when its clock shows `reading`, its rate by that clock, and its bound.

    The event is (t, x, y, z) in the broadcast's units, with t counted from the broadcast's.
    """
    assert position.forecast
    span, terms, last_bound = position.forecast
    elapsed = to_seconds(reading - position.clock)
    share, powers, table = elapsed / span, np.arange(len(terms)), np.array(terms)
    lower = share**powers
    event = share * lower @ table + (elapsed, position.x, position.y, position.z)
    rate = (powers + 1) * lower @ table / span + (1.0, 0.0, 0.0, 0.0)
    return event, rate, position.bound + max(share, 0.0) * (last_bound - position.bound)


def sampled(
    receptions: Mapping[int, Reception], chosen: Selection, noise: float
) -> tuple[Emissions, dict[int, Floats]]:
    """Times count from the reference's. No reading is taken to be better than `noise`.

    Also gives, where the radio measured a rate, how fast each event moves by the user's clock.
    """
    reference, datums = chosen.reference, list(chosen.slips)
    positions = [at_antenna(window.middle) for window in chosen.windows]
    heard = [receptions[position.sender] for position in positions]
    told = [forecast_at(p, each.reading) for p, each in zip(positions, heard, strict=True)]
    events, rates, bounds = map(np.array, zip(*told, strict=True))
    units = np.array([1.0, *dimensions_of(reference) * [reference.c]])
    events, rates = events[:, : len(units)] / units, rates[:, : len(units)] / units
    r = length(events[:, 1:])
    limits, cones = np.array([position.range_bound or (np.inf, 0.0) for position in positions]).T
    emissions = Emissions(
        satellite=np.array([position.sender for position in positions]),
        t=events[:, 0] + [to_seconds(position.t - reference.t) for position in positions],
        position=events[:, 1:],
        error=bounds / reference.c + ROUND_OFF * r,
        noise=fastest(reference.alpha / reference.c, r) * [max(h.noise, noise) for h in heard],
        group=np.array([datums.index(position.datum) for position in positions]),
        slip=np.array([chosen.slips[position.datum] for position in positions]),
        air=np.zeros(len(positions)),
        relief=np.maximum(bounds - limits, 0.0) / reference.c,
        cone=cones,
        signal=np.zeros(len(positions), int),
        multipath=np.zeros(len(positions)),
    )
    return emissions, {
        each.satellite: (1 + each.rate) * rate
        for each, rate in zip(heard, rates, strict=True)
        if each.rate is not None
    }
