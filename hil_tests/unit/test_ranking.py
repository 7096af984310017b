"""The ranking of hypotheses, on innovations that are made up."""

import itertools
import math

import numpy as np
import pytest

from firmware_py.fdir.causes import CHANNEL, FIELD, NOISE, PAIR, SATELLITE, Cause
from firmware_py.fdir.glr import log_ratio
from firmware_py.fdir.innovations import Innovations
from firmware_py.fdir.ranking import Linear, rank
from firmware_py.fdir.saturated import Saturated

PERIOD, GATE, ONSET, CERTAIN = 30.0, 5.7, 150.0, 0.9999


def ranked(fails, satellites=6, periods=3, faint=None, linear=None, known=(), miss=1e3, **more):
    """All hear all. For so many periods from the onset, the links that `fails` picks are held."""
    rng, rows = np.random.default_rng(0), []
    for turn, sender in itertools.product(range(int(ONSET / PERIOD) + periods), range(satellites)):
        sent = PERIOD * (turn + sender / satellites)
        for receiver in set(range(satellites)) - {sender}:
            is_held = sent >= ONSET and fails(sender, receiver, sent)
            seen = miss if is_held else rng.normal()
            rows.append((sender, receiver, sent, sent + 0.1, sent + 0.1, seen, 1.0, is_held, 1.0))
    saturated = Saturated(Innovations(np.array(rows).T), {}, PERIOD, GATE)
    linear = Linear(linear or {}, more.pop("absorbed", {}))
    return rank(saturated, faint or {}, linear, dict.fromkeys(known, 1.0), faults_at_once=2, **more)


def nothing(*_):
    return False


def of_satellite_2(sender, receiver, _):
    return 2 in (sender, receiver)


@pytest.mark.parametrize(
    ("fails", "cause"),
    [
        (of_satellite_2, Cause(SATELLITE, (2,))),
        (lambda sender, *_: sender == 2, Cause(SATELLITE, (2,))),
        (lambda _, receiver, __: receiver == 2, Cause(SATELLITE, (2,))),
        (lambda *link: link[:2] == (1, 4), Cause(CHANNEL, (1, 4))),
        (lambda *link: set(link[:2]) == {1, 4}, Cause(PAIR, (1, 4))),
    ],
    ids=["a satellite", "its sending", "its receiving", "a channel", "a pair"],
)
def test_the_cause_that_reaches_just_the_failed_links_leads_with_its_onset(fails, cause):
    ranking = ranked(fails, periods=6)
    leader = ranking.causes[0]
    assert (leader.cause, leader.of_remedy > CERTAIN) == (cause, True)
    assert ONSET <= leader.onset < ONSET + PERIOD
    assert ranking.no_fault < 1e-4


def test_when_every_link_fails_no_satellite_is_blamed():
    leader, *others = ranked(lambda *_: True).causes
    assert leader.cause.kind in (FIELD, NOISE)
    assert max(each.probability for each in others if each.cause.satellites) < 1e-3


@pytest.mark.parametrize("outliers", [[(1, 4)], [(1, 4), (0, 3)], [(1, 4), (4, 1)]])
def test_a_lone_outlier_or_two_is_no_fault(outliers):
    ranking = ranked(lambda *link: link[:2] in outliers and link[2] < ONSET + PERIOD)
    assert ranking.no_fault > 0.99


def test_two_satellites_at_fault_are_both_found():
    ranking = ranked(lambda *link: bool({2, 5} & set(link[:2])), satellites=8)
    certain = {each.cause for each in ranking.causes if each.probability > CERTAIN}
    assert certain == {Cause(SATELLITE, (2,)), Cause(SATELLITE, (5,))}


def test_one_pair_of_witnesses_cannot_clear_the_field_but_three_can():
    def probability(satellites):
        ranking = ranked(of_satellite_2, satellites, periods=5)
        return next(e.probability for e in ranking.causes if e.cause == Cause(SATELLITE, (2,)))

    assert 0.99 < probability(3) < CERTAIN < probability(4)


