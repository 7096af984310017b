"""Which version a configuration or a scenario needs, so that an older reader says why it stops."""

from collections.abc import Mapping

from protocol.files.constellation import Elements, StateVector
from protocol.wire.messages import MAX_FITTED, MAX_NARROW_ID

_VERSION_1_NAME = len("E01")


def version_needed(satellites: Mapping[int, Elements | StateVector | None], in_groups: bool) -> int:
    """The oldest whose readers can take it."""
    names = (each.name for each in satellites.values() if isinstance(each, StateVector))
    is_wide = (
        len(satellites) > MAX_FITTED
        or max(satellites) > MAX_NARROW_ID
        or any(len(name) > _VERSION_1_NAME for name in names)
    )
    return 2 if in_groups or is_wide else 1
