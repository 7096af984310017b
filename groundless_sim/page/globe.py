"""What globe.js needs to draw the constellation at any moment of a flight."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundless_sim.page.earth import earth_angle, land_picture
from groundless_sim.page.style import colour, places_of
from groundless_sim.page.thinning import Floats
from groundless_sim.record.record import Record, is_user
from groundless_sim.wording.units import Units
from groundless_sim.wording.words import called, group_called

_MOST_STEPS = 1000
_FULL_SCALE = 32000  # Places go as 16-bit integers, which is finer than any screen.
_SECONDS_A_LAP = 30
_FEWEST_STEPS_A_SECOND = 2
_USERS_IN_FULL = 3  # More would bury the globe under their labels and their broadcasts.
_GROUND = 1.02  # Of the surface's radius. No orbit is so low.
_INNER = 0.5  # Orbits within this share of the largest crowd together, and get a closer view.
_SILENT, _SERVING, _MISLEADING, _RELAYING = "silent", "in service", "misleading", "relaying"


def globe_data(record: Record, featured: list[int]) -> dict[str, Any]:
    """Of a crowd, only the `featured` satellites have their labels, orbits and links drawn."""
    plan, flown = record.plan, record.story.flown
    times = np.linspace(0, flown, min(_MOST_STEPS, math.ceil(flown / plan.period)) + 1)
    tracks = {who: places_of(record.track(who)) for who in (*plan.constellation, *plan.users)}
    radius = plan.body_radius
    reaches = {who: np.linalg.norm(each, axis=1).max(initial=0) for who, each in tracks.items()}
    reach = max(radius, *reaches.values())
    inner = [reaches[who] for who in plan.constellation if 0 < reaches[who] < _INNER * reach]
    states = [_SILENT, _SERVING, _MISLEADING]
    bodies: list[dict[str, Any]] = []
    links = 0
    for who, track in tracks.items():
        words, answers = _moments(record, who, times)
        states += sorted(set(words) - set(states))
        in_full = who >= -_USERS_IN_FULL if is_user(who) else who in featured or not plan.is_crowd
        heard = _heard(record, who, answers) if in_full else np.empty((0, 2), int)
        links += 0 if is_user(who) else int(np.bincount(heard[:, 0]).max(initial=0))
        is_on_ground = reaches[who] < _GROUND * plan.surface_radius
        name = plan.names.get(who)
        group = f", {group_called(plan.group_of[who])}" if who in plan.group_of else ""
        has_orbit = not is_on_ground and (in_full or is_user(who))
        bodies.append(
            {
                "id": who,
                "name": called(who, name) + group,
                "label": (name or (called(who) if is_user(who) else str(who))) * in_full,
                "isUser": is_user(who),
                "isSmall": not (in_full or is_user(who)),
                "colour": "#8be0b0" if is_user(who) else colour(plan, who),
                "track": _packed(np.round(_FULL_SCALE * track / (reach or 1)), "<i2"),
                "lap": _lap(track) * (len(times) - 1) if has_orbit else 0,
                "states": _packed(_settled([states.index(each) for each in words]), "u1"),
                "heard": _packed(heard, "<u2"),
            }
        )
    lap = min((body["lap"] for body in bodies if body["lap"]), default=0)
    opening = len(times) // 4
    x, y, _ = next((tracks[who][len(tracks[who]) // 4] for who in plan.users), (1, 0, 0))
    return {
        "bodies": bodies,
        "states": [{"words": words, "kind": _kind(words)} for words in states],
        "times": [Units(plan.c).time(time) for time in times.tolist()],
        "opening": opening,
        "facing": math.atan2(y, x),
        "stepsPerSecond": max(lap / _SECONDS_A_LAP, _FEWEST_STEPS_A_SECOND),
        "linksAtOnce": links,
        "fullScale": _FULL_SCALE,
        "radius": radius / (reach or 1),
        "closerBy": reach / max(inner) if inner else None,
        "isFlat": plan.dimensions == 2,
        "isHole": plan.surface_radius <= plan.alpha,
        **_the_earth(record, times),
    }


def _moments(record: Record, who: int, times: Floats) -> tuple[list[str], NDArray[np.intp]]:
    """At each time, the state of its standing answer, and that answer's row, or -1."""
    rows = record.of(who)
    if not len(rows):
        state = _RELAYING if who in record.plan.stand_ins else _SILENT
        return [state] * len(times), np.full(len(times), -1)
    latest = np.searchsorted(rows["time"], times, side="right") - 1
    stands, answers = (latest >= 0) & (times <= record.ends(rows)[latest]), rows[latest]
    words = np.where(answers["reason"] == "", _SERVING, answers["reason"])
    words = np.where(stands, np.where(answers["misleading"], _MISLEADING, words), _SILENT)
    return words.tolist(), np.where(stands, latest, -1)


def _heard(record: Record, who: int, answers: NDArray[np.intp]) -> NDArray[np.intp]:
    """Rows of a step, and the place of a satellite that the answer of that step had heard."""
    rows, places = record.hearings(who)
    if is_user(who) and record.plan.stand_ins:  # It also samples those, but cannot use them.
        rows, places = (each[places < len(record.plan.satellites)] for each in (rows, places))
    shown = np.isin(rows, answers)
    steps, hearings = np.equal.outer(answers, rows[shown]).nonzero()
    return np.column_stack((steps, places[shown][hearings]))


def _settled(states: list[int]) -> NDArray[np.intp]:
    """Up to the last change."""
    last_change = np.flatnonzero(np.diff(states, prepend=-1))[-1]
    return np.array(states[: last_change + 1])


def _kind(words: str) -> str:
    return words if words in (_SILENT, _SERVING, _MISLEADING, _RELAYING) else "withheld"


def _lap(track: Floats) -> float:
    """The share of the flight that one lap round the central body takes."""
    across = np.linalg.norm(np.cross(track[:-1], track[1:]), axis=1)
    swept = float(np.arctan2(across, (track[:-1] * track[1:]).sum(axis=1)).sum())
    return math.tau / swept if swept > 1e-9 else 0.0


def _the_earth(record: Record, times: Floats) -> dict[str, Any]:
    if not (earth := record.plan.earth):
        return {}
    start, later = earth_angle(earth, np.resize(times, 2)).tolist()
    return {"land": land_picture(), "earthAngle": [start, later - start]}


def _packed(values: NDArray[Any], kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
