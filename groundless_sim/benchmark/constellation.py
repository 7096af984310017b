"""The benchmark's rows for a navigation constellation round the real Earth."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundless_sim.benchmark import commands, flights
from groundless_sim.benchmark.accuracy import Positions, rows_of
from groundless_sim.benchmark.cases import write_case
from groundless_sim.benchmark.figures import Figure, Target
from groundless_sim.benchmark.flights import DAY, HOUR
from groundless_sim.benchmark.orekit.java import NoOrekitError, start_orekit
from groundless_sim.benchmark.race import race
from groundless_sim.benchmark.taped import Progress, fly_taped
from groundless_sim.benchmark.updates import (
    Resumption,
    Table,
    TimedFlight,
    Updates,
    time_beside,
    time_updates,
)
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.world.world import World

_SATELLITES, _SIZES = 30, (6, 12, 30, 64)
# Its steady part takes in one relinearisation of the filter, as every hour does.
_CALM_SECONDS = 4500.0
_BURN = 1e-4
# The flight goes on until a checkpoint is due, which may be this much later.
_SPARE_SECONDS = 3 * HOUR
_QUICK_REPLAY_SECONDS, _QUICK_RACE_SECONDS, _FULL_RACE_SECONDS = 2 * HOUR, 2 * HOUR, 12 * HOUR
_LOOP_SECONDS, _LOOP_SETTLED, _IN_THE_LOOP = 6 * HOUR, HOUR / 2, 3


class Radios(NamedTuple):
    """`key` begins the names of their rows. The limits are on the median update and the memory."""

    key: str
    are_ideal: bool
    milliseconds: float
    megabytes: float
    note: str


IDEAL_RADIOS = Radios("real", True, 40, 150, "ideal radios, links relayed; the aim is 20 ms")
REAL_RADIOS = Radios("radios", False, 80, 200, "real radios: antennas, delays and loss")
# What a later release may cost with ideal radios, beside the one before it.
_AS_CHEAP_AS_RELEASED = Target("at most", 1.1)


def onboard(
    radios: Radios, progress: Progress, days: float, profile: Path | None
) -> Iterator[Figure]:
    """One satellite among stand-ins, through another's manoeuvre, and then through a kill."""
    scenario = flights.with_recovery(flights.walker(_SATELLITES, _CALM_SECONDS), 0, _BURN)
    scenario = scenario if radios.are_ideal else flights.with_real_radios(scenario)
    end = max(scenario.duration, days * DAY)
    with closing(TimedFlight(replace(scenario, duration=end + _SPARE_SECONDS), profile)) as flight:
        checkpoints = 1  # It takes two to tell how much is written from one to the next.
        while flight.advance():
            progress(min(flight.last["time"] / end, 1))
            if flight.last["time"] > end and flight.last["checkpoints"] > checkpoints:
                break
            checkpoints = max(checkpoints, flight.last["checkpoints"])
        else:
            raise FlightError("no checkpoint came")
        updates, resumed = flight.updates(), flight.kill_and_resume()
    if not {"suspect", "admitted"} <= {name for names in updates.events.values() for name in names}:
        raise FlightError("the satellite that manoeuvred was not named and taken back")
    figures = (
        *_times(updates, radios),
        *_memory(updates.all, resumed, days, radios),
        *_checkpoints(updates.all, resumed, scenario.period),
    )
    yield from (replace(each, name=f"{radios.key}_{each.name}") for each in figures)


def against_release(progress: Progress, checkout: Path | None) -> Iterator[Figure]:
    what = f"Update with {_SATELLITES} satellites over the release's"
    figure = Figure("real_release_ratio", what, None, "×", _AS_CHEAP_AS_RELEASED)
    if not checkout:
        yield replace(figure, note="needs --release")
        return
    both = time_beside(flights.walker(_SATELLITES, _CALM_SECONDS), progress, checkout)
    ours, theirs = (1e3 * each.median for each in both)
    note = f"ideal radios: medians of {ours:.1f} and {theirs:.1f} ms, in turns"
    # Both take the same links in each period, and much of the machine's noise with them.
    ratios = both[0].steady["seconds"] / both[1].steady["seconds"]
    yield replace(figure, value=float(np.median(ratios)), note=note)
    ours, theirs = (1e3 * float(each.steady["seconds"].mean()) for each in both)
    mean = replace(figure, name="real_release_mean", what="  mean")
    yield replace(mean, value=ours / theirs, note=f"{ours:.1f} and {theirs:.1f} ms")
    ours, theirs = (float(each.all["peak"][-1]) for each in both)
    memory = replace(figure, name="real_release_memory", what="  peak memory")
    yield _on_linux(replace(memory, note=f"{ours:.0f} and {theirs:.0f} MB"), ours / theirs)


