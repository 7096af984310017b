"""A replay of a link log, kept as the record of a flight in which one satellite answers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from firmware_py.onboard.core import Onboard
from firmware_py.runtime.replay import answers
from groundless_sim.record.record import Answer, Plan, Record, split, track_times
from groundless_sim.record.recorder import Recorder
from groundless_sim.rig.answers import broadcast_answer, judged_position
from groundless_sim.rig.drift import Drift
from groundless_sim.rig.health import note_health
from groundless_sim.rig.plan import faults_of
from groundless_sim.rig.reference import Reference
from groundless_sim.world.metric import Array
from protocol.files.config import Config
from protocol.files.constellation import StateVector
from protocol.files.links import LoggedLink
from protocol.readings import Reading, to_reading, to_seconds
from protocol.wire.messages import MAX_FITTED, Broadcast, Link, Position

_SAMPLES_PER_ORBIT = 100
_LATEST_START = 365 * 86400.0  # A clock that first reads more does not count from the epoch.
_STEP_PERIODS = 10  # A clock that gains this much on another between two answers has stepped.


def replay_record(
    name: str, config: Config, log: Iterable[LoggedLink], reference: Reference | None
) -> Record:
    replay = _Replay(name, config, reference)
    for row, broadcast in answers(replay.onboard, config, replay.counted(log)):
        replay.see(row.link, broadcast)
    return replay.finish()


class _Replay:
    def __init__(self, name: str, config: Config, reference: Reference | None) -> None:
        self.onboard, self._config, self._reference = Onboard(config), config, reference
        self._recorder = Recorder(_plan(name, config, reference))
        self._drift = Drift(reference.judge if reference else None, self._recorder)
        self._places = {config.id: 0}  # Of each satellite in the plan's constellation.
        self._last: Broadcast | None = None
        self._period, self._alpha = config.links.period, config.field.float_alpha
        self._sample_at = 0.0
        # The others' latest readings: now, and as they stood at its last answer.
        self._readings: dict[int, Reading] = {}
        self._earlier_readings: dict[int, Reading] = {}
        self._tracks: defaultdict[int, list[tuple[float, ...]]] = defaultdict(list)

    def counted(self, log: Iterable[LoggedLink]) -> Iterator[LoggedLink]:
        for row in log:
            self._recorder.story.links += 1
            self._readings[row.link.sender] = row.link.sent
            yield row

    def see(self, link: Link, broadcast: Broadcast) -> None:
        recorder, story = self._recorder, self._recorder.story
        story.flown, self._last = self._time_of(link, broadcast), broadcast
        self._earlier_readings = dict(self._readings)
        heard = self._bit(link.sender)
        answer = Answer(story.flown, link.receiver, split(link.received), heard)
        answer = broadcast_answer(answer, story, broadcast)
        if isinstance(broadcast, Position):
            answer = self._see_position(answer, broadcast)
        recorder.add_answer(note_health(recorder, answer, self.onboard.telemetry(link.received)))

    def finish(self) -> Record:
        recorder, story = self._recorder, self._recorder.story
        for who, samples in self._tracks.items():
            self._keep_track(who, np.array(samples))
        story.clock_noises = {str(who): each for who, each in self.onboard.clock_noises().items()}
        record = recorder.finish()
        usual = np.diff(record.broadcasts["time"]).max(initial=0) or 1.0
        plan = replace(
            record.plan,
            duration=story.flown,
            period=self._period or float(usual),
            alpha=self._alpha or 0.0,
            faults=[fault for fault in record.plan.faults if fault["start"] <= story.flown],
            stand_ins=list(self._places)[1:],
        )
        return replace(record, plan=plan)

    def _bit(self, satellite: int) -> int:
        if satellite not in self._places and len(self._places) >= MAX_FITTED:
            return 0
        return 1 << self._places.setdefault(satellite, len(self._places))

    def _time_of(self, link: Link, broadcast: Broadcast) -> float:
        """Since the epoch, or else the first row. Across a halt only the clocks can tell it."""
        last, before = self._last, self._recorder.story.flown
        if last is None:
            guess = self._config.guesses.get(self._config.id)
            zero = to_reading(guess.clock) if isinstance(guess, StateVector) else broadcast.clock
            since = to_seconds(broadcast.clock - zero)
            return since if 0 < since < _LATEST_START else 0.0
        step = broadcast.clock - last.clock
        if (earlier := self._earlier_readings.get(link.sender)) is not None and self._period:
            by_sender = max(0, link.sent - earlier)
            has_stepped = to_seconds(step - by_sender) > _STEP_PERIODS * self._period
            step = by_sender if has_stepped else step
        if isinstance(broadcast, Position) and isinstance(last, Position):
            step = broadcast.t - last.t if broadcast.datum.frame == last.datum.frame else step
        return before + max(0.0, to_seconds(step))

    def _see_position(self, answer: Answer, position: Position) -> Answer:
        self._period, self._alpha = position.period, position.alpha
        if answer.time >= self._sample_at:
            t, r = to_seconds(position.t), math.hypot(position.x, position.y, position.z)
            for who, held in self.onboard.constellation(t).items():
                if self._bit(who):
                    self._tracks[who].append((answer.time, t, *held.position))
            orbit = math.tau * r / position.c * math.sqrt(2 * r / position.alpha)
            self._sample_at = answer.time + orbit / _SAMPLES_PER_ORBIT
        reference = self._reference
        if reference and not reference.can_judge(position):
            self._recorder.story.unjudged += 1
            return answer
        self._drift.see(answer.time, position.datum)
        if reference:
            return judged_position(answer, self._recorder.story, reference.judge, position)
        return answer

    def _keep_track(self, who: int, samples: Array) -> None:
        """As the satellite held it, which is all that there is to draw."""
        story, reference = self._recorder.story, self._reference
        times = track_times(story.flown, len(samples))
        places = [np.interp(times, samples[:, 0], values) for values in samples[:, 2:].T]
        self._recorder.add_track(who, times, places)
        if reference:
            late = samples[len(samples) // 2 :]
            if len(late := late[[reference.covers(who, t) for t in late[:, 1]]]):
                misses = late[:, 2:] - reference.world.track(who, late[:, 1]).T
                story.orbit_errors[str(who)] = math.sqrt(np.mean(np.sum(misses**2, axis=1)))


def _plan(name: str, config: Config, reference: Reference | None) -> Plan:
    """What only the log can tell is filled in at its end."""
    field = config.field
    real = {who: each for who, each in config.guesses.items() if isinstance(each, StateVector)}
    return Plan(
        name,
        seed=0,
        duration=0.0,
        period=0.0,
        c=float(field.c),
        alpha=0.0,
        spin=float(config.field.spin),
        surface_radius=float(field.surface_radius),
        satellites=[config.id],
        faults=faults_of(reference.world.scenario) if reference else [],
        dimensions=field.dimensions,
        earth=field.earth,
        users=[],
        names={who: each.name for who, each in real.items()},
        clock_noise={who: [config.clocks_of(who).noise, 0] for who in real},
        truth=reference.name if reference else "",
    )
