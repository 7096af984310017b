"""The limits up to which the bound allows for a fault that no link shows."""

import pytest

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.model import Model
from firmware_py.estimation.rules import Rules
from firmware_py.integrity.assumptions import limits_of
from groundless_sim.world.world import World
from hil_tests.support.plans import walker


@pytest.mark.parametrize(("height_km", "pull"), [(1100, 2e-4), (20200, 5.64e-5)])
def test_the_largest_tide_is_a_share_of_gravity_but_no_harder_than_a_push(height_km, pull):
    """Gravity is 7.1 m/s² at the first height, and 0.564 at the second."""
    config = World(walker("56:24/3/1", "", altitude=height_km)).configs()[0]
    model = Model.of(Almanac.configured(config).orbits)
    limits = limits_of(Rules(config, 30.0), model)
    assert limits.tide * model.radius * 299792458 == pytest.approx(pull, rel=0.01)
