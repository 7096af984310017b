"""`groundless sensitivity` and the Cramér-Rao limit, against perturbed trees and flown links."""

import math
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from groundless_sim.exact.tree import exact_observables
from groundless_sim.formats.observables import tree_nodes
from groundless_sim.paper.cases import load_case
from groundless_sim.paper.detection import SIGMAS_TO_DETECT, Detector
from groundless_sim.paper.limits import radius_limit
from groundless_sim.paper.parameters import Parameter
from groundless_sim.paper.sensitivity import BASE_RADIUS, Sensitivity
from groundless_sim.scenarios import load
from groundless_sim.world.world import World
from hil_tests.support.trees import run
from protocol.files.constellation import ELEMENT_KEYS
from protocol.readings import to_reading, to_seconds

# A flight starts with no signals under way, so its first arrivals are left out.
LEAD_IN, WINDOW = 100, 500.0


def with_step(case, satellite, key, step):
    elements = case.satellites[satellite]
    moved = replace(elements, **{key: getattr(elements, key) + Decimal(step)})
    return replace(case, satellites={**case.satellites, satellite: moved})


def number_after(label, text):
    return float(re.search(rf"^{label} +(\S+)", text, re.MULTILINE)[1])


def test_the_rise_of_chi_square_is_that_of_a_tree_which_was_really_perturbed():
    file, nodes, step = load_case("black-hole"), tree_nodes([0, 1, 2], 0, 2), 1e-10
    study = Sensitivity(file, nodes)
    table = exact_observables(file, nodes, 16)[0]
    base = replace(file.base, radius=file.base.radius + Decimal(step))
    for parameter, other in [
        (BASE_RADIUS, replace(file, base=base)),
        (Parameter("apoapsis", 0), with_step(file, 0, "apoapsis", step)),
        (Parameter(key := "periapsis_angle_deg", 2), with_step(file, 2, key, math.degrees(step))),
    ]:
        moved = exact_observables(other, nodes, 16)[0]
        rise = sum((moved[node] - table[node]) ** 2 for node in table)
        assert study.rise([parameter], step) / float(rise) == pytest.approx(1, rel=1e-4)
    assert [each.strength > 0 for each in study.combinations()] == [True] * 4 + [False] * 7
    assert study.sigma_together(BASE_RADIUS) == math.inf


def test_the_earth_tree_passes_the_papers_tests_and_yet_leaves_the_apsides_kilometres_open():
    text = run("sensitivity", "earth", "--only", "tree", "--noise", 1e-20).stdout
    assert 0.3e-20 < number_after("all 11 unknowns", text) < 3e-20
    assert 0.3e-33 < number_after("the base event", text) < 3e-33
    weakest = min(map(float, re.findall(r"^(\S+e\S+) +[+-]", text, re.MULTILINE)))
    assert 1e-20 / weakest == pytest.approx(12e3, rel=0.15)
    assert number_after("satellite 0 periapsis", text) < 1e-12
    assert number_after(r"satellite 0 periapsis +\S+", text) > 1e3


@pytest.mark.parametrize(
    ("window", "sigma"), [(600, 5.7), (1800, 0.36), (3600, 0.07), (14400, 4e-3)]
)
def test_the_limit_at_a_signal_a_minute_is_that_of_an_independent_model(window, sigma):
    assert radius_limit(load("earth"), period=60, window=window)[0] == pytest.approx(sigma, rel=0.1)


@pytest.fixture(scope="module")
def black_hole():
    scenario = load("black-hole")
    return replace(scenario, period=3.0, field=replace(scenario.field, term_n=2))


@pytest.fixture(scope="module")
def flown(black_hole):
    """The Jacobian of the float64 world's links, and under it that of satellite 0's last radius.

    Each column is the difference of two whole flights, and the last two are α and λ. The world
    times its signals from the flight's start, so readings are carried to the first flight's `sent`.
    """

    def fly(scenario):
        flight = replace(scenario, noise=0.0, start=Decimal(-LEAD_IN), duration=LEAD_IN + WINDOW)
        world, by_pair = World(flight), {}
        for sender, sent, receiver, received in world.links():
            by_pair.setdefault((sender, receiver), []).append(
                [to_seconds(sent), to_seconds(received)]
            )
        return world, {pair: np.transpose(rows) for pair, rows in by_pair.items()}

    def observed(world, pairs):
        readings = [CubicSpline(*pairs[pair])(first[pair][0]) for pair in first]
        return np.concatenate([*readings, [world.truth(0, to_reading(first[1, 0][1, -1])).r]])

    keys = [(name, key) for name in black_hole.satellites for key in ELEMENT_KEYS]
    keys = [(name, key) for name, key in keys if name or not key.endswith(("time", "deg"))]
    flights = [(with_step(black_hole, name, key, 1e-6), 1e-6) for name, key in keys]
    for key, step in [("alpha", 1e-7), ("term_k", 1e-12)]:
        field = replace(black_hole.field, **{key: getattr(black_hole.field, key) + Decimal(step)})
        flights.append((replace(black_hole, field=field), step))
    world, first = fly(black_hole)
    for pair, rows in first.items():
        times = [world.truth(pair[1], to_reading(reading)).time for reading in rows[1, :60]]
        first[pair] = rows[:, np.searchsorted(times, LEAD_IN) :]
    centre = observed(world, first)
    return np.transpose([(observed(*fly(each)) - centre) / step for each, step in flights])


def test_the_limit_is_that_of_the_links_which_the_world_flies(black_hole, flown):
    spread = flown[-1, :-2] @ np.linalg.pinv(flown[:-1, :-2], rcond=0)
    expected = black_hole.noise * np.linalg.norm(spread)
    assert radius_limit(black_hole, window=WINDOW)[0] / expected == pytest.approx(1, rel=0.06)


def test_the_time_to_detect_lambda_is_that_of_the_links_which_the_world_flies(black_hole, flown):
    sigma = black_hole.noise * np.linalg.norm(np.linalg.pinv(flown[:-1], rcond=0)[-1])
    detector = Detector(replace(black_hole, fit=replace(black_hole.fit, lookback=25)))
    detector.windows = detector.windows[:2]
    assert detector.window_for(SIGMAS_TO_DETECT * sigma) == pytest.approx(WINDOW, rel=0.06)


def test_past_the_longest_window_the_time_to_detect_lambda_is_given_as_a_lower_limit():
    options = ["--only", "lambda", "--window", 2e6, "--lambda", 1e-30]
    text = run("sensitivity", "black-hole", *options).stdout
    expected = 2e6 * (5 * number_after("2,000,000", text) / 1e-30) ** (2 / 3)
    least = re.search(r"watch for at least ([\d,]+)", text)[1].replace(",", "")
    assert float(least) == pytest.approx(expected, rel=0.05)


def test_a_window_with_too_few_links_has_no_limit():
    assert set(radius_limit(load("black-hole"), window=11).values()) == {math.inf}


def test_the_limit_does_not_depend_on_the_epoch():
    scenario = later = load("earth")
    for name in scenario.satellites:
        for key in ("periapsis_time", "periapsis_clock"):
            later = with_step(later, name, key, 1_400_000_000)
    later = replace(later, start=Decimal(1_400_000_000))
    assert radius_limit(later, window=30) == pytest.approx(radius_limit(scenario, window=30))


@pytest.mark.parametrize("option", ["--noise=nan", "--period=1e-40", "--window=1e20", "--lambda=0"])
def test_a_watch_that_makes_no_sense_is_refused(option):
    result = run("sensitivity", "earth", option)
    assert (result.exit_code, result.stdout) == (2, "")
