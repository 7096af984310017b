"""Fault detection and isolation: gathers the evidence while something is amiss, and ranks it."""

import math
from collections.abc import Mapping

import numpy as np

from firmware_py.estimation.links import SENT
from firmware_py.estimation.parameters import TRUST
from firmware_py.fdir import glr
from firmware_py.fdir.causes import CHANNEL, FIELD, NOISE, PAIR, SATELLITE, Cause, of_link
from firmware_py.fdir.channels import channels_of
from firmware_py.fdir.gate import Gate
from firmware_py.fdir.ranking import LEADERS, Linear, Ranked, Ranking, rank
from firmware_py.fdir.saturated import Saturated
from firmware_py.fdir.thresholds import CERTAIN, LIKELY
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.integrity.threats import TIDE
from protocol.readings import Reading, to_reading, to_seconds
from protocol.wire.messages import Hypothesis


class Isolation:
    """Some causes have `lately` been at work, with a probability, as has any that is left out.

    The alarm has `lasted` so long.
    """

    def __init__(
        self, monitored: MonitoredFilter, gate: Gate, lately: Mapping[Cause, float], lasted: float
    ) -> None:
        self._monitored, rules, model = monitored, monitored.rules, monitored.model
        self._lasted = lasted
        counted = glr.onsets_that_count(monitored)
        self._passed = glr.of_passed(monitored, counted)
        self._all, absorbed = glr.with_held(monitored, counted, gate.held, gate.failed)
        faint = {c: float(np.logaddexp(0.0, m.log_ratio)) for c, m in self._passed.items()}
        linear = Linear(*({c: by[c].log_ratio for c in by} for by in (self._all, absorbed)))
        for cause in {each for channel in gate.leaning for each in of_link(*channel)}:
            if cause.kind in (CHANNEL, PAIR):
                ratio = float(glr.log_ratio(gate.channels.statistic(cause.channels), 1))
                faint[cause] = max(faint.get(cause, 0.0), ratio)
        faint[Cause(NOISE)] = glr.of_more_noise(monitored)
        runs = {channel: gate.channels.health[channel].run for channel in channels_of(gate.held)}
        self._seen = seen = gate.innovations
        left_out = model.last_arcs.keys() - model.flying.keys()
        self._lately = {**lately, **{Cause(SATELLITE, (each,)): 1.0 for each in left_out}}
        saturated = Saturated(seen, runs, rules.period, rules.gate)
        self._has_tides = TIDE in monitored.monitor.banks[0].threats.every
        # No wave looks like a clock's fault, nor among many like any one satellite's faint fault.
        best = max(self._all.values(), key=lambda each: each.log_ratio, default=None)
        is_of_a_clock = best is not None and best.log_ratio > 0 and best.threat.kind == "clock"
        is_many = rules.serves_on(len(model.flying))
        mimicked = [each for each in faint if not (is_many and each.satellites)]
        self.ranking: Ranking = rank(
            saturated,
            faint,
            linear,
            self._lately,
            rules.faults_at_once,
            mimicked if self._has_tides and not is_of_a_clock else (),
        )

    @property
    def leader(self) -> Ranked:
        return self.ranking.causes[0]

    @property
    def is_certain(self) -> bool:
        return self.leader.certainty >= CERTAIN and not self._awaits_light()

    @property
    def is_decided(self) -> bool:
        cause = self.leader.cause
        is_free = bool(cause.channels) or (cause.kind == SATELLITE and cause in self._lately)
        return self.leader.of_remedy >= LIKELY if is_free else self.is_certain

    @property
    def may_be_an_aftermath(self) -> bool:
        """Whether the leader's passed links reach back to when another's arc was in the filter.

        A filter with process noise cannot undo what that one's fault did to the other orbits.
        """
        track, leader = self._monitored.track, self.leader
        others = [
            last
            for arc, last in zip(track.model.arcs, track.spans[1].tolist(), strict=True)
            if not arc.is_open and arc.satellite not in leader.cause.satellites
        ]
        is_earlier = self._onset_of_test(leader) < max(others, default=-math.inf)
        return bool(track.process_noise) and is_earlier

    @property
    def may_be_a_tide(self) -> bool:
        """One that could be measured leaves the orbits within the fit's linear reach."""
        reach, seen = TRUST * self._monitored.model.radius, self._seen
        is_linear = bool((np.abs(seen.misses * seen.noises) < reach).all())
        return self._has_tides and is_linear

    @property
    def chance_of_a_tide(self) -> float:
        of_field = (each for each in self.ranking.causes if each.cause.kind == FIELD)
        return next(of_field).probability * self._has_tides

    def reaches(self, satellite: int) -> bool:
        """Whether the fault probably reaches all its links."""
        own = (each for each in self.ranking.causes if each.cause.remedy <= {satellite})
        return sum(each.probability for each in own) > 0.5

    def age(self, ranked: Ranked) -> float:
        """The time since its onset: that of its held links, or of its test if that is telling."""
        track = self._monitored.track
        origin = to_seconds(track.model.origin)
        now = float(self._seen.times.max(initial=origin + track.now))
        return max(now - min(ranked.onset, origin + self._onset_of_test(ranked)), 0.0)

    def hypotheses(self, clock: Reading) -> tuple[Hypothesis, ...]:
        """The leader and its nearest rivals, for telemetry. `clock` is the present reading."""
        leader, *others = self.ranking.causes
        rivals = sorted(others, key=lambda each: -each.probability)[: LEADERS - 1]
        told = [leader, *(each for each in rivals if each.probability > 1 - CERTAIN)]
        return tuple(self._told(each, clock) for each in told)

    def _onset_of_test(self, ranked: Ranked) -> float:
        """From the model's origin. It is infinite if its held links tell more than its test."""
        match, least = self._passed.get(ranked.cause), -ranked.cause.log_prior(lately=1.0)
        if match and (match.log_ratio > least or math.isinf(ranked.onset)):
            return float(self._monitored.monitor.banks[0].pairs.starts[match.where[1]])
        return math.inf

    def _awaits_light(self) -> bool:
        """Whether links that are still under way may show that a satellite's fault is the field's.

        They may if no link between others has come since the onset. They also may if those that
        passed show the field, whose signature is not that of a ray in flight as it changed.
        """
        leader, seen, rules = self.leader, self._seen, self._monitored.rules
        has_crossed = self._lasted + rules.period >= rules.crossing(self._monitored.model)
        if has_crossed or leader.cause.kind != SATELLITE:
            return False
        field = Cause(FIELD)
        is_shown = field in self._passed and self._passed[field].log_ratio > -field.log_prior()
        is_witness = ~leader.cause.reaches(seen.ids) & (seen.times[SENT] > leader.onset)
        return is_shown or (leader.onset < math.inf and not is_witness.any())

    def _told(self, ranked: Ranked, clock: Reading) -> Hypothesis:
        """A fault that no signature fits is gross, and its size is the largest miss."""
        cause, seen, monitored = ranked.cause, self._seen, self._monitored
        reached, age = seen[cause.reaches(seen.ids)], self.age(ranked)
        misses, unit = np.abs(reached.misses * reached.noises)[reached.is_held], "s"
        finite = misses[np.isfinite(misses)]
        match = (self._all if len(misses) > 1 else self._passed).get(cause)
        if cause.kind == NOISE:
            name, unit = NOISE, "times the noise"
            size = math.sqrt(max(monitored.variance_factor, 1.0))
        elif cause.channels and len(reached) and not len(misses):
            name, size = (
                glr.BIASES[cause.kind],
                abs(float(np.mean(reached.misses * reached.noises))),
            )
            age = max(age, float(seen.heard.max() - reached.heard.min()))
        elif match and (match.log_ratio > 0 or not len(misses)):
            name, size, unit = glr.described(monitored, match)
            if cause.channels and len(finite):  # One that has ended could fit at any size.
                size = finite.mean()
        else:
            name, size = f"gross {cause.kind}", finite.max(initial=0.0)
        onset = clock - to_reading(age)
        unit = unit if monitored.rules.is_in_si or " " in unit else ""
        return Hypothesis(name, cause.satellites, ranked.probability, float(size), unit, onset)
