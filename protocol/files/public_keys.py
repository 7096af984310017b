"""A user's key file: on each line, a satellite's id and its public key in hexadecimal."""

import re
from collections.abc import Mapping
from pathlib import Path

from protocol.errors import InputError
from protocol.files.text import FilePath, read_lines
from protocol.wire.messages import MAX_ID, MAX_SATELLITES

_LINE = re.compile(r"([0-9]{1,5})[\s,;]+([0-9a-fA-F]{64})")
_MAX_FILE_BYTES = 500 * MAX_SATELLITES  # With room for a comment on each.


def read_public_keys(path: FilePath) -> dict[int, bytes]:
    """Blank lines and what follows a # are passed over. No message quotes a line."""
    keys: dict[int, bytes] = {}
    taken: set[bytes] = set()
    for number, line in enumerate(read_lines(path, _MAX_FILE_BYTES), 1):
        if not (text := line.partition("#")[0].strip()):
            continue
        if not (found := _LINE.fullmatch(text)) or int(found[1]) > MAX_ID:
            cause = "must be an id and 64 hexadecimal digits, from `groundless-onboard public-key`"
            raise InputError(path, f"line {number}", cause)
        satellite, key = int(found[1]), bytes.fromhex(found[2])
        if satellite in keys:
            raise InputError(path, f"line {number}", f"satellite {satellite} already has a key")
        if key in taken:
            cause = "another satellite has this key, so either could sign for both"
            raise InputError(path, f"line {number}", cause)
        keys[satellite] = key
        taken.add(key)
    if not keys:
        raise InputError(path, None, "holds no key")
    return keys


def write_public_keys(path: FilePath, keys: Mapping[int, bytes]) -> None:
    Path(path).write_text("".join(f"{public_key_line(*pair)}\n" for pair in keys.items()), "ascii")


def public_key_line(satellite: int, key: bytes) -> str:
    return f"{satellite} {key.hex()}"
