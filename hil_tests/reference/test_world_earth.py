"""The simulator's real Earth against potentials, textbook figures and a plain integration."""

import math
from datetime import datetime
from pathlib import Path

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import eval_legendre, sph_legendre_p_all

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_truth import Truth
from groundless_sim.formats.scenario_users import Site
from groundless_sim.world import forces
from groundless_sim.world.bodies import USER
from groundless_sim.world.clocks import Wander
from groundless_sim.world.forces.harmonics import harmonics
from groundless_sim.world.forces.light import shape_of
from groundless_sim.world.forces.shadow import sunlit_share
from groundless_sim.world.forces.sky import Scene, Sky
from groundless_sim.world.forces.terms import GRAVITY, Forces
from groundless_sim.world.forces.third_bodies import third_bodies
from groundless_sim.world.forces.tides import tides
from groundless_sim.world.rotation import Rotation
from groundless_sim.world.streams import Purpose, stream
from groundless_sim.world.timeline import Emission
from groundless_sim.world.world import World
from hil_tests.support.scenarios import happenings, real_earth
from protocol.files.constellation import Earth
from protocol.readings import to_reading, to_seconds

C, GM, R, AU = 299792458, 3.986004415e14, 6378136.3, 149597870700
EARTH = Earth(datetime(2025, 6, 25))
IDEAL = Truth(link_noise=0, link_delay=0, clock_noise=0, clock_floor=0)
POINTS = [(7e6, 1e6, -2e6), (-1e7, 2e7, 1.5e7), (0, 0, 1.2e7)]


@pytest.fixture(scope="module")
def scene():
    return Sky(EARTH, 0, 100).at(np.array([50.0]))


def column(*vector):
    return np.array(vector, float)[:, None]


def gradient(potential, point, step=300.0):
    def slope(axis):
        late, early, later, earlier = (potential(point + k * step * axis) for k in (1, -1, 2, -2))
        return (8 * (late - early) - (later - earlier)) / (12 * step)

    return np.array([slope(axis) for axis in np.eye(3)])


@pytest.mark.parametrize("point", [*POINTS, (3e6, -4e6, 4.43e6), (0, 0, -6.66e6)])
def test_the_harmonics_are_the_gradient_of_the_geopotential_even_over_the_pole(scene, point):
    n, m = np.array([(n, m) for n in range(2, 121) for m in range(n + 1)]).T
    lines = Path(forces.__file__).with_name("egm2008.txt").read_text("utf-8").splitlines()[3:]
    c, s = 1e-15 * np.array(" ".join(lines).split(), float).reshape(-1, 2).T
    assert (len(c), -math.sqrt(5) * c[0]) == (len(n), pytest.approx(1.08263e-3, rel=1e-5))
    scale = (-1) ** m * np.sqrt(4 * np.pi * (2 - (m == 0)))

    def potential(x):
        r, longitude = np.linalg.norm(x), math.atan2(x[1], x[0])
        legendre = sph_legendre_p_all(120, 120, math.atan2(math.hypot(*x[:2]), x[2]))[0, n, m]
        waves = c * np.cos(m * longitude) + s * np.sin(m * longitude)
        return GM / r * np.sum((R / r) ** n * scale * legendre * waves)

    turn = scene.to_terrestrial[0]
    pull = turn @ harmonics(scene, turn.T @ column(*point))[:, 0]
    assert pull == pytest.approx(gradient(potential, np.array(point), 2000.0), abs=1e-10)


@pytest.mark.parametrize("point", POINTS)
def test_the_sun_the_moon_and_their_tides_pull_as_their_legendre_series_say(scene, point):
    def series(x, weights):
        total, r = 0.0, np.linalg.norm(x)
        for gm, body in ((1.32712440041e20, scene.sun[:, 0]), (4.9028001e12, scene.moon[:, 0])):
            d = np.linalg.norm(body)
            for n, weight in weights(r).items():
                total += weight * gm / d * (r / d) ** n * eval_legendre(n, x @ body / (r * d))
        return total

    def direct(x):
        return series(x, lambda r: dict.fromkeys(range(2, 12), 1))

    def tidal(x):
        return series(x, lambda r: {2: 0.30 * (R / r) ** 5, 3: 0.093 * (R / r) ** 7})

    at, point = column(*point), np.array(point)
    assert third_bodies(scene, at)[:, 0] == pytest.approx(gradient(direct, point), abs=1e-14)
    assert tides(scene, at)[:, 0] == pytest.approx(gradient(tidal, point), abs=1e-16)


