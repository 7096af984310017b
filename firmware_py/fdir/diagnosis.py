"""After an alarm: what the links say of its cause, and how much of the past to give up."""

import math
from dataclasses import replace

import numpy as np

from firmware_py.estimation.fit import least_chi2
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.estimation.residuals import linearise, with_best_images
from firmware_py.estimation.rules import Rules
from firmware_py.fdir.biases import Unbiased, without_channels
from firmware_py.fdir.evidence import (
    LEAD,
    Doubt,
    best_of,
    favours_the_field,
    own_threats,
    wins,
)
from firmware_py.fdir.quarantine import channels_of
from firmware_py.fdir.solution import CALM, Solution, calm_track, lone, solve
from firmware_py.integrity.assumptions import coverage_of
from firmware_py.integrity.threats import Threat
from firmware_py.integrity.watched import Watched
from firmware_py.jobs import Job
from firmware_py.physics.layout import BY_LAG
from protocol.readings import to_reading

# A link that misses by this many times the gate's level, while the rest pass, is plainly biased.
_GROSS = 30
# A history that can change only at the onsets may leave this share of a true one's χ².
_BETWEEN_ONSETS = 0.01
_BEGINNINGS: tuple[float, ...] = 1 / 6, 1 / 3, 1 / 2
# Noise alone seldom takes the tests past this share of their alarm level.
_QUIET = 0.35
# Above this α/r, a change of the field shows first in the rays, in a way that no signature follows.
_WEAK = 1e-6
# It shows the less, the shorter the ray. So a witness must be this share of a failed link's length.
_SHORTEST_WITNESS = 0.25


