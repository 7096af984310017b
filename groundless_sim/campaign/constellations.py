"""Draws the orbits of a flight's satellites, and its user."""

import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from decimal import Decimal

from groundless_sim.campaign.dice import Dice, rounded
from groundless_sim.campaign.regimes import Regime
from groundless_sim.formats.scenario import rough_orbital_period
from protocol.files.constellation import FLIGHT, TILT_KEYS, Elements, Field, StateVector
from protocol.wire.messages import MAX_FITTED

_MAX_ECCENTRICITY = 0.3
# At mid-flight the satellites lie within this many degrees, so that eclipses are in the minority.
_SPREAD_DEG = 150
_PAPER_SHARE = 0.8  # The paper's three satellites have the least redundancy, and so test most.
_EARTH_ROTATION = 7.292115e-5
_REAL_ECCENTRICITY = 0.02
_LOW_ECCENTRICITY, _HIGHEST_LOW_RADIUS = 0.002, 1e7
_MOST_BENEATH = 6
_DRAGS = (0.003, 0.03)  # In m²/kg: from a dense body to a flat one with wings.
_REAL_INCLINATIONS_DEG, _LARGE_INCLINATIONS_DEG = (50, 65), (45, 98)
_REAL_CLOCK_NOISES = (7e-13, 1e-11)  # From a maser to a poor rubidium clock.
# In α. The last stable circle is at 3, and at most 1.64 further out for each unit of spin against
# the orbit. These keep a sixth above it.
_LOWEST_PERIAPSIS, _LIFT_BY_SPIN = 3.5, 1.9
# The share of the largest faults that such an orbit survives, and how that grows above it.
_LEAST_SHARE, _SHARE_BY_CLEARANCE = 0.1, 3.0


def draw_constellation(dice: Dice, regime: Regime, time: float) -> list[Elements | StateVector]:
    """Larger ones are rarer, because they cost far more to fly."""
    fewest, most = regime.satellites
    count = int(dice.log_uniform(fewest, most + 1))
    if regime.field.earth:
        return [*_walker(dice, regime, count), *_beneath(dice, regime)]
    if regime.field.dimensions == 2 and dice.chance(_PAPER_SHARE):
        count = int(fewest)
    return [_orbit(dice, regime, time, _SPREAD_DEG * dice.between(-0.5, 0.5)) for _ in range(count)]


def draw_user(dice: Dice, regime: Regime, time: float) -> Elements | dict[str, object]:
    """An orbit, or else the `[user]` table. In a plane near Earth, half are on the ground."""
    if regime.field.earth:
        latitude = math.degrees(math.asin(dice.between(-1, 1)))
        place = {"latitude_deg": latitude, "longitude_deg": dice.between(-180, 180)}
        return {key: rounded(value) for key, value in place.items()} | {"height": 0}
    is_plane = regime.field.dimensions == 2
    if is_plane and regime.in_si and dice.chance(0.5):
        angle = rounded(-math.degrees(_EARTH_ROTATION * time))
        return {"angle_deg": angle, "rotation": _EARTH_ROTATION, "clock": _clock(dice)}
    return _orbit(dice, regime, time, 0)


def user_values(regime: Regime, user: Elements | dict[str, object]) -> dict[str, object]:
    if isinstance(user, dict):
        return user
    left_out = TILT_KEYS if regime.field.dimensions == 2 else ()
    return {key: value for key, value in asdict(user).items() if key not in left_out}


def with_safe_faults(regime: Regime, bodies: Iterable[object]) -> Regime:
    """With smaller kicks and changes of the field, if an orbit is near to a plunge."""
    if not regime.field.spin:
        return regime
    least = min(_clearance(regime.field, each) for each in bodies if isinstance(each, Elements))
    share = min(_LEAST_SHARE + _SHARE_BY_CLEARANCE * least, 1)
    return replace(
        regime,
        hardest_kick=share * regime.hardest_kick,
        largest_field_change=share * regime.largest_field_change,
    )


def _clearance(field: Field, orbit: Elements) -> float:
    """By what share its periapsis is above the lowest that is drawn, at its inclination."""
    against = -float(field.spin) * math.cos(math.radians(orbit.inclination_deg))
    lowest = _LOWEST_PERIAPSIS + _LIFT_BY_SPIN * max(against, 0)
    return float(orbit.periapsis) / (lowest * (field.float_alpha or 0)) - 1


def _clock(dice: Dice) -> Decimal:
    return Decimal(f"{dice.between(-1e4, 1e4) + 1.4e9 * dice.chance(0.3):.6f}")


