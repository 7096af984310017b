"""Many links at once, as arrays."""

from collections.abc import Iterable

import numpy as np

from firmware_py.arrays import Floats, Indices, Mask
from protocol.readings import PER_SECOND, Reading, to_reading
from protocol.wire.messages import MAX_ID, Link

SENT, RECEIVED = 0, 1
_IDS, _WHOLE, _FRACTION = slice(0, 2), slice(2, 4), slice(4, 6)
_HEARD, _COUNT, _IMAGE, _FIELDS = 6, 7, 8, 9


def split(reading: Reading) -> tuple[float, float]:
    """Whole seconds and their fraction: two floats keep 1e-16 s of any reading."""
    whole, fraction = divmod(reading, PER_SECOND)
    return float(whole), fraction / PER_SECOND


class Links:
    """A column of `table` for each link. Of two rows, the sender's comes first."""

    def __init__(self, table: Floats) -> None:
        self.table = table
        self.ids: Indices = table[_IDS].astype(np.intp)

    @classmethod
    def of(cls, links: Iterable[Link]) -> "Links":
        return cls.of_heard((link, 0.0, False) for link in links)

    @classmethod
    def of_heard(cls, links: Iterable[tuple[Link, float, bool]]) -> "Links":
        """Each comes with when it was `heard`, and whether it is a later image."""
        values: list[float] = []
        for (sender, sent, receiver, received), heard, is_later in links:
            (sent_whole, sent_part), (whole, part) = split(sent), split(received)
            values += sender, receiver, sent_whole, whole, sent_part, part, heard, 1.0, is_later
        return cls(np.fromiter(values, float, len(values)).reshape(-1, _FIELDS).T.copy())

    @classmethod
    def join(cls, parts: Iterable["Links"]) -> "Links":
        return cls(
            np.concatenate([np.empty((_FIELDS, 0)), *(part.table for part in parts)], axis=1)
        )

    @classmethod
    def merge(cls, parts: Iterable["Links"]) -> "Links":
        """Joins them in the order in which they were heard."""
        links = cls.join(parts)
        return links[np.argsort(links.heard, kind="stable")]

    @classmethod
    def from_bytes(cls, data: bytes) -> "Links":
        return cls(np.frombuffer(data, "<f8").reshape(_FIELDS, -1).copy())

    def to_bytes(self) -> bytes:
        return self.table.astype("<f8").tobytes()

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __getitem__(self, chosen: Mask | Indices | slice) -> "Links":
        return Links(self.table[:, chosen])

    @property
    def stamps(self) -> Floats:
        """`whole` and then `fraction`."""
        return self.table[_WHOLE.start : _FRACTION.stop].reshape(2, 2, -1)

    @property
    def whole(self) -> Floats:
        return self.table[_WHOLE]

    @property
    def fraction(self) -> Floats:
        return self.table[_FRACTION]

    @property
    def heard(self) -> Floats:
        """The uptime at which each became known. Unlike a reading, no clock fault can upset it."""
        heard: Floats = self.table[_HEARD]
        return heard

    @property
    def count(self) -> Floats:
        """How many measured links each stands for: more than 1 for a normal point."""
        count: Floats = self.table[_COUNT]
        return count

    @property
    def image(self) -> Floats:
        """0 for the first ray to arrive, and 1 for the one that went the other way round."""
        image: Floats = self.table[_IMAGE]
        return image

    @property
    def second_images(self) -> int:
        return int(self.image.sum())

    @property
    def channel(self) -> Indices:
        """A number for each ordered pair of sender and receiver."""
        channel: Indices = self.ids[SENT] * (MAX_ID + 1) + self.ids[RECEIVED]
        return channel

    def channels(self) -> list[Indices]:
        """The indices of each ordered pair's links."""
        channel = self.channel
        return [np.flatnonzero(channel == each) for each in sorted(set(channel.tolist()))]

    def satellites(self) -> list[int]:
        return sorted(set(self.ids.ravel().tolist()))

    def touching(self, satellite: int) -> Mask:
        touching: Mask = (self.ids == satellite).any(axis=0)
        return touching

    def reading(self, end: int, index: int) -> Reading:
        return int(self.whole[end, index]) * PER_SECOND + to_reading(self.fraction[end, index])

    def latest_reading(self, satellite: int) -> Reading:
        """The satellite's reading in the last link that touches it."""
        index = int(np.flatnonzero(self.touching(satellite))[-1])
        return self.reading(int(self.ids[RECEIVED, index] == satellite), index)

    def copy(self) -> "Links":
        return Links(self.table.copy())
