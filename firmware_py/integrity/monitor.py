"""Watches a track: a matched test for every threat, and the largest error that any could cause."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware_py.estimation.filter import MeasurementUpdate
from firmware_py.estimation.links import RECEIVED
from firmware_py.estimation.relinearisation import Relinearisation
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.sparse import Jacobian
from firmware_py.estimation.track import Track
from firmware_py.integrity.assumptions import alarm_level, grids_of
from firmware_py.integrity.bank import Bank
from firmware_py.integrity.measures import Measures
from firmware_py.integrity.threats import TIDE, Threat
from firmware_py.integrity.worst_case import FaultSlopes, NoiseCovariance

# What is left of the evidence for any threat once the fault behind it is known, of the alarm level.
_FORGIVEN = 0.3
# A second fault that is under this share of the first is not worth adding by its direction.
_WORTH_A_DIRECTION = 0.1
_NOBODY: frozenset[int] = frozenset()


class Allowance(NamedTuple):
    """What a bound adds for one fault, which is a `threat` that began at `onset`."""

    error: float
    threat: Threat
    onset: float


class Largest(NamedTuple):
    """An `error`, and the faults that make up all of it but the noise, the worst first."""

    error: float
    faults: Sequence[Allowance] = ()


class _Family(NamedTuple):
    """One family of a bank's threats, by their indices in it.

    `unowed` are those that another bank bounds, and `own` those of this satellite or of the field.
    `aimed_at` has those that strike each set of satellites.
    """

    bank: Bank
    threats: list[Threat]
    unowed: list[int]
    own: list[int]
    aimed_at: dict[frozenset[int], list[int]]

    @property
    def is_tide(self) -> bool:
        return self.threats[0] == TIDE


class Monitor:
    """Its first bank follows every threat, and raises the alarms.

    Any other follows a threat that makes most of the bound, on a finer grid, and bounds it instead.
    """

    def __init__(self, track: Track, rules: Rules, banks: Sequence[Bank]) -> None:
        self._track, self._rules, self.banks = track, rules, banks
        self._tests, self._threats = banks[0].tests, banks[0].threats
        hypotheses = len(self._threats.every) * math.comb(len(self._threats.onsets) + 1, 2)
        self._alarms = [alarm_level(rules, hypotheses, sizes) for sizes in self._threats.families]
        self._families = _families(banks, rules.config.id)
        track.responses = [bank.responses for bank in banks]

    @classmethod
    def starting(cls, track: Track, rules: Rules) -> "Monitor":
        """For a track that has yet to take in the links of its spans."""
        return cls(
            track, rules, [Bank.starting(track, rules, g) for g in grids_of(rules, track.model)]
        )

    def relinearised(self, track: Track, relinearisation: Relinearisation) -> "Monitor":
        """The same evidence, for the track that this one's has become."""
        grids = zip(self.banks, grids_of(self._rules, track.model), strict=True)
        return Monitor(
            track, self._rules, [bank.relinearised(track, g, relinearisation) for bank, g in grids]
        )

    def expect(self, rows: Rows) -> None:
        """Under a contact plan, the grids keep in step with the satellite's own arrivals.

        The link of two slots ago is under two periods old by as little as its light time. An onset
        after it would stand for clock steps that are not owed, and that no link could rule out.
        """
        if not self._rules.relay_latency:
            return
        is_own = self._track.model.satellites[rows.arcs[RECEIVED]] == self._rules.config.id
        for arrival in sorted(rows.times[RECEIVED, is_own].tolist()):
            for bank in self.banks:
                bank.expect(arrival)

    def update(self, rows: Rows, jacobian: Jacobian, update: MeasurementUpdate) -> None:
        """Follows the filter, which has just taken in these links."""
        for bank in self.banks:
            bank.update(rows, jacobian, update)

    @property
    def alarm_level(self) -> float:
        """For a threat of one size."""
        return self._alarms[-1]

    def test_ratio(self) -> float:
        """The largest test statistic, as a share of the level that raises an alarm."""
        families = zip(self._tests.statistics(self.banks[0].pairs), self._alarms, strict=True)
        shares = [float(statistics.max()) / level for statistics, level in families]
        return math.nan if math.isnan(sum(shares)) else max(shares)

    def forgive(self) -> None:
        """Once a fault is known and shut out, what it did to the other tests is no evidence."""
        self._tests.forgive(self.banks[0].pairs, [_FORGIVEN * level for level in self._alarms])

    def largest_errors(
        self,
        rows: Rows,
        jacobian: Jacobian,
        measures: Measures,
        noises: Sequence[NoiseCovariance],
        now: float,
    ) -> list[Largest]:
        """The most that noise, and faults at least two periods old at `now`, make each measure."""
        deadline = max(self._track.now, now) - self._rules.time_to_alert
        fault_slopes = [
            slopes
            for bank in self.banks
            for slopes in bank.fault_slopes(rows, jacobian, measures, deadline)
        ]
        families, largest = list(zip(self._families, fault_slopes, strict=True)), []
        # A tide is too rare to come together with another fault.
        tides = [each for each in families if each[0].is_tide]
        others = [each for each in families if not each[0].is_tide]
        for measure, noise in enumerate(noises):
            if_sound = measures.each[measure].if_sound
            for family, slopes in families:
                slopes.excuse(measure, family.unowed + family.own if if_sound else family.unowed)
            # The noise goes with the first fault.
            error, first = _worst(others, measure, noise)
            faults = [first] if first else []
            if self._rules.faults_at_once > 1:
                field = _field_beside(others, measure, noise, error, first)
                target = frozenset(first.threat.satellites) if first else _NOBODY
                for family, slopes in others:
                    slopes.excuse(measure, family.aimed_at.get(target, []))
                more, second = _worst(others, measure, None, field.error if field else 0.0)
                error, second = error + more, second or field
                faults += [second] if second else []
            error, tide = _worst(tides, measure, noise, error)
            largest.append(Largest(error, [tide] if tide else faults))
        return largest


