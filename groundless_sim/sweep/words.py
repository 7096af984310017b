"""A sweep in words and in a table, the same in the terminal and on the page."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import NamedTuple

from groundless_sim.sweep.grid import SEED_KEY
from groundless_sim.sweep.store import Flown
from groundless_sim.wording.units import NOTHING, Units
from groundless_sim.wording.verdict import Verdict
from groundless_sim.wording.words import counted, percent
from protocol.errors import printable
from protocol.wire.frames import DEFAULT_BAUD


class Measure(NamedTuple):
    """A column of sweep.csv that is compared. One that is no length is a share."""

    column: str
    title: str
    meaning: str
    is_length: bool = True

    @property
    def is_availability(self) -> bool:
        return self.column.endswith("availability")

    def of(self, flights: Iterable[Flown]) -> list[float]:
        values = (getattr(flight.figures, self.column) for flight in flights)
        return [value for value in values if value is not None]

    def wording(self, units: Units) -> Callable[[float], str]:
        if self.is_length:
            return units.length
        return percent if self.is_availability else lambda share: f"{100 * share:.3g}%"


_OF_SATELLITES = (
    Measure(
        "range_error",
        "Range error",
        "The RMS signal-in-space range error of a user on the ground, in the second half.",
    ),
    Measure(
        "median_bound",
        "Median bound",
        "The limit that a satellite states on its own error, in the second half.",
    ),
    Measure(
        "availability",
        "Availability",
        "The mean share of the time that a satellite serves, from its first position on.",
        is_length=False,
    ),
    Measure(
        "port_share",
        "Port load",
        f"The share of {DEFAULT_BAUD} baud that the busiest port needed in its worst period.",
        is_length=False,
    ),
)
_OF_THE_USER = (
    Measure(
        "user_availability",
        "User's fixes",
        "The share of the first user's samples that gave a fix, towards the end of the flight.",
        is_length=False,
    ),
    Measure(
        "user_vertical_level", "User's VPL", "The median of that user's vertical protection level."
    ),
)


def measures_of(flights: Sequence[Flown]) -> list[Measure]:
    return [*_OF_SATELLITES, *(measure for measure in _OF_THE_USER if measure.of(flights))]


def units_of(flights: Sequence[Flown]) -> Units:
    return Units(float(flights[0].trial.scenario.field.c))


def keys_of(flights: Sequence[Flown]) -> list[str]:
    """Flights that differ only in their seed are one design, however the seed was varied."""
    return [key for key in flights[0].trial.choices if key != SEED_KEY]


def grouped(flights: Iterable[Flown], keys: Sequence[str]) -> dict[tuple[str, ...], list[Flown]]:
    """By the texts of those keys' values."""
    groups = defaultdict(list)
    for flight in flights:
        groups[tuple(flight.trial.choices[key].text for key in keys)].append(flight)
    return groups


def design_table(flights: Sequence[Flown], with_spread: bool) -> list[list[str]]:
    """A header, and each combination's medians over its seeds."""
    keys, units = keys_of(flights), units_of(flights)
    measures = measures_of(flights)
    rows = [[*keys, *(measure.title for measure in measures), "Misleading"]]
    for texts, seeds in grouped(flights, keys).items():
        cells = [_cell(each.of(seeds), each.wording(units), with_spread) for each in measures]
        counts = [each.figures.misleading for each in seeds if each.figures.misleading is not None]
        failed = f" ({len(seeds) - len(counts)} failed)" * (len(counts) < len(seeds))
        rows.append([*texts, *cells, (f"{sum(counts):,}" if counts else NOTHING) + failed])
    return rows


def _cell(values: Sequence[float], say: Callable[[float], str], with_spread: bool) -> str:
    if not values:
        return NOTHING
    least, most = say(min(values)), say(max(values))
    return say(median(values)) + f"\n{least} to {most}" * (with_spread and least != most)


def remark(flight: Flown) -> str:
    figures, units = flight.figures, units_of([flight])
    said = figures.failure and f"failed: {figures.failure}"
    if figures.misleading:
        said = f"{figures.misleading:,} misleading"
    error, bound = units.length(figures.range_error), units.length(figures.median_bound)
    return printable(f"{flight.trial.label}: {said or f'range error {error}, bound {bound}'}")


def verdict(flights: Sequence[Flown], planned: int) -> Verdict:
    failed = sum(bool(each.figures.failure) for each in flights)
    misled = sum(bool(each.figures.misleading) for each in flights)
    unserved = sum(each.figures.user_availability == 0 for each in flights)
    grounds = f"Of {counted(len(flights), 'flight')}, {misled or 'none'} misled"
    grounds += f", and {failed} did not finish" * bool(failed) + "."
    grounds += f" In {unserved}, the user was not served." * bool(unserved)
    if unflown := planned - len(flights):
        grounds += f" The same command flies the other {unflown:,}."
    if failed or misled:
        return Verdict("Failed", grounds, "bad")
    if unflown or unserved:
        return Verdict("Interrupted" if unflown else "Partial service", grounds, "doubtful")
    return Verdict("Passed", grounds, "good")


def what_flew(flights: Sequence[Flown]) -> str:
    units, landed = units_of(flights), [each.figures for each in flights if each.figures.in_full]
    length = _span((each.trial.scenario.duration for each in flights), units.time)
    seeds = counted(len({each.trial.scenario.seed for each in flights}), "seed")
    text = f"Simulated flights of {length}{' time units' * (not units.si)}, with {seeds}."
    if any(each.in_full != each.satellites for each in landed):
        in_full = _span((each.in_full or 0 for each in landed), str)
        satellites = _span((each.satellites or 0 for each in landed), str)
        is_earth = flights[0].trial.scenario.field.earth
        whose = ", but the range error is of their estimates of all" * bool(is_earth)
        text += (
            f" Of {satellites} satellites, {in_full} ran the whole software, and the others only"
            f" relayed links. The figures are of those in full{whose}. The user heard only them,"
            " so its figures are of a thinner sky than the whole constellation's."
        )
    if unprotected := sum(map(_lacks_levels, flights)):
        text += (
            f" In {counted(unprotected, 'flight')} the user's fixes had no protection levels,"
            " which take five satellites in view."
        )
    return text if units.si else f"{text} {units.own}."


def _lacks_levels(flight: Flown) -> bool:
    figures, is_earth = flight.figures, flight.trial.scenario.field.earth
    return bool(is_earth and figures.user_availability and figures.user_vertical_level is None)


def _span(values: Iterable[float], say: Callable[[float], str]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(say, (ordered[0], ordered[-1]))))