def test_at_the_new_moon_just_after_the_solstice_sun_and_moon_stand_together_in_the_north(scene):
    sun, moon = scene.sun[:, 0], scene.moon[:, 0]
    assert math.degrees(math.asin(sun[2] / np.linalg.norm(sun))) == pytest.approx(23.4, abs=0.1)
    assert np.linalg.norm(sun) / AU == pytest.approx(1.0165, abs=2e-4)
    assert math.degrees(erfa.sepp(sun, moon)) < 9


@pytest.mark.parametrize("aside", [0, 6.26e6, 6.33e6, 6.4e6, 6.48e6, 6.6e6])
def test_the_sunlit_share_is_that_of_the_rays_from_the_suns_disc_that_miss_the_earth(aside):
    place, grid = np.array([-2.9e7, aside, 0]), np.linspace(-1, 1, 301)
    y, z = (axis[np.hypot(*np.meshgrid(grid, grid)) <= 1] for axis in np.meshgrid(grid, grid))
    rays = np.column_stack([np.full_like(y, AU), 6.957e8 * y, 6.957e8 * z]) - place
    passes = np.linalg.norm(np.cross(place, rays), axis=1) / np.linalg.norm(rays, axis=1) > R
    share = sunlit_share(column(AU, 0, 0), column(*place))
    assert share == pytest.approx(passes.mean(), abs=0.005)


def test_light_pushes_a_galileo_as_its_areas_say_and_in_shadow_only_heat_and_radio_are_left():
    scene, light, pressure = Scene(None, column(AU, 0, 0), None, None), shape_of("E11"), 1361 / C
    abeam, midnight = (light(scene, column(*at))[:, 0] for at in ((0, 3e7, 0), (-3e7, 0, 1)))
    assert abeam[0] == pytest.approx(-pressure * (10.8 * 1.09 + 1.3 * 5 / 3) / 710, rel=1e-3)
    heat = pressure * (R / 3e7) ** 2 * 0.7 / 4 * (3 * (1.14 + 0.86 * 2 / 3) + 10.8 * 1.09)
    assert midnight[0] == pytest.approx(-(heat + 265 / C) / 710, rel=1e-3)
    assert np.linalg.norm(midnight[1:]) == pytest.approx(150 / C / 710, rel=1e-3)
    series = [light.varied(np.random.default_rng(seed)) for seed in range(40)]
    pushes = [each(scene, column(0, 3e7, 0))[0, 0] / abeam[0] for each in series]
    assert 0.01 < np.std(pushes) < 0.04


