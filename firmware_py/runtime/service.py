"""The onboard process: a station behind a port that may vanish, with its store, log and lights."""

import time
from collections import Counter
from dataclasses import dataclass, field

from firmware_py.runtime.heap import Heap
from firmware_py.runtime.leds import StatusLeds
from firmware_py.runtime.log import EventLog
from firmware_py.runtime.port import POLL_SECONDS, Port, PortError
from firmware_py.runtime.recording import Recorder
from firmware_py.runtime.station import Station
from firmware_py.runtime.store import Store
from firmware_py.runtime.watchdog import Watchdog
from protocol.errors import InputError
from protocol.readings import to_seconds
from protocol.wire.messages import Event


@dataclass
class Service:
    """With no `port` yet, it waits for the one called `port_name`."""

    station: Station
    port_name: str
    baud: int
    log: EventLog
    port: Port | None = None
    store: Store | None = None
    recorder: Recorder | None = None
    leds: StatusLeds = field(default_factory=StatusLeds)
    watchdog: Watchdog = field(default_factory=Watchdog)
    _heap: Heap = field(default_factory=Heap)
    _stopping: bool = False
    _awaited_for: str = ""
    _logged: Counter[str] = field(default_factory=Counter)

    def run(self) -> None:
        """Serves until `stop` is called. However it ends, its last word to users is a halt."""
        try:
            self.start()
            while not self._stopping:
                self.step()
        finally:
            self.shut_down()

    def stop(self) -> None:
        """Safe in a signal handler: the packet in hand is finished first."""
        self._stopping = True

    def await_port(self, error: InputError) -> None:
        """Says why the port cannot be opened, whenever the cause changes."""
        if error.cause != self._awaited_for:
            self._awaited_for = error.cause
            self.station.report("warning", "port-awaited", error.cause)

    def start(self) -> None:
        if self.store:
            self.store.resume()
        if self.recorder:
            self.recorder.begin()
        self.station.report("info", "started", f"on {self.port_name}")
        self._write_log()  # Whatever its first packets do to it, the log shows that it started.
        self.watchdog.notify("READY=1")
        self._send(self.station.greeting())

    def step(self) -> None:
        if not self.port:
            self._reopen()
        elif data := self._receive(self.port):
            self._serve(data)
        self.watchdog.beat()
        self.leds.show(self.station.state if self.port else None)
        self._write_log()

    def shut_down(self) -> None:
        self.watchdog.notify("STOPPING=1")
        self._send(self.station.farewell())
        self.station.report("info", "stopped")
        self._write_log()
        self.log.end_window()
        for part in (self.port, self.store, self.recorder, self.leds):
            if part:
                part.close()

    def _serve(self, data: bytes) -> None:
        if self.recorder:
            self.recorder.note(data)
        for decoded in self.station.decoder.feed_frames(data):
            if self.store:
                self.store.note(decoded)
            answer = self.station.answer(decoded)
            if self.store:
                self.store.secure_datum()
            self._send(answer)
            if self.store and self.store.due:
                self.store.checkpoint()
            self.watchdog.beat()
            if self._stopping:
                return
        self._heap.tend(to_seconds(self.station.clock))

    def _receive(self, port: Port) -> bytes:
        try:
            return port.read()
        except PortError as error:
            self._lose(port, error)
            return b""

    def _send(self, data: bytes) -> None:
        if not (data and self.port):
            return
        try:
            if not self.port.write(data):
                self.station.counters["stalled_writes"] += 1
        except PortError as error:
            self._lose(self.port, error)

    def _lose(self, port: Port, error: PortError) -> None:
        port.close()
        self.port = None
        self.station.decoder.finish()
        self.station.counters["port_losses"] += 1
        self.station.report("error", "port-lost", error.cause)

    def _reopen(self) -> None:
        time.sleep(POLL_SECONDS)
        try:
            self.port = Port(self.port_name, self.baud)
        except InputError as error:  # In flight, not even a file in the port's place is final.
            self.await_port(error)
            return
        self._awaited_for = ""
        self.station.report("info", "port-open", self.port_name)
        self._send(self.station.greeting())

    def _write_log(self) -> None:
        station = self.station
        while station.events:
            self.log.write(station.events.popleft())
        if station.counters.items() != self._logged.items():
            for name in station.counters - self._logged:
                detail = f"{station.counters[name]} so far"
                self.log.write(Event(station.clock, "warning", name.replace("_", "-"), detail))
            self._logged = station.counters.copy()
        self.log.tend()
