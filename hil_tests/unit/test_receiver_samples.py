"""Fixes from samples, in 3+1 and on the real Earth, against the world's truth."""

from dataclasses import replace
from decimal import Decimal

import erfa
import numpy as np
import pytest

from firmware_py.api import Fix, Receiver
from groundless_sim.api import USER, World, load
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.formats.scenario_users import Radio, Site
from groundless_sim.world.judge import Judge
from hil_tests.support.broadcasts import fixes_in, reasons_in
from hil_tests.support.skies import (
    PLACES,
    Sky,
    answers,
    changed,
    filling_the_bound,
    galileo,
    heard_under,
    low_sky,
    miss_on_earth,
    moved,
    travellers,
    turned,
)
from protocol.api import Halt, RangeBound, Sample, Ties, to_reading
from protocol.files.settings import ClockSettings


@pytest.fixture(scope="module")
def inland():
    world, users = travellers()
    return world, users["inland"][1]


def worst_share(world, fixes, user=USER):
    return max(miss_on_earth(world, f, user).share_of(f.geodetic.protection) for f in fixes)


def only(satellite, change):
    return lambda position: change(position) if position.sender == satellite else position


def heard_from(stream, satellites):
    def few(sample):
        return replace(sample, receptions=[r for r in sample.receptions if r[0] in satellites])

    return [few(each) if isinstance(each, Sample) else each for each in stream]


@pytest.mark.parametrize("place", PLACES)
def test_every_sample_gives_the_place_and_the_velocity_at_once(place):
    world, users = travellers()
    user, stream = users[place]
    fixes = answers(stream)
    assert len(fixes_in(fixes)) == len(fixes) == 6
    assert np.median([miss_on_earth(world, fix, user).distance for fix in fixes]) < 0.7
    assert worst_share(world, fixes, user) < 0.3
    times = world.truth(user, fixes[-1].clock).time + np.array([-0.01, 0.01])
    early, late = np.einsum(
        "nij,jn->ni", world.rotation.to_terrestrial(times), world.track(user, times)
    )
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, (early + late) / 2)
    up, north = erfa.s2c(longitude, latitude), erfa.s2c(longitude, latitude + np.pi / 2)
    expected = np.array([np.cross(north, up), north, up]) @ (late - early) / 0.02
    assert fixes[-1].geodetic.velocity == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(
    ("height", "count", "high"), [(3e5, 8, 0), (12e5, 6, 0), (3e5, 4, 24), (12e5, 2, 24)]
)
def test_low_satellites_serve_alone_or_with_high_ones_and_a_liar_is_found(height, count, high):
    world, error = low_sky(height, count, high), filling_the_bound(0)
    stream = changed(heard_under(world), lambda position: moved(position, 0.8 * error(position)))
    fixes = answers(stream)
    assert len(fixes_in(fixes)) == len(fixes) == 4
    assert worst_share(world, fixes) <= 1
    assert all(high in fix.satellites and (min(fix.satellites) < high or not high) for fix in fixes)
    assert np.abs([fix.geodetic.velocity for fix in fixes]).max() < 1
    lied_to = answers(changed(stream, only(high, lambda p: moved(p, [1e3, 0, 0, 0]))))
    assert [fix.excluded for fix in lied_to] == [(high,)] * 4
    assert worst_share(world, lied_to) <= 1


def test_the_travellers_do_cross_the_pole_and_the_date_line():
    def longitudes(place):
        return [fix.geodetic.longitude_deg for fix in answers(travellers()[1][place][1])]

    assert longitudes("over the south pole")[::5] == pytest.approx([40, -140], abs=0.01)
    assert longitudes("over the date line")[::5] == pytest.approx([179.984, -179.973], abs=0.001)


def test_above_the_air_perfect_broadcasts_give_the_true_event():
    """Shapiro's delay is 15 mm here, and the two kinds of radius differ by 4 mm."""
    radio, steady = Radio(noise=0.0, clock_rate=2e-6), ClockSettings(0.0, 0.0)
    world = galileo(60.0, user=PLACES["in orbit"], radios=(radio,), clocks=steady)
    fixes = answers(Sky(world, bound=1e-3).streams()[USER], noise=0)
    assert max(Judge(world).verdict(USER, fix).error for fix in fixes) < 2e-4


def test_ten_samples_a_second_each_give_a_fix():
    radio = Radio(0.1, 3e-10, -5e-5, 1e-9)
    world = galileo(6.0, user=Site(52.0, 4.0, 3000.0, speed=200.0), radios=(radio,))
    results = answers(Sky(world).streams()[USER])
    assert len(results) == 60
    assert fixes_in(results[-35:]) == results[-35:]
    assert worst_share(world, results[-35:]) < 1


