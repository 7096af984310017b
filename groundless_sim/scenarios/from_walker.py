"""Writes a scenario of Walker patterns."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from groundless_sim.formats.scenario import scenario_from
from groundless_sim.formats.scenario_walker import read_layer
from groundless_sim.formats.walker import EARTH_RADIUS, Layer
from groundless_sim.world.schedules import CLEARANCE
from protocol.errors import InputError
from protocol.files.constellation import LOW_ORBIT
from protocol.files.toml import Section, parse_toml
from protocol.files.toml_text import table_text

_SIGHT_TIMES = np.linspace(0, 86400, 500)
# With fewer, a link seldom finds the two witnesses that it needs to travel far.
_ENOUGH_IN_SIGHT = 7

_LAYER = """\
antenna = [0.2, -0.1, 0.9]   # metres from the centre of mass, with z towards the Earth
"""
_LOW_LAYER = """\
antenna = [0.3, -0.15, 0.55] # metres from the centre of mass, with z towards the Earth
attitude = "flight"          # nose first
drag = 0.01                  # the drag coefficient times area over mass, in m²/kg
guess = { velocity = 1e-3 }
"""
_TEXT = """\
# Each table is a layer: inclination in degrees, then satellites/planes/phasing. End that with
# ":star" to keep the nodes on half the equator. Other keys hold for each of its satellites.
{layers}
[flight]
duration = 7200

[field]
body = "earth"
epoch = 2025-06-25T00:00:00  # in GPS time

[links]
period = 30                  # the length of a slot, in seconds
contacts = "pairs"           # partners are drawn afresh for each slot, among those in sight
noise = 1e-10                # the σ of one link, in seconds
# The σs of what the satellites do not know of their radios.
delay = 1e-9                 # each receiver's constant delay
send_delay = 1e-10           # what calibration left of each sender's
delay_drift = 1e-10          # the change of either, over hours
delay_by_direction = 1e-10
antenna_error = 0.015        # in metres, on each axis
field_of_view_deg = 180      # how far from the nadir a radio can point

# Allan deviations: at 1 s, and over hours.
[clocks]
noise = 1e-12
floor = 5e-14

# The σ of the first guess that all satellites are given.
[guess]
position = 1.0
velocity = 1e-4
clock = 3e-9
clock_rate = 1e-13

[user]
latitude_deg = {latitude:.0f}
longitude_deg = 11
"""


def scenario_from_walker(
    patterns: Sequence[str], altitudes_km: Sequence[float]
) -> tuple[str, list[str]]:
    """The text, and notes on how well it will serve."""
    tables = [
        {"pattern": pattern, "altitude_km": Decimal(f"{altitude:.10g}")}
        for pattern, altitude in zip(patterns, altitudes_km, strict=True)
    ]
    try:
        layers = [read_layer(Section("", table)) for table in tables]
        texts = (
            table_text("[[walker]]", table) + (_LOW_LAYER if layer.radius < LOW_ORBIT else _LAYER)
            for table, layer in zip(tables, layers, strict=True)
        )
        text = _TEXT.format(layers="\n".join(texts), latitude=_latitude(layers))
        scenario_from(parse_toml(text, ""))
    except InputError as error:
        option = "--altitude-km" if error.place == "altitude_km" else "--walker"
        raise InputError(option, None, error.cause) from None
    return text, list(_notes(layers))


def _notes(layers: Sequence[Layer]) -> Iterator[str]:
    paths = np.concatenate([layer.path(_SIGHT_TIMES) for layer in layers], axis=1)
    radii = np.linalg.norm(paths, axis=-1)
    directions = paths / radii[..., None]
    apart = np.arccos(np.clip(directions @ directions.transpose(0, 2, 1), -1, 1))
    horizons = np.arccos((1 + CLEARANCE) * EARTH_RADIUS / radii)
    in_sight = (apart < horizons[:, :, None] + horizons[:, None, :]).sum(axis=-1) - 1
    remedy = "more satellites or a greater height"
    if not in_sight.any():
        cause = f"the Earth always hides its satellites from each other: it needs {remedy}"
        raise InputError("--walker", None, cause)
    if (fewest := in_sight.mean(axis=0).min()) < _ENOUGH_IN_SIGHT and radii.min() < LOW_ORBIT:
        yield (
            f"a satellite has only {fewest:.1f} others in sight on average, so some will halt for"
            f" want of links: {remedy} would help"
        )
    if np.linalg.matrix_rank(directions.reshape(-1, 3), tol=1e-6) < 3:
        yield "all lie in one plane, across which links show nothing: bounds will be over 100 m"


def _latitude(layers: Sequence[Layer]) -> float:
    """One that the highest layer covers well. Low satellites crowd under the top of their paths."""
    top = max(layers, key=lambda layer: layer.radius)
    reach = 90 - abs(90 - top.pattern.inclination_deg)
    return max(reach - 5, 0) if top.radius < LOW_ORBIT else min(reach, 48)
