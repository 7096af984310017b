"""Watches a flight from outside: plays the users, judges every answer, and keeps the record."""

import math
from collections import defaultdict
from collections.abc import Mapping

from firmware_py.receiver.core import Receiver
from firmware_py.receiver.results import Fix, Refusal
from groundless_sim.record.record import Answer, Plan, Record, split, track_times
from groundless_sim.record.recorder import Recorder
from groundless_sim.rig.answers import breached, broadcast_answer, claimed, judged, judged_position
from groundless_sim.rig.drift import Drift
from groundless_sim.rig.driver import Turn
from groundless_sim.rig.health import note_health
from groundless_sim.rig.levels import misses
from groundless_sim.rig.news import News
from groundless_sim.world.judge import Judge
from groundless_sim.world.timeline import Delivery, Emission
from groundless_sim.world.world import World
from protocol.wire.messages import MAX_FITTED, Broadcast, Position, Sample, Signal

_TRACK_SAMPLES_PER_ORBIT = 24


class Observer:
    def __init__(self, world: World, plan: Plan) -> None:
        self.recorder = Recorder(plan)
        self._world, self._judge, self._story = world, Judge(world), self.recorder.story
        self._drift = Drift(self._judge, self.recorder)
        self._receivers = {user: Receiver(noise=world.scenario.noise) for user in plan.users}
        self._bits = {who: 1 << index for index, who in enumerate(plan.constellation)}
        self._stand_ins = frozenset(plan.stand_ins)
        self._heard: defaultdict[int, int] = defaultdict(int)
        self._heard_at = dict.fromkeys(plan.constellation, 0.0)
        self._news = News(plan.followed) if plan.is_large else None
        self._last_signal: Signal | None = None

    def see_turn(self, emission: Emission, turn: Turn) -> None:
        time, satellite, clock, *_ = emission
        heard = self._heard.pop(satellite, 0)
        if self._news and turn.signal:
            self._news.see_signal(time, turn.signal)
        if satellite in self._stand_ins:
            return
        answer = Answer(
            time, satellite, split(clock), heard, bytes_in=turn.bytes_in, bytes_out=turn.bytes_out
        )
        answer = broadcast_answer(answer, self._story, turn.broadcast)
        if isinstance(turn.broadcast, Position):
            answer = judged_position(answer, self._story, self._judge, turn.broadcast)
            self._drift.see(time, turn.broadcast.datum)
        if turn.telemetry:
            silence = time - self._heard_at[satellite]
            answer = note_health(self.recorder, answer, turn.telemetry, silence)
        self._last_signal = turn.signal or self._last_signal
        self._story.flown = time
        self.recorder.add_answer(answer)

    def see_link(self, delivery: Delivery) -> None:
        self._heard[delivery.receiver] |= self._bits[delivery.sender]
        self._heard_at[delivery.receiver] = delivery.time
        self._story.links += 1
        if self._news:
            self._news.see_link(delivery)

    def see_broadcast(self, delivery: Delivery, broadcast: Broadcast) -> None:
        """It reaches a user, whose receiver may answer with a fix or a refusal."""
        user = delivery.receiver
        self._heard[user] |= self._bits[delivery.sender]
        if result := self._receivers[user].hear(delivery.received, broadcast):
            self._see_result(delivery.time, user, result)

    def see_sample(self, time: float, user: int, sample: Sample) -> None:
        self._heard[user] = sum({self._bits[each.satellite] for each in sample.receptions})
        self._see_result(time, user, self._receivers[user].sample(sample))

    def finish(self, rig_counters: Mapping[int, Mapping[str, int]]) -> Record:
        story = self._story
        for satellite in self.recorder.plan.satellites:
            counted = rig_counters.get(satellite, {})
            at_rig = {f"rig_{name}": count for name, count in counted.items()}
            counters = story.counters.get(str(satellite), {}) | at_rig
            story.counters[str(satellite)] = dict(sorted(counters.items()))
        if signal := self._last_signal:
            story.tree = {"sender": signal.sender, "sent": signal.sent, "links": signal.links}
        for row in self._news.rows() if self._news else ():
            self.recorder.add("news", row)
        self._sample_tracks(story.flown)
        return self.recorder.finish()

    def _see_result(self, time: float, user: int, result: Fix | Refusal) -> None:
        answer = Answer(time, user, split(result.clock), self._heard.pop(user))
        if isinstance(result, Fix):
            self.recorder.add_answer(self._judged_fix(claimed(answer, result), result))
        else:
            self._story.details[str(user)] = result.detail
            self.recorder.add_answer(answer._replace(reason=result.reason))

    def _judged_fix(self, answer: Answer, fix: Fix) -> Answer:
        verdict = self._judge.verdict(answer.satellite, fix)
        answer = judged(answer, verdict)._replace(suspect=next(iter(fix.excluded), answer.suspect))
        if ground := fix.geodetic:
            answer = answer._replace(
                latitude_deg=ground.latitude_deg,
                longitude_deg=ground.longitude_deg,
                height=ground.height,
            )
        if math.isinf(verdict.error):
            return answer
        found = misses(self._world, answer.satellite, fix, verdict)
        east, north, up, levels = found[-1]
        answer = answer._replace(east=east, north=north, up=up)
        if levels:
            horizontal, vertical, _ = levels
            answer = answer._replace(horizontal_level=horizontal, vertical_level=vertical)
        # The levels allow for any fault of one satellite. A change of the field moves them all.
        faults = self._world.scenario.faults
        is_excused = verdict.excused and any(fault.kind == "field" for fault in faults)
        if any(miss.is_beyond for miss in found) and not is_excused:
            return breached(answer, self._story, "protection levels")
        return answer

    def _sample_tracks(self, flown: float) -> None:
        wanted = round(_TRACK_SAMPLES_PER_ORBIT * flown / self._world.scenario.shortest_orbit)
        plan = self.recorder.plan
        # The sky plot needs fine tracks, and has none if there are many in full.
        fine = {*plan.users, *(plan.satellites if len(plan.satellites) <= MAX_FITTED else ())}
        for who in (*plan.constellation, *plan.users):
            times = track_times(flown, wanted, in_a_crowd=plan.is_crowd and who not in fine)
            self.recorder.add_track(who, times, self._world.track(who, times))
