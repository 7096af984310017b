"""Flies one flight of a sweep, and boils it down to the figures of its row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.record.record import NOBODY, Record
from groundless_sim.record.summary import summarise
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.estimates import EstimatedRanges
from groundless_sim.rig.flight import Flight
from groundless_sim.rig.overhead import overhead, served_from
from groundless_sim.sweep.grid import Trial
from groundless_sim.world.world import World
from protocol.errors import InputError


class Figures(NamedTuple):
    """Columns of sweep.csv, which docs/sweeps.md defines. A figure of nothing is None."""

    range_error: float | None = None
    median_bound: float | None = None
    availability: float | None = None
    misleading: int | None = None
    port_share: float | None = None
    first_position: float | None = None
    user_availability: float | None = None
    user_error: float | None = None
    user_horizontal_level: float | None = None
    user_vertical_level: float | None = None
    in_full: int | None = None
    satellites: int | None = None
    failure: str = ""


def fly_trial(trial: Trial) -> tuple[str, Figures]:
    """Its digest and its figures."""
    try:
        return trial.digest, _fly(World(trial.scenario), trial.in_full)
    except Exception as error:  # A crash is a finding, and must not cost the other flights.
        return trial.digest, Figures(failure=_cause(error))


def _fly(world: World, in_full: int) -> Figures:
    """With bytes, since those are the port's load."""
    scenario, chosen = world.scenario, overhead(world, in_full)
    has_stand_ins = len(chosen) < len(scenario.satellites)
    with Flight(world, Bench("memory", in_full=chosen, keeps_users=True)) as flight:
        is_estimated = has_stand_ins and scenario.field.earth
        estimates = EstimatedRanges(world, flight.drivers) if is_estimated else None
        flight.run(estimates)
    user_from = served_from(world) if has_stand_ins else scenario.duration / 2
    figures = figures_of(flight.record(), user_from)
    return figures._replace(range_error=estimates.range_error) if estimates else figures


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return ": ".join(filter(None, (error.place, error.cause)))
    if isinstance(error, FlightError):  # The last line of its log names the exception.
        return ": ".join([str(error), *error.log.splitlines()[-1:]])
    return f"{type(error).__name__}: {error}"


def figures_of(record: Record, user_from: float) -> Figures:
    summary, rows, fixes = summarise(record), record.broadcasts, record.of(NOBODY)
    late = rows[(rows["time"] >= record.story.flown / 2) & ~rows["excused"]]
    fixes, satellites = fixes[fixes["time"] >= user_from], summary["satellites"].values()
    firsts = [each["first_position"] for each in satellites]
    return Figures(
        range_error=summary["range_error"],
        median_bound=_median(late["bound"]),
        availability=float(np.mean([each["availability"] for each in satellites])),
        misleading=summary["misleading"],
        port_share=summary["port_share"],
        first_position=None if None in firsts else max(firsts),
        user_availability=float(np.mean(fixes["reason"] == "")) if len(fixes) else 0.0,
        user_error=_median(fixes["error"]),
        user_horizontal_level=_median(fixes["horizontal_level"]),
        user_vertical_level=_median(fixes["vertical_level"]),
        in_full=len(record.plan.satellites),
        satellites=len(record.plan.constellation),
    )


def _median(values: NDArray[np.float64]) -> float | None:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else None
