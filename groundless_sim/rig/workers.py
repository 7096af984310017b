"""Satellites in memory, shared among workers so that a flight uses every core, here or elsewhere.

A worker is a process with a `Host` in it, which keeps its satellites for the whole flight. Ticks
wait here until one is needed, and then all go at once, in one message to each worker.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol

from threadpoolctl import ThreadpoolController

from groundless_sim.rig.driver import Driver, Turn
from groundless_sim.rig.errors import FlightError
from protocol.readings import Reading
from protocol.wire.messages import Burn

Call = tuple[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Order:
    """One tick, and the calls to its driver since the last. The first says how to `make` it."""

    satellite: int
    make: Callable[[], Driver] | None
    calls: list[Call]
    tick: tuple[Reading, int | None, tuple[int, ...]]


@dataclass(frozen=True)
class Reply:
    turn: Turn
    counters: Counter[str]


class Host:
    def __init__(self) -> None:
        self._drivers: dict[int, Driver] = {}
        self._blas = ThreadpoolController()

    def play(self, orders: list[Order]) -> list[Reply]:
        # Threads would change the last bits, and a cluster's process is not ours to start.
        with self._blas.limit(limits=1):
            return [self._take_turn(order) for order in orders]

    def _take_turn(self, order: Order) -> Reply:
        if order.make:
            self._drivers[order.satellite] = order.make()
        driver = self._drivers[order.satellite]
        for name, arguments in order.calls:
            getattr(driver, name)(*arguments)
        turn = driver.tick(*order.tick)
        driver.settle()
        return Reply(turn, driver.counters.copy())


class Worker(Protocol):
    """Both methods raise ConnectionError if it is lost."""

    @property
    def name(self) -> str: ...

    def send(self, orders: list[Order]) -> None:
        """Has its host play them. The last must have been answered."""

    def receive(self, timeout: float) -> list[Reply]: ...


class Crew:
    """The workers of a flight, if it has any. A tick may take `patience` seconds."""

    def __init__(
        self, workers: Sequence[Worker], costs: Mapping[int, float], patience: float
    ) -> None:
        shares = balanced(costs, len(workers)) if workers else []
        self._posts = [
            _Post(worker, share, patience) for worker, share in zip(workers, shares, strict=True)
        ]
        self._post_of = {who: post for post in self._posts for who in post.satellites}

    def driver(self, satellite: int, make: Callable[[], Driver]) -> Driver:
        """The one that `make` builds, in this process if there is no worker."""
        post = self._post_of.get(satellite)
        return _Remote(satellite, make, post, self.dispatch) if post else make()

    def dispatch(self) -> None:
        """Sets every worker to the ticks that wait for it."""
        for post in self._posts:
            post.dispatch()


def balanced(costs: Mapping[int, float], count: int) -> list[list[int]]:
    """So many shares of the satellites. The costliest goes first, each to the lightest share."""
    shares: list[list[int]] = [[] for _ in range(count)]
    loads = [(0.0, index) for index in range(count)]
    for who in sorted(costs, key=lambda who: -costs[who]):
        load, lightest = loads[0]
        shares[lightest].append(who)
        heapq.heapreplace(loads, (load + costs[who], lightest))
    return shares


_Note = Callable[[Reply], None]


class _Post:
    """What waits to go to one worker, and who waits for its replies."""

    def __init__(self, worker: Worker, satellites: list[int], patience: float) -> None:
        self._worker, self.satellites, self._patience = worker, satellites, patience
        self._waiting: list[tuple[Order, _Note]] = []
        self._under_way: list[_Note] = []

    def add(self, order: Order, note: _Note) -> None:
        self._waiting.append((order, note))

    def dispatch(self) -> None:
        if not self._waiting:
            return
        self.collect()
        try:
            self._worker.send([order for order, _ in self._waiting])
        except ConnectionError:
            raise self._failure("was lost") from None
        self._under_way, self._waiting = [note for _, note in self._waiting], []

    def collect(self) -> None:
        if not self._under_way:
            return
        try:
            replies = self._worker.receive(patience := self._patience * len(self._under_way))
        except TimeoutError:
            raise self._failure(f"gave no answer for {patience:g} s") from None
        except ConnectionError:
            raise self._failure("was lost") from None
        for note, reply in zip(self._under_way, replies, strict=True):
            note(reply)
        self._under_way = []

    def _failure(self, what: str) -> FlightError:
        first, others = min(self.satellites), len(self.satellites) - 1
        held = f"satellite {first}" + f" and {others} more" * bool(others)
        return FlightError(f"{self._worker.name} {what}, with {held}")


class _Remote:
    """Stands for the driver that `make` builds in a worker. Calls go there with the next tick."""

    def __init__(
        self, satellite: int, make: Callable[[], Driver], post: _Post, dispatch: Callable[[], None]
    ) -> None:
        self.counters: Counter[str] = Counter()
        self._satellite, self._post, self._dispatch = satellite, post, dispatch
        self._make: Callable[[], Driver] | None = make
        self._calls: list[Call] = []
        self._last = Turn(0, over=True)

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
        def note(reply: Reply) -> None:
            self.counters = reply.counters
            for field in fields(Turn):
                setattr(turn, field.name, getattr(reply.turn, field.name))

        order = Order(self._satellite, self._make, self._calls, (clock, partner, more_partners))
        self._make, self._calls = None, []
        self._last = turn = Turn(clock)
        self._post.add(order, note)
        return turn

    def settle(self) -> None:
        if not self._last.over:
            self._dispatch()
            self._post.collect()
