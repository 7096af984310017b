"""What a satellite tells users at a reading of its clock: a position with its bound, or a halt."""

import math

from firmware_py.fdir import advice
from firmware_py.fdir.halts import reason_to_halt
from firmware_py.fdir.supervisor import Supervisor
from firmware_py.frame.frame import Frame
from firmware_py.frame.situation import CONTACT_PERIODS, Situation
from firmware_py.frame.survey import FORECAST_PERIODS, OwnFix
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.integrity.terms import Terms
from firmware_py.network.intake import Intake
from firmware_py.network.log_feed import OddArrival
from firmware_py.physics.earth.bulletin import Bulletin
from protocol.readings import Reading, to_reading
from protocol.wire.messages import Broadcast, Halt, Position


class Broadcaster:
    """`terms` are those of the bound of its last position."""

    def __init__(
        self, intake: Intake, supervisor: Supervisor, frame: Frame, bulletin: Bulletin
    ) -> None:
        self._intake, self._supervisor = intake, supervisor
        self._frame, self._bulletin, self._config = (
            frame,
            bulletin,
            supervisor.navigator.rules.config,
        )
        self.terms = Terms({}, None)

    def at(
        self, clock: Reading, with_forecast: bool, odd: OddArrival | None, is_replay: bool
    ) -> Broadcast:
        navigator, own, now = self._supervisor.navigator, self._config.id, self._intake.uptime.now
        monitored, rules = navigator.monitored, navigator.rules
        if self._intake.burns.is_due(clock + to_reading(FORECAST_PERIODS * rules.period)):
            return Halt(own, clock, "recovering", None, advice.BURN)
        contacts = self._intake.tree.in_contact(
            now - CONTACT_PERIODS * rules.period - rules.relay_latency
        )
        if halt := reason_to_halt(
            self._supervisor, clock, len(contacts), odd.sender if odd else None
        ):
            return halt
        if odd and odd.is_stray:
            return Halt(own, clock, "inconsistent", None, advice.STRAY_STAMP)
        assert monitored
        event = monitored.track.present(own, clock, rules.period)
        if event is None:
            return Halt(own, clock, "acquiring", None, "the reading is from before its links")
        situation = Situation(
            monitored,
            navigator.doubts,
            contacts,
            now,
            self._intake.cross_checks,
            self._intake.is_heard,
            is_replay,
        )
        fix = self._frame.locate(event, situation, with_forecast)
        for liar in self._frame.liars(situation) if fix else ():
            self._intake.name_liar(liar, "a false datum")
        if fix is None:
            why = advice.NO_FRAME if situation.may_issue else advice.NO_FRAME_IN_A_GROUP
            return Halt(own, clock, "no-frame", None, why)
        if not monitored.model.world.body.holds_at(math.hypot(*fix.position) / rules.c):
            return Halt(own, clock, "alert-limit", None, advice.OUT_OF_MODEL)
        largest = rules.largest_bound(monitored.model) * rules.c
        limit = min(largest, self._config.integrity.alert_limit or math.inf)
        if not fix.bound <= limit:
            return Halt(own, clock, "alert-limit", None, advice.on_bound(limit, rules))
        self._frame.note_broadcast(fix, situation)
        self.terms = fix.terms
        return self._position(clock, fix, monitored)

    def _position(self, clock: Reading, fix: OwnFix, monitored: MonitoredFilter) -> Position:
        c, metric = monitored.rules.c, monitored.track.best_metric()
        x, y, z = fix.position
        return Position(
            sender=self._config.id,
            clock=clock,
            t=fix.t,
            x=x,
            y=y,
            z=z,
            bound=fix.bound,
            datum=fix.datum,
            period=monitored.rules.period,
            c=c,
            alpha=c * metric.alpha,
            surface_radius=monitored.rules.surface_radius,
            term_k=metric.k / c**metric.n,
            term_n=metric.n,
            ties=fix.ties,
            forecast=fix.forecast,
            earth=self._bulletin.current,
            range_bound=fix.range_bound,
            antenna=fix.antenna,
            name=self._config.name,
            spin=metric.spin,
        )
