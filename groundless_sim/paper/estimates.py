"""A finished fit in the paper's terms: a tree file, and the σ of each fitted number in it."""

import math
from dataclasses import replace
from decimal import Decimal

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.digits import to_significant
from groundless_sim.exact.precision import Real
from groundless_sim.formats.tree import Base, TreeFile
from groundless_sim.paper.fit import Trial
from groundless_sim.paper.parameters import APSIDES, PLACING, Parameter, orbit_parameters

# Rounding may move the base event along its orbit by this many digits more than it moves a number.
_SLACK_DIGITS = 4


def sigmas(trial: Trial, guess: TreeFile) -> dict[Parameter, Real]:
    """By the keys of the file. The base radius and the field's key belong to no satellite."""
    chart = trial.chart
    values = _values(chart.constellation, guess, chart.with_alpha)
    nudged = [(_values(end, guess, chart.with_alpha), step) for end, step, _ in chart.nudges]
    return {
        parameter: trial.modes.sigma([(other[parameter] - value) / step for other, step in nudged])
        for parameter, value in values.items()
    }


def fitted_file(trial: Trial, guess: TreeFile, digits: int) -> TreeFile:
    """What no tree can show stays as in the guess: the clocks, and the base satellite's placing."""
    constellation = trial.chart.constellation
    values = _values(constellation, guess, trial.chart.with_alpha)
    branch = math.floor(constellation.base_anomaly / constellation.spacetime.precision.pi)
    file = _rounded(values, guess, branch, digits)
    # Near a circle or an apsis, a rounded radius names another event. The others must follow it.
    written = Constellation.of(file, constellation.spacetime.precision.digits)
    if abs(written.base_anomaly - constellation.base_anomaly) * 10 ** (digits - _SLACK_DIGITS) > 1:
        orbit = written.orbits[written.base]
        slip = written.base_event.moved(orbit.event(constellation.base_anomaly), -1)
        turn = slip.theta * 180 / constellation.spacetime.precision.pi
        shifts = dict(zip(PLACING, (slip.t, turn), strict=True))
        values = {each: value + shifts.get(each.key, 0) for each, value in values.items()}
    return _rounded(values, guess, branch, digits)


def _values(found: Constellation, guess: TreeFile, with_alpha: bool) -> dict[Parameter, Real]:
    spacetime, real = found.spacetime, found.spacetime.precision.real
    base, fixed = found.orbits[found.base].elements, guess.satellites[found.base]
    isometry = {key: real(getattr(fixed, key)) - real(getattr(base, key)) for key in PLACING}
    values = {Parameter("radius"): found.base_event.r}
    for each in orbit_parameters(found, APSIDES + PLACING):
        assert each.satellite is not None
        value = getattr(found.orbits[each.satellite].elements, each.key)
        values[each] = real(value) + isometry.get(each.key, 0)
    if with_alpha and guess.field.gm:
        values[Parameter("gm")] = spacetime.gm
    elif with_alpha:
        values[Parameter("alpha")] = spacetime.alpha
    return values


def _rounded(values: dict[Parameter, Real], guess: TreeFile, branch: int, digits: int) -> TreeFile:
    def keys(satellite: int | None) -> dict[str, Decimal]:
        mine = {each.key: value for each, value in values.items() if each.satellite == satellite}
        return {key: to_significant(value, digits) for key, value in mine.items()}

    satellites = {name: replace(each, **keys(name)) for name, each in guess.satellites.items()}
    others, orbit = keys(None), satellites[guess.base.satellite]
    radius = min(max(others.pop("radius"), orbit.periapsis), orbit.apoapsis)
    field = replace(
        guess.field,
        gm=others.get("gm", guess.field.gm),
        alpha=others.get("alpha", guess.field.alpha),
    )
    return TreeFile(field, satellites, Base(guess.base.satellite, radius, branch))
