"""Flights in groups, at Galileo's height and in small sizes so that they are quick."""

import math
from dataclasses import replace

import numpy as np
import pytest

from firmware_py.api import Onboard
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig import bench
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.driver import CoreDriver
from groundless_sim.rig.flight import fly
from groundless_sim.rig.stand_in import StandIn, worth_flying
from groundless_sim.world.contacts.division import divided
from groundless_sim.world.world import World
from hil_tests.support.plans import walker


def grouped(duration, core=12, size=6, more=""):
    scenario = walker(
        "56:24/3/1", "", duration, more=f"[groups]\ncore = {core}\nsize = {size}\n{more}"
    )
    scenario = replace(scenario, grouping=divided(scenario))
    return scenario, *map(sorted, scenario.grouping.members.values())


def flown(scenario, *faults, count=3):
    scenario = replace(scenario, faults=faults)
    record = fly(World(scenario), Bench(in_full=worth_flying(scenario, count)))
    assert not record.broadcasts["misleading"].any()
    assert len(set(record.broadcasts["frame"][record.broadcasts["reason"] == ""])) == 1
    return record


def serves(record, who, since):
    rows = record.of(who)
    reasons = rows["reason"][rows["time"] > since]
    return len(reasons) > 0 and bool((reasons == "").all())


def events(record, name):
    return {(e["satellite"], e["detail"]) for e in record.story.events if e["name"] == name}


@pytest.fixture
def datums(monkeypatch):
    """Each satellite's datum at each of its positions."""
    used, tick = {}, Onboard.tick

    def noting(self, *arguments):
        signal, broadcast = tick(self, *arguments)
        if signal.operating:
            used.setdefault(signal.sender, []).append(broadcast.datum)
        return signal, broadcast

    monkeypatch.setattr(Onboard, "tick", noting)
    return used


def test_a_user_mixes_satellites_of_all_groups_within_its_protection_levels(datums):
    user = "[user]\nlatitude_deg = 48\nlongitude_deg = 11"
    scenario, core, *groups = grouped(1260, core=8, size=8, more=user)
    record = flown(scenario, count=24)
    fixes = record.fixes[record.fixes["time"] > 600]
    assert len(fixes) >= 21
    assert (fixes["reason"] == "").all()
    assert (np.hypot(fixes["east"], fixes["north"]) < fixes["horizontal_level"]).all()
    assert (abs(fixes["up"]) < fixes["vertical_level"]).all()
    assert all(serves(record, who, 600) for who in range(24))
    every = {datum for used in datums.values() for datum in used}
    assert len(every) > 1
    assert {mark.satellite for datum in every for mark in datum.marks} <= set(core)
    assert {datum.anchor for datum in every} <= set(core)
    # Protection levels take five satellites, and no one group has so many above the horizon.
    world, time = World(scenario), np.array([1200.0])
    user = world.track(-1, time)[:, 0]
    is_up = [(world.track(who, time)[:, 0] - user) @ user > 0 for who in range(24)]
    assert max(sum(is_up[who] for who in each) for each in (core, *groups)) < 5


def test_the_loss_of_the_issuer_and_of_every_mark_costs_no_frame_and_no_broadcast(datums):
    scenario, core, one, other = grouped(3000)
    flown(replace(scenario, duration=600), count=1)
    lost = {core[0]} | {mark.satellite for mark in datums[core[0]][-1].marks}
    assert len(lost) >= 4
    deaths = [Fault("death", 600.0, math.inf, who) for who in sorted(lost)]
    record = flown(scenario, *deaths, count=len(lost) + 3)
    for who in min(set(core) - lost), one[0], other[0]:
        assert serves(record, who, 450)
        assert lost.isdisjoint(mark.satellite for mark in datums[who][-1].marks)
        assert np.median(record.of(who)["bound"][-20:]) < 20


def test_an_issuer_that_comes_back_with_no_memory_waits_for_the_frame_that_it_hears_of():
    scenario, core, _, _ = grouped(2700)
    record = flown(scenario, Fault("death", 600.0, 690.0, core[0]), count=2)
    assert serves(record, core[0], 690 + 1800)


def test_a_satellite_joins_a_group_or_the_core_in_flight_and_takes_up_the_frame():
    scenario, core, one, _ = grouped(3300)
    record = flown(scenario, *(Fault("join", 0.0, 900.0, who) for who in (one[2], core[3])))
    assert serves(record, one[2], 900 + 1800)
    assert serves(record, core[3], 900 + 1800)


def test_a_member_that_its_group_was_told_no_orbit_of_is_found_and_serves():
    scenario, _, one, _ = grouped(3000)
    record = flown(replace(scenario, withhold=("newcomers",)), Fault("join", 0.0, 600.0, one[2]))
    assert (one[0], f"satellite {one[2]}") in events(record, "admitted")
    assert serves(record, one[2], 600 + 1800)


def test_a_push_in_the_core_is_named_in_a_group_too_and_one_in_a_group_stays_there():
    scenario, core, one, other = grouped(2010)
    pushes = [
        Fault("push", start, start + 120, who, along_track=5e-3)
        for who, start in ((core[4], 900.0), (one[3], 1700.0))
    ]
    record = flown(scenario, *pushes, count=5)
    named = events(record, "suspect")
    assert {(who, f"satellite {core[4]}") for who in (core[0], one[0], other[0])} <= named
    assert (one[0], f"satellite {one[3]}") in named
    assert {what for _, what in named} == {f"satellite {core[4]}", f"satellite {one[3]}"}
    # One that hears a faulty satellite may halt until it can tell whose fault that is.
    assert all((record.of(who)["reason"][15:] != "").sum() <= 2 for who in (core[0], one[0]))
    assert serves(record, other[0], 450)


@pytest.mark.parametrize("kind", ["false_links", "false_datum"])
def test_a_liar_in_a_group_changes_no_broadcast_outside_it(kind):
    scenario, core, one, other = grouped(600)
    lie = Fault(kind, 0.0, math.inf, one[1], size=1e-6, probability=0.5)
    honest, lying = (
        fly(World(replace(scenario, faults=faults)), Bench(in_full={core[0], one[1], other[0]}))
        for faults in ((), (lie,))
    )
    for who in core[0], other[0]:
        assert serves(lying, who, 450)
        assert lying.of(who)[["x", "bound"]].tobytes() == honest.of(who)[["x", "bound"]].tobytes()


def test_stand_ins_that_are_idle_change_no_broadcast(monkeypatch):
    scenario, _, one, _ = grouped(600)
    idle = flown(scenario, count=2)
    monkeypatch.setattr(bench, "StandIn", lambda *told: StandIn(*told[:3], is_idle=False))
    assert serves(idle, one[0], 450)
    assert any("the core's visits" in detail for _, detail in events(idle, "acquiring"))
    assert flown(scenario, count=2).broadcasts.tobytes() == idle.broadcasts.tobytes()


def test_a_member_that_restarts_at_every_tick_gives_the_same_broadcasts(monkeypatch):
    scenario, _, one, _ = grouped(600)
    unbroken, tick = flown(scenario, count=2), CoreDriver.tick
    config = World(scenario).configs()[one[0]]

    def restarting(self, *arguments):
        if self._config == config:
            self.core = Onboard.restore(config, self.core.snapshot())
        return tick(self, *arguments)

    monkeypatch.setattr(CoreDriver, "tick", restarting)
    restarted = flown(scenario, count=2)
    for key in "x", "bound":
        np.testing.assert_allclose(restarted.of(one[0])[key], unbroken.of(one[0])[key], rtol=1e-6)
