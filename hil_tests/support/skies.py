"""What users would hear in 3+1 from satellites that know the truth, give or take drawn errors."""

import math
from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from firmware_py.api import Fix, Receiver
from groundless_sim.api import USER, Delivery, Sampling, World, load
from groundless_sim.benchmark.faultless import Faultless
from groundless_sim.formats.scenario import with_ideal_radios
from groundless_sim.formats.scenario_users import Site
from protocol.api import Antenna, Arrival, Sample, encode
from protocol.files.constellation import Elements
from protocol.readings import to_reading, to_seconds


@cache
def galileo(duration=300.0, **changes):
    return World(replace(with_ideal_radios(load("galileo")), duration=duration, **changes))


def exact(position):
    return np.zeros(4)


def usual(size, seed=0):
    """Each satellite keeps one error, of σ `size` in each coordinate."""
    return lambda position: np.random.default_rng([seed, position.sender]).normal(0, size, 4)


def filling_the_bound(seed):
    """Errors as long as the bound, in time or along the radius, that jump between broadcasts."""
    rng = np.random.default_rng(seed)

    def error(position):
        place, share = np.array([position.x, position.y, position.z]), rng.integers(2)
        way = np.append(share, (1 - share) * place / np.linalg.norm(place))
        return 0.999 * rng.choice([-1, 1]) * position.bound * way

    return error


def moved(position, error):
    """By (c·Δt, Δx, Δy, Δz)."""
    late, *aside = map(float, error)
    x, y, z = np.add([position.x, position.y, position.z], aside).tolist()
    return replace(position, t=position.t + to_reading(late / position.c), x=x, y=y, z=z)


def off_centre(position, margin=0.0, size=1.0):
    """The same antenna, on a satellite whose centre is about `size` away, and drifting."""
    first, rate = size * np.random.default_rng(position.sender).normal(0, [[1], [0.003]], (2, 3))
    span, (linear, *higher), _ = position.forecast
    start = first + rate * to_seconds(position.t)
    antenna = Antenna(tuple(start.tolist()), tuple((start + rate * span).tolist()), margin)
    linear = tuple((linear - np.append(0, rate * span)).tolist())
    forecast = position.forecast._replace(terms=(linear, *higher))
    return replace(moved(position, [0, *-start]), forecast=forecast, antenna=antenna)


class Sky:
    """Makes each broadcast from the world's truth."""

    def __init__(self, world, bound=1.5, error=exact):
        self._world, self._faultless, self._error = world, Faultless(world, bound), error
        self.position = cache(self._position)

    def _position(self, sender, sent):
        position = self._faultless.position(sender, sent)
        return moved(position, self._error(position))

    def streams(self):
        """For each user, its (arrival, Position) pairs and its Samples, in order."""
        streams = {user: [] for user in self._world.users}
        for event in self._world.timeline():
            if isinstance(event, Sampling):
                streams[event.user].append(event.sample)
            elif isinstance(event, Delivery) and event.receiver < 0:
                position = self.position(event.sender, event.sent)
                streams[event.receiver].append((event.received, position))
        return streams


def changed(stream, change):
    """With each broadcast changed, or lost where that gives None."""
    items = (each if isinstance(each, Sample) else (each[0], change(each[1])) for each in stream)
    return [each for each in items if isinstance(each, Sample) or each[1]]


def turned(position, angle, late):
    """As a datum that is turned about x, and late, would have it."""
    rotation = Rotation.from_rotvec([angle, 0, 0])
    terms = tuple((t, *rotation.apply(aside)) for t, *aside in position.forecast.terms)
    x, y, z = rotation.apply([position.x, position.y, position.z])
    forecast = position.forecast._replace(terms=terms)
    return replace(position, t=position.t + to_reading(late), x=x, y=y, z=z, forecast=forecast)


def renumbered(stream, ids_of):
    """Each satellite becomes all of `ids_of(its id, the time)`, which are named from L01 on."""
    now = 0.0
    for each in stream:
        if isinstance(each, Sample):
            heard = (r._replace(satellite=i) for r in each.receptions for i in ids_of(r[0], now))
            yield replace(each, receptions=tuple(heard))
        else:
            arrival, position = each
            now = to_seconds(position.t)
            for who in ids_of(position.sender, now):
                yield arrival, replace(position, sender=who, name=f"L{who + 1:02d}")


