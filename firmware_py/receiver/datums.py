"""The family tree of the datums heard, and how far any two of them may have slipped apart."""

from typing import NamedTuple

from protocol.wire.messages import Datum

_KEPT = 256

_Name = tuple[int, int, int]


class Slip(NamedTuple):
    """Limits on the time shift and the rotation between two datums' coordinates."""

    t: float
    theta: float

    def at_radius(self, r: float) -> float:
        """The most that it moves an event, in |Δx| + |Δt|."""
        return self.t + r * self.theta


class Datums:
    def __init__(self) -> None:
        self._known: dict[_Name, Datum | None] = {}
        self.dimensions = 2  # Of the latest.

    def add(self, datum: Datum) -> None:
        """An issuer that restarts may give one name to two datums. No chain may pass through it."""
        self.dimensions = 3 if datum.marks else 2
        if self._known.setdefault(_name(datum), datum) != datum:
            self._known[_name(datum)] = None
        if len(self._known) > _KEPT:
            del self._known[next(iter(self._known))]

    def slip(self, one: Datum, other: Datum) -> Slip | None:
        """Sums the slips up to their common ancestor. None if no known chain joins them."""
        ends = [_name(one), _name(other)]
        t = theta = 0.0
        while ends[0] != ends[1]:
            ends.sort()
            younger = self._known.get(ends[1])
            if younger is None or younger.parent is None:
                return None
            t, theta = t + younger.slip_t, theta + younger.slip_theta
            ends[1] = younger.frame, younger.serial - 1, younger.parent
        is_disputed = ends[0] in self._known and self._known[ends[0]] is None
        return None if is_disputed and one != other else Slip(t, theta)

    def slip_or_ties(self, one: Datum, other: Datum) -> Slip | None:
        """With no chain, two of the real Earth are still within the sum of their ties to it."""
        if (slip := self.slip(one, other)) or not (one.ties and other.ties):
            return slip
        return Slip(one.ties.time + other.ties.time, one.ties.angle + other.ties.angle)


def _name(datum: Datum) -> _Name:
    return datum.frame, datum.serial, datum.anchor
