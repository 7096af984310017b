"""The keys of a scenario that divide a constellation into a core and groups."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from groundless_sim.formats.scenario_contacts import LISTED, PAIRS
from protocol.files.constellation import satellite_sections
from protocol.files.group import MIN_CORE, Group
from protocol.files.toml import Section
from protocol.wire.messages import MAX_FITTED, MAX_SATELLITES

GROUP_SATELLITE_KEYS = ("group",)
CORE = 0
USUAL_SIZE = 24
# Each must have a partner, and a second one to confirm what that relays.
_FEWEST_MEMBERS = 3


@dataclass(frozen=True)
class Grouping:
    """`core` satellites make the core, and at most `size` any other group.

    `numbers` has the group of each id, with `CORE` for the core. The world fills it in if no
    satellite is given one, and chooses a `core` that is None.
    """

    core: int | None = None
    size: int = USUAL_SIZE
    numbers: Mapping[int, int] = field(default_factory=dict)

    @cached_property
    def members(self) -> dict[int, frozenset[int]]:
        """By the group's number, from the core up."""
        return {
            number: frozenset(who for who, its in self.numbers.items() if its == number)
            for number in sorted(set(self.numbers.values()))
        }

    def talkers(self, listeners: Collection[int]) -> list[list[int]]:
        """Those of each group that are no listeners, from the core up."""
        return [sorted(each.difference(listeners)) for each in self.members.values()]

    def group_of(self, satellite: int) -> Group:
        number = self.numbers[satellite]
        return Group(self.members[CORE], frozenset() if number == CORE else self.members[number])


def read_grouping(root: Section, contacts: str, listeners: Collection[int]) -> Grouping | None:
    """None if all are one group."""
    satellites, table = satellite_sections(root), root.table("groups").only("core", "size")
    is_told = any("group" in each for each in satellites.values())
    if not (is_told or "groups" in root or len(satellites) > MAX_FITTED):
        return None
    if contacts != PAIRS and not (contacts == LISTED and is_told):
        cause = (
            f"with groups, as over {MAX_FITTED} satellites need, the core must visit each of them:"
            ' use "pairs", or a file and a group for each satellite'
        )
        raise root.table("links").error("contacts", cause)
    if "orbits" in (onboard := root.table("onboard")).texts("withhold"):
        raise onboard.error("withhold", "with groups the satellites need first guesses")
    if is_told:
        if "groups" in root:
            raise table.error(None, "leave this out where each satellite is given its group")
        return _as_told(root, satellites, listeners)
    most = MAX_FITTED - _FEWEST_MEMBERS
    told = table.integer("core", None, at_least=MIN_CORE, at_most=most)
    core = told or USUAL_SIZE
    size = table.integer("size", Grouping.size, at_least=2 * _FEWEST_MEMBERS - 1)
    if core + size > MAX_FITTED:
        cause = f"core {core} and size {size} add up to {core + size}, past the limit of"
        raise table.error(None, f"{cause} {MAX_FITTED}")
    if core > (most := len(satellites) - max(len(listeners), _FEWEST_MEMBERS)):
        cause = f"{core} leaves too few for a group: {len(satellites)} satellites allow a core of"
        raise table.error("core", f"{cause} at most {max(most, 0)}")
    return Grouping(told, size)


def _as_told(
    root: Section, satellites: Mapping[int, Section], listeners: Collection[int]
) -> Grouping:
    numbers = {}
    for who, table in satellites.items():
        if "group" not in table:
            raise table.error("group", "is missing: give one to every satellite, or to none")
        numbers[who] = table.integer("group", at_least=CORE, at_most=MAX_SATELLITES)
        if numbers[who] == CORE and who in listeners:
            raise table.error("group", "one that only listens cannot be of the core")
    sizes = Counter(numbers.values())
    if not MIN_CORE <= (core := sizes.pop(CORE, 0)) <= MAX_FITTED:
        cause = f"the core, which is group {CORE}, needs {MIN_CORE} to {MAX_FITTED}, not {core}"
        raise root.error("satellite", cause)
    for number, size in sizes.items():
        if core + size > MAX_FITTED:
            cause = f"group {number} and the core have {core + size}, past the limit of"
            raise root.error("satellite", f"{cause} {MAX_FITTED}")
    return Grouping(core, max(sizes.values(), default=0), numbers)
