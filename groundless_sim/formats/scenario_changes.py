"""Changes to a scenario's tables, each given as a dotted key and a value."""

import re
from collections.abc import Mapping
from decimal import Decimal
from os import PathLike, fspath
from typing import Any

import numpy as np

from protocol.errors import InputError, quoted
from protocol.files.toml import Section, parse_toml

_KEY = re.compile(r"[\w-]+(\.[\w-]+|\[\d{1,6}\]){0,15}", re.ASCII)
_STRINGS_AND_MARKS = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|[][{},]""")


def changed(root: Section, changes: Mapping[str, object]) -> Section:
    """A key goes into a list by a number, and into all of a list's tables without one."""
    tables = root.values
    for key, value in changes.items():
        try:
            tables = _with_value(tables, parts_of(key), as_read(value))
        except ValueError as error:
            raise InputError(root.source, quoted(key), str(error)) from None
    return Section(root.source, tables)


def parts_of(key: str) -> list[str]:
    """`fault[0].size` and `fault.0.size` have the same."""
    if not _KEY.fullmatch(key):
        raise ValueError("is not a key like links.noise or fault[0].size")
    return re.findall(r"[\w-]+", key)


def as_read(value: Any) -> Any:
    """Python's value as the TOML reader would have given it."""
    match value:
        case np.ndarray() | np.generic():
            return as_read(value.tolist())
        case float():
            return Decimal(repr(value))
        case Mapping():
            return {str(key): as_read(each) for key, each in value.items()}
        case list() | tuple():
            return [as_read(each) for each in value]
        case PathLike():
            return fspath(value)
    return value


def typed_values(option: str, text: str) -> tuple[str, list[tuple[str, Any]]]:
    """The key of KEY=A,B,…, and each value with its text."""
    key, _, listed = (part.strip() for part in text.partition("="))
    depth, commas = 0, [-1]
    for mark in _STRINGS_AND_MARKS.finditer(listed):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        commas += [mark.start()] * (mark[0] == "," and not depth)
    ends = [*commas[1:], len(listed)]
    texts = [listed[comma + 1 : end].strip() for comma, end in zip(commas, ends, strict=True)]
    if not all(texts):
        raise InputError(option, quoted(text), "a value is missing, as in links.noise=1e-10")
    return key, [(each, _value(option, key, each)) for each in texts]


def _value(option: str, key: str, text: str) -> Any:
    """As in TOML, but a plain word needs no quotes, which a shell would eat."""
    if re.fullmatch(r"[-+]?\.\d+([eE][-+]?\d+)?", text, re.ASCII):
        text = text.replace(".", "0.")
    try:
        (value,) = parse_toml(f"value = {text}", option).values.values()
    except ValueError:
        if text[0] not in "[{\"'":
            return text
        raise InputError(option, quoted(key), f"{quoted(text)} is not a value in TOML") from None
    return value


def _with_value(holder: Any, parts: list[str], value: Any) -> Any:
    """A copy. What is not on the way to the value is shared."""
    if not parts:
        return value
    part, *rest = parts
    if isinstance(holder, Mapping):
        inner = holder.get(part, [] if rest and rest[0].isdigit() else {})
        return {**holder, part: _with_value(inner, rest, value)}
    if not isinstance(holder, list):
        raise ValueError(f"there is a single value where {quoted(part)} would have to be")
    if not part.isdigit():
        if not holder:
            raise ValueError("the list is empty, so this would change nothing")
        return [_with_value(each, parts, value) for each in holder]
    if (index := int(part)) >= len(holder):
        raise ValueError(f"there is no item {index}: the list has {len(holder)}, counted from 0")
    return [*holder[:index], _with_value(holder[index], rest, value), *holder[index + 1 :]]
