"""What a satellite that stays out of service says of the likeliest cause, and of what to try."""

import math

import numpy as np

from firmware_py.estimation.fit import Fit
from firmware_py.estimation.noise import MOST_LINK_EXCESS
from firmware_py.estimation.rules import Rules
from firmware_py.fdir.causes import FIELD, NOISE
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.solution import robust_sigma
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.integrity.threats import TIDE
from protocol.readings import Reading, to_seconds
from protocol.wire.messages import Hypothesis

NO_LINKS = (
    "it hears no other satellite: check its radio, its port, and the ids in its configuration"
)
FEW_LINKS = "it has too few links to fit yet"
NO_GUESS = (
    "it has no first guess, and the search has found no orbits yet: "
    "if that lasts, check links.noise and [field], or give guesses"
)
NO_ORIENTATION = (
    "it has no first guess, and needs hours of links to find how the orbits are turned: "
    "wait, or give guesses"
)
NO_ALMANAC = (
    "it has no first guess, and the links fix no orbits round the real Earth yet: "
    "if that lasts, check field.epoch and links.noise, or give guesses"
)
UNDETERMINED = "the links fit, but do not fix its orbit yet: it needs more time, or more partners"
NO_FIT = (
    "no orbits near the first guesses fit the links: "
    "check [field] and the guesses, or look for a link or satellite that is faulty throughout"
)
NOT_READMITTED = (
    "its own links fit no orbit yet: look for a lasting push or clock fault, or set fit.adopt"
)
POOR_GUESSES = (
    "the links miss the first guesses by more than [guess] allows: "
    "check field.epoch, the first guesses, [guess] and links.noise"
)
TOO_NOISY = "the links scatter by over five times links.noise: raise it, or check each antenna"
NO_FRAME = "it is waiting for a datum, which needs most of the constellation in contact"
NO_FRAME_IN_A_GROUP = "it is waiting for the core's visits to bring a datum, and links to place it"
OUT_OF_MODEL = (
    "its orbit is too low or too high for its force model: a low one needs a first guess, "
    "and a perigee over 300 km"
)
NO_FIT_ANY_MORE = "the links do not fit"
UNPLACED = f"{NO_FIT_ANY_MORE}; cannot tell who is at fault"
TOO_LOOSE = f"{UNPLACED}, since the orbits are still too poorly known"
TOO_FEW = "too few satellites are left"
BURN = "it is out of service for an announced burn"
STRAY_STAMP = "this arrival's stamp has leapt; cannot tell if the clock has"
OWN_LINK_MISSED = "its latest links missed their predictions; cannot tell why"

_A_TIDE = "a passing tide, such as a gravitational wave,"
_OF_A_LINK = "a bad link is likeliest: check the radios at its ends"
_OF_THE_FIELD = "a change of the field is likeliest: check [field] and any antennas"
_OF_A_RADIO = "a change of a radio's {} is likeliest: check that radio"
_BY_CAUSE = {
    "push": "a push is likeliest: announce each burn",
    "clock step": "a step of a clock is likeliest: check that clock",
    "clock rate": "a change of a clock's rate is likeliest: check that clock",
    **dict.fromkeys(("bias", "two-way bias", "gross channel", "gross pair"), _OF_A_LINK),
    "gross satellite": "one satellite's fault is likeliest: check its clock, thrusters and radio",
    **dict.fromkeys((FIELD, "gross field"), _OF_THE_FIELD),
    TIDE.kind: f"{_A_TIDE} is likeliest",
    NOISE: "more noise is likeliest: check links.noise and any antennas",
}

_TOO_NOISY = 1.3


def on_misfit(found: Fit | None, rules: Rules) -> str:
    """Noise changes from one link to the next, which a wrong orbit or field does not."""
    if found is None:
        return NO_FIT
    rough = np.concatenate([np.diff(found.rows.value[own], 3) for own in found.links.channels()])
    # A third difference of independent numbers has 1 + 9 + 9 + 1 times their variance.
    if not len(rough) or (excess := robust_sigma(rough) / math.sqrt(20)) <= _TOO_NOISY:
        return NO_FIT
    noise = rules.in_units(excess * rules.noise, "s")
    return f"the links scatter by about {noise}, {excess:.2g} times links.noise: raise that setting"


def on_fault(winner: Hypothesis, is_named: bool = False) -> str:
    """Only a satellite that is named has its number told, since any other may be innocent."""
    first = f"the links fit without satellite {winner.satellites[0]}" if is_named else UNPLACED
    return f"{first}; {_BY_CAUSE.get(winner.cause, _OF_A_RADIO.format(winner.cause))}"


def on_widespread(monitored: MonitoredFilter, winner: Hypothesis, passage: Passage | None) -> str:
    """Antennas that are not where they are said to be look much like a change of the mass."""
    is_noise = winner.cause == NOISE
    cause = "no one fault explains the links" if is_noise else "the field is not as configured"
    cause += ", or a tide is passing" * bool(passage and passage.is_likeliest)
    if not (process_noise := monitored.track.process_noise):
        return cause
    if is_noise and process_noise.learnt.link_excess > MOST_LINK_EXCESS / 2:
        return TOO_NOISY
    return f"{cause}: check field.epoch, each antenna, the first guesses, [guess] and links.noise"


def on_tide(passage: Passage | None) -> str:
    peak = passage and passage.peak
    return f"{_A_TIDE} has had a peak strain of {peak:.2g}" if peak else ""


def of_hypothesis(each: Hypothesis, clock: Reading, rules: Rules) -> str:
    whose = f" at {' and '.join(map(str, each.satellites))}" * bool(each.satellites)
    size = f"{each.size:.3g} {each.unit}".strip()
    age = rules.in_units(to_seconds(clock - each.onset), "s")
    return f"{each.cause}{whose}: probability {each.probability:.4f}, size {size}, onset {age} ago"


def on_bound(limit: float, rules: Rules) -> str:
    over = f"the bound is over {rules.in_units(limit, 'm')}"
    if limit == rules.config.integrity.alert_limit:
        return f"{over}: it needs more links, or a higher integrity.alert_limit"
    return f"{over}: it needs more links, from more directions"


def on_silence(rules: Rules) -> str:
    longest = rules.in_units(rules.longest_unheard, "s")
    return f"it has had no link for over {longest} (integrity.max_unheard): check its radio"
