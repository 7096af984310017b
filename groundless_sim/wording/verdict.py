"""The verdict on a flight, which states its safety and its service, and the notes that back it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from groundless_sim.formats.scenario_faults import ABSENCES
from groundless_sim.record.record import is_user
from groundless_sim.record.summary import Summary
from groundless_sim.wording.bound_terms import composition, wide_bounds
from groundless_sim.wording.units import Units, angle
from groundless_sim.wording.words import called, counted, percent, services
from protocol.errors import some_of

_MOSTLY = 0.5
# A healthy start takes up to this many periods. The slowest is that of a user at the black hole.
_START_PERIODS = 40
_MOST_NAMED, _MOST_LISTED = 6, 24
_MOST_NOTES_OF_A_KIND = 8
_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_ESTIMATE = re.compile(rf"(\S+) = {_NUMBER} ± {_NUMBER}")
_WAYS = ("horizontal", "vertical")

Tone = Literal["good", "doubtful", "bad"]


class Verdict(NamedTuple):
    word: str
    grounds: str
    tone: Tone


def verdict(summary: Summary) -> Verdict:
    grounds = " ".join((*_ending(summary), *_safety(summary), *_service(summary)))
    if summary["misleading"] or summary["outcome"] == "failed":
        return Verdict("Failed", grounds, "bad")
    if summary["outcome"] == "interrupted":
        return Verdict("Interrupted", grounds, "doubtful")
    if not summary["passed"]:
        return Verdict("Failed", grounds, "bad")
    if word := next(_shortcomings(summary), None):
        return Verdict(word, grounds, "doubtful")
    return Verdict("Passed", grounds, "good")


def notes(summary: Summary) -> list[Verdict]:
    """What the reader should know beside the verdict. Each note's `word` says of what kind."""
    told = []
    kinds: tuple[tuple[str, Tone, list[str]], ...] = (
        ("Measured", "good", list(_measures(summary))),
        ("The bound", "good", list(composition(summary))),
        ("Wide bounds", "good", list(wide_bounds(summary))),
        ("Found", "good", list(_findings(summary))),
        ("Outside the limits", "doubtful", [fault["excess"] for fault in _excesses(summary)]),
        ("Out of service", "doubtful", list(_causes(summary))),
    )
    for word, tone, texts in kinds:
        if (untold := len(texts) - _MOST_NOTES_OF_A_KIND) > 0:
            texts[_MOST_NOTES_OF_A_KIND:] = [f"{untold:,} more are in summary.json"]
        told += [Verdict(word, _sentence(text), tone) for text in texts]
    return told


def _shortcomings(summary: Summary) -> Iterator[str]:
    """What keeps a flight that did not fail from being a pass, the gravest first."""
    bodies = services(summary)
    if _jumps(summary):
        yield "Slipped"
    if not summary["served"]:
        yield "No service"
    if not all(figures["positions"] for figures in bodies.values()):
        yield "Partial service"
    if not summary["truth"] or summary["unjudged"] == _positions(summary, "satellites"):
        yield "Not judged"
    if _seldom_serving(summary) or any(each["out_of_service"] for each in bodies.values()):
        yield "Degraded"
    if summary["restarts"]:
        yield "Restarted"
    if summary["unjudged"] > _MOSTLY * _positions(summary, "satellites"):
        yield "Partly judged"


def _seldom_serving(summary: Summary) -> list[int]:
    """For under half of the time after a healthy start. Some are taken away by the scenario."""
    away = {fault.get("satellite") for fault in summary["faults"] if fault["kind"] in ABSENCES}
    flown, allowed = summary["flown"], _START_PERIODS * summary["period"]
    return [
        who
        for who, each in services(summary).items()
        if each["positions"] and who not in away
        if each["availability"] * (flown - each["first_position"])
        < _MOSTLY * (flown - min(each["first_position"], allowed))
    ]


def _jumps(summary: Summary) -> int:
    return sum(frame["jumps_past_slip"] for frame in summary["frames"])


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:].rstrip('.')}."


