"""What the record keeps of a satellite's telemetry."""

import math

from groundless_sim.record.record import Answer
from groundless_sim.record.recorder import Recorder
from protocol.wire.messages import BOUND_TERMS, Telemetry

MAX_EVENTS = 2000  # Past this, the first half and the last half are kept.


def note_health(
    recorder: Recorder, answer: Answer, telemetry: Telemetry, silence: float = 0.0
) -> Answer:
    story, time, satellite = recorder.story, answer.time, telemetry.sender
    story.counters[str(satellite)] = dict(telemetry.counters)
    story.estimates[str(satellite)] = dict(telemetry.estimates)
    for sender, sigmas in telemetry.residuals.items():
        recorder.add("residuals", (time, sender, satellite, sigmas))
    if telemetry.terms and not answer.reason:
        lengths = (telemetry.terms.get(name, 0.0) for name in BOUND_TERMS)
        recorder.add("terms", (time, satellite, telemetry.worst_fault or "", silence, *lengths))
    for event in telemetry.events:
        stamp = {"time": time, "satellite": satellite}
        told = {"severity": event.severity, "name": event.name, "detail": event.detail}
        story.events.append(stamp | told)
        if event.name in ("adopted", "explanation") and "±" in event.detail:
            story.findings.append(
                stamp | {"text": event.detail, "adopted": event.name == "adopted"}
            )
        for kept in (story.events, story.findings):
            del kept[MAX_EVENTS // 2 : -MAX_EVENTS // 2]
    return answer._replace(
        chi2=math.nan if telemetry.chi2 is None else telemetry.chi2,
        clock_noise=telemetry.clock_noise or math.nan,
    )
