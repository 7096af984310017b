"""A copy of a scenario and its contact plan, from which a flight's folder can fly again."""

import re
from collections.abc import Mapping

from groundless_sim.formats.contact_file import contacts_text
from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.scenario_contacts import LISTED
from protocol.files.toml import read_toml_text

_CONTACTS = re.compile(r"""(\bcontacts["']?\s*=\s*)(?:"(?:\\.|[^"\\\n])+"|'[^'\n]+')""")


def as_flown(scenario: Scenario, options: Mapping[str, float | None]) -> dict[str, str]:
    """The texts by their paths in the folder, if a file gives the plan. `options` are the run's."""
    if scenario.contacts != LISTED:
        return {}
    given = "".join(f" --{key} {value}" for key, value in options.items() if value is not None)
    text = _CONTACTS.sub(r'\1"contacts.csv"', read_toml_text(scenario.source))
    return {
        "as-flown/scenario.toml": f"# It was flown with{given}.\n" * bool(given) + text,
        "as-flown/contacts.csv": contacts_text(scenario.planning.listed, scenario.names),
    }
