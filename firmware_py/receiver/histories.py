"""The histories of the satellites that a user hears. Of a large constellation, most have set."""

import math

from firmware_py.receiver.tracks import History
from protocol.readings import Reading, to_seconds
from protocol.wire.messages import MAX_FITTED, Broadcast, Position

# A history is of no more use after so many periods of silence, and so many times the light time of
# its satellite's radius, which is far longer than a second image takes.
_PERIODS, _RADII = 16, 100


class Histories(dict[int, History]):
    """By sender. Those of a small constellation all stay, so that a refusal can tell of them."""

    def __init__(self) -> None:
        super().__init__()
        self._heard_at: dict[int, Reading] = {}
        self._patience = 0.0

    def of_sender(self, clock: Reading, broadcast: Broadcast) -> History:
        """Call with each broadcast as it arrives."""
        self._heard_at[sender := broadcast.sender] = clock
        if isinstance(p := broadcast, Position):
            self._patience = _PERIODS * p.period + _RADII * math.hypot(p.x, p.y, p.z) / p.c
        if sender not in self:
            self[sender] = History(sender)
            if len(self) > MAX_FITTED:
                self._forget_the_silent(clock)
        return self[sender]

    def _forget_the_silent(self, clock: Reading) -> None:
        for sender, heard_at in list(self._heard_at.items()):
            if 0 < self._patience < to_seconds(clock - heard_at):
                del self[sender], self._heard_at[sender]
