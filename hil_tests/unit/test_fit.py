"""The parts of the onboard fit: its Jacobian, its filter, its normal points and its monitor."""

import cmath
import math
import tracemalloc
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.events import Events
from firmware_py.estimation.filter import Filter
from firmware_py.estimation.fit import fit
from firmware_py.estimation.links import RECEIVED, SENT, Links
from firmware_py.estimation.model import Model, Unknown
from firmware_py.estimation.normal_points import condensed
from firmware_py.estimation.residuals import linearise
from firmware_py.estimation.rules import Rules
from firmware_py.estimation.track import Stamp
from firmware_py.fdir.channels import on_channels
from firmware_py.fdir.probation import probation_of
from firmware_py.frame.alignment import Marks
from firmware_py.integrity import assumptions, worst_case
from firmware_py.integrity.measures import errors_of
from firmware_py.integrity.monitored_filter import MonitoredFilter
from firmware_py.integrity.threats import Threat
from firmware_py.jobs import finish
from firmware_py.physics.layout import BY_DELAY
from firmware_py.physics.orbit import states_of
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.world.world import World
from hil_tests.support.replays import LOOKBACK, short_black_hole, short_earth
from hil_tests.support.scenarios import altered
from protocol.readings import to_reading

SCENARIOS = {
    "earth": short_earth(duration=LOOKBACK),
    "fast": short_earth(duration=LOOKBACK, period=5.0),
    "black hole": short_black_hole(duration=600.0),
    "tilted": altered("tilted", duration=LOOKBACK, period=60.0, user=None),
    "tilted hole": altered("tilted-hole", duration=600.0, period=15.0, user=None),
}


def fitted(scenario):
    world = World(scenario)
    config, log = world.configs()[0], list(world.links())
    links = Links.of(log)
    links.heard[:] = np.linspace(0, scenario.duration, len(log))
    guess = Model.of(Almanac.configured(config).orbits)
    return finish(fit(guess, links, scenario.noise, settled=1e-4)), Rules(config, scenario.period)


@cache
def fit_of(name):
    return fitted(SCENARIOS[name])


class Offset(NamedTuple):
    r: float
    theta: float
    bound: float


def last_offset(found, rules, rows=None, datum_age=None):
    """Satellite 0's last event in the plane, from one a little earlier, and its filter."""
    monitored = finish(MonitoredFilter.build(found.model, rules, rows or found.rows))
    model, now = monitored.model, found.links.latest_reading(0)
    marks = Marks(model, [Stamp(0, now - to_reading(datum_age or 10 * rules.period))])
    event, changes = Events.of(model, [Stamp(0, now)]), monitored.track.changes
    [(x, y, _)], [(mark_x, mark_y, _)] = (e.corrected(changes)[0] for e in (event, marks.events))
    [bound] = monitored.bounds(marks.positions(event), errors_of(1, 2), float(event.times[0]))
    return Offset(math.hypot(x, y), math.atan2(y, x) - math.atan2(mark_y, mark_x), bound), monitored


@pytest.mark.parametrize("name", ["earth", "black hole", "tilted", "tilted hole"])
def test_the_analytic_jacobian_is_the_slope_of_the_residuals(name):
    found, rules = fit_of(name)
    kinds = ("push_radial", "push_along", "clock_rate")
    unknowns = Unknown("field", -1), Unknown("field", 2), *(Unknown(kind, 1) for kind in kinds)
    model, links = replace(found.model, unknowns=unknowns), found.links[::7]
    jacobian = linearise(model, links, rules.noise).jacobian(model)
    for column, step in zip(jacobian.T, 1e-3 * np.eye(model.size), strict=True):
        up, down = (linearise(model.stepped(s), links, rules.noise).value for s in (step, -step))
        assert np.abs((up - down) / 2e-3 - column).max() < 2e-5 * np.abs(column).max()


@pytest.mark.parametrize("name", ["earth", "black hole"])
def test_from_its_guess_the_fit_reaches_the_noise(name):
    found, _ = fit_of(name)
    freedom = len(found.links) - (3 * 5 - 2)
    assert found.chi2 == pytest.approx(freedom, abs=4 * np.sqrt(2 * freedom))


def test_the_filter_gives_the_least_squares_answer_in_any_batches():
    rng = np.random.default_rng(1)
    jacobian, residuals = rng.normal(size=(40, 5)) * 100, rng.normal(size=40)
    held = np.vstack([jacobian, np.eye(5)])
    step, [chi2], *_ = np.linalg.lstsq(held, -np.concatenate([residuals, np.zeros(5)]))
    incremental = Filter(np.eye(5))
    for batch in np.split(np.arange(40), [1, 3, 20]):
        incremental.update(incremental.predict(jacobian[batch], residuals[batch]))
    assert incremental.step == pytest.approx(step)
    assert incremental.chi2 == pytest.approx(chi2)


@pytest.mark.parametrize("rows", [3, 7, 8, 200])
@pytest.mark.parametrize("scale", [0.1, 1e3])
def test_whitening_leaves_rows_independent_and_of_unit_sigma(rows, scale):
    rng = np.random.default_rng(2)
    root, jacobian = scale * rng.normal(size=(5, 5)), rng.normal(size=(rows, 5))
    sources = np.hstack([np.eye(rows), jacobian @ root])
    whitened = Filter(root).whitening(jacobian)(sources)
    assert np.abs(whitened @ whitened.T - np.eye(rows)).max() < 1e-10


def test_the_links_of_a_long_probation_are_whitened_in_memory_in_proportion_to_them():
    jacobian = np.random.default_rng(3).normal(size=(2000, 15))
    tracemalloc.start()
    Filter(np.eye(15)).whitening(jacobian)(jacobian)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10 * jacobian.nbytes


