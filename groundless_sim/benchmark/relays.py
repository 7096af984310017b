"""Stands in for the other satellites, so that only the one being timed has to navigate."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace

from groundless_sim.rig.driver import Turn
from groundless_sim.rig.stand_in import StandIn
from groundless_sim.world.timeline import Delivery, Emission
from groundless_sim.world.world import World
from protocol.wire.codec import encode
from protocol.wire.messages import Arrival, Datum, Tick

_SIGNALS_UNDER_WAY = 64  # From one satellite.


class Relays:
    """Each repeats `datum`. The timed satellite has a stand-in too, so nobody waits for it."""

    def __init__(self, world: World, timed: int) -> None:
        self.datum: Datum | None = None
        self._world, self._timed = world, timed

    def periods(self) -> Iterator[tuple[float, bytes, int]]:
        """For each tick of the timed satellite: the time, its frames, and the links new to it."""
        stand_ins = {who: StandIn(config) for who, config in self._world.configs().items()}
        for stand_in in stand_ins.values():
            stand_in.power_on()
        turns = defaultdict[int, deque[Turn]](lambda: deque(maxlen=_SIGNALS_UNDER_WAY))
        frames, known = b"", 0
        for happening in self._world.timeline(with_users=False):
            match happening:
                case Emission(time, satellite, clock, partner, more_partners=more):
                    turns[satellite].appendleft(stand_ins[satellite].tick(clock, partner, more))
                    if satellite == self._timed:
                        links = stand_ins[satellite].links
                        yield time, frames + encode(Tick(clock, partner, more)), links - known
                        frames, known = b"", links
                case Delivery(_, sender, sent, receiver, received):
                    turn = next(each for each in turns[sender] if each.clock == sent)
                    stand_ins[receiver].hear(received, turn)
                    if receiver == self._timed and turn.signal:
                        signal = replace(turn.signal, datum=self.datum, operating=bool(self.datum))
                        frames += encode(Arrival(received, encode(signal)))
