"""The judge in 3+1: what a datum names, ties, forecasts, limits, and readings that occur twice."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.flight import fly
from groundless_sim.scenarios import load
from groundless_sim.world.judge import Judge
from groundless_sim.world.limits import outside_limits
from groundless_sim.world.world import World
from hil_tests.support.scenarios import altered, real_earth
from hil_tests.support.service import assert_all_serve
from protocol.files.config import IntegritySettings
from protocol.readings import to_reading
from protocol.wire.messages import Antenna, Datum, Forecast, Mark, Position, RangeBound, Ties

C = 299792458
FAULTS = Path(__file__).parents[1] / "data" / "faults"
TURN = Rotation.from_rotvec([0.3, -1.2, 0.4]).as_matrix()
MIRROR = np.diag([1, 1, -1]) @ TURN
SAME = np.eye(3)


@pytest.fixture(scope="module")
def tilted():
    return World(altered("tilted", duration=1000))


@pytest.fixture(scope="module")
def real():
    return World(real_earth(satellites=range(3)))


def position(world, time, turn=SAME, shift=0, marks=3, marked_at=100, occurrence=0):
    """Satellite 2's true position, in a frame that is shifted and turned."""

    def moved(who, seconds, occurrence):
        reading = to_reading(seconds)
        true = world.occurrences(who, reading)[occurrence]
        return Mark(who, reading, true.t + shift, *(turn @ true[4:]).tolist())

    events = tuple(moved(k % 3, marked_at + 200 * (k // 3), occurrence) for k in range(marks))
    datum = Datum(1, 0, 2, events[0].reading, events[0].t, 0.0, marks=events)
    return Position(*moved(2, time, 0), 1.0, datum, 30, C, 0)


@pytest.mark.parametrize("marks", [2, 3, 4])
def test_a_datum_names_the_rotation_and_the_shift_of_its_marks(tilted, marks):
    judge, claim = Judge(tilted), position(tilted, 500, TURN, 7 * 10**18, marks)
    offset = judge.offset(claim.datum)
    assert (offset.shift, offset.angle) == (7 * 10**18, pytest.approx(1.3))
    assert judge.verdict(2, claim).error < 1e-6
    x, y, z = claim.x, claim.y, claim.z
    off = dict(zip("xyz", (x, y, z) + TURN @ [0.6, 0, -0.8], strict=True))
    verdict = judge.verdict(2, replace(claim, **off, t=claim.t + to_reading(0.25 / C)))
    assert verdict.miss == pytest.approx((0.6, 0, -0.8), abs=1e-6)
    assert (verdict.error, verdict.misleading) == (pytest.approx(1.25, abs=1e-6), True)


def test_marks_that_disagree_name_their_mean_shift_and_their_least_squares_rotation(tilted):
    datum, random = position(tilted, 500, TURN).datum, np.random.default_rng(0)
    marks = tuple(
        mark._replace(t=mark.t + late, x=mark.x + random.normal(0, 1e5), z=mark.z + late)
        for mark, late in zip(datum.marks, (300, 0, 60000), strict=True)
    )
    stated, true = (
        np.array([m[3:] for m in each]) for each in (marks, position(tilted, 0).datum.marks)
    )
    units = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (stated, true))
    offset = Judge(tilted).offset(replace(datum, marks=marks))
    assert offset.shift == 20100
    assert offset.rotation == pytest.approx(
        Rotation.align_vectors(*units)[0].as_matrix(), abs=1e-12
    )


def test_a_mirror_image_is_a_frame_only_in_a_spherical_field_and_with_three_marks(tilted, real):
    assert not Judge(tilted).verdict(2, position(tilted, 500, MIRROR)).misleading
    assert Judge(tilted).verdict(2, position(tilted, 500, MIRROR, marks=2)).misleading
    world = World(real_earth(satellites=(0, 1, 2, 8)))
    datum = position(world, 500, MIRROR).datum
    aside = world.truth(8, 0)
    marks = (*datum.marks, Mark(8, 0, aside.t, *(MIRROR @ aside[4:]).tolist()))
    assert np.linalg.det(Judge(world).offset(replace(datum, marks=marks)).rotation) > 0


@pytest.mark.parametrize(
    ("spin", "tie", "misleads"),
    [(0.9, 6e-4, False), (0.9, 4e-4, True), (-0.003, 4e-4, True), (0, 4e-4, False)],
)
def test_a_spin_ties_the_frames_tilt_but_not_its_turn_or_its_time(spin, tie, misleads):
    world = World(altered("kerr", field={"spin": spin}, duration=150))
    turn = (Rotation.from_rotvec([0, 0, 2]) * Rotation.from_rotvec([3e-4, -4e-4, 0])).as_matrix()
    claim = replace(position(world, 50, turn, 7 * 10**18), c=1, ties=Ties(tie, 0), spin=0.5)
    verdict = Judge(world).verdict(2, claim)
    assert verdict.error < 1e-12
    assert (verdict.misleading, verdict.ties_exceeded) == (misleads, misleads)
    assert verdict.angle_off == pytest.approx(5e-4 if spin else math.nan, nan_ok=True)


def test_a_mirror_image_is_no_frame_round_a_spinning_hole():
    world = World(altered("kerr", duration=150))
    assert Judge(world).verdict(2, position(world, 50, MIRROR)).misleading


def test_a_change_of_frame_is_measured_to_a_picoradian_and_a_flip_is_half_a_turn(tilted):
    nudged = Rotation.from_rotvec([0, 3e-10, 4e-10]).as_matrix() @ MIRROR
    first, second, flipped = (
        Judge(tilted).offset(position(tilted, 500, turn, shift).datum)
        for turn, shift in ((MIRROR, 0), (nudged, 10**9), (TURN, 0))
    )
    assert second.since(first) == pytest.approx((1e-9, 5e-10), abs=1e-12)
    assert flipped.since(first) == (0, math.pi)


@pytest.mark.parametrize(
    ("ties", "exceeded"),
    [((6e-8, 3e-9), False), ((4e-8, 3e-9), True), ((6e-8, 1e-9), True), ((math.nan, 1), True)],
)
def test_a_position_whose_frame_is_further_off_than_its_ties_is_misleading(real, ties, exceeded):
    turn = Rotation.from_rotvec([3e-8, 0, -4e-8]).as_matrix()
    claim = replace(position(real, 500, turn, -2 * 10**9), ties=Ties(*ties))
    verdict = Judge(real).verdict(2, claim)
    assert (verdict.ties_exceeded, verdict.misleading) == (exceeded, exceeded)
    assert (verdict.angle_off, verdict.time_off) == pytest.approx((5e-8, -2e-9), abs=1e-13)


@pytest.mark.parametrize(
    ("up", "aside", "late", "seen"),
    [(1, 0, 0, 1), (1, 0, 1, 2), (1, 0, -1, 1 - math.cos(0.2)), (0, 1, 0, math.sin(0.2))],
)
def test_a_range_bound_covers_what_a_user_in_its_cone_sees(real, up, aside, late, seen):
    true = position(real, 500)
    place = np.array([true.x, true.y, true.z])
    axes = np.array([place, np.cross(place, [0, 0, 1])])
    x, y, z = place + [up, aside] / np.linalg.norm(axes, axis=1) @ axes
    claim = replace(true, x=x, y=y, z=z, t=true.t + to_reading(late / C), bound=9.0)
    above, under = (replace(claim, range_bound=RangeBound(seen * k, 0.2)) for k in (1.01, 0.99))
    assert not Judge(real).verdict(2, above).misleading
    assert Judge(real).verdict(2, under).misleading


@pytest.mark.parametrize(("faulty", "misleads"), [(1, True), (2, False)])
def test_only_its_own_fault_frees_a_satellite_from_its_range_bound(faulty, misleads):
    fault = Fault("clock_rate", 200, satellite=faulty, size=1e-15)
    world = World(real_earth(fault, satellites=range(3)))
    true = position(world, 500)
    claim = replace(true, t=true.t + to_reading(1 / C), bound=9.0, range_bound=RangeBound(0.5, 0.2))
    assert Judge(world).verdict(2, claim).misleading == misleads


@pytest.mark.parametrize(
    "change",
    [{"x": 0.0, "y": 0.0, "z": 0.0}, {"x": math.nan}, {"satellite": 99}, {"reading": 10**30}, None],
)
def test_a_datum_that_names_no_frame_is_misleading(tilted, change):
    claim = position(tilted, 500)
    first, *rest = claim.datum.marks
    datum = replace(claim.datum, marks=(first._replace(**change), *rest) if change else ())
    assert Judge(tilted).verdict(2, replace(claim, datum=datum)).misleading


@pytest.mark.parametrize(
    ("fault", "limits", "periods"),
    [
        (Fault("push", 500, satellite=1, radial=1.2e-4, cross_track=1.5e-4), {}, 2),
        (Fault("push", 500, satellite=1, radial=1.5e-4, cross_track=1.5e-4), {}, 5),
        (Fault("push", 500, satellite=1, radial=1e-3), {"max_push": 1e-2}, 2),
        (Fault("impulse", 500, 500, 1, radial=1e-5), {}, 5),
        (Fault("clock_step", 500, 500, 1, size=1.0), {}, 2),
    ],
)
def test_round_the_real_earth_only_a_push_above_its_limit_has_five_periods(fault, limits, periods):
    world = World(
        real_earth(fault, satellites=range(3), duration=700, integrity=IntegritySettings(**limits))
    )
    times = (499, 501, 499 + 30 * periods, 501 + 30 * periods)
    verdicts = [Judge(world).verdict(2, replace(position(world, t), z=0.0)) for t in times]
    assert [verdict.excused for verdict in verdicts] == [False, True, True, False]


def test_in_a_spherical_field_every_push_has_two_periods():
    world = World(altered("tilted", Fault("push", 500, satellite=1, radial=1.0), duration=700))
    assert Judge(world).verdict(2, replace(position(world, 562), z=0.0)).misleading


@pytest.mark.parametrize(
    ("start", "outcome"),
    [(430, "misleading"), (450, "excused"), (580, "excused"), (600, "misleading")],
)
def test_a_forecast_is_judged_at_its_end_and_owes_nothing_to_a_recent_fault(start, outcome):
    world = World(
        real_earth(
            Fault("clock_step", start, start, 1, size=1e-9), satellites=range(3), duration=700
        )
    )
    now, then = position(world, 500), position(world, 590)
    change = ((then.t - now.t) / 1e18 - 90, then.x - now.x, then.y - now.y, then.z - now.z + 2)
    halves = (tuple(each / 2 for each in change),) * 2
    wide, tight = (replace(now, forecast=Forecast(90.0, halves, bound)) for bound in (2.1, 1.9))
    judge = Judge(world)
    assert judge.forecast_verdict(2, wide)[:4:2] == (pytest.approx(2, abs=1e-4), False)
    assert getattr(judge.forecast_verdict(2, tight), outcome)
    assert judge.forecast_verdict(2, now) is None


@pytest.mark.parametrize("occurrence", [0, 1])
def test_a_datum_may_mean_either_time_that_clocks_showed_a_reading_but_not_both(occurrence):
    steps = [Fault("clock_step", 400, 400, who, size=-300.0) for who in range(3)]
    world = World(altered("tilted", *steps, duration=1000))
    claim = position(world, 600, TURN, marked_at=200, occurrence=occurrence)
    judge, other = (
        Judge(world),
        position(world, 600, TURN, marked_at=200, occurrence=1 - occurrence),
    )
    assert not judge.verdict(2, claim).misleading
    gap = other.datum.t - claim.datum.t
    assert abs(gap) == pytest.approx(300e18)
    assert judge.verdict(2, replace(claim, t=claim.t - gap)).misleading


def test_a_claim_is_about_the_first_time_its_reading_was_shown_unless_the_time_is_given():
    world = World(altered("tilted", Fault("clock_step", 400, 400, 2, size=-300.0), duration=1000))
    stale, judge = position(world, 200, marked_at=50), Judge(world)
    assert [round(event.time) for event in world.occurrences(2, stale.clock)] == [200, 500]
    assert not judge.verdict(2, stale).misleading
    assert judge.verdict(2, stale, time=500).misleading


def test_nobody_misleads_after_a_clock_steps_back_while_all_are_dead():
    record = fly(World(load(FAULTS / "step-back-in-the-dark.toml")))
    assert_all_serve(record, since=5000)


def test_a_fault_above_its_limit_is_named_with_both_sizes_and_their_units():
    (step,) = outside_limits(load(FAULTS / "deaf-step.toml"))
    assert step.text == (
        "the clock of satellite 0 steps by 0.0001 s, which is above max_clock_step (8.24e-07 s)"
    )


@pytest.mark.parametrize(
    ("name", "kind", "key", "limit"),
    [
        ("earth", "push", "radial", 1e-2),
        ("galileo", "push", "cross_track", 2e-4),
        ("black-hole", "push", "along_track", 0.02 * 0.5 / (74 / 3) ** 2),
        ("galileo", "clock_step", "size", 296 / C),
        ("layers", "clock_step", "size", 296 / C),
        ("low", "clock_step", "size", 1e-6),
        ("tilted", "clock_rate", "size", 1e-9),
        ("tilted", "field", "size", 1e-2),
    ],
)
def test_the_limits_are_the_documented_defaults(name, kind, key, limit):
    within, beyond = (Fault(kind, 10, satellite=0, **{key: -k * limit}) for k in (0.99, 1.01))
    assert [excess.fault for excess in outside_limits(altered(name, within, beyond))] == [beyond]


def fitted(*faults, antenna=(0, 0, 1.5)):
    scenario = real_earth(*faults, satellites=range(3), duration=700)
    states = {who: replace(each, antenna=antenna) for who, each in scenario.satellites.items()}
    return World(replace(scenario, satellites=states))


def with_antenna(claim, depth, margin=0.0, limit=0.1):
    """It says that its antenna is so far towards the Earth."""
    place = np.array([claim.x, claim.y, claim.z])
    offset = tuple(-depth * place / np.linalg.norm(place))
    antenna = Antenna(offset, offset, margin)
    return replace(claim, antenna=antenna, range_bound=RangeBound(limit, 0.2))


def test_a_position_is_of_the_centre_of_mass_and_its_ranges_are_to_the_antenna():
    world = fitted()
    judge, claim = Judge(world), position(world, 500, TURN)
    assert judge.verdict(2, claim).error < 1e-6
    for_users = replace(claim, range_bound=RangeBound(10.0, 0.2))
    assert judge.verdict(2, for_users).antenna_exceeded
    outcomes = [judge.verdict(2, with_antenna(claim, depth))[-2:] for depth in (1.45, 1.3, 0.4)]
    assert outcomes == [(False, False), (True, False), (True, True)]
    assert not judge.verdict(2, with_antenna(claim, 0.4, margin=0.2, limit=1.2)).misleading


def test_a_send_delay_counts_against_the_range_bound_and_the_margin():
    scenario = replace(fitted().scenario, radio_errors=(("send_delay", 1e-8),))
    world, prompt = World(scenario), fitted()
    late, early = (next(k for k in each.links() if k.sender == 2) for each in (world, prompt))
    metres = C * (late.received - early.received) / 1e18
    judge, claim = Judge(world), replace(position(world, 500), bound=0.0)
    for share, is_beyond in ((0.99, True), (1.01, False)):
        allowed = share * abs(metres)
        verdict = judge.verdict(2, with_antenna(claim, 1.5, allowed, allowed))
        assert verdict[-2:] == (is_beyond, is_beyond)
    # A signal that leaves late is as one from further away.
    assert not judge.verdict(2, with_antenna(claim, 1.5 - metres, 100, 0.03 * abs(metres)))[-2]


def test_a_radios_fault_is_the_receivers_to_exclude_but_excuses_no_wrong_position():
    world = fitted(Fault("antenna", 300, satellite=2, offset=(0, 0, 3.0)))
    world = World(replace(world.scenario, radio_errors=(("antenna_error", 1e-6),)))
    judge = Judge(world)
    claim = with_antenna(position(world, 500), 1.5)
    assert judge.verdict(2, with_antenna(position(world, 290), 4.5)).misleading
    assert not judge.verdict(2, claim).misleading
    assert judge.verdict(2, replace(claim, x=claim.x + 2)).misleading


def test_a_storm_excuses_nothing():
    world = World(real_earth(Fault("storm", 490, size=300), satellites=range(3), duration=700))
    claim = position(world, 500)
    assert Judge(world).verdict(2, replace(claim, x=claim.x + 2)).misleading


@pytest.mark.parametrize(
    ("start", "outcome"),
    [(430, "misleading"), (450, "excused"), (580, "excused"), (600, "misleading")],
)
def test_a_young_wave_excuses_a_forecast_but_no_position(start, outcome):
    wave = Fault("wave", start, start + 400, size=1e-12, period=200)
    world = World(real_earth(wave, satellites=range(3), duration=700))
    claim, judge = position(world, 500), Judge(world)
    standing_still = Forecast(90.0, ((0.0, 0.0, 0.0, 0.0),), 1.0)
    assert getattr(judge.forecast_verdict(2, replace(claim, forecast=standing_still)), outcome)
    assert judge.verdict(2, replace(claim, x=claim.x + 2)).misleading


def test_a_radios_fault_is_within_the_limits_only_if_such_an_error_is_told_of():
    shift, far = (Fault("antenna", 0, satellite=0, offset=(0, size, 0)) for size in (1.9, 2.1))
    jump, late = (
        Fault(kind, 0, satellite=0, size=1e-7) for kind in ("receive_delay", "send_delay")
    )
    creep, runaway = (Fault("send_delay", 800, satellite=0, rate=rate) for rate in (9e-10, 2e-9))
    untold = real_earth(shift, far, jump, late, creep, runaway)
    told = replace(untold, radio_errors=(("antenna_error", 0.01), ("send_delay", 1e-10)))
    assert [each.fault for each in outside_limits(untold)] == list(untold.faults)
    assert [each.text for each in outside_limits(told)] == [
        "the antenna of satellite 0 is 2.1 m out of place, which is above max_antenna_shift (2 m)",
        "the send delay of satellite 0 runs away at 2e-09 s/s, which takes it above max_clock_step"
        " (1e-06 s)",
    ]
