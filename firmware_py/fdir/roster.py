"""Which satellites the fit trusts, and since when and why each of the others is out."""

from collections.abc import Iterable

from firmware_py.fdir.outage import Outage
from firmware_py.fdir.states import SATELLITE, SatelliteState, Trigger, after
from firmware_py.stored import Stored

_AT_FAULT = SatelliteState.LEFT_OUT, SatelliteState.SUSPECT


class Roster(Stored):
    """`outages` are of those that are heard and not trusted.

    `relapses` has when each came back from a fault, and how often in a row it had relapsed by then.
    """

    states: dict[int, SatelliteState]
    outages: dict[int, Outage]
    relapses: dict[int, tuple[float, int]]

    def __init__(self) -> None:
        self.states, self.outages, self.relapses = {}, {}, {}

    def state(self, satellite: int) -> SatelliteState:
        return self.states.get(satellite, SatelliteState.UNHEARD)

    def outage_of(self, satellite: int, since: float) -> Outage | None:
        """None if the one that began then has ended meanwhile, as when it announces a burn."""
        outage = self.outages.get(satellite)
        return outage if outage and outage.since == since else None

    @property
    def suspect(self) -> int | None:
        """The last to have been named."""
        named = (e for e in reversed(self.outages) if self.states[e] is SatelliteState.SUSPECT)
        return next(named, None)

    @property
    def at_fault(self) -> int:
        return sum(state in _AT_FAULT for state in self.states.values())

    def note(self, satellite: int, event: Trigger, now: float, detail: str = "") -> None:
        """An event that changes its state begins an outage, or ends one."""
        old = self.state(satellite)
        new = self.states[satellite] = after(SATELLITE, old, event)
        if new is old and event is not Trigger.BURN:
            return
        ended = self.outages.pop(satellite, None)
        if ended and old in _AT_FAULT:
            self.relapses[satellite] = now, ended.relapses
        if new not in (SatelliteState.UNHEARD, SatelliteState.TRUSTED):
            self.outages[satellite] = Outage(
                now, detail, is_fault=new is not SatelliteState.JOINING
            )
        if new in _AT_FAULT and satellite in self.relapses:
            self.outages[satellite].relapses = self.relapses[satellite][1] + 1

    def trust(self, flying: Iterable[int], now: float) -> None:
        """Those that it trusted, and that a new fit no longer has, have fallen silent."""
        trusted = {each for each, state in self.states.items() if state is SatelliteState.TRUSTED}
        for satellite in trusted ^ set(flying):
            self.note(satellite, Trigger.SILENT if satellite in trusted else Trigger.ADMITTED, now)

    def forget_before(self, time: float) -> None:
        self.relapses = {each: last for each, last in self.relapses.items() if last[0] > time}
