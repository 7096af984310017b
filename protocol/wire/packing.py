"""Packs msgpack, and unpacks what nobody has vouched for."""

import threading
from collections.abc import Callable
from typing import Any

import msgpack

# Only these two codes can claim more than 15 items, and none more items than there are bytes.
_LONG_ARRAY, _LONGER_ARRAY = 0xDC, 0xDD
_HARMLESS_ITEMS = 12_500  # 100 kB


class _Packers(threading.local):
    """Making one costs more than packing a message, and threads must not share it."""

    def __init__(self) -> None:
        self.packer = msgpack.Packer()


_PACKERS = _Packers()


def pack(value: Any) -> bytes:
    try:
        return _PACKERS.packer.pack(value)
    except RecursionError as error:
        raise ValueError("nested too deeply") from error


def unpack(packed: bytes, extension: Callable[[int, bytes], Any] = msgpack.ExtType) -> Any:
    """Raises ValueError unless `packed` is one whole value. Memory stays in proportion to it."""
    try:
        # msgpack makes room for each array as it is declared, so a few bytes could claim
        # megabytes. Skipping allocates nothing, and proves that all the items are there.
        arrays = packed.count(_LONG_ARRAY) + packed.count(_LONGER_ARRAY)
        if arrays * len(packed) > _HARMLESS_ITEMS:
            skipper = msgpack.Unpacker(max_buffer_size=len(packed) + 1)
            skipper.feed(packed)
            skipper.skip()
            del skipper  # It holds a copy, and a checkpoint can be large.
        return msgpack.unpackb(packed, strict_map_key=False, ext_hook=extension)
    # The pure-Python msgpack lets a RecursionError out of deeply nested arrays.
    except (msgpack.UnpackException, TypeError, RecursionError) as error:
        raise ValueError("not one whole msgpack value") from error
