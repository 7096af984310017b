"""What a study starts from: a tree file or a scenario, by its path or by a packaged name."""

from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from groundless_sim.formats.scenario import Scenario, scenario_from
from groundless_sim.formats.tree import (
    NO_REAL_EARTH,
    TREE_KEYS,
    Base,
    TreeFile,
    read_base,
    tree_file_from,
)
from groundless_sim.scenarios import load, packaged
from protocol.errors import InputError
from protocol.files.toml import Section, read_toml

# The paper does not print its base events. These give every digit of its tables.
_PAPER_BASES = {"earth": Base(0, Decimal(23889000), 0), "black-hole": Base(0, Decimal(12), 1)}
PAPER_CASES = tuple(_PAPER_BASES)


def is_papers(source: str) -> bool:
    return source in PAPER_CASES and not Path(source).is_file()


def load_case(source: str, *, base_required: bool = False) -> TreeFile:
    """With no `[base]`, the base event is halfway up the first satellite's branch 0."""
    root = _read(source)
    if root and root.values.keys() <= set(TREE_KEYS) and (base_required or "base" in root):
        return tree_file_from(root)
    file = _tree_file(source, root, _scenario(source, root))
    if base_required and not is_papers(source) and not (root and "base" in root):
        raise InputError(source, None, "the table [base] is missing")
    return file


def load_plane_case(source: str, *, base_required: bool = False) -> TreeFile:
    return _in_the_plane(source, load_case(source, base_required=base_required))


def load_flyable_case(source: str) -> tuple[Callable[[], TreeFile], Scenario]:
    """Any scenario, and a call that gives its tree file or says why the paper's plane has none."""
    root = _read(source)
    scenario = _scenario(source, root)
    return lambda: _in_the_plane(source, _tree_file(source, root, scenario)), scenario


def _in_the_plane(source: str, file: TreeFile) -> TreeFile:
    """The paper's parameters, their derivatives and its figures have no place for a tilt."""
    if file.field.spin:
        cause = "this command works in the paper's plane only, with no spin; `tree` takes a spin"
        raise InputError(source, "field.spin", cause)
    if file.field.dimensions != 2:
        cause = (
            "this command works in the paper's plane only; `tree` and `images` take tilted orbits"
        )
        raise InputError(source, "field.dimensions", cause)
    return file


def _read(source: str) -> Section | None:
    """None for a name. A file is read once only, since it may be a pipe."""
    is_name = not Path(source).exists() or (source in packaged() and Path(source).is_dir())
    return None if is_name else read_toml(source)


def _scenario(source: str, root: Section | None) -> Scenario:
    return scenario_from(root) if root else load(source)


def _tree_file(source: str, root: Section | None, scenario: Scenario) -> TreeFile:
    if scenario.field.earth:
        raise InputError(source, "field.body", NO_REAL_EARTH)
    if root and "base" in root:
        base = read_base(root.table("base"), scenario.elements)
    elif is_papers(source):
        base = _PAPER_BASES[source]
    else:
        satellite, orbit = next(iter(scenario.elements.items()))
        halfway = (orbit.periapsis + orbit.apoapsis) / 2
        base = Base(satellite, min(max(halfway, orbit.periapsis), orbit.apoapsis), 0)
    return TreeFile(scenario.field, scenario.elements, base)