def test_errors_that_fill_their_bounds_stay_within_the_levels():
    world, users = travellers()
    shares, error = [], filling_the_bound(0)
    for user, stream in users.values():
        fixes = answers(changed(stream, lambda position: moved(position, error(position))))
        assert not any(fix.excluded for fix in fixes)
        shares.append(worst_share(world, fixes, user))
    assert 0.3 < max(shares) <= 1


@pytest.mark.parametrize("size", [3.0, -6.0, 10.0, 20.0, -100.0, 3e4, -3e6, 1e9])
def test_no_lie_of_one_satellite_misleads_and_a_large_one_is_singled_out(inland, size):
    world, stream = inland
    stream = stream[: next(k for k, each in enumerate(stream) if isinstance(each, Sample)) + 1]
    error = filling_the_bound(1)
    stream = changed(stream, lambda position: moved(position, error(position)))
    for liar in answers(stream)[0].satellites:
        (fix,) = answers(changed(stream, only(liar, lambda p: moved(p, [size, 0, 0, 0]))))
        assert worst_share(world, [fix]) <= 1
        assert Judge(world).verdict(USER, fix).error <= fix.bound
        assert fix.excluded == (liar,) or abs(size) < 100


@pytest.mark.parametrize("size", [-3e5, -1e5, -3e4, 3e4, 1e5, 3e5])
def test_a_liar_at_the_mask_cannot_have_the_air_taken_at_a_wrong_place(inland, size):
    world, stream = inland
    stream = stream[: next(k for k, each in enumerate(stream) if isinstance(each, Sample)) + 1]
    (honest,) = answers(stream)
    used = [each for each in honest.geodetic.sky if each.satellite in honest.satellites]
    liar = min(used, key=lambda each: each.elevation_deg)
    stream = changed(stream, only(liar.satellite, lambda p: moved(p, [size, 0, 0, 0])))
    (fix,) = answers(stream, mask_deg=liar.elevation_deg - 0.001)
    assert miss_on_earth(world, fix, USER).distance < 2


def test_there_is_no_fix_until_the_place_and_its_air_agree(inland, monkeypatch):
    monkeypatch.setattr("firmware_py.receiver.real_earth._MOST_PASSES", 1)
    assert not fixes_in(answers(inland[1]))


def with_range_bounds(stream, seed=0, cone=0.23):
    """Each is 4 m across the line to the centre, and early or late until its range is 1.5 m off."""
    rng = np.random.default_rng(seed)

    def change(position):
        aside = np.cross([position.x, position.y, position.z], rng.normal(size=3))
        error = rng.choice([-1, 1]) * (1.4 - 4 * np.sin(0.23)), *4 * aside / np.linalg.norm(aside)
        wider = {"bound": 6.0, "forecast": position.forecast._replace(bound=12.0)}
        return replace(moved(position, error), **wider, range_bound=RangeBound(1.5, cone))

    return changed(stream, change)


def test_range_bounds_give_the_levels_of_users_under_the_satellites(inland):
    world, stream = inland
    usual, fixes = answers(stream), answers(with_range_bounds(stream))
    outside = answers(with_range_bounds(stream, cone=0.01))
    assert worst_share(world, fixes) <= 1
    for fix, same, wider in zip(fixes, usual, outside, strict=True):
        assert not fix.excluded
        assert fix.protection.vertical == pytest.approx(same.protection.vertical, abs=3)
        assert wider.protection.vertical > 3 * same.protection.vertical


@pytest.mark.parametrize("size", [4.0, -10.0, 40.0])
def test_one_satellite_may_break_its_range_bound(inland, size):
    world, stream = inland
    stream = with_range_bounds(stream[:12])
    for liar in answers(stream)[0].satellites:
        (fix,) = answers(changed(stream, only(liar, lambda p: moved(p, [size, 0, 0, 0]))))
        assert worst_share(world, [fix]) <= 1
        assert fix.excluded == (liar,) or abs(size) < 40


def test_a_fix_with_no_satellite_to_spare_relies_on_no_range_bound(inland):
    stream = heard_from(inland[1], answers(inland[1])[0].satellites[:4])
    fix, wider = (answers(with_range_bounds(stream, cone=cone))[0] for cone in (0.23, 0.0))
    assert (fix.protection, fix.bound) == (None, wider.bound)


