"""Not named test_*, so that pytest collects it only when asked to."""

from pathlib import Path

from groundless_sim.benchmark.flights import with_real_radios
from groundless_sim.formats.scenario_groups import CORE
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import Flight
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.world.world import World
from hil_tests.support.dialogue import PERIOD, SETTLED, short_flight
from hil_tests.support.scenarios import in_groups, real_earth

EMULATED = Path(__file__).parents[2] / "build/aarch64/groundless-onboard"
_AARCH64 = 183  # In the machine field of an ELF header.


def test_three_emulated_satellites_find_their_orbits_over_pseudo_terminals():
    python = EMULATED.parent / "root/usr/bin/python3"
    assert python.read_bytes()[18] == _AARCH64
    with Flight(short_flight(), Bench("pty", command=[str(EMULATED)], patience=300)) as flight:
        flight.run()
    broadcasts = flight.record().broadcasts
    settled = broadcasts[broadcasts["time"] > SETTLED * PERIOD]
    assert set(settled["satellite"]) == {0, 1, 2}
    assert (settled["reason"] == "").all()
    assert not broadcasts["misleading"].any()
    # An hour of links, at one a minute, fixes the radius to 7 cm at best.
    assert abs(settled["radial_error"][-3:]).max() < 0.5


def test_two_emulated_satellites_navigate_round_the_real_earth():
    """Long enough for the filter to be linearised afresh, and for a checkpoint."""
    bench = Bench("pty", command=[str(EMULATED)], patience=300, in_full={0, 8})
    with Flight(World(real_earth(duration=3900)), bench) as flight:
        flight.run()
    broadcasts = flight.record().broadcasts
    settled = broadcasts[broadcasts["time"] > 600]
    assert set(settled["satellite"]) == {0, 8}
    assert (settled["reason"] == "").all()
    assert not broadcasts["misleading"].any()
    # The first guesses are about a metre off in each axis.
    assert abs(settled["radial_error"][-2:]).max() < 1


def test_an_emulated_member_of_a_group_serves_in_the_frame_of_an_emulated_core():
    """With ids over 255, and with real radios."""
    world = World(with_real_radios(in_groups(1500)))
    in_full = worth_flying(world.scenario, 2)
    assert {world.scenario.grouping.numbers[who] == CORE for who in in_full} == {True, False}
    bench = Bench("pty", command=[str(EMULATED)], patience=300, in_full=in_full)
    with Flight(world, bench) as flight:
        flight.run()
    broadcasts = flight.record().broadcasts
    settled = broadcasts[broadcasts["time"] > 1200]
    assert set(settled["satellite"]) == in_full
    assert (settled["reason"] == "").all()
    assert len(set(settled["frame"])) == 1
    assert not broadcasts["misleading"].any()
