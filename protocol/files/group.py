"""The `[group]` table of a configuration: the part of a large constellation that it fits."""

from collections.abc import Collection
from dataclasses import dataclass

from protocol.files.toml import Section
from protocol.files.toml_text import table_text
from protocol.wire.messages import MAX_FITTED, MAX_ID

# With fewer, no satellite could serve on while another's fault is placed, nor doubt a liar.
MIN_CORE = 6


@dataclass(frozen=True)
class Group:
    """Ids. Every satellite fits the `core`, and one outside it also its own group's `members`."""

    core: frozenset[int]
    members: frozenset[int] = frozenset()

    @property
    def fitted(self) -> frozenset[int]:
        return self.core | self.members

    def __contains__(self, satellite: int) -> bool:
        return satellite in self.members or satellite in self.core


def read_group(root: Section, own: int, guessed: Collection[int]) -> Group | None:
    if "group" not in root:
        return None
    table = root.table("group").only("core", "members")
    core, members = (
        frozenset(table.integers(key, at_least=0, at_most=MAX_ID)) for key in ("core", "members")
    )
    if len(core) < MIN_CORE:
        raise table.error("core", f"must list at least {MIN_CORE} ids, not {len(core)}")
    if both := core & members:
        raise table.error("members", f"{min(both)} is in the core too")
    group = Group(core, members)
    if (count := len(group.fitted)) > MAX_FITTED:
        raise table.error(None, f"{count} satellites are past the limit of {MAX_FITTED}")
    if own not in group:
        raise table.error(None, f"this satellite's own id, {own}, must be in core or members")
    if own in core and members:
        raise table.error("members", "a satellite of the core fits no others: leave this out")
    if members and not guessed:
        cause = "a member needs first guesses, since a cold start needs links both ways"
        raise root.error("satellite", cause)
    if strangers := [each for each in guessed if each not in group]:
        raise root.error("satellite", f"the id {strangers[0]} is in neither list of [group]")
    return group


def group_text(group: Group) -> str:
    lists = {"core": sorted(group.core), "members": sorted(group.members) or None}
    return table_text("[group]", lists)
