"""A satellite's broadcast or a user's fix, with the verdict on it, as a row of the record."""

import math

from firmware_py.receiver.results import Fix
from groundless_sim.record.record import LOST, NOBODY, Answer, Story, split
from groundless_sim.world.judge import Judge, Judgement
from protocol.wire.messages import Broadcast, Halt, Position, Ties


def claimed(answer: Answer, claim: Position | Fix) -> Answer:
    x, y, z = claim.x, claim.y, claim.z
    return answer._replace(
        t=split(claim.t), x=x, y=y, z=z, bound=claim.bound, frame=claim.datum.frame
    )


def judged(answer: Answer, verdict: Judgement) -> Answer:
    if true := verdict.true:
        answer = answer._replace(true_t=split(true.t), true_x=true.x, true_y=true.y, true_z=true.z)
    return answer._replace(
        error=verdict.error,
        radial_error=verdict.radial_error,
        misleading=verdict.misleading,
        excused=verdict.excused,
        angle_off=verdict.angle_off,
        time_off=verdict.time_off,
    )


def breached(answer: Answer, story: Story, promise: str) -> Answer:
    """It broke a promise other than its bound, so its error does not show why it misled."""
    story.breaches[promise] = story.breaches.get(promise, 0) + 1
    return answer._replace(misleading=True, excused=False)


def judged_position(answer: Answer, story: Story, judge: Judge, position: Position) -> Answer:
    verdict = judge.verdict(answer.satellite, position)
    answer = judged(answer, verdict)
    if verdict.misleading:
        if verdict.ties_exceeded:
            return breached(answer, story, "ties")
        if not verdict.error <= position.bound:
            return answer
        promise = "range bound" if verdict.range_exceeded else "bound at the antenna"
        return breached(answer, story, promise)
    # An antenna's offset is given at both ends of a forecast, so it is worst in the middle.
    for share in (1.0, 0.5) if position.antenna else (1.0,):
        forecast = judge.forecast_verdict(answer.satellite, position, share)
        if forecast and forecast.misleading:
            return breached(answer, story, "forecast")
    return answer


def broadcast_answer(answer: Answer, story: Story, broadcast: Broadcast | None) -> Answer:
    match broadcast:
        case Position(ties=Ties(angle, time), spin=spin):
            # A spin ties the frame's axis, and not its time.
            time = time if spin is None else math.nan
            return claimed(answer, broadcast)._replace(tie_angle=angle, tie_time=time)
        case Position():
            return claimed(answer, broadcast)
        case Halt(sender, _, reason, suspect, detail):
            story.details[str(sender)] = detail
            suspect = NOBODY if suspect is None else suspect
            return answer._replace(reason=reason or "halt", suspect=suspect)
    return answer._replace(reason=LOST)
