"""Brings the core's state, as an earlier release stored it, up to the present version."""

import math
from typing import Any

import numpy as np

from firmware_py.estimation.links import Links
from firmware_py.estimation.priors import Prior
from firmware_py.estimation.rules import Rules
from firmware_py.fdir.advice import BURN
from firmware_py.fdir.states import ChannelState, NavigatorState, SatelliteState
from firmware_py.onboard.premises import guessed_orbits, of_a_receive_delay
from firmware_py.physics.elements import Polar
from firmware_py.physics.forces.passing_tide import COMPONENTS
from firmware_py.physics.spacetime.metric import Metric
from firmware_py.physics.world import World
from protocol.files.config import Config
from protocol.wire.messages import Link

SNAPSHOT_VERSION = 5

_SECOND_PUSHES = ["push_radial", "push_along", "push_cross"]
_SECOND_LIGHT = [f"light_{each}" for each in ("d", "y", "b", "b_cos", "b_sin", "d_cos2", "d_sin2")]
# A version 2 filter has three arrays of its own, and six for each bank, of which shares are third.
_SECOND_SHARES, _ARRAYS_OF_A_BANK = (5, 11), 6


def migrated(saved: dict[str, Any], config: Config) -> dict[str, Any]:
    version = saved.get("version", 1)
    if version > SNAPSHOT_VERSION:
        raise ValueError(f"version {version} of the core's state needs a newer Groundless")
    if version < 2:
        saved = _from_first(saved, config.id)
    if version < 3:
        saved = _from_second(saved, config)
    if version < 4 and saved["filter"]:
        saved = saved | {"filter": _filter_from_third(saved["filter"])}
    if version < 5 and (stored := saved["filter"]) and "until" in stored:
        # Its root has all of the covariance.
        size = len(stored["arrays"][0]) // 8
        saved = saved | {"filter": stored | {"matrix": np.zeros((size, size)).tobytes()}}
    return saved


def _filter_from_third(stored: dict[str, Any]) -> dict[str, Any]:
    """Its root is by rows. Each slot and size has responses of its own, and none is for no step."""
    arrays, columns, widths = dict(stored["arrays"]), [], []
    size = len(arrays[0]) // 8
    root = np.frombuffer(stored["root"], "<f8").reshape(size, -1).T.tobytes()
    first, precision = (3, "<f4") if "until" in stored else (2, "<f8")
    for bank, slots in enumerate(stored["slots"]):
        index = first + _ARRAYS_OF_A_BANK * bank
        absorbed = np.frombuffer(arrays[index], precision).reshape(size, -1)
        arrays[index] = np.pad(absorbed, [(0, 0), (0, 1)]).tobytes()
        columns.append(np.arange(absorbed.shape[1]).reshape(slots, -1).T.tolist())
        widths.append(absorbed.shape[1] + 1)
    return stored | {"root": root, "arrays": arrays, "columns": columns, "widths": widths}


def _from_second(saved: dict[str, Any], config: Config) -> dict[str, Any]:
    """Version 2 keeps the receive delay apart, has one prior, and has no tables of states."""
    forces = _SECOND_PUSHES + (_SECOND_LIGHT if config.field.earth else [])
    metric, prior, (now, _), alarm = (
        saved["metric"],
        saved["prior"],
        saved["uptime"],
        saved["alarm"],
    )

    def orbit(fields: list[Any]) -> list[Any]:
        *state, coefficients, clock_rate, delay = fields
        return [metric, *state, (delay, *(coefficients or [0.0] * len(forces))), clock_rate]

    arcs = [[each, orbit(fields), *span] for each, fields, *span in saved["arcs"]]
    orbits = [[each, orbit(fields)] for each, fields in saved["orbits"]]
    # An alarmed window went on growing, but its track holds only the links from before the fault.
    window, probation = Links.from_bytes(saved["window"]), Rules(config, saved["period"]).probation
    is_checked = window.heard < (
        alarm[0] - probation if alarm and not saved["filter"] else math.inf
    )
    is_checked |= window.count > 1
    navigator = _states_from_second(saved) | {
        "now": now,
        "refitted": saved["times"][0],
        "window": {
            "taken": window[is_checked].to_bytes(),
            "fresh": len(window),
            "measured": window.count.sum(),
        },
        "doubts": saved["doubts"],
    }
    if metric:
        navigator["almanac"] = [metric, orbits, saved["unknowns"], prior and [prior, []]]
    datum, since, members, ties = saved["frame"]
    frame = {
        "used": datum and [datum, since, ties],
        "known": saved["datums"],
        "issuer": {"members": members, "drafts": saved["drafts"]},
    }
    return {
        "premises": of_a_receive_delay(Prior(*prior).delay) if prior else {},
        "integrity": repr(config.integrity),
        "guesses": guessed_orbits(config),
        "parameters": ["delay", *forces],
        "period": saved["period"],
        "news": 0.0,
        "parts": {
            "intake": _intake_from_second(saved),
            "navigator": navigator,
            "supervisor": {"is_own": True},
            "frame": frame,
        },
        "unchecked": window[~is_checked].to_bytes(),
        "model": arcs and [metric, arcs, saved["unknowns"]],
        "filter": saved["filter"] and _filter_from_second(saved, len(forces)),
        "survey": {},
        "bulletin": saved["bulletin"],
    }


