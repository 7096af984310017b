"""Fixes as sentences of NMEA 0183."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from operator import xor
from typing import TypeVar

import numpy as np

from firmware_py.receiver.nmea_ids import BY_NAME, TALKERS, NmeaId, nmea_ids
from firmware_py.receiver.results import Fix, Geodetic

_KNOT = 1852 / 3600
_MOST_IN_GSA, _IN_EACH_GSV = 12, 4
# Of a minute of arc: 2 mm.
_MINUTE_DECIMALS = 6
# The radio gives no signal strength, and gpsd shows a satellite that has none as not used. So the
# field is filled with a value that nobody can take for a measurement.
_NO_STRENGTH = 99
# gpsd 3.22 takes a higher number for SBAS, unless it comes in the first sentence of a GSV group.
_HIGHEST_PLAIN_NUMBER = 32
# NMEA's year has two digits.
_GPSD_YEARS = range(2017, 2080)

_Item = TypeVar("_Item")


def no_fix() -> list[str]:
    """A refusal has no time, since the user's own clock may read anything."""
    return [
        _sentence("RMC", "", "V", *9 * [""], "N", "V"),
        _sentence("GGA", *5 * [""], "0", "00", *7 * [""]),
        _sentence("GSA", "A", "1", *(_MOST_IN_GSA + 3) * [""]),
    ]


def caveats(geodetic: Geodetic, names: Mapping[int, str | None]) -> Iterator[str]:
    """What a reader of that fix's sentences will get wrong."""
    if (year := geodetic.utc.day.year) not in _GPSD_YEARS:
        yield (
            f"NMEA has no century, and gpsd will not show {year}: it moves a date before"
            f" {_GPSD_YEARS.start} on by 1024 weeks, and one from {_GPSD_YEARS.stop} back"
        )
    ids = nmea_ids(names, [seen.satellite for seen in geodetic.sky])
    if any(
        BY_NAME.get(names[seen.satellite] or "") != ids[seen.satellite] for seen in geodetic.sky
    ):
        yield (
            "some satellites broadcast no name that NMEA has a number for, so they are listed"
            " under free numbers of GPS, BeiDou or Galileo, which are not their own"
        )


def sentences(fix: Fix, geodetic: Geodetic, names: Mapping[int, str | None]) -> list[str]:
    """There is no geoid, so the altitude is the height on the ellipsoid, with a separation of 0."""
    ids = nmea_ids(names, [seen.satellite for seen in geodetic.sky])
    day, time = geodetic.utc.isoformat(3).removesuffix("Z").replace(":", "").split("T")
    latitude, longitude = (
        _angle(geodetic.latitude_deg, 2, "NS"),
        _angle(geodetic.longitude_deg, 3, "EW"),
    )
    horizontal, vertical = geodetic.dilution
    dilutions = [f"{each:.1f}" for each in (math.hypot(horizontal, vertical), *geodetic.dilution)]
    used = [ids[satellite] for satellite in fix.satellites]
    # A sentence has 82 characters at most, so a user in orbit loses the millimetres.
    decimals = 3 if abs(geodetic.height) < 1e4 else 1 if geodetic.height < 1e6 else 0
    height = f"{geodetic.height:.{decimals}f}"
    date, status = day[8:] + day[5:7] + day[2:4], "S" if geodetic.protection else "C"
    where = *latitude, *longitude
    return [
        _sentence("RMC", time, "A", *where, *_motion(geodetic), date, "", "", "A", status),
        _sentence(
            "GGA",
            time,
            *where,
            "1",
            f"{len(used):02d}",
            dilutions[1],
            height,
            "M",
            "0",
            "M",
            "",
            "",
        ),
        *_used(used, dilutions),
        *_sky(geodetic, ids),
        _sentence("GST", time, *_statistics(fix, geodetic)),
        _sentence("GBS", time, *_integrity(fix, geodetic, ids)),
    ]


def _motion(geodetic: Geodetic) -> tuple[str, str]:
    if not geodetic.velocity:
        return "", ""
    east, north, _ = geodetic.velocity
    knots, course = math.hypot(east, north) / _KNOT, round(math.degrees(math.atan2(east, north)), 1)
    return f"{knots:.{2 if knots < 1000 else 0}f}", f"{course % 360:.1f}"


