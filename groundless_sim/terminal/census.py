"""The live view of more satellites than a screen holds: how many are in each state, and who."""

from collections import defaultdict

from rich.table import Table
from rich.text import Text

from groundless_sim.record.recorder import Recorder
from groundless_sim.terminal.states import MISLEADING, state_of
from protocol.errors import some_of

_MOST_NAMED = 4


def census(recorder: Recorder, lines: int) -> Table:
    """Whoever misleads comes first, and then the commonest states."""
    states: dict[str, Text] = {}
    whose = defaultdict(list)
    for who in recorder.plan.satellites:
        state = state_of(recorder, who)
        states[state.plain] = state
        whose[state.plain].append(who)
    table = Table.grid(padding=(0, 2))
    for justify in ("right", "left", "left"):
        table.add_column(justify=justify, no_wrap=True)
    for words in sorted(whose, key=lambda each: (each != MISLEADING, -len(whose[each])))[:lines]:
        named = Text(some_of(whose[words], _MOST_NAMED), "dim")
        table.add_row(f"{len(whose[words]):,}", states[words], named)
    return table


def most_in_need(recorder: Recorder, count: int) -> list[int]:
    """The satellites that mislead, then those that give no position, then the widest bounds."""

    def need(who: int) -> tuple[bool, bool, float]:
        answer = recorder.standing(who)
        if not answer or answer.reason:
            return False, True, 0.0
        return answer.misleading, False, answer.bound

    return sorted(recorder.plan.satellites, key=need, reverse=True)[:count]
