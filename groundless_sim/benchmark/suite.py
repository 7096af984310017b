"""The benchmark's rows: what is run for each, and the target that it is held to."""

import math
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from typing import TypeVar

from firmware_py.receiver.results import Fix
from groundless_sim.benchmark import commands, constellation, flights, holes
from groundless_sim.benchmark.baseline import time_refits
from groundless_sim.benchmark.constellation import Radios
from groundless_sim.benchmark.figures import Figure, Target
from groundless_sim.benchmark.fixes import time_fixes
from groundless_sim.benchmark.flights import DAY, HOUR, WINDOW
from groundless_sim.benchmark.hundreds import Hundreds
from groundless_sim.benchmark.orekit.java import NoOrekitError, start_orekit
from groundless_sim.benchmark.orekit.plane import time_links
from groundless_sim.benchmark.updates import Updates, time_updates
from groundless_sim.formats.scenario import Scenario
from groundless_sim.rig.errors import FlightError
from groundless_sim.world.world import World

_SIGNALS = 1_000_000
_REPEATS = 3
_REFITS = 7
_MOST_CHI2_PER_LINK = 1.5
_OREKIT_PERIODS = 4000  # The first half warm up Java's compiler.
# The sizes of constellation, and their shortest signal period: twelve fill a window slowly.
_QUICK_GROWTH, _FULL_GROWTH = ((3, 6, 12), 60.0), ((3, 6, 9, 12), 5.0)
_FIXES = 300
_PLANE_BOUND, _GALILEO_BOUND = 0.2, 1.5  # In metres, as broadcast.

_Time = TypeVar("_Time", float, tuple[float, float])


