"""The packaged scenarios: each TOML file here is one, named by its stem."""

from pathlib import Path

from groundless_sim.formats.scenario import Scenario, read_scenario
from protocol.errors import InputError, suggestion
from protocol.files.text import FilePath

TEMPLATE = Path(__file__).with_name("template.txt")


def packaged() -> dict[str, Path]:
    paths = {path.stem: path for path in Path(__file__).parent.glob("*.toml")}
    return dict(sorted(paths.items()))


def load(name_or_path: FilePath) -> Scenario:
    """The scenario in a file, or else the packaged one of that name."""
    path, name, known = Path(name_or_path), str(name_or_path), packaged()
    if name in known and not path.is_file():
        return read_scenario(known[name])
    if name == path.stem and not path.exists():
        raise InputError(name, None, f"no such file or scenario; {suggestion(name, known)}")
    return read_scenario(path)
