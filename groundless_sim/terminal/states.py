"""What the live view, the plain lines and the closing figures share."""

from rich import box
from rich.table import Table
from rich.text import Text

from groundless_sim.record.record import LOST, NOBODY, is_user
from groundless_sim.record.recorder import Recorder
from protocol.errors import printable

MISLEADING, WAITING = "MISLEADING", "waiting"


def state_of(recorder: Recorder, who: int) -> Text:
    answer = recorder.standing(who)
    if not answer:
        return Text(WAITING if is_user(who) else "silent", "dim")
    if answer.misleading:
        return Text(MISLEADING, "bold red")
    if not answer.reason:
        return Text("fix" if is_user(who) else "operating", "green")
    if answer.reason in ("acquiring", "no-frame", LOST):
        return Text(answer.reason, "cyan")
    suspect = "" if answer.suspect == NOBODY else f", suspect {answer.suspect}"
    prefix = "no fix" if is_user(who) else "halt"
    return Text(f"{prefix}: {printable(answer.reason)}{suspect}", "yellow")


def plain_table(*header: str, left: tuple[str, ...] = ()) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="dim")
    table.collapse_padding = True
    for title in header:
        figure = title != header[0] and title not in left
        table.add_column(title, justify="right" if figure else "left", no_wrap=True, min_width=7)
    return table