def test_that_check_fails_where_all_lie_together(inland):
    world, stream = inland
    assert worst_share(world, answers(changed(stream, lambda p: moved(p, [0, 0, 0, 30])))) > 1


def test_a_delayed_satellite_is_singled_out_for_as_long_as_it_is_late(inland):
    late = answers(inland[1])[0].satellites[0]
    world = galileo(180.0, faults=(Fault("user_delay", 60.0, 120.0, late, size=1e-6),))
    fixes = answers(Sky(world).streams()[USER])
    assert [fix.excluded for fix in fixes] == [(), (), (late,), (late,), (), ()]
    (seen,) = (each for each in fixes[2].geodetic.sky if each.satellite == late)
    assert seen.residual == pytest.approx(299.8, abs=2)


@pytest.mark.parametrize(
    ("count", "honest", "lied_to"),
    [(3, "too-few-satellites", None), (4, "unprotected", None), (5, "protected", "inconsistent")],
)
def test_what_few_satellites_can_do(inland, count, honest, lied_to):
    few = answers(inland[1])[0].satellites[:count]
    stream = heard_from(inland[1], few)
    result = answers(stream)[0]
    kind = getattr(result, "reason", None) or ("protected" if result.protection else "unprotected")
    assert kind == honest
    if lied_to:
        lie = only(few[0], lambda position: moved(position, [1e4, 0, 0, 0]))
        assert answers(changed(stream, lie))[0].reason == lied_to


@pytest.mark.parametrize(
    "lie",
    [
        lambda p: replace(p, earth=replace(p.earth, ut1_less_gps=0.0, date=2 * p.earth.date)),
        lambda p: replace(p, earth=replace(p.earth, gps_less_utc=0)),
        lambda p: replace(p, earth=replace(p.earth, epoch=0)),
        lambda p: replace(p, earth=None, ties=None),
        lambda p: replace(p, ties=Ties(0.0, 0.0)),
        lambda p: replace(p, surface_radius=7e6),
        lambda p: replace(p, alpha=1e3),
        lambda p: replace(p, t=p.t + to_reading(1e12)),
    ],
    ids=["UT1", "UTC", "epoch", "no Earth", "ties", "surface", "mass", "time"],
)
def test_one_satellite_cannot_move_the_earth_or_the_hour(inland, lie):
    world, stream = inland
    honest = answers(stream[:12])[0]
    for liar in honest.satellites:
        fix = answers(changed(stream[:12], only(liar, lie)))[0]
        assert worst_share(world, [fix]) <= 1
        assert miss_on_earth(world, fix).horizontal < 3 or fix.protection.horizontal > 1000
        assert fix.geodetic.utc.isoformat(2) == honest.geodetic.utc.isoformat(2)
        assert fix.geodetic.protection.time - fix.protection.time == pytest.approx(1e-8)


def test_the_ties_widen_the_levels_against_the_earth_by_what_they_allow(inland):
    world, stream = inland

    def adrift(position):
        return replace(turned(position, 1e-5, 1e-6), ties=Ties(1e-5, 1e-6))

    fixes = answers(changed(stream, adrift))
    assert 0.5 < worst_share(world, fixes) <= 1
    assert (
        min(miss_on_earth(world, fix).horizontal / fix.protection.horizontal for fix in fixes) > 3
    )
    assert max(fix.geodetic.protection.vertical - fix.protection.vertical for fix in fixes) < 0.3


@pytest.mark.parametrize(("share", "angle", "late"), [(0.01, 1e-7, 1e-9), (1.0, 1e-5, 1e-7)])
def test_a_hand_over_between_datums_costs_no_fix_and_little_protection(inland, share, angle, late):
    world, stream = inland

    def handed_over(position):
        if position.sender % 3:
            return position
        old = position.datum
        datum = replace(old, serial=1, parent=old.anchor, slip_t=late, slip_theta=angle)
        return replace(turned(position, share * angle, share * late), datum=datum)

    fixes, usual = answers(changed(stream, handed_over)), answers(stream)
    assert [fix.satellites for fix in fixes] == [fix.satellites for fix in usual]
    assert {fix.datum.serial for fix in fixes} == {0}
    assert worst_share(world, fixes) <= 1
    assert share == 1 or fixes[0].protection.vertical < usual[0].protection.vertical + 3