def test_an_orbit_through_an_eclipse_and_a_burn_obeys_the_gcrs_equations_of_motion():
    burn = Fault("push", 3000, 3300, 3, radial=1e-4, along_track=-2e-4, cross_track=3e-4)
    scenario = real_earth(burn, satellites=(3, 8, 16), duration=14000)
    start, sky = scenario.satellites[3], Sky(EARTH, 0, 14000)
    shape = shape_of("E04").varied(stream(0, Purpose.SHAPE, 3))
    small, lit = Forces(sky, (*GRAVITY, shape)), []

    def rates(time, state, push):
        x, v, r = state[:3], state[3:], np.linalg.norm(state[:3])
        normal = np.cross(x, v) / np.linalg.norm(np.cross(x, v))
        relativity = ((4 * GM / r - v @ v) * x + 4 * (x @ v) * v) / C**2
        pull = small.pull(sky.at(np.array([time])), x[:, None], v[:, None]).total[:, 0]
        lit.append(sunlit_share(sky.sun(np.array([time])), x[:, None]).item())
        thrust = np.array(push) @ [x / r, np.cross(normal, x / r), normal]
        return [*v, *(GM / r**3 * (relativity - x) + pull + thrust)]

    state, still = [*start.position, *start.velocity], (0, 0, 0)
    for span, push in (((0, 3000), still), ((3000, 3300), burn.vector), ((3300, 14000), still)):
        limits = {"rtol": 3e-14, "atol": 1e-10, "max_step": 400}
        state = solve_ivp(rates, span, state, "DOP853", args=(push,), **limits).y[:, -1]
    assert (min(lit), max(lit)) == (0, 1)
    world = World(scenario)
    assert math.dist(world.track(3, [14000])[:, 0], state[:3]) < 2e-3
    assert math.dist(world.velocity(3, [14000])[:, 0], state[3:]) < 3e-7


def test_a_link_takes_the_straight_time_and_shapiros_delay_between_gcrs_positions():
    scenario = real_earth(duration=300, truth=IDEAL)
    world = World(scenario)
    for link in world.links():
        sent, received = world.truth(*link[:2]), world.truth(*link[2:])
        apart, out = math.dist(sent[4:], received[4:]), sent.r + received.r
        path = apart + 2 * GM / C**2 * math.log((out + apart) / (out - apart))
        assert C * to_seconds(received.t - sent.t) == pytest.approx(path, abs=1e-6)


def test_a_clock_keeps_its_offset_and_rate_against_gps_time_and_has_the_periodic_term():
    scenario = real_earth(name="gps", satellites=(0, 7, 14), duration=20000, truth=IDEAL)
    world, told, periodic = World(scenario), scenario.satellites[7], []
    for reading in range(0, 20000, 1000):
        event = world.truth(7, to_reading(reading))
        periodic.append(-2 * np.dot(event[4:], world.velocity(7, [event.time])[:, 0]) / C**2)
        offset = world.clock_offset(7, [event.time]).item()
        lead = to_seconds(to_reading(reading) - event.t)
        assert lead == pytest.approx(offset + periodic[-1], abs=1e-14)
        # J2 swings a GPS clock by 0.07 ns either way.
        assert offset == pytest.approx(
            float(told.clock) + told.clock_rate * event.time, abs=1.5e-10
        )
    assert np.ptp(periodic) > 2e-9


@pytest.mark.parametrize(
    "fault",
    [
        Fault("impulse", 600, 600, 1, radial=2, along_track=-5),
        Fault("push", 600, 1200, 1, radial=3e-3, along_track=1e-2),
        Fault("push", 600, satellite=1, along_track=-3e-3, cross_track=1e-3),
        Fault("field", 600, 1800, size=1e-3),
    ],
    ids=["impulse", "burn", "lasting push", "field"],
)
def test_after_a_fault_a_clock_runs_as_its_new_speed_and_height_make_it(fault):
    times, lags, expected = np.arange(0.5, 3000), [], []
    for faults in ((), (fault,)):
        world = World(real_earth(*faults, satellites=(0, 1, 8), duration=3000, truth=IDEAL))
        place, velocity = world.track(1, times), world.velocity(1, times)
        is_changed = (times > fault.start) & (times < fault.end) & bool(faults)
        potential = GM * (1 + fault.size * is_changed) / np.linalg.norm(place, axis=0)
        expected.append((np.square(velocity).sum(axis=0) / 2 + potential).sum() / C**2)
        periodic = 2 * world.track(1, [3000.0])[:, 0] @ world.velocity(1, [3000.0])[:, 0] / C**2
        lags.append(periodic - world.clock_offset(1, [3000.0]).item())
    assert lags[1] - lags[0] == pytest.approx(expected[1] - expected[0], rel=2e-3, abs=0)


