"""Reads TOML with exact numbers, and with errors that name the file, the key and the cause."""

import operator
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation
from enum import Enum
from typing import Any, Self, TypedDict, TypeVar, Unpack

from protocol.errors import InputError, quoted, suggestion
from protocol.files.numerals import MAX_DIGITS, limited_decimal
from protocol.files.text import FilePath, read_lines

_MAX_TOML_BYTES = 1_000_000
# No file needs over 4, and tomllib's memory grows as the square of a key's parts.
_MAX_NESTING = 16

# Strings and comments are matched only to be passed over. An open one runs on, for tomllib to name.
_NESTING_MARKS = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*'?|#[^\n]*|[][{}.,=\n]",
    re.DOTALL,
)

_Value = TypeVar("_Value")
_Default = TypeVar("_Default")


class _Absent(Enum):
    REQUIRED = "required"


class Limits(TypedDict, total=False):
    above: float | Decimal
    at_least: float | Decimal
    below: float | Decimal
    at_most: float | Decimal


_COMPARISONS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


class Section:
    """One table of a file. A getter with no `default` requires its key."""

    def __init__(self, source: FilePath, values: Mapping[str, Any], name: str = "") -> None:
        self.source, self.values, self.name = source, values, name

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str | None, cause: str) -> InputError:
        """An error about `key`, or about the whole table."""
        return InputError(self.source, self._place(key), cause)

    def only(self, *keys: str) -> Self:
        """Refuses any other key. Call it first, so that a misspelt key is not called missing."""
        for key in self.values:
            if key not in keys:
                raise self.error(key, f"unknown key; {suggestion(key, keys)}")
        return self

    def table(self, key: str, *, required: bool = False) -> "Section":
        """The sub-table, which is empty if it is absent."""
        if required and key not in self:
            raise self.error(None, f"the table [{key}] is missing")
        values = self._get(key, None, _of_type(dict, f"a table, [{key}]"))
        return Section(self.source, values or {}, self._place(key))

    def tables(self, key: str) -> list["Section"]:
        """The array of tables, which is empty if it is absent."""
        expected = f"an array of tables, [[{key}]]"
        tables = self._get(key, (), _each(_of_type(dict, expected), expected))
        place = self._place(key)
        return [Section(self.source, table, f"{place}[{i}]") for i, table in enumerate(tables)]

    def number(
        self, key: str, default: _Default | _Absent = _Absent.REQUIRED, **limits: Unpack[Limits]
    ) -> Decimal | _Default:
        return self._get(key, default, lambda value: _number(value, limits))

    def real(
        self, key: str, default: _Default | _Absent = _Absent.REQUIRED, **limits: Unpack[Limits]
    ) -> float | _Default:
        return self._get(key, default, lambda value: float(_number(value, limits)))

    def integer(
        self, key: str, default: _Default | _Absent = _Absent.REQUIRED, **limits: Unpack[Limits]
    ) -> int | _Default:
        return self._get(key, default, lambda value: _integer(value, limits))

    def text(
        self,
        key: str,
        default: _Default | _Absent = _Absent.REQUIRED,
        choices: Collection[str] = (),
    ) -> str | _Default:
        return self._get(key, default, lambda value: _text(value, choices))

    def flag(self, key: str, default: bool = False) -> bool:
        return self._get(key, default, _of_type(bool, "true or false"))

    def texts(self, key: str, choices: Collection[str] = ()) -> tuple[str, ...]:
        return self._get(key, (), _each(lambda value: _text(value, choices)))

    def integers(self, key: str, **limits: Unpack[Limits]) -> tuple[int, ...]:
        return self._get(key, (), _each(lambda value: _integer(value, limits)))

    def vector(self, key: str, **limits: Unpack[Limits]) -> tuple[float, float, float]:
        expected = "three numbers, [x, y, z]"
        each = _each(lambda value: float(_number(value, limits)), expected)
        match self._get(key, _Absent.REQUIRED, each):
            case (x, y, z):
                return x, y, z
        raise self.error(key, f"must be {expected}")

    def pairs(self, key: str, expected: str) -> tuple[tuple[float, float], ...]:
        row = _each(lambda value: float(_number(value, {})), expected)
        rows = self._get(key, _Absent.REQUIRED, _each(row, expected))
        if any(len(each) != 2 for each in rows):
            raise self.error(key, f"must be {expected}")
        return tuple((first, second) for first, second in rows)

    def moment(self, key: str) -> datetime:
        """A date and time with no zone. A date alone means its midnight."""
        return self._get(key, _Absent.REQUIRED, _moment)

    def require_version(self, newest: int) -> None:
        """Refuses a file that a later Groundless wrote. One with no `version` is version 1."""
        version = self.integer("version", 1, at_least=1)
        if version > newest:
            raise self.error("version", f"{version} needs a newer Groundless: this reads {newest}")

    def _get(
        self, key: str, default: _Default | _Absent, convert: Callable[[Any], _Value]
    ) -> _Value | _Default:
        if key not in self.values:
            if isinstance(default, _Absent):
                raise self.error(key, "is missing")
            return default
        try:
            return convert(self.values[key])
        except ValueError as error:
            raise self.error(key, str(error)) from None

    def _place(self, key: str | None) -> str:
        if key is not None and not re.fullmatch(r"[\w-]{1,48}", key):
            key = quoted(key)
        return ".".join(part for part in (self.name, key) if part)