def _families(banks: Sequence[Bank], own: int) -> list[_Family]:
    bounded_by = {threat: bank for bank in banks for threat in bank.threats.every}
    families = []
    for bank in banks:
        for threats in bank.threats.families.values():
            family = _Family(bank, threats, [], [], {})
            for index, threat in enumerate(threats):
                family.aimed_at.setdefault(frozenset(threat.satellites), []).append(index)
                if bounded_by[threat] is not bank:
                    family.unowed.append(index)
                elif threat.satellites in ((), (own,)):
                    family.own.append(index)
            families.append(family)
    return families


def _field_beside(
    families: Sequence[tuple[_Family, FaultSlopes]],
    measure: int,
    noise: NoiseCovariance,
    error: float,
    first: Allowance | None,
) -> Allowance | None:
    """What a change of the field adds to the first `error`, after which the field is excused.

    A young one moves a satellite along its radius, and so adds little to a push across that.
    None leaves it to be added in full, as any second fault is.
    """
    family, slopes = next(each for each in families if _NOBODY in each[0].aimed_at)
    field = family.aimed_at[_NOBODY]
    if not (first and first.threat.satellites and slopes.is_owed(measure, field)):
        return None
    segment = slopes.segment(measure, field)
    if not segment.length > _WORTH_A_DIRECTION * error:
        return None
    slopes.excuse(measure, field)
    both, _ = _worst(families, measure, noise.with_fault(segment), error)
    onset = family.bank.pairs.start_of(segment.pair)
    return Allowance(both - error, family.threats[segment.threat], onset)


def _worst(
    families: Sequence[tuple[_Family, FaultSlopes]],
    measure: int,
    noise: NoiseCovariance | None,
    least: float = 0.0,
) -> tuple[float, Allowance | None]:
    """The largest error, and its fault. Only what could exceed the largest so far is tightened."""
    added = noise.largest if noise else 0.0
    screened = [slopes.screened(measure) + added for _, slopes in families]
    largest, fault = max(least, added), None
    if not sum(screened) < math.inf:
        return math.inf, None
    for index in sorted(range(len(screened)), key=screened.__getitem__, reverse=True):
        if screened[index] <= largest:
            break
        family, slopes = families[index]
        above = max(largest, family.bank.grid.tightening * screened[index])
        worst = slopes.tightened(measure, noise, above)
        if max(largest, worst.error) < above:  # Some that it passed over may be worse after all.
            worst = slopes.tightened(measure, noise, max(largest, worst.error))
        if worst.error > largest:
            largest, onset = worst.error, family.bank.pairs.start_of(worst.pair)
            fault = Allowance(largest - added, family.threats[worst.threat], onset)
    return largest, fault
