"""The record of a flight: all that was broadcast and fixed, judged against the truth.

Times are the world's coordinate times, in seconds. What a row does not have is NaN, or NOBODY.
"""

import json
import math
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundless_sim.formats.scenario_groups import CORE
from protocol.errors import InputError
from protocol.files.constellation import Earth
from protocol.readings import PER_SECOND, Reading
from protocol.wire.frames import DEFAULT_BAUD
from protocol.wire.messages import BOUND_TERMS, MAX_FITTED, MAX_NARROW_ID

RECORD_VERSION = 3
RECORD_NAME = "flight.npz"
NOBODY = -1  # Also the id of the first user. Further users count down from it.
SIMULATION = "the simulation"
LOST = "lost"  # The reason of a turn whose broadcast never reached the rig.
HEARD_BITS = 64

# An answer stands until the next, or for this many periods. A clock's period is not exactly t's.
_STALE_PERIODS = 2.5
_MOST_IN_A_TREE = 12
_FEWEST_TRACK_SAMPLES, _FEWEST_IN_A_CROWD, _MOST_TRACK_SAMPLES = 401, 13, 8001
# A record shrinks about tenfold, and more if nobody served.
_MOST_SWELLING, _FREE_BYTES = 250, 64_000_000

Table = NDArray[np.void]
Outcome = Literal["complete", "interrupted", "failed"]


class Answer(NamedTuple):
    """A row of `broadcasts` or of `fixes`. `reason` says why there is no position, or is empty.

    `clock` and `t` are `split`. Bit i of `heard` is set if the constellation's i-th satellite was
    heard since the row before. A table keeps HEARD_BITS of them, and `more_heard` has the rest.
    For a fix, `suspect` is the satellite that it excluded.
    The bytes are those of this turn, to and from the satellite.
    """

    time: float
    satellite: int
    clock: tuple[int, int]
    heard: int
    reason: str = ""
    suspect: int = NOBODY
    t: tuple[int, int] = (0, 0)
    x: float = math.nan
    y: float = math.nan
    z: float = math.nan
    bound: float = math.nan
    frame: int = 0
    error: float = math.nan
    radial_error: float = math.nan
    # The true event, in the world's own coordinates. `true_t` is `split`.
    true_t: tuple[int, int] = (0, 0)
    true_x: float = math.nan
    true_y: float = math.nan
    true_z: float = math.nan
    misleading: bool = False
    excused: bool = False
    chi2: float = math.nan
    bytes_in: int = 0
    bytes_out: int = 0
    clock_noise: float = math.nan
    # Round the real Earth: the ties that it claimed, and how far its frame truly was, in rad and s.
    # With a spin there are only the angles, which are from the frame's z axis to the spin's.
    tie_angle: float = math.nan
    tie_time: float = math.nan
    angle_off: float = math.nan
    time_off: float = math.nan
    # A fix's error, and its protection levels. Round the real Earth they are against the ground.
    east: float = math.nan
    north: float = math.nan
    up: float = math.nan
    horizontal_level: float = math.nan
    vertical_level: float = math.nan
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    height: float = math.nan


