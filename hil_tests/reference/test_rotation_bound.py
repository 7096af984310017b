"""The firmware's prediction of the Earth's rotation, against what was measured."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from scipy.spatial.transform import Rotation as Turn

from firmware_py.physics.earth.rotation import Rotation
from groundless_sim.world.rotation import Rotation as TrueRotation
from protocol.files.constellation import Earth


def test_the_bound_covers_what_the_earth_has_done_since_1990():
    """From days drawn at random, with the rates of the day before and with none."""
    for day in np.random.default_rng(0).integers(0, 12_500, 25).tolist():
        times = np.array([0.0, 0.5, 1.0, 7.0]) * 86400
        true = TrueRotation(Earth(datetime(1990, 1, 1) + timedelta(day)), 0.0, times[-1])
        told = true.at_epoch()
        still = replace(told, pole_x_arcsec_per_day=0, pole_y_arcsec_per_day=0, ut1_per_day=0)
        for earth in (told, still, Earth(told.epoch)):
            rotation = Rotation(earth)
            turns = rotation.to_terrestrial(times) @ true.to_terrestrial(times).mT
            assert (Turn.from_matrix(turns).magnitude() <= [*map(rotation.bound, times)]).all()
        miss = Rotation(told).to_terrestrial(86400.0) - true.to_terrestrial(times)[2]
        assert np.abs(miss).max() < 5e-8
