"""A stand-in for a satellite: it relays as the firmware does, and spends nothing on navigation."""

import itertools
from collections import Counter

from firmware_py.estimation.rules import Rules
from firmware_py.frame.frame import Frame
from firmware_py.journal import Journal
from firmware_py.network.intake import Intake
from firmware_py.network.tree import Outcome
from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_groups import Grouping
from groundless_sim.rig.driver import Turn
from protocol.files.config import Config
from protocol.readings import Reading
from protocol.wire.codec import encode
from protocol.wire.messages import Burn, Signal
from protocol.wire.seal import Sealer


class StandIn:
    """To the others it is a satellite that has halted: it passes on links and the newest datum.

    Its signals are packets too if it is `on_a_wire`, and those are sealed with any `key`.
    No news leaves a group. So in one with nobody in full it `is_idle`, and relays nothing.
    """

    def __init__(
        self,
        config: Config,
        on_a_wire: bool = False,
        key: bytes | None = None,
        is_idle: bool = False,
    ) -> None:
        self.counters: Counter[str] = Counter()
        self._is_idle = is_idle
        self._config, self._period = config, config.links.period or 0.0
        self._packet = (Sealer(key, {}).seal if key else encode) if on_a_wire else None

    @property
    def links(self) -> int:
        """How many it has learnt since it was powered on."""
        return self._journal.counters[Outcome.NEW.value]

    def power_on(self) -> None:
        self._journal = journal = Journal()
        self._intake, self._frame = Intake(self._config, journal), Frame(journal)

    def power_off(self) -> None:
        del self._intake, self._frame

    def hear(self, clock: Reading, turn: Turn) -> None:
        if self._is_idle or not (signal := turn.signal):
            return
        intake = self._intake
        intake.uptime.read(clock)
        if intake.hear(signal, clock, self._period):
            self._frame.hear(signal, intake.uptime.now)

    def announce(self, burn: Burn) -> None:
        self._intake.burns.hear(burn, self._intake.uptime.now)

    def tick(
        self, clock: Reading, partner: int | None = None, more_partners: tuple[int, ...] = ()
    ) -> Turn:
        if self._is_idle:
            signal = Signal(self._config.id, clock)
        else:
            signal = self._relayed(clock, () if partner is None else (partner, *more_partners))
        return Turn(clock, True, signal, signal_frame=self._packet(signal) if self._packet else b"")

    def _relayed(self, clock: Reading, partners: tuple[int, ...]) -> Signal:
        intake = self._intake
        intake.uptime.read(clock)
        intake.is_paired |= bool(partners)
        rules = Rules(
            self._config, self._period, intake.relay_latency(self._period) * intake.is_paired
        )
        intake.new_links(rules)  # Nobody fits them, and they must not pile up.
        return intake.signal(clock, partners, rules, self._frame.newest, operating=False)

    def settle(self) -> None:
        pass


def worth_flying(scenario: Scenario, count: int) -> frozenset[int]:
    """Each satellite that a fault touches, the first healthy one, and others up to `count` in all.

    That one issues the datums once those before it fail. The others are spread over the ids.
    """
    ids = sorted(scenario.satellites)
    faulty = {who for fault in scenario.faults for who in fault.who} & set(ids)
    if scenario.grouping:
        return _among_groups(scenario.grouping, faulty, count)
    healthy = [who for who in ids if who not in faulty]
    chosen, rest = faulty | set(healthy[:1]), healthy[1:]
    more = min(len(rest), max(count - len(chosen), 0))
    return frozenset(
        chosen | {rest[(2 * each + 1) * len(rest) // (2 * more)] for each in range(more)}
    )


def _among_groups(grouping: Grouping, faulty: set[int], count: int) -> frozenset[int]:
    """The core's first healthy satellite is the issuer. Then the groups give one each in turn.

    Those with a fault give theirs first, and the core last.
    """
    core, *groups = grouping.members.values()
    groups.sort(key=faulty.isdisjoint)
    healthy = [sorted(each - faulty) for each in (*groups, core)]
    chosen = faulty | set(healthy[-1][:1])
    turns = itertools.chain.from_iterable(itertools.zip_longest(*healthy))
    rest = [who for who in turns if who is not None and who not in chosen]
    return frozenset(chosen | set(rest[: max(count - len(chosen), 0)]))