def scaling(say: Callable[[str, float], None]) -> Iterator[Figure]:
    means = []
    for count in _SIZES:
        scenario = flights.walker(count, _CALM_SECONDS)
        updates = time_updates(scenario, partial(say, f"{count} round the real Earth"))
        steady, name = updates.steady, f"scaling_{count}"
        means.append(float(steady["seconds"].mean()))
        note = f"median {1e3 * updates.median:.3g} ms, {steady['links'].mean():.1f} new links"
        yield Figure(name, f"Mean update with {count} satellites", 1e3 * means[-1], "ms", note=note)
        yield _on_linux(Figure(f"{name}_memory", "  peak memory", None, "MB"), steady["peak"][-1])
        port = float(steady["port"].mean())
        yield Figure(f"{name}_port", "  on the port, in and out", port, "bytes a period")
    for name, first in (("scaling", 0), ("scaling_top", -2)):
        power = math.log(means[-1] / means[first], _SIZES[-1] / _SIZES[first])
        what = f"Time from {_SIZES[first]} to {_SIZES[-1]} grows as the power"
        yield Figure(name, what, power, "", Target("at most", 3))


def replays(cases: Sequence[Path], yardsticks: Sequence[Path], full: bool) -> Iterator[Figure]:
    """The nth yardstick is for the nth case. A case that fails does not cost the others."""
    pairs = list(zip_longest(cases, yardsticks)) or [(None, None)]
    for number, (case, yardstick) in enumerate(pairs, 1):
        suffix = f"_{number}" * (number > 1)
        try:
            figures = list(_replay(case, yardstick, full))
        except FlightError as error:
            figures = [Figure("real-replay", "real-replay", None, note=str(error), failed=True)]
        yield from (replace(each, name=each.name + suffix) for each in figures)


def _replay(case: Path | None, yardstick: Path | None, full: bool) -> Iterator[Figure]:
    """The yardstick runs before and after, so that a change in the machine's speed cancels."""
    with tempfile.TemporaryDirectory(prefix="groundless-") as name:
        scratch, duration = Path(name), DAY if full else _QUICK_REPLAY_SECONDS
        if not case:
            write_case(flights.galileo(duration), "E01", scratch)
        runs = [commands.time_yardstick(yardstick, case)] if yardstick and case else []
        seconds, score = commands.time_real_replay(case or scratch, scratch)
        runs += [commands.time_yardstick(yardstick, case)] if yardstick and case else []
    source = f"the case {case.resolve().name}" if case else f"{duration / HOUR:g} h of galileo"
    note = f"{source}: {_in_words(score)}"
    yield Figure("real_replay", "Replay round the real Earth", seconds, "s", note=note)
    ratio = Figure("yardstick_ratio", "  over the yardstick", None, "×", Target("under", 2))
    if not (yardstick and runs):
        yield replace(ratio, note="needs --yardstick")
        return
    (before, _), (after, last_words) = runs
    note = f"{yardstick.name} took {before:.1f} and {after:.1f} s, and said: {last_words}"
    yield replace(ratio, value=2 * seconds / (before + after), note=note)


def bound_in_the_loop(progress: Progress, full: bool) -> Iterator[Figure]:
    world = World(flights.galileo(_LOOP_SECONDS))
    in_full = worth_flying(world.scenario, len(world.scenario.satellites) if full else _IN_THE_LOOP)
    rows = fly_taped(world, in_full, _LOOP_SETTLED, progress).record.broadcasts
    rows = rows[(rows["time"] >= _LOOP_SETTLED) & (rows["reason"] == "")]
    note = (
        f"ideal radios, {len(in_full)} in full for {_LOOP_SECONDS / HOUR:g} h, with a median error"
        f" of {np.median(rows['error']):.2f} m; the aim is 1.5 m"
    )
    bound, what = float(np.median(rows["bound"])), "Median bound of galileo in the loop"
    yield Figure("loop_bound", what, bound, "m", Target("under", 2.5), note)


