"""The satellite: signals and readings of its clock in, signals and broadcasts out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from firmware_py.estimation.rules import Rules
from firmware_py.fdir.filter_upkeep import FilterUpkeep
from firmware_py.fdir.lasting_causes import estimates
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.supervisor import Supervisor
from firmware_py.fdir.upkeep import Upkeep
from firmware_py.fdir.window_upkeep import WindowUpkeep
from firmware_py.frame.frame import Frame
from firmware_py.jobs import FAILED_TRIAL
from firmware_py.journal import Journal
from firmware_py.network.intake import Intake
from firmware_py.network.log_feed import LogFeed, OddArrival
from firmware_py.onboard import snapshot
from firmware_py.onboard.broadcaster import Broadcaster
from firmware_py.onboard.constellation import Held, held_at
from firmware_py.onboard.health import Health
from firmware_py.physics.earth.bulletin import Bulletin
from firmware_py.stored import Stored
from protocol.files.config import Config
from protocol.readings import Reading
from protocol.wire.messages import (
    Broadcast,
    Burn,
    Datum,
    EarthRotation,
    Halt,
    Link,
    Position,
    Signal,
    Telemetry,
)

_IDLE_PERIODS = 1.5
# A period that is learnt from the links is taken up when it differs by more than this share.
_PERIOD_TOLERANCE = 0.1


class Onboard(Stored):
    """One satellite's navigation. It does no input or output, and reads no clock."""

    _intake: Intake
    _log: LogFeed
    _navigator: Navigator
    _supervisor: Supervisor
    _upkeep: Upkeep
    _frame: Frame
    _health: Health
    _went_back: float

    def __init__(self, config: Config) -> None:
        self._config, self._journal = config, (journal := Journal())
        self._intake = Intake(config, journal)
        self._log = LogFeed(config.id, self._intake, self._read_clock)
        self._navigator = Navigator(Rules(config, config.links.period or 0.0), journal)
        self._supervisor = Supervisor(self._navigator, journal)
        upkeep = FilterUpkeep if config.has_real_clocks else WindowUpkeep
        self._upkeep = upkeep(self._navigator, journal)
        self._frame, self._bulletin = Frame(journal), Bulletin(config.field.earth)
        self._broadcaster = Broadcaster(self._intake, self._supervisor, self._frame, self._bulletin)
        self._health, self._went_back = Health(self._supervisor, journal), -math.inf
        self._located: Position | None = None

    def hear(self, clock: Reading, signal: Signal) -> None:
        """Takes in a signal that arrived when this satellite's clock read `clock`."""
        intake, period = self._intake, self._navigator.rules.period
        intake.uptime.note_arrival(clock, period)
        if intake.hear(signal, clock, period):
            self._frame.hear(signal, intake.uptime.now)

    def take(self, link: Link) -> None:
        """Takes in one row of a link log, whose rows come in order of arrival."""
        intake, navigator = self._intake, self._navigator
        self._log.take(link, navigator.rules.period, self._health.reason)
        # While this satellite hears nothing, the others' links must not pile up.
        if intake.uptime.now > navigator.now + _IDLE_PERIODS * navigator.rules.period:
            self._navigate()

    def tick(
        self, clock: Reading, partner: int | None = None, more_partners: Sequence[int] = ()
    ) -> tuple[Signal, Broadcast]:
        """What leaves the satellite when its clock reads `clock`: for the others, and for users.

        `partner` is the one satellite that its radio points at, if it does not reach them all.
        Any further radios send the same signal to `more_partners`.
        """
        self._intake.is_paired |= partner is not None
        broadcast = self._answer(clock, with_forecast=self._config.field.dimensions > 2)
        position = broadcast if isinstance(broadcast, Position) else None
        datum, rules = position.datum if position else self._frame.newest, self._navigator.rules
        partners = () if partner is None else (partner, *more_partners)
        return self._intake.signal(clock, partners, rules, datum, position is not None), broadcast

    def locate(self, clock: Reading) -> Broadcast:
        """Checks and fits the new links, and gives the position at `clock`, or a halt.

        Several signals may arrive at one reading. The first one's position stands for them all, and
        the others are fitted together at the next reading.
        """
        if self._located and self._located.clock == clock:
            return self._located
        odd, is_replay = self._log.odd_at(clock), not self._frame.issuer.has_heard_others
        broadcast = self._answer(clock, with_forecast=False, odd=odd, is_replay=is_replay)
        self._located = broadcast if isinstance(broadcast, Position) else None
        return broadcast

    def telemetry(self, clock: Reading) -> Telemetry:
        """The satellite's health, with the events since the last call."""
        return self._health.telemetry(clock, self._broadcaster.terms)

    def estimates(self) -> dict[str, tuple[float, float]]:
        """The value and σ of whatever is fitted beside the orbits, such as "alpha"."""
        monitored = self._navigator.monitored
        return estimates(monitored.track, monitored.rules.c) if monitored else {}

    def clock_noises(self) -> dict[int, float]:
        """Round the real Earth: each clock's Allan deviation at 1 s, as it has been learnt."""
        monitored = self._navigator.monitored
        if not (monitored and (process_noise := monitored.track.process_noise)):
            return {}
        return {
            each: math.sqrt(process_noise.learnt.clock(each)) for each in monitored.model.flying
        }

    @property
    def is_busy(self) -> bool:
        """Whether its last answer took so much work that any other had better wait a period."""
        return self._upkeep.was_heavy

    @property
    def suspect(self) -> int | None:
        """A satellite that has been named and shut out, while this one may be serving on."""
        named = self._navigator.roster.suspect
        return next(iter(self._intake.liars), None) if named is None else named

    def constellation(self, t: float) -> dict[int, Held]:
        """Fits the new links, and gives each trusted satellite's position and clock at a time."""
        self._navigate()
        return self.held(t)

    def held(self, t: float) -> dict[int, Held]:
        """The same from the fit as it stands, so that looking changes no broadcast."""
        navigator = self._navigator
        if navigator.monitored is None or self._supervisor.is_halted:
            return {}
        try:
            return held_at(navigator.monitored, t)
        except FAILED_TRIAL:
            return {}

    def take_rotation(self, update: EarthRotation) -> bool:
        """Whether it took this prediction of the Earth's rotation, to pass on to users."""
        return self._bulletin.take(update)

    def announce(self, burn: Burn) -> None:
        """It halts before this burn of its own, and tells the others. ValueError says why not."""
        intake, self._located = self._intake, None
        intake.burns.announce(burn, intake.uptime.clock, self._navigator.rules, intake.uptime.now)

    def recall(self, datum: Datum) -> None:
        """After a restart: a datum that it sent, so that it never gives that name to another."""
        self._frame.recall(datum)

    def snapshot(self, *, is_borrowed: bool = False) -> dict[str, Any]:
        """All that a restart needs, in plain types.

        One that `is_borrowed` takes little memory, but must be stored before any other call.
        """
        return snapshot.save(self, self._navigator, self._frame, self._bulletin, is_borrowed)

    @classmethod
    def restore(cls, config: Config, saved: dict[str, Any]) -> "Onboard":
        """Raises ValueError if the snapshot is unsound, or was made under another configuration."""
        onboard = cls(config)
        snapshot.load(saved, onboard, onboard._navigator, onboard._frame, onboard._bulletin)
        return onboard

    def _answer(
        self,
        clock: Reading,
        with_forecast: bool,
        odd: OddArrival | None = None,
        is_replay: bool = False,
    ) -> Broadcast:
        self._journal.clock = clock
        if not odd:
            self._read_clock(clock)
        self._navigate()
        try:
            broadcast = self._broadcaster.at(clock, with_forecast, odd, is_replay)
        except FAILED_TRIAL as error:
            self._supervisor.note_lost(str(error))
            broadcast = Halt(self._config.id, clock, "acquiring", None, str(error))
        self._health.note(broadcast)
        return broadcast

    def _read_clock(self, clock: Reading) -> None:
        if self._intake.uptime.read(clock) > self._navigator.rules.period:
            self._supervisor.note_lost("the clock went back")
            self._went_back = self._intake.uptime.now

    def _navigate(self) -> None:
        navigator, intake = self._navigator, self._intake
        period, learnt = navigator.rules.period, intake.tree.period
        if (
            learnt
            and not self._config.links.period
            and abs(learnt - period) > _PERIOD_TOLERANCE * learnt
        ):
            period = learnt
        relay_latency = intake.relay_latency(period) if intake.is_paired else 0.0
        if (period, relay_latency) != (navigator.rules.period, navigator.rules.relay_latency):
            navigator.rules = replace(navigator.rules, period=period, relay_latency=relay_latency)
        if period:
            elapsed = intake.uptime.now - navigator.now
            links = intake.new_links(navigator.rules)
            for satellite, since in intake.burns.under_way():
                self._supervisor.stand_down(satellite, since)
            self._supervisor.update(links, intake.uptime.now)
            self._upkeep.work(elapsed)
        if not navigator.monitored and navigator.now < self._went_back + navigator.rules.lookback:
            self._frame.forget()
            self._went_back = -math.inf
