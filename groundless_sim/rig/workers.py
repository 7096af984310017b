"""Satellites in memory, shared among worker processes so that a flight uses every core."""

import multiprocessing
import os
import signal
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import fields
from typing import Any

from groundless_sim.rig.children import follow_the_parent
from groundless_sim.rig.driver import Driver, Turn
from groundless_sim.rig.errors import FlightError
from protocol.readings import Reading
from protocol.threads import pin_threads
from protocol.wire.messages import Burn

# With fewer, starting the workers costs more than they save.
_FEWEST_SATELLITES = 8
# So that a core finds work when a period's ticks fall unevenly on the workers.
_WORKERS_PER_CORE = 2

Call = tuple[str, tuple[Any, ...]]

_hosted: dict[int, Driver] = {}  # In a worker.


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers_for(satellites: int) -> int:
    """How many suit this machine. None suit a small flight, or a single core."""
    if satellites < _FEWEST_SATELLITES or usable_cores() == 1:
        return 0
    return min(satellites, _WORKERS_PER_CORE * usable_cores())


class Worker:
    """One process, which takes its tasks in order and cannot outlive the rig."""

    def __init__(self) -> None:
        pin_threads()
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(1, context, initializer=follow_the_parent)
        self._pid = self._pool.submit(os.getpid)
        self.submit = self._pool.submit

    def close(self) -> None:
        """It holds nothing worth waiting for, and may be stuck in a tick."""
        with suppress(BrokenProcessPool, ProcessLookupError):
            os.kill(self._pid.result(), signal.SIGKILL)
        self._pool.shutdown(cancel_futures=True)


class WorkerDriver:
    """Stands for the driver that `make` builds in a worker. Calls go there with the next tick."""

    def __init__(self, satellite: int, worker: Worker, make: Callable[[], Driver], patience: float):
        self.counters: Counter[str] = Counter()
        self._satellite, self._worker, self._patience = satellite, worker, patience
        self._make: Callable[[], Driver] | None = make
        self._calls: list[Call] = []
        self._under_way: tuple[Turn, Future[tuple[Turn, Counter[str]]]] | None = None

    def power_on(self) -> None:
        self._calls.append(("power_on", ()))

    def power_off(self) -> None:
        self._calls.append(("power_off", ()))

    def hear(self, clock: Reading, turn: Turn) -> None:
        signal = None if turn.signal_frame else turn.signal
        heard = Turn(turn.clock, signal=signal, signal_frame=turn.signal_frame)
        self._calls.append(("hear", (clock, heard)))

    def announce(self, burn: Burn) -> None:
        self._calls.append(("announce", (burn,)))

    def tick(
        self, clock: Reading, partner: int | None = None, more_partners: tuple[int, ...] = ()
    ) -> Turn:
        self.settle()
        task = (self._satellite, self._make, self._calls, clock, partner, more_partners)
        self._make, self._calls = None, []
        try:
            self._under_way = (turn := Turn(clock), self._worker.submit(_take_turn, *task))
        except BrokenProcessPool:
            raise self._death() from None
        return turn

    def settle(self) -> None:
        if not self._under_way:
            return
        turn, future = self._under_way
        try:
            taken, self.counters = future.result(self._patience)
        except TimeoutError:
            cause = f"satellite {self._satellite} gave no answer for {self._patience:g} s"
            raise FlightError(cause) from None
        except BrokenProcessPool:
            raise self._death() from None
        for field in fields(Turn):
            setattr(turn, field.name, getattr(taken, field.name))
        self._under_way = None

    def _death(self) -> FlightError:
        return FlightError(f"the worker process that held satellite {self._satellite} died")


def _take_turn(
    satellite: int,
    make: Callable[[], Driver] | None,
    calls: list[Call],
    clock: Reading,
    partner: int | None,
    more_partners: tuple[int, ...],
) -> tuple[Turn, Counter[str]]:
    if make:
        _hosted[satellite] = make()
    driver = _hosted[satellite]
    for name, arguments in calls:
        getattr(driver, name)(*arguments)
    turn = driver.tick(clock, partner, more_partners)
    driver.settle()
    return turn, driver.counters
