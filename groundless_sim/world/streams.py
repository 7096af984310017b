"""Random numbers: a stream for each purpose and body, so that no draw disturbs another."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from groundless_sim.formats.scenario_users import MAX_USERS

_FIRST_IDS = 256  # Their keys come first, and then the users'. Seeds in use depend on that order.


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
    """`numbers` are ids of satellites or of users, but for a slot of CONTACTS or a PAIR's spell."""
    ids = {Purpose.CONTACTS: 0, Purpose.PAIR: 2}.get(purpose, len(numbers))
    key = (purpose, *_keys(numbers[:ids], numbers[ids:]))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def link_stream(seed: int, *numbers: int) -> np.random.Generator:
    return np.random.default_rng([seed, *_keys(numbers[:2], numbers[2:])])


def _keys(ids: Sequence[int], counts: Sequence[int]) -> list[int]:
    """No two bodies share a key, and none is negative."""
    past_users = (each + MAX_USERS * (each >= _FIRST_IDS) for each in ids)
    return [each + 1 if each >= -1 else _FIRST_IDS - 1 - each for each in (*past_users, *counts)]
