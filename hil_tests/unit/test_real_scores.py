"""The scoring behind `make real` finds the errors that are put into a replay's output."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundless_sim.benchmark.accuracy import rows_of, score_positions
from groundless_sim.benchmark.cases import write_case
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.record.range_error import range_errors
from groundless_sim.world.world import World
from hil_tests.real.scores import score_orbits
from hil_tests.real.table import Figure
from hil_tests.support.scenarios import real_earth
from protocol.files.sp3 import sp3_text

STEP = Fault("clock_step", 7200, 7200, 1, size=1e-8)
C = 299792458.0
SCENARIO = real_earth(STEP, duration=7.5 * 3600, period=120.0)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    write_case(SCENARIO, "E01", folder)
    return folder


def test_a_position_is_outside_only_past_its_bound_and_ties_and_the_time_to_alert(case, tmp_path):
    # The ties allow 2.96 m and 0.3 m, and the bound 1 m more.
    allowed = {"bound": 1.0, "tie_angle": 1e-7, "tie_time": 1e-9}
    lines = [{key: float(row[key]) for key in "txyz"} for row in rows_of(case / "truth.csv")]
    lines = [line | allowed | {"x": line["x"] + 3.5} for line in lines]
    in_grace = next(line for line in lines if line["t"] > STEP.start)
    for line in (in_grace, lines[-2]):
        line["t"] += 1 / C
    lines[-1] = {"type": "halt"}
    (tmp_path / "lines").write_text("\n".join(map(json.dumps, lines)))
    scored = score_positions(case, tmp_path / "lines")
    assert (scored.outside, scored.excused, scored.bound) == (1, 1, 1.0)
    assert (scored.worst_share, scored.error) == pytest.approx((0.54 + 0.7, 3.5), abs=0.01)
    assert scored.served == pytest.approx(1 - 1 / (6.5 * 30), abs=1e-3)


def test_an_sp3_file_is_held_against_the_earth_fixed_truth(case, tmp_path):
    world, times = World(SCENARIO), np.arange(0, SCENARIO.duration, 300.0)
    epochs, turns = [{} for _ in times], world.rotation.to_terrestrial(times)
    for who, name in list(SCENARIO.names.items())[1:]:
        places = np.einsum("nij,jn->ni", turns, world.track(who, times) * (1 + 1 / 29.6e6))
        for epoch, place, clock in zip(epochs, places, world.clock_offset(who, times), strict=True):
            epoch[name] = (*place, clock)
    start, names = SCENARIO.field.earth.epoch, list(SCENARIO.names.values())
    (tmp_path / "sp3").write_text(sp3_text(start, 300, names, epochs))
    assert score_orbits(case, tmp_path / "sp3") == pytest.approx((5 / 6, 0, 1), abs=2e-3)


def test_a_range_error_leaves_out_only_what_all_satellites_share():
    true = np.column_stack([3e7 * np.vstack([np.eye(3), -np.eye(3)]), np.zeros(6)])
    said = true + np.array([0, 0, 0, 1e-6])
    said[:, :3] = Rotation.from_rotvec([1e-6, 2e-6, 0]).apply(said[:, :3])
    said[:2, 3] += np.array([0.5, -0.5]) / C
    assert range_errors(said, true) == pytest.approx([0.5, 0.5, 0, 0, 0, 0], abs=1e-6)


def test_a_figure_that_could_not_be_measured_misses_its_target():
    assert [Figure("", x, "", at_most=1).is_met for x in (1, 1.1, np.nan)] == [True, False, False]
