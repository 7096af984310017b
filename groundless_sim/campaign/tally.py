"""Adds up a campaign's scores."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from statistics import median
from typing import Any

from scipy.special import betaincinv

from groundless_sim.campaign.faults import TRIALS
from groundless_sim.campaign.regimes import REGIMES
from groundless_sim.campaign.score import Score
from groundless_sim.campaign.store import CAMPAIGN_VERSION
from groundless_sim.formats.scenario_faults import WAVE

CONFIDENCE = 0.95
# Among this many satellites, a fault of one should cost the others nothing.
MANY = 6
# After a wave, all should serve within so many seconds, and have its strain to this share.
IN_TIME, WELL_MEASURED = 1800, 0.25

_COUNTED = (
    "broadcasts", "fixes", "misleading", "excused", "turns", "served",
    "false_alarm", "stuck", "right_suspect", "wrong_suspect", "unserved",
)  # fmt: skip
_TIMED = ("alert", "exposure", "resume", "start")
# Each of these fails a campaign.
_FINDINGS = ("misleading", "wrong_suspect", "crash")
_NOTED = (*_FINDINGS, "false_alarm", "stuck", "unserved")
_NEAR_EARTH = {name for name, regime in REGIMES.items() if regime.in_si}

Figures = dict[str, Any]


def upper_limit(failures: int, flights: int, confidence: float = CONFIDENCE) -> float:
    """Clopper and Pearson's one-sided limit on the chance that a flight fails."""
    if failures >= flights:
        return 1.0
    return float(betaincinv(failures + 1, flights - failures, confidence))


class _Group:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._times: defaultdict[str, list[float]] = defaultdict(list)
        self._worst_ratio = 0.0
        self._healthy: list[float] = []
        self._among_many: list[float] = []
        self._when_heard: list[float] = []
        self._waves: Counter[str] = Counter()

    def add(self, score: Score) -> None:
        self._counts.update({name: int(getattr(score, name)) for name in _COUNTED}, flights=1)
        named = score.right_suspect or score.wrong_suspect
        self._counts["cannot_tell"] += score.alert is not None and not named
        self._worst_ratio = max(self._worst_ratio, score.worst_ratio)
        if score.healthy_availability is not None:
            self._healthy.append(score.healthy_availability)
            if score.satellites >= MANY:
                self._among_many.append(score.healthy_availability)
                self._when_heard.append(score.healthy_when_heard or 0.0)
        if (
            score.early_outage is not None
            and score.satellites >= MANY
            and score.regime in _NEAR_EARTH
        ):
            self._times["early_outage_seconds_among_many"].append(score.early_outage * score.period)
        if score.trial == WAVE and (score.stuck or score.resume is not None):
            self._add_wave(score)
        for name in _TIMED:
            if (periods := getattr(score, name)) is not None:
                self._times[f"{name}_periods"].append(periods)
        if score.resume is not None and score.regime in _NEAR_EARTH:
            self._times["resume_seconds_near_earth"].append(score.resume * score.period)

    def _add_wave(self, score: Score) -> None:
        resumed = math.inf if score.stuck else (score.resume or 0.0) * score.period
        self._waves.update(
            felt=1,
            in_one_frame=int(score.frames == 1),
            resumed_in_time=int(resumed <= IN_TIME),
            measured=int(abs((score.strain_ratio or 0.0) - 1) <= WELL_MEASURED),
        )

    def figures(self) -> Figures:
        turns = self._counts["turns"]
        return {
            **self._counts,
            "availability": self._counts["served"] / turns if turns else 0.0,
            "healthy_availability": _spread_of_shares(self._healthy),
            "healthy_among_many": _spread_of_shares(self._among_many),
            "under_99_among_many": sum(share < 0.99 for share in self._among_many),
            "under_99_when_heard": sum(share < 0.99 for share in self._when_heard),
            "waves": dict(self._waves),
            "worst_error_to_bound": self._worst_ratio,
            **{
                name: {"flights": len(times), "median": median(times), "max": max(times)}
                for name, times in sorted(self._times.items())
            },
        }


def _spread_of_shares(shares: list[float]) -> Figures | None:
    if not shares:
        return None
    return {"flights": len(shares), "median": median(shares), "min": min(shares)}


class Tally:
    """`cells` and `beyond` are as in a Score, summed for each regime."""

    def __init__(self, scores: Iterable[Score] = ()) -> None:
        self.cells: defaultdict[str, Counter[tuple[int, ...]]] = defaultdict(Counter)
        self.beyond: defaultdict[str, Counter[tuple[int, ...]]] = defaultdict(Counter)
        self.seeds: set[int] = set()
        self._whole = _Group()
        self._trials: defaultdict[str, _Group] = defaultdict(_Group)
        self._regimes: defaultdict[str, _Group] = defaultdict(_Group)
        self._noted: dict[str, list[int]] = {n: [] for n in _NOTED}
        for score in scores:
            self.add(score)

    def add(self, score: Score) -> None:
        self.seeds.add(score.seed)
        for group in (self._whole, self._trials[score.trial], self._regimes[score.regime]):
            group.add(score)
        for name, seeds in self._noted.items():
            if getattr(score, name):
                seeds.append(score.seed)
        for sums, rows in ((self.cells, score.cells), (self.beyond, score.beyond)):
            for bound, error, count, *flags in rows:
                sums[score.regime][(bound, error, *flags)] += count

    def summary(self) -> Figures:
        """What campaign.json holds. A flight that crashed proves nothing, so counts as failed."""
        failures = len({*self._noted["misleading"], *self._noted["crash"]})
        return {
            "version": CAMPAIGN_VERSION,
            "passed": not any(self._noted[name] for name in _FINDINGS),
            "confidence": CONFIDENCE,
            "upper_limit": upper_limit(failures, len(self.seeds)),
            "seeds": {name: sorted(seeds) for name, seeds in self._noted.items()},
            "all": self._whole.figures(),
            "faults": {
                name: self._trials[name].figures() for name in TRIALS if name in self._trials
            },
            "regimes": {name: group.figures() for name, group in sorted(self._regimes.items())},
        }
