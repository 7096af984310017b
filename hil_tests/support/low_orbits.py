"""Low satellites for tests."""

import math
from dataclasses import replace

import numpy as np

from hil_tests.support.scenarios import real_earth
from protocol.files.constellation import StateVector

GM, R = 3.986004415e14, 6378137.0


def at_perigee(height, inclination_deg=87, apogee_height=None, name="L01", **keys):
    """On its ascending node, which is 10° from the x axis."""
    low, high = R + height, R + (apogee_height or height)
    speed = math.sqrt(2 * GM * high / (low * (low + high)))
    node, tilt = math.radians(10), math.radians(inclination_deg)
    up = np.array([math.cos(node), math.sin(node), 0])
    ahead = math.cos(tilt) * np.cross([0, 0, 1], up) + [0, 0, math.sin(tilt)]
    return StateVector(name, tuple((low * up).tolist()), tuple((speed * ahead).tolist()), **keys)


def under_galileo(state, *faults, **changes):
    """The low one is satellite 2."""
    scenario = real_earth(*faults, satellites=(0, 1), **changes)
    return replace(scenario, satellites={**scenario.satellites, 2: state})
