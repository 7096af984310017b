"""Lasting causes for links that do not fit. Each is just more unknowns for the same fit."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.fit import fit, least_chi2
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc, Model, Unknown
from firmware_py.estimation.residuals import Rows, linearise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Track
from firmware_py.estimation.unknowns import LastingCause, possible_unknowns
from firmware_py.fdir.solution import Solution, explains, solve
from firmware_py.fdir.thresholds import CERTAIN
from firmware_py.jobs import Job
from firmware_py.physics.spacetime.metric import MASS_POWER, SPIN
from protocol.files.constellation import why_no_spin

# A cause is certain only if every rival's χ² is larger by this.
_RIVAL_CHI2 = -2 * math.log(1 - CERTAIN)


class Explanation(NamedTuple):
    text: str
    is_unrivalled: bool
    adopted: Solution | None
    is_of_the_field: bool


def explain(model: Model, window: Links, rules: Rules) -> Job[Explanation | None]:
    """Looks for one cause that has acted throughout the window, or else the last arcs."""
    unbroken = model.with_arcs(
        [Arc(each, model.arcs[arc].orbit) for each, arc in model.last_arcs.items()]
    )
    for candidate in [unbroken] if unbroken == model else [unbroken, model]:
        if explanation := (yield from _explain(candidate, window, rules)):
            return explanation
    return None


def estimates(track: Track, c: float) -> dict[str, tuple[float, float]]:
    """Each unknown's value and σ, by name, in the constellation's units."""
    named = {}
    for unknown in track.model.unknowns:
        name, scale, _ = _as_told(unknown, c)
        value, sigma = track.estimate(unknown)
        named[name] = value * scale, sigma * abs(scale)
    return named


def _explain(model: Model, window: Links, rules: Rules) -> Job[Explanation | None]:
    base = yield from fit(model, window, rules.noise)
    if base is None:
        return None
    model, metric = base.model, base.model.metric
    powers = [metric.n] if metric.k else [power for power in metric.powers if power != MASS_POWER]
    if _may_spin(model, rules):
        powers.append(SPIN)
    chi2, rows = {}, {model.world: base.rows}
    for cause in possible_unknowns(model.flying, powers, model.world.dimensions):
        if cause.unknowns[0] not in model.unknowns:
            if (freed := _with(model, cause)).world not in rows:
                rows[freed.world] = linearise(freed, base.links, rules.noise)
            if (own := rows[freed.world]).can_be_fitted:
                chi2[cause] = least_chi2(own.jacobian(freed), own.value)
    yield
    rivals = sorted(
        (each for each in chi2 if chi2[each] < min(chi2.values()) + _RIVAL_CHI2),
        key=chi2.__getitem__,
    )
    if not rivals or chi2[rivals[0]] > base.chi2 - _RIVAL_CHI2:
        return None
    allowed = [each for each in rivals if each.setting in rules.config.fit.adopt]
    best = allowed[0] if len(allowed) == 1 else rivals[0]
    freed = _with(model, best)
    # The full fit costs far more than a linear one, and does little better.
    if not explains(_scatter(freed, base.links, rows[freed.world]), base.chi2 / len(base.links)):
        return None
    solution = yield from solve(freed, window, rules)
    if solution is None:
        return None
    text = _describe(solution.monitored.track, rules, rivals)
    adopted = solution if len(allowed) == 1 else None
    return Explanation(text, len(rivals) == 1, adopted, best.unknowns[0].kind == "field")


def _scatter(model: Model, links: Links, rows: Rows) -> float:
    """The χ² for each link that a linear fit leaves, but for lone outliers, which `solve` drops."""
    jacobian = rows.jacobian(model)
    left = np.square(rows.value - jacobian @ np.linalg.lstsq(jacobian, rows.value)[0])
    lasting = (np.minimum(left[each[1:]], left[each[:-1]]).sum() for each in links.channels())
    return float(sum(lasting)) / len(links)


def _with(model: Model, cause: LastingCause) -> Model:
    if cause.setting == "spin" and model.metric.spin is None:
        model = model.with_metric(replace(model.metric, spin=0.0))
    return replace(model, unknowns=model.unknowns + cause.unknowns)


def _may_spin(model: Model, rules: Rules) -> bool:
    """Whether a field that is taken to have no spin may have one. Guesses give the z axis."""
    has_term = any(u.kind == "field" and u.which != MASS_POWER for u in model.unknowns)
    is_spherical = model.metric.spin is None and not why_no_spin(rules.config.field, has_term)
    return is_spherical and not model.metric.k and bool(rules.config.guesses)


def _as_told(unknown: Unknown, c: float) -> tuple[str, float, str]:
    """Its name, the factor that takes it to the constellation's units, and its unit in SI."""
    kind, which = unknown
    if kind != "field":
        return f"{kind}[{which}]", *((1.0, "s/s") if kind == "clock_rate" else (c, "m/s²"))
    known = {MASS_POWER: ("alpha", -c, "m"), SPIN: ("spin", 1.0, "")}
    return known.get(which) or (f"term_k[{which}]", c**-which, f"m^{-which}")


def _describe(track: Track, rules: Rules, rivals: list[LastingCause]) -> str:
    if len(rivals) > 1:  # A satellite's number would be a guess, and could name an innocent.
        settings = ", ".join(dict.fromkeys(each.setting for each in rivals))
        return f"cannot tell between {len(rivals)} lasting causes that fit ({settings})"
    values, parts = estimates(track, rules.c), []
    for name, _, unit in (_as_told(unknown, rules.c) for unknown in rivals[0].unknowns):
        value, sigma = values[name]
        parts.append(f"{name} = {value:.10g} ± {sigma:.2g} {unit * rules.is_in_si}".rstrip())
    return f"explained by {', '.join(parts)}"
