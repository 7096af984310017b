"""All that happens in a flight, in order of coordinate time."""

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_contacts import ALL
from groundless_sim.formats.scenario_faults import ABSENCES
from groundless_sim.world.bodies import change_times, metric_at
from groundless_sim.world.contacts.pairings import pairing_of
from groundless_sim.world.contacts.sight import Sight
from groundless_sim.world.metric import Array, Metric
from groundless_sim.world.samples import Sampler, Sampling
from groundless_sim.world.schedules import EVERYBODY, ContactPlan, Due, FreeRunning
from groundless_sim.world.signals import cross
from groundless_sim.world.stamps import Passages, Stamps, alike
from groundless_sim.world.transceivers import Transceiver
from groundless_sim.world.worldline import Worldline
from protocol.readings import PER_SECOND, Reading, to_seconds

# Enough to pay for numpy's overhead, and few enough to keep memory flat.
_SIGNALS_PER_CHUNK = 30_000
_MAX_PERIODS_PER_CHUNK = 1000
# Each satellite pays that overhead once a chunk, so it needs this many signals in one.
_SIGNALS_OF_EACH_PER_CHUNK = 240
_MIN_PERIODS_PER_CHUNK = 20
_SAMPLES_PER_CHUNK = 2000

_NONE = np.empty(0, np.intp)
_time = attrgetter("time")


class _Emitted(NamedTuple):
    time: float
    satellite: int
    clock: Reading
    partner: int | None = None


class Emission(_Emitted):
    """Under a contact plan the signal goes to `partner` alone, or with None to no satellite.

    With several radios it goes to `more_partners` too. That is no item of the tuple, which released
    programs unpack. A satellite that only listens overhears the signal anyway.
    """

    more_partners: tuple[int, ...] = ()

    def also_to(self, partners: tuple[int, ...]) -> "Emission":
        self.more_partners = partners
        return self


class Delivery(NamedTuple):
    """`receiver` is a satellite's id or `USER`. `image` is 1 for a ray that went the long way."""

    time: float
    sender: int
    sent: Reading
    receiver: int
    received: Reading
    image: int = 0


class Death(NamedTuple):
    """It sends and hears nothing until it returns. One that joins in flight is dead from time 0."""

    time: float
    satellite: int


class Return(NamedTuple):
    time: float
    satellite: int


Happening = Emission | Delivery | Death | Return | Sampling


