"""Holds what the satellites in full estimate of all the others against the truth."""

import math
from collections.abc import Mapping

import numpy as np

from groundless_sim.record.range_error import FEWEST_SATELLITES, range_errors
from groundless_sim.record.record import is_user, joined
from groundless_sim.record.recorder import Recorder
from groundless_sim.rig.boards import StationBoard
from groundless_sim.rig.driver import Driver
from groundless_sim.rig.port_driver import PortDriver
from groundless_sim.world.judge import time_to_alert
from groundless_sim.world.world import World
from protocol.readings import to_seconds

_MOST_SAMPLES = 30
_PERIODS_AHEAD = 2  # The cores have flown on by up to this when an answer is watched.


class EstimatedRanges:
    """The `watch` of a flight in memory round the real Earth. It changes nothing on board.

    Stand-ins broadcast nothing, and the few in full are a poor sample of the constellation: over
    one user, much of their error passes for the time shift that all share.
    """

    def __init__(self, world: World, drivers: Mapping[int, Driver]) -> None:
        self._world, self._due = world, world.scenario.duration / 2
        self._interval = max(world.scenario.period, self._due / _MOST_SAMPLES)
        self._boards = {
            who: driver.board
            for who, driver in drivers.items()
            if isinstance(driver, PortDriver) and isinstance(driver.board, StationBoard)
        }
        self._squares: list[float] = []

    @property
    def range_error(self) -> float | None:
        """The RMS over the second half."""
        return math.sqrt(np.mean(self._squares)) if self._squares else None

    def __call__(self, recorder: Recorder) -> None:
        answer, world = recorder.latest[recorder.last], self._world
        if is_user(answer.satellite) or answer.reason or answer.time < self._due:
            return
        held = self._boards[answer.satellite].onboard.held(to_seconds(joined(answer.t)))
        if len(ids := sorted(held.keys() - self._unsound(recorder))) < FEWEST_SATELLITES:
            return
        now = np.array([answer.time])
        said = [(*held[who].position, held[who].clock) for who in ids]
        true = [np.append(world.track(who, now), world.clock_offset(who, now)) for who in ids]
        self._squares += (range_errors(np.array(said), np.array(true)) ** 2).tolist()
        self._due = answer.time + self._interval

    def _unsound(self, recorder: Recorder) -> set[int]:
        """Those in full that do not serve, or whose fault cannot have shown yet."""
        scenario, now = self._world.scenario, recorder.story.flown
        answers = {who: recorder.standing(who) for who in self._boards}
        unsound = {who for who, each in answers.items() if not each or each.reason or each.excused}
        for fault in scenario.faults:
            since = fault.start - _PERIODS_AHEAD * scenario.period
            if since <= now <= fault.start + time_to_alert(scenario, fault):
                unsound.update(fault.who)
        return unsound
