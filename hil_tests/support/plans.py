"""Walker patterns with ideal radios, under contact plans."""

from pathlib import Path

from groundless_sim.formats.scenario import scenario_from
from protocol.files.toml import parse_toml


def walker_text(pattern, links, duration=60, altitude=23222, more=""):
    return (
        f'[flight]\nduration = {duration}\n[field]\nbody = "earth"\nepoch = 2025-06-25\n'
        f"[guess]\nposition = 1\nvelocity = 1e-4\nclock = 3e-9\nclock_rate = 1e-13\n"
        f'[links]\n{links}\n[[walker]]\npattern = "{pattern}"\naltitude_km = {altitude}\n{more}\n'
    )


def walker(*arguments, folder=Path(), **keys):
    return scenario_from(parse_toml(walker_text(*arguments, **keys), folder / "s.toml"))