def _orbit(dice: Dice, regime: Regime, time: float, angle_deg: float) -> Elements:
    """One that is about `angle_deg` from its node at `time`. One in ten is an exact circle."""
    periapsis = dice.log_uniform(*regime.periapses)
    eccentricity = 0 if dice.chance(0.1) else dice.log_uniform(0.003, _MAX_ECCENTRICITY)
    apsides = rounded(periapsis), rounded(periapsis * (1 + eccentricity) / (1 - eccentricity))
    orbit = Elements(*apsides, Decimal(0), Decimal(0), _clock(dice))
    period = rough_orbital_period(regime.field, orbit)
    passage = period * dice.between(-0.5, 0.5)
    angle = (angle_deg - 360 * (time - passage) / period) % 360
    orbit = replace(orbit, periapsis_time=rounded(passage), periapsis_angle_deg=rounded(angle))
    if regime.field.dimensions == 2:
        return orbit
    # Any plane is as likely as any other, but for one in five that is equatorial or polar.
    tilt = math.degrees(math.acos(dice.between(-1, 1)))
    tilt = dice.one_of((0, 90, 180)) if dice.chance(0.2) else tilt
    orbit = replace(orbit, inclination_deg=rounded(tilt), node_deg=rounded(dice.between(0, 360)))
    return orbit if _clearance(regime.field, orbit) >= 0 else _orbit(dice, regime, time, angle_deg)


def _walker(dice: Dice, regime: Regime, count: int) -> list[StateVector]:
    """Evenly spaced planes at one height, with the satellites dealt among them."""
    axis = dice.log_uniform(*regime.periapses)
    tilt = math.radians(dice.between(*_REAL_INCLINATIONS_DEG))
    fewest, most = 3, min(max(count // 2, 3), 6)
    if count > MAX_FITTED:
        fewest, most = math.isqrt(count // 3), math.isqrt(3 * count // 2)
        tilt = math.radians(dice.between(*_LARGE_INCLINATIONS_DEG))
    planes, first_node = dice.one_of(range(fewest, most + 1)), dice.between(0, math.tau)
    states = []
    for index in range(count):
        node = first_node + math.tau * (index % planes) / planes
        angle = math.tau * index / count + dice.between(-0.1, 0.1)
        states.append(_state(dice, regime, index + 1, axis, (tilt, node, angle)))
    return states


def _beneath(dice: Dice, regime: Regime) -> list[StateVector]:
    """Each at its own height and in its own plane, from equatorial to past polar."""
    if not regime.beneath:
        return []
    states = []
    for index in range(dice.one_of(range(1, _MOST_BENEATH + 1))):
        plane = (
            dice.between(0, 0.55 * math.pi),
            dice.between(0, math.tau),
            dice.between(0, math.tau),
        )
        state = _state(dice, regime, index + 1, dice.log_uniform(*regime.beneath), plane)
        states.append(replace(state, antenna_axis=(0.0, 0.0, -1.0)))
    return states


def _state(
    dice: Dice, regime: Regime, number: int, radius: float, angles: tuple[float, float, float]
) -> StateVector:
    """`angles` are the tilt, the node, and its own from that node."""
    (tilt, node, angle), is_low = angles, radius < _HIGHEST_LOW_RADIUS
    # A change of speed by e/2 upwards or forwards gives an eccentricity of about e.
    up, forwards, _ = dice.direction(2)
    speed = math.sqrt(float(regime.field.gm or 0) / radius)
    change = dice.log_uniform(1e-4, _LOW_ECCENTRICITY if is_low else _REAL_ECCENTRICITY) / 2
    outward, ahead = _along(tilt, node, angle), _along(tilt, node, angle + math.pi / 2)
    x, y, z = (float(rounded(radius * part)) for part in outward)
    vx, vy, vz = (
        float(rounded(speed * (change * up * a + (1 + change * forwards) * b)))
        for a, b in zip(outward, ahead, strict=True)
    )
    clock, rate = rounded(dice.between(-1e-3, 1e-3)), rounded(dice.between(-1e-11, 1e-11))
    noise = rounded(dice.log_uniform(*_REAL_CLOCK_NOISES))
    name = f"{'L' if is_low else 'E'}{number:02d}"
    state = StateVector(name, (x, y, z), (vx, vy, vz), clock, float(rate), float(noise))
    if is_low:
        return replace(state, attitude=FLIGHT, drag=float(rounded(dice.log_uniform(*_DRAGS))))
    return state


def _along(tilt: float, node: float, angle: float) -> tuple[float, float, float]:
    """The unit vector at `angle` from the ascending node."""
    x, y = math.cos(angle), math.sin(angle) * math.cos(tilt)
    cosine, sine = math.cos(node), math.sin(node)
    return x * cosine - y * sine, x * sine + y * cosine, math.sin(angle) * math.sin(tilt)
