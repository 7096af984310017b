"""Finds the mistakes that leave every row of a link log sound, and still spoil its replay."""

from collections import Counter
from collections.abc import Iterable, Iterator

from protocol.errors import InputError, some_of, warn
from protocol.files.config import Config
from protocol.files.links import LoggedLink
from protocol.files.text import FilePath
from protocol.wire.messages import Link

_ENDS = ("sender", "receiver")
# An order is judged only once this many rows have followed another of the same two satellites.
_FEWEST_STEPS = 6
# Of those steps. Late rows go back too, but each is followed by one that goes forward.
_REVERSED_SHARE = 0.8


class LogSurvey:
    """Who is in a log, and which way its rows run."""

    def __init__(self, log: Iterable[LoggedLink]) -> None:
        self._latest: dict[tuple[int, int], Link] = {}
        self._steps = self._steps_back = 0
        self._moves: Counter[tuple[str, bool]] = Counter()  # Of each column of ids, up and down.
        above: Link | None = None
        for link, _ in log:
            last = self._latest.get((link.sender, link.receiver), link)
            self._latest[link.sender, link.receiver] = link
            self._steps += link.sent != last.sent
            self._steps_back += link.sent < last.sent
            for end in _ENDS:
                if move := getattr(link, end) - getattr(above or link, end):
                    self._moves[end, move > 0] += 1
            above = link

    def why_unanswered(self, config: Config) -> str | None:
        """None if the configured satellite has a row to answer."""
        receivers = sorted({receiver for _, receiver in self._latest})
        if config.id in receivers:
            return None
        advice = f"set the configuration's id to one of {some_of(receivers)}"
        return f"satellite {config.id} is the receiver of no row: {advice}"

    def warn(self, config: Config, path: FilePath) -> None:
        for cause in (*self._unlisted(config), *self._disorders()):
            warn(InputError(path, None, cause))

    def _unlisted(self, config: Config) -> Iterator[str]:
        """Round the real Earth, such ids most likely mean that the log numbers them otherwise."""
        ends = {end for pair in self._latest for end in pair}
        unlisted = set(filter(config.fits, ends)) - config.guesses.keys()
        if config.field.earth and config.guesses and unlisted:
            ids = some_of(sorted(unlisted))
            cause = f"the configuration has no [[satellite]] for these ids: {ids}"
            yield f"{cause}. Tables that give no id count from 0"

    def _disorders(self) -> Iterator[str]:
        if self._steps < _FEWEST_STEPS:
            return
        advice = "but are replayed in file order: put them in order of arrival"
        if self._steps_back > _REVERSED_SHARE * self._steps:
            yield f"the rows run from the newest to the oldest, {advice}"
        for end in _ENDS:
            if bool(self._moves[end, True]) != bool(self._moves[end, False]):
                yield f"the rows are sorted by {end}, {advice}"
