"""The benchmark's rows for constellations in groups. Each flight is flown once, and shared."""

import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from groundless_sim.benchmark import flights
from groundless_sim.benchmark.figures import Figure, Target
from groundless_sim.benchmark.flights import HOUR
from groundless_sim.benchmark.mosaic import Mosaic
from groundless_sim.benchmark.taped import Cost, Look, Taped, fly_taped, play_in_turns
from groundless_sim.record.record import Record
from groundless_sim.record.summary import port_share, summarise
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.world.world import World

_SMALL, _LARGE, _HUGE = "70:60/6/1", "70:300/15/1", "70:1000/25/1"
_SMALL_SECONDS, _LARGE_SECONDS = 2 * HOUR, 3 * HOUR
# The updates that are timed take in one relinearisation of the filter, and one checkpoint.
_SETTLED, _TIMED_SECONDS = 900.0, 4500.0
_IN_FULL = 3


class _Small(NamedTuple):
    flown: Taped
    range_error: float


class Hundreds:
    def __init__(self, say: Callable[[str, float], None]) -> None:
        self._say = say
        self._flown: dict[str, Taped | FlightError] = {}

    def simulator(self) -> Iterator[Figure]:
        world, seconds = self._large_world
        began = time.process_time()
        links = sum(1 for _ in world.links())
        seconds += time.process_time() - began
        what, target = f"The simulator: {_in_words(world)}", Target("under", 120)
        yield Figure("hundreds_world", what, seconds, "s", target, f"with {links:,} links")

    def flight(self) -> Iterator[Figure]:
        record, world = self._large().record, self._large_world[0]
        summary, rows = summarise(record), record.broadcasts
        each, served = summary["satellites"].values(), rows[rows["reason"] == ""]
        what, note = f"Misleading in {_in_words(world)}", f"of {len(served):,} positions"
        note += f" by {len(each)} in full"
        none = Target("at most", 0)
        yield Figure("hundreds_misleading", what, float(summary["misleading"]), "", none, note)
        frames = float(len(summary["frames"]))
        yield Figure("hundreds_frames", "  frames of reference", frames, "", Target("at most", 1))
        least, target = 100 * min(one["availability"] for one in each), Target("at least", 99)
        note = f"from its first position, by t = {max(one['first_position'] for one in each):.0f} s"
        yield Figure("hundreds_served", "  served, the least", least, "%", target, note)
        bound, target = float(np.median(served["bound"])), Target("under", 10)
        note = ", ".join(f"{one['whole']['median_bound']:.2f}" for one in each)
        note += f" m for each, and the median error is {np.median(served['error']):.2f} m"
        yield Figure("hundreds_bound", "  median bound", bound, "m", target, note)
        for way in ("in", "out"):
            loads = 100 * port_share(record.plan, rows[f"bytes_{way}"])
            what, note = f"  of {record.plan.baud} baud, {way}", f"{loads.mean():.1f}% on average"
            most, target = float(loads.max()), Target("at most", 50)
            yield Figure(f"hundreds_port_{way}", what, most, "%", target, f"at most, and {note}")

    def update(self) -> Iterator[Figure]:
        flown = self._grouped.flown, self._large(), self._huge(), self._whole.flown
        tapes, period = [each.largest for each in flown], flown[0].record.plan.period
        progress = partial(self._say, "updates, in turns")
        costs = play_in_turns(tapes, round(_TIMED_SECONDS / period), progress)
        costs = [each._replace(seconds=each.seconds[round(_SETTLED / period) :]) for each in costs]
        small, large, huge, whole = (
            _Timed(len(each.record.plan.constellation), len(tape.config.guesses), cost)
            for each, tape, cost in zip(flown, tapes, costs, strict=True)
        )
        yield from small.figures("small", "in groups")
        yield from large.figures("large", "in groups", Target("under", 300))
        yield from large.over("large", small, Target("at most", 2))
        yield from huge.figures("huge", "in groups")
        yield from huge.over("huge", large, Target("at most", 1.25))
        yield from whole.figures("whole", "in one filter")

    def group_cost(self) -> Iterator[Figure]:
        both, twice = (self._grouped, self._whole), Target("at most", 2)
        records = [each.flown.record for each in both]
        count = len(records[0].plan.constellation)
        for name, what, (grouped, whole) in (
            ("error", f"range error of all {count}", [each.range_error for each in both]),
            ("broadcast", "that of those in full", map(_broadcast_error, records)),
            ("bound", "median bound", map(_late_bound, records)),
        ):
            note = f"{grouped:.3g} over {whole:.3g} m"
            what = f"Groups over one filter: {what}"
            yield Figure(f"groups_{name}", what, grouped / whole, "×", twice, note)

    @cached_property
    def _large_world(self) -> tuple[World, float]:
        """With the seconds of CPU that it took."""
        began = time.process_time()
        world = World(flights.low_walker(_LARGE, _LARGE_SECONDS))
        return world, time.process_time() - began

    def _large(self) -> Taped:
        world = self._large_world[0]
        return self._fly(_LARGE, world, worth_flying(world.scenario, _IN_FULL))

    def _huge(self) -> Taped:
        """The issuer of datums flies too, since a member cannot serve without them."""
        world = World(flights.low_walker(_HUGE, _TIMED_SECONDS))
        return self._fly(_HUGE, world, worth_flying(world.scenario, 2))

    @cached_property
    def _grouped_world(self) -> World:
        return World(flights.low_walker(_SMALL, _SMALL_SECONDS))

    @cached_property
    def _grouped(self) -> _Small:
        return self._small(f"{_SMALL} in groups", self._grouped_world)

    @cached_property
    def _whole(self) -> _Small:
        scenario = flights.low_walker(_SMALL, _SMALL_SECONDS, in_groups=False)
        return self._small(f"{_SMALL} as one group", World(scenario))

    def _small(self, name: str, world: World) -> _Small:
        """With groups or without, the same fly in full: one of the core, and one of each group."""
        grouping = self._grouped_world.scenario.grouping
        assert grouping
        mosaic = Mosaic(world, pieces := {min(ids): ids for ids in grouping.members.values()})
        return _Small(self._fly(name, world, frozenset(pieces), mosaic), mosaic.range_error)

    def _fly(
        self, name: str, world: World, in_full: frozenset[int], look: Look | None = None
    ) -> Taped:
        """Once, even if it fails."""
        if name not in self._flown:
            try:
                progress = partial(self._say, name)
                self._flown[name] = fly_taped(world, in_full, _SETTLED, progress, look)
            except FlightError as error:
                self._flown[name] = FlightError(f"{name}: {error}")
        if isinstance(flown := self._flown[name], FlightError):
            raise flown
        return flown