@pytest.mark.parametrize("site", [(48, 11, 600), (90, 0, 0), (-31.5, -180, -430)])
def test_a_user_stays_on_its_spot_of_wgs_84_and_hears_what_is_above_its_horizon(site):
    scenario = real_earth(user=Site(*site), duration=30000, period=300)
    world, (latitude, longitude) = World(scenario), np.radians(site[:2])
    times = np.linspace(0, 30000, 7)
    fixed = np.einsum("tij,jt->ti", world.rotation.to_terrestrial(times), world.track(USER, times))
    spot = erfa.gd2gc(erfa.WGS84, longitude, latitude, site[2])
    assert np.abs(fixed - spot).max() < 1e-5
    heard = {each[1:3] for each in happenings(scenario) if each.receiver == USER}
    for tick in happenings(scenario, Emission):
        turn, place = (
            world.rotation.to_terrestrial(tick.time),
            world.track(tick.satellite, [tick.time]),
        )
        height = (turn @ place[:, 0] - spot) @ erfa.s2c(longitude, latitude)
        assert abs(height) < 500 or (height > 0) == (tick[1:3] in heard)
    assert 0.1 < len(heard) / 600 < 0.7


@pytest.mark.parametrize("tau", [3, 300, 30000])
@pytest.mark.parametrize(("noise", "floor"), [(1e-12, 0), (0, 5e-14), (1e-12, 5e-14)])
def test_a_clocks_allan_deviation_is_that_of_white_and_random_walk_noise(noise, floor, tau):
    wander = Wander(noise, floor, 3.0 if tau < 1000 else 300.0, np.random.default_rng)
    gains = wander(tau * np.arange(3000.0))
    allan = math.sqrt(np.mean(np.diff(gains, 2) ** 2) / (2 * tau**2))
    expected = math.sqrt(noise**2 / tau + floor**2 / 7200 * tau / 3)
    assert allan == pytest.approx(expected, rel=0.15 if tau == 3 else 0.06, abs=0)


def test_a_clock_wanders_the_same_in_whatever_order_it_is_read():
    times = np.linspace(-10, 3e5, 50)
    forwards, backwards = (Wander(1e-12, 5e-14, 3.0, np.random.default_rng) for _ in range(2))
    assert list(forwards(times)) == [backwards(np.array([t])).item() for t in times[::-1]][::-1]


def test_the_earth_turns_as_the_iers_measured_and_a_leap_second_does_not_jolt_it():
    # IERS C04 for 1 January 2017, 0 h UTC, which is 18 s into that day in GPS time.
    pole_x, pole_y, ut1_minus_utc = 0.080549, 0.263128, 0.5912870
    rotation = Rotation(Earth(datetime(2016, 12, 31)), 0, 2e5)
    tt, ut1 = (2457754.5, 69.184 / 86400), (2457754.5, ut1_minus_utc / 86400)
    expected = erfa.c2t06a(*tt, *ut1, pole_x * erfa.DAS2R, pole_y * erfa.DAS2R)
    assert rotation.to_terrestrial(np.array([86418.0]))[0] == pytest.approx(expected, abs=3e-9)
    assert rotation.at_epoch().ut1_minus_utc == pytest.approx(ut1_minus_utc - 1, abs=2e-3)
    axes = rotation.to_terrestrial(np.arange(86000.0, 87000.0))[:, 0]
    assert np.linalg.norm(np.diff(axes, axis=0), axis=1) == pytest.approx(7.292115e-5, rel=1e-6)


def test_past_the_measurements_the_earth_turns_as_the_scenario_says():
    earth = Earth(datetime(2090, 1, 1), 0.1, 0.3, -0.2)
    rotation = Rotation(earth, 0, 100)
    assert (rotation.measured, rotation.at_epoch()) == (False, earth)
    day = sum(erfa.cal2jd(2090, 1, 1))
    expected = erfa.c2t06a(
        day, 51.184 / 86400, day, -18.2 / 86400, *erfa.DAS2R * np.array([0.1, 0.3])
    )
    assert rotation.to_terrestrial(np.zeros(1))[0] == pytest.approx(expected, abs=1e-12)
