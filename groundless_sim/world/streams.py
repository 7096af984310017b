"""Random numbers: a stream for each purpose and body, so that no draw disturbs another."""

from enum import IntEnum

import numpy as np

from protocol.wire.messages import MAX_ID


class Purpose(IntEnum):
    CLOCK = 1
    DELAY = 2
    SHAPE = 3
    CONTACTS = 4
    GUESS = 5
    WEATHER = 6
    SAMPLES = 7
    SEND_DELAY = 20
    RADIO = 21
    LOSS = 22
    TAILS = 23
    PAIR = 24


def stream(seed: int, purpose: Purpose, *numbers: int) -> np.random.Generator:
    """`numbers` may hold the id of a satellite or of a user."""
    key = (purpose, *map(_unsigned, numbers))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def link_stream(seed: int, *numbers: int) -> np.random.Generator:
    return np.random.default_rng([seed, *map(_unsigned, numbers)])


def _unsigned(number: int) -> int:
    return number + 1 if number >= -1 else MAX_ID - number
