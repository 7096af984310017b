"""Scenarios for tests: the packaged ones, altered."""

from dataclasses import replace
from decimal import Decimal

from groundless_sim.formats.scenario import with_ideal_radios
from groundless_sim.formats.scenario_groups import Grouping
from groundless_sim.scenarios import load
from groundless_sim.world.timeline import Delivery
from groundless_sim.world.world import World
from protocol.files.constellation import Elements


def orbits(*rows):
    """Each row is the apsides, the time, angle and reading at periapsis, and any tilt and node."""
    return {i: Elements(*(Decimal(str(value)) for value in row)) for i, row in enumerate(rows)}


def altered(name, *faults, field=None, **changes):
    scenario = load(name)
    in_field = {key: Decimal(str(value)) for key, value in (field or {}).items()}
    in_field |= {"term_n": field["term_n"]} if "term_n" in in_field else {}
    return replace(scenario, field=replace(scenario.field, **in_field), faults=faults, **changes)


def happenings(scenario, kind=Delivery, seed=0):
    found = [each for each in World(scenario, seed).timeline() if isinstance(each, kind)]
    assert found, f"the flight has no {kind.__name__}"
    return found


def real_earth(*faults, name="galileo", satellites=(0, 1, 8, 9, 16, 17), ideal=True, **changes):
    """A few of a packaged constellation, by default with ideal radios and for half an hour.

    They pair off at random, which tries the firmware harder than a plan that suits it.
    """
    whole = load(name, {"links.partners": "random"})
    whole = with_ideal_radios(whole) if ideal else whole
    chosen = {who: whole.satellites[who] for who in satellites}
    return replace(whole, faults=faults, satellites=chosen, **{"duration": 1800} | changes)


def in_groups(duration):
    """Sixteen of galileo, as a core of six and two groups, with high ids and long names."""
    few = real_earth(satellites=[who for who in range(24) if who % 3], duration=duration)
    satellites = {
        2800 * who: replace(each, name=f"E{1000 + who}") for who, each in few.satellites.items()
    }
    return replace(few, satellites=satellites, grouping=Grouping(core=6, size=5))
