"""The live view of a flight in a terminal."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from groundless_sim.record.record import NOBODY, Answer, is_user
from groundless_sim.record.recorder import Recorder
from groundless_sim.terminal.census import census, most_in_need
from groundless_sim.terminal.plain_lines import PlainLines
from groundless_sim.terminal.states import MISLEADING, plain_table, state_of
from groundless_sim.wording import words
from groundless_sim.wording.units import NOTHING, Units
from groundless_sim.wording.words import called, tag
from protocol.errors import printable

_REDRAW_SECONDS = 0.2
_EVENTS_SHOWN = 6
_BAR_CELLS = 24
_STATE_CELLS = len("halt: inconsistent, suspect 0")  # So that the table keeps still.
_SATELLITES_LISTED = 6  # More would not fit 80 columns.
_USERS_LISTED = 3
_OTHER_LINES = 8  # Of the view, beside its bodies and its events.
_CELL_WIDTHS = (38, 25, 12)
_LARGEST_ID_IN_A_CELL = 999
_MOST_IN_NEED = 6
_NAME_CELLS = 7
_SEVERITY_STYLES = {"warning": "yellow", "error": "red"}


@contextmanager
def watching(console: Console) -> Iterator[Callable[[Recorder], None]]:
    """A function to call as the flight goes on: it redraws a terminal, or logs plain lines."""
    if not console.is_interactive:
        yield PlainLines(console)
        return
    drawn_at = -math.inf

    def redraw(recorder: Recorder) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at > _REDRAW_SECONDS:
            live.update(view(recorder, console.height, console.width), refresh=True)
            drawn_at = time.monotonic()

    waiting = Text("Waiting for the satellites…")
    with Live(waiting, console=console, auto_refresh=False, transient=True) as live:
        yield redraw


def view(recorder: Recorder, height: int, width: int = 80) -> RenderableType:
    plan, story, units = recorder.plan, recorder.story, Units(recorder.plan.c)
    done = int(_BAR_CELLS * story.flown / plan.duration)
    heading = Text.assemble(
        (printable(plan.name)[:20], "bold"),
        ("  " + "━" * done, "cyan"),
        ("─" * (_BAR_CELLS - done), "dim"),
        f"  {units.time(story.flown)} of {units.time(plan.duration)}",
    )
    lines = max(1, height - _OTHER_LINES - 1)
    tables = _tables(recorder, lines, width)
    serving = sum(
        bool(each and not each.reason) for each in map(recorder.standing, plan.satellites)
    )
    tally = Text.assemble(
        _fix(recorder.standing(NOBODY), units, plan.dimensions) if plan.users else "",
        f"{serving} of {len(plan.satellites)} serving, {words.counted(story.links, 'link')}, ",
        (f"{recorder.misleading} misleading", "bold red" if recorder.misleading else "green"),
    )
    used = sum(table.row_count for table in tables)
    room = min(_EVENTS_SHOWN, max(1, height - used - _OTHER_LINES))
    return Group(heading, "", *tables, "", tally, "", *_recent_events(recorder, room))


def _tables(recorder: Recorder, lines: int, width: int) -> list[Table]:
    """A row for each body if there is room, else a cell for each, else only those of note."""
    satellites, users = recorder.plan.satellites, recorder.plan.users[:_USERS_LISTED]
    if len(bodies := [*satellites, *users]) <= lines:
        return [_rows(recorder, bodies)]
    most_cells = lines * max(1, (width + 2) // (_CELL_WIDTHS[-1] + 2))
    if len(bodies) <= most_cells and max(satellites) <= _LARGEST_ID_IN_A_CELL:
        return [_grid(recorder, bodies, lines, width)]
    counts = census(recorder, max(1, lines // 3))
    count = min(_MOST_IN_NEED, max(0, lines - counts.row_count - len(users)))
    return [counts, _rows(recorder, [*most_in_need(recorder, count), *users])]


def _rows(recorder: Recorder, bodies: list[int]) -> Table:
    table = plain_table("", "state", "error", "bound", "χ²/dof", "hears", left=("state", "hears"))
    table.columns[1].min_width = _STATE_CELLS
    for who in bodies:
        name = tag(who, recorder.plan.names[who]) if who in recorder.plan.names else called(who)
        table.add_row(Text(printable(name)[:12]), state_of(recorder, who), *_figures(recorder, who))
    return table


def _grid(recorder: Recorder, bodies: list[int], lines: int, width: int) -> Table:
    """Bodies side by side, in the widest cells that let all of them show."""
    fitting = (cell for cell in _CELL_WIDTHS if lines * ((width + 2) // (cell + 2)) >= len(bodies))
    cell = next(fitting, _CELL_WIDTHS[-1])
    across = max(1, (width + 2) // (cell + 2))
    down = math.ceil(len(bodies) / across)
    table = Table.grid(padding=(0, 2))
    table.show_header, table.header_style = True, "dim"
    title = f"{'':7}{'error':>9}{'bound':>9}  hears"[:cell] if cell >= _CELL_WIDTHS[1] else ""
    for _ in range(across):
        table.add_column(title or f"{'error':>{cell}}", width=cell, no_wrap=True)
    for line in range(down):
        table.add_row(*(_cell(recorder, who, cell) for who in bodies[line::down]))
    return table


def _cell(recorder: Recorder, who: int, cell: int) -> Text:
    state, answer = state_of(recorder, who), recorder.standing(who)
    is_wide = cell >= _CELL_WIDTHS[1]
    name = printable(tag(who, recorder.plan.names.get(who) if is_wide else None))
    name = name if len(name) <= _NAME_CELLS or is_user(who) else str(who)  # Cut, it is another's.
    label = f"{name:<7.7}" if is_wide else f"{name.replace('user', 'u').replace(' ', ''):<3.3}"
    if not answer or answer.reason or state.plain == MISLEADING:
        room = cell - len(label) - is_wide
        # What does not fit goes clause by clause: first the suspect, and then the reason.
        for mark in ",:":
            state = (
                state[: state.plain.find(mark)] if len(state) > room and mark in state else state
            )
        return Text.assemble(label, " " * is_wide, state)[:cell]
    error, bound, _, heard = _figures(recorder, who)
    figures = f"{error:>9}{bound:>9}  {heard}"[: cell - len(label)] if is_wide else f"{error:>9}"
    return Text.assemble((label, "green"), figures)


def _figures(recorder: Recorder, who: int) -> list[str]:
    answer, units = recorder.standing(who), Units(recorder.plan.c)
    if not answer:
        return []
    chi2 = NOTHING if math.isnan(answer.chi2) else f"{answer.chi2:.3g}"
    return [units.length(answer.error), units.length(answer.bound), chi2, _heard(recorder, answer)]


def _heard(recorder: Recorder, answer: Answer) -> str:
    if recorder.plan.is_crowd:  # Most are out of its reach.
        return str(answer.heard.bit_count())
    satellites = recorder.plan.constellation
    if len(satellites) > _SATELLITES_LISTED:
        return f"{answer.heard.bit_count()} of {len(satellites) - (not is_user(answer.satellite))}"
    return " ".join(
        str(each) if answer.heard >> bit & 1 else "·" for bit, each in enumerate(satellites)
    )


def _fix(answer: Answer | None, units: Units, dimensions: int) -> str:
    if not answer or answer.reason:
        return "The user has no fix.\n"
    if math.isfinite(answer.latitude_deg):
        north = f"{abs(answer.latitude_deg):.7f}° {'NS'[answer.latitude_deg < 0]}"
        east = f"{abs(answer.longitude_deg):.7f}° {'EW'[answer.longitude_deg < 0]}"
        return f"The user is at {north}, {east}, at a height of {answer.height:,.2f} m.\n"
    place = {"x": answer.x, "y": answer.y} | ({"z": answer.z} if dimensions == 3 else {})
    parts = (
        f"{a} = {each:,.3f} m" if units.si else f"{a} = {each:.9g}" for a, each in place.items()
    )
    return f"The user is at {', '.join(parts)}.\n"


def _recent_events(recorder: Recorder, count: int) -> Iterator[Text]:
    units, flown = Units(recorder.plan.c), recorder.story.flown
    lines = [
        (fault["start"], f"{'fault':<12} {fault['text']}", "magenta")
        for fault in recorder.plan.faults
        if fault["start"] <= flown
    ]
    for event in recorder.story.events[-count:]:
        line = f"{called(event['satellite']):<12} {event['name']}: {event['detail']}".rstrip(": ")
        lines.append((event["time"], line, _SEVERITY_STYLES.get(event["severity"], "")))
    for when, line, style in sorted(lines)[-count:]:
        stamp = (f"{units.time(when):>12}  ", "dim")
        yield Text.assemble(stamp, (printable(line), style), no_wrap=True, overflow="ellipsis")