def _ending(summary: Summary) -> Iterator[str]:
    if summary["outcome"] != "complete":
        cause = f": {summary['failure']}" if summary["failure"] else ""
        yield f"Stopped at {Units(summary['c']).time(summary['flown'])}{cause}."


def _positions(summary: Summary, kind: str) -> int:
    return sum(figures["positions"] for figures in summary[kind].values())


def _safety(summary: Summary) -> Iterator[str]:
    positions, fixes = _positions(summary, "satellites"), _positions(summary, "users")
    given = counted(positions - summary["unjudged"], "position")
    if summary["users"]:
        given += f" and {counted(fixes, 'fix', 'fixes')}"
    if not positions:
        yield "No satellite gave a position, so none misled."
    elif not summary["truth"]:
        yield f"There is no truth to hold the {given} against."
    else:
        misled = f"{summary['misleading']:,}" if summary["misleading"] else "none"
        yield f"Of {given}, {misled} misled."
    if unjudged := summary["unjudged"]:
        yield f"The truth does not cover {unjudged:,} more, or the satellites that fix their frame."
    for promise, count in summary["breaches"].items():
        yield f"{count:,} of those exceeded their {promise}."
    if excused := summary["excused"]:
        yield f"{excused:,} exceeded a bound within the time to alert, before a fault could show."
    if jumps := _jumps(summary):
        yield f"{counted(jumps, 'datum')} moved further than declared."
    if summary["misleading"] and (excesses := len(_excesses(summary))):
        yield f"{counted(excesses, 'fault')} lay outside the stated limits."


def _service(summary: Summary) -> Iterator[str]:
    if not _positions(summary, "satellites"):
        yield "Nobody was served."
    else:
        served = (kind for kind in ("satellites", "users") if _positions(summary, kind))
        yield f"Availability was {', and '.join(_availability(summary, kind) for kind in served)}."
        if not summary["served"]:
            yield "No user got a fix." if len(summary["users"]) > 1 else "The user got no fix."
        for kind in ("satellites", "users") if summary["served"] else ("satellites",):
            bodies, one = summary[kind].values(), kind.removesuffix("s")
            if never := sum(not each["positions"] for each in bodies):
                yield f"{counted(never, one)} never had a position."
            if out := sum(bool(each["out_of_service"] and each["positions"]) for each in bodies):
                yield f"{counted(out, one)} ended out of service."
            if seldom := sum(is_user(who) == (kind == "users") for who in _seldom_serving(summary)):
                yield f"{counted(seldom, one)} served for under half of the flight."
        started = max(each["first_position"] or 0 for each in services(summary).values())
        if _MOSTLY * summary["flown"] < started <= _START_PERIODS * summary["period"]:
            yield f"The start took {Units(summary['c']).time(started)}, most of this short flight."
    if short := summary["unavailable"]:
        least = f"{100 * summary['min_availability']:g}%"
        yield f"{short:,} fell below the {least} that was asked, or served only in the second half."
    if restarts := summary["restarts"]:
        yield f"The rig made {counted(restarts, 'restart')} of a process that had died."


def _availability(summary: Summary, kind: str) -> str:
    shares = [figures["availability"] for figures in summary[kind].values()]
    least, most = percent(min(shares)), percent(max(shares))
    spread = least if least == most else f"{least} to {most}"
    return f"{spread} for the {kind if len(shares) > 1 else kind.removesuffix('s')}"


def _excesses(summary: Summary) -> list[Summary]:
    faults = summary["faults"]
    return [fault for fault in faults if fault.get("excess") and fault["start"] <= summary["flown"]]


