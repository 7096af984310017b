"""A flight's record in the making."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from groundless_sim.record.record import (
    COLUMNS,
    HEARD_BITS,
    NOBODY,
    Answer,
    Plan,
    Record,
    Story,
    Table,
    is_user,
)


class Recorder:
    """`latest` holds the last answer of each satellite and each user, and `last` whose was last.

    `watch` is called after each answer.
    """

    _ROWS_PER_CHUNK = 4096

    def __init__(self, plan: Plan) -> None:
        self.plan, self.story = plan, Story()
        self.latest: dict[int, Answer] = {}
        self.last = NOBODY
        self.watch: Callable[[Recorder], None] | None = None
        self.misleading = 0
        self._rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in COLUMNS}
        self._chunks: dict[str, list[Table]] = {name: [] for name in COLUMNS}

    def add(self, table: str, row: tuple[Any, ...]) -> None:
        self._rows[table].append(row)
        if len(self._rows[table]) == self._ROWS_PER_CHUNK:
            self._pack(table)

    def add_track(self, who: int, times: ArrayLike, places: ArrayLike) -> None:
        """`places` has a row for each axis."""
        rows = np.empty(np.size(times), COLUMNS["tracks"])
        rows["time"], rows["satellite"] = times, who
        rows["x"], rows["y"], rows["z"] = np.asarray(places)
        self._chunks["tracks"].append(rows)

    def add_answer(self, answer: Answer) -> None:
        more, kept = divmod(answer.heard, 1 << HEARD_BITS)
        row = tuple(answer._replace(heard=kept))
        self.add("fixes" if is_user(answer.satellite) else "broadcasts", row)
        while more:
            bit = more.bit_length() - 1
            self.add("more_heard", (answer.time, answer.satellite, HEARD_BITS + bit))
            more ^= 1 << bit
        self.latest[answer.satellite] = answer
        self.misleading += answer.misleading
        self.last = answer.satellite
        if self.watch:
            self.watch(self)

    def standing(self, who: int) -> Answer | None:
        """The latest answer, unless it has gone stale."""
        answer, oldest = self.latest.get(who), self.story.flown - self.plan.stale_after(who)
        return answer if answer and answer.time >= oldest else None

    def finish(self) -> Record:
        for table in COLUMNS:
            self._pack(table)
        tables = {name: np.concatenate(chunks) for name, chunks in self._chunks.items()}
        return Record(self.plan, self.story, **tables)

    def _pack(self, table: str) -> None:
        rows, self._rows[table] = self._rows[table], []
        self._chunks[table].append(np.array(rows, COLUMNS[table]))
