"""Spreads flights over this machine's cores, or over a Dask cluster."""

import importlib
import itertools
import logging
import multiprocessing
import os
import re
import traceback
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
from groundless_sim.rig.workers import usable_cores
from protocol.errors import InputError, warn

# Enough to keep a large cluster busy, while a batch of any size takes flat memory.
_MOST_QUEUED = 2048
_CONNECT_SECONDS = 10
_GIST_CHARACTERS = 120
_DASK_LOGGERS = ("distributed", "tornado", "asyncio")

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
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        cause = 'needs Dask: in the checkout, run pip install ".[cluster]"'
        raise InputError("--scheduler", None, cause) from None
    with _unlogged():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except Exception as error:  # Whatever answers there may not be Dask at all.
            raise InputError("--scheduler", address, f"cannot connect: {_gist(error)}") from None
        with client:
            try:
                if not client.nthreads():
                    warn(InputError("--scheduler", address, "has no workers yet: waiting for one"))
                yield client.get_executor(pure=False)
            except Exception as error:  # A flight's own crash is in its result, so this is Dask's.
                raise InputError("--scheduler", address, _why_failed(error)) from None


def _why_failed(error: BaseException) -> str:
    if missing := re.search("ModuleNotFoundError: .*", "".join(traceback.format_exception(error))):
        return f"install Groundless on the scheduler and on every worker ({missing[0]})"
    return f"the cluster failed, and the same command resumes ({_gist(error)})"


def _gist(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0][:_GIST_CHARACTERS] or type(error).__name__


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs a traceback for each failure that it then raises."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith(_DASK_LOGGERS)]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
