"""The satellite as its port sees it: bytes in, bytes out. It has no I/O and no wall clock."""

from collections import Counter, deque
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from firmware_py.onboard.core import Onboard
from firmware_py.runtime.images import longest_image_delay
from firmware_py.runtime.refusals import NEEDS_KEY, Refusals
from firmware_py.runtime.ticks import TickGate, Timeliness
from protocol.files.config import Config
from protocol.readings import Reading, to_reading, to_seconds, to_text
from protocol.wire.codec import Decoded, Decoder, encode, is_sealed
from protocol.wire.messages import (
    Arrival,
    Broadcast,
    Burn,
    Datum,
    EarthRotation,
    Event,
    Halt,
    Probe,
    Signal,
    Telemetry,
    Tick,
)
from protocol.wire.seal import REPLAYED, Sealer
from protocol.wire.signature import Signer

_EVENTS_KEPT = 256
# The log gives a lasting halt's cause after this many ticks, and then at the second interval.
_TICKS_BEFORE_REMINDER = 10
_TICKS_BETWEEN_REMINDERS = 60


class Station:
    """Deframes and authenticates what comes in, hands it to the core, and frames the replies."""

    def __init__(
        self, config: Config, key: bytes | None = None, signing_key: bytes | None = None
    ) -> None:
        self.config = config
        self.counters: Counter[str] = Counter()
        self.decoder = Decoder(self.counters)
        self.events: deque[Event] = deque(maxlen=_EVENTS_KEPT)  # For the log to take.
        self.sealer = Sealer(key, {}, longest_image_delay(config)) if key else None
        self.signer = Signer(signing_key) if signing_key else None
        self.state = "acquiring"
        self.datum: Datum | None = None  # The last that it sent.
        self.fresh_starts = 0  # How often it has forgotten its fit.
        self._onboard = Onboard(config)
        self._rotation = b""  # The last update, which outlives any fit.
        self._burns: list[Burn] = []  # And so do these.
        self._refusals, self._key_advice = Refusals(), ""
        self._halted_ticks = 0
        self._gate = TickGate(to_reading(config.links.period or 0))
        self._last_reply = b""
        self._last_arrival: Reading | None = None
        self._unsent_events: deque[Event] = deque(maxlen=_EVENTS_KEPT)

    @property
    def clock(self) -> Reading:
        """The last tick believed."""
        return self._gate.last or 0

    @property
    def period(self) -> float:
        """As configured, or else the last between two ticks."""
        return to_seconds(self._gate.period or self._gate.interval)

    @property
    def onboard(self) -> Onboard:
        return self._onboard

    @property
    def is_busy(self) -> bool:
        return self._onboard.is_busy

    def feed(self, data: bytes) -> bytes:
        return b"".join(map(self.answer, self.decoder.feed_frames(data)))

    def answer(self, decoded: Decoded) -> bytes:
        match decoded.message:
            case Arrival() as arrival:
                self._hear(arrival)
            case Tick() as tick:
                return self._tick(tick)
            case Probe(pattern, answered=False):
                return encode(Probe(pattern, answered=True))
            case EarthRotation() as update:
                self._take_rotation(update)
            case Burn() as burn:
                self._take_burn(burn)
            case _:
                self.counters["unexpected_frames"] += 1
        return b""

    def greeting(self) -> bytes:
        """Says that the satellite listens."""
        return self._bare_telemetry(self.clock)

    def farewell(self) -> bytes:
        return self._broadcast_frame(Halt(self.config.id, self.clock, "shutdown"))

    def memo(self) -> bytes:
        """For the journal: a signal that is never sent, with the datum and the seal's counter."""
        return self._signal_frame(Signal(self.config.id, self.clock, datum=self.datum))

    def report(self, severity: str, name: str, detail: str = "") -> None:
        """An event of the runtime, for the next telemetry and for the log."""
        event = Event(self.clock, severity, name, detail)
        self._unsent_events.append(event)
        self.events.append(event)

    def relive(self, frames: list[Decoded]) -> None:
        """Takes in a journal's frames again. They were answered and counted the first time."""
        events, unsent = self.events.copy(), self._unsent_events.copy()
        counted = self.counters.copy()
        failure = None
        try:
            for decoded in frames:
                if isinstance(decoded.message, Signal):
                    self.mark_as_heard([decoded])
                    if decoded.message.datum:
                        self._onboard.recall(decoded.message.datum)
                else:
                    self.answer(decoded)
        except Exception as error:  # What crashed the last process must not crash them all.
            failure = error
        self.events, self._unsent_events = events, unsent
        self.counters &= counted
        self._key_advice = ""  # So that the new log has it too.
        if failure:
            self._forget_fit("error", "journal-failed", repr(failure))
            self._gate = TickGate(self._gate.period)  # Its last tick may never have been answered.
            self.mark_as_heard(frames)

    def mark_as_heard(self, frames: list[Decoded]) -> None:
        """Takes from a journal only which signals must never be admitted again."""
        payloads = (each.message.payload for each in frames if isinstance(each.message, Arrival))
        for signal, content in [*frames, *Decoder().feed_frames(b"".join(payloads))]:
            if self.sealer and isinstance(signal, Signal):
                self.sealer.admit(signal.sender, content)
                self.sealer.awaited.pop(signal.sender, None)

    def snapshot(self, *, is_borrowed: bool = False) -> dict[str, Any]:
        return {
            "id": self.config.id,
            "marks": self.sealer.marks if self.sealer else {},
            "awaited": self.sealer.awaited if self.sealer else {},
            "signed": self.signer.counter if self.signer else 0,
            "rotation": self._rotation,
            "burns": b"".join(map(encode, self._burns)),
            "gate": asdict(self._gate),
            "last_reply": self._last_reply,
            "onboard": self._onboard.snapshot(is_borrowed=is_borrowed),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Raises ValueError if it does not suit. The marks against replay are kept even then."""
        try:
            if self.sealer:
                self.sealer.marks = {int(id): int(mark) for id, mark in snapshot["marks"].items()}
                self.sealer.awaited = {
                    int(id): {int(counter): int(first) for counter, first in firsts.items()}
                    for id, firsts in snapshot.get("awaited", {}).items()
                }
            if self.signer:
                self.signer.counter = int(snapshot.get("signed", 0))
            if snapshot["id"] != self.config.id:
                raise ValueError(f"it belongs to satellite {snapshot['id']}")
            self._rotation = bytes(snapshot.get("rotation", b""))
            burns = Decoder().feed(bytes(snapshot.get("burns", b"")))
            self._burns = [each for each in burns if isinstance(each, Burn)]
            self._recall_commands()
            gate = replace(TickGate(**snapshot["gate"]), period=self._gate.period)
            last_reply = bytes(snapshot["last_reply"])
            self._onboard = Onboard.restore(self.config, snapshot["onboard"])
            self._recall_commands()
        except ValueError:
            raise
        except Exception as error:  # No stored state may keep a satellite from starting.
            raise ValueError(f"its contents are not understood: {error!r}") from error
        self._gate, self._last_reply = gate, last_reply
        self._refusals = Refusals()

    def _hear(self, arrival: Arrival) -> None:
        for decoded in self.decoder.unwrap(arrival.payload):
            signal = decoded.message
            if not isinstance(signal, Signal):
                self.counters["unexpected_frames"] += 1
            elif refusal := self._authenticate(signal.sender, decoded.content, arrival.clock):
                self.counters[refusal] += 1
                if refusal == REPLAYED:
                    self._gate.note_replay(arrival.clock)
            elif not self._gate.is_present(arrival.clock):
                self.counters["untimely_arrivals"] += 1
            else:
                self._count_disorder(arrival.clock)
                self._onboard.hear(arrival.clock, signal)

    def _authenticate(self, sender: int, content: bytes, arrived: Reading) -> str | None:
        """None if the signal may be used. Else the counter for why not."""
        if not self.sealer:
            self._refusals.note(sender, NEEDS_KEY if is_sealed(content) else None)
            return None
        refusal = self.sealer.admit(sender, content, arrived)
        self._refusals.note(sender, refusal)
        return refusal

    def _take_rotation(self, update: EarthRotation) -> None:
        if self._onboard.take_rotation(update):
            self._rotation = encode(update)
            self.report("info", "rotation-updated")
        else:
            cause = "it is older than the configuration, or the body is not the real Earth"
            self.report("warning", "rotation-refused", cause)

    def _take_burn(self, burn: Burn) -> None:
        try:
            self._onboard.announce(burn)
        except ValueError as error:
            self.report("warning", "burn-refused", str(error))
            return
        if burn not in self._burns:
            self._burns.append(burn)
            span = f"from {to_text(burn.start)} to {to_text(burn.end)}"
            self.report("info", "burn-announced", span)

    def _recall_commands(self) -> None:
        for burn in self._burns:
            with suppress(ValueError):  # It is over.
                self._onboard.announce(burn)
        for update in Decoder().feed(self._rotation):
            if isinstance(update, EarthRotation):
                self._onboard.take_rotation(update)

    def _count_disorder(self, clock: Reading) -> None:
        if self._last_arrival is not None and clock < self._last_arrival:
            self.counters["reordered_frames"] += 1
        self._last_arrival = clock

    def _tick(self, tick: Tick) -> bytes:
        clock = tick.clock
        leap = to_seconds(clock - self.clock)
        verdict = self._gate.judge(clock)
        if verdict is not Timeliness.EXPECTED:
            self.counters[f"{verdict.value}_ticks"] += 1
        if verdict in (Timeliness.EARLY, Timeliness.LATE):
            # No signal leaves, since a false stamp would spoil the others' fits.
            detail = f"the clock leapt by {leap:+g} s: the next ticks will show if it stays there"
            halt = Halt(self.config.id, clock, "clock-jump", detail=detail)
            self._remind(halt)
            return self._broadcast_frame(halt) + self._bare_telemetry(clock)
        if verdict is Timeliness.RESET:
            self._forget_fit("error", "clock-reset", f"it went back {-leap:g} s")
        elif verdict is Timeliness.LEAPT and leap > self.config.fit.lookback:
            self._forget_fit("warning", "stale-state", f"it is {leap:g} s old")
        if verdict is not Timeliness.REPEATED:
            self._last_reply = self._turn(tick)
        return self._last_reply

    def _forget_fit(self, severity: str, event: str, cause: str) -> None:
        self.report(severity, event, f"{cause}: starting afresh")
        self._onboard, self.state = Onboard(self.config), "acquiring"
        self._recall_commands()
        self.datum = None
        self.fresh_starts += 1

    def _turn(self, tick: Tick) -> bytes:
        clock = tick.clock
        signal, broadcast = self._onboard.tick(clock, tick.partner, tick.more_partners)
        self.datum = signal.datum or self.datum
        self._burns = [burn for burn in self._burns if burn.end >= clock]
        broadcast = self._with_key_advice(broadcast)
        self._remind(broadcast)
        frames = self._signal_frame(signal) + self._broadcast_frame(broadcast)
        return frames + self._telemetry(clock)

    def _with_key_advice(self, broadcast: Broadcast) -> Broadcast:
        """The core never sees a refused signal, so it cannot know why it lacks links."""
        advice = self._refusals.at_tick()
        if advice and advice != self._key_advice:
            self.report("warning", "signals-refused", advice)
        self._key_advice = advice
        if advice and isinstance(broadcast, Halt) and broadcast.reason != "inconsistent":
            return replace(broadcast, detail="; ".join(filter(None, (advice, broadcast.detail))))
        return broadcast

    def _remind(self, broadcast: Broadcast) -> None:
        """Whoever opens the log of a satellite that stays out of service finds the cause."""
        if not isinstance(broadcast, Halt):
            self._halted_ticks = 0
            return
        self._halted_ticks += 1
        if self._halted_ticks % _TICKS_BETWEEN_REMINDERS == _TICKS_BEFORE_REMINDER:
            detail = f"{broadcast.reason} for {self._halted_ticks} ticks: {broadcast.detail}"
            self.events.append(Event(self.clock, "warning", "out-of-service", detail.rstrip(": ")))

    def _signal_frame(self, signal: Signal) -> bytes:
        return self.sealer.seal(signal) if self.sealer else encode(signal)

    def _broadcast_frame(self, broadcast: Broadcast) -> bytes:
        packet = self.signer.sign if self.signer else encode
        try:
            return packet(broadcast)
        except ValueError as error:  # Such as a bound too large to write.
            self.counters["unsendable_positions"] += 1
            return packet(Halt(self.config.id, broadcast.clock, "alert-limit", detail=str(error)))

    def _telemetry(self, clock: Reading) -> bytes:
        health = self._onboard.telemetry(clock)
        self.state = health.state
        self.events.extend(health.events)
        if self.counters or self._unsent_events:
            events = (*self._unsent_events, *health.events)
            health = replace(health, counters={**self.counters, **health.counters}, events=events)
            self._unsent_events.clear()
        try:
            return encode(health)
        except ValueError:  # A fit that has diverged has no χ² to send.
            return encode(replace(health, chi2=None, residuals={}, hypotheses=()))

    def _bare_telemetry(self, clock: Reading) -> bytes:
        return encode(Telemetry(self.config.id, clock, self.state, None, 0, self.counters))