@cache
def passing_by():
    """Seven minutes of a sky whose satellites are all new each minute, and a thousand names."""
    stream = renumbered(heard_under(galileo(420.0)), lambda who, t: [who + 140 * int(t / 60 + 0.2)])
    return list(stream), {who: f"L{who + 1:02d}" for who in range(1000)}


def answers(stream, **options):
    """One for each sample."""
    receiver, results = Receiver(**options), []
    for each in stream:
        if isinstance(each, Sample):
            results.append(receiver.sample(each))
        else:
            receiver.hear(*each)
    assert results, "the stream holds no sample"
    return results


def capture(stream, packet=encode):
    messages = (e if isinstance(e, Sample) else Arrival(e[0], packet(e[1])) for e in stream)
    return b"".join(map(encode, messages))


class Miss(NamedTuple):
    horizontal: float
    vertical: float
    time: float

    @property
    def distance(self):
        return math.hypot(self.horizontal, self.vertical)

    def share_of(self, protection):
        return max(np.divide(self, protection))


def miss_on_earth(world, fix: Fix, user=USER):
    """From the fix's latitude, longitude and height to the user's true place on the true Earth."""
    true, place = world.truth(user, fix.clock), fix.geodetic
    fixed = world.rotation.to_terrestrial(np.array([true.time]))[0] @ true[4:]
    angles = np.radians([place.longitude_deg, place.latitude_deg])
    apart = erfa.gd2gc(erfa.WGS84, *angles, place.height) - fixed
    up = erfa.s2c(*erfa.gc2gd(erfa.WGS84, fixed)[:2])
    level = float(np.linalg.norm(apart - (apart @ up) * up))
    return Miss(level, abs(float(apart @ up)), abs(to_seconds(fix.t - true.t)))


PLACES = {
    "inland": Site(48.0, 11.0, 600.0),
    "north pole": Site(90.0, 0.0, 2.0, Decimal("1400000000.25")),
    "over the south pole": Site(-89.8, 40.0, 9000.0, speed=250.0, heading_deg=180.0),
    "over the date line": Site(-17.0, 179.98, 0.0, speed=30.0, heading_deg=90.0),
    "below sea level": Site(31.5, 35.5, -400.0),
    "tropics": Site(1.3, -78.0, 10.0),
    "in orbit": Elements(*map(Decimal, (6.9e6, 7e6, 0, 30, 5000, 97, 20))),
}


@cache
def low_sky(height, count=8, high=0, duration=120.0, seed=0):
    """So many at that height are over the inland user half way through, with `high` of Galileo."""
    scenario, rng = galileo().scenario, np.random.default_rng(seed)
    user = galileo().track(USER, [duration / 2])[:, 0]
    up, radius = user / np.linalg.norm(user), 6378137 + height
    speed, horizon = math.sqrt(3.986004418e14 / radius), math.acos(6378137 / radius)
    satellites = dict(list(scenario.satellites.items())[:high])
    for number in range(count):
        aside, heading = rng.normal(size=(2, 3))
        aside = _unit(np.cross(up, aside))
        middle = _unit(up + math.tan(0.7 * horizon * math.sqrt((number + 0.1) / count)) * aside)
        ahead, back = _unit(np.cross(middle, heading)), speed / radius * duration / 2
        satellites[high + number] = replace(
            scenario.satellites[number % len(scenario.satellites)],
            name=f"L{number + 1:02d}",
            position=tuple(radius * (math.cos(back) * middle - math.sin(back) * ahead)),
            velocity=tuple(speed * (math.cos(back) * ahead + math.sin(back) * middle)),
        )
    return World(replace(scenario, satellites=satellites, duration=duration), seed)


@cache
def heard_under(world):
    return Sky(world, error=usual(0.05)).streams()[USER]


def _unit(vector):
    return vector / np.linalg.norm(vector)


@cache
def travellers():
    """Three minutes of Galileo with a user at each of PLACES, and each one's id and stream."""
    first, *others = PLACES.values()
    world = galileo(180.0, user=first, more_users=tuple(others))
    streams = Sky(world, error=usual(0.05)).streams()
    return world, dict(zip(PLACES, streams.items(), strict=True))
