"""`groundless plot`."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path

import click

from groundless_sim.cli._exact import (
    Between,
    at_option,
    blamed_on,
    chosen_satellites,
    limited_nodes,
    satellite_option,
    winding_option,
    with_suffixes,
)
from groundless_sim.figures import diagrams
from groundless_sim.figures.conoid import conoid
from groundless_sim.figures.page import write_page
from groundless_sim.figures.picture import draw_picture
from groundless_sim.figures.scene import Scene
from groundless_sim.formats.observables import MAX_GENERATIONS
from groundless_sim.paper.cases import load_plane_case
from protocol.files.constellation import MAX_SPIN

_MAX_DRAWN_SIGNALS = 300

_WRITERS: dict[str, Callable[[Sequence[Scene], Path], None]] = {
    ".png": draw_picture,
    ".svg": draw_picture,
    ".html": write_page,
}


def _checked(ctx: click.Context, _: click.Parameter, paths: tuple[Path, ...]) -> tuple[Path, ...]:
    return with_suffixes(paths, _WRITERS) or (Path(f"{ctx.info_name}.png"),)


_case = click.argument("source", metavar="[FILE]", default="black-hole")
_out = click.option(
    "--out",
    "paths",
    type=click.Path(dir_okay=False, path_type=Path),
    multiple=True,
    callback=_checked,
    help="A .png, a .svg, or a .html page that can be rotated.  [default: FIGURE.png]",
)


@click.group()
def command() -> None:
    """Draw one of the paper's figures from the exact model.

    FILE is a tree file, a scenario or a packaged name. The default is black-hole.

    \b
    Example:
      groundless plot tree earth --out tree.png --out tree.html
    """


@command.command()
@_case
@satellite_option
@_out
def worldlines(source: str, satellites: tuple[int, ...], paths: tuple[Path, ...]) -> None:
    """The precessing worldlines of the satellites.

    \b
    Example:
      groundless plot worldlines black-hole --satellite 1 --out worldline.svg
    """
    file = load_plane_case(source)
    with blamed_on(source):
        scene = diagrams.worldlines(file, chosen_satellites(source, file, satellites))
    _write([scene], paths)


@command.command()
@_case
@click.option(
    "--generations",
    type=click.IntRange(1, MAX_GENERATIONS),
    default=2,
    show_default=True,
    help=f"How many times to go back. The figure may hold {_MAX_DRAWN_SIGNALS} signals.",
)
@_out
def tree(source: str, generations: int, paths: tuple[Path, ...]) -> None:
    """The signals of a generation tree.

    \b
    Example:
      groundless plot tree earth --generations 3 --out tree.html
    """
    file = load_plane_case(source)
    nodes = limited_nodes(source, file, generations, _MAX_DRAWN_SIGNALS)
    with blamed_on(source):
        scene = diagrams.signals(file, nodes)
    _write([scene], paths)


@command.command()
@_case
@at_option
@satellite_option
@winding_option
@_out
def images(
    source: str,
    at: tuple[Decimal, ...] | None,
    satellites: tuple[int, ...],
    winding: int,
    paths: tuple[Path, ...],
) -> None:
    """The rays of a satellite's multiple images.

    It draws the last satellite, unless --satellite names others.

    \b
    Example:
      groundless plot images black-hole --satellite 0 --at 13 5 45 --winding 1
    """
    file = load_plane_case(source)
    chosen = chosen_satellites(source, file, satellites or list(file.satellites)[-1:])
    with blamed_on(source):
        scene = diagrams.images(file, at, chosen, winding)
    _write([scene], paths)


@command.command("conoid")
@click.option(
    "--spin",
    type=Between(-float(MAX_SPIN), float(MAX_SPIN)),
    default=0.0,
    help="The hole's a/M, positive if it turns counterclockwise.  [default: 0]",
)
@_out
def light_conoid(spin: float, paths: tuple[Path, ...]) -> None:
    """The past light conoid of the paper's appendix A.

    Its vertex is at t = 13, r = 5 and θ = 45°, with α = c = 1. It is coloured by type of ray, and
    drawn back to t = 8, -5 and -25. With a spin, the figure shows the equator, and dashes the rim
    that the conoid would have with none.

    \b
    Example:
      groundless plot conoid --spin 0.9 --out conoid.html
    """
    _write(conoid(spin), paths)


def _write(scenes: Sequence[Scene], paths: Sequence[Path]) -> None:
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        _WRITERS[path.suffix.lower()](scenes, path)
        click.echo(path)
