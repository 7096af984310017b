"""Measures the strain h(t) of a passing tide, from links and the orbits that were known before it.

The orbits answer linearly, so any history of a force is a sum of steps. Its double integral is
taken to be a quadratic spline, which for a tide is h/2. One least-squares fit gives that spline
along with corrections to the orbits.
"""

from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.links import RECEIVED, Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.parameters import from_epoch
from firmware_py.estimation.residuals import Rows, linearise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.estimation.trial_arc import quick_parameters
from firmware_py.jobs import Job
from firmware_py.physics.forces.passing_tide import COMPONENTS

# The knots lie as close as leaves this many links for each coefficient.
_FEWEST_KNOTS, _MOST_KNOTS, _LINKS_EACH = 4, 128, 2.5
_ROWS_AT_ONCE = 256
# The spline's prior would make the links miss by this many times the χ² that they have.
_GENEROUS = 10.0
_ROUND_OFF = 1e-12


class Strains(NamedTuple):
    """At some uptimes: the greatest eigenvalue of h, and its σ.

    The rest are χ² for each degree of freedom: with the tide, with the term of the field that fits
    best if it varies as freely, with neither, and with neither for the `latest` links alone.
    """

    heard: Floats
    sizes: Floats
    sigmas: Floats
    with_tide: float
    with_field: float
    with_neither: float
    of_latest: float


class _Spline(NamedTuple):
    """Its values and their variances are by knot and column."""

    values: Floats
    variances: Floats
    variance_factor: float


def strains_since(
    model: Model, hold: float, links: Links, since: float, latest: float, rules: Rules
) -> Job[Strains | None]:
    """`hold` is the σ of the model's parameters. None if too few links were heard `since` then."""
    links, world = model.covered(links), model.world
    rows = linearise(model, links, rules.noise)
    links, rows = links[is_finite := np.isfinite(rows.value)], rows[is_finite]
    tide, field = (np.arange(world.width)[it] for it in (world.tide_columns, world.field_columns))
    late = links.heard[links.heard >= since]
    each_knot = _LINKS_EACH * len(tide)
    if len(late) < _FEWEST_KNOTS * each_knot or late[-1] < max(latest, late[0] + rules.period):
        return None
    newer = late[len(late) // 2 :]  # Of the earliest, only those that were held may be left.
    rate = len(newer) / max(np.ptp(newer), rules.period)
    count = max(rate * (late[-1] - since) / each_knot, _FEWEST_KNOTS)
    heard, spacing = np.linspace(since, late[-1], min(round(count), _MOST_KNOTS) + 1, retstep=True)
    knots, fits = heard[:-1] - heard[-1] + rows.times[RECEIVED].max(), []
    for columns in (tide, tide[:0], *field[:, None]):
        fits.append((yield from _fitted(model, hold, rows, knots, columns, rules)))
    calm = yield from _fitted(model, hold, rows[links.heard >= latest], knots, tide[:0], rules)
    # At each knot the spline is the mean of two coefficients, and it is nearly one between them.
    scale, values = 2 * spacing**2, np.vstack([np.zeros((2, len(tide))), fits[0].values])
    at_knots, between = (values[1:-1] + values[2:]) / 2, values[1:-1] + np.diff(values, 2, 0) / 8
    strains = np.tensordot(scale * np.array([at_knots, between]), COMPONENTS[: len(tide)], axes=1)
    return Strains(
        heard[1:],
        np.abs(np.linalg.eigvalsh(strains)).max(axis=(0, 2)),
        scale * np.sqrt(fits[0].variances.sum(axis=1)),
        fits[0].variance_factor,
        min(each.variance_factor for each in fits[2:]),
        fits[1].variance_factor,
        calm.variance_factor,
    )


def _fitted(
    model: Model, hold: float, rows: Rows, knots: Floats, columns: Indices, rules: Rules
) -> Job[_Spline]:
    """By the normal equations, which take any number of rows a few at a time."""
    arcs = np.arange(len(model.arcs))[:, None].repeat(len(knots), axis=1)
    times = np.broadcast_to(knots, arcs.shape)
    _, states = Track.for_rows(model, rows).states_at(arcs, times, rules.period / 100)
    steps = from_epoch(states, columns)
    free = model.by_arc(np.arange(model.size))[:, quick_parameters(model)].ravel()
    size = len(free) + len(knots) * len(columns)
    normal = np.zeros((size + 1, size + 1))
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[first : first + _ROWS_AT_ONCE]
        by_step = np.zeros((len(some), len(knots) + 3, len(columns)))
        for end, arc in np.ndindex(len(some.arcs), len(model.arcs)):
            own = some.arcs[end] == arc
            effects = np.tensordot(some.gradient[end, own], steps[arc], axes=(1, 1))
            by_step[own, :-3] += effects * (some.times[end, own, None] > knots)[..., None]
        by_spline = -np.diff(by_step, 3, axis=1).reshape(len(some), -1)
        design = np.column_stack([some.jacobian(model)[:, free], by_spline, some.value])
        normal += design.T @ design
        yield
    return _solved(normal, np.full(len(free), hold**-2), (len(knots), len(columns)), len(rows))


def _solved(normal: Floats, held: Floats, shape: tuple[int, int], count: int) -> _Spline:
    """The second round weighs the priors against the scatter that the first one left."""
    information, score, chi2 = normal[:-1, :-1], normal[:-1, -1], float(normal[-1, -1])
    diagonal, own, factor = information.diagonal(), slice(len(held), None), 1.0
    of_spline = diagonal[own].reshape(shape).sum(axis=0) * shape[1] / (_GENEROUS * chi2)
    priors = np.concatenate([held, np.tile(of_spline, shape[0])])
    for _ in range(2):
        weights = factor * priors + _ROUND_OFF * diagonal
        units = (diagonal + weights) ** -0.5
        covariance = np.linalg.inv((information + np.diag(weights)) * units * units[:, None])
        solution = units * (covariance @ (units * score))
        variances = factor * covariance.diagonal() * units**2
        left = chi2 - solution @ (score + weights * solution)
        freedom = count - len(score) + weights @ variances / factor
        factor = max(float(left / max(freedom, 1.0)), 1.0)
    return _Spline(solution[own].reshape(shape), variances[own].reshape(shape), factor)
