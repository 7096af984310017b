"""The field that the broadcasts state, and what doubt about it costs."""

from collections.abc import Sequence

import numpy as np

from firmware_py.physics.spacetime.metric import Metric
from firmware_py.receiver.emissions import Emissions
from protocol.wire.messages import Position

# A flight time changes by less than this many times a change in α: Shapiro's logarithm.
_DELAY_PER_ALPHA = 20.0


def metric_of(position: Position) -> Metric:
    return Metric.from_lengths(position.c, position.alpha, position.term_k, position.term_n)


def with_doubt_of_field(emissions: Emissions, positions: Sequence[Position]) -> Emissions:
    """Widens the errors, since each satellite may have fitted the field for itself.

    They may differ, and all be off: by Kepler's law, α is known a third as well as the radii.
    """
    r = emissions.radius
    masses = np.array([r * metric.deficit(r) for metric in set(map(metric_of, positions))])
    stated = {position.sender: position.bound / position.c for position in positions}
    bounds = np.array([stated[satellite] for satellite in emissions.satellite.tolist()])
    doubt = np.ptp(masses, axis=0).max() + 3 * (np.abs(masses) * bounds / r).max()
    return emissions._replace(error=emissions.error + _DELAY_PER_ALPHA * doubt)