def test_a_satellite_that_has_heard_only_two_others_fail_is_likely_but_not_certain():
    rows = [
        (a, b, ONSET, ONSET + 0.1, ONSET, 1e3, 1.0, True, 1.0)
        for a, b in ((4, 2), (5, 2), (4, 2), (5, 2))
    ]
    saturated = Saturated(Innovations(np.array(rows, dtype=float).T), {}, PERIOD, GATE)
    leader = rank(saturated, {}, Linear({}, {}), {}, faults_at_once=2).causes[0]
    assert leader.cause == Cause(SATELLITE, (2,))
    assert leader.certainty < min(leader.of_remedy, CERTAIN)


def test_a_faint_fault_has_the_odds_of_its_prior_times_its_likelihood():
    ranking = ranked(nothing, faint={Cause(SATELLITE, (2,)): 12.0})
    odds = 1e-6 * math.exp(12.0 / (1 + 0.015 * 12.0))
    assert ranking.causes[0].probability == pytest.approx(odds / (1 + odds), rel=1e-3)


@pytest.mark.parametrize(("best", "rival", "is_certain"), [(1e6, 0.9e6, False), (1e6, 0.2e6, True)])
def test_a_lead_that_a_wrong_onset_could_explain_gives_no_certainty(best, rival, is_certain):
    faint = {Cause(SATELLITE, (2,)): best, Cause(SATELLITE, (3,)): rival}
    assert (ranked(nothing, faint=faint).causes[0].of_remedy > CERTAIN) == is_certain


def test_what_a_satellite_left_behind_is_blamed_before_a_new_fault():
    faint = {Cause(SATELLITE, (2,)): 40.0, Cause(SATELLITE, (3,)): 38.0}
    assert ranked(nothing, faint=faint).causes[0].cause.satellites == (2,)
    assert ranked(nothing, faint=faint, known=[Cause(SATELLITE, (3,))]).causes[
        0
    ].cause.satellites == (3,)


def test_an_earlier_blame_makes_a_satellite_the_likeliest_but_does_not_name_it():
    one, other = Cause(SATELLITE, (1,)), Cause(SATELLITE, (2,))
    leader = ranked(nothing, faint={one: 32.0, other: 29.0}, known=[one]).causes[0]
    assert (leader.cause, leader.of_remedy > CERTAIN, leader.certainty < 0.9) == (one, True, True)


def test_a_signature_that_fits_the_held_links_settles_what_their_pattern_cannot():
    def fails(*link):
        return set(link[:2]) == {1, 2}

    told = {Cause(SATELLITE, (2,)): 15.0}
    assert ranked(fails, satellites=3, periods=2).causes[0].cause.kind == PAIR
    assert ranked(fails, satellites=3, periods=2, linear=told).causes[0].cause.satellites == (2,)


def test_a_fault_that_the_fit_has_absorbed_can_be_why_the_links_of_others_fail():
    def fails(*link):
        return set(link[:2]) == {1, 2}

    zero = Cause(SATELLITE, (0,))
    told = {"satellites": 3, "periods": 2, "faint": {zero: 10.0}}
    assert ranked(fails, **told).causes[0].cause != zero
    leader = ranked(fails, **told, absorbed={zero: 30.0}).causes[0]
    assert (leader.cause, leader.of_remedy > CERTAIN, leader.certainty < 0.5) == (zero, True, True)


def test_among_four_a_wave_could_fail_the_same_links_until_they_miss_by_far():
    def certainty(miss, has_tides):
        return (
            ranked(of_satellite_2, 4, 6, miss=miss, mimicked=[Cause(FIELD)] * has_tides)
            .causes[0]
            .certainty
        )

    assert certainty(10.0, True) < certainty(10.0, False)
    assert certainty(10.0, True) < CERTAIN < certainty(1000.0, True)


@pytest.mark.parametrize("sizes", [1, 3, 5])
def test_noise_alone_seldom_makes_a_fault_likelier_than_its_prior_makes_it_unlikely(sizes):
    statistics = np.random.default_rng(0).chisquare(sizes, 100_000)
    assert np.max(log_ratio(statistics, sizes)) < -math.log(1e-6)
    assert log_ratio(100.0, sizes) > 40
