"""Writes TOML that reads back with every digit."""

import re
from collections.abc import Mapping
from datetime import datetime


def table_text(header: str, values: Mapping[str, object]) -> str:
    """One table as TOML, under a `header` such as "[field]" or "". It leaves out each None."""
    lines = [f"{key} = {_value_text(value)}" for key, value in values.items() if value is not None]
    return "".join(f"{line}\n" for line in (header, *lines) if line)


def _value_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        escaped = re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", value)
        return f'"{escaped}"'
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value_text(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value_text, value))}]"
    return str(value).lower()
