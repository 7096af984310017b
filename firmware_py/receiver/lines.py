"""Fixes and refusals as JSON objects, for scripts."""

import math
from collections.abc import Mapping
from typing import Any

from firmware_py.receiver.results import Fix, Geodetic, Refusal
from protocol.files.rinex import date_text
from protocol.readings import to_seconds, to_text


def record(result: Fix | Refusal) -> dict[str, Any]:
    """What a fix does not have is left out."""
    clock = to_text(result.clock)
    if isinstance(result, Refusal):
        return {"type": "refusal", "clock": clock, "reason": result.reason, "detail": result.detail}
    optional = {
        "excluded": result.excluded,
        "protection": result.protection and result.protection._asdict(),
        "velocity": result.velocity,
    }
    return {
        "type": "fix",
        "clock": clock,
        "t": to_seconds(result.t),
        "t_exact": to_text(result.t),
        "x": result.x,
        "y": result.y,
        "z": result.z,
        "r": math.hypot(result.x, result.y, result.z),
        "theta": math.atan2(result.y, result.x),
        "bound": result.bound,
        "frame": result.datum.frame,
        "datum": [result.datum.serial, result.datum.anchor],
        "satellites": result.satellites,
        **{key: value for key, value in optional.items() if value},
        **(_on_earth(result.geodetic) if result.geodetic else {}),
    }


def of_rinex(result: Fix | Refusal, names: Mapping[int, str | None]) -> dict[str, Any]:
    """With the epoch and the satellites as a RINEX file has them."""
    line: dict[str, Any] = record(result) | {"epoch": date_text(result.clock)}
    for key, named in (("satellites", "names"), ("excluded", "excluded_names")):
        if key in line:
            line[named] = [names[satellite] for satellite in line[key]]
    return line


def _on_earth(geodetic: Geodetic) -> dict[str, Any]:
    fields = {
        "utc": geodetic.utc.isoformat(),
        "latitude_deg": geodetic.latitude_deg,
        "longitude_deg": geodetic.longitude_deg,
        "height": geodetic.height,
        "velocity_enu": geodetic.velocity,
        "earth_protection": geodetic.protection and geodetic.protection._asdict(),
    }
    return {key: value for key, value in fields.items() if value is not None}
