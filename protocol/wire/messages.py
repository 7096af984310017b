"""The messages. Lengths and times are in the units of the constellation's `c`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from protocol.readings import Reading

MAX_SATELLITES = 2000  # In a whole constellation.
MAX_FITTED = 64  # Those that one satellite fits, hears of, or lists in its configuration.
MAX_ID = 65535
MAX_NARROW_ID = 255  # A higher id needs a later version of a packet or a file.
MAX_RECEPTIONS = 1024  # In one sample. Even at their longest, that many fit a packet.
MAX_LINKS = 800  # In one signal. Even at their longest, that many fit a packet inside an Arrival.
MAX_TERM_POWER = 8
MIN_MARKS, MAX_MARKS = 2, 4
MAX_FORECAST_TERMS = 12
MAX_LEAP_SECONDS = 127
USUAL_UTC_UNTIL = 17343  # 1 July 2027. Packets that lack the field mean this, so it never moves.
MAX_BURNS = 16  # In one signal.
MAX_RUMOURS = 64  # In one signal.
MAX_VIA = 16
MAX_PARTNERS = 8
BOUND_TERMS = (
    "noise", "push", "clock", "radios", "datum", "neighbour", "second_fault", "shared_force",
)  # fmt: skip


class Link(NamedTuple):
    """One edge of the generation tree: a signal's two stamps, each by its own clock."""

    sender: int
    sent: Reading
    receiver: int
    received: Reading


class Mark(NamedTuple):
    """One event of a datum: where and when `satellite` was as its clock read `reading`."""

    satellite: int
    reading: Reading
    t: Reading
    x: float
    y: float
    z: float


class Ties(NamedTuple):
    """Bounds, in rad and s, on how far a datum's frame is from the GCRS and from GPS time.

    Round a spinning hole, `angle` bounds the tilt of its z axis from the hole's, and `time` is 0.
    """

    angle: float
    time: float


class Forecast(NamedTuple):
    """The sender's path from a Position on, while its clock advances by s, 0 ≤ s ≤ `span`.

    With u = s/span, (t - s, x, y, z) is the Position's plus the sum of `terms`[k - 1]·uᵏ from
    k = 1. The bound runs linearly from the Position's at u = 0 to `bound` at u = 1.
    """

    span: float
    terms: tuple[tuple[float, float, float, float], ...]
    bound: float


class RangeBound(NamedTuple):
    """A limit on the error of a range to the sender, at any time of its Forecast.

    It holds for users within the angle `cone` of the sender's nadir, unless the sender's own orbit
    or clock has a fault, or the field changes.
    """

    limit: float
    cone: float


class Antenna(NamedTuple):
    """Where users' signals leave the sender: from its centre of mass, in the datum's axes.

    That offset runs linearly from `start` to `end` over the span of the Forecast. The event at the
    antenna is good to the Forecast's bound plus `margin`, which allows for the radio's own errors.
    The RangeBound is of a range to the antenna, and has that margin in it already.
    """

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    margin: float


class Reception(NamedTuple):
    """The reading of `satellite`'s clock that is arriving, and its σ in seconds.

    `rate` is how much faster it runs than the user's clock, as a share: the Doppler shift.
    """

    satellite: int
    reading: Reading
    noise: float = 0.0
    rate: float | None = None


@dataclass(frozen=True, slots=True)
class EarthRotation:
    """A prediction of the Earth's orientation and of UTC, which no link can measure.

    `date` is when the values hold, and `epoch` when t = 0, both in GPS time since 6 January 1980.
    Angles are in arcseconds, and rates per day. The orientation is off by at most `error`, and by
    `drift` more each day. From the start of `leap_day`, in UTC days since 6 January 1980, GPS time
    is ahead of UTC by `leap_step` more than `gps_less_utc`. From the start of the day `utc_until`,
    or of USUAL_UTC_UNTIL if that is None, there may have been leap seconds that it does not know.
    """

    epoch: Reading
    date: Reading
    pole_x: float
    pole_y: float
    ut1_less_gps: float
    error: float
    drift: float
    gps_less_utc: int
    pole_x_rate: float = 0.0
    pole_y_rate: float = 0.0
    ut1_rate: float = 0.0
    leap_day: int = 0
    leap_step: int = 0
    utc_until: int | None = None


@dataclass(frozen=True, slots=True)
class Burn:
    """`satellite` will thrust at some time between these two readings of its own clock."""

    satellite: int
    start: Reading
    end: Reading


@dataclass(frozen=True, slots=True)
class Datum:
    """Fixes the frame: when `anchor`'s clock read `reading`, it was at time `t` and angle `theta`.

    Within a frame, (`serial`, `anchor`) names a datum. It was carried forward from the datum
    (`serial` - 1, `parent`), and the coordinates that the two define differ by a time shift of at
    most `slip_t` and a rotation of at most `slip_theta`. A frame's first datum has no parent.

    In 3+1 one event is not enough, and `marks` holds two to four. `anchor` is then only the issuer,
    `reading` and `t` repeat the first mark's, and `theta` is 0. Such a datum names the mean of the
    marks' time shifts, and the rotation that best takes their true directions to the stated ones.
    Round the real Earth or a spinning hole, `ties` are the issuer's for this datum.
    """

    frame: int
    serial: int
    anchor: int
    reading: Reading
    t: Reading
    theta: float
    parent: int | None = None
    slip_t: float = 0.0
    slip_theta: float = 0.0
    marks: tuple[Mark, ...] = ()
    ties: Ties | None = None


