"""Flies one flight of a campaign, and boils it down to a score."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundless_sim.campaign.draw import draw_scenario, trial_of
from groundless_sim.campaign.regimes import Design
from groundless_sim.formats.scenario_faults import WAVE, Fault
from groundless_sim.record.record import NOBODY, Record, Table
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.world.world import World

CELLS_PER_DECADE = 8
# The halts which say that something is wrong, and not merely that too little is known.
_ALARMS = ("inconsistent", "recovering")
_BURN_LEAD_PERIODS = 4
_EARLY_PERIODS = 20
_LEAST, _MOST = 1e-30, 1e30


@dataclass(frozen=True)
class Score:
    """Times are in signal periods, and None where the thing did not happen.

    `alert` runs from the first onset to the first alarm, and `exposure` from an onset to the last
    error above a bound before the next. `resume` runs from the end of the faults until all that
    they silenced give positions again. `turns` counts broadcasts from each satellite's first
    position on, and `served` the positions. `healthy_availability` is the least such share of a
    satellite that no fault touched, and `unserved` says that one of those never gave a position.
    `healthy_when_heard` leaves out the halts of `alert-limit`, which a campaign's satellites give
    when they reach `max_unheard`. `start` is the longest that one of those took to give its first.
    After a fault at the start, `early_outage` is its longest run of halts since.
    `frames` counts those in use from the first onset on. `strain_ratio` is the greatest strain that
    a satellite reports over a wave's, for the satellite that is farthest off.
    `cells` and `beyond` count the answers within and beyond their bounds, in cells of the plane of
    log bound and log error: a row is the cell's two numbers, the count, and for `beyond` whether
    they misled.
    """

    seed: int
    trial: str
    regime: str
    period: float
    crash: str = ""
    broadcasts: int = 0
    fixes: int = 0
    misleading: int = 0
    excused: int = 0
    turns: int = 0
    served: int = 0
    worst_ratio: float = 0.0
    false_alarm: bool = False
    alert: float | None = None
    exposure: float | None = None
    resume: float | None = None
    stuck: bool = False
    right_suspect: bool = False
    wrong_suspect: bool = False
    cells: list[list[int]] = field(default_factory=list)
    beyond: list[list[int]] = field(default_factory=list)
    healthy_availability: float | None = None
    unserved: bool = False
    satellites: int = 0
    healthy_when_heard: float | None = None
    start: float | None = None
    early_outage: float | None = None
    frames: int | None = None
    strain_ratio: float | None = None


def fly_seed(design: Design, seed: int) -> Score:
    scenario = draw_scenario(design, seed)
    label = (seed, trial_of(design, seed), scenario.description, scenario.period)
    try:
        in_full = worth_flying(scenario, design.how_many_in_full(len(scenario.satellites)))
        record = fly(World(scenario), Bench(in_full=in_full))
    except Exception as error:  # A crash is a finding, and must not cost the other flights.
        return Score(*label, crash=f"{type(error).__name__}: {error}")
    return Score(*label, **measure(record, scenario.faults), satellites=len(scenario.satellites))


def measure(record: Record, faults: Sequence[Fault]) -> dict[str, Any]:
    """The fields of a Score that depend on how the flight went."""
    fixes = record.fixes[record.fixes["reason"] == ""]
    answers = np.concatenate([record.broadcasts[record.broadcasts["reason"] == ""], fixes])
    in_service = {who: _from_first_position(record.of(who)) for who in record.plan.satellites}
    beyond = answers["misleading"] | answers["excused"]
    held = answers[~answers["excused"]]
    ratios = np.nan_to_num(held["error"] / np.maximum(held["bound"], _LEAST), nan=_MOST)
    faults = sorted(faults, key=lambda fault: fault.start) or [Fault("none", math.inf)]
    period = record.plan.period
    return {
        "broadcasts": len(record.broadcasts),
        "fixes": len(fixes),
        "misleading": int(answers["misleading"].sum()),
        "excused": int(answers["excused"].sum()),
        "turns": sum(map(len, in_service.values())),
        "served": len(answers) - len(fixes),
        "worst_ratio": float(ratios.max(initial=0)),
        "exposure": _exposure(answers["time"][beyond], faults, period),
        "cells": _cells(answers[~beyond]),
        "beyond": _cells(answers[beyond], "misleading"),
        **_alarms(record, faults, period),
        **_recovery(in_service, faults, period),
        **_healthy_service(record, faults),
        "frames": _frames(record.broadcasts, faults[0].start - 2 * period),
        "strain_ratio": _strain_ratio(record, faults[0]),
    }


def _frames(broadcasts: Table, since: float) -> int:
    return len(
        set(broadcasts["frame"][(broadcasts["reason"] == "") & (broadcasts["time"] > since)])
    )


def _strain_ratio(record: Record, fault: Fault) -> float | None:
    events = [each for each in record.story.events if each["name"] == "tide"]
    last = {each["satellite"]: float(each["detail"].split()[-1]) for each in events}
    ratios = [strain / fault.size for strain in last.values()] if fault.kind == WAVE else []
    return max(ratios, key=lambda each: abs(math.log(each)), default=None)


def _exposure(times: NDArray[np.float64], faults: Sequence[Fault], period: float) -> float | None:
    onsets = np.array([fault.start for fault in faults])
    latest = np.searchsorted(onsets, times, side="right") - 1
    spans = (times - onsets[latest])[latest >= 0]
    return float(spans.max()) / period if spans.size else None


def _alarms(record: Record, faults: Sequence[Fault], period: float) -> dict[str, Any]:
    """The halt for an announced burn is no alarm. A suspect may be named with no halt."""
    onset, broadcasts = faults[0].start, record.broadcasts
    for burn in (fault for fault in faults if fault.announced):
        is_near = broadcasts["time"] >= burn.start - _BURN_LEAD_PERIODS * period
        is_before = broadcasts["time"] < burn.start
        broadcasts = broadcasts[
            ~(is_near & is_before & (broadcasts["satellite"] == burn.satellite))
        ]
    alarms = broadcasts["time"][np.isin(broadcasts["reason"], _ALARMS)]
    first = alarms[alarms >= onset].min(initial=math.inf)
    named = broadcasts[broadcasts["suspect"] != NOBODY]
    events = [each for each in record.story.events if each["name"] in ("liar", "suspect")]
    suspects = np.append(named["suspect"], [int(event["detail"].split()[1]) for event in events])
    times = np.append(named["time"], [event["time"] for event in events])
    rightly = np.any([np.isin(suspects, f.who) & (times >= f.start) for f in faults], axis=0)
    return {
        "false_alarm": bool(np.any(alarms < onset)),
        "alert": _periods_after(onset, first, period),
        "right_suspect": bool(rightly.size and rightly.all()),
        "wrong_suspect": not rightly.all(),
    }


def _recovery(
    in_service: dict[int, Table], faults: Sequence[Fault], period: float
) -> dict[str, Any]:
    """A change that never ends is timed from its onset."""
    returns, needs_no_alarm = [], any(fault.kind in ("death", WAVE) for fault in faults)
    for rows in in_service.values():
        after = rows[rows["time"] >= faults[0].start]
        # A gap in a satellite's links is no part of its recovery, once it is back.
        halts = np.flatnonzero(~np.isin(after["reason"], ("", "alert-limit")))
        if halts.size and (needs_no_alarm or np.isin(after["reason"], _ALARMS).any()):
            later = after[halts[-1] + 1 :]
            returns.append(later["time"][later["reason"] == ""].min(initial=math.inf))
    if not returns:
        return {}
    ended = max(fault.end if math.isfinite(fault.end) else fault.start for fault in faults)
    resumed = max(*returns, ended)
    return {"resume": _periods_after(ended, resumed, period), "stuck": math.isinf(resumed)}


def _healthy_service(record: Record, faults: Sequence[Fault]) -> dict[str, Any]:
    """A change of the field touches every satellite, and so does a wave."""
    flown, onset = record.plan.satellites, faults[0].start
    touched = {
        who for each in faults for who in (flown if each.kind in ("field", WAVE) else each.who)
    }
    healthy = [record.of(who) for who in flown if who not in touched]
    reasons = [_from_first_position(rows)["reason"] for rows in healthy]
    served = [each == "" for each in reasons]
    heard = [each[each != "alert-limit"] == "" for each in reasons]
    shares = list(map(_share, served))
    longest = max((int(sum(run)) for each in served for _, run in groupby(~each)), default=0)
    waits = [len(rows) - len(each) for rows, each in zip(healthy, served, strict=True)]
    is_early = bool(healthy) and onset < _EARLY_PERIODS * record.plan.period
    return {
        "healthy_availability": min(shares, default=None),
        "healthy_when_heard": min(map(_share, heard), default=None),
        "unserved": 0 in shares,
        "early_outage": float(longest) if is_early else None,
        "start": float(max(waits)) if healthy else None,
    }


def _share(served: NDArray[np.bool_]) -> float:
    return float(served.mean()) if served.size else 0.0


def _from_first_position(rows: Table) -> Table:
    return rows[np.cumsum(rows["reason"] == "") > 0]


def _periods_after(start: float, time: float, period: float) -> float | None:
    return float(time - start) / period if start <= time < math.inf else None


def _cells(answers: Table, *flags: str) -> list[list[int]]:
    lengths = np.nan_to_num([answers["bound"], answers["error"]], nan=_MOST).clip(_LEAST, _MOST)
    cells = np.floor(CELLS_PER_DECADE * np.log10(lengths))
    rows = np.vstack([cells, *(answers[flag] for flag in flags)]).astype(int).T.tolist()
    return [[*row[:2], count, *row[2:]] for row, count in Counter(map(tuple, rows)).items()]
