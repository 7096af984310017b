"""The benchmark's rows for groups, on a constellation small enough for a test."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware_py.onboard.constellation import Held
from groundless_sim.benchmark import constellation, flights, hundreds
from groundless_sim.benchmark.accuracy import true_states
from groundless_sim.benchmark.mosaic import Mosaic
from groundless_sim.benchmark.taped import fly_taped, play_in_turns
from groundless_sim.rig.errors import FlightError
from groundless_sim.world.judge import Judge
from groundless_sim.world.world import World
from hil_tests.loop.test_benchmark import assert_measured, bench
from hil_tests.support import scenarios
from hil_tests.support.scenarios import real_earth

TARGETS = {
    "hundreds_misleading": ["at most", 0], "hundreds_frames": ["at most", 1],
    "hundreds_served": ["at least", 99], "hundreds_bound": ["under", 10],
    "hundreds_port_in": ["at most", 50], "hundreds_port_out": ["at most", 50],
    "large_memory": ["under", 300], "large_update_ratio": ["at most", 2],
    "large_memory_ratio": ["at most", 2], "huge_update_ratio": ["at most", 1.25],
    "huge_memory_ratio": ["at most", 1.25], "groups_error": ["at most", 2],
    "groups_broadcast": ["at most", 2], "groups_bound": ["at most", 2],
    "hundreds_world": ["under", 120], "loop_bound": ["under", 2.5],
}  # fmt: skip


def sixteen(pattern, duration, in_groups=True):
    scenario = scenarios.in_groups(duration)
    return scenario if in_groups else replace(scenario, grouping=None)


def nothing(share):
    pass


def test_every_row_of_groups_is_measured_and_each_flight_is_flown_once(tmp_path, monkeypatch):
    def counted(world, *more):
        flown.append(world)
        return fly_taped(world, *more)

    flown = []
    monkeypatch.setattr(hundreds, "fly_taped", counted)
    monkeypatch.setattr(flights, "low_walker", sixteen)
    monkeypatch.setattr(flights, "galileo", lambda duration: real_earth(duration=duration))
    for name in ("_SMALL_SECONDS", "_LARGE_SECONDS", "_TIMED_SECONDS"):
        monkeypatch.setattr(hundreds, name, 720)
    monkeypatch.setattr(hundreds, "_SETTLED", 600)
    monkeypatch.setattr(constellation, "_LOOP_SECONDS", 420)
    monkeypatch.setattr(constellation, "_LOOP_SETTLED", 300)
    parts = "hundreds", "hundreds-update", "group-cost", "hundreds-world", "loop-bound"
    result, _, figures = bench(tmp_path, *parts)
    assert result.exit_code == 0, result.output
    assert_measured(TARGETS, figures, result.stdout)
    assert len(flown) == 4
    assert figures["large_update"]["note"].startswith("it fits 11;")
    assert figures["whole_update"]["note"].startswith("it fits 16;")


def test_the_patterns_are_flown_with_groups_and_without():
    assert flights.low_walker("70:60/6/1", 60).grouping
    assert not flights.low_walker("70:60/6/1", 60, in_groups=False).grouping


def test_a_flight_that_misleads_or_halts_gives_no_figure(monkeypatch):
    world, verdict = World(real_earth(duration=300)), Judge.verdict
    with pytest.raises(FlightError, match="satellite 0 halted"):
        fly_taped(world, {0}, 0, nothing)
    monkeypatch.setattr(Judge, "verdict", lambda *of: verdict(*of)._replace(misleading=True))
    with pytest.raises(FlightError, match="broadcasts were misleading"):
        fly_taped(world, {0}, 270, nothing)


def test_a_process_that_answers_otherwise_than_in_the_flight_gives_no_figure():
    tape = fly_taped(World(real_earth(duration=300)), {0}, 270, nothing).largest
    tape.config = replace(tape.config, links=replace(tape.config.links, noise=1e-9))
    with pytest.raises(FlightError, match="was not that of the flight"):
        play_in_turns([tape], 10, nothing)


@pytest.mark.parametrize(("late", "error"), [(0, 0), (1e-9, 0.2998 * np.sqrt(1 / 3 * 2 / 3))])
def test_a_groups_error_counts_in_the_mosaic_but_not_its_own_frame(late, error):
    """Clocks that are late in a third of the constellation stray from the mean by √(⅓·⅔) of it."""

    class Estimator:
        def __init__(self, turn, shift, late):
            rows = true_states(world, ids, 45.0)
            rows[:, :3] = Rotation.from_rotvec([0, 0, turn]).apply(rows[:, :3])
            rows[:, 3] += shift + late * (np.arange(6) >= 4)
            self._held = {who: Held(row[:3], row[3]) for who, row in zip(ids, rows, strict=True)}

        def held(self, t):
            return self._held

    world = World(real_earth(duration=60))
    ids = list(world.scenario.satellites)
    mosaic = Mosaic(world, {ids[0]: ids[:4], ids[4]: ids[4:]})
    mosaic(45.0, {ids[0]: Estimator(0, 0, 0), ids[4]: Estimator(1e-6, 1e-6, late)})
    assert mosaic.range_error == pytest.approx(error, abs=1e-4)
