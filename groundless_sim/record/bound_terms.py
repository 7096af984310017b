"""What the bounds of a flight were made of, and why some were far wider than the rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundless_sim.record.record import Record, Table
from protocol.wire.messages import BOUND_TERMS

WIDE = 10  # Times the median bound of the flight's second half.
# A bound allows for faults that are this many periods old, so a longer silence can hide one whole.
_LONG_SILENCE = 1.5


def lengths_of(terms: Table) -> NDArray[np.float64]:
    """By position and term."""
    return np.column_stack([terms[name] for name in BOUND_TERMS])


def shares_of(terms: Table) -> NDArray[np.float64]:
    """The mean share of each term in its bound, on which a few wide bounds have little weight."""
    lengths = lengths_of(terms)
    shares: NDArray[np.float64] = (lengths / lengths.sum(axis=1, keepdims=True)).mean(axis=0)
    return shares


def bound_terms(record: Record) -> dict[str, Any] | None:
    """None if no telemetry gave terms in the flight's second half."""
    late = record.terms[record.terms["time"] >= record.story.flown / 2]
    if not len(late):
        return None
    median = float(np.median(lengths_of(late).sum(axis=1)))
    faults, counts = np.unique(late["worst_fault"], return_counts=True)
    worst = {str(faults[each]): counts[each] / len(late) for each in np.argsort(-counts)}
    return {
        "median_bound": median,
        "shares": dict(zip(BOUND_TERMS, shares_of(late).tolist(), strict=True)),
        "worst_faults": {kind: float(share) for kind, share in worst.items() if kind},
        "positions": len(record.terms),
        "wide": sorted(_wide(record, WIDE * median), key=lambda group: -group["positions"]),
    }


def _wide(record: Record, limit: float) -> Iterator[dict[str, Any]]:
    """The bounds over the limit, in groups by their circumstance."""
    terms, lengths = record.terms, lengths_of(record.terms)
    bounds = lengths.sum(axis=1)
    is_wide = bounds > limit
    circumstances = np.select(
        [terms["silence"] > _LONG_SILENCE * record.plan.period, _is_settling(record, is_wide)],
        ["unheard", "settling"],
        "other",
    )
    for circumstance in np.unique(circumstances[is_wide]).tolist():
        chosen = is_wide & (circumstances == circumstance)
        term = BOUND_TERMS[shares_of(terms[chosen]).argmax()]
        yield {
            "circumstance": circumstance,
            "positions": int(chosen.sum()),
            "largest_bound": float(bounds[chosen].max()),
            "largest_term": term,
            "first": float(terms["time"][chosen].min()),
            "last": float(terms["time"][chosen].max()),
        }


def _is_settling(record: Record, is_wide: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether its satellite's bounds have all been wide since it began to serve, or resumed."""
    is_settling = np.zeros(len(is_wide), bool)
    whose = record.terms["satellite"].copy()
    for who in np.unique(whose[is_wide]).tolist():
        own = np.flatnonzero(whose == who)
        gaps = np.diff(record.terms["time"][own]) > record.plan.stale_after(who)
        for run in np.split(own, np.flatnonzero(gaps) + 1):
            is_settling[run] = np.logical_and.accumulate(is_wide[run])
    return is_settling
