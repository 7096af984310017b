"""The way back from an alarm, from the remedy that gives up least to the one that gives up most.

A remedy that passes the checks is safe even if wrong: the bound still allows for every threat.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from firmware_py.estimation.links import Links
from firmware_py.estimation.rules import Rules
from firmware_py.fdir.diagnosis import Diagnosis
from firmware_py.fdir.evidence import Doubt
from firmware_py.fdir.hypotheses import Explanation, explain
from firmware_py.fdir.outage import Cure, Outage
from firmware_py.fdir.quarantine import Channel
from firmware_py.fdir.solution import Solution
from firmware_py.integrity.watched import Watched
from firmware_py.jobs import Job
from firmware_py.journal import Journal

# The halt goes on for two more signals, so that users hear who the suspect is.
_NAMED_PERIODS = 1.9
_MOST_RELAPSES = 2
# News of the others may take as long as light does for this many radii.
_CROSSING_RADII = 2
# The marks of the datum in use are seldom older than this many datum intervals.
_REACH_INTERVALS = 1.5


@dataclass(frozen=True)
class Remedy:
    """With no `solution`, nothing explains the links, and the navigator must start over.

    It may then try the links from as much as `reach` before the alarm, which can save the frame.
    """

    solution: Solution | None
    explanation: Explanation | None = None
    left_out: int | None = None
    set_aside: Mapping[Channel, float] | None = None
    doubt: Doubt | None = None
    reach: float = 0.0


def recover(
    watched: Watched,
    window: Links,
    alarm: Outage,
    readmitted: Mapping[int, Cure],
    now: float,
    rules: Rules,
    journal: Journal,
) -> Job[Remedy | None]:
    """Gives None while it is better to wait for more links. It puts the suspect in `alarm`.

    The `readmitted` satellites were left out lately, and get less benefit of the doubt.
    """
    diagnosis = Diagnosis(watched, window, rules)
    yield
    deadline = alarm.since + rules.patience + _CROSSING_RADII * watched.model.radius
    returned = [
        each
        for each, cure in sorted(readmitted.items())
        if each in watched.model.flying and alarm.since < cure.time + rules.early
    ]
    # A fault that keeps clearing and coming back must be watched for longer to be understood.
    may_clear = alarm.relapses < _MOST_RELAPSES or now >= deadline
    if may_clear and (solution := (yield from _cleared(diagnosis, alarm, returned))):
        return Remedy(solution)

    yield from diagnosis.find_candidates()
    if (suspect := (yield from diagnosis.suspect())) not in (None, alarm.suspect):
        alarm.suspect, alarm.named_at = suspect, now
        alarm.detail = f"the links fit without satellite {suspect}"
        journal.note("warning", "suspect", f"satellite {suspect}")
    deadline = min(deadline, alarm.named_at + _NAMED_PERIODS * rules.period)
    soon = alarm.since + _NAMED_PERIODS * rules.period
    if now >= soon and may_clear and alarm.suspect is None:
        likeliest = yield from diagnosis.likeliest_first(None)
        is_clear = likeliest[0] in readmitted if likeliest else diagnosis.is_faint
        deadline = soon if is_clear or alarm.is_slow else deadline
    if now < deadline:
        alarm.next_try = min(alarm.next_try, deadline)
        return None

    # Once a new arc has been tried in vain, it has absorbed much of any bias.
    plainly = not (readmitted or alarm.relapses)
    if alarm.suspect is None and (unbiased := (yield from diagnosis.without_biased_links(plainly))):
        return Remedy(unbiased[0], set_aside=unbiased[1])
    explanation = None
    if rules.config.fit.adopt:
        explanation = yield from explain(watched.model, diagnosis.window, rules)
        if explanation and explanation.adopted:
            return Remedy(explanation.adopted, explanation)
    for satellite in (yield from diagnosis.likeliest_first(alarm.suspect)):
        solution = yield from diagnosis.without(satellite, alarm.since)
        if solution and len(solution.watched.model.flying) > 1:
            doubt = diagnosis.doubt_without(satellite, alarm.since)
            return Remedy(solution, explanation, left_out=satellite, doubt=doubt)
    explanation = explanation or (yield from explain(watched.model, diagnosis.window, rules))
    reach = _REACH_INTERVALS * rules.datum_interval if alarm.is_slow else 0.0
    return Remedy(None, explanation, reach=reach)


def _cleared(diagnosis: Diagnosis, alarm: Outage, returned: Sequence[int]) -> Job[Solution | None]:
    """The remedies that keep every satellite in, and so need not wait for a suspect."""
    solution = yield from diagnosis.all_clear()
    if alarm.is_early:
        solution = solution or (yield from diagnosis.without_beginning())
    for satellite in returned:
        solution = solution or (yield from diagnosis.without_beginning(satellite))
    return solution