class _Ticks(NamedTuple):
    """Signals as they leave, by column. `counts` holds exact readings less the clocks' epochs."""

    senders: NDArray[np.intp]
    partners: NDArray[np.intp]
    counts: NDArray[np.object_]
    times: Array
    positions: Array
    lags: Array

    def chosen(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "_Ticks":
        return _Ticks._make(row[..., which] for row in self)


class _Leads(NamedTuple):
    """By column, what makes the exact reading of an arrival from that of its departure."""

    counts: NDArray[np.object_]
    gains: Array
    is_heard: NDArray[np.bool_]


_Columns = TypeVar("_Columns", _Ticks, _Leads, Passages)


def _joined(parts: Sequence[_Columns]) -> _Columns:
    return type(parts[0])(*(np.concatenate(rows, axis=-1) for rows in zip(*parts, strict=True)))


class Timeline:
    """Iterate it once. A worldline whose id is negative is a user's, who hears every satellite."""

    def __init__(
        self,
        scenario: Scenario,
        worldlines: Mapping[int, Worldline],
        radios: Mapping[int, Transceiver],
        seed: int,
        samplers: Sequence[Sampler] = (),
    ) -> None:
        self._scenario, self._worldlines, self._samplers = scenario, worldlines, samplers
        self._stamps, paired = Stamps(scenario, seed, radios), scenario.contacts != ALL
        sight = Sight(scenario, worldlines, radios)
        self._schedule = (
            ContactPlan(scenario, worldlines, pairing_of(scenario, sight, seed))
            if paired
            else FreeRunning(scenario, worldlines)
        )
        satellites = len(scenario.satellites)
        talkers = len(scenario.talkers)
        hearers = len(worldlines) - (max(talkers - scenario.most_radios, 1) if paired else 1)
        samples = sum(scenario.period / sampler.interval for sampler in samplers)
        periods = max(_SIGNALS_PER_CHUNK // satellites, _SIGNALS_OF_EACH_PER_CHUNK) // hearers
        periods = min(max(periods, _MIN_PERIODS_PER_CHUNK), _MAX_PERIODS_PER_CHUNK)
        self._chunk = scenario.period * periods
        if samples:
            self._chunk = min(
                self._chunk, scenario.period * math.ceil(_SAMPLES_PER_CHUNK / samples)
            )

    def __iter__(self) -> Iterator[Happening]:
        scenario = self._scenario
        changes = sorted(change_times(scenario, None) | {scenario.duration})
        pending = list(self._deaths_and_returns())
        start = 0.0
        while start < scenario.duration:
            end = min(start + self._chunk, changes[bisect.bisect_right(changes, start)])
            ticks = _joined([self._ticks(*pair) for pair in self._schedule.until(end).items()])
            metric = metric_at(scenario, start)
            pending += self._signals(ticks, metric)
            pending += (each for sampler in self._samplers for each in sampler.until(end, metric))
            pending.sort(key=_time)
            due = bisect.bisect_left(pending, end, key=_time)
            yield from pending[:due]
            pending, start = pending[due:], end

    def _deaths_and_returns(self) -> Iterator[Happening]:
        for satellite in self._scenario.satellites:
            times = np.array(sorted(change_times(self._scenario, satellite)))
            was_present = True
            for time, present in zip(times.tolist(), self._present(satellite, times), strict=True):
                if present != was_present:
                    yield Return(time, satellite) if present else Death(time, satellite)
                was_present = present

    def _present(self, body: int, times: Array) -> NDArray[np.bool_]:
        present = np.ones(len(times), np.bool_)
        for fault in self._scenario.faults:
            if fault.kind in ABSENCES and fault.satellite == body:
                present &= (times < fault.start) | (times >= fault.end)
        return present

    def _ticks(self, sender: int, due: Due) -> _Ticks:
        counts = np.array([to_seconds(count) for count in due.counts])
        place, shown = self._worldlines[sender].when(counts)
        times, exact = counts + place.lag, np.array(due.counts, object)
        senders = np.full(len(counts), sender)
        ticks = _Ticks(senders, due.partners, exact, times, place.position, place.lag)
        return ticks.chosen(shown & self._present(sender, times))

    def _signals(self, ticks: _Ticks, metric: Metric) -> list[Happening]:
        rows = zip(*(row.T.tolist() for row in ticks[:4]), strict=True)
        signals: list[Happening] = [
            Emission(
                time, who, self._worldlines[who].epoch + count, None if to < 0 else to
            ).also_to(tuple(each for each in more if each >= 0))
            for who, (to, *more), count, time in rows
        ]
        traced = [
            self._traced(incoming, receiver, image, metric)
            for receiver, incoming in self._incoming(ticks)
            for image in range(self._scenario.images)
        ]
        passages, leads = zip(*traced, strict=True)
        return [*signals, *self._deliveries(_joined(passages), _joined(leads))]

    def _incoming(self, ticks: _Ticks) -> Iterator[tuple[int, _Ticks]]:
        listeners = self._scenario.hearing.listeners
        sent = ticks.chosen(~np.isin(ticks.senders, list(listeners)))
        count = len(sent.times)
        aimed = {to: places % count for (to,), places in alike(sent.partners.ravel())}
        for receiver in self._worldlines:
            if receiver < 0:
                yield receiver, ticks
            elif receiver in listeners:
                yield receiver, sent
            else:
                own = np.union1d(aimed.get(receiver, _NONE), aimed.get(EVERYBODY, _NONE))
                yield receiver, sent.chosen(own[sent.senders[own] != receiver])

    def _traced(
        self, ticks: _Ticks, receiver: int, image: int, metric: Metric
    ) -> tuple[Passages, _Leads]:
        line, count = self._worldlines[receiver], len(ticks.times)
        crossings = cross(metric, ticks.times, ticks.positions, line, image)
        arrivals = ticks.times + crossings.flight
        link = ticks.senders, np.full(count, receiver), np.full(count, image)
        passages = Passages(
            *link, ticks.times, arrivals, ticks.positions, line.at(arrivals).position
        )
        # The two counts differ by this. It is small, so a float holds it to an attosecond.
        gains = ticks.lags - crossings.lag + crossings.flight
        is_heard = ~crossings.hidden & self._present(receiver, arrivals)
        return passages, _Leads(ticks.counts, gains, is_heard)

    def _deliveries(self, passages: Passages, leads: _Leads) -> list[Delivery]:
        epochs = {who: line.epoch for who, line in self._worldlines.items()}
        gains = (leads.gains + self._stamps.errors(passages)) * PER_SECOND
        columns = (passages.arrivals, *passages[:3], leads.counts, gains)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        is_heard = (leads.is_heard & ~np.isnan(gains)).tolist()
        return [
            Delivery(time, who, epochs[who] + n, to, epochs[to] + n + round(gain), image)
            for time, who, to, image, n, gain in itertools.compress(rows, is_heard)
        ]
