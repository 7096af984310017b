"""The signal-in-space range error of a flight, on records whose errors are put in by hand."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundless_sim.record.range_error import range_errors
from groundless_sim.record.summary import summarise
from hil_tests.support.records import circling

C, EARTH = 299792458.0, 6378137.0


def flight_with_errors():
    """Its frame is turned and 30 years off. In its second half, one clock is 3 m ahead."""
    record = circling()
    rows = record.broadcasts
    true = np.column_stack([rows[axis] for axis in "xyz"])
    rows["true_t"], (rows["true_x"], rows["true_y"], rows["true_z"]) = rows["t"], true.T
    rows["x"], rows["y"], rows["z"] = (true @ Rotation.from_rotvec([0.1, 0.2, 0.3]).as_matrix()).T
    rows["t"][:, 0] += 10**9
    rows["t"][:, 1] = (rows["satellite"] == 1) * np.where(rows["time"] < 3000, 7, 3) / C * 1e18
    rows.sort(order=["time", "satellite"])
    return record


def test_a_summary_has_the_range_error_that_is_left_once_the_frame_is_taken_out():
    # Less their mean, the three errors are 2, -1 and -1 m.
    assert summarise(flight_with_errors())["range_error"] == pytest.approx(math.sqrt(2), rel=1e-6)


def test_a_position_that_is_excused_or_alone_in_its_frame_spoils_no_range_error():
    record = flight_with_errors()
    record.broadcasts[["x", "excused"]][-1] = (0.0, True)
    record.broadcasts[["x", "frame"]][-4] = (0.0, 8)
    assert summarise(record)["range_error"] == pytest.approx(math.sqrt(2), rel=1e-6)


def test_a_record_that_kept_no_truth_has_no_range_error():
    assert summarise(circling())["range_error"] is None


@pytest.mark.parametrize("height", [500e3, 1200e3, 20200e3])
def test_a_range_error_is_the_rms_over_users_who_see_the_satellite(height):
    true = (EARTH + height) * np.vstack([np.eye(3), -np.eye(3)])
    # Opposite satellites move opposite ways, so that nothing is shared.
    misses = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 0]])
    said = true + np.vstack([misses, -misses])
    users = np.random.default_rng(0).normal(size=(400_000, 3))
    users *= EARTH / np.linalg.norm(users, axis=1)[:, None]
    users = users[np.vecdot(true[0] - users, users) > 0]
    changes = np.linalg.norm(said[0] - users, axis=1) - np.linalg.norm(true[0] - users, axis=1)
    found = range_errors(*(np.column_stack([each, np.zeros(6)]) for each in (said, true)))
    assert found[0] == pytest.approx(np.sqrt(np.mean(changes**2)), rel=0.01)
