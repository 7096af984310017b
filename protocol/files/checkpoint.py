"""Checkpoints and recordings: a checksummed state, and then the packets that came in after it."""

import errno
import io
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import msgpack

from protocol.files.capture import unconverted
from protocol.files.gzipped import PIECE_BYTES, other_compression
from protocol.wire.packing import unpack

CHECKPOINT_VERSION = 1
_MAX_STATE_BYTES = 256_000_000
_TOO_LARGE = f"the state is past the limit of {_MAX_STATE_BYTES // 10**6} MB"

_MAGIC = b"GNDLESS\n"
_HEADER = struct.Struct(">8sHII")  # Magic, version, length of the state, CRC-32 of the state.
_BIG_INTEGER = 1  # The msgpack extension type that holds a reading past 64 bits.
_BIN_32, _FEWEST_IN_BIN_32 = b"\xc6", 2**16


def write_state(file: BinaryIO, state: dict[str, Any]) -> int:
    """Returns the number of bytes."""
    pieces, crc = list(_packed(state, msgpack.Packer(default=_pack_big_integer))), 0
    if (length := sum(map(len, pieces))) > _MAX_STATE_BYTES:
        raise OSError(errno.EFBIG, _TOO_LARGE)
    for piece in pieces:
        crc = zlib.crc32(piece, crc)
    header = _HEADER.pack(_MAGIC, CHECKPOINT_VERSION, length, crc)
    return sum(map(file.write, (header, *pieces)))


def pack_state(state: dict[str, Any]) -> bytes:
    write_state(file := io.BytesIO(), state)
    return file.getvalue()


def read_state(file: BinaryIO) -> dict[str, Any]:
    """Leaves `file` at the first packet. Raises ValueError, with the cause, for a bad state."""
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size or not header.startswith(_MAGIC):
        raise ValueError(_why_not_stored(header))
    _, version, length, crc = _HEADER.unpack(header)
    if version > CHECKPOINT_VERSION:
        raise ValueError(f"format version {version} needs a newer Groundless")
    if length > _MAX_STATE_BYTES:
        raise ValueError(_TOO_LARGE)
    packed = file.read(length)
    if len(packed) < length:
        raise ValueError("the file ends in the middle of the stored state")
    if zlib.crc32(packed) != crc:
        raise ValueError("the stored state fails its checksum")
    state = unpack(packed, _unpack_big_integer)
    if not isinstance(state, dict):
        raise ValueError("the stored state is not a msgpack map")
    return state


def skip_state(file: BinaryIO) -> None:
    """Leaves a file at its first packet if its state is sound. Else the length is not believed."""
    header = file.read(_HEADER.size)
    _, _, left, crc = _HEADER.unpack(header.ljust(_HEADER.size))
    found = 0
    while piece := file.read(min(left, PIECE_BYTES)):
        left, found = left - len(piece), zlib.crc32(piece, found)
    if found != crc:
        file.seek(0)


def is_plain(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


@contextmanager
def open_stored(path: Path) -> Iterator[BinaryIO]:
    """The file as it was written, if it has since been gzipped or saved as hexadecimal."""
    with path.open("rb") as file:
        if file.peek(len(_MAGIC)).startswith(_MAGIC):
            yield file
            return
        with tempfile.TemporaryFile() as plain:
            pieces = unconverted(iter(lambda: file.read(PIECE_BYTES), b""), path)
            for piece in pieces:
                plain.write(piece)
                if plain.tell() >= len(_MAGIC):
                    break
            plain.seek(0)
            if plain.read().startswith(_MAGIC):  # Anything else may be endless.
                plain.writelines(pieces)
            plain.seek(0)
            yield plain


def _packed(value: object, packer: msgpack.Packer) -> Iterator[bytes | memoryview]:
    """The same bytes as msgpack's, but the large ones in a map are passed on and not copied."""
    if isinstance(value, dict):
        yield packer.pack_map_header(len(value))
        for key, each in value.items():
            yield packer.pack(key)
            yield from _packed(each, packer)
    elif isinstance(value, bytes | memoryview) and len(value) >= _FEWEST_IN_BIN_32:
        yield from (_BIN_32 + len(value).to_bytes(4, "big"), value)
    else:
        yield packer.pack(value)


def _why_not_stored(header: bytes) -> str:
    if header.startswith(_MAGIC[:-1] + b"\r"):
        return "its line ends were changed, as if it were text: copy it again as binary"
    if _MAGIC.startswith(header.rstrip(b"\0")[: len(_MAGIC)]):
        return "the file ends before its stored state"
    return other_compression(header) or "not a checkpoint or a recording"


def _pack_big_integer(value: object) -> msgpack.ExtType:
    if not isinstance(value, int):
        raise TypeError(f"a checkpoint cannot hold {type(value).__name__}")
    size = value.bit_length() // 8 + 1
    return msgpack.ExtType(_BIG_INTEGER, value.to_bytes(size, "big", signed=True))


def _unpack_big_integer(code: int, data: bytes) -> int:
    if code != _BIG_INTEGER:
        raise ValueError(f"unknown extension type {code}")
    return int.from_bytes(data, "big", signed=True)
