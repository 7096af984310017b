"""Fits one new arc to a few links, before the track is asked to take it in."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from firmware_py.arrays import Floats, Indices
from firmware_py.estimation.fit import factorise, is_settled
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Arc, Model, Unknown
from firmware_py.estimation.priors import Prior
from firmware_py.estimation.process_noise import ProcessNoise
from firmware_py.estimation.residuals import Rows, linearise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.stochastic_track import StochasticTrack
from firmware_py.estimation.track import Track
from firmware_py.physics.motion import OrbitError
from firmware_py.physics.orbit import Orbit
from firmware_py.physics.parameter import Parameter

# The σ that a new arc is given in a running filter, in metres and seconds. It must be far more than
# the trial leaves, so that the same links can be taken in again.
_NEW_POSITION, _NEW_CLOCK_RATE = 300.0, 1e-9
# The σ of its velocity is that of its position over this time, or over a radian if that is shorter.
_NEW_TIME = 300.0
# A fit that ends farther from its guess than this share of the radius was not guided by it.
_NEAR = 0.03
# A jump this many σ past the gate passes it once in a thousand tries.
_SURELY = 3.0
_TRIAL_STEPS = 12
_NEVER_SHOWN = 1e-30

_Whitening = Callable[[Floats], Callable[[Floats], Floats]]


class Trial(NamedTuple):
    """If `is_firm`, no one wrong contact could have moved it unseen by a new arc's σ."""

    orbit: Orbit
    fits: bool
    is_firm: bool


def new_arc_prior(model: Model) -> Prior:
    position = _NEW_POSITION * model.metre
    velocity = position / min(_NEW_TIME, model.timescale)
    return Prior(position, velocity, position / model.world.c, _NEW_CLOCK_RATE)


def quick_parameters(model: Model, is_two_way: bool = True) -> list[int]:
    """The parameters of a block that a few minutes of links can fit.

    Links that all run one way cannot tell a radio's delay from its clock.
    """
    seen = model.world.parameters[0 if is_two_way else model.world.link_parameters :]
    quick = ["clock_rate", *(each.name for each in seen if each.is_quick)]
    extras = enumerate(model.world.fitted, model.state_size)
    return [*range(model.state_size), *(index for index, kind in extras if kind in quick)]


def is_near(model: Model, guesses: Mapping[int, Orbit]) -> bool:
    for satellite in guesses.keys() & model.last_arcs.keys():
        fitted = model.arcs[model.last_arcs[satellite]].orbit
        guess = guesses[satellite].moved_to(fitted.epoch)
        if math.dist(fitted.position, guess.position) > _NEAR * guess.r:
            return False
    return True


def is_guided(model: Model, start: Model, guesses: Mapping[int, Orbit]) -> bool:
    """Whether a fit is near its `start`, or else near the `guesses` at their own epochs.

    An unknown that the guesses had wrong draws them away. A fit from where it left them has turned
    about z, so only r and z are compared.
    """
    if (is_close := is_near(model, start.orbits)) or not (model.unknowns and guesses):
        return is_close
    for satellite in guesses.keys() & model.last_arcs.keys():
        guess = guesses[satellite]
        try:
            fitted = model.arcs[model.last_arcs[satellite]].orbit.moved_to(guess.epoch)
        except OrbitError:
            return False
        if math.hypot(fitted.r - guess.r, fitted.position[2] - guess.position[2]) > _NEAR * guess.r:
            return False
    return True


def try_arc(track: Track, arc: Arc, links: Links, rules: Rules) -> Trial | None:
    """Fits the new arc alone, which costs far less than all of them. None if it strays.

    The other arcs enter through the track, which says how far each may give.
    """
    others, is_two_way = track.model, bool((links.ids == arc.satellite).any(axis=1).all())
    free = quick_parameters(others, is_two_way)
    own = Model(others.world, (replace(arc, orbit=replace(arc.orbit, world=others.world)),))
    try:
        for _ in range(_TRIAL_STEPS):
            both = Model(others.world, (*others.arcs, *own.arcs), others.unknowns)
            rows = linearise(both, both.covered(links), rules.noise)
            if not (rows.can_be_fitted and is_near(own, {arc.satellite: arc.orbit})):
                return None
            rows, whitening = _with_clock_noise(track, both, rows)
            jacobian = rows.jacobian(both).T
            by_own = both.by_arc(jacobian)[-1, free].T
            by_others = np.delete(jacobian, both.by_arc(np.arange(both.size))[-1], axis=0).T
            whitened = whitening(by_others)
            misses = rows.value + by_others @ track.filter.step
            triangle = factorise(whitened(by_own), whitened(misses))
            gains, chi2 = triangle[:-1, -1], float(triangle[-1, -1] ** 2)
            if is_settled(float(gains @ gains), chi2):
                largest, partners = rules.largest_chi2(len(rows)), rows.arcs.min(axis=0)
                with_ramps = np.hstack([by_own, _ramps(both, rows, free, by_own)])
                of_radio = partial(_of_its_radio, both, arc.orbit, free, rules.gate)
                is_same, is_telling = of_radio(factorise(whitened(with_ramps), whitened(misses)))
                is_firm = fits = chi2 < largest and is_same and of_radio(triangle)[0]
                if fits and track.process_noise:
                    shifts = _shifts(whitened(np.eye(len(rows))), by_own, triangle, partners)
                    is_firm = is_telling and _is_firm(own, math.sqrt(largest) * shifts)
                return Trial(own.arcs[0].orbit, fits, is_firm)
            # Parameters are in units of their model's largest orbit, so the step is of `both`.
            step = np.zeros(both.size)
            both.by_arc(step)[-1, free] = -np.linalg.solve(triangle[:-1, :-1], gains)
            moved = both.stepped(step)
            own = Model(moved.world, moved.arcs[-1:])
    except OrbitError:
        return None
    return None