def _measures(summary: Summary) -> Iterator[str]:
    units = Units(summary["c"])
    if (ties := summary["ties"]) and ties["largest_tie_time"] is None:
        text = (
            f"The tie of the frame's z axis to the spin reached {angle(ties['largest_tie_angle'])}"
        )
        if ties["largest_angle_off"] is not None:
            text += f", and that axis strayed by at most {angle(ties['largest_angle_off'])}"
        yield text
    elif ties:
        claimed = angle(ties["largest_tie_angle"]), units.interval(ties["largest_tie_time"])
        text = f"The ties to the GCRS and GPS time reached {' and '.join(claimed)}"
        if ties["largest_angle_off"] is not None:
            true = angle(ties["largest_angle_off"]), units.interval(ties["largest_time_off"])
            text += f", and the frame strayed by at most {' and '.join(true)}"
        yield text
    if (range_error := summary["range_error"]) is not None:
        yield f"The signal-in-space range error was {units.length(range_error)} RMS"
    if len(summary["users"]) == 1 and "median_vertical_error" in summary["user"]["second_half"]:
        figures = summary["user"]["second_half"]
        errors, levels = (
            " and ".join(units.length(figures[f"median_{way}_{kind}"]) for way in _WAYS)
            for kind in ("error", "level")
        )
        text = f"Against the ground, the user's median horizontal and vertical errors were {errors}"
        if figures["median_vertical_level"] is not None:
            yield f"{text}, with protection levels of {levels}"
        elif figures["median_vertical_error"] is not None:
            yield f"{text}, with no protection levels, which take five satellites in view"
    if units.si and (share := summary["port_share"]):
        used = f"{100 * share:.3g}% of {summary['baud']} baud"
        yield f"The busiest port used {used} in its worst period"


def _findings(summary: Summary) -> Iterator[str]:
    """Satellites that found the same cause differ only in its figures, so the last is quoted."""
    alike = defaultdict(list)
    for finding in summary["findings"]:
        cause = _ESTIMATE.sub(r"\1", finding["text"])
        alike[cause, finding["adopted"]].append(finding)
    for (_, adopted), found in alike.items():
        who = _listed(summary, sorted({each["satellite"] for each in found}))
        when = Units(summary["c"]).time(found[0]["time"])
        sequel = "It is fitted from then on" if adopted else "It was not adopted"
        text = _ESTIMATE.sub(_readable, found[-1]["text"])
        yield f"At {when}, by {who}: {text}. {sequel}"


def _readable(estimate: re.Match[str]) -> str:
    """With only the digits that its σ allows."""
    name, value, sigma = estimate[1], float(estimate[2]), float(estimate[3])
    digits = 2 + int(math.log10(abs(value) / sigma)) if 0 < sigma < abs(value) < math.inf else 2
    return f"{name} = {value:.{digits}g} ± {sigma:.2g}"


def _causes(summary: Summary) -> Iterator[str]:
    """Causes that differ only in their figures are told once, with those of the first."""
    alike = defaultdict(list)
    for who, figures in services(summary).items():
        if out := figures["out_of_service"]:
            alike[is_user(who), re.sub(_NUMBER, "", out["cause"])].append((who, out))
    for bodies in alike.values():
        names, (first, out) = _listed(summary, [who for who, _ in bodies]), bodies[0]
        each = "for each, " * (len(bodies) > 1)
        text = f"{names}: {each}most likely {out['cause']}. {out['remedy']}."
        if out["detail"] and out["cause"] not in out["detail"]:
            speaker = called(first).capitalize() if each else "It"
            text += f" {speaker} last said “{out['reason']}: {out['detail']}”"
        yield text


def _listed(summary: Summary, bodies: list[int]) -> str:
    if len(bodies) == 1:
        return called(bodies[0], services(summary).get(bodies[0], {}).get("name"))
    kind = "users" if is_user(bodies[0]) else "satellites"
    if len(bodies) == len(summary[kind]) > _MOST_NAMED:
        return f"all {len(bodies)} {kind}"
    if len(bodies) > _MOST_LISTED:
        return f"{kind} {some_of(map(abs, bodies), _MOST_LISTED)}"
    *others, last = (str(abs(who)) for who in bodies)
    return f"{kind} {', '.join(others)} and {last}"