def read_toml(path: FilePath) -> Section:
    return parse_toml("".join(read_lines(path, _MAX_TOML_BYTES)), path)


def parse_toml(text: str, source: FilePath) -> Section:
    _limit_nesting(text, source)
    try:
        return Section(source, tomllib.loads(text, parse_float=Decimal))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(source, text, str(error)) from None
    except (ValueError, InvalidOperation):
        raise InputError(source, None, f"a number is past {MAX_DIGITS} digits") from None


def _limit_nesting(text: str, source: FilePath) -> None:
    depth, parts = 0, 1
    for mark in _NESTING_MARKS.finditer(text):
        match mark[0]:
            case "[" | "{":
                depth += 1
            case "]" | "}":
                depth -= 1
            case ".":
                parts += 1
            case "," | "=" | "\n":
                parts = 1
        if max(depth, parts) > _MAX_NESTING:
            line = text.count("\n", 0, mark.start()) + 1
            what = "a dotted key is" if parts > depth else "arrays or tables are"
            cause = f"{what} nested too deeply: the limit is {_MAX_NESTING} levels"
            raise InputError(source, f"line {line}", cause)


# What word processors and local habits leave in a line, and TOML does not allow.
_SYNTAX_HINTS = {
    r"=\s*[+-]?\d+,\d": "write numbers with a decimal point and no thousands separator",
    r"[“”‘’]": 'use straight quotes, "like these"',
    r"[−–]\d": "use a plain hyphen for a minus sign",
    r"[\xa0\u200b\u202f]": "the line holds an invisible character: type it again",
}


def _syntax_error(source: FilePath, text: str, message: str) -> InputError:
    cause, _, place = message.removesuffix(")").rpartition(" (at ")
    if number := re.match(r"line (\d+)", place):
        line = text.split("\n")[int(number[1]) - 1]
        hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line))
        cause = f"{next(hints, cause)}: {quoted(line.strip())}"
    return InputError(source, place, f"not TOML: {cause[:1].lower()}{cause[1:200]}")


def _of_type(kind: type[_Value], expected: str) -> Callable[[Any], _Value]:
    def convert(value: Any) -> _Value:
        if not isinstance(value, kind):
            raise ValueError(f"must be {expected}")
        return value

    return convert


def _each(
    convert: Callable[[Any], _Value], expected: str = "a list, [like, this]"
) -> Callable[[Any], tuple[_Value, ...]]:
    return lambda values: tuple(map(convert, _of_type(list, expected)(values)))


def _number(value: Any, limits: Limits) -> Decimal:
    if isinstance(value, str):
        form = " with no quotes" if re.fullmatch(r"[-+.,\deE]+", value) else ""
        raise ValueError(f"must be a number{form}, not the text {quoted(value)}")
    if type(value) not in (int, Decimal):
        raise ValueError("must be a number")
    number = limited_decimal(value)
    for name, limit in limits.items():
        if not _COMPARISONS[name](number, Decimal(str(limit))):
            raise ValueError(f"must be {name.replace('_', ' ')} {limit}, not {number:.12g}")
    return number


def _integer(value: Any, limits: Limits) -> int:
    number = _number(value, limits)
    if number != int(number):
        raise ValueError(f"must be a whole number, not {number:.12g}")
    return int(number)


def _moment(value: Any) -> datetime:
    day = _of_type(date, "a date with no quotes, like 2025-06-25T00:00:00")(value)
    moment = day if isinstance(day, datetime) else datetime.combine(day, time())
    if moment.tzinfo:
        raise ValueError("is in GPS time, which has no zone: leave out the Z or the offset")
    return moment


def _text(value: Any, choices: Collection[str]) -> str:
    text = _of_type(str, "text in quotes")(value)
    if choices and text not in choices:
        raise ValueError(f"unknown value {quoted(text)}; {suggestion(text, choices)}")
    return text
