"""The bench: how each satellite is run and wired, and the drivers that follow from that."""

import math
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from groundless_sim.rig.boards import Board, LocalBoard, StationBoard
from groundless_sim.rig.cable import Cable, Damage
from groundless_sim.rig.cluster import cluster_workers
from groundless_sim.rig.cores import LocalWorker, usable_cores
from groundless_sim.rig.driver import CoreDriver, Driver
from groundless_sim.rig.lines import Line, ListeningLine, PtyLine, SerialLine
from groundless_sim.rig.port_driver import PortDriver, Timing
from groundless_sim.rig.process import installed_command
from groundless_sim.rig.room import PROCESS, check_room, cost_of, machine_memory
from groundless_sim.rig.stand_in import StandIn
from groundless_sim.rig.workers import Crew, Worker
from groundless_sim.world.world import World
from protocol.errors import InputError
from protocol.files.config import Config, config_text
from protocol.files.key import read_key, write_key
from protocol.wire.frames import DEFAULT_BAUD

Transport = Literal["pty", "socket", "memory", "direct"]
PATIENCE = 60.0  # In seconds, for a satellite that has a core to itself.


@dataclass(frozen=True)
class Bench:
    """A satellite in `ports` is somebody else's to run. The rest go by `transport`.

    "pty" and "socket" start a process for each. "memory" keeps them in this process, and "direct"
    also skips the bytes. `speed` is simulated seconds to the second, or None for lockstep.
    In lockstep, satellites in memory are shared among `workers` processes, if any, or else among
    the workers of the Dask cluster whose `scheduler` is given.
    A satellite in `signing_keys` signs its broadcasts.
    If `in_full` lists any satellites, stand-ins relay for the others. No user is then flown, unless
    it `keeps_users`, who hear only those in full. If it `archives`, every broadcast is kept.
    """

    transport: Transport = "direct"
    ports: Mapping[int, str] = field(default_factory=dict)
    baud: int = DEFAULT_BAUD
    throttle: bool = False
    speed: float | None = None
    damage: Damage | None = None
    restart: bool = False
    patience: float | None = None
    key: Path | None = None
    command: Sequence[str] = ()
    workers: int = 0
    signing_keys: Mapping[int, bytes] = field(default_factory=dict, repr=False)
    in_full: Collection[int] = ()
    keeps_users: bool = False
    archives: bool = False
    scheduler: str | None = None

    def __post_init__(self) -> None:
        has_keys = self.key or self.signing_keys
        if self.transport == "direct" and (self.ports or self.throttle or self.damage or has_keys):
            raise ValueError("ports, cables and keys need a transport that carries bytes")
        if self.scheduler and (self.transport in ("pty", "socket") or self.speed or self.workers):
            cause = "flies satellites in memory and in lockstep, on the cluster's own workers"
            others = "--transport, --real-time, --speed and --workers"
            raise InputError("--scheduler", None, f"{cause}: leave out {others}")

    def stands_in_for(self, satellite: int) -> bool:
        return bool(self.in_full) and not (satellite in self.in_full or satellite in self.ports)

    def has_process(self, satellite: int) -> bool:
        return self.transport in ("pty", "socket") and satellite not in self.ports


class Wiring(NamedTuple):
    drivers: dict[int, Driver]
    crew: Crew


