"""Finds links with a steady bias, when there is no sound fit to hold them against."""

import itertools
from collections.abc import Sequence

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.fit import fit, least_chi2
from firmware_py.estimation.links import RECEIVED, Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import linearise, link_sigma
from firmware_py.estimation.rules import Rules
from firmware_py.fdir.evidence import RIVAL_CHI2
from firmware_py.fdir.quarantine import Channel, channels_of, on_channels
from firmware_py.fdir.solution import Solution, solve
from firmware_py.jobs import Job

Unbiased = tuple[Solution, dict[Channel, float]]
"""A fit that leaves out some channels, and each one's latest miss in units of the noise."""

_Bias = tuple[Channel, ...]
"""One way, or the same both ways."""

# This many steps bring a guess, or a stamp, so near that what is left is linear.
_STEPS = 4
_LEAST_EXPLAINED = 0.8
_TINY = 1e-12


def without_biases(model: Model, window: Links, rules: Rules) -> Job[Unbiased | None]:
    """Leaves out as many biased links as are allowed for, if nothing else would do as well.

    Each bias must have been steady over all the links that the model covers.
    """
    chosen: list[_Bias] = []
    for _ in range(rules.faults_at_once):
        links = model.covered(window[~on_channels(window, itertools.chain(*chosen))])
        if not (len(links) and (bias := (yield from _likeliest(model, links, rules)))):
            return None
        chosen.append(bias)
        channels = list(itertools.chain(*chosen))
        if found := (yield from without_channels(model, window, channels, rules)):
            return found if _are_plain(chosen, found[0], window, rules) else None
    return None


def without_channels(
    model: Model, window: Links, channels: list[Channel], rules: Rules
) -> Job[Unbiased | None]:
    """None unless the other links fit, and have lately reached both ends of each channel."""
    rest = window[~on_channels(window, channels)]
    recent = model.covered(rest[rest.heard >= window.heard.max() - rules.recently])
    if not set(recent.satellites()) >= set(itertools.chain(*channels)):
        return None
    if (solution := (yield from solve(model, rest, rules))) is None:
        return None
    track = solution.watched.track
    latest = track.model.covered(window[on_channels(window, channels)])[-1:]
    misses = track.misses(linearise(track.model, latest, rules.noise))[0] if len(latest) else [0.0]
    return solution, dict.fromkeys(channels, float(np.nan_to_num(abs(misses[0]))))


def _likeliest(model: Model, links: Links, rules: Rules) -> Job[_Bias]:
    """It has no channels if no bias would explain much."""
    rows = linearise(model, links, rules.noise)
    if absurd := channels_of(links[~np.isfinite(rows.value)]):
        return tuple(each for each in absurd if set(each) == set(absurd[0]))
    yield
    if found := (yield from fit(model, links, rules.noise, _STEPS)):
        model, links, rows = found.model, found.links, found.rows
    jacobian = rows.jacobian(model)
    gains = _gains(links, jacobian, rows.value)
    best = max(gains, key=gains.__getitem__)
    misfit = least_chi2(jacobian, rows.value) - rules.largest_chi2(len(rows))
    return best if gains[best] > _LEAST_EXPLAINED * misfit / rules.faults_at_once else ()


def _are_plain(chosen: Sequence[_Bias], solution: Solution, window: Links, rules: Rules) -> bool:
    """Few links fit without almost any pair. So the dropped ones must fit too, once corrected."""
    model, links, sizes = solution.watched.model, solution.window, dict[_Bias, float]()
    for bias in chosen:
        own = model.covered(window[on_channels(window, bias)])
        if not len(own):
            return False
        # A stamp that cannot be predicted at all could have no other cause.
        if np.isfinite(size := _correct(model, own, rules)):
            links, sizes[bias] = Links.join([links, own]), size
    if not sizes:
        return True
    links = model.covered(links)
    rows, columns = linearise(model, links, rules.noise), _columns(links, list(sizes))
    jacobian = rows.jacobian(model)
    if not least_chi2(np.hstack([jacobian, columns]), rows.value) < rules.largest_chi2(len(rows)):
        return False
    for index, (bias, size) in enumerate(sizes.items()):
        others = np.hstack([jacobian, np.delete(columns, index, axis=1)])
        gains = _gains(links, others, rows.value + size * columns[:, index])
        if not gains.pop(bias) > max(gains.values(), default=0.0) + RIVAL_CHI2:
            return False
    return True


def _correct(model: Model, links: Links, rules: Rules) -> float:
    """Takes their common miss out of these links' arrival stamps, and gives it in σ."""
    sigmas, total = link_sigma(model, links, rules.noise), 0.0
    for _ in range(_STEPS):
        miss = float(np.median(linearise(model, links, rules.noise).value * sigmas))
        if not np.isfinite(total := total + miss):
            break
        links.whole[RECEIVED] -= round(miss)
        links.fraction[RECEIVED] -= miss - round(miss)
    return total / float(sigmas.max())


def _gains(links: Links, jacobian: Floats, misses: Floats) -> dict[_Bias, float]:
    """By how much each bias would lower χ²."""
    one_way = channels_of(links)
    biases: list[_Bias] = [(each,) for each in one_way]
    biases += [(each, back) for each in one_way if each < (back := each[::-1]) and back in one_way]
    columns = _columns(links, biases)
    fitted = np.linalg.qr(np.vstack([jacobian, np.eye(jacobian.shape[1])]))[0][: len(links)]
    shown = columns - fitted @ (fitted.T @ columns)
    gains = np.square(misses @ shown) / (np.abs(np.vecdot(columns.T, shown.T)) + _TINY)
    return dict(zip(biases, gains.tolist(), strict=True))


def _columns(links: Links, biases: Sequence[_Bias]) -> Floats:
    columns: Floats = np.array([on_channels(links, each) for each in biases]) * np.sqrt(links.count)
    return columns.T