@dataclass(frozen=True, slots=True)
class Rumour:
    """What a sender does not yet believe, since it all came by way of each satellite in `via`."""

    via: tuple[int, ...]
    links: tuple[Link, ...] = ()
    burn: Burn | None = None


@dataclass(frozen=True, slots=True)
class Signal:
    """From a satellite to the others: its reading at emission, and the links it mirrors.

    `heard` holds, for each receiver, the `received` of its latest link that the sender knows.
    `burns` are those that are near or under way, its own and the others'.
    """

    sender: int
    sent: Reading
    links: tuple[Link, ...] = ()
    datum: Datum | None = None
    operating: bool = False
    heard: tuple[tuple[int, Reading], ...] = ()
    burns: tuple[Burn, ...] = ()
    rumours: tuple[Rumour, ...] = ()


@dataclass(frozen=True, slots=True)
class Position:
    """To users: the event at which this left `sender`, good to `bound` in |Δx| + c|Δt|.

    It carries the field and the signal period too, so that a receiver needs no configuration.
    The metric is A(r) = 1 - `alpha`/r + `term_k`·r^`term_n`.

    In 3+1 it has a `forecast`. Round the real Earth it has `ties`, `earth` and a `range_bound`
    too: x, y and z are then GCRS metres, and t is GPS seconds since the field's epoch. With an
    `antenna`, they are the centre of mass, and users range to that antenna. `name` is as in SP3.

    With a `spin`, which is a/M, the metric is Kerr's. The angle of its `ties` then bounds how far
    the frame's z axis is from the spin's. Nothing ties its time, so that tie is 0.
    """

    sender: int
    clock: Reading
    t: Reading
    x: float
    y: float
    z: float
    bound: float
    datum: Datum
    period: float
    c: float
    alpha: float
    surface_radius: float = 0.0
    term_k: float = 0.0
    term_n: int = 0
    ties: Ties | None = None
    forecast: Forecast | None = None
    earth: EarthRotation | None = None
    range_bound: RangeBound | None = None
    antenna: Antenna | None = None
    name: str | None = None
    spin: float | None = None


@dataclass(frozen=True, slots=True)
class Halt:
    """To users: do not use `sender`. `suspect` is None where it cannot tell who is at fault."""

    sender: int
    clock: Reading
    reason: str
    suspect: int | None = None
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Tick:
    """The local clock reads `clock`. A satellite's next signal leaves now.

    `partner` is the satellite that the radio points at, or None if the signal goes to all.
    Further radios send the same signal to `more_partners`.
    """

    clock: Reading
    partner: int | None = None
    more_partners: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Arrival:
    """From a radio: the bytes that another satellite sent, and the local reading as they came."""

    clock: Reading
    payload: bytes


@dataclass(frozen=True, slots=True)
class Sample:
    """From a user's radio: what was arriving from each satellite when its clock read `clock`."""

    clock: Reading
    receptions: tuple[Reception, ...] = ()


@dataclass(frozen=True, slots=True)
class Probe:
    """From whoever checks a cable. A satellite sends it back with `answered` set."""

    pattern: bytes
    answered: bool = False


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened on board, for the log and for telemetry."""

    clock: Reading
    severity: str
    name: str
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """A possible cause of an alarm. It accuses nobody: only a halt's `suspect` does that.

    `size` is a magnitude in `unit`, and `onset` a reading of the sender's clock.
    """

    cause: str
    satellites: tuple[int, ...]
    probability: float
    size: float
    unit: str
    onset: Reading


@dataclass(frozen=True, slots=True)
class Telemetry:
    """A satellite's health. `chi2` is per degree of freedom, and None before the first fit.

    `residuals` holds, for each sender, its last link less the prediction of it, in σ.
    `clock_noise` is its own clock's Allan deviation at 1 s, as it has learnt it. `estimates` holds
    the value and the σ of each further quantity that it fits. `hypotheses` are the likeliest causes
    of an alarm, if there has been one since the last tick.

    `terms` add up to the bound of its last broadcast, if that was a position. They are those of
    BOUND_TERMS that are not 0. `worst_fault` is the kind of fault for which it allowed the most.
    """

    sender: int
    clock: Reading
    state: str
    chi2: float | None
    links: int
    counters: Mapping[str, int] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    residuals: Mapping[int, float] = field(default_factory=dict)
    clock_noise: float | None = None
    estimates: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    hypotheses: tuple[Hypothesis, ...] = ()
    terms: Mapping[str, float] = field(default_factory=dict)
    worst_fault: str | None = None


Broadcast = Position | Halt
Message = (
    Signal | Position | Halt | Tick | Arrival | Sample | EarthRotation | Burn | Probe | Telemetry
)