def test_the_mask_leaves_out_what_is_lower(inland):
    fix = answers(inland[1], mask_deg=20)[0]
    assert fix.satellites == tuple(s.satellite for s in fix.geodetic.sky if s.elevation_deg >= 20)
    assert len(fix.satellites) < len(answers(inland[1])[0].satellites)
    assert set(reasons_in(answers(inland[1], mask_deg=80))) == {"too-few-satellites"}


def test_a_halt_counts_at_once_and_a_silence_when_the_forecast_ends(inland):
    _, stream = inland
    gone, later = answers(stream)[0].satellites[0], to_reading(60)
    halt = only(gone, lambda p: Halt(gone, p.clock, "inconsistent") if p.t > later else p)
    silence = only(gone, lambda p: None if p.t > later else p)
    for change, fixes_with_it in ((halt, 2), (silence, 3)):
        used = [gone in fix.satellites for fix in answers(changed(stream, change))]
        assert used == [index < fixes_with_it for index in range(6)]


def test_a_repeated_block_costs_no_fix_and_gives_none_twice(inland):
    _, stream = inland
    assert fixes_in(answers(stream[:45] + stream[5:45] + stream[45:])) == answers(stream)


def test_a_users_clock_may_be_set_back(inland):
    def back(each):
        if isinstance(each, Sample):
            return replace(each, clock=each.clock - 10**22)
        return each[0] - 10**22, each[1]

    _, stream = inland
    fixes = answers(stream[:30] + list(map(back, stream[30:])))
    assert [fix.t for fix in fixes[-2:]] == [fix.t for fix in answers(stream)[-2:]]


def test_no_value_that_the_wire_allows_crashes_it(inland):
    stream, rng = inland[1][:12], np.random.default_rng(0)
    for _ in range(150):
        value = float(rng.choice([1e-300, 1e-20, 1e-3, 1e7, 1e14, 1e300]))
        name = rng.choice(["span", "terms", "pole_x", "ut1_rate", "drift", "epoch", "ties", "c"])

        def spoilt(p, name=name, value=value):
            if name in ("span", "terms"):
                new = value if name == "span" else ((value,) * 4,)
                return replace(p, forecast=p.forecast._replace(**{name: new}))
            if name in ("ties", "c"):
                return replace(p, **{name: value if name == "c" else Ties(value, value)})
            new = to_reading(min(value, 1e14)) if name == "epoch" else value
            return replace(p, earth=replace(p.earth, **{name: new}))

        for fix in fixes_in(answers(changed(stream, spoilt))):
            place = fix.geodetic
            assert np.isfinite([fix.bound, place.height, *(place.protection or ())]).all()
            assert place.utc.isoformat()


@pytest.mark.parametrize(
    ("name", "duration", "bound"), [("tilted", 420.0, 0.01), ("tilted-hole", 90.0, 1e-6)]
)
def test_both_ways_serve_round_a_spherical_body(name, duration, bound):
    world = World(replace(load(name), duration=duration))
    stream, judge = Sky(world, bound, filling_the_bound(0)).streams()[USER], Judge(world)
    receiver = Receiver(world.scenario.noise)
    stamped = [receiver.hear(*each) for each in stream if not isinstance(each, Sample)]
    sampled = fixes_in(answers(stream))
    for fixes in (fixes_in(stamped), sampled):
        assert len(fixes) >= 2
        assert all(judge.verdict(USER, fix).error <= fix.bound for fix in fixes)
        assert max(judge.verdict(USER, fix).error for fix in fixes) < 1000 * bound
    true = world.velocity(USER, [world.truth(USER, sampled[-1].clock).time])[:, 0]
    assert sampled[-1].velocity == pytest.approx(true, abs=1e-6 * np.linalg.norm(true))
    assert isinstance(sampled[-1], Fix)
    assert sampled[-1].geodetic is None


def test_a_leap_second_is_23_59_60_and_moves_nobody():
    field = load("galileo").field
    earth = replace(field.earth, epoch=field.earth.epoch.replace(2017, 1, 1, 0, 0, 12))
    user, radio = Site(-35.0, 149.0, 600.0, Decimal(0)), Radio(1.0, 3e-10)
    world = galileo(8.0, field=replace(field, earth=earth), user=user, radios=(radio,))
    fixes = answers(Sky(world).streams()[USER])[-4:]
    assert [fix.geodetic.utc.isoformat(1) for fix in fixes] == [
        "2016-12-31T23:59:59.5Z",
        "2016-12-31T23:59:60.5Z",
        "2017-01-01T00:00:00.5Z",
        "2017-01-01T00:00:01.5Z",
    ]
    assert max(miss_on_earth(world, fix).horizontal for fix in fixes) < 0.5
