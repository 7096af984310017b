"""What the record keeps of a scenario."""

from typing import Any

from groundless_sim.formats.scenario import Scenario
from groundless_sim.record.record import Plan
from groundless_sim.rig.bench import Bench
from groundless_sim.world.limits import excess
from groundless_sim.world.world import World
from protocol.files.constellation import StateVector


def plan_of(world: World, bench: Bench) -> Plan:
    scenario, field = world.scenario, world.scenario.field
    real = {who: each for who, each in scenario.satellites.items() if isinstance(each, StateVector)}
    stand_ins = list(filter(bench.stands_in_for, scenario.satellites))
    users = [] if stand_ins and not bench.keeps_users else world.users
    groups = scenario.grouping.members if scenario.grouping else {}
    sampling = users if field.dimensions == 3 else []
    return Plan(
        scenario.name,
        world.seed,
        scenario.duration,
        scenario.period,
        float(field.c),
        field.float_alpha or 0.0,
        float(field.surface_radius),
        [who for who in scenario.satellites if who not in stand_ins],
        faults_of(scenario),
        field.dimensions,
        field.earth,
        users,
        names={who: each.name for who, each in real.items()},
        clock_noise={
            who: [scenario.told_clocks(who).noise, scenario.true_clock_noise(who)]
            for who in (scenario.satellites if real or scenario.clocks.are_real else ())
        },
        baud=bench.baud,
        spin=float(field.spin),
        stand_ins=stand_ins,
        groups={number: sorted(members) for number, members in groups.items()},
        sample_intervals={
            user: scenario.radio(user).sample_interval or scenario.period for user in sampling
        },
    )


def faults_of(scenario: Scenario) -> list[dict[str, Any]]:
    return [
        {
            "kind": fault.kind,
            "start": fault.start,
            "end": min(fault.end, scenario.duration),
            "satellite": fault.satellite,
            "text": fault.describe(scenario.in_si),
            "excess": excess(scenario, fault),
        }
        for fault in sorted(scenario.faults, key=lambda fault: fault.start)
        if fault.start < scenario.duration
    ]
