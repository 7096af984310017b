"""Workers on this machine's cores."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache

from groundless_sim.rig.children import follow_the_parent
from groundless_sim.rig.workers import Host, Order, Reply
from protocol.threads import pin_threads

# With fewer, starting the workers costs more than they save.
_FEWEST_SATELLITES = 8
# So that a core finds work when a period's ticks fall unevenly on the workers.
_WORKERS_PER_CORE = 2

_host = cache(Host)  # In a worker.


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers_for(satellites: int) -> int:
    """How many suit this machine. None suit a small flight, or a single core."""
    if satellites < _FEWEST_SATELLITES or usable_cores() == 1:
        return 0
    return min(satellites, _WORKERS_PER_CORE * usable_cores())


class LocalWorker:
    """One process, which cannot outlive the rig."""

    name = "a worker process"

    def __init__(self) -> None:
        pin_threads()
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(1, context, initializer=follow_the_parent)
        self._pid = self._pool.submit(os.getpid)

    def send(self, orders: list[Order]) -> None:
        try:
            self._replies = self._pool.submit(_play, orders)
        except BrokenProcessPool:
            raise ConnectionError from None

    def receive(self, timeout: float) -> list[Reply]:
        try:
            return self._replies.result(timeout)
        except BrokenProcessPool:
            raise ConnectionError from None

    def close(self) -> None:
        """It holds nothing worth waiting for, and may be stuck in a tick."""
        with suppress(BrokenProcessPool, ProcessLookupError):
            os.kill(self._pid.result(), signal.SIGKILL)
        self._pool.shutdown(cancel_futures=True)


def _play(orders: list[Order]) -> list[Reply]:
    return _host().play(orders)