class Diagnosis:
    """The window, seen from the track as it stood at the alarm."""

    def __init__(self, watched: Watched, window: Links, rules: Rules) -> None:
        track = watched.track
        model, covered = track.model, track.model.covers(window)
        links = window[covered]
        if rules.has_second_images(model):
            links = with_best_images(model, links, rules.noise)
        rows = linearise(model, links, rules.noise)
        surprises = np.abs(track.surprises(rows))
        failing = surprises > rules.gate
        self._recently = links.heard.max() - rules.recently
        self._ongoing = bool(failing[links.heard >= self._recently].any())
        kept = ~lone(links, failing)
        self._track, self._rules, self._aside = track, rules, window[~covered]
        self._links, self._rows, self._failing = links[kept], rows[kept], failing[kept]
        self._gross = links[kept & (surprises > _GROSS * rules.gate)]
        self._is_weak = model.metric.alpha < _WEAK * model.radius
        self._outliers = int((~kept).sum())
        self._whole: Watched | None = None
        self._weighed: dict[Threat, float] = {}
        self._candidates: list[int] = []

    @property
    def window(self) -> Links:
        """Without its lone outliers."""
        return Links.merge([self._links, self._aside])

    @property
    def is_faint(self) -> bool:
        """Whether the links would still pass the gate. The latest may be no lone outliers."""
        return not (self._ongoing or self._failing.any())

    def all_clear(self) -> Job[Solution | None]:
        """A solution that keeps every orbit, if the links fit again or the track only strayed."""
        spoiled = self._failing & (not self._ongoing)
        window = Links.merge([self._links[~spoiled], self._aside])
        dropped = self._outliers + int(spoiled.sum())
        if not self._track.is_linear():
            solution = yield from solve(self._track.best_model(), window, self._rules)
            return solution and replace(solution, outliers=solution.outliers + dropped)
        if self._ongoing:
            return None
        if spoiled.any():
            track = yield from calm_track(self._track.model, self._rules, self._rows[~spoiled])
        else:
            track = yield from self._tested()
        return Solution(track, window, dropped) if track and track.is_consistent(CALM) else None

    def without_beginning(self, satellite: int | None = None) -> Job[Solution | None]:
        """A new start may have come in the last of a fault, which shows only as the fit grows.

        So may a `satellite`'s new arc, and its old ones may hold the first of it.
        """
        model, rules, heard = self._track.model, self._rules, self._links.heard
        if not self.is_faint:
            return None
        first, shares, spared = heard.min(), _BEGINNINGS, np.zeros(len(heard), dtype=bool)
        if satellite is not None:
            first = max(first, model.arcs[model.last_arcs[satellite]].since)
            shares, spared = (0.0, *shares), ~self._links.touching(satellite)
        for start in (float(first + (heard.max() - first) * share) for share in shares):
            later = yield from calm_track(model, rules, self._rows[spared | (heard >= start)])
            if later and later.is_consistent(_QUIET):
                return (yield from solve(model.since(start, satellite), self.window, rules))
        return None

    def find_candidates(self) -> Job[None]:
        """The satellites without which the rest fit. One that is alone at fault is among them."""
        for satellite in self._track.model.last_arcs:
            others = self._rows[~self._links.touching(satellite)]
            if not len(others) or (yield from calm_track(self._track.model, self._rules, others)):
                self._candidates.append(satellite)
            yield

    def suspect(self) -> Job[int | None]:
        """The satellite at fault, if nothing else could be."""
        # Any fault of a link leaves both of its ends as candidates.
        if len(self._candidates) != 1:
            return None
        [satellite] = self._candidates
        evidence = yield from self._evidence()
        own = own_threats(satellite, evidence)
        is_witnessed = self._is_witnessed(satellite)
        if wins(own, evidence) and (is_witnessed or self._is_weak):
            return satellite
        leads = not evidence or best_of(own, evidence) > evidence[Threat("field")] + LEAD
        is_named = is_witnessed and leads and not (yield from self._field_could_explain())
        return satellite if is_named else None

    def likeliest_first(self, suspect: int | None) -> Job[list[int]]:
        """The candidates, unless none has been named and a change of the field is far likelier."""
        if not self._candidates or self._candidates == [suspect]:
            return self._candidates
        evidence = yield from self._evidence()
        ranked = sorted(
            self._candidates, key=lambda each: -best_of(own_threats(each, evidence), evidence)
        )
        return [] if favours_the_field(evidence, ranked[0]) else ranked

    def without_biased_links(self, plainly: bool) -> Job[Unbiased | None]:
        """Drops the links of a pair, one way if that will do, when a bias is likeliest."""
        evidence, trials = (yield from self._evidence()), []
        best = max(evidence, key=evidence.__getitem__, default=Threat("none"))
        biases = [threat for threat in evidence if set(threat.satellites) == set(best.satellites)]
        if len(best.satellites) == 2 and (not plainly or wins(biases, evidence, loss=0.0)):
            one_way = best.satellites[0], best.satellites[1]
            trials += [[one_way], [one_way[::-1]], [one_way, one_way[::-1]]]
        # The matched tests cannot weigh an absurd stamp, or two biases at once.
        gross = channels_of(self._gross)
        is_plain = gross == channels_of(self._links[self._failing]) and gross not in trials
        if is_plain and 0 < len(set(map(frozenset, gross))) <= self._rules.faults_at_once:
            trials.append(gross)
        for channels in trials:
            found = yield from without_channels(
                self._track.model, self.window, channels, self._rules
            )
            if found:
                return found
        return None

    def without(self, satellite: int, alarm: float) -> Job[Solution | None]:
        """Ends the satellite's arc well before its fault began, and fits what is left."""
        model, rules, heard = self._track.model, self._rules, self._links.heard
        age = max(2 * rules.period, rules.probation / 2)
        while alarm - age > heard.min():
            before = ~self._links.touching(satellite) | (heard < alarm - age)
            if (yield from calm_track(model, rules, self._rows[before])):
                break
            age *= 2
            yield
        # A fault is at work for a while before it shows, so go as far back again.
        return (yield from solve(model.cut(satellite, alarm - 2 * age), self.window, rules))

    def doubt_without(self, satellite: int, alarm: float) -> Doubt:
        """Links cannot tell one clock's step from the opposite step of all the others."""
        own = self._links.touching(satellite)
        misses, spreads = self._track.misses(self._rows[own])
        in_seconds = 1 / np.abs(self._rows.gradient[RECEIVED, own, BY_LAG])
        sizes = (np.abs(misses) + coverage_of(self._rules, 2).plain * spreads) * in_seconds
        before = (self._links.ids != satellite) & (self._links.heard <= alarm)
        latest = float(self._rows.times[before].max(initial=self._track.now))
        size = float(sizes.max(initial=0.0)) if np.isfinite(sizes).all() else math.inf
        return Doubt(self._track.model.origin + to_reading(latest), size)

    def _is_witnessed(self, satellite: int) -> bool:
        """Whether a link that leaves it out has flown since the fault showed, and still fits.

        Only such a link can clear the field. Light may take many periods to bring one.
        """
        began = self._rows.times[RECEIVED, self._failing]
        is_later = self._rows.times[SENT] > began.min() if len(began) else True
        witnesses = ~self._links.touching(satellite) & (self._links.heard >= self._recently)
        if len(began) and not self._is_weak:
            flights = self._rows.times[RECEIVED] - self._rows.times[SENT]
            witnesses &= flights >= _SHORTEST_WITNESS * flights[self._failing].min()
        return bool((witnesses & is_later).any())

    def _tested(self) -> Job[Watched | None]:
        """The track of all the links, whether they fit or not."""
        if self._whole is None and np.isfinite(self._rows.value).all():
            self._whole = yield from Watched.build(self._track.model, self._rules, self._rows)
        return self._whole

    def _evidence(self) -> Job[dict[Threat, float]]:
        if not self._weighed and (track := (yield from self._tested())):
            self._weighed = track.monitor.evidence()
        return self._weighed

    def _field_could_explain(self) -> Job[bool]:
        """Whether some history of one term of the field fits. It may show on some links first."""
        # Its onsets must reach the present, since the change may have ended after the alarm.
        rows, whole = self._rows, (yield from self._tested())
        if whole is None:
            return False
        jacobian = rows.jacobian(self._track.model)
        allowed = self._rules.largest_chi2(len(rows)) + _BETWEEN_ONSETS * whole.track.filter.chi2
        histories = whole.monitor.field_signatures(rows)
        return any(
            least_chi2(np.hstack([jacobian, each]), rows.value) < allowed for each in histories
        )
