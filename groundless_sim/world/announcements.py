"""What a satellite's operator tells it of its own burns."""

import numpy as np

from groundless_sim.formats.scenario import Scenario
from groundless_sim.world.worldline import Worldline
from protocol.readings import Reading, to_reading
from protocol.wire.messages import Burn

NOTICE_PERIODS = 40
# Of a period: no thruster fires exactly on time.
_MARGIN = 0.01


def announcements(scenario: Scenario, satellite: int, line: Worldline, time: float) -> list[Burn]:
    """Each is repeated until it is over, so that a lost packet or a new start does no harm."""
    margin = to_reading(_MARGIN * scenario.period)
    return [
        Burn(
            satellite,
            (start := _reading_at(line, fault.start)) - margin,
            max(start, _reading_at(line, min(fault.end, scenario.duration))) + margin,
        )
        for fault in scenario.faults
        if fault.announced and fault.satellite == satellite and fault.start < scenario.duration
        if fault.start - NOTICE_PERIODS * scenario.period <= time <= fault.end
    ]


def _reading_at(line: Worldline, time: float) -> Reading:
    return line.epoch + to_reading(time - float(line.at(np.array([time])).lag[0]))
