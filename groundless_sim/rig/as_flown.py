"""A copy of a scenario and its contact plan, from which a flight's folder can fly again."""

from collections.abc import Iterator, Mapping
from typing import Any

from groundless_sim.formats.contact_file import contacts_text
from groundless_sim.formats.scenario_changes import changed
from groundless_sim.formats.scenario_contacts import LISTED
from groundless_sim.world.world import World
from protocol.files.toml import Section
from protocol.files.toml_text import table_text
from protocol.files.versions import version_needed


def as_flown(tables: Section, world: World) -> dict[str, str]:
    """The texts by their paths in the folder, if a file gives the plan."""
    scenario = world.scenario
    if scenario.contacts != LISTED:
        return {}
    changes: dict[str, object] = {
        "name": scenario.name,
        "flight.duration": scenario.duration,
        "flight.seed": world.seed,
        "links.period": scenario.period,
        "links.contacts": "contacts.csv",
    }
    if (version := version_needed(scenario.satellites, scenario.grouping is not None)) > 1:
        changes["version"] = version
    if scenario.truth.orbits:
        changes["truth.orbits"] = [str(path.absolute()) for path in scenario.truth.orbits]
    return {
        "as-flown/scenario.toml": "\n".join(_texts(changed(tables, changes).values)),
        "as-flown/contacts.csv": contacts_text(scenario.planning.listed, scenario.names),
    }


def _texts(values: Mapping[str, Any]) -> Iterator[str]:
    yield table_text("", {k: v for k, v in values.items() if not isinstance(v, dict | list)})
    for key, value in values.items():
        if isinstance(value, dict):
            yield table_text(f"[{key}]", value)
        elif isinstance(value, list):
            yield from (table_text(f"[[{key}]]", each) for each in value)
