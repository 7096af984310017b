"""What the frame is told of the satellite and its company, each time that it is asked for a fix."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from firmware_py.estimation.rules import Rules
from firmware_py.fdir.doubt import Doubt
from firmware_py.integrity.monitored_filter import MonitoredFilter

# A satellite that has been silent for this many periods no longer counts.
CONTACT_PERIODS = 4
# Each satellite leaves every lower id a turn to go first: this many periods, the time in which
# light goes this many radii, and the relay's latency.
_TURN_PERIODS = 2
_TURN_CROSSINGS = 3


class Situation(NamedTuple):
    """`contacts` are the satellites whose links it has lately heard of, itself among them."""

    monitored: MonitoredFilter
    doubts: Sequence[Doubt]
    contacts: Collection[int]
    now: float
    cross_checks: bool = False
    is_heard: bool = True
    is_replay: bool = False

    @property
    def rules(self) -> Rules:
        return self.monitored.rules

    @property
    def may_issue(self) -> bool:
        """Only the core's marks can be placed by every group, and it heeds no other satellite.

        A link log carries no datum, so a replay must issue its own, which nobody else will hear.
        """
        return self.is_replay or self.rules.config.is_of_the_core(self.rules.config.id)

    @property
    def turn(self) -> float:
        crossing = _TURN_CROSSINGS * self.monitored.model.radius
        return _TURN_PERIODS * self.rules.period + crossing + self.rules.relay_latency
