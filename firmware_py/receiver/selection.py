"""Which satellites can be used together, and in which datum's coordinates."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from firmware_py.receiver.datums import Datums, Slip
from firmware_py.receiver.results import NoFixError
from firmware_py.receiver.tracks import Run, dimensions_of, frame_of
from protocol.errors import some_of
from protocol.wire.messages import Datum, Position

# More would hardly tighten a worst case, and an exclusion costs the fourth power of their number.
MAX_IN_A_FIX = 64
_MOST_TOLD = 12
# When satellites are lacking for several reasons, the first of these is the one given.
_GRAVEST_FIRST = ("halt", "stale", "acquiring")

_SlipBetween = Callable[[Datum, Datum], Slip | None]


class Selection(NamedTuple):
    """`slips` leads from each datum in the windows to `datum`."""

    windows: list[Run]
    datum: Datum
    slips: dict[Datum, Slip]

    @property
    def positions(self) -> list[Position]:
        return [window.middle for window in self.windows]

    @property
    def reference(self) -> Position:
        """The one from which times count. It is the median, so no one liar can put it far off."""
        return sorted(self.positions, key=lambda position: position.t)[len(self.windows) // 2]

    @property
    def spare(self) -> int:
        """How many satellites there are beyond the coordinates of an event."""
        return len(self.windows) - _fewest(self.positions) if self.windows else -1


def select(satellites: Iterable[int], window_of: Callable[[int], Run], datums: Datums) -> Selection:
    """The largest group of satellites whose windows share their coordinates."""
    windows, lacks = [], []
    for satellite in satellites:
        try:
            windows.append(window_of(satellite))
        except NoFixError as lack:
            lacks.append(lack)
    fewest = _fewest([window.middle for window in windows]) if windows else datums.dimensions + 1
    if len(windows) < fewest:
        raise _too_few(len(windows), fewest, lacks)
    largest = _largest(windows, datums.slip)
    # Ties are far looser than slips, so they serve only where no satellite could be checked.
    if largest.spare < 1 and all(window.middle.earth for window in windows):
        largest = _largest(windows, datums.slip_or_ties)
    if largest.spare < 0:
        detail = f"no {fewest} satellites name datums that are known to agree"
        raise NoFixError("mixed-frames", detail)
    return _thinned(largest)


def _largest(windows: list[Run], slip_between: _SlipBetween) -> Selection:
    commonest = Counter(window.middle.datum for window in windows).most_common()
    groups = (_joined_to(datum, windows, slip_between) for datum, _ in commonest)
    return max(groups, key=lambda group: group.spare)


def _thinned(chosen: Selection) -> Selection:
    """Ids run plane by plane, so an even choice among them keeps the shape of the sky."""
    if (count := len(chosen.windows)) <= MAX_IN_A_FIX:
        return chosen
    by_id = sorted(chosen.windows, key=lambda window: window.middle.sender)
    return chosen._replace(windows=[by_id[k * count // MAX_IN_A_FIX] for k in range(MAX_IN_A_FIX)])


def _fewest(positions: list[Position]) -> int:
    return min(map(dimensions_of, positions)) + 1


def _joined_to(datum: Datum, windows: list[Run], slip_between: _SlipBetween) -> Selection:
    named = [{heard.position.datum for heard in window.heard} for window in windows]
    slips = {other: slip for other in set().union(*named) if (slip := slip_between(datum, other))}
    frames = Counter(frame_of(window.middle) for window in windows if window.middle.datum == datum)
    ((frame, _),) = frames.most_common(1)
    joined = [
        window
        for window, its_datums in zip(windows, named, strict=True)
        if frame_of(window.middle) == frame and its_datums <= slips.keys()
    ]
    return Selection(joined, datum, slips)


def _too_few(usable: int, fewest: int, lacks: list[NoFixError]) -> NoFixError:
    if usable + len(lacks) < fewest and not any(lack.reason == "halt" for lack in lacks):
        heard = usable + len(lacks)
        return NoFixError("too-few-satellites", f"{heard} heard, and {fewest} are needed")
    lacks.sort(key=lambda lack: _GRAVEST_FIRST.index(lack.reason))
    return NoFixError(lacks[0].reason, some_of((lack.detail for lack in lacks), _MOST_TOLD, "; "))