class _Timed(NamedTuple):
    """The updates of one of so many `satellites`, of which it has `fitted` in its filter."""

    satellites: int
    fitted: int
    cost: Cost

    def figures(self, key: str, how: str, limit: Target | None = None) -> Iterator[Figure]:
        seconds, megabytes = self.cost
        what = f"Update with {self.satellites:,} satellites {how}, median"
        note = f"it fits {self.fitted}; the mean is {1e3 * seconds.mean():.3g} ms"
        yield Figure(f"{key}_update", what, 1e3 * float(np.median(seconds)), "ms", note=note)
        note = "" if megabytes else "needs Linux"
        yield Figure(f"{key}_memory", "  peak memory", megabytes, "MB", limit, note)

    def over(self, key: str, other: "_Timed", target: Target) -> Iterator[Figure]:
        (ours, our_peak), (theirs, their_peak) = self.cost, other.cost
        ratio, what = np.median(ours) / np.median(theirs), f"over that with {other.satellites}"
        note = f"the means' is {ours.mean() / theirs.mean():.2f}×"
        yield Figure(f"{key}_update_ratio", f"  time {what}", float(ratio), "×", target, note)
        peaks = our_peak and their_peak and our_peak / their_peak
        note = "" if peaks else "needs Linux"
        yield Figure(f"{key}_memory_ratio", f"  memory {what}", peaks, "×", target, note)


def _in_words(world: World) -> str:
    scenario = world.scenario
    return f"{scenario.duration / HOUR:g} h of {len(scenario.satellites)} low orbits"


def _broadcast_error(record: Record) -> float:
    if (error := summarise(record)["range_error"]) is None:
        raise FlightError("those in full never served together in one frame")
    return float(error)


def _late_bound(record: Record) -> float:
    rows = record.broadcasts
    return float(np.median(rows["bound"][(rows["reason"] == "") & (rows["time"] >= _SETTLED)]))
