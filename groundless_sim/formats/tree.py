"""A constellation with a `[base]` event: the file from which a generation tree is computed."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from decimal import Decimal

from protocol.files.constellation import (
    Elements,
    Field,
    field_text,
    read_field,
    read_satellite_id,
    read_satellites,
    satellites_text,
)
from protocol.files.toml import Section
from protocol.files.toml_text import table_text

TREE_VERSION = 1
_MAX_BRANCH = 10**9
TREE_KEYS = ("version", "field", "satellite", "base")
NO_REAL_EARTH = "the exact model needs a spherical field, and the real Earth's is not one"


@dataclass(frozen=True)
class Base:
    """The root of the tree. Even branches climb and odd ones fall; branch 0 leaves the periapsis.

    On a circular orbit the radius says nothing, and the event is the start of the branch.
    """

    satellite: int
    radius: Decimal
    branch: int


@dataclass(frozen=True)
class TreeFile:
    field: Field
    satellites: Mapping[int, Elements]
    base: Base


def tree_file_from(root: Section) -> TreeFile:
    root.require_version(TREE_VERSION)
    root.only(*TREE_KEYS)
    field = read_field(root.table("field", required=True))
    if field.earth:
        raise root.table("field").error("body", NO_REAL_EARTH)
    satellites = read_satellites(root, field)
    if len(satellites) < 2:
        raise root.error("satellite", "a tree needs at least two [[satellite]] tables")
    return TreeFile(field, satellites, read_base(root.table("base", required=True), satellites))


def tree_file_text(file: TreeFile) -> str:
    base = table_text("[base]", asdict(file.base))
    return "\n".join((field_text(file.field), satellites_text(file.satellites), base))


def read_base(section: Section, satellites: Mapping[int, Elements]) -> Base:
    section.only("satellite", "radius", "branch")
    satellite = read_satellite_id(section, "satellite", satellites)
    radius, orbit = section.number("radius"), satellites[satellite]
    if not orbit.periapsis <= radius <= orbit.apoapsis:
        raise section.error(
            "radius",
            f"satellite {satellite} never reaches {radius:.12g}: "
            f"it stays between {orbit.periapsis:.12g} and {orbit.apoapsis:.12g}",
        )
    branch = section.integer("branch", at_least=-_MAX_BRANCH, at_most=_MAX_BRANCH)
    return Base(satellite, radius, branch)
