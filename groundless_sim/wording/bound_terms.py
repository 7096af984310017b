"""What makes a flight's bounds, in words."""

from collections.abc import Iterator
from typing import NamedTuple

from groundless_sim.record.bound_terms import WIDE
from groundless_sim.record.summary import Summary
from groundless_sim.wording.units import Units

_LEAST_SHARE = 0.005  # A smaller one would be told as 0%.


class Term(NamedTuple):
    """`label` is for a legend, `phrase` for a sentence, and `remedy` says what shrinks it."""

    label: str
    phrase: str
    remedy: str


TERMS = {
    "noise": Term("noise", "noise", "Quieter links and clocks, or more links"),
    "push": Term(
        "own push",
        "the satellite's own push",
        "More partners, a shorter period, or a lower max_push",
    ),
    "clock": Term(
        "own clock",
        "the satellite's own clock",
        "A link for each satellite in every period, or a lower max_clock_step",
    ),
    "radios": Term(
        "radios",
        "the radios",
        "Partners in more directions, better calibration, or a lower max_antenna_shift "
        "(for an antenna) or max_clock_step (for a delay)",
    ),
    "datum": Term(
        "datum",
        "the datum",
        "More links for the satellites that fix the frame, or lower limits on their faults",
    ),
    "neighbour": Term("neighbour", "a neighbour's fault", "More satellites, or a lower max_push"),
    "second_fault": Term("second fault", "a second fault", "More satellites, or more links"),
    "shared_force": Term(
        "shared force",
        "a force that all share",
        "A lower max_shared_force or max_field_change",
    ),
}
_FAULTS = {
    "push": "a push",
    "clock": "a clock's step or change of rate",
    "antenna": "a shift of an antenna",
    "send delay": "a change of a radio's send delay",
    "receive delay": "a change of a radio's receive delay",
    "field": "a change of the field",
}
_CIRCUMSTANCES = {
    "unheard": "the satellite had heard nobody for over 1.5 periods, "
    "so no link could rule out a new fault",
    "settling": "links had not yet pinned the satellite down, since it began or resumed service",
    "other": "the satellite had heard a signal, but its links were held out of the fit, "
    "saw some fault poorly, or were starting to show one",
}


def composition(summary: Summary) -> Iterator[str]:
    if not (terms := summary["bound_terms"]):
        return
    *parts, last = (f"{share:.0%} {TERMS[name].label}" for name, share in _ranked(terms))
    text = f"{', '.join(parts)} and {last}" if parts else last
    median = Units(summary["c"]).length(terms["median_bound"])
    text = f"In the second half the median bound was {median}, and a bound was on average {text}"
    for kind, share in list(terms["worst_faults"].items())[:1]:
        text += f". The worst fault allowed for was {fault_called(kind)} in {share:.0%} of them"
    yield text


def wide_bounds(summary: Summary) -> Iterator[str]:
    terms, units = summary["bound_terms"], Units(summary["c"])
    for group in terms["wide"] if terms else ():
        count, first, last = group["positions"], *map(units.time, (group["first"], group["last"]))
        when = f"at {first}" if first == last else f"from {first} to {last}"
        yield (
            f"{count:,} of {terms['positions']:,} {'was' if count == 1 else 'were'} over {WIDE} "
            f"times the median, up to {units.length(group['largest_bound'])}, {when}: "
            f"{_CIRCUMSTANCES[group['circumstance']]}. "
            f"The largest term was {TERMS[group['largest_term']].phrase}"
        )


def terms_table(summary: Summary) -> list[list[str]]:
    """A header, and then the terms from the largest down."""
    terms = summary["bound_terms"]
    return [["term", "share", "what shrinks it"]] + [
        [TERMS[name].label, f"{share:.0%}", TERMS[name].remedy]
        for name, share in (_ranked(terms) if terms else ())
    ]


def fault_called(kind: str) -> str:
    return _FAULTS.get(kind, f"a fault of the kind “{kind}”")


def _ranked(terms: Summary) -> list[tuple[str, float]]:
    shares = (each for each in terms["shares"].items() if each[1] >= _LEAST_SHARE)
    return sorted(shares, key=lambda each: -each[1])
