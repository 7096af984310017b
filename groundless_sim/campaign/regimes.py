"""The worlds that a campaign can fly in, and the ranges from which its flights are drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from groundless_sim.formats.scenario_faults import ANTENNA, RECEIVE_DELAY, SEND_DELAY
from protocol.files.constellation import Field

Range = tuple[float, float]

LOOKBACK_PERIODS = 235

PLANE, TILTED, TILTED_MANY, TILTED_HOLE = "plane", "tilted", "tilted-many", "tilted-hole"
REAL_EARTH, REAL_FEW, KERR, WAVES, GROUPS = "real-earth", "real-few", "kerr", "waves", "groups"
WORLDS = PLANE, TILTED, TILTED_MANY, TILTED_HOLE, REAL_EARTH, REAL_FEW, KERR, WAVES, GROUPS
# Hundreds in full would take a campaign's whole hour for one flight.
_USUALLY_IN_FULL = {GROUPS: 3}


class Design(NamedTuple):
    """With a seed, all that a flight is drawn from. Stand-ins relay beyond `in_full`."""

    world: str = PLANE
    two_faults: bool = False
    in_full: int | None = None

    def how_many_in_full(self, satellites: int) -> int:
        return self.in_full or _USUALLY_IN_FULL.get(self.world, satellites)

    def __str__(self) -> str:
        in_full = f" --in-full {self.in_full}" if self.in_full else ""
        return f"--world {self.world}" + " --two-faults" * self.two_faults + in_full


@dataclass(frozen=True)
class Regime:
    """A fault begins within `horizon` periods, and `aftermath` is the time flown after it.

    By the scenario's kind of fault, `faintest` is a size below the noise, and `stated` the largest
    that the satellites are told to allow for. `hardest_kick` and `largest_field_change` are about
    the most that cannot bring a satellite down, which the simulator would refuse to fly.
    `beneath` holds the radii of a few more satellites, which fly under the others.
    """

    name: str
    title: str
    field: Field
    noise: float
    periods: Range
    periapses: Range
    satellites: Range
    aftermath: float
    faintest: Mapping[str, float]
    stated: Mapping[str, float]
    hardest_kick: float
    largest_field_change: float
    beneath: Range | None = None
    horizon: int = LOOKBACK_PERIODS

    @property
    def in_si(self) -> bool:
        return self.field.c != 1


EARTH = Regime(
    "earth",
    "Near Earth, in a plane",
    Field(Decimal(299792458), gm=Decimal("3.9861389091e14"), surface_radius=Decimal(6378137)),
    noise=1e-12,
    periods=(40, 90),
    periapses=(1.6e7, 3e7),
    satellites=(3, 5),
    aftermath=2700,
    faintest={"push": 1e-12, "impulse": 1e-9, "clock_rate": 1e-17, "field": 1e-12},
    stated={"push": 1e-2, "impulse": 0.3, "clock_step": 1e-6, "clock_rate": 1e-9, "field": 1e-2},
    hardest_kick=400,
    largest_field_change=0.1,
)
BLACK_HOLE = Regime(
    "black-hole",
    "At a black hole, in a plane",
    Field(Decimal(1), alpha=Decimal(1)),
    noise=1e-9,
    periods=(3, 6),
    periapses=(4.5, 25),
    satellites=(3, 5),
    aftermath=220,
    faintest={"push": 1e-15, "impulse": 1e-13, "clock_rate": 1e-13, "field": 1e-12},
    stated={"push": 1e-7, "impulse": 3e-7, "clock_step": 1e-4, "clock_rate": 1e-6, "field": 1e-2},
    hardest_kick=5e-3,
    largest_field_change=0.02,
)
TILTED_EARTH = replace(
    EARTH,
    name=TILTED,
    title="Near Earth, tilted",
    field=replace(EARTH.field, dimensions=3),
    satellites=(4, 6),
)
MANY = replace(
    TILTED_EARTH, name=TILTED_MANY, title="Near Earth, tilted, many", satellites=(13, 16)
)
TILTED_BLACK_HOLE = replace(
    BLACK_HOLE,
    name=TILTED_HOLE,
    title="At a black hole, tilted",
    field=replace(BLACK_HOLE.field, dimensions=3),
    satellites=(4, 6),
)
# Each flight adds its own spin to the field.
SPINNING_HOLE = replace(
    TILTED_BLACK_HOLE, name=KERR, title="At a spinning black hole", periapses=(3.5, 25)
)
# Each flight adds its own epoch to the field.
REAL = replace(
    TILTED_EARTH,
    name=REAL_EARTH,
    title="Round the real Earth",
    noise=1e-10,
    periods=(30, 30),
    periapses=(2.5e7, 3e7),
    satellites=(6, 24),
    faintest={"push": 1e-10, "impulse": 1e-7, "clock_rate": 1e-15, "field": 1e-10, ANTENNA: 3e-3},
    stated={
        **EARTH.stated,
        "push": 2e-4,
        "impulse": 6e-3,
        SEND_DELAY: 1e-6,
        RECEIVE_DELAY: 1e-6,
        ANTENNA: 2,
    },
    hardest_kick=200,
)
FEW = replace(REAL, name=REAL_FEW, title="Round the real Earth, few", satellites=(4, 5))
# Fewer satellites than this, or lower ones, would often see no other.
LOW = replace(
    REAL,
    name="real-low",
    title="Low orbits",
    periapses=(7.3e6, 7.9e6),
    satellites=(24, 32),
    hardest_kick=10,
    largest_field_change=1e-3,
)
LAYERS = replace(
    LOW,
    name="real-layers",
    title="Low orbits under high ones",
    periapses=REAL.periapses,
    satellites=(8, 18),
    beneath=(6.73e6, 7.9e6),
)
LOW_GROUPS = replace(
    LOW, name="low-groups", title="Low orbits, in groups", satellites=(65, 320), horizon=130
)
HIGH_GROUPS = replace(
    REAL, name="high-groups", title="High orbits, in groups", satellites=(65, 120), horizon=130
)
REGIMES = {
    each.name: each
    for each in (
        EARTH,
        BLACK_HOLE,
        TILTED_EARTH,
        MANY,
        TILTED_BLACK_HOLE,
        SPINNING_HOLE,
        REAL,
        FEW,
        LOW,
        LAYERS,
        LOW_GROUPS,
        HIGH_GROUPS,
    )
}
