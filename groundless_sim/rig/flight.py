"""The flight loop: it plays the world's timeline to the satellites, however they are run."""

import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from threadpoolctl import threadpool_limits

from groundless_sim.formats.scenario import Scenario
from groundless_sim.record.record import Record, is_user
from groundless_sim.record.recorder import Recorder
from groundless_sim.rig.bench import Bench, wired
from groundless_sim.rig.captures import ARCHIVE_NAME, Captures, capture_paths
from groundless_sim.rig.driver import Driver, Turn
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.folder import PUBLIC_KEYS_NAME, SATELLITES_FOLDER, claim, clear
from groundless_sim.rig.liars import Liars
from groundless_sim.rig.observer import Observer
from groundless_sim.rig.plan import plan_of
from groundless_sim.rig.schedule import periods, side_by_side
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.world.samples import Sampling
from groundless_sim.world.timeline import Death, Delivery, Emission, Happening, Return
from groundless_sim.world.world import World
from protocol.files.key import read_key
from protocol.files.public_keys import write_public_keys
from protocol.readings import Reading
from protocol.wire.signature import Signer

Watch = Callable[[Recorder], None]

_NO_TURN = Turn(0, over=True)  # What a sample waits for.
_SPARE_TURNS = 4096


def fly(
    world: World,
    bench: Bench | None = None,
    watch: Watch | None = None,
    *,
    in_full: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Record:
    """A whole flight, by default through onboard cores in this process.

    `watch` is called after each answer. The last three are as the options of `groundless run`.
    Raises FlightError if a satellite crashes or falls silent, or if a worker is lost.
    """
    bench = bench or Bench()
    bench = replace(
        bench,
        in_full=worth_flying(world.scenario, in_full) if in_full else bench.in_full,
        workers=workers or bench.workers,
        scheduler=scheduler or bench.scheduler,
    )
    with Flight(world, bench) as flight:
        flight.run(watch)
    return flight.record()


class Flight:
    """Given a `folder`, it writes the captures there, and each satellite's configuration and log.

    Any `texts` go there too, each at its path. The satellites live as long as its `with` block.
    Its record holds even if `run` raised.
    """

    def __init__(
        self,
        world: World,
        bench: Bench,
        folder: Path | None = None,
        texts: Mapping[str, str] | None = None,
    ) -> None:
        self._texts = texts or {}
        self.drivers: Mapping[int, Driver] = {}
        self._world, self._bench, self._folder = world, bench, folder
        self._public_keys = {who: Signer(key).public_key for who, key in bench.signing_keys.items()}
        self._observer = Observer(world, plan_of(world, bench))
        self._plan = self._observer.recorder.plan
        self._liars = Liars(world.scenario, world.seed, read_key(bench.key) if bench.key else None)
        self._captures: Captures | None = None
        self._turns: OrderedDict[tuple[int, Reading], Turn] = OrderedDict()
        self._turns_kept = _signals_in_flight(world.scenario)
        # Observing waits here until a satellite is at work, so that the two overlap.
        self._unobserved: deque[tuple[Happening, Turn]] = deque()

    def __enter__(self) -> Self:
        folder = self._folder
        with ExitStack() as stack:
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
                claim(folder, self._files(folder))
            satellites = folder and folder / SATELLITES_FOLDER
            stack.enter_context(threadpool_limits(1))  # As in a worker, so that the bits agree.
            wiring = wired(self._bench, self._world, satellites)
            self.drivers, self._crew = stack.enter_context(wiring)
            for driver in self.drivers.values():
                driver.power_on()
            if folder:  # Only now that the ports have opened, so that bad input loses no results.
                clear(folder, self._files(folder))
                for name, text in self._texts.items():
                    (folder / name).parent.mkdir(exist_ok=True)
                    (folder / name).write_text(text, "utf-8")
                if self._public_keys:
                    write_public_keys(folder / PUBLIC_KEYS_NAME, self._public_keys)
                captures = Captures(folder, self._plan.users, self._bench.archives)
                self._captures = stack.enter_context(captures)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def run(self, watch: Watch | None = None) -> None:
        scenario, recorder = self._world.scenario, self._observer.recorder
        recorder.watch = watch
        self._settle()
        pace = _Pace(self._bench.speed, scenario.period)
        timeline = self._world.timeline(with_users=bool(self._plan.users))
        in_real_time = ([happening] for happening in timeline)
        for batch in in_real_time if self._bench.speed else periods(timeline, scenario.period):
            recorder.story.lag += pace.wait_for(batch[0].time)
            try:
                self._play(batch)
            except (FlightError, KeyboardInterrupt):
                # The flight ends here, and its record must reach as far as the answers do.
                self._await_observation(batch)
                self._observe()
                raise
            self._await_observation(batch)
            if self._bench.speed:
                self._observe()
        self._settle()
        self._observe()
        recorder.story.flown = scenario.duration

    def record(self) -> Record:
        return self._observer.finish({who: driver.counters for who, driver in self.drivers.items()})

    def _files(self, folder: Path) -> Iterator[Path]:
        yield from capture_paths(folder, self._plan.users)
        yield from (folder / name for name in self._texts)
        if self._bench.archives:
            yield folder / ARCHIVE_NAME
        if self._public_keys:
            yield folder / PUBLIC_KEYS_NAME
        for who in self._plan.satellites if self._bench.transport != "direct" else ():
            kinds = ("toml", "log") if self._bench.has_process(who) else ("toml",)
            yield from (folder / SATELLITES_FOLDER / f"{who}.{kind}" for kind in kinds)

    def _play(self, batch: list[Happening]) -> None:
        for happening in side_by_side(batch):
            match happening:
                case Emission(at, satellite, clock, partner, more_partners=more):
                    for burn in self._world.announcements(satellite, at):
                        self.drivers[satellite].announce(burn)
                    self._turns[satellite, clock] = self.drivers[satellite].tick(
                        clock, partner, more
                    )
                    if len(self._turns) > self._turns_kept:
                        self._turns.popitem(last=False)
                case Delivery(at, sender, sent, receiver, received):
                    if not (turn := self._turns[sender, sent]).over:
                        self._crew.dispatch()
                        self._observe()
                        self.drivers[sender].settle()
                    self.drivers[receiver].hear(received, self._liars.as_heard(turn, at))
                case Death(_, satellite):
                    self.drivers[satellite].settle()
                    self.drivers[satellite].power_off()
                case Return(_, satellite):
                    self.drivers[satellite].power_on()
        self._crew.dispatch()

    def _settle(self) -> None:
        for driver in self.drivers.values():
            driver.settle()

    def _await_observation(self, batch: list[Happening]) -> None:
        # Where every turn is over at once, as in memory, nothing waits for a satellite's work.
        self._observe()
        for happening in batch:
            if isinstance(happening, Sampling):
                self._unobserved.append((happening, _NO_TURN))
            elif isinstance(happening, Emission | Delivery):
                _, sender, sent, *_ = happening
                if not (turn := self._turns.get((sender, sent))):
                    return
                self._unobserved.append((happening, turn))

    def _observe(self) -> None:
        while self._unobserved and self._unobserved[0][1].over:
            match self._unobserved.popleft():
                case Emission() as emission, turn:
                    self._observer.see_turn(emission, turn)
                    if self._captures and turn.broadcast:
                        self._captures.add_sent(turn.broadcast, turn.broadcast_frame)
                case Delivery() as delivery, turn:
                    self._observe_delivery(delivery, turn)
                case Sampling(time, user, sample), _:
                    self._observer.see_sample(time, user, sample)
                    if self._captures:
                        self._captures.add_sample(user, sample)

    def _observe_delivery(self, delivery: Delivery, turn: Turn) -> None:
        if is_user(delivery.receiver) and turn.broadcast:
            self._observer.see_broadcast(delivery, turn.broadcast)
            if self._captures:
                self._captures.add_broadcast(delivery, turn.broadcast, turn.broadcast_frame)
        elif not is_user(delivery.receiver) and turn.signal:
            self._observer.see_link(delivery)
            if self._captures:
                self._captures.add_link(delivery)


class _Pace:
    """Holds a flight to the wall clock. Once a whole period late, it goes on from there."""

    def __init__(self, speed: float | None, period: float) -> None:
        self._speed, self._period = speed, period
        self._origin = time.monotonic()

    def wait_for(self, flight_time: float) -> float:
        """Returns the seconds that it gave up on."""
        if not self._speed:
            return 0.0
        late = time.monotonic() - self._origin - flight_time / self._speed
        time.sleep(max(-late, 0))
        lag = late if late > self._period / self._speed else 0.0
        self._origin += lag
        return lag


def _signals_in_flight(scenario: Scenario) -> int:
    """Far more than can be under way at once, even by the long way round or after a hard push."""
    periods = 4 + math.ceil(10 * scenario.crossing / scenario.period)
    return _SPARE_TURNS + len(scenario.satellites) * periods
