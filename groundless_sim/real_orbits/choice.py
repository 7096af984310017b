"""Which of a file's satellites go into a scenario, and the draft that they make."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

from protocol.errors import InputError, quoted, suggestion
from protocol.files.config import MIN_SATELLITES
from protocol.files.constellation import Earth, StateVector
from protocol.wire.messages import MAX_SATELLITES

_SYSTEMS = {
    "gps": "G",
    "galileo": "E",
    "glonass": "R",
    "beidou": "C",
    "bds": "C",
    "qzss": "J",
    "navic": "I",
    "irnss": "I",
    "sbas": "S",
    "low": "L",
    "leo": "L",
}
_MOST_LETTERS = 5
_MOST_NOTES_OF_A_KIND = 64

_Made = TypeVar("_Made")


class OutsideModelError(ValueError):
    """The orbit re-enters or nears the Moon, or its elements are of a theory that we lack."""


class Draft(NamedTuple):
    """`notes` say what was found and done. `titles` are what a catalogue calls the satellites.

    `truth` names the SP3 files that the flight needs.
    """

    earth: Earth
    duration: float
    satellites: list[StateVector]
    notes: list[str]
    titles: Mapping[str, str]
    truth: Collection[str] = ()


@dataclass(frozen=True)
class Choice:
    """All of some systems, by their letters, and some satellites more. With neither, everybody."""

    systems: tuple[str, ...] = ()
    names: tuple[str, ...] = ()

    @classmethod
    def parse(cls, systems: Iterable[str], names: Iterable[str]) -> Self:
        letters = ""
        for word in _words(systems):
            if word.lower() in _SYSTEMS:
                letters += _SYSTEMS[word.lower()]
            elif word.isascii() and word.isalpha() and len(word) <= _MOST_LETTERS:
                letters += word
            else:
                cause = f"{quoted(word)} is no system's letter; {suggestion(word, _SYSTEMS)}"
                raise InputError("--system", None, cause)
        return cls(tuple(letters), tuple(_words(names)))

    @property
    def letters(self) -> set[str]:
        """Of every system that it takes from."""
        return {*self.systems, *(name[0] for name in self.names)}

    def among(self, known: Collection[str], source: str) -> list[str]:
        """In order of name. Raises InputError unless they are enough, and not too many."""
        for system in self.systems:
            if not any(name[0] == system for name in known):
                raise InputError(source, None, f"has no system {system}, but {_census(known)}")
        for name in self.names:
            if name not in known:
                cause = f"has no satellite {quoted(name)} among its {_census(known)}"
                raise InputError(source, None, cause)
        everybody = not (self.systems or self.names)
        chosen = [n for n in known if everybody or n[0] in self.systems or n in self.names]
        chosen.sort(key=lambda name: (name[0], len(name), name))
        if len(chosen) > MAX_SATELLITES:
            cause = f"{len(chosen)} satellites ({_census(chosen)}) are past the limit of"
            advice = "choose some with --system, or by name or catalogue number with --satellite"
            raise InputError(source, None, f"{cause} {MAX_SATELLITES}: {advice}")
        _require_enough(chosen, {}, source)
        return chosen

    def flyable(
        self,
        names: Iterable[str],
        make: Callable[[str], _Made],
        source: str,
        titles: Mapping[str, str],
    ) -> tuple[dict[str, _Made], list[str]]:
        """What `make` gives for each, and a note on each for which it raises ValueError.

        Raises InputError if too few are left, or if one that was asked for is outside the model.
        """
        made, left_out = {}, {}
        for name in names:
            try:
                made[name] = make(name)
            except ValueError as error:
                who = f"{name} ({titles[name]})" if name in titles else name
                if isinstance(error, OutsideModelError) and name in self.names:
                    raise InputError(source, who, str(error)) from None
                left_out[who] = str(error)
        _require_enough(made, left_out, source)
        return made, _left_out_notes(left_out)


def few_of(notes: list[str]) -> list[str]:
    """A catalogue can call for the same note on hundreds of satellites."""
    untold = len(notes) - _MOST_NOTES_OF_A_KIND
    return notes[:_MOST_NOTES_OF_A_KIND] + [f"and likewise for {untold:,} more"] * (untold > 0)


def _require_enough(names: Collection[str], left_out: Mapping[str, str], source: str) -> None:
    """`left_out` says of each other satellite why it cannot fly."""
    if len(names) < MIN_SATELLITES:
        there = f"only {' and '.join(names)}" if names else "none"
        cause = f"a constellation needs {MIN_SATELLITES} satellites, and this gives {there}"
        raise InputError(source, None, "; ".join([cause, *_left_out_notes(left_out)[:1]]))


def _left_out_notes(left_out: Mapping[str, str]) -> list[str]:
    return [f"{name} is left out: {why}" for name, why in left_out.items()]


def _census(names: Iterable[str]) -> str:
    counts = sorted(Counter(name[0] for name in names).items())
    return ", ".join(f"{count} of {system}" for system, count in counts)


def _words(options: Iterable[str]) -> list[str]:
    return [word for option in options for word in option.upper().replace(",", " ").split()]