def _delays(both: Model, free: list[int]) -> Iterator[tuple[int, int, Parameter]]:
    """Each fitted parameter of the new arc's radio, with its index in the world and in `free`."""
    world = both.world
    for index, each in enumerate(world.declared(both.arcs[-1].satellite)[: world.link_parameters]):
        row = both.state_size + world.fitted.index(each.name) if each.name in world.fitted else -1
        if row in free:
            yield index, free.index(row), each


def _ramps(both: Model, rows: Rows, free: list[int], by_own: Floats) -> Floats:
    """The columns of delays that run away, which a few partners can take for a velocity.

    They are zero at the last link, so the delay that is fitted beside them is the present one.
    """
    ages = rows.times.max() - rows.times.max(axis=0)
    columns = [column for _, column, each in _delays(both, free) if each.fault]
    ramps: Floats = by_own[:, columns] * (ages / ages.max())[:, None]
    return ramps


def _of_its_radio(
    both: Model, old: Orbit, free: list[int], gate: float, triangle: Floats
) -> tuple[bool, bool]:
    """Whether its delay is as it was, and whether a jump past what the bound allows would show.

    No link shows whether a jump was in sending, so a new delay cannot simply be fitted.
    """
    scales, is_same, is_telling = both.world.scales, True, True
    root = np.linalg.inv(triangle[:-1, :-1])
    for index, column, each in _delays(both, free):
        unit = both.unit(Unknown(each.name, 0))
        fitted = float(np.linalg.norm(root[column])) * unit / scales[index]
        value = both.values[-1, index] - root[column] @ triangle[:-1, -1] * unit
        moved = (value - old.values[index]) / scales[index]
        is_same &= bool(abs(moved) < gate * math.hypot(fitted, each.sigma))
        if each.fault and each.fault.limit:
            is_telling &= bool((gate + _SURELY) * fitted < each.fault.limit)
    return is_same, is_telling


def _is_firm(own: Model, shifts: Floats) -> bool:
    sigmas = np.linalg.norm(new_arc_prior(own).root(own, 0), axis=1)
    return bool((shifts[: own.state_size] < sigmas[: own.state_size]).all())


def _shifts(whitener: Floats, jacobian: Floats, triangle: Floats, partners: Indices) -> Floats:
    """The most that errors in two links with one partner move each parameter, for 1 more of χ²."""
    root = np.linalg.inv(triangle[:-1, :-1])
    absorbed = (whitener @ jacobian @ root).T @ whitener
    shifts, shown = root @ absorbed, whitener.T @ whitener - absorbed.T @ absorbed
    np.fill_diagonal(shown, np.maximum(shown.diagonal(), _NEVER_SHOWN))
    one, other = np.nonzero(np.triu(partners[:, None] == partners, 1))
    share = shown[one, other] / shown[one, one]
    rest = np.maximum(shown[other, other] - share * shown[one, other], _NEVER_SHOWN)
    alone = np.square(shifts) / shown.diagonal()
    paired = alone[:, one] + np.square(shifts[:, other] - share * shifts[:, one]) / rest
    largest: Floats = np.sqrt(np.hstack([alone, paired]).max(axis=1))
    return largest


def _with_clock_noise(track: Track, both: Model, rows: Rows) -> tuple[Rows, _Whitening]:
    """The rows in units of their own σ, and a whitening that allows for the clocks' steps."""
    if not isinstance(track, StochasticTrack):
        return rows, track.filter.whitening
    running = track.process_noise
    first = rows.times[rows.arcs == len(running.clock_times)].min()
    process_noise = ProcessNoise(
        both, running.learnt, np.append(running.clock_times, first), running.until
    )
    steps = process_noise.clock_steps(rows)
    weights = process_noise.variances(rows, steps.times) ** -0.5
    in_rows = steps.in_rows * weights[:, None]
    return rows.scaled(weights), partial(track.filter.whitening, in_rows=in_rows)
