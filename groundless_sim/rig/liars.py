"""Alters the signals of a satellite that lies. Its core, and its broadcasts, stay honest."""

import random
from dataclasses import replace

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_faults import LIES, Fault
from groundless_sim.rig.driver import Turn
from protocol.readings import to_reading
from protocol.wire.codec import Decoder, encode
from protocol.wire.messages import MAX_LINKS, Datum, Link, Signal, Ties
from protocol.wire.seal import Sealer

_LAST_SERIAL = 2**64 - 1
# An invented link is a true one, this share of a period later.
_INVENTED_AFTER = 0.125


class Liars:
    """A liar holds the constellation's `key`, so it seals its lies as well as any signal."""

    def __init__(self, scenario: Scenario, seed: int, key: bytes | None) -> None:
        self._faults = [fault for fault in scenario.faults if fault.kind in LIES]
        self._period, self._seed, self._key = scenario.period, seed, key

    def as_heard(self, turn: Turn, time: float) -> Turn:
        if not (signal := turn.signal):
            return turn
        for fault in self._faults:
            if fault.satellite == signal.sender and fault.start <= time < fault.end:
                signal = self._falsified(signal, fault)
        if signal is turn.signal:
            return turn
        frame = turn.signal_frame and self._packet(signal, turn.signal_frame)
        return replace(turn, signal=signal, signal_frame=frame)

    def _falsified(self, signal: Signal, fault: Fault) -> Signal:
        if fault.kind == "false_datum":
            datum = signal.datum and _false_datum(signal.datum, signal.sender, fault)
            return replace(signal, datum=datum, operating=True)
        rumours = (replace(each, links=self._altered(each.links, fault)) for each in signal.rumours)
        return replace(signal, links=self._altered(signal.links, fault), rumours=tuple(rumours))

    def _altered(self, true: tuple[Link, ...], fault: Fault) -> tuple[Link, ...]:
        links, later = [], to_reading(_INVENTED_AFTER * self._period)
        for link in true:
            false = link._replace(received=link.received + to_reading(fault.size))
            if not self._picks(link, fault):
                links.append(link)
            elif fault.kind == "false_links":
                links.append(false)
            else:
                invented = false._replace(sent=false.sent + later, received=false.received + later)
                links += [link, invented]
        return tuple(links[:MAX_LINKS])

    def _picks(self, link: Link, fault: Fault) -> bool:
        """The same links whoever listens, so that its lies agree with each other."""
        is_relayed = link.receiver != fault.satellite
        return is_relayed and random.Random(f"{self._seed} {link}").random() < fault.probability

    def _packet(self, signal: Signal, honest: bytes) -> bytes:
        if not self._key:
            return encode(signal)
        sealer = Sealer(self._key, {})
        sealer.admit(signal.sender, Decoder().feed_frames(honest)[0].content)
        sealer.marks[signal.sender] = sealer.marks.get(signal.sender, 1) - 1
        return sealer.seal(signal)


def _false_datum(true: Datum, liar: int, fault: Fault) -> Datum:
    """It claims to follow the true one with no slip and perfect ties, but its time is off."""
    shift = to_reading(fault.size)
    datum = replace(
        true,
        serial=min(true.serial + 1, _LAST_SERIAL),
        anchor=liar if true.marks else true.anchor,
        parent=true.anchor,
        t=true.t + shift,
        marks=tuple(mark._replace(t=mark.t + shift) for mark in true.marks),
        slip_t=0.0,
        slip_theta=0.0,
        ties=true.ties and Ties(0.0, 0.0),
    )
    match fault.form:
        case "serial":
            return replace(datum, serial=_LAST_SERIAL)
        case "frame":
            return replace(datum, frame=true.frame ^ 1)
        case "marks":
            marks = tuple(mark._replace(x=1.0, y=0.0, z=0.0) for mark in datum.marks)
            return replace(datum, marks=marks, theta=0.0)
    return datum
