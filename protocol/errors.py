"""The one error that bad input raises, and the wording of its message."""

import difflib
import logging
import re
from collections.abc import Iterable
from os import PathLike

_QUOTED_CHARACTERS = 48
# A key file that is given in place of another must not end up in a log.
_KEY = re.compile(r"\b(?!\d{64})[0-9a-fA-F]{64}\b")


class InputError(ValueError):
    """Bad input, told in one line: the file, the place in it, and the cause."""

    def __init__(self, source: str | PathLike[str], place: str | None, cause: str) -> None:
        super().__init__(source, place, cause)
        self.source, self.place, self.cause = str(source), place, cause

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.place, self.cause) if part)


class CutShortError(InputError):
    """The file ends as a power cut leaves it. Whatever was read before this is whole."""


def warn(problem: InputError) -> None:
    """Tells of bad input that the command can go on without. It goes to standard error."""
    logging.getLogger("groundless").warning("warning: %s", printable(str(problem)))


def quoted(value: object) -> str:
    """A user's value, fit for a message: short, on one line, with no key or control character."""
    text = _KEY.sub("(a key)", str(value))
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "…")


def printable(text: str) -> str:
    """Text from a file or a port, with nothing that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that is not known: the nearest that is, or all of them."""
    known, word = list(known), word[:_QUOTED_CHARACTERS].strip().lower()
    # A key without its unit, such as altitude, can be spelt more like another, such as attitude.
    with_unit = [each for each in known if each in (f"{word}_km", f"{word}_deg")]
    nearest = with_unit or difflib.get_close_matches(word, known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {some_of(known)}"


def some_of(items: Iterable[object], most: int = 64, between: str = ", ") -> str:
    """A list for a message, of which only the start is given if it is long."""
    words = list(map(str, items))
    return between.join(words[:most]) + f" and {len(words) - most:,} more" * (len(words) > most)
