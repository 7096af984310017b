"""Fault detection and exclusion, on the assumption that at most one satellite is wrong."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.receiver.conoids import Solution
from firmware_py.receiver.emissions import Emissions
from firmware_py.receiver.results import NoFixError
from firmware_py.receiver.tangent import parts

# Gives at least one solution, or raises NoFixError.
Solver = Callable[[Emissions], Sequence[Solution]]


class Exclusion(NamedTuple):
    """The solutions without `excluded`. `rivals` are those without others that could be wrong."""

    solutions: Sequence[Solution]
    excluded: tuple[int, ...] = ()
    rivals: Sequence[Solution] = ()


def sift(solve: Solver, emissions: Emissions) -> Exclusion:
    """Uses all if they agree. Else leaves out each in turn, since a lie may be of any size."""
    try:
        return Exclusion(solve(emissions))
    except NoFixError as error:
        if error.reason != "inconsistent" or len(emissions.t) < emissions.needed + 2:
            raise
        disagreement = error
    cures = {}
    for satellite in emissions.satellite.tolist():
        try:
            cures[satellite] = solve(emissions.only(emissions.satellite != satellite))
        except NoFixError as error:
            if error.reason != "inconsistent":
                raise disagreement from None
    found = [solution for solutions in cures.values() for solution in solutions]
    if not found or not all(solution.is_sharp and _is_checked(solution) for solution in found):
        raise disagreement
    culprit = min(cures, key=lambda satellite: cures[satellite][0].misfit)
    solutions = cures.pop(culprit)
    return Exclusion(solutions, (culprit,), [rival for each in cures.values() for rival in each])


def protection(found: Solution, verdict: Exclusion, up: Floats) -> Floats | None:
    """The limits of `tangent.parts` on the error of `found`, whichever one satellite is wrong.

    After an exclusion they allow for one more among the rest, where the geometry can.
    """
    levels = found.tangent.protection(up)
    if levels is None and verdict.excluded:
        levels = found.tangent.levels(up)
    for rival in verdict.rivals:
        assert levels is not None
        apart = parts(np.append(rival.t - found.t, rival.position - found.position), up)
        levels = np.maximum(levels, apart + rival.tangent.levels(up))
    return levels


def _is_checked(solution: Solution) -> bool:
    """With no satellite to spare, any set fits."""
    used = solution.tangent.emissions
    return len(used.t) > used.needed
