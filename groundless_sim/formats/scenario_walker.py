"""The `[[walker]]` tables of a scenario. Each stands for the `[[satellite]]` tables of a layer."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import count, islice
from typing import Any

from groundless_sim.formats.walker import EARTH_RADIUS, Layer, Pattern, closest_approach
from protocol.files.constellation import (
    HIGHEST_EARTH_RADIUS,
    LOW_ORBIT,
    STATE_KEYS,
    Field,
    refuse_without_earth,
    satellite_sections,
)
from protocol.files.toml import Section
from protocol.wire.messages import MAX_SATELLITES

_LAYER_KEYS = ("pattern", "altitude_km", "node_deg")
_SHARED_KEYS = tuple(key for key in STATE_KEYS if key not in ("name", "position", "velocity"))
_LOWEST_KM, _HIGHEST_KM = 300, int(HIGHEST_EARTH_RADIUS - EARTH_RADIUS) // 1000
# In metres. The pattern's own circles are no truer than this.
_COLLISION = 1000.0
_MOST_SUGGESTED = 6
# Clocks are never synchronised, so each is given an offset and a rate within these.
_CLOCK, _CLOCK_RATE = 5e-4, 5e-12


class _WithLayers(Section):
    """A file whose layers' satellites follow its own. An error in one names its layer's table."""

    def __init__(self, root: Section, satellites: list[Section]) -> None:
        super().__init__(root.source, root.values, root.name)
        self._satellites = satellites

    def tables(self, key: str) -> list[Section]:
        return self._satellites if key == "satellite" else super().tables(key)


def with_layers(root: Section, field: Field, more_keys: Collection[str]) -> Section:
    """`more_keys` are those that a scenario adds to a `[[satellite]]`."""
    if not field.earth:
        refuse_without_earth(root, ("walker",))
    listed, sections = satellite_sections(root), root.tables("walker")
    layers = [read_layer(each.only(*_LAYER_KEYS, *_SHARED_KEYS, *more_keys)) for each in sections]
    if not layers:
        return root
    if (total := len(listed) + sum(layer.pattern.total for layer in layers)) > MAX_SATELLITES:
        raise root.error("walker", f"{total} satellites are past the limit of {MAX_SATELLITES}")
    satellites, first_id = list(listed.values()), max(listed, default=-1) + 1
    for index, (section, layer) in enumerate(zip(sections, layers, strict=True)):
        if cause := _why_they_collide(layer, layers[:index]):
            raise section.error("pattern", cause)
        # SP3 files would take a name like Galileo's for one of their own satellites.
        is_galileo = layer.radius >= LOW_ORBIT and "orbits" not in root.table("truth")
        names = _free_names("E" if is_galileo else "L", satellites)
        shared = {key: value for key, value in section.values.items() if key not in _LAYER_KEYS}
        for position, velocity in zip(*layer.states(), strict=True):
            who = first_id + len(satellites) - len(listed)
            values: dict[str, Any] = {
                "id": who,
                "name": next(names),
                "position": [Decimal(f"{part:z.2f}") for part in position],
                "velocity": [Decimal(f"{part:z.5f}") for part in velocity],
                "clock": Decimal(f"{_CLOCK * math.sin(who + 1):.3e}"),
                "clock_rate": Decimal(f"{_CLOCK_RATE * math.cos(2 * who):.1e}"),
            }
            satellites.append(Section(root.source, values | shared, section.name))
    return _WithLayers(root, satellites)


def read_layer(section: Section) -> Layer:
    try:
        pattern = Pattern.parse(section.text("pattern"))
    except ValueError as error:
        raise section.error("pattern", str(error)) from None
    altitude = section.real("altitude_km", at_least=_LOWEST_KM, at_most=_HIGHEST_KM)
    node = section.real("node_deg", 0.0, at_least=-360, at_most=360)
    return Layer(pattern, EARTH_RADIUS + 1000 * altitude, node)


def _free_names(letter: str, satellites: Sequence[Section]) -> Iterator[str]:
    taken = {str(each.values.get("name")) for each in satellites}
    return (name for number in count(1) if (name := f"{letter}{number:02d}") not in taken)


def _why_they_collide(layer: Layer, earlier: Sequence[Layer]) -> str | None:
    if _collides_within(layer):
        pattern = layer.pattern
        others = (replace(pattern, phasing=each) for each in range(pattern.planes))
        apart = (each for each in others if not _collides_within(replace(layer, pattern=each)))
        safe = [str(each.phasing) for each in islice(apart, _MOST_SUGGESTED)]
        remedy = f"a phasing of {' or '.join(safe)}" if safe else "another number of planes"
        return f"its satellites collide where their orbits meet: {remedy} would keep them apart"
    for number, other in enumerate(earlier, 1):
        if abs(other.radius - layer.radius) < _COLLISION and _collide(other, layer):
            return f"its satellites collide with those of layer {number}: change its altitude"
    return None


def _collides_within(layer: Layer) -> bool:
    """Each pair of a pattern is placed as its first satellite and some other are."""
    circles = layer.circles()
    return closest_approach(circles[0], circles[1:]) < _COLLISION


def _collide(one: Layer, other: Layer) -> bool:
    others = other.circles()
    return any(closest_approach(circle, others) < _COLLISION for circle in one.circles())
