"""Looks into a core as it flies: at the constellation that it holds, and at its memory."""

import gc
import sys
from types import FunctionType, ModuleType

import numpy as np

from groundless_sim.benchmark.accuracy import SETTLED_FROM
from groundless_sim.benchmark.flights import HOUR
from groundless_sim.record.range_error import range_errors
from groundless_sim.world.judge import time_to_alert
from hil_tests.half_year.scenario import DAY
from hil_tests.real.scores import FEWEST_TO_ALIGN


class Probe:
    """A flight's `watch`. `ranges` holds times with errors, and `memory` a size for each day."""

    def __init__(self, world, flight, satellite):
        self.ranges, self.wanted, self.memory = [], 0, []
        self._world, self._flight, self._satellite = world, flight, satellite
        self._due, self._halts = SETTLED_FROM, 0

    def __call__(self, recorder):
        if recorder.last != self._satellite:
            return
        core, now = self._flight.drivers[self._satellite].core, recorder.story.flown
        self._halts += bool(recorder.latest[self._satellite].reason)
        if now >= self._due:
            self._due += HOUR
            self._hold_against_truth(core.constellation(now), now)
        if now >= DAY * (len(self.memory) + 1):
            self.memory.append(bytes_held(core))
            errors = [error for time, error in self.ranges if time > now - DAY]
            print(
                f"day {len(self.memory)}: {recorder.misleading} misleading"
                f" and {self._halts} halts so far;"
                f" median range error {100 * np.median(errors or np.nan):.1f} cm,"
                f" {self.memory[-1] / 1e6:.0f} MB",
                file=sys.stderr,
            )

    def _hold_against_truth(self, held, now):
        world, scenario, times = self._world, self._world.scenario, np.array([now])
        begun = [fault for fault in scenario.faults if fault.start <= now]
        dead = {fault.satellite for fault in begun if fault.kind == "death" and now < fault.end}
        unseen = {f.satellite for f in begun if now <= f.start + time_to_alert(scenario, f)}
        self.wanted += len(scenario.satellites) - len(dead)
        if len(present := sorted(held.keys() - dead - unseen)) >= FEWEST_TO_ALIGN:
            said = np.array([(*held[who].position, held[who].clock) for who in present])
            true = [np.append(world.track(w, times), world.clock_offset(w, times)) for w in present]
            self.ranges += ((now, error) for error in range_errors(said, np.array(true)).tolist())


def bytes_held(root):
    """Of every object that can be reached from it, short of code."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return total
