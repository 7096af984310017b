"""What RINEX calls each satellite. Only GPS's and Galileo's numbers go with our ephemerides."""

from collections.abc import Mapping

from protocol.readings import Reading, to_reading
from protocol.wire.messages import Position

_NUMBERS = {"G": 32, "E": 36}
LABELS = [f"{system}{n:02d}" for system, most in _NUMBERS.items() for n in range(1, most + 1)]
# In periods. A tool takes the ephemeris that is nearest in time, which must not be the last user's.
_REST = 8


class Labels:
    """GPS and Galileo keep their names, and any other satellite takes one of theirs that is free.

    If there are too few to go round, none is `fixed`: each is lent while its holder is heard.
    """

    def __init__(self, names: Mapping[int, str]) -> None:
        self.names, self.are_lent = names, len(names) > len(LABELS)
        free = (label for label in LABELS if label not in names.values())
        self.fixed = {
            who: name if name in LABELS else next(free)
            for who, name in names.items()
            if not self.are_lent
        }
        self._loans: dict[str, tuple[int, Reading]] = {}  # The holder, and when it ends.

    @property
    def systems(self) -> list[str]:
        return sorted({label[0] for label in self.fixed.values() or LABELS})

    def of(self, position: Position) -> str | None:
        """Give it each position in the order heard. None if all are taken."""
        who = position.sender
        if not self.are_lent or who not in self.names:
            return self.fixed.get(who)
        held = [label for label, (holder, _) in self._loans.items() if holder == who]
        wishes = [self.names[who]] * (self.names[who] in LABELS) + LABELS
        free = (e for e in wishes if e not in self._loans or self._loans[e][1] < position.t)
        if label := held[0] if held else next(free, None):
            self._loans[label] = who, position.t + to_reading(_REST * position.period)
        return label
