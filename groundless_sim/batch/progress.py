"""How far a batch has got, on standard error."""

import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import click

from groundless_sim.wording.words import counted

_SECONDS_BETWEEN_LINES = 10

_Result = TypeVar("_Result")


def with_progress(
    results: Iterator[_Result], flown: int, flights: int, remark: Callable[[_Result], str]
) -> Iterator[_Result]:
    """A line now and then, and one at once for a flight on which there is a remark."""
    click.echo(f"{counted(flights - flown, 'flight')} to fly, {flown:,} already flown", err=True)
    began = said = time.monotonic()
    for count, result in enumerate(results, 1):
        yield result
        if line := remark(result):
            click.echo(line, err=True)
        now = time.monotonic()
        if now - said > _SECONDS_BETWEEN_LINES:
            said, left = now, (flights - flown - count) * (now - began) / count
            click.echo(
                f"{flown + count:,} of {flights:,} flown, {left / 60:.1f} min left", err=True
            )
