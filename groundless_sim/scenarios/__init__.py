"""The packaged scenarios: each TOML file here is one, named by its stem."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from groundless_sim.formats.scenario import Scenario, scenario_from
from groundless_sim.formats.scenario_changes import as_read, changed
from protocol.errors import InputError, suggestion
from protocol.files.text import FilePath
from protocol.files.toml import Section, read_toml

TEMPLATE = Path(__file__).with_name("template.txt")

Source = FilePath | Mapping[str, Any]


def packaged() -> dict[str, Path]:
    paths = {path.stem: path for path in Path(__file__).parent.glob("*.toml")}
    return dict(sorted(paths.items()))


def load(name_or_path: Source, changes: Mapping[str, object] | None = None) -> Scenario:
    """The scenario in a file, the packaged one of that name, or one built of a file's tables.

    `changes` are values by dotted key, such as "links.noise" or "fault[0].size".
    """
    return scenario_from(changed(tables_of(name_or_path), changes or {}))


def tables_of(source: Source) -> Section:
    if isinstance(source, Mapping):
        return Section("scenario", as_read(source))
    path, name, known = Path(source), str(source), packaged()
    if name in known and not path.is_file():
        return read_toml(known[name])
    if name == path.stem and not path.exists():
        raise InputError(name, None, f"no such file or scenario; {suggestion(name, known)}")
    return read_toml(path)
