"""What happened on board: counters that only grow, and events that wait for telemetry."""

from collections import Counter, deque

from protocol.readings import Reading
from protocol.wire.messages import Event

_MAX_WAITING = 16


class Journal:
    def __init__(self) -> None:
        self.clock: Reading = 0
        self.counters: Counter[str] = Counter()
        self._events: deque[Event] = deque(maxlen=_MAX_WAITING)

    def count(self, name: str, times: int = 1) -> None:
        if times:
            self.counters[name] += times

    def note(self, severity: str, name: str, detail: str = "") -> None:
        self._events.append(Event(self.clock, severity, name, detail))

    def drain(self) -> tuple[Event, ...]:
        events = tuple(self._events)
        self._events.clear()
        return events