@dataclass(frozen=True)
class Suite:
    """Each public method is a part of the benchmark. `say` is told what is running, and how far."""

    say: Callable[[str, float], None]
    full: bool = False
    period: float = 1.0
    case: Path | None = None
    profile: Path | None = None
    checkout: Path | None = None
    real_cases: Sequence[Path] = ()
    yardsticks: Sequence[Path] = ()
    days: float = 0.0
    low_case: Path | None = None

    def run(self, parts: Iterable[str]) -> Iterator[Figure]:
        """A part that fails gives a row that says why, and does not cost the others."""
        for part in parts:
            self.say(part, 0)
            try:
                yield from getattr(self, part.replace("-", "_"))()
            except FlightError as error:
                yield Figure(part, part, None, note=str(error), failed=True)

    def hundreds(self) -> Iterator[Figure]:
        return self._hundreds.flight()

    def hundreds_update(self) -> Iterator[Figure]:
        return self._hundreds.update()

    def group_cost(self) -> Iterator[Figure]:
        return self._hundreds.group_cost()

    def hundreds_world(self) -> Iterator[Figure]:
        return self._hundreds.simulator()

    def loop_bound(self) -> Iterator[Figure]:
        return constellation.bound_in_the_loop(partial(self.say, "loop-bound"), self.full)

    def constellation(self) -> Iterator[Figure]:
        return self._onboard("constellation", constellation.IDEAL_RADIOS)

    def radios(self) -> Iterator[Figure]:
        return self._onboard("radios", constellation.REAL_RADIOS)

    def real_release(self) -> Iterator[Figure]:
        return constellation.against_release(partial(self.say, "real-release"), self.checkout)

    def scaling(self) -> Iterator[Figure]:
        return constellation.scaling(self.say)

    def real_replay(self) -> Iterator[Figure]:
        return constellation.replays(self.real_cases, self.yardsticks, self.full)

    def low_replay(self) -> Iterator[Figure]:
        return constellation.low_replay(self.low_case)

    def real_orekit(self) -> Iterator[Figure]:
        return constellation.against_orekit(partial(self.say, "real-orekit"), self.full)

    def real_world(self) -> Iterator[Figure]:
        return constellation.simulated_day()

    def update(self) -> Iterator[Figure]:
        steady, middle = self._earth.steady, self._earth.median
        note = f"3 satellites, a signal every {self.period:g} s, {WINDOW / HOUR:g} h window"
        target = Target("about", 2)
        yield Figure("update", "Update near Earth, median", 1e3 * middle, "ms", target, note)
        mean = 1e3 * float(steady["seconds"].mean())
        yield Figure("update_mean", "  mean", mean, "ms", note=f"{len(steady):,} updates")
        woken = 1e3 * float(median(steady["seconds"][steady["woken"]]))
        yield Figure("update_woken", "  median after a wait", woken, "ms", note="with cold caches")
        yield Figure("link", "  median for each new link", 1e3 * self._per_link, "ms")

    def release(self) -> Iterator[Figure]:
        """Kept so that a script which asks for it still runs."""
        note = "no longer measured: real-release times a constellation beside --release"
        yield Figure("release_ratio", "Update over the release's", None, "×", note=note)

    def baseline(self) -> Iterator[Figure]:
        scenario = replace(flights.earth(self.period), duration=WINDOW + _REFITS * self.period)
        world = World(scenario)
        refits = list(time_refits(world.configs()[0], world.links(), _REFITS))
        if not refits[-1].chi2_per_link < _MOST_CHI2_PER_LINK:
            raise FlightError("the baseline does not fit its links")
        seconds, note = median(each.seconds for each in refits), f"{refits[0].links:,} links"
        yield Figure("baseline", "Baseline: refit the window", 1e3 * seconds, "ms", note=note)
        ratio = seconds / self._earth.median
        yield Figure("speedup", "  over the update", ratio, "×", Target("at least", 100))

    def orekit(self) -> Iterator[Figure]:
        figure = Figure("orekit", "Orekit, median for each link", None, "ms")
        try:
            version = start_orekit()
        except NoOrekitError as error:
            yield replace(figure, note=str(error))
            return
        periods = math.ceil(_OREKIT_PERIODS / max(self.period, 1))
        times = list(time_links(flights.earth(self.period), periods))
        seconds = median(times[periods // 2 :])
        yield replace(figure, value=1e3 * seconds, note=f"orekit-jpype {version}")
        ratio, target = seconds / self._per_link, Target("at least", 1)
        yield Figure("orekit_speedup", "  over the update's", ratio, "×", target, "the aim is 2×")

    def slowest(self) -> Iterator[Figure]:
        rows = self._earth.all
        after = rows[rows["time"] > self._earth.steady["time"][-1]]["served"]
        if after.all() or not after[-1]:
            raise FlightError("the manoeuvre gave no halt and recovery")
        worst, ratio = rows[rows["seconds"].argmax()], rows["seconds"].max() / self._earth.median
        note = (
            f"{1e3 * worst['seconds']:.1f} ms, at t = {worst['time']:.0f} s"
            f" of {rows['time'][-1] / HOUR:.1f} h with a recovery"
        )
        what = "Slowest update, over the median"
        yield Figure("slowest", what, float(ratio), "×", Target("under", 25), note)

    def black_hole(self) -> Iterator[Figure]:
        seconds = self._fly("black-hole", flights.paper("black-hole")).median
        yield Figure("black_hole", "Update at the black hole, median", 1e3 * seconds, "ms")
        ratio = seconds / self._earth.median
        yield Figure("black_hole_ratio", "  over the Earth's", ratio, "×", Target("under", 5))

    def window(self) -> Iterator[Figure]:
        if self.full:  # The paper's satellites would lose sight of each other.
            hours = WINDOW / HOUR, 10 * WINDOW / HOUR
            scenarios = (flights.formation(3, self.period, each * HOUR) for each in hours)
            short, long = (self._fly("window", scenario) for scenario in scenarios)
        else:
            hours = WINDOW / HOUR / 10, WINDOW / HOUR
            short, long = self._fly("window", flights.earth(self.period, WINDOW / 10)), self._earth
        what, note = "Update with 10 times the window", "{1:g} h over {0:g} h".format(*hours)
        yield Figure("window", what, long.median / short.median, "×", Target("under", 1.3), note)

    def satellites(self) -> Iterator[Figure]:
        sizes, shortest = _FULL_GROWTH if self.full else _QUICK_GROWTH
        period, times = max(self.period, shortest), []
        for count in sizes:
            updates = self._fly(f"{count} satellites", flights.formation(count, period))
            times.append(updates.median)
            note = f"a signal every {period:g} s, {updates.steady['links'].mean():.0f} new links"
            what = f"Update with {count} satellites"
            yield Figure(f"satellites_{count}", what, 1e3 * updates.median, "ms", note=note)
        power = math.log(times[-1] / times[0], sizes[-1] / sizes[0])
        yield Figure("growth", "  grows as the power", power, "", Target("at most", 3))

    def memory(self) -> Iterator[Figure]:
        peak = Figure("memory", "Onboard memory, peak resident", None, "MB", Target("under", 80))
        growth = Figure("leak", "  growth over a million signals", None, "MB", Target("under", 1))
        megabytes = float(self._earth.all["peak"][-1])
        if math.isnan(megabytes):
            yield from (replace(each, note="needs Linux") for each in (peak, growth))
            return
        yield replace(peak, value=megabytes)
        if not self.full:
            yield replace(growth, note="needs --full")
            return
        scenario = flights.formation(3, self.period)
        scenario = replace(scenario, duration=2 * WINDOW + _SIGNALS / 3 * self.period)
        rows = self._fly("memory", scenario).all
        peaks = rows["peak"][rows["time"] > 2 * WINDOW]
        note = f"heard and sent, from {peaks[0]:.1f} MB after two windows"
        yield replace(growth, value=float(peaks[-1] - peaks[0]), note=note)

    def start(self) -> Iterator[Figure]:
        waited, seconds = self._best(commands.time_start)
        what = "From process start to the first frame"
        yield Figure("start", what, waited, "s", Target("under", 1), "by the wall clock")
        yield Figure("start_cpu", "  of CPU", seconds, "s")

    def replay(self) -> Iterator[Figure]:
        seconds = self._best(lambda scratch: commands.time_replay(self.case or scratch))
        note = f"the case {self.case.resolve().name}" if self.case else "8 h, a signal a minute"
        yield Figure("replay", "Replay, as a whole process", seconds, "s", Target("about", 3), note)

    def kerr(self) -> Iterator[Figure]:
        return holes.replays(_REPEATS)

    def tree(self) -> Iterator[Figure]:
        note = "4 generations, 40 digits, as a whole process"
        for name, where, limit in (
            ("earth", "near Earth", 1),
            ("black-hole", "at the black hole", 3),
        ):
            seconds, key = self._best(partial(commands.time_tree, name)), name.replace("-", "_")
            what = f"Exact tree {where}"
            yield Figure(f"tree_{key}", what, seconds, "s", Target("about", limit), note)

    def world(self) -> Iterator[Figure]:
        scenario = replace(flights.earth(self.period), duration=DAY if self.full else WINDOW)
        began = time.process_time()
        links = sum(1 for _ in World(scenario).links())
        rate, target = links / (time.process_time() - began), Target("at least", 50_000)
        yield Figure("world", "The world alone", rate, "links/s", target, f"{links:,} links")

    def receiver(self) -> Iterator[Figure]:
        fixes, seconds = _timed_fixes("earth", _PLANE_BOUND)
        what, note = "Receiver's fix in the plane, median", f"{len(fixes)} fixes"
        yield Figure("receiver", what, 1e3 * seconds, "ms", Target("about", 2), note)
        fixes, seconds = _timed_fixes("galileo", _GALILEO_BOUND)
        if not all(fix.geodetic and fix.geodetic.protection for fix in fixes):
            raise FlightError("a fix had no protection levels")
        used = median(len(fix.satellites) for fix in fixes)
        what, note = "  on the Earth, with protection levels", f"{used:.0f} satellites of galileo"
        yield Figure("protected_fix", what, 1e3 * seconds, "ms", Target("under", 5), note)

    @cached_property
    def _hundreds(self) -> Hundreds:
        return Hundreds(self.say)

    @cached_property
    def _earth_or_error(self) -> Updates | FlightError:
        scenario = flights.with_recovery(flights.earth(self.period), DAY if self.full else 0)
        try:
            return self._fly("update", scenario, self.profile)
        except FlightError as error:
            return error

    @property
    def _earth(self) -> Updates:
        """The flight that most rows share, flown once even if it fails."""
        if isinstance(flown := self._earth_or_error, FlightError):
            raise flown
        return flown

    @property
    def _per_link(self) -> float:
        return self._earth.median / float(self._earth.steady["links"].mean())

    def _onboard(self, part: str, radios: Radios) -> Iterator[Figure]:
        profile = self.profile and self.profile.with_stem(f"{self.profile.stem}-{part}")
        return constellation.onboard(radios, partial(self.say, part), self.days, profile)

    def _fly(self, name: str, scenario: Scenario, profile: Path | None = None) -> Updates:
        return time_updates(scenario, partial(self.say, name), profile)

    def _best(self, timed: Callable[[Path], _Time]) -> _Time:
        """The least of a few runs, each given a folder with a case in it."""
        with tempfile.TemporaryDirectory(prefix="groundless-") as scratch:
            commands.write_paper_case(Path(scratch))
            return min(timed(Path(scratch)) for _ in range(_REPEATS))


def _timed_fixes(name: str, bound: float) -> tuple[list[Fix], float]:
    scenario = flights.paper(name)
    timed = list(time_fixes(World(replace(scenario, duration=_FIXES * scenario.period)), bound))
    if 2 * len(timed) < _FIXES:
        raise FlightError(f"only {len(timed)} of {_FIXES} periods gave a fix")
    return [fix for fix, _ in timed], median(seconds for _, seconds in timed)
