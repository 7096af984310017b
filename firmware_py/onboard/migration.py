"""Brings the core's state, as an earlier release stored it, up to the present version."""

from typing import Any

from firmware_py.physics.elements import Polar
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.world import Forces

SNAPSHOT_VERSION = 2


def migrated(saved: dict[str, Any], own: int) -> dict[str, Any]:
    version = saved.get("version", 1)
    if version > SNAPSHOT_VERSION:
        raise ValueError(f"version {version} of the core's state needs a newer Groundless")
    return _from_first(saved, own) if version == 1 else saved


def _from_first(saved: dict[str, Any], own: int) -> dict[str, Any]:
    """Version 1 has polar orbits, and positions in place of the datums drafted from them."""

    def orbit(fields: list[Any]) -> list[Any]:
        epoch, t, r, theta, climb, momentum, radial, along, clock_rate = fields
        state = Polar(r, theta, climb, momentum).orbit(Forces(Metric(*saved["metric"])), epoch, t)
        return [epoch, t, state.place, state.velocity, (radial, along, 0.0), clock_rate, 0.0]

    def with_no_marks(datum: list[Any]) -> list[Any]:
        return [*datum, (), None]

    datum, since, members = saved["frame"]
    drafts = [
        [
            made,
            with_no_marks(
                [frame, serial + 1, own, clock, t, theta, anchor, bound, bound / (r - bound)]
            ),
        ]
        for made, clock, t, r, theta, bound, (frame, serial, anchor, *_) in saved["records"]
    ]
    return saved | {
        "prior": None,
        "orbits": [[each, orbit(fields)] for each, fields in saved["orbits"]],
        "arcs": [[each, orbit(fields), *span] for each, fields, *span in saved["arcs"]],
        "filter": None,
        "times": [0.0, 0.0],
        "doubts": [],
        "frame": [datum and with_no_marks(datum), since, members, None],
        "datums": [with_no_marks(each) for each in saved["datums"]],
        "drafts": drafts,
        "bulletin": b"",
    }
