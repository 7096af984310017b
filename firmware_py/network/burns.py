"""Burns that have been announced: the satellite's own, and those of which the others tell it.

Everybody leaves a burning satellite out before its links can miss, so nothing raises an alarm.
"""

import math
from dataclasses import dataclass

from firmware_py.estimation.rules import Rules
from firmware_py.stored import Stored
from protocol.readings import Reading, to_reading, to_seconds
from protocol.wire.messages import MAX_BURNS, Burn, Link

_MOST_EACH = 8
# Signals tell of a burn from this many periods before it, which is ample for gossip.
_NOTICE_PERIODS = 32
# In lookbacks. Past these, a burn was most likely timed by the wrong clock.
_LONGEST, _FURTHEST = 6, 100


@dataclass
class _Progress:
    """The uptimes at which a burn was last heard of, and at which links first showed its phases."""

    told: float
    began: float = math.inf
    ended: float = math.inf


class Burns(Stored):
    _known: dict[Burn, _Progress]
    _showing: set[Burn]

    def __init__(self, own: int) -> None:
        self._own, self._known, self._showing = own, {}, set()

    def announce(self, burn: Burn, clock: Reading | None, rules: Rules, now: float) -> None:
        """One of its own. Raises ValueError, with the reason, if it cannot be meant."""
        if burn.satellite != self._own:
            raise ValueError(f"it is for satellite {burn.satellite}")
        if burn.end < burn.start:
            raise ValueError("it ends before it starts")
        if burn.end - burn.start > to_reading(longest := _LONGEST * rules.lookback):
            raise ValueError(f"it lasts over {rules.in_units(longest, 's')}")
        if clock is not None and burn.end < clock:
            ago = rules.in_units(to_seconds(clock - burn.end), "s")
            raise ValueError(f"it ended {ago} ago by this satellite's clock")
        furthest = _FURTHEST * rules.lookback
        if clock is not None and burn.start - clock > to_reading(furthest):
            ahead = rules.in_units(furthest, "s")
            raise ValueError(f"it is over {ahead} ahead of this satellite's clock")
        if burn not in self._known and len(self._of(self._own)) >= _MOST_EACH:
            if not (over := [b for b in self._of(self._own) if self._known[b].ended <= now]):
                raise ValueError(f"{_MOST_EACH} burns are waiting already")
            self._forget(over[0])
        self._known.setdefault(burn, _Progress(now))

    def hear(self, burn: Burn, now: float) -> None:
        """One that a signal tells of. Nothing heard may push out a burn of its own."""
        if burn not in self._known and len(others := self._of(burn.satellite)) >= _MOST_EACH:
            if burn.satellite == self._own:
                return
            self._forget(others[0])
        self._known.setdefault(burn, _Progress(now))

    def knows(self, burn: Burn) -> bool:
        return burn in self._known

    def is_due(self, reading: Reading) -> bool:
        """Whether a burn of its own starts by then, and no link has yet come from after it."""
        return any(
            burn.start <= reading and self._known[burn].ended == math.inf
            for burn in self._of(self._own)
        )

    def sift(self, heard: list[tuple[Link, float, bool]]) -> list[tuple[Link, float, bool]]:
        """Without the links of a satellite that has begun a burn, up to the end of that burn."""
        for burn, progress in self._known.items():
            readings = [_reading_of(burn.satellite, link) for link, _, _ in heard]
            for reading, (_, now, _) in zip(readings, heard, strict=True):
                if reading is None or reading < burn.start:
                    continue
                if reading <= burn.end or progress.began == math.inf:
                    self._showing.add(burn)
                progress.began = min(progress.began, now)
                if reading > burn.end:
                    progress.ended = min(progress.ended, now)
            if progress.began < math.inf:
                heard = [
                    each
                    for each, reading in zip(heard, readings, strict=True)
                    if reading is None or reading > burn.end
                ]
        return heard

    def under_way(self) -> list[tuple[int, float]]:
        """Each satellite whose burn showed in the links last sifted, and since what uptime."""
        showing, self._showing = self._showing, set()
        return sorted((burn.satellite, self._known[burn].began) for burn in showing)

    def to_tell(self, clock: Reading, now: float, rules: Rules) -> tuple[Burn, ...]:
        """Those that the next signal carries. It forgets those that are long over."""
        notice, told = _NOTICE_PERIODS * rules.period, []
        for burn, progress in list(self._known.items()):
            lasts = to_seconds(burn.end - burn.start)
            if burn.satellite == self._own:
                is_near = burn.start <= clock + to_reading(notice)
            else:
                is_near = now <= progress.told + notice + lasts
            # A clock that is set back in mid-burn never reads the end.
            ended = min(progress.ended, progress.began + lasts + notice)
            if is_near and now <= ended + rules.period + rules.relay_latency:
                told.append(burn)
            elif now > ended + lasts + notice:
                self._forget(burn)
        return tuple(told[:MAX_BURNS])

    def _of(self, satellite: int) -> list[Burn]:
        return [burn for burn in self._known if burn.satellite == satellite]

    def _forget(self, burn: Burn) -> None:
        del self._known[burn]
        self._showing.discard(burn)


def _reading_of(satellite: int, link: Link) -> Reading | None:
    if link.sender == satellite:
        return link.sent
    return link.received if link.receiver == satellite else None
