"""Draws a flight's faults: of any size that can be simulated, of either sign, and at any time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from groundless_sim.campaign.dice import Dice, rounded
from groundless_sim.campaign.regimes import Range, Regime
from groundless_sim.formats.scenario_faults import (
    ANTENNA,
    DATUM_FORMS,
    MAX_AP,
    RECEIVE_DELAY,
    SEND_DELAY,
    STORM,
    WAVE,
    Fault,
)
from protocol.readings import MAX_SECONDS

# Each trial's kind of fault, and the signal periods that it may last: None for ever.
ONE_FAULT: Mapping[str, tuple[str, Range | None]] = {
    "impulse": ("impulse", (0, 0)),
    "burn": ("push", (0.5, 10)),
    "creep": ("push", None),
    "clock step": ("clock_step", (0, 0)),
    "clock rate": ("clock_rate", None),
    "lone outlier": ("outlier", (0, 0)),
    "outliers": ("outliers", (10, 20)),
    "link bias": ("link_bias", None),
    "lost link": ("lost_link", (3, 20)),
    "death": ("death", (3, 20)),
    "passing field": ("field", (0.5, 10)),
    "lasting field": ("field", None),
}
# These are drawn in 3+1 only, and the lies only among enough satellites to outvote a liar.
ANNOUNCED, FEWEST_WITH_A_LIAR = "announced burn", 6
LIES: Mapping[str, tuple[str, Range | None]] = {
    "false links": ("false_links", None),
    "invented links": ("invented_links", None),
    "false datum": ("false_datum", None),
}
SPATIAL = {ANNOUNCED: ONE_FAULT["burn"], **LIES}
# These are drawn round the real Earth only, and a storm only where there are low orbits.
_RUNAWAYS: Mapping[str, tuple[str, Range | None]] = {
    "send runaway": (SEND_DELAY, None),
    "receive runaway": (RECEIVE_DELAY, None),
}
_OF_RADIOS = {
    "send jump": (SEND_DELAY, None),
    "receive jump": (RECEIVE_DELAY, None),
    **_RUNAWAYS,
    "antenna": (ANTENNA, None),
}
EARTHLY = (*_OF_RADIOS, STORM)
NO_FAULT, TWO_FAULTS = "none", "two faults"
TRIALS = (NO_FAULT, *ONE_FAULT, *SPATIAL, *EARTHLY, WAVE, TWO_FAULTS)

# Two faults that are alike in all but their satellite are the hardest to tell from one.
_TWIN_SHARE = 0.25
_FAINTEST_OF_NOISE = 0.1
_EARLIEST_PERIODS = 0.1
# The simulator's limits: on a clock's faults, and on a stamp, which must still be a reading.
_CLOCK_SHIFT_OF_NOISE, _CLOCK_SHIFT_PERIODS, _CLOCK_RATE = 2e15, 1e6, 0.5
_STAMP_ERROR = MAX_SECONDS / 10
_RADIO_DELAY, _ANTENNA_SHIFT = 1e-3, 100.0
_WEAKEST_STORM = 50
# A wave's period in signal periods, its duration in its own, and its stretch of a link in σ.
_WAVE_PERIODS, _WAVE_CYCLES, _WAVE_STRETCH = (6, 50), (2, 8), (10, 1e5)

Targets = Mapping[int, Sequence[int]]
"""The ids that a fault may strike, each with those to which a link of its may be struck."""


@dataclass(frozen=True)
class FaultDraw:
    """A fault begins by `horizon`, and the flight ends within an aftermath of that or its end."""

    dice: Dice
    regime: Regime
    targets: Targets
    period: int
    horizon: float

    def of_trial(self, trial: str) -> list[Fault]:
        if trial == STORM:
            ap = round(self.dice.between(_WEAKEST_STORM, MAX_AP))
            return [Fault(STORM, round(self._onset()), size=ap)]
        if trial == WAVE:
            return [self._wave()]
        if trial != TWO_FAULTS:
            return [] if trial == NO_FAULT else [self._fault(trial, self._onset())]
        # The second begins while the first holds, or within two periods, on another satellite.
        trials = [name for name, (kind, _) in ONE_FAULT.items() if kind != "field"]
        if self.regime.field.earth:
            trials += _OF_RADIOS
        first = self._fault(self.dice.one_of(trials), self._onset(), share=0.5)
        latest = max(min(first.end, self.horizon), first.start + 2 * self.period)
        onset = self.dice.between(first.start, latest)
        if len(self.targets) >= FEWEST_WITH_A_LIAR:
            trials += SPATIAL
        second = self._fault(self.dice.one_of(trials), onset, share=0.5)
        second = first if self.dice.chance(_TWIN_SHARE) else second
        satellite = self.dice.one_of([each for each in self.targets if each != first.satellite])
        return [first, replace(second, satellite=satellite, receiver=self._receiver(satellite))]

    def _wave(self) -> Fault:
        """It comes once all have started. In the plane it comes along z, and so lifts nobody."""
        dice, regime = self.dice, self.regime
        start = round(dice.between(self.horizon / 5, self.horizon))
        period = round(dice.log_uniform(*_WAVE_PERIODS) * self.period)
        duration = round(min(dice.between(*_WAVE_CYCLES) * period, self.horizon / 2))
        stretch = dice.log_uniform(*_WAVE_STRETCH) * regime.noise * float(regime.field.c)
        x, y, z = dice.direction(3) if regime.field.dimensions > 2 else Fault.direction
        return Fault(
            WAVE,
            start,
            start + duration,
            size=float(rounded(stretch / regime.periapses[1])),
            period=period,
            direction=(round(x, 3), round(y, 3), round(z, 3)),
            polarisation_deg=round(dice.between(0, 180)),
            ellipticity=round(dice.between(-1, 1), 2),
        )

    def _onset(self) -> float:
        """Half are log-uniform, which crowds them into the acquisition and the first fits."""
        draw = self.dice.log_uniform if self.dice.chance(0.5) else self.dice.between
        return draw(_EARLIEST_PERIODS * self.period, self.horizon)

    def _fault(self, trial: str, onset: float, share: float = 1) -> Fault:
        """`share` is how much of the simulator's limit this fault may use."""
        dice, (kind, lasts) = self.dice, {**ONE_FAULT, **SPATIAL, **_OF_RADIOS}[trial]
        start = round(8 * onset) / 8  # Exact in binary, so the end reads back as it was.
        end = start + round(dice.between(*lasts) * self.period) if lasts else math.inf
        span = (end if lasts else self._latest_end) - start
        faintest = self.regime.faintest.get(kind, _FAINTEST_OF_NOISE * self.regime.noise)
        size = dice.log_uniform(faintest, share * self._largest(kind, max(span, 1)))
        radial, along, across = (
            size * part for part in dice.direction(self.regime.field.dimensions)
        )
        satellite = dice.one_of(list(self.targets))
        fault = Fault(
            kind,
            start,
            end,
            satellite,
            receiver=self._receiver(satellite),
            both_ways=kind in ("link_bias", "lost_link") and dice.chance(0.5),
            size=float(rounded(dice.sign() * size)),
            radial=float(rounded(radial)),
            along_track=float(rounded(along)),
            cross_track=float(rounded(across)),
            probability=0.3,
            announced=trial == ANNOUNCED,
            form=dice.one_of(DATUM_FORMS) if kind == "false_datum" else Fault.form,
        )
        if trial in _RUNAWAYS:
            return replace(fault, size=0.0, rate=float(rounded(fault.size / span)))
        return replace(fault, offset=fault.vector) if kind == ANTENNA else fault

    @property
    def _latest_end(self) -> float:
        longest = max(lasts[1] for _, lasts in ONE_FAULT.values() if lasts)
        return self.horizon + 2 * longest * self.period + self.regime.aftermath

    def _largest(self, kind: str, span: float) -> float:
        regime = self.regime
        shift = min(_CLOCK_SHIFT_OF_NOISE * regime.noise, _CLOCK_SHIFT_PERIODS * self.period)
        return {
            "push": regime.hardest_kick / span,
            "impulse": regime.hardest_kick,
            "clock_step": shift,
            "clock_rate": min(shift / span, _CLOCK_RATE),
            "field": regime.largest_field_change,
            SEND_DELAY: _RADIO_DELAY,
            RECEIVE_DELAY: _RADIO_DELAY,
            ANTENNA: _ANTENNA_SHIFT,
        }.get(kind, _STAMP_ERROR)

    def _receiver(self, satellite: int) -> int:
        return self.dice.one_of(self.targets[satellite])


def any_of(count: int) -> Targets:
    return {who: [each for each in range(count) if each != who] for who in range(count)}


def is_above_stated(regime: Regime, fault: Fault, duration: float) -> bool:
    size = (
        math.hypot(*fault.vector) if fault.kind in ("push", "impulse", ANTENNA) else abs(fault.size)
    )
    size += abs(fault.rate) * (duration - fault.start)
    return size > regime.stated.get(fault.kind, math.inf)
