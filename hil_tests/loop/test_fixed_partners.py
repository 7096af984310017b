"""The firmware among fixed partners, where news must travel as rumours, and with several radios."""

import math
from dataclasses import replace

import pytest

from firmware_py.api import Onboard
from firmware_py.journal import Journal
from firmware_py.network.intake import Intake
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.record.summary import summarise
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import Flight, fly
from groundless_sim.world.world import World
from hil_tests.support.plans import walker
from protocol.readings import to_reading
from protocol.wire.codec import Decoder, encode
from protocol.wire.messages import Burn, Link, Rumour, Signal, Tick

NEIGHBOURS = 'contacts = "neighbours"\n'
# Two witnesses alone would carry a link to only half of this pattern.
SIX_PLANES = "55:24/6/1"


def relayed(scenario):
    """Each satellite's intake, after a flight in which all only relay."""
    with Flight(World(scenario), Bench(in_full={99})) as flight:
        flight.run()
        return {who: each._intake for who, each in flight.drivers.items()}


@pytest.mark.parametrize("radios", [1, 4])
def test_every_link_reaches_every_satellite_among_fixed_partners(radios):
    scenario = walker(SIX_PLANES, f"{NEIGHBOURS}radios = {radios}", 540 if radios == 1 else 360)
    early = [link for link in World(scenario).links() if link.received < to_reading(120)]
    assert len(early) >= 4 * 24
    assert all(each.tree.knows(link) for each in relayed(scenario).values() for link in early)


@pytest.mark.parametrize("kind", ["false_links", "invented_links"])
def test_a_lie_that_travels_as_a_rumour_is_never_believed_and_only_its_liar_is_named(
    monkeypatch, kind
):
    lie = Fault(kind, 0.0, math.inf, 5, size=1e-9, probability=0.5)
    scenario = replace(walker("55:18/6/2", NEIGHBOURS + "radios = 2", 960), faults=(lie,))
    believed, add = set(), Intake.add
    monkeypatch.setattr(Intake, "add", lambda self, link: believed.add(link) or add(self, link))
    named = {liar for each in relayed(scenario).values() for liar in each.liars}
    assert believed == set(World(scenario).links())
    assert named == {5}


@pytest.mark.parametrize("told", [Link(6, 0, 7, 1), Burn(7, 0, to_reading(100))])
def test_a_rumour_is_believed_once_no_one_satellite_lies_on_all_of_its_paths(told):
    intake = Intake(World(walker("56:8/1/0", NEIGHBOURS)).configs()[0], Journal())
    is_link = isinstance(told, Link)
    for teller, via, is_believed in [
        (1, (3, 4), False),
        (2, (3, 4), False),
        (2, (5, 4), False),
        (4, (5,), False),
        (1, (3,), True),
    ]:
        rumour = Rumour(via, (told,)) if is_link else Rumour(via, burn=told)
        intake.add_relayed(Signal(teller, 0, rumours=(rumour,)), 0, 30.0)
        assert (intake.tree if is_link else intake.burns).knows(told) == is_believed


def test_a_restart_keeps_the_paths_of_a_rumour():
    config, link = World(walker("56:8/1/0", NEIGHBOURS)).configs()[0], Link(6, 0, 7, 1)
    core = Onboard(config)
    core.hear(10, Signal(1, 0, rumours=(Rumour((3,), (link,)),)))
    signal, _ = Onboard.restore(config, core.snapshot()).tick(20, partner=2)
    assert signal.rumours == (Rumour((1, 3), (link,)),)


def test_rumours_and_several_partners_cross_the_wire():
    rumours = (Rumour((1, 3), (Link(6, 0, 7, 1),)), Rumour((2,), burn=Burn(7, 0, 5)))
    for message in (Signal(0, 9, rumours=rumours), Tick(9, 1, (2, 3))):
        assert Decoder().feed(encode(message)) == [message]


@pytest.mark.parametrize(
    "plan", [NEIGHBOURS + "radios = 4", "radios = 2"], ids=["neighbours", "random"]
)
def test_several_radios_in_3_s_slots_serve_within_the_usual_port(plan):
    scenario = walker(SIX_PLANES, f"{plan}\nperiod = 3\nloss = 0.05", 60)
    summary = summarise(fly(World(scenario), Bench("memory", in_full={0, 14})))
    assert summary["passed"]
    assert summary["port_share"] < 1
    assert len(summary["frames"]) == 1
    for each in summary["satellites"].values():
        assert (each["suspects"], each["outages"]) == ([], [])
        assert each["positions"] >= 10
