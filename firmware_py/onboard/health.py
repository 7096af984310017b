"""What a satellite tells its operators: its state, and the telemetry of its fit."""

import math

from firmware_py.fdir.supervisor import Supervisor
from firmware_py.integrity.terms import Terms
from firmware_py.journal import Journal
from firmware_py.stored import Stored
from protocol.readings import Reading
from protocol.wire.messages import Broadcast, Halt, Telemetry

_STATES = {None: "operating", "acquiring": "acquiring", "no-frame": "acquiring"}


class Health(Stored):
    """`reason` is that of its last broadcast, or None if that was a position."""

    reason: str | None

    def __init__(self, supervisor: Supervisor, journal: Journal) -> None:
        self._supervisor, self._journal, self.reason = supervisor, journal, "acquiring"

    @property
    def state(self) -> str:
        return _STATES.get(self.reason, "halted")

    def note(self, broadcast: Broadcast) -> None:
        halt = broadcast if isinstance(broadcast, Halt) else None
        if (reason := halt.reason if halt else None) != self.reason:
            self.reason = reason
            cause = f"{reason}: {halt.detail}".rstrip(": ") if halt else "the links fit"
            self._journal.note("warning" if halt else "info", self.state, cause)

    def telemetry(self, clock: Reading, terms: Terms) -> Telemetry:
        """`terms` are those of its last position, and are left out once it has halted."""
        navigator = self._supervisor.navigator
        own, track = navigator.rules.config.id, navigator.monitored and navigator.monitored.track
        process_noise = track.process_noise if track else None
        residuals, navigator.gate.arrivals = navigator.gate.arrivals, {}
        return Telemetry(
            own,
            clock,
            self.state,
            track.filter.chi2 / track.freedom if track else None,
            round(process_noise.learnt.links_seen) if process_noise else navigator.window.measured,
            dict(self._journal.counters),
            self._journal.drain(),
            residuals,
            clock_noise=math.sqrt(process_noise.learnt.clock(own)) if process_noise else None,
            hypotheses=self._supervisor.take_hypotheses(),
            terms={} if self.reason else terms.lengths,
            worst_fault=None if self.reason else terms.worst_fault,
        )
