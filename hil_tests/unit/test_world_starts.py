"""How a flight starts: first guesses, given orbits, and bodies that share a place."""

import math
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.flight import fly
from groundless_sim.scenarios import load
from groundless_sim.world import world as world_module
from groundless_sim.world.ephemeris import Ephemeris
from groundless_sim.world.timeline import Emission
from groundless_sim.world.world import World
from hil_tests.support.scenarios import altered, happenings, orbits, real_earth
from protocol.errors import InputError
from protocol.files.config import config_text, read_config
from protocol.files.constellation import Earth
from protocol.files.links import read_links
from protocol.files.settings import GuessSettings

C = 299792458
DATA = Path(__file__).parents[1] / "data"
OTHERS = (24e6, 25e6, 0, 150, 0), (28e6, 29e6, 0, 210, 0)


@pytest.mark.parametrize("name", ["earth", "tilted"])
@pytest.mark.parametrize(
    "orbit",
    [
        (2e7, 2e7, 0, 10, 0),
        (2e7, 2e8, 0, 10, 0),
        (2e7, 3.98e9, 0, 10, 0),
        (2e7, 2.1e7, -3e5, 10, -3e5),
    ],
    ids=["round", "eccentric", "far-apogee", "given-ten-orbits-before"],
)
def test_a_guess_puts_its_satellite_about_guess_error_of_its_radius_off(name, orbit):
    scenario = altered(name, satellites=orbits(orbit, *OTHERS), duration=10, period=1)
    world, misses = World(scenario), []
    true = world.truth(0, 0)
    for config in [*world.configs().values(), *World(scenario, 1).configs().values()]:
        guessed = World(replace(scenario, satellites=config.guesses, period=10)).truth(0, 0)
        misses.append(math.dist(guessed[4:], true[4:]) / true.r)
    assert 0.5e-4 < np.sqrt(np.mean(np.square(misses))) < 4e-4


def test_with_one_far_apogee_among_them_all_serve_within_15_minutes():
    answers = fly(
        World(replace(load(DATA / "faults" / "far-apogee.toml"), duration=900))
    ).broadcasts
    assert np.isfinite(answers["bound"][-4:]).all()
    assert not answers["misleading"].any()


def test_a_released_flight_keeps_its_guesses_and_its_noise():
    flight = next((DATA / "released").rglob("scenario.toml"))
    world, folder = World(load(flight)), flight.parent / "flight"
    assert world.configs()[0].guesses == read_config(folder / "satellites" / "0.toml").guesses
    for old, new in zip(read_links(folder / "links.csv", 1e-12), world.links(), strict=True):
        assert old[::2] == new[::2]
        assert max(abs(old.sent - new.sent), abs(old.received - new.received)) < 2000


def test_round_the_real_earth_all_are_told_one_guess_with_the_stated_sigmas(tmp_path):
    sigmas = GuessSettings(position=3000, velocity=0.4, clock=1e-6, clock_rate=1e-11)
    scenario = real_earth(name="gps", satellites=range(30), duration=30, guess=sigmas)
    configs = World(scenario).configs()
    assert all(config.guesses == configs[0].guesses for config in configs.values())
    for key, sigma in vars(sigmas).items():
        guessed, true = (
            np.array([getattr(state, key) for state in each.values()], float)
            for each in (configs[0].guesses, scenario.satellites)
        )
        assert np.std(guessed - true) == pytest.approx(sigma, rel=0.3, abs=0)
    (tmp_path / "7.toml").write_text(config_text(configs[7]))
    assert read_config(tmp_path / "7.toml") == configs[7]


def test_satellites_are_told_the_measured_orientation_unless_the_scenario_states_one():
    def told(earth):
        scenario = real_earth(satellites=range(3), duration=30)
        return (
            World(replace(scenario, field=replace(scenario.field, earth=earth)))
            .configs()[0]
            .field.earth
        )

    # IERS C04 for 19 February 2023.
    measured = told(Earth(datetime(2023, 2, 19)))
    values = (measured.pole_x_arcsec, measured.pole_y_arcsec, measured.ut1_minus_utc)
    assert values == pytest.approx((-0.0358, 0.2869, -0.01135), abs=2e-4)
    stated = Earth(datetime(2023, 2, 19), ut1_minus_utc=0.5)
    assert told(stated) == stated


def test_a_guess_too_rough_to_be_an_orbit_is_refused():
    scenario = real_earth(satellites=range(3), duration=30, guess=GuessSettings(velocity=1e6))
    with pytest.raises(InputError, match="guess: is too rough for E01"):
        World(scenario).configs()