_TYPES = {float: "f8", int: "i8", bool: "?", str: "U20", tuple[int, int]: "2i8"}
_ANSWER = [
    (name, "u8" if name in ("frame", "heard") else _TYPES[kind])
    for name, kind in Answer.__annotations__.items()
]
COLUMNS: dict[str, list[tuple[str, str]]] = {
    "broadcasts": _ANSWER,
    "fixes": _ANSWER,
    # For an answer, by its time and whose it is: the number of each further bit of its `heard`.
    "more_heard": [("time", "f8"), ("satellite", "i4"), ("bit", "u2")],
    "residuals": [("time", "f8"), ("sender", "u2"), ("receiver", "u2"), ("sigmas", "f4")],
    # How far each datum has moved against the truth: since its frame began, and from its parent.
    "datums": [
        ("time", "f8"), ("frame", "u8"), ("anchor", "u2"), ("drift_t", "f8"), ("drift_theta", "f8"),
        ("jump_t", "f8"), ("jump_theta", "f8"), ("slip_t", "f8"), ("slip_theta", "f8"),
    ],
    # What the bound of each position was made of, as its satellite's telemetry said.
    # `silence` is the time since a signal had last reached that satellite.
    "terms": [
        ("time", "f8"), ("satellite", "u2"), ("worst_fault", "U20"), ("silence", "f8"),
        *((name, "f8") for name in BOUND_TERMS),
    ],
    # Of a large constellation: how many signals each had straight from each other, and how old
    # the newest link of that other's was, among those that it held at its ticks.
    # Of a crowd, it has only the plan's `followed`.
    "news": [
        ("receiver", "u2"), ("sender", "u2"), ("signals", "u4"), ("mean_age", "f8"),
        ("greatest_age", "f8"),
    ],
    # The true paths, sampled evenly. A user's id stands under "satellite".
    "tracks": [("time", "f8"), ("satellite", "i4"), ("x", "f8"), ("y", "f8"), ("z", "f8")],
}  # fmt: skip
# What a row holds in a column that its version did not have.
_BLANKS = {**Answer._field_defaults, "z": 0.0}


@dataclass(frozen=True)
class Plan:
    """What was to be flown. Each fault has a `kind`, a `start`, an `end` and a `text`.

    It may have a `satellite`, and an `excess`, which says how it lies outside the stated limits.
    `clock_noise` is what the satellites were told of each clock, and then the truth.
    `truth` says what the answers were held against, and is empty if there was nothing.
    `stand_ins` are the satellites that gave links but no answers, and are not among `satellites`.
    `groups` has the ids in each group by its number, with 0 for the core, unless all are one.
    """

    name: str
    seed: int
    duration: float
    period: float
    c: float
    alpha: float
    surface_radius: float
    satellites: list[int]
    faults: list[dict[str, Any]]
    dimensions: int = 2
    earth: Earth | None = None
    users: list[int] = field(default_factory=lambda: [NOBODY])
    names: dict[int, str] = field(default_factory=dict)
    clock_noise: dict[int, list[float]] = field(default_factory=dict)
    baud: int = DEFAULT_BAUD
    min_availability: float | None = None
    truth: str = SIMULATION
    stand_ins: list[int] = field(default_factory=list)
    sample_intervals: dict[int, float] = field(default_factory=dict)
    spin: float = 0.0
    groups: dict[int, list[int]] = field(default_factory=dict)

    def stale_after(self, who: int) -> float:
        """How long an answer stands if none follows. A user may sample less than once a period."""
        return _STALE_PERIODS * max(self.period, self.sample_intervals.get(who, 0.0))

    @property
    def body_radius(self) -> float:
        """That of the surface, or of the horizon."""
        return max(self.surface_radius, self.alpha * (1 + math.sqrt(1 - self.spin**2)) / 2)

    @property
    def constellation(self) -> list[int]:
        return [*self.satellites, *self.stand_ins]

    @property
    def is_large(self) -> bool:
        """Whether it has too many satellites for a generation tree to be read."""
        return len(self.constellation) > _MOST_IN_A_TREE

    @property
    def is_crowd(self) -> bool:
        """Whether it has too many satellites for each to be shown."""
        return len(self.satellites) + len(self.stand_ins) > MAX_FITTED

    @cached_property
    def group_of(self) -> dict[int, int]:
        return {who: number for number, members in self.groups.items() for who in members}

    @property
    def followed(self) -> list[int]:
        """Those whose news of each other is kept. Of a crowd: the core, and a group in full."""
        if not (self.is_crowd and self.groups):
            return sorted(self.constellation[:MAX_FITTED])
        number = next(self.group_of[w] for w in self.constellation if self.group_of[w] != CORE)
        return [*self.groups[CORE], *self.groups[number]]

    @property
    def bodies(self) -> list[int]:
        """Those that answer."""
        return [*self.satellites, *self.users]