def _used(used: Collection[NmeaId], dilutions: list[str]) -> Iterator[str]:
    """A GSA for each system. A second would replace the first, so what is left over goes as GN.

    None has the system field of NMEA 4.10, with which gpsd 3.22 takes the PDOP for a satellite.
    """
    lists, left_over = [], []
    for talker in TALKERS:
        own = sorted(each for each in used if each.talker == talker)
        # The highest of BeiDou have no extended number that gpsd knows.
        left_over += [each.extended for each in own[:-_MOST_IN_GSA]]
        lists.append((talker, [each.number for each in own[-_MOST_IN_GSA:]]))
    for talker, numbers in (*lists, *(("GN", part) for part in _split(left_over, _MOST_IN_GSA))):
        if fields := [f"{number:02d}" for number in numbers]:
            fields += (_MOST_IN_GSA - len(fields)) * [""]
            yield _sentence("GSA", "A", "3", *fields, *dilutions, talker=talker)


def _sky(geodetic: Geodetic, ids: Mapping[int, NmeaId]) -> Iterator[str]:
    """NMEA has no elevation below the horizon."""
    rows = {
        ids[seen.satellite]: f"{ids[seen.satellite].number:02d},"
        f"{max(round(seen.elevation_deg), 0):02d},{round(seen.azimuth_deg) % 360:03d},"
        f"{_NO_STRENGTH}"
        for seen in geodetic.sky
    }
    for talker in TALKERS:
        for group in _groups(sorted(each for each in rows if each.talker == talker)):
            pages = _split([rows[each] for each in group], _IN_EACH_GSV)
            for number, page in enumerate(pages, 1):
                counts = str(len(pages)), str(number), f"{len(group):02d}"
                yield _sentence("GSV", *counts, *page, talker=talker)


def _groups(system: list[NmeaId]) -> list[list[NmeaId]]:
    """One, unless it has more high numbers than can stand in a first sentence."""
    high = [each for each in system if _HIGHEST_PLAIN_NUMBER < each.number < each.extended]
    *full, last = _split(high, _IN_EACH_GSV) or [[]]
    return [*full, last + [each for each in system if each not in high]]


def _split(items: list[_Item], size: int) -> list[list[_Item]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def _statistics(fix: Fix, geodetic: Geodetic) -> list[str]:
    """The residuals' RMS, the error ellipse, and σ in latitude, longitude and height."""
    residuals = [seen.residual or 0.0 for seen in geodetic.sky if seen.satellite in fix.satellites]
    covariance = np.array(geodetic.covariance)
    (minor, major), axes = np.linalg.eigh(covariance[:2, :2])
    bearing = round(math.degrees(math.atan2(*axes[:, 1])), 1) % 180
    east, north, up = covariance.diagonal()
    variances = np.maximum([np.mean(np.square(residuals)), major, minor, north, east, up], 0)
    sigmas = [f"{sigma:.2f}" for sigma in np.sqrt(variances)]
    return [*sigmas[:3], f"{bearing:.1f}", *sigmas[3:]]


def _integrity(fix: Fix, geodetic: Geodetic, ids: Mapping[int, NmeaId]) -> list[str]:
    """The protection levels, rounded up, and the excluded satellite with its range's bias."""
    levels = ["", "", ""]
    if geodetic.protection:
        horizontal, vertical, _ = geodetic.protection
        levels = [f"{math.ceil(10 * each) / 10:.1f}" for each in (horizontal, horizontal, vertical)]
    for seen in geodetic.sky:
        if seen.satellite in fix.excluded:
            bias = "" if seen.residual is None else f"{seen.residual:.1f}"
            return [*levels, f"{ids[seen.satellite].extended:02d}", "", bias, ""]
    return [*levels, "", "", "", ""]


def _angle(degrees: float, digits: int, sides: str) -> tuple[str, str]:
    """It is rounded as a whole, so that the minutes never come to 60."""
    unit = 10**_MINUTE_DECIMALS
    whole, rest = divmod(round(abs(degrees) * 60 * unit), 60 * unit)
    minutes = f"{rest // unit:02d}.{rest % unit:0{_MINUTE_DECIMALS}d}"
    return f"{whole:0{digits}d}{minutes}", sides[degrees < 0]


def _sentence(kind: str, *fields: str, talker: str = "GP") -> str:
    body = ",".join([talker + kind, *fields])
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"
