"""The least strain that a constellation would notice, against waves that the world flies."""

import itertools
import math
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.paper.strain import Links, least_strain, whitened
from groundless_sim.scenarios import load
from groundless_sim.world.timeline import Delivery
from groundless_sim.world.world import World
from hil_tests.support.scenarios import real_earth
from hil_tests.support.trees import run
from protocol.files.settings import ClockSettings

WINDOW, GOLDEN = 7200.0, (1 + math.sqrt(5)) / 2
# The mean over an icosahedron's axes is that over the sphere, up to the fifth degree.
AXES = [tuple(np.roll([0, sign, GOLDEN], shift)) for sign in (1, -1) for shift in range(3)]
STEPS = {
    "periapsis": 1,
    "apoapsis": 1,
    "periapsis_time": 1e-3,
    "periapsis_angle_deg": 1e-5,
    "inclination_deg": 1e-5,
    "node_deg": 1e-5,
}


def watched(scenario, **changes):
    return replace(scenario, duration=WINDOW, fit=replace(scenario.fit, lookback=WINDOW), **changes)


def heard(scenario):
    return [each for each in World(scenario).timeline(False) if isinstance(each, Delivery)]


def test_the_least_strain_is_that_of_flown_waves_less_what_flown_orbits_and_clocks_mimic():
    tilted = load("tilted")
    scenario = watched(tilted, satellites={i: tilted.satellites[i] for i in range(4)}, period=120.0)
    curve = dict(zip(*least_strain(scenario), strict=True))
    links = heard(scenario := replace(scenario, noise=0.0))
    times, senders, receivers = np.transpose([(e.time, e.sender, e.receiver) for e in links])

    def ranges(**changes):
        world = World(replace(scenario, **changes))
        places = np.array([world.track(who, times).T for who in range(4)])
        ends = (places[each.astype(int), np.arange(len(times))] for each in (senders, receivers))
        return np.linalg.norm(np.subtract(*ends), axis=1) / float(scenario.field.c)

    calm, unknowns = ranges(), []
    for who, orbit in scenario.satellites.items():
        unknowns.append((receivers == who) * 1.0 - (senders == who))
        for key, step in STEPS.items():
            moved = replace(orbit, **{key: getattr(orbit, key) + Decimal(step)})
            unknowns.append(ranges(satellites={**scenario.satellites, who: moved}) - calm)
    unknowns = np.transpose(unknowns) / np.linalg.norm(unknowns, axis=1)
    for frequency in (1e-4, 1e-3):
        # So long a wave is steady near its middle, where the window is.
        period, squares = 1 / frequency, []
        for axis, turn, middle in itertools.product(AXES, (0, 45), (0, period / 4)):
            span = middle - 100 * period, middle + 100 * period
            wave = Fault("wave", *span, size=1e-7, period=period, direction=axis)
            signal = (ranges(faults=(replace(wave, polarisation_deg=turn),)) - calm) / 1e-7
            signal -= unknowns @ np.linalg.lstsq(unknowns, signal, rcond=1e-6)[0]
            squares.append(signal @ signal)
        expected = 5 * tilted.noise / math.sqrt(np.mean(squares))
        assert curve[frequency] == pytest.approx(expected, rel=0.01, abs=0)


def test_links_are_whitened_by_the_whole_covariance_of_their_stamps_and_clocks():
    random, noise, floor = np.random.default_rng(0), 1e-11, 1e-11
    scenario = real_earth(satellites=(0, 8, 16), clocks=ClockSettings(noise, floor))
    senders = random.integers(3, size=60)
    links = Links(np.sort(random.uniform(0, 900, 60)), senders, (senders + 1) % 3)
    sides = np.eye(3)[links.receivers] - np.eye(3)[links.senders]
    early, late = (each.outer(links.times, links.times) for each in (np.minimum, np.maximum))
    walk = noise**2 * early + floor**2 / 7200 * early**2 * (late / 2 - early / 6)
    covariance = walk * (sides @ sides.T) + scenario.noise**2 * np.eye(60)
    columns = 1e-10 * random.normal(size=(60, 2))
    expected = np.linalg.solve(np.linalg.cholesky(covariance), columns)
    assert whitened(columns, links, scenario) == pytest.approx(expected, rel=1e-6)


def test_round_the_real_earth_a_quick_wave_shows_as_the_stretch_of_every_link():
    scenario = watched(real_earth(), clocks=ClockSettings())
    world, curve = World(scenario), least_strain(scenario)
    lengths = [
        math.dist(*(world.track(who, [each.time])[:, 0] for who in (each.sender, each.receiver)))
        for each in heard(scenario)
    ]
    # Along any line, the mean square of h is 4/15 of the strain's, and half that over a cycle.
    stretch = np.linalg.norm(lengths) / 2 * math.sqrt(2 / 15) / float(scenario.field.c)
    # Each of six satellites has ten unknowns, and each of those takes about one link's share.
    stretch *= math.sqrt(1 - 60 / len(lengths))
    assert curve.strains[-1] == pytest.approx(5 * scenario.noise / stretch, rel=0.01, abs=0)
    assert curve.strains[0] > 100 * curve.strains[-1]


def test_the_command_prints_and_draws_the_strain_of_tilted_orbits(tmp_path):
    result = run("sensitivity", "tilted", "--window", 1800, "--out", path := tmp_path / "h.svg")
    assert re.search(r"^5\.0e-03 +3 min 20 s +5\.\de-12$", result.stdout, re.MULTILINE)
    assert "tilted: in 30 min, with a noise of 1e-12" in path.read_text()


def test_a_window_too_short_for_a_wave_still_gives_the_other_parts(caplog, monkeypatch):
    monkeypatch.setattr("groundless_sim.cli.sensitivity._show_lambda", lambda *_: None)  # Slow.
    result = run("sensitivity", "earth", "--window", 40, "--period", 20, "--generations", 2)
    assert result.exit_code == 0
    assert "σ of the radius" in result.stdout
    assert "the strain is left out" in caplog.text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("black-hole", "--out", "h.png"), "a wave needs a weak field"),
        (("galileo", "--only", "lambda"), "needs a spherical field"),
        (("tilted", "--lambda", 1e-38), "in the paper's plane only"),
        (("tilted", "--window", 1e6), "at most 20 orbits and 100,000 links"),
        (("tilted", "--window", 100), "must be at least 240"),
        (("tilted", "--out", "h.txt"), "must end in one of .png, .svg"),
    ],
)
def test_a_study_that_cannot_be_made_is_refused_at_once(words, cause):
    result = run("sensitivity", *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