@dataclass
class Story:
    """How it went. `tree` is the last signal: its sender, its reading and its links.

    `details` has the words of each body's last halt or refusal. `findings` are the lasting causes
    that the satellites found, each with its `time`, `satellite`, `text`, and whether `adopted`.
    `estimates` are each satellite's last, as value and σ. `breaches` counts the answers that misled
    by another promise than their bound.

    The rest is of a replay: the positions that its truth did not cover, and by satellite the clock
    noise that was learned, and the RMS error of the orbit that was held.
    """

    outcome: Outcome = "complete"
    failure: str = ""
    flown: float = 0.0
    lag: float = 0.0  # Seconds by which a flight in real time fell behind the wall clock.
    links: int = 0
    events: list[dict[str, Any]] = field(default_factory=list)
    counters: dict[str, dict[str, int]] = field(default_factory=dict)
    tree: dict[str, Any] = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)
    findings: list[dict[str, Any]] = field(default_factory=list)
    estimates: dict[str, dict[str, Any]] = field(default_factory=dict)
    breaches: dict[str, int] = field(default_factory=dict)
    unjudged: int = 0
    clock_noises: dict[str, float] = field(default_factory=dict)
    orbit_errors: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Record:
    """Each table is a numpy structured array with the COLUMNS of its name."""

    plan: Plan
    story: Story
    broadcasts: Table
    fixes: Table
    residuals: Table
    datums: Table
    tracks: Table
    terms: Table = field(default_factory=lambda: np.empty(0, COLUMNS["terms"]))
    news: Table = field(default_factory=lambda: np.empty(0, COLUMNS["news"]))
    more_heard: Table = field(default_factory=lambda: np.empty(0, COLUMNS["more_heard"]))

    def of(self, who: int) -> Table:
        """One satellite's broadcasts, or one user's fixes."""
        return self._own("fixes" if is_user(who) else "broadcasts", who)

    def track(self, who: int) -> Table:
        return self._own("tracks", who)

    def terms_of(self, who: int) -> Table:
        return self._own("terms", who)

    def hearings(self, who: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For each that it heard: the row in `of(who)`, and the place in the constellation."""
        answers, more = self.of(who), self._own("more_heard", who)
        masks = answers["heard"].astype("<u8")[:, None].view(np.uint8)
        rows, places = np.unpackbits(masks, axis=1, bitorder="little").nonzero()
        more_rows = np.searchsorted(answers["time"], more["time"])
        return np.append(rows, more_rows), np.append(places, more["bit"])

    def _own(self, table: str, who: int) -> Table:
        rows: Table = getattr(self, table)[self._whose[table] == who]
        return rows

    @cached_property
    def _whose(self) -> dict[str, NDArray[np.int32]]:
        """Packed copies, since a search down one column of a wide table is slow."""
        tables = ("broadcasts", "fixes", "tracks", "terms", "more_heard")
        return {name: getattr(self, name)["satellite"].astype(np.int32) for name in tables}

    def ends(self, answers: Table) -> NDArray[np.float64]:
        """Until when each of one satellite's answers, or of the user's, stood."""
        following = np.append(answers["time"][1:], self.story.flown)
        who = int(answers["satellite"][0]) if len(answers) else NOBODY
        stale = answers["time"] + self.plan.stale_after(who)
        ends: NDArray[np.float64] = np.clip(following, answers["time"], stale)
        return ends

    def outages(self, answers: Table) -> NDArray[np.float64]:
        """Rows of start and end: when one body gave no position, after it had given its first."""
        served = answers["reason"] == ""
        lapsed = self.ends(answers)[served]
        resumed = np.append(answers["time"][served], self.story.flown)[1:]
        spans: NDArray[np.float64] = np.column_stack((lapsed, resumed))[resumed > lapsed]
        return spans

    def save(self, folder: Path) -> None:
        # Before version 3, a reader would wrap the ids, lose bits of `heard`, and refuse `groups`.
        plan, version = asdict(self.plan), RECORD_VERSION
        is_narrow = not self.plan.is_crowd and max(self.plan.constellation) <= MAX_NARROW_ID
        if is_narrow and not self.plan.groups:
            version = 2
            del plan["groups"]
        about = {"version": version, "plan": plan, "story": asdict(self.story)}
        arrays = {name: getattr(self, name) for name in COLUMNS}
        arrays["about"] = np.frombuffer(json.dumps(about, default=str).encode(), np.uint8)
        np.savez_compressed(folder / RECORD_NAME, **arrays)


def load_record(folder: Path) -> Record:
    path = folder / RECORD_NAME
    if not path.is_file():
        raise InputError(folder, None, f"has no {RECORD_NAME}: give the --out folder of a flight")
    try:
        _limit_arrays(path)
        with np.load(path) as stored:
            about = json.loads(stored["about"].tobytes())
            if about["version"] > RECORD_VERSION:
                cause = f"is version {about['version']}, from a newer Groundless"
                raise InputError(path, None, cause)
            # Record refuses to lack a table that every version has had.
            tables = {
                name: _table(stored[name], COLUMNS[name]) for name in COLUMNS if name in stored
            }
            return Record(_plan(about["plan"]), Story(**about["story"]), **tables)
    except InputError:
        raise
    except (
        AttributeError,
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        RuntimeError,  # Too deep for json, or packed in a way that zipfile does not know.
        zipfile.BadZipFile,
        zlib.error,
    ):
        raise InputError(path, None, "is damaged, or is not the record of a flight") from None


def _limit_arrays(path: Path) -> None:
    """numpy makes room for an array as its header declares it, before it reads any."""
    room = _FREE_BYTES + _MOST_SWELLING * path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                np.lib.format.read_magic(member)
                shape, _, stored = np.lib.format.read_array_header_1_0(member)
            ours = np.dtype(COLUMNS.get(name.removesuffix(".npy"), "u1"))
            room -= abs(math.prod(shape)) * max(stored.itemsize, ours.itemsize)
    if room < 0:
        cause = f"it unzips to over the limit of {_MOST_SWELLING} times its size"
        raise InputError(path, None, cause)


def _table(stored: Table, columns: list[tuple[str, str]]) -> Table:
    table = np.empty(len(stored), columns)
    for name, _ in columns:
        table[name] = stored[name] if name in (stored.dtype.names or ()) else _BLANKS[name]
    return table


def _plan(stored: dict[str, Any]) -> Plan:
    """JSON has turned ids and the date into text."""
    for key in ("names", "clock_noise", "sample_intervals", "groups"):
        stored[key] = {int(who): value for who, value in stored.get(key, {}).items()}
    if earth := stored.get("earth"):
        dates = (key for key in ("epoch", "leap_second_after") if earth.get(key))
        stored["earth"] = Earth(
            **earth | {key: datetime.fromisoformat(earth[key]) for key in dates}
        )
    return Plan(**stored)


def track_times(flown: float, wanted: int, in_a_crowd: bool = False) -> NDArray[np.float64]:
    """When to sample a path: often enough to draw it smooth, and not so often as to weigh."""
    fewest = _FEWEST_IN_A_CROWD if in_a_crowd else _FEWEST_TRACK_SAMPLES
    return np.linspace(0, flown, np.clip(wanted, fewest, _MOST_TRACK_SAMPLES))


def is_user(who: int) -> bool:
    return who <= NOBODY


def split(reading: Reading) -> tuple[int, int]:
    """Whole seconds and attoseconds, since a reading is too long for one int64."""
    return divmod(reading, PER_SECOND)


def joined(parts: Any) -> Reading:
    return int(parts[0]) * PER_SECOND + int(parts[1])
