"""Spreads flights over this machine's cores, or over a Dask cluster."""

import itertools
import multiprocessing
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import TypeVar

from groundless_sim.rig.children import follow_the_parent
from groundless_sim.rig.cluster import blamed_on, connected
from groundless_sim.rig.cores import usable_cores

# Enough to keep a large cluster busy, while a batch of any size takes flat memory.
_MOST_QUEUED = 2048

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def fly_all(
    fly: Callable[[_Task], _Result], tasks: Iterable[_Task], jobs: int | None, scheduler: str | None
) -> Generator[_Result]:
    """The results, as the flights land. `fly` must pickle, and put any crash in its result."""
    if jobs == 1 and not scheduler:
        yield from map(fly, tasks)
        return
    waiting = iter(tasks)
    queued: set[Future[_Result]] = set()
    with _cluster(scheduler) if scheduler else _cores(jobs) as executor:
        while True:
            more = itertools.islice(waiting, _MOST_QUEUED - len(queued))
            queued |= {executor.submit(fly, task) for task in more}
            if not queued:
                return
            landed, queued = wait(queued, return_when=FIRST_COMPLETED)
            yield from (flight.result() for flight in landed)


@contextmanager
def _cores(jobs: int | None) -> Iterator[Executor]:
    # Each worker has a core to itself, so threads in its linear algebra would only collide.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs or usable_cores(), context, follow_the_parent)
    try:
        yield pool
    except BrokenExecutor:
        raise ChildProcessError("a worker was killed: the same command resumes") from None
    finally:
        # Ctrl-C does not wait for the flights that are still in the air.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    # A flight's own crash is in its result, so any other is Dask's.
    with (
        connected(address) as client,
        blamed_on(address, "the cluster failed, and the same command resumes"),
    ):
        yield client.get_executor(pure=False)
