"""The keys of a scenario that say who links with whom."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from groundless_sim.formats.contact_file import Contact, read_contacts
from protocol.errors import quoted, suggestion
from protocol.files.constellation import Field, satellite_sections
from protocol.files.toml import Section
from protocol.wire.messages import MAX_PARTNERS, MAX_SATELLITES

ALL, PAIRS, NEIGHBOURS = _KINDS = ("all", "pairs", "neighbours")
LISTED = "listed"
RANDOM, GEOMETRY = _CHOICES = ("random", "geometry")
_RELAY, _AUTO = "relay_periods", "auto"
CONTACT_LINK_KEYS = ("contacts", "partners", "radios", "neighbours", "plan_repeats_after")
CONTACT_SATELLITE_KEYS = ("radios",)
# With more satellites than this, a signal to all would have to mirror too many links.
_MOST_FOR_ALL = 12
_STEPS = "rows of two whole numbers, [planes to the east, places ahead], like [[0, 1], [1, 0]]"


@dataclass(frozen=True)
class Planning:
    """What a contact plan is made from. `own_radios` are single satellites' numbers of `radios`.

    `steps` lead from a satellite to its neighbours, by planes to the east and places ahead.
    `listed` are the contacts that were read from `file`. With `times_relays`, the satellites are
    told how long this plan takes to spread a link. `partners` says how pairs are chosen.
    """

    radios: int = 1
    own_radios: Mapping[int, int] = field(default_factory=dict)
    steps: tuple[tuple[int, int], ...] = ((0, 1), (1, 0))
    file: str = field(default="", repr=False)  # Where it lay is no part of what is flown.
    listed: tuple[Contact, ...] = ()
    repeats_after: float = math.inf
    times_relays: bool = False
    partners: str = RANDOM

    def radios_of(self, satellite: int) -> int:
        return self.own_radios.get(satellite, self.radios)


def read_planning(root: Section, body: Field, names: Mapping[int, str]) -> tuple[str, Planning]:
    """The kind of contacts, and what goes with it. Keys for other kinds do nothing."""
    links = root.table("links")
    kind = links.text("contacts", PAIRS if body.earth or len(names) > _MOST_FOR_ALL else ALL)
    planning = Planning(
        radios=links.integer("radios", 1, at_least=1, at_most=MAX_PARTNERS),
        own_radios={
            who: table.integer("radios", at_least=1, at_most=MAX_PARTNERS)
            for who, table in satellite_sections(root).items()
            if "radios" in table
        },
        steps=_read_steps(links) if "neighbours" in links else Planning.steps,
        repeats_after=links.real("plan_repeats_after", math.inf, above=0),
        times_relays=links.values.get(_RELAY, kind not in (ALL, PAIRS) and _AUTO) == _AUTO,
        partners=links.text("partners", RANDOM, choices=_CHOICES),
    )
    if kind == NEIGHBOURS and not body.earth:
        raise links.error("contacts", 'neighbours need body = "earth" in [field]')
    if kind in _KINDS:
        return kind, planning
    if not Path(kind).suffix or "\0" in kind:
        cause = f"unknown value {quoted(kind)}; {suggestion(kind, (*_KINDS, 'FILE.csv'))}"
        raise links.error("contacts", cause)
    path = Path(root.source).parent / kind
    return LISTED, replace(planning, file=str(path), listed=read_contacts(path, names))


def without_auto(links: Section) -> Section:
    """`[links]` as a configuration could have it, before any relay has been timed."""
    if not isinstance(links.values.get(_RELAY), str):
        return links
    links.text(_RELAY, choices=(_AUTO,))
    told = {key: value for key, value in links.values.items() if key != _RELAY}
    return Section(links.source, told, links.name)


def _read_steps(links: Section) -> tuple[tuple[int, int], ...]:
    rows = links.pairs("neighbours", _STEPS)
    if not 0 < len(rows) <= MAX_PARTNERS:
        raise links.error("neighbours", f"must have 1 to {MAX_PARTNERS} rows, not {len(rows)}")
    if any(each != int(each) or abs(each) >= MAX_SATELLITES for row in rows for each in row):
        raise links.error("neighbours", f"must be {_STEPS}")
    if (0, 0) in rows:
        raise links.error("neighbours", "[0, 0] is the satellite itself")
    return tuple((int(planes), int(places)) for planes, places in rows)
