"""`groundless scenarios`."""

import click

from groundless_sim.formats.scenario import read_scenario
from groundless_sim.scenarios import packaged


@click.command("scenarios")
def command() -> None:
    """List the packaged scenarios.

    Fly one by its name, or copy one to edit with `groundless init --from NAME`.

    \b
    Example:
      groundless scenarios
      groundless run black-hole --out out
    """
    known = packaged()
    width = max(map(len, known))
    for name, path in known.items():
        click.echo(f"{name:{width}}  {read_scenario(path).description}")
