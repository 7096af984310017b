"""Records of flights that never flew, whose every figure is known by construction."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from groundless_sim.formats.walker import Layer, Pattern
from groundless_sim.record.record import COLUMNS, NOBODY, Answer, Plan, Record, Story
from protocol.files.constellation import Earth

RADIUS, RATE = 25e6, math.tau / 40_000
ERROR, BOUND = 0.004, 0.25


def circling(name="circles", duration=6000.0, period=60.0, fault="a push"):
    """Three satellites and a user on one circle. All acquire for the first tenth of the flight."""
    faults = [{"kind": "push", "start": duration / 2, "end": duration / 2, "text": fault}]
    plan = Plan(name, 0, duration, period, 299792458.0, 0.00887, 6378137.0, [0, 1, 2], faults)
    event = {"time": 0.0, "satellite": 0, "severity": "info", "name": "started", "detail": fault}
    links = [[0, 1, 2, 5], [1, 2, 2, 6], [1, 0, 0, 1]]
    story = Story(flown=duration, events=[event], tree={"sender": 2, "sent": 7, "links": links})
    times = np.arange(0, duration, period)
    broadcasts = np.concatenate([_answers(who, times, duration) for who in plan.satellites])
    tracks = np.concatenate([_track(who, duration) for who in (*plan.satellites, NOBODY)])
    residuals = np.zeros(len(times), COLUMNS["residuals"])
    residuals["time"], residuals["sigmas"] = times, np.sin(times)
    datums = np.array([(0, 7, 0, 0, 0, math.nan, math.nan, 0, 0)], COLUMNS["datums"])
    fixes = _answers(NOBODY, times, duration)
    return Record(plan, story, broadcasts, fixes, residuals, datums, tracks)


def real_day(count=24, duration=86400.0):
    """That many satellites in three planes round the real Earth, and a user on the ground."""
    record, ids = circling("a day", duration, period=30.0), list(range(count))
    names = {who: f"E{who + 1:02d}" for who in ids}
    plan = replace(record.plan, satellites=ids, names=names, dimensions=3)
    plan = replace(plan, earth=Earth(datetime(2025, 6, 25)))
    times, random = np.arange(0, duration, plan.period), np.random.default_rng(0)
    broadcasts = np.concatenate([_answers(who, times, duration) for who in ids])
    broadcasts["error"] *= random.uniform(size=len(broadcasts))
    broadcasts["heard"] = 1 << random.integers(
        min(count, 64), size=len(broadcasts), dtype=np.uint64
    )
    columns = ["tie_angle", "angle_off", "tie_time", "time_off", "clock_noise"]
    broadcasts[columns] = (2e-7, 2e-8, 7e-9, 7e-10, 1e-12)
    residuals = np.zeros(len(broadcasts), COLUMNS["residuals"])
    residuals["time"], residuals["receiver"] = broadcasts["time"], broadcasts["satellite"]
    residuals["sigmas"] = random.normal(size=len(residuals))
    fixes = record.fixes
    fixes[["latitude_deg", "longitude_deg", "height"]] = (48, 11, 600)
    fixes[["horizontal_level", "vertical_level"]] = (5, 9)
    fixes["east"], fixes["north"], fixes["up"] = random.normal(0, 0.3, (3, len(fixes)))
    tracks = np.concatenate([_track(who, duration) for who in (*ids, NOBODY)])
    tilt = tracks["satellite"] % 3 - 1
    tracks["y"], tracks["z"] = tracks["y"] * np.cos(tilt), tracks["y"] * np.sin(tilt)
    for axis in "xyz":
        tracks[axis][tracks["satellite"] == NOBODY] *= plan.surface_radius / RADIUS
    return replace(record, plan=plan, broadcasts=broadcasts, residuals=residuals, tracks=tracks)


def crowd(count, in_full, duration=1800.0):
    """A Walker delta in low orbit, in groups of 24. The first `in_full` answer, as does a user."""
    record, ids = real_day(in_full, duration), list(range(count))
    dealt = np.random.default_rng(0).permutation(count)
    groups = {n: sorted(dealt[24 * n : 24 * n + 24].tolist()) for n in range(math.ceil(count / 24))}
    names = {who: f"L{who + 1:02d}" for who in ids}
    plan = replace(record.plan, stand_ins=ids[in_full:], names=names, groups=groups)
    layer = Layer(Pattern(70, count, 25, 1), 7.5e6)
    times = np.linspace(0, duration, 49)
    tracks = np.zeros((count, len(times)), COLUMNS["tracks"])
    tracks["time"], tracks["satellite"] = times, np.c_[ids]
    tracks["x"], tracks["y"], tracks["z"] = layer.path(times).T
    return replace(record, plan=plan, tracks=np.append(tracks, record.track(NOBODY)))


def with_terms(record, **shares):
    """Every bound is made up of these shares, and comes half a period after a signal."""
    served = record.broadcasts[record.broadcasts["reason"] == ""]
    terms = np.zeros(len(served), COLUMNS["terms"])
    terms["time"], terms["satellite"] = served["time"], served["satellite"]
    terms[["worst_fault", "silence"]] = ("antenna", record.plan.period / 2)
    for name, share in shares.items():
        terms[name] = share * served["bound"]
    return replace(record, terms=terms)


def place(who, times):
    angle = RATE * times + who
    return RADIUS * np.cos(angle), RADIUS * np.sin(angle)


def _answers(who, times, duration):
    acquiring = Answer(0.0, who, (0, 0), heard=0b111, reason="acquiring")
    rows = np.array([tuple(acquiring)], COLUMNS["broadcasts"]).repeat(len(times))
    rows["time"], rows["t"][:, 0], rows["clock"][:, 0] = times, times, times + 1_400_000_000
    rows["clock"][:, 1] = 1
    served = rows[np.searchsorted(times, duration / 10) :]
    served["x"], served["y"] = place(who, served["time"])
    served[["reason", "z", "bound", "frame"]] = ("", 0, BOUND, 7)
    served[["error", "radial_error", "chi2"]] = (ERROR, -ERROR / 2, 1)
    return rows


def _track(who, duration):
    rows = np.zeros(max(401, round(24 * RATE * duration / math.tau)), COLUMNS["tracks"])
    rows["time"], rows["satellite"] = np.linspace(0, duration, len(rows)), who
    rows["x"], rows["y"] = place(who, rows["time"])
    return rows