def low_replay(case: Path | None) -> Iterator[Figure]:
    what = "Replay of a low orbiter, for each day"
    figure = Figure("low_replay", what, None, "s", Target("under", 300))
    if not case:
        yield replace(figure, note="needs --low-case")
        return
    with tempfile.TemporaryDirectory(prefix="groundless-") as scratch:
        seconds, score = commands.time_real_replay(case, Path(scratch))
    lasted = float(rows_of(case / "truth.csv")[-1]["t"])
    note = f"{lasted / HOUR:.3g} h of the case {case.resolve().name}: {_in_words(score)}"
    yield replace(figure, value=seconds * DAY / lasted, note=note)


def against_orekit(progress: Progress, full: bool) -> Iterator[Figure]:
    figure = Figure("real_orekit", "Orekit on galileo, for each link", None, "ms")
    try:
        version = start_orekit()
    except NoOrekitError as error:
        yield replace(figure, note=str(error))
        return
    duration = _FULL_RACE_SECONDS if full else _QUICK_RACE_SECONDS
    ours, theirs = race(flights.galileo(duration), progress)
    note = f"orekit-jpype {version}, the second half of {duration / HOUR:g} h"
    yield replace(figure, value=1e3 * theirs.seconds, note=note)
    yield Figure("real_link", "  the firmware's core", 1e3 * ours.seconds, "ms")
    ratio, target = theirs.seconds / ours.seconds, Target("at least", 10)
    yield Figure("real_orekit_speedup", "  Orekit over it", ratio, "×", target)
    yield Figure("real_orekit_error", "  Orekit's range error", 100 * theirs.range_error, "cm")
    yield Figure("real_error", "  the core's range error", 100 * ours.range_error, "cm")


def simulated_day() -> Iterator[Figure]:
    began = time.process_time()
    links = sum(1 for _ in World(flights.galileo(DAY)).links())
    seconds, what = time.process_time() - began, "The simulator: a day of galileo's links"
    yield Figure("real_world", what, seconds, "s", Target("under", 30), f"{links:,} links")


def _in_words(score: Positions) -> str:
    return f"{score.served:.1%} served, {score.error:.2f} m RMS"


def _times(updates: Updates, radios: Radios) -> Iterator[Figure]:
    rows, steady = updates.all, updates.steady
    what = f"Update with {_SATELLITES} satellites, median"
    target = Target("under", radios.milliseconds)
    yield Figure("update", what, 1e3 * updates.median, "ms", target, radios.note)
    mean = 1e3 * float(steady["seconds"].mean())
    yield Figure("update_mean", "  mean", mean, "ms", note=f"{len(steady):,} updates")
    worst = rows[index := rows["seconds"].argmax()]
    doings = [f"{worst['links']} links", *updates.events.get(worst["time"], [])]
    doings += ["checkpoint"] * int(np.diff(rows["checkpoints"], prepend=0)[index])
    note = f"{1e3 * worst['seconds']:.0f} ms at t = {worst['time']:.0f} s: {', '.join(doings)}"
    ratio = float(worst["seconds"]) / updates.median
    yield Figure("slowest", "  slowest, over the median", ratio, "×", Target("under", 10), note)


def _memory(rows: Table, resumed: Resumption, days: float, radios: Radios) -> Iterator[Figure]:
    peak = Figure("memory", "  peak memory", None, "MB", Target("under", radios.megabytes))
    yield _on_linux(peak, max(rows["peak"][-1], resumed.peak))
    growth = Figure("leak", "  its growth", None, "MB", Target("under", 1), "needs --days")
    if not days:
        yield growth
        return
    peaks = rows["peak"][len(rows) // 4 :]
    note = f"over the last three quarters of {24 * days:g} h"
    yield _on_linux(replace(growth, note=note), peaks[-1] - peaks[0])


def _checkpoints(rows: Table, resumed: Resumption, period: float) -> Iterator[Figure]:
    first, last = rows[rows["checkpoints"] == 1][0], rows[-1]
    lasted, count = float(last["time"] - first["time"]), int(last["checkpoints"]) - 1
    written = float(last["stored"] - first["stored"]) / 1e6
    note = f"{written / count:.1f} MB with its journal, every {lasted / count / 60:.0f} min"
    daily, target = written * DAY / lasted, Target("under", 1000)
    yield Figure("stored", "  checkpoints", daily, "MB a day", target, note)
    periods = resumed.seconds / period + resumed.halts
    note = f"{resumed.seconds:.1f} s of CPU, and then {resumed.halts} halts"
    what = "  back after kill -9"
    yield Figure("resume", what, periods, "periods", Target("at most", 3), note)


def _on_linux(figure: Figure, value: float) -> Figure:
    if math.isnan(value):
        return replace(figure, note="needs Linux")
    return replace(figure, value=float(value))