def _intake_from_second(saved: dict[str, Any]) -> dict[str, Any]:
    """It has only each channel's newest link, and so counts every link up to that one as known."""
    (now, clock), newest = saved["uptime"], [Link(*each) for each in saved["newest"]]
    tree = {
        "heard": [[each, now] for link in newest for each in (link.sender, link.receiver)],
        "channels": [[(it.sender, it.receiver), [[[it, now]], it, it.sent]] for it in newest],
        "last_sent": sorted((link.sender, link.sent) for link in newest),
    }
    burns = [[each[:3], each[3:]] for each in saved.get("burns", ())]
    uptime = {"now": now, "at_clock": now, "clock": clock}
    return {"uptime": uptime, "tree": tree, "burns": {"known": burns}}


def _states_from_second(saved: dict[str, Any]) -> dict[str, Any]:
    """An outage has its start, its detail and its suspect, and no detail meant no fault."""

    def outage(fields: list[Any]) -> list[Any]:
        since, detail, _, _, *tries = fields
        return [since, detail, bool(detail), *tries[:5]]

    def state_of(detail: str, suspect: int | None, *_: Any) -> SatelliteState:
        if suspect is not None or detail == BURN:
            return SatelliteState.BURNING if detail == BURN else SatelliteState.SUSPECT
        return SatelliteState.LEFT_OUT if detail else SatelliteState.JOINING

    is_lost, alarm = bool(saved["acquisition"][1]), saved["alarm"]
    state = NavigatorState.REACQUIRING if is_lost else NavigatorState.ACQUIRING
    if saved["arcs"]:  # A filter that has proved itself leaves its trial at the first update.
        state = NavigatorState.ON_TRIAL if is_lost and saved["filter"] else NavigatorState.TRACKING
    trusted = [
        [each, SatelliteState.TRUSTED] for each, *_, until in saved["arcs"] if until == math.inf
    ]
    aside = [((one, other), bias) for one, other, bias in saved["quarantine"]]
    channels = {
        "health": [[each, [ChannelState.SET_ASIDE, 0, 0.0, 0.0, bias]] for each, bias in aside],
        "set_aside": [each for each, _ in aside],
    }
    return {
        "state": NavigatorState.ALARMED if alarm and saved["arcs"] else state,
        "since": saved["uptime"][0],
        "acquisition": outage(saved["acquisition"]),
        "roster": {
            "states": trusted + [[each, state_of(*fields[1:])] for each, fields in saved["absent"]],
            "outages": [[each, outage(fields)] for each, fields in saved["absent"]],
        },
        "gate": {"channels": channels, "last_own_link": saved["times"][1]},
    }


def _filter_from_second(saved: dict[str, Any], coefficients: int) -> dict[str, Any]:
    """The clock's two columns and the delay's were the last of a state, and now follow its own.

    It followed no tide, so it is given no evidence of one. The tide's sizes come first.
    """
    stored, first, tide = saved["filter"], 8, len(COMPONENTS)
    width = first + coefficients + len(Metric(*saved["metric"]).powers) + 3
    order = [*range(first), *range(width - 3, width), *range(first, width - 3)]
    arrays = list(stored["arrays"].values())
    for index, slots in zip(_SECOND_SHARES, stored["slots"], strict=True):
        shares = np.frombuffer(arrays[index], "<f8").reshape(len(saved["arcs"]), width, -1, slots)
        shares = np.pad(shares[:, order], [(0, 0), (0, tide), (0, 0), (0, 0)])
        if index == _SECOND_SHARES[0]:  # The last size that acts on an arc is a bias.
            shares = np.insert(shares, [-1] * tide, 0.0, axis=2)
        arrays[index] = shares.tobytes()
    slots = stored["slots"][0]
    absorbed = np.frombuffer(arrays[3], "<f4").reshape(len(arrays[0]) // 8, slots, -1)
    arrays[3] = np.pad(absorbed, [(0, 0), (0, 0), (tide, 0)]).tobytes()
    added = math.comb(tide + 1, 2) * slots**2, tide * slots, tide * slots
    for index, count in enumerate(added, _SECOND_SHARES[0] + 1):
        arrays[index] = np.zeros(count).tobytes() + arrays[index]
    chi2, count, until, excess, seen = stored["numbers"]
    numbers = {"numbers": [chi2, count, 0.0], "until": until, "links": [[0, excess, seen]]}
    return {**stored, **numbers, "arrays": dict(enumerate(arrays))}


def _from_first(saved: dict[str, Any], own: int) -> dict[str, Any]:
    """Version 1 has polar orbits, and positions in place of the datums drafted from them."""

    def orbit(fields: list[Any]) -> list[Any]:
        epoch, t, r, theta, climb, momentum, radial, along, clock_rate = fields
        state = Polar(r, theta, climb, momentum).orbit(
            World.ideal(Metric(*saved["metric"])), epoch, t
        )
        return [epoch, t, state.position, state.velocity, (radial, along, 0.0), clock_rate, 0.0]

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