def write_configs(configs: Mapping[int, Config], folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{satellite}.toml" for satellite in configs]
    for path, config in zip(paths, configs.values(), strict=True):
        path.write_text(config_text(config), encoding="utf-8")
    return paths


@contextmanager
def wired(bench: Bench, world: World, folder: Path | None) -> Iterator[Wiring]:
    """A driver for each satellite, not yet powered. Configurations and logs go in `folder`."""
    configs, drivers = world.configs(), dict[int, Driver]()
    key = read_key(bench.key) if bench.key else None
    for who in list(filter(bench.stands_in_for, configs)):
        group = configs[who].group
        is_idle = bool(group and group.members and all(map(bench.stands_in_for, group.members)))
        drivers[who] = StandIn(configs.pop(who), bench.transport != "direct", key, is_idle)
    # Satellites that share a core work side by side, and each takes that much longer.
    patience = bench.patience or PATIENCE * max(1, len(configs) // usable_cores())
    deadline = world.scenario.period / bench.speed if bench.speed else math.inf
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="groundless-")))
        folder = folder or scratch
        in_memory = [who for who in configs if not (bench.has_process(who) or who in bench.ports)]
        cost = partial(cost_of, world.scenario)
        costs = {who: cost(who) for who in in_memory}
        needs = [PROCESS + cost(who) for who in configs if bench.has_process(who)]
        workers = _workers(bench, world.scenario.source, [*needs, *costs.values()], stack)
        crew = Crew(workers, costs, bench.patience or PATIENCE)
        if bench.transport != "direct":
            write_configs(configs, folder)
        for who, config in configs.items():
            lossy = who in bench.ports or bench.restart or bench.damage is not None
            timing = Timing(patience, deadline, lossy)
            if who in costs:
                make = partial(_driver_in_memory, bench, config, key, timing, world.seed)
                drivers[who] = crew.driver(who, make)
            else:
                board = stack.enter_context(closing(_board(bench, who, folder, scratch)))
                drivers[who] = _port_driver(bench, who, board, timing, world.seed)
        yield Wiring(drivers, crew)


def _workers(bench: Bench, source: str, needs: list[float], stack: ExitStack) -> Sequence[Worker]:
    """`needs` has the memory of each satellite that the rig runs. It checks that they have room."""
    if bench.scheduler:
        workers = stack.enter_context(cluster_workers(bench.scheduler))
        # They get equal shares, so the smallest decides.
        memory = len(workers) * min(worker.memory for worker in workers)
        check_room(source, needs, memory, "the cluster")
        return workers
    check_room(source, needs, machine_memory(), "this machine")
    is_shared = bench.transport in ("memory", "direct") and not bench.speed
    count = min(bench.workers, len(needs)) if is_shared else 0
    return [stack.enter_context(closing(LocalWorker())) for _ in range(count)]


def _driver_in_memory(
    bench: Bench, config: Config, key: bytes | None, timing: Timing, seed: int
) -> Driver:
    if bench.transport == "direct":
        return CoreDriver(config)
    board = StationBoard(config, key, bench.signing_keys.get(config.id))
    return _port_driver(bench, config.id, board, timing, seed)


def _board(bench: Bench, satellite: int, folder: Path, scratch: Path) -> Board:
    if satellite in bench.ports:
        return Board(_outside_line(bench.ports[satellite], bench.baud))
    config = folder / f"{satellite}.toml"
    command = [*(bench.command or installed_command()), "run", str(config.resolve())]
    if bench.key:
        command += ["--key", str(bench.key)]
    if satellite in bench.signing_keys:
        write_key(own := scratch / f"key{satellite}", bench.signing_keys[satellite])
        command += ["--signing-key", str(own)]
    line = PtyLine(scratch / f"tty{satellite}") if bench.transport == "pty" else ListeningLine()
    state, log = scratch / f"state{satellite}", config.with_suffix(".log")
    return LocalBoard(line, command, state, log, bench.restart)


def _outside_line(port: str, baud: int) -> Line:
    if not port.startswith("listen://"):
        return SerialLine(port, baud)
    try:
        address = urlsplit(port)
        if not (address.hostname and address.port is not None):
            raise ValueError("expected listen://HOST:PORT")
        return ListeningLine(address.hostname, address.port)
    except (OSError, ValueError) as error:
        raise InputError(port, None, f"cannot listen: {error}") from None


def _port_driver(bench: Bench, satellite: int, board: Board, timing: Timing, seed: int) -> Driver:
    # In memory and in lockstep, nothing could tell a slow line from a quick one.
    takes_time = bench.speed or not board.answers_at_once
    baud = bench.baud if bench.throttle and takes_time and satellite not in bench.ports else None
    down, up = (Cable(bench.damage, baud, f"{seed} {satellite} {way}") for way in ("down", "up"))
    return PortDriver(satellite, board, timing, down, up)
