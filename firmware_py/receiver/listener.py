"""A receiver at the end of a cable: bytes in, and fixes or refusals out."""

from collections import Counter
from collections.abc import Iterator, Mapping

from firmware_py.receiver.core import Receiver
from firmware_py.receiver.results import Fix, Refusal
from protocol.wire.codec import Decoded, Decoder
from protocol.wire.messages import Arrival, Broadcast, Halt, Message, Position, Sample, Tick
from protocol.wire.signature import Verifier

_REFUSALS = {
    "unsigned_broadcasts": "it is not signed, so its satellite may lack a --signing-key",
    "keyless_broadcasts": "the key file has no line for its satellite",
    "forged_broadcasts": "it was altered, or the keys are another constellation's",
    "replayed_broadcasts": "it is no newer than one that was heard before",
}


class Listener:
    """Reads a user's stream, in pieces of any size, into `receiver`.

    Given `keys`, each satellite's public key, it refuses any broadcast that is unsigned, altered
    or replayed. `counters` holds how many of each, and whatever else was skipped.
    `names` holds what each satellite's latest position calls it.
    """

    def __init__(self, receiver: Receiver, keys: Mapping[int, bytes] | None = None) -> None:
        self.counters: Counter[str] = Counter()
        self.names: dict[int, str | None] = {}
        self._has_stamps = self._has_admitted = False
        self._warned_of: set[str] = set()
        self._receiver, self._decoder = receiver, Decoder(self.counters)
        self._verifier = None if keys is None else Verifier(keys)

    def feed(self, data: bytes) -> list[Fix | Refusal]:
        messages = self._decoder.feed(data)
        return [result for message in messages for result in self._answers(message) if result]

    def broadcasts(self, data: bytes) -> Iterator[Broadcast]:
        """In place of `feed`: every broadcast that is admitted, with a radio's stamp or without."""
        for packet in self._decoder.feed_frames(data):
            stamped = isinstance(packet.message, Arrival) and packet.message
            yield from self._admitted(
                self._decoder.unwrap(stamped.payload) if stamped else [packet]
            )

    def finish(self) -> str:
        """Call when the stream ends. Gives what was skipped, in words."""
        self._decoder.finish()
        return self._decoder.summary()

    def why_useless(self) -> str | None:
        """None once a broadcast has reached the receiver."""
        if not self._has_stamps:
            return (
                "holds no broadcast that a user's radio stamped: give a flight's broadcasts.bin,"
                " or its archive.bin with --rinex"
            )
        refused = sum(self.counters[kind] for kind in _REFUSALS)
        return None if self._has_admitted else f"the keys refused all {refused} broadcasts"

    def warnings(self) -> list[str]:
        """Why the keys have refused broadcasts, for each reason that is new since the last call."""
        new = [kind for kind in _REFUSALS if self.counters[kind] and kind not in self._warned_of]
        self._warned_of.update(new)
        return [f"a broadcast was refused: {_REFUSALS[kind]}" for kind in new]

    def _answers(self, message: Message) -> Iterator[Fix | Refusal | None]:
        match message:
            case Arrival(clock, payload):
                for broadcast in self._admitted(self._decoder.unwrap(payload)):
                    yield self._receiver.hear(clock, broadcast)
            case Sample():
                yield self._receiver.sample(message)
            case Tick(clock):
                yield self._receiver.tick(clock)
            case Position() | Halt():
                self.counters["unstamped_frames"] += 1

    def _admitted(self, packets: list[Decoded]) -> Iterator[Broadcast]:
        for broadcast, content in packets:
            if isinstance(broadcast, Position | Halt) and self._admits(broadcast, content):
                if isinstance(broadcast, Position):
                    self.names[broadcast.sender] = broadcast.name
                yield broadcast

    def _admits(self, broadcast: Position | Halt, content: bytes) -> bool:
        self._has_stamps = True
        if why_not := self._verifier and self._verifier.admit(broadcast.sender, content):
            self.counters[why_not] += 1
        else:
            self._has_admitted = True
        return not why_not
