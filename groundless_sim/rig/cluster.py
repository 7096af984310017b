"""Reaches a Dask cluster, and makes its workers those of a flight."""

import importlib
import logging
import math
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from groundless_sim.rig.workers import Host, Order, Reply
from protocol.errors import InputError, warn

_CONNECT_SECONDS = 10
# For a worker to make its host. One that was lost meanwhile would be waited for without end.
_START_SECONDS = 300
_GIST_CHARACTERS = 120
_DASK_LOGGERS = ("distributed", "tornado", "asyncio")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Dask's client."""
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
            with blamed_on(address, "the cluster failed"):
                if not client.nthreads():
                    warn(InputError("--scheduler", address, "has no workers yet: waiting for one"))
            yield client


@contextmanager
def blamed_on(address: str, otherwise: str) -> Iterator[None]:
    """Whatever is raised inside is Dask's, and becomes one line."""
    try:
        yield
    except Exception as error:
        cause = f"{otherwise} ({_gist(error)})"
        if lack := re.search("ModuleNotFoundError: .*", "".join(traceback.format_exception(error))):
            cause = f"install Groundless on the scheduler and on every worker ({lack[0]})"
        raise InputError("--scheduler", address, cause) from None


class ClusterWorker:
    """Its host is a Dask *actor*, which stays on one worker and goes when the client does.

    `memory` is that worker's limit, in bytes.
    """

    def __init__(self, address: str, host: Any, memory: float) -> None:
        self.name, self._host, self.memory = f"the Dask worker at {address}", host, memory

    def send(self, orders: list[Order]) -> None:
        try:
            self._replies = self._host.play(orders)
        except RuntimeError:  # Dask knows already.
            raise ConnectionError from None

    def receive(self, timeout: float) -> list[Reply]:
        try:
            return list(self._replies.result(timeout))
        except TimeoutError:
            raise
        except OSError:
            raise ConnectionError from None


@contextmanager
def cluster_workers(address: str) -> Iterator[list[ClusterWorker]]:
    """Those that the cluster has now. One that comes later gets no satellites."""
    with connected(address) as client:
        with blamed_on(address, "the cluster failed"):
            client.wait_for_workers(1)
            known = client.scheduler_info(n_workers=-1)["workers"]
            limits = {at: known[at]["memory_limit"] or math.inf for at in sorted(known)}
            hosts = {at: client.submit(Host, actor=True, workers=[at]) for at in limits}
            workers = [
                ClusterWorker(at, host.result(_START_SECONDS), limits[at])
                for at, host in hosts.items()
            ]
        yield workers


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
