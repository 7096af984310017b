"""Fixes round a spinning black hole, whose axis and spin the satellites know only roughly."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware_py.api import Fix, Listener, Receiver
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.receiver.conoids import intersect
from firmware_py.receiver.dragged_paths import DraggedPaths
from firmware_py.receiver.emissions import Emissions
from firmware_py.receiver.seeds import seeds_for
from groundless_sim.api import USER, World, load
from groundless_sim.world.judge import Judge
from hil_tests.support.broadcasts import fixes_in
from hil_tests.support.skies import Sky, capture, changed, filling_the_bound, moved
from hil_tests.support.spinning_sky import (
    answer,
    anywhere,
    broadcasts,
    degrees_apart,
    drawn,
    flight_times,
    share_of_limits,
)
from hil_tests.support.wire import ROTATION
from protocol.api import Sample, Ties

USER_AT = np.array([7.0, 1.0, 2.0])
SOURCES = np.array(
    [[2, 9, 1], [1, -8, -3], [15, 2, -9], [-3, 2, 12], [-9, -14, 8], [20, 9, 15]], dtype=float
)
BEHIND = np.array([-12.0, 1.0, -3.0])


def flown(spin, duration):
    scenario = load("kerr")
    field = replace(scenario.field, spin=Decimal(spin))
    world = World(replace(scenario, field=field, duration=duration))
    stream = Sky(world, 1e-7, filling_the_bound(0)).streams()[USER]
    return world, changed(stream, lambda p: replace(p, spin=float(spin), ties=Ties(1e-8, 0.0)))


@pytest.mark.parametrize("spin", ["0.998", "-0.998", "0.003"])
def test_a_user_in_orbit_gets_its_place_and_velocity_with_protection_levels(spin):
    world, stream = flown(spin, 60.0)
    last = [each for each in stream if isinstance(each, Sample)][-1]
    heard = [each for each in stream[: stream.index(last)] if not isinstance(each, Sample)]
    # An empty sample first, so that no time goes on fixes from the stamps.
    fix = Listener(Receiver(1e-9)).feed(capture([Sample(0), *heard, last]))[-1]
    assert (fix.geodetic, fix.excluded) == (None, ())
    assert Judge(world).verdict(USER, fix).error <= fix.bound < 1e-4
    assert max(fix.protection) <= fix.bound
    true = world.velocity(USER, [world.truth(USER, fix.clock).time])[:, 0]
    assert fix.velocity == pytest.approx(true, abs=1e-5)


def test_the_stamps_of_the_broadcasts_give_fixes_too():
    world, stream = flown("0.9", 100.0)
    receiver = Receiver(1e-9)
    results = (receiver.hear(*each) for each in stream if not isinstance(each, Sample))
    fix = next(result for result in results if fixes_in([result]))
    assert Judge(world).verdict(USER, fix).error <= fix.bound < 0.1


@pytest.mark.parametrize(
    ("stated", "true", "tilt"),
    [
        (0.998, 0.998, 1e-4),
        (0.998, 0.9979, 0),
        (-0.998, -0.998, 2),
        (0, 0.998, 0),
        (0.003, 0.003, 3),
    ],
)
def test_the_doubt_of_a_flight_time_covers_another_spin_or_axis(stated, true, tilt):
    rng, turn = np.random.default_rng(0), Rotation.from_rotvec([tilt, 0, 0])
    sources, users = (np.array([anywhere(rng, 2.1) for _ in range(n)]) for n in (30, 3))
    emissions = Emissions.within(np.arange(30), np.zeros(30), sources, np.ones(30))
    apart = np.linalg.norm(turn.inv().apply([0, 0, true]) - [0, 0, stated])
    paths = DraggedPaths(Metric(1.0, spin=stated), apart, emissions, users)
    times = [flight_times(true, turn.apply(sources), user) for user in turn.apply(users)]
    assert 0.1 < np.nanmax(np.abs(times - paths.time) / paths.doubt) < 1


@pytest.mark.parametrize(("spin", "tilt"), [(0.998, 1e-4), (-0.998, 1e-4), (1e-4, np.pi)])
def test_the_levels_allow_for_a_tilt_even_if_one_satellite_denies_it(spin, tilt):
    first, *others = broadcasts(spin, SOURCES, USER_AT, 1e-10, tilt)
    fix = answer([replace(first, ties=Ties(0.0, 0.0)), *others])
    assert fix.protection
    assert not fix.excluded
    assert 1e-3 < share_of_limits(fix, USER_AT) < 1


def test_a_position_that_states_no_tilt_may_have_any():
    told = broadcasts(1e-4, SOURCES, USER_AT, 1e-10, tilt=2.0)
    assert share_of_limits(answer([replace(each, ties=None) for each in told]), USER_AT) < 1


@pytest.mark.parametrize("spin", [0.998, -0.5])
def test_the_levels_allow_for_spins_that_differ(spin):
    told = broadcasts(spin, SOURCES, USER_AT, 1e-10)
    fix = answer([replace(each, spin=spin + 1e-5 * (2 * each.sender - 3)) for each in told])
    assert len(fix.satellites) == 6
    assert share_of_limits(fix, USER_AT) < 1
    assert max(fix.protection) < 1e-2


def test_a_liar_is_excluded():
    *honest, liar = broadcasts(0.9, SOURCES, USER_AT)
    fix = answer([*honest, moved(liar, [0.01, 0, 0, 0])])
    assert fix.excluded == (5,)
    assert share_of_limits(fix, USER_AT) < 1


def test_a_satellite_behind_the_hole_does_no_harm_and_is_not_blamed():
    sources = np.vstack([SOURCES[:5], BEHIND])
    assert degrees_apart(sources, USER_AT)[-1] > 165
    fix = answer(broadcasts(0.998, sources, USER_AT))
    assert not fix.excluded
    assert share_of_limits(fix, USER_AT) < 1
    assert max(fix.protection) < 1e-3


def test_a_user_behind_the_hole_from_one_of_four_is_not_taken_for_its_twin():
    rng = np.random.default_rng(0)
    for spin in (-0.998, 0.998, 0.9, 0.003):
        sources, user = drawn(rng, 4, behind=1)
        result = answer(broadcasts(spin, sources, user))
        assert not isinstance(result, Fix) or share_of_limits(result, user) < 1


@pytest.mark.parametrize("spin", [0.998, -0.998])
def test_the_search_finds_the_user_of_four_satellites_at_the_fastest_spin(spin):
    rng, metric = np.random.default_rng(2), Metric(1.0, spin=spin)
    for sources, user in (drawn(rng, 4) for _ in range(2)):
        times = -flight_times(spin, sources, user)
        emissions = Emissions.within(np.arange(4), times, sources, np.full(4, 1e-6))
        with np.errstate(all="ignore"):
            found = intersect(metric, emissions, seeds_for(metric, emissions))
        assert any(np.linalg.norm(each.position - user) <= each.extent for each in found)


def test_positions_with_a_spin_and_without_are_never_mixed():
    told = broadcasts(0.0, SOURCES, USER_AT)
    spherical = [replace(each, spin=None, ties=None) for each in told]
    assert answer(told[:3] + spherical[3:]).reason == "mixed-frames"
    assert answer(told[:5] + spherical[5:]).satellites == (0, 1, 2, 3, 4)
    assert answer(told[:1] + spherical[1:]).satellites == (1, 2, 3, 4, 5)


@pytest.mark.parametrize(
    "fields", [{"earth": ROTATION}, {"term_k": 1e-9, "term_n": 2}, {"alpha": 0.0}]
)
def test_a_spin_of_what_is_no_black_hole_is_refused(fields):
    refusal = answer([replace(each, **fields) for each in broadcasts(0.5, SOURCES, USER_AT)])
    assert (refusal.reason, "no black hole" in refusal.detail) == ("inconsistent", True)
