"""Which version of the wire a message needs. An older reader passes over it."""

from collections.abc import Iterable, Iterator

from protocol.wire.messages import (
    MAX_NARROW_ID,
    Burn,
    Datum,
    Halt,
    Link,
    Message,
    Position,
    Sample,
    Signal,
    Telemetry,
    Tick,
)

WIRE_VERSION = 4
_VERSION_1_LINKS = 400
_VERSION_1_SATELLITES = 12
_VERSION_3_RECEPTIONS = 64


def version_of(message: Message) -> int:
    """The oldest whose readers understand it. Before 3 they ignore a spin, and see a sphere."""
    if _needs_version_4(message):
        return 4
    if isinstance(message, Position) and message.spin is not None:
        return 3
    return 2 if _needs_version_2(message) else 1


def _needs_version_2(message: Message) -> bool:
    """Whether a version 1 reader would go wrong. It ignores z, so it must never see 3+1."""
    match message:
        case Position():
            return bool(message.datum.marks or message.ties)
        case Signal():
            has_marks = message.datum is not None and bool(message.datum.marks)
            return has_marks or len(message.links) > _VERSION_1_LINKS
        case Telemetry():
            return len(message.residuals) > _VERSION_1_SATELLITES
    return False


def _needs_version_4(message: Message) -> bool:
    """Whether an earlier reader would drop it as damaged."""
    if isinstance(message, Sample) and len(message.receptions) > _VERSION_3_RECEPTIONS:
        return True
    return max(_ids_in(message), default=0) > MAX_NARROW_ID


def _ids_in(part: Message | Datum | None) -> Iterator[int]:
    """But for a halt's suspect, which an earlier reader is not shown if it is too high."""
    match part:
        case Signal():
            yield from (part.sender, *_ids_in(part.datum), *_ends(part.links))
            yield from (receiver for receiver, _ in part.heard)
            yield from (burn.satellite for burn in part.burns)
            for rumour in part.rumours:
                yield from (*rumour.via, *_ends(rumour.links), *_ids_in(rumour.burn))
        case Position():
            yield from (part.sender, *_ids_in(part.datum))
        case Datum():
            yield from (part.anchor, part.parent or 0, *(mark.satellite for mark in part.marks))
        case Halt():
            yield part.sender
        case Tick():
            yield from (part.partner or 0, *part.more_partners)
        case Sample():
            yield from (reception.satellite for reception in part.receptions)
        case Burn():
            yield part.satellite
        case Telemetry():
            yield from (part.sender, *part.residuals)
            yield from (who for each in part.hypotheses for who in each.satellites)


def _ends(links: Iterable[Link]) -> list[int]:
    return [end for link in links for end in (link.sender, link.receiver)]
