"""The firmware's real Earth against the simulator's, with which it shares no code."""

import numpy as np
import pytest

from firmware_py.estimation.almanac import Almanac
from firmware_py.physics.forces.force import LIGHT_SPEED, Points
from firmware_py.physics.forces.frame_dragging import FrameDragging
from firmware_py.physics.forces.harmonics import Harmonics
from firmware_py.physics.forces.sunlight import Sunlight
from firmware_py.physics.forces.third_bodies import ThirdBodies
from firmware_py.physics.forces.tides import Tides
from groundless_sim.world.forces.frame_dragging import frame_dragging
from groundless_sim.world.forces.harmonics import harmonics
from groundless_sim.world.forces.shadow import sunlit_share
from groundless_sim.world.forces.sky import Sky
from groundless_sim.world.forces.third_bodies import third_bodies
from groundless_sim.world.forces.tides import tides
from groundless_sim.world.world import World
from hil_tests.support.scenarios import real_earth

SCENARIO = real_earth(duration=600, user=None)
NO_VALUES = np.zeros(0)
TIMES = np.linspace(0, 600, 40)


@pytest.fixture(scope="module")
def terms():
    world = Almanac.configured(World(SCENARIO).configs()[0]).world
    return {type(term): term for term in world.body.forces}


@pytest.fixture(scope="module")
def scene():
    return Sky(SCENARIO.field.earth, 0.0, 600.0).at(TIMES)


def points(places):
    velocities = np.cross([0.1, 0.2, 1.0], places) * 1.2e-4
    return Points(TIMES, places / LIGHT_SPEED, velocities / LIGHT_SPEED)


# The simulator has degrees 13 to 20 of the field, and the third degree of the tides.
@pytest.mark.parametrize(
    ("term", "true", "within"),
    [(Harmonics, harmonics, 1e-11), (ThirdBodies, third_bodies, 1e-11), (Tides, tides, 1e-11)],
)
def test_each_pull_is_the_simulators_at_the_height_of_gps(term, true, within, terms, scene):
    ways = np.random.default_rng(0).normal(size=(len(TIMES), 3))
    places = 2.656e7 * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    pull, expected = (
        terms[term].perturbation(points(places), NO_VALUES).acceleration,
        true(scene, places.T).T,
    )
    assert np.abs(expected).max() > 50 * within
    assert pull * LIGHT_SPEED == pytest.approx(expected, abs=within)


def test_frame_dragging_is_the_simulators_and_turns_the_node_of_lageos_by_31_mas_a_year(
    terms, scene
):
    radius, speed, tilt = 1.227e7, 5699.6, np.radians(109.84)
    angles = np.linspace(0, 2 * np.pi, len(TIMES), endpoint=False)[:, None]
    node, summit = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)]])
    places = radius * (np.cos(angles) * node + np.sin(angles) * summit)
    velocities = speed * (np.cos(angles) * summit - np.sin(angles) * node)
    at = Points(TIMES, places / LIGHT_SPEED, velocities / LIGHT_SPEED)
    pull = terms[FrameDragging].perturbation(at, NO_VALUES).acceleration * LIGHT_SPEED
    expected = frame_dragging(scene, places.T, velocities.T).T
    assert pull == pytest.approx(expected, abs=0.01 * np.abs(expected).max())
    # Gauss's equation for the node.
    rate = np.mean(np.sin(angles.T) * (pull @ np.cross(node, summit))) / (speed * np.sin(tilt))
    assert np.degrees(rate) * 3.6e6 * 365.25 * 86400 == pytest.approx(30.7, abs=0.2)


def test_light_fades_through_the_penumbra_as_the_simulators_does(terms, scene):
    sun = scene.sun.T / np.linalg.norm(scene.sun, axis=0)[:, None]
    across = np.cross(sun, [0, 0, 1.0])
    angles = np.arcsin(6378137 / 2.656e7) + np.linspace(-0.008, 0.008, len(TIMES))[:, None]
    places = 2.656e7 * (np.sin(angles) * across / np.linalg.norm(across[0]) - np.cos(angles) * sun)
    light = np.linalg.norm(
        terms[Sunlight].perturbation(points(places), NO_VALUES).by_parameters[..., 0], axis=1
    )
    assert (light[0], light[-1]) == (0, pytest.approx(1, abs=0.04))
    assert light / light[-1] == pytest.approx(sunlit_share(scene.sun, places.T), abs=0.01)