def test_a_few_normal_points_give_the_position_and_the_bound_of_all_the_links():
    found, rules = fit_of("fast")
    points = condensed(found, rules.lookback, rules.noise)
    assert len(points) < len(found.links) / 12
    assert points.count.sum() == pytest.approx(len(found.links))
    whole, _ = last_offset(found, rules)
    brief, _ = last_offset(found, rules, linearise(found.model, points, rules.noise))
    assert abs(brief.r - whole.r) < 1e-3 * whole.bound
    assert brief.bound == pytest.approx(whole.bound, rel=0.1)


@pytest.mark.parametrize("name", ["earth", "black hole"])
def test_the_margin_covers_what_a_grid_four_times_as_fine_finds(name, monkeypatch):
    monkeypatch.setattr(worst_case, "_MOST_TIGHTENED", 10**9)
    coarse, _ = last_offset(*fit_of(name))
    monkeypatch.setattr(assumptions, "_FINE_SLOTS", 4 * assumptions._FINE_SLOTS)
    fine, _ = last_offset(*fit_of(name))
    assert fine.bound < assumptions._MARGIN * coarse.bound


def test_at_a_signal_a_second_the_bound_is_under_a_quarter_of_a_metre():
    found, rules = fitted(altered("earth", period=1.0, duration=14400.0, user=None))
    points = linearise(found.model, condensed(found, rules.lookback, rules.noise), rules.noise)
    offset, _ = last_offset(found, rules, points, datum_age=1350)
    assert offset.bound * rules.c < 0.25


@pytest.mark.parametrize("name", ["earth", "black hole", "tilted hole"])
@pytest.mark.parametrize(
    ("threat", "channels"),
    [(Threat("bias", (1, 0)), [(1, 0)]), (Threat("two-way bias", (1, 2)), [(1, 2), (2, 1)])],
)
def test_the_test_for_a_bias_accounts_for_all_that_wrong_stamps_add_to_chi2(name, threat, channels):
    found, rules = fit_of(name)
    links = found.links.copy()
    links.fraction[RECEIVED, on_channels(links, channels)] += 300 * rules.noise
    monitored = finish(
        MonitoredFilter.build(found.model, rules, linearise(found.model, links, rules.noise))
    )
    chi2 = monitored.track.filter.chi2
    assert chi2 > found.chi2 + 300
    bank = monitored.monitor.banks[0]
    statistics = np.concatenate(bank.tests.statistics(bank.pairs))[bank.threats.every.index(threat)]
    assert chi2 - statistics.max() == pytest.approx(found.chi2, abs=30)


@pytest.mark.parametrize("name", ["earth", "tilted hole"])
def test_a_delay_acts_on_arrivals_alone_as_the_signature_of_a_bias_assumes(name):
    by_delay = fit_of(name)[0].rows.gradient[..., BY_DELAY]
    assert by_delay[RECEIVED].all()
    assert not by_delay[SENT].any()


def error_at_the_alarm(push):
    """The error that a push would cause if it were scaled down until it just passed the tests."""
    scenario = replace(SCENARIOS["earth"], faults=(push,))
    found, rules = fitted(scenario)
    offset, monitored = last_offset(found, rules)
    world, now = World(scenario), found.links.latest_reading(0)
    true, origin = world.truth(0, now), world.truth(0, now - to_reading(10 * rules.period))
    miss = cmath.rect(offset.r * rules.c, offset.theta) - cmath.rect(
        true.r, true.theta - origin.theta
    )
    return abs(miss) / np.sqrt(monitored.monitor.test_ratio())


def test_the_bound_covers_the_worst_creep_that_goes_unseen_and_is_of_its_order():
    sizes = {"radial": 1e-7}, {"along_track": 1e-8}
    pushes = [Fault("push", 0.0, satellite=each, **size) for each in range(3) for size in sizes]
    found, rules = fit_of("earth")
    bound = last_offset(found, rules)[0].bound * rules.c
    assert bound / 30 < max(map(error_at_the_alarm, pushes)) < bound


@pytest.mark.parametrize("name", ["earth", "black hole"])
def test_orbits_give_the_same_states_one_reading_at_a_time(name):
    orbit = fit_of(name)[0].model.arcs[0].orbit
    elapsed = orbit.timescale * np.array([0.0, 0.3, -2.5, 4.0, -0.1])
    singly = states_of([replace(orbit)] * len(elapsed), elapsed.tolist())
    together = orbit.at(elapsed)
    assert (np.abs(singly - together) <= 1e-13 * np.abs(together).max(axis=0)).all()


def test_a_fit_that_only_crawls_is_given_up_within_a_few_steps():
    fault = Fault("clock_rate", 0.0, satellite=1, size=0.05)
    world = World(replace(SCENARIOS["tilted"], faults=(fault,)))
    guess = Model.of(Almanac.configured(world.configs()[0]).orbits)
    job = fit(guess, Links.of(list(world.links())), world.scenario.noise)
    assert 2 < sum(1 for _ in job) < 10


def test_links_from_before_its_partners_arcs_admit_nobody():
    found, rules = fitted(SCENARIOS["tilted"])
    *others, absent = found.model.arcs
    later = found.model.with_arcs(others).since(LOOKBACK / 2)
    early = found.links[found.links.heard < LOOKBACK / 2]
    assert len(linearise(later, later.covered(early), rules.noise)) == 0
    assert probation_of(later, absent.satellite, found.links, rules.probation)
    assert not probation_of(later, absent.satellite, early, rules.probation)