def test_two_satellites_on_one_path_are_refused():
    with pytest.raises(InputError, match="satellite 1: flies in the same place as satellite 0"):
        World(load(DATA / "faults" / "same-place.toml"))
    twins = orbits((2e7, 2e7, 0, 0, 0, 30, 0), (2e7, 2e7, 0, 180, 5, -30, 180), OTHERS[0])
    with pytest.raises(InputError, match="same place"):
        World(altered("tilted", satellites=twins, duration=60))
    real = real_earth(duration=60)
    with pytest.raises(InputError, match="satellite 9: flies in the same place as satellite 0"):
        World(replace(real, satellites=real.satellites | {9: real.satellites[0]}))


def test_a_satellite_may_take_over_the_place_of_one_that_has_left():
    relief = Fault("leave", 600, math.inf, 0), Fault("join", 0, 600, 1)
    world = World(replace(load(DATA / "faults" / "same-place.toml"), faults=relief))
    assert {link.sender for link in world.links()} == {0, 1, 2, 3}


def test_paths_may_cross_just_as_a_signal_leaves_and_a_user_may_ride_a_satellite():
    crossing = orbits((2e7, 2e7, 5, 0, 0, 30, 0), (2e7, 2e7, 5, 0, 0, 100, 0), OTHERS[0])
    scenario = altered("tilted", satellites=crossing, user=crossing[0], duration=60)
    assert happenings(scenario, Emission)[0].time == pytest.approx(5)
    assert sorted(link.receiver for link in happenings(scenario) if link.time < 5.000001) == [-1, 1]


def circling(phase, kink=0.0):
    """A circle that no force would give, from which it may drift along z after 1,000 s."""

    def position(times):
        angle = phase + 1.3e-4 * times
        z = kink * np.maximum(times - 1000, 0)
        return np.column_stack([2.9e7 * np.cos(angle), 2.9e7 * np.sin(angle), z])

    samples = np.arange(-300.0, 4000, 300)
    offsets = 1e-4 * phase + 1e-9 * np.sin(samples)
    return Ephemeris(position, lambda times: np.interp(times, samples, offsets), samples)


@pytest.fixture
def along(monkeypatch):
    def world(given, *faults):
        monkeypatch.setattr(world_module, "read_ephemerides", lambda *_: given)
        return World(real_earth(*faults, satellites=range(3), duration=3600))

    return world


GIVEN = {who: circling(who + 0.5) for who in range(3)}
TIMES = np.arange(0.0, 3600, 30)


def test_a_given_orbit_and_clock_are_the_truth_and_the_clock_walks_between_samples(along):
    world = along(GIVEN)
    assert pytest.approx(GIVEN[1].position(TIMES), abs=1e-6) == world.track(1, TIMES).T
    walk = np.concatenate([world.clock_offset(n, TIMES) - GIVEN[n].clock(TIMES) for n in GIVEN])
    assert np.abs(walk[::10]).max() < 1e-14
    assert np.std(walk[5::10]) == pytest.approx(1e-12 * math.sqrt(75), rel=0.35, abs=0)
    guess = world.configs()[0].guesses[1]
    assert math.dist(guess.position, GIVEN[1].position(np.zeros(1))[0]) < 5
    assert abs(guess.clock - Decimal("1.5e-4")) < 2e-8


def test_without_a_given_clock_the_scenarios_is_simulated(along):
    world = along({who: each._replace(clock=None) for who, each in GIVEN.items()})
    told = world.scenario.satellites[1]
    steady = float(told.clock) + told.clock_rate * TIMES
    assert 1e-11 < np.abs(world.clock_offset(1, TIMES) - steady).max() < 5e-10


def test_faults_are_added_to_a_given_orbit(along):
    faults = (
        Fault("impulse", 900, 900, 1, cross_track=0.1),
        Fault("clock_step", 1500, 1500, 1, size=1e-6),
    )
    calm, world = along(GIVEN), along(GIVEN, *faults)
    moved = world.track(1, TIMES) - calm.track(1, TIMES)
    swing = 0.1 / 1.28e-4 * np.sin(1.28e-4 * np.maximum(TIMES - 900, 0))
    assert moved == pytest.approx(np.outer([0, 0, 1], swing), abs=0.3)
    gained = world.clock_offset(1, TIMES) - calm.clock_offset(1, TIMES)
    assert gained == pytest.approx(1e-6 * (TIMES >= 1500), abs=1e-13)


def test_a_real_manoeuvre_joins_the_faults_and_is_not_applied_twice(along):
    real = (
        Fault("impulse", 1000, 1000, 1, cross_track=0.2),
        Fault("clock_step", 2000, 2000, 1, size=1e-7),
    )
    given = GIVEN | {1: circling(1.5, kink=0.2)._replace(faults=real)}
    world = along(given)
    assert world.scenario.faults == World(world.scenario).scenario.faults == real
    assert pytest.approx(given[1].position(TIMES), abs=1e-4) == world.track(1, TIMES).T
    assert world.clock_offset(1, [2100]) - given[1].clock(2100) == pytest.approx(1e-7, abs=1e-13)
