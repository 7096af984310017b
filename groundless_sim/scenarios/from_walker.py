"""Writes a scenario of Walker patterns."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from groundless_sim.formats.guess_text import GUESS_TEXT
from groundless_sim.formats.scenario import scenario_from, version_text
from groundless_sim.formats.scenario_walker import read_layer
from groundless_sim.formats.walker import EARTH_RADIUS, Layer
from groundless_sim.world.contacts.sight import CLEARANCE
from groundless_sim.world.metric import Array
from protocol.errors import InputError
from protocol.files.constellation import LOW_ORBIT
from protocol.files.toml import Section, parse_toml
from protocol.files.toml_text import table_text
from protocol.wire.messages import MAX_FITTED

_REMEDY = "more satellites or a greater height"
_FOR_A_CHECKED_FIX = 5
_SIGHT_TIMES = np.linspace(0, 86400, 500)
_MOST_SAMPLED = 64  # A layer's satellites all see much the same.
# Of the others that a low satellite has in sight, on average. With under the first, it is often cut
# off. With under the last, a link seldom finds two witnesses, unless rumours of it are passed on.
_CUT_OFF, _FEW, _PLENTY = 2, 7, 12

_LAYER = """\
antenna = [0.2, -0.1, 0.9]   # metres from the centre of mass, with z towards the Earth
"""
_LOW_LAYER = """\
antenna = [0.3, -0.15, 0.55] # metres from the centre of mass, with z towards the Earth
attitude = "flight"          # nose first
drag = 0.01                  # the drag coefficient times area over mass, in m²/kg
guess = { velocity = 1e-3 }
"""
_RELAYS = """\
relay_periods = "auto"       # so few are in sight that links need longer to spread
"""
_TEXT = """\
# Each table is a layer: inclination in degrees, then satellites/planes/phasing. End that with
# ":star" to keep the nodes on half the equator. Other keys hold for each of its satellites.
# Those are named plane by plane, from E01 if high and from L01 if low. Their ids count from 0.
{layers}
[flight]
duration = 7200

[field]
body = "earth"
epoch = 2025-06-25T00:00:00  # in GPS time

[links]
period = 30                  # the length of a slot, in seconds
contacts = "pairs"           # drawn afresh for each slot; or "neighbours", or a CSV file's name
radios = 1                   # the partners that a satellite can have in a slot
{relays}noise = 1e-10                # the σ of one link, in seconds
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

{guess}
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
        texts = "\n".join(
            table_text("[[walker]]", table) + (_LOW_LAYER if layer.radius < LOW_ORBIT else _LAYER)
            for table, layer in zip(tables, layers, strict=True)
        )
        scenario = scenario_from(
            parse_toml(_TEXT.format(guess=GUESS_TEXT, layers=texts, relays="", latitude=0), "")
        )
    except InputError as error:
        option = "--altitude-km" if error.place == "altitude_km" else "--walker"
        raise InputError(option, None, error.cause) from None
    paths = np.concatenate([layer.path(_SIGHT_TIMES) for layer in layers], axis=1)
    fewest = _fewest_in_sight(paths)
    relays = _RELAYS if _CUT_OFF <= fewest < _PLENTY else ""
    text = _TEXT.format(
        guess=GUESS_TEXT, layers=texts, relays=relays, latitude=(latitude := _latitude(layers))
    )
    return version_text(scenario.satellites) + text, list(_notes(paths, fewest, latitude))


def _fewest_in_sight(paths: Array) -> float:
    """Of any low satellite, on average. `paths` are by time, satellite and coordinate."""
    radii = np.linalg.norm(paths, axis=-1)
    directions = paths / radii[..., None]
    horizons = np.arccos((1 + CLEARANCE) * EARTH_RADIUS / radii)

    def others_in_sight(who: int) -> float:
        apart = np.arccos(np.clip(np.vecdot(directions, directions[:, [who]]), -1, 1))
        return float((apart < horizons + horizons[:, [who]]).sum(axis=-1).mean()) - 1

    sample = np.arange(0, paths.shape[1], math.ceil(paths.shape[1] / _MOST_SAMPLED))
    in_sight = np.array([others_in_sight(who) for who in sample])
    if not in_sight.any():
        cause = f"the Earth always hides its satellites from each other: it needs {_REMEDY}"
        raise InputError("--walker", None, cause)
    return float(in_sight[radii[0, sample] < LOW_ORBIT].min(initial=np.inf))


def _notes(paths: Array, fewest: float, latitude: float) -> Iterator[str]:
    if (count := paths.shape[1]) > MAX_FITTED:
        yield (
            f"{count} satellites fly as a core and groups, and all in full take much memory and"
            " time: begin with `groundless run --in-full 3`"
        )
    if fewest < _FEW:
        yield (
            f"a satellite has only {fewest:.1f} others in sight on average, so some will start late"
            f" or halt for want of links: {_REMEDY} would help"
        )
    if np.linalg.matrix_rank(paths.reshape(-1, 3), tol=1.0) < 3:
        yield "all lie in one plane, across which links show nothing: bounds will be over 100 m"
    if (overhead := _above_the_horizon(paths, latitude)) < _FOR_A_CHECKED_FIX:
        yield (
            f"the user has only {overhead:.1f} satellites above the horizon on average, and needs"
            f" {_FOR_A_CHECKED_FIX} for a checked fix"
        )


def _above_the_horizon(paths: Array, latitude: float) -> float:
    """On average, over the day and round that parallel."""
    tilt, longitudes = np.radians(latitude), np.radians(np.arange(0, 360, 30))
    level = np.cos(tilt) * np.array([np.cos(longitudes), np.sin(longitudes)])
    zeniths = np.vstack([level, np.full(len(longitudes), np.sin(tilt))])
    return float((paths @ zeniths > EARTH_RADIUS).sum(axis=1).mean())


def _latitude(layers: Sequence[Layer]) -> float:
    """One that the highest layer covers well. Low satellites crowd under the top of their paths."""
    top = max(layers, key=lambda layer: layer.radius)
    reach = 90 - abs(90 - top.pattern.inclination_deg)
    return max(reach - 5, 0) if top.radius < LOW_ORBIT else min(reach, 48)
