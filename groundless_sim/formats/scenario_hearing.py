"""The keys of a scenario that say who can hear whom. No satellite is told of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from protocol.files.config import MIN_SATELLITES
from protocol.files.constellation import Field, refuse_without_earth, satellite_sections
from protocol.files.toml import Section

_VIEW = "field_of_view_deg"
HEARING_LINK_KEYS, HEARING_SATELLITE_KEYS = (_VIEW, "loss"), (_VIEW, "listens")


@dataclass(frozen=True)
class Hearing:
    """A field of view is the greatest angle from the antenna's axis, in degrees.

    `own_views` are single satellites'. `loss` is the chance that a signal in view goes unheard.
    `listeners` send nothing to other satellites.
    """

    view: float | None = None
    own_views: Mapping[int, float] = field(default_factory=dict)
    loss: float = 0.0
    listeners: frozenset[int] = frozenset()


def read_hearing(root: Section, body: Field) -> Hearing:
    links, satellites = root.table("links"), satellite_sections(root)
    listeners = frozenset(who for who, table in satellites.items() if table.flag("listens"))
    if len(satellites) - len(listeners) < MIN_SATELLITES:
        raise root.error("satellite", f"at least {MIN_SATELLITES} must do more than listen")
    return Hearing(
        view=_read_view(links, body),
        own_views={who: deg for who, each in satellites.items() if (deg := _read_view(each, body))},
        loss=links.real("loss", 0.0, at_least=0, below=1),
        listeners=listeners,
    )


def _read_view(section: Section, body: Field) -> float | None:
    if not body.earth:
        refuse_without_earth(section, (_VIEW,))
    return section.real(_VIEW, None, above=0, at_most=180)
