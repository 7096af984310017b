"""The terms of a bound, each held against a flight in which its cause is taken away."""

from dataclasses import replace
from functools import cache

import pytest

from firmware_py.integrity import monitored_filter
from firmware_py.integrity.monitor import Allowance, Largest, Monitor
from firmware_py.integrity.terms import terms_of
from firmware_py.integrity.threats import Threat
from groundless_sim.api import World, fly
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.bench import Bench
from hil_tests.support.scenarios import altered, real_earth
from protocol.api import Decoder, Telemetry, encode
from protocol.wire.codec import to_body
from protocol.wire.messages import BOUND_TERMS

C = 299792458.0
FLIGHTS = {
    "plane": lambda: altered("earth", duration=900),
    "tilted": lambda: altered("tilted", duration=1500),
    "spinning hole": lambda: replace(kerr := altered("kerr"), duration=40 * kerr.period),
    "real Earth": lambda: real_earth(duration=600),
    "real radios": lambda: real_earth(ideal=False, satellites=range(0, 24, 2), duration=900),
    "low": lambda: altered("low", duration=240),
}


def flight(scenario, transport="direct"):
    """The first satellite's positions, and their terms."""
    record = fly(World(scenario, 0), Bench(transport, in_full=(0,)))
    positions = record.broadcasts[record.broadcasts["reason"] == ""]
    assert len(positions) > 2
    assert (positions["time"] == record.terms["time"]).all()
    return positions, record.terms


@cache
def flown(name):
    return flight(FLIGHTS[name](), "memory")


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_terms_in_telemetry_add_up_to_the_bound_that_was_broadcast(name):
    positions, terms = flown(name)
    assert all((terms[each] >= 0).all() for each in BOUND_TERMS)
    assert sum(terms[each] for each in BOUND_TERMS) == pytest.approx(positions["bound"], rel=1e-12)
    assert terms["second_fault"].any() <= (name != "plane")


def test_the_noise_is_what_a_bound_would_be_if_it_allowed_for_no_fault(monkeypatch):
    _, terms = flown("plane")

    def noise_alone(_, rows, jacobian, measures, noises, now):
        return [Largest(noise.largest) for noise in noises]

    monkeypatch.setattr(Monitor, "largest_errors", noise_alone)
    positions, _ = flight(FLIGHTS["plane"]())
    assert terms["noise"][-3:] == pytest.approx(positions["bound"][-3:], rel=1e-6)


def test_a_bound_loses_just_its_shared_force_when_that_force_is_ruled_out(monkeypatch):
    before, terms = flown("real Earth")
    monkeypatch.setattr(monitored_filter, "hidden_shift", lambda *_: 0.0)
    after, left = flight(FLIGHTS["real Earth"]())
    lost = terms["shared_force"] - left["shared_force"]
    # The forecast's misfit, which is under a millimetre here, is shared among the terms.
    assert lost == pytest.approx(before["bound"] - after["bound"], abs=1e-3)
    # It shifts all by a·r³/GM, and a shift of the marks can turn their frame as well.
    shift = 5e-9 * 29.6e6**3 / 3.986e14
    assert ((shift < lost) & (lost < 2 * shift)).all()


def test_a_send_delay_that_is_not_calibrated_counts_under_the_radios_and_not_as_noise():
    _, ideal = flown("real Earth")
    scenario = FLIGHTS["real Earth"]()
    unknown_clocks = replace(scenario.guess, clock=1e-6)
    _, terms = flight(replace(scenario, radio_errors=(("send_delay", 1e-7),), guess=unknown_clocks))
    assert terms["radios"][-1] > 0.5 * 5.6 * C * 1e-7
    assert terms["noise"][-1] < 2 * ideal["noise"][-1] < 0.5 * terms["radios"][-1]


def test_over_two_periods_with_no_link_put_the_largest_clock_step_into_the_clocks_term():
    losses = [Fault("lost_link", 690, 810, satellite=who, receiver=0) for who in (1, 8, 9, 16, 17)]
    _, terms = flight(real_earth(*losses, duration=900))
    stale = terms[terms["silence"] > 60]
    assert set(stale["worst_fault"]) == {"clock"}
    # The limit is 1e-5 of the orbit's radius, and the grid of onsets has a margin of 1.3.
    assert stale["clock"] == pytest.approx(1.3 * 1e-5 * 29.6e6, rel=0.05)
    assert (terms["clock"][terms["silence"] < 60] < 50).all()


@pytest.mark.parametrize(
    ("threat", "onset", "as_first", "as_second"),
    [
        (Threat("push", (0,)), 0, "push", "push"),
        (Threat("clock", (0,), 1), 0, "clock", "clock"),
        (Threat("push", (1,)), 99, "datum", "datum"),
        (Threat("push", (1,)), 101, "neighbour", "second_fault"),
        (Threat("clock", (2,)), 0, "neighbour", "second_fault"),
        (Threat("two-way bias", (0, 1)), 0, "radios", "radios"),
        (Threat("a new fault of a radio", (1,)), 0, "radios", "radios"),
        (Threat("a new fault of all"), 0, "shared_force", "shared_force"),
    ],
)
def test_a_fault_goes_under_the_term_for_what_it_strikes(threat, onset, as_first, as_second):
    fault, nothing = Allowance(2.0, threat, onset), Allowance(0.0, Threat("push", (3,)), 0)
    for faults, name in ([fault], as_first), ([nothing, fault], as_second):
        terms = terms_of({"noise": 1.0}, faults, own=0, marks={0: 100, 1: 100})
        assert terms.adding_up_to(6.0).lengths == {"noise": 2.0, name: 4.0}


def test_telemetry_carries_terms_only_when_it_has_them():
    bare = Telemetry(0, 0, "operating", 1.0, 9)
    told = replace(bare, terms={"noise": 0.1, "a later term": 0.7}, worst_fault="antenna")
    assert Decoder().feed(encode(told)) == [told]
    assert b"terms" not in to_body(bare)
    assert b"worst_fault" not in to_body(bare)
