"""What a flight's radios got, written as it comes: the link log, and each user's bytes."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from groundless_sim.world.bodies import USER
from groundless_sim.world.timeline import Delivery
from protocol.files.links import LOG_HEADER, link_line
from protocol.wire.codec import encode
from protocol.wire.messages import Arrival, Broadcast, Link, Sample

ARCHIVE_NAME = "archive.bin"
_LINKS_NAME = "links.csv"


def capture_paths(folder: Path, users: Iterable[int]) -> list[Path]:
    """The link log, and then each user's capture."""
    names = ("broadcasts.bin" if user == USER else f"broadcasts{user}.bin" for user in users)
    return [folder / name for name in (_LINKS_NAME, *names)]


class Captures(ExitStack):
    """If it `archives`, it also keeps every broadcast as it left, whoever could hear it."""

    def __init__(self, folder: Path, users: Sequence[int], archives: bool) -> None:
        super().__init__()
        links, *heard = capture_paths(folder, users)
        self._links = self.enter_context(links.open("w", encoding="utf-8"))
        files = (self.enter_context(path.open("wb")) for path in heard)
        self._heard = dict(zip(users, files, strict=True))
        self._archive = self.enter_context((folder / ARCHIVE_NAME).open("wb")) if archives else None
        self._links.write(LOG_HEADER)

    def add_link(self, delivery: Delivery) -> None:
        link = Link(delivery.sender, delivery.sent, delivery.receiver, delivery.received)
        self._links.write(link_line(link))

    def add_broadcast(self, delivery: Delivery, broadcast: Broadcast, frame: bytes) -> None:
        """`frame` is the satellite's own bytes, or empty if it was flown without any."""
        arrival = Arrival(delivery.received, frame or encode(broadcast))
        self._heard[delivery.receiver].write(encode(arrival))

    def add_sent(self, broadcast: Broadcast, frame: bytes) -> None:
        if self._archive:
            self._archive.write(frame or encode(broadcast))

    def add_sample(self, user: int, sample: Sample) -> None:
        self._heard[user].write(encode(sample))
