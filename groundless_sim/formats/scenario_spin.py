"""What a scenario tells its satellites of the spin, and what cannot go with one."""

from decimal import Decimal

from protocol.files.config import FitSettings, check_estimate
from protocol.files.constellation import MAX_SPIN, Field, why_no_spin
from protocol.files.toml import Section

_NEEDED = {"orbits", "newcomers", "alpha"}


def read_told_spin(root: Section, field: Field, fit: FitSettings) -> Decimal | None:
    """`onboard.spin`, or None if the satellites are told the truth."""
    onboard, links = root.table("onboard"), root.table("links")
    secrets = set(onboard.texts("withhold"))
    told = onboard.number("spin", None, at_least=-MAX_SPIN, at_most=MAX_SPIN)
    if told is not None and "spin" in secrets:
        raise onboard.error("spin", 'give either this or withhold = ["spin"], not both')
    if not (field.spin or told or "spin" in fit.estimate):
        return told
    if told and (cause := why_no_spin(field, bool(field.term_n or field.term_k))):
        raise onboard.error("spin", cause)
    is_told_a_spin = bool(field.spin if told is None else told) and "spin" not in secrets
    check_estimate(root, field, fit, is_told_a_spin)
    if secrets & _NEEDED:
        raise onboard.error("withhold", "a spinning black hole needs its mass, and first guesses")
    if links.integer("images", 1) > 1:
        raise links.error("images", "must be 1 with a spin: only the first image is traced")
    return told
