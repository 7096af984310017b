"""What the commands of the exact model share."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import click

from groundless_sim.exact.digits import MAX_DIGITS
from groundless_sim.exact.emission import MAX_WINDING
from groundless_sim.exact.precision import ModelError
from groundless_sim.formats.observables import MAX_SIGNALS, Node, tree_nodes
from groundless_sim.formats.tree import TreeFile
from protocol.errors import InputError
from protocol.files.numerals import limited_decimal, plain_numeral
from protocol.readings import MAX_SECONDS

_Item = TypeVar("_Item")
_Command = TypeVar("_Command", bound=Callable[..., Any])


class Between(click.FloatRange):
    """A range that also refuses NaN, which no comparison does."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if number == number else self.fail("must be a number.", param, ctx)


def _exact_number(text: str) -> Decimal:
    """A number with every digit that was typed."""
    try:
        number = limited_decimal(plain_numeral(text, "."))
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None
    if abs(number) >= MAX_SECONDS:
        raise click.BadParameter(f"is past the limit of {MAX_SECONDS:.0e}.")
    return number


at_option = click.option(
    "--at",
    type=_exact_number,
    nargs=3,
    metavar="T R DEGREES",
    help="The observer's event, at z = 0.  [default: the base event]",
)
satellite_option = click.option(
    "--satellite", "satellites", type=int, multiple=True, metavar="ID", help="Only this satellite."
)
winding_option = click.option(
    "--winding",
    type=click.IntRange(0, MAX_WINDING),
    default=1,
    show_default=True,
    help="The most whole turns that a ray may make about the centre.",
)


def digits_option(default: int, text: str) -> Callable[[_Command], _Command]:
    kind = click.IntRange(1, MAX_DIGITS)
    return click.option("--digits", type=kind, default=default, show_default=True, help=text)


def with_suffixes(paths: tuple[Path, ...], suffixes: Collection[str]) -> tuple[Path, ...]:
    for path in paths:
        if path.suffix.lower() not in suffixes:
            raise InputError(path, None, f"the name must end in one of {', '.join(suffixes)}")
    return paths


def limited_nodes(
    source: str, file: TreeFile, generations: int, limit: int = MAX_SIGNALS
) -> list[Node]:
    try:
        return tree_nodes(file.satellites, file.base.satellite, generations, limit)
    except ValueError as error:
        raise InputError(source, f"--generations {generations}", str(error)) from None


def chosen_satellites(source: str, file: TreeFile, chosen: Sequence[int]) -> list[int]:
    """With none chosen, all."""
    if strangers := set(chosen).difference(file.satellites):
        known = ", ".join(map(str, file.satellites))
        cause = f"there is no such satellite: the ids are {known}"
        raise InputError(source, f"--satellite {min(strangers)}", cause)
    return sorted(set(chosen)) or list(file.satellites)


@contextmanager
def blamed_on(source: str) -> Iterator[None]:
    """A constellation for which the model has no answer is bad input."""
    try:
        yield
    except ModelError as error:
        raise InputError(source, None, str(error)) from None
    except ArithmeticError as error:
        raise InputError(source, None, f"the model cannot work at these scales: {error}") from None


def progress(items: Sequence[_Item]) -> Iterator[_Item]:
    """A bar on a terminal, and nothing in a pipe."""
    with click.progressbar(items, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        yield from bar


def aligned(rows: Iterable[Sequence[str]]) -> str:
    """A table as plain text. Unlike a drawn one, it never wraps or cuts a long number."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
