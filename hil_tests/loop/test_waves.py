"""A gravitational wave passes: the satellites wait, measure it, and go on in the same frame."""

import pytest

from groundless_sim.campaign.score import measure
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.world.world import World
from hil_tests.support.replays import short_earth
from hil_tests.support.scenarios import altered, real_earth

HALF_AN_HOUR = 1800


def wave(strain, period, cycles, **more):
    return Fault("wave", 3000.0, 3000.0 + cycles * period, size=strain, period=period, **more)


def tilted(*faults, **changes):
    return altered("tilted", *faults, period=60.0, user=None, **changes)


def real(*faults, **changes):
    return real_earth(*faults, satellites=range(0, 24, 3), user=None, **changes)


def flown(make, fault, in_full=(0,)):
    scenario = make(fault, duration=fault.end + HALF_AN_HOUR)
    record = fly(World(scenario), Bench(in_full=frozenset(in_full)))
    return record, measure(record, scenario.faults)


@pytest.mark.parametrize(
    ("make", "fault", "in_full"),
    [
        (tilted, wave(2e-8, 700.0, 4, direction=(1.0, 2.0, 2.0)), (0, 1, 2, 3)),
        (tilted, wave(1e-9, 450.0, 3, direction=(1.0, 0.0, 0.2), ellipticity=1.0), (0,)),
        (tilted, wave(1e-6, 1500.0, 2, polarisation_deg=45.0), (0,)),
        (short_earth, wave(4e-8, 500.0, 5), (0,)),
        (real, wave(1e-6, 400.0, 3, direction=(0.0, 1.0, 1.0)), (0,)),
    ],
    ids=["tilted", "faint and circular", "strong and slow", "in the plane", "the real Earth"],
)
def test_a_wave_names_nobody_costs_no_frame_and_is_measured(make, fault, in_full):
    record, score = flown(make, fault, in_full)
    assert (score["misleading"], score["wrong_suspect"], score["frames"]) == (0, False, 1)
    assert score["strain_ratio"] == pytest.approx(1, abs=0.25)
    for each in in_full:
        assert record.of(each)["reason"][-1] == ""
    assert any("gravitational wave" in each["detail"] for each in record.story.events)


def test_a_wave_too_faint_for_an_alarm_is_within_the_bound():
    _, score = flown(tilted, wave(1e-11, 900.0, 3, direction=(1.0, 1.0, 0.0)))
    assert (score["misleading"], score["alert"]) == (0, None)


@pytest.mark.parametrize("make", [tilted, short_earth])
@pytest.mark.parametrize("size", [1e-7, 1e-4])
def test_a_passing_change_of_the_mass_is_not_taken_for_a_wave(make, size):
    record, score = flown(make, Fault("field", 3000.0, 3400.0, size=size))
    assert (score["misleading"], record.of(0)["reason"][-1]) == (0, "")
    assert {"start-over"} == {"start-over", "tide"} & {e["name"] for e in record.story.events}
