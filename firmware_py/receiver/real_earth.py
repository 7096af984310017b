"""The real Earth as a receiver must allow for it: it turns, it is flattened, and it has air.

Rays are traced in the GCRS, where the Earth's turning needs no correction. Only the fix is turned.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.physics.earth.ellipsoid import (
    EQUATORIAL_RADIUS,
    FLATTENING,
    POLAR_RADIUS,
    Site,
    site_at,
)
from firmware_py.physics.earth.rotation import SPIN, Rotation
from firmware_py.physics.earth.utc import unknown_leaps, utc_at
from firmware_py.receiver import troposphere
from firmware_py.receiver.body import Body
from firmware_py.receiver.conoids import Solution, intersect, look, stepped
from firmware_py.receiver.emissions import Emissions, length
from firmware_py.receiver.field import tracer_of
from firmware_py.receiver.results import Fix, Geodetic, NoFixError, Protection, Sighting, to_vector
from firmware_py.receiver.seeds import seeds_for
from firmware_py.receiver.selection import Selection
from firmware_py.receiver.ties import earth_tie_of
from protocol.readings import to_seconds

# No user is nearer to the centre than this, in metres.
_DEEPEST = POLAR_RADIUS - 12e3
# The air is taken within this many metres of the fix, which costs under 1 mm at zenith.
_NEAR_ENOUGH = 2.0
_FREE_PASSES, _MOST_PASSES = 4, 10
_HOUR = 3600.0
_LOOSEST_TIE = 0.1  # In radians. Past it, a latitude says next to nothing.
# In radians. A limit on the turn that is under this is a worst case of what was told, whose usual
# error is centimetres. The rest is for what was not told, and is about twice its usual error.
_TOLD_TURN = math.radians(0.5 / 3600)
# In radians: the most that a signal comes from under the horizon of a user in the air, and the
# most that the vertical leans from the radius.
_DIP, _STEEPEST = 0.2, 1.01 * FLATTENING
# Multipath grows as the elevation falls, until it is this, in radians.
_WORST_MULTIPATH = math.radians(3)


class RealEarth(Body):
    """`mask` is the least elevation, in radians, at which a user in the air takes a signal."""

    def __init__(self, chosen: Selection, radii: tuple[float, float], mask: float) -> None:
        super().__init__(chosen, radii)
        self._surface, self._mask = _DEEPEST / self._c, mask
        self._earth_tie = earth_tie_of(chosen)
        self._upright = _upright(self._earth_tie.rotation, to_seconds(chosen.reference.t) // _HOUR)

    def up(self, found: Solution) -> Floats:
        up: Floats = self._site(found.position).axes[2] @ self._upright
        return up

    def position(self, found: Solution) -> Floats:
        return found.position * self._c * (1 - self._metric.alpha / 2 / found.radius)

    def completed(self, fix: Fix, found: Solution, heard: Emissions) -> Fix:
        earth, rotation, ties, turn = self._earth_tie
        to_earth = rotation.to_terrestrial(to_seconds(fix.t))
        position = to_earth @ (fix.x, fix.y, fix.z)
        site = site_at(position)
        to_local = site.axes @ to_earth
        velocity = None
        if fix.velocity:
            carried = SPIN * np.array([-position[1], position[0], 0.0])
            velocity = to_vector(to_local @ fix.velocity - site.axes @ carried)
        # However the Earth is turned from where it is thought to be, the user is turned with it.
        angle = ties.angle + turn + SPIN * (ties.time + fix.bound / self._c)
        if not angle < _LOOSEST_TIE:
            raise NoFixError("geometry", "the constellation's frame is not tied to the Earth")
        lever, utc_error = float(length(position)), ties.time + unknown_leaps(earth, fix.t)
        usual = to_local @ found.tangent.covariance[1:, 1:] @ to_local.T * self._c**2
        usual += np.diag([1.0, 1.0, 0.0]) * (lever * max(angle - _TOLD_TURN, 0.0) / 2) ** 2
        east, north, up = map(to_vector, usual)
        geometry = np.linalg.inv(found.tangent.design.T @ found.tangent.design)[1:4, 1:4]
        dilution = (to_local @ geometry @ to_local.T).diagonal()
        geodetic = Geodetic(
            latitude_deg=math.degrees(site.latitude),
            longitude_deg=math.degrees(site.longitude),
            height=site.height,
            utc=utc_at(earth, fix.t),
            velocity=velocity,
            protection=fix.protection and _widened(fix.protection, angle, lever, utc_error),
            covariance=(east, north, up),
            dilution=(math.sqrt(dilution[0] + dilution[1]), math.sqrt(dilution[2])),
            sky=self._sky(fix, found, heard, to_local),
        )
        return replace(fix, geodetic=geodetic)

    def _intersect(self, emissions: Emissions) -> list[Solution]:
        # Rays take Schwarzschild's radius, which is longer than that of the GCRS by GM/c².
        stretch = 1 + self._metric.alpha / 2 / emissions.radius
        emissions = emissions._replace(position=emissions.position * stretch[:, None])
        solutions: list[Solution] = []
        for seed in seeds_for(self._metric, emissions):
            for found in self._from(seed, emissions):
                if not any(math.dist(found.position, s.position) < s.extent for s in solutions):
                    solutions.append(found)
        return solutions

    def _from(self, position: Floats, emissions: Emissions) -> list[Solution]:
        """The air and the mask depend on the position, so they are found together with it."""
        if length(position) < self._surface / 2:
            return []
        for passes in range(1, _MOST_PASSES + 1):
            seen = self._through_air(emissions.relieved(position), position).in_company()
            # A liar near the mask can move the fix far enough to hide itself, and so back again.
            if passes >= _FREE_PASSES:
                emissions = emissions.only(np.isin(emissions.satellite, seen.satellite))
            if len(seen.t) < seen.needed:
                return self._masked(emissions, position, seen)
            before, (position,) = (
                position,
                stepped(look(tracer_of(self._metric), seen, position[None])),
            )
            if not math.dist(before, position) * self._c > _NEAR_ENOUGH:
                return intersect(self._metric, seen, position[None])
        return []  # The air would be that of some other position.

    def _masked(self, emissions: Emissions, position: Floats, seen: Emissions) -> list[Solution]:
        """Too few are above the mask. If the user could be there, no other fix may be taken."""
        misses = emissions.t + length(emissions.position - position)
        slack = emissions.worst.max() * len(misses) + troposphere.MOST / self._c
        lowest = _elevations(
            self._upright @ (emissions.position - position).T, self._site(position)
        ).min()
        spread = max(np.ptp(misses[members]) for members in emissions.signals)
        if spread < slack and length(position) > self._surface and lowest > -_DIP:
            detail = f"{len(seen.t)} above the mask, and {seen.needed} are needed"
            raise NoFixError("too-few-satellites", detail)
        return []

    def _through_air(self, emissions: Emissions, position: Floats) -> Emissions:
        """Those that may be used at `position`, each as if it had left later by the air's delay."""
        site, rays = self._site(position), emissions.position - position
        elevation = _elevations(self._upright @ rays.T, site)
        # RTKLIB's law: half of the variance from the zenith grows as 1/sin(elevation).
        growth = (1 / np.sin(np.maximum(elevation, _WORST_MULTIPATH)) - 1) / 2
        noise = emissions.noise * np.sqrt(1 + emissions.multipath * growth)
        emissions = emissions._replace(noise=noise)
        if site.height > troposphere.TOP:
            passes = length(np.cross(rays, position)) / length(rays) * self._c
            return emissions.only((elevation > 0) | (passes > EQUATORIAL_RADIUS + troposphere.TOP))
        is_high = elevation >= self._mask
        seen = emissions.only(is_high)
        air = troposphere.delays(site.latitude, site.height, elevation[is_high])
        return seen._replace(
            t=seen.t + air.expected / self._c,
            error=seen.error + air.own / self._c,
            air=air.shared / self._c,
        )

    def _site(self, position: Floats) -> Site:
        return site_at(self._upright @ position * self._c)

    def _sky(
        self, fix: Fix, found: Solution, heard: Emissions, to_local: Floats
    ) -> tuple[Sighting, ...]:
        used = found.tangent.emissions.satellite.tolist()
        residuals = dict(zip(used, (-found.tangent.residuals * self._c).tolist(), strict=True))
        if fix.excluded:
            residuals |= self._lie(fix.excluded[0], found, heard)
        east, north, up = to_local @ (heard.position - found.position).T
        azimuths = (np.degrees(np.arctan2(east, north)) % 360).tolist()
        elevations = np.degrees(np.arctan2(up, np.hypot(east, north))).tolist()
        sky = sorted(zip(heard.satellite.tolist(), azimuths, elevations, strict=True))
        return tuple(Sighting(*sighting, residuals.get(sighting[0])) for sighting in sky)

    def _lie(self, satellite: int, found: Solution, heard: Emissions) -> dict[int, float]:
        """How much too long its range is, unless it is masked or no other shares its signal."""
        used = found.tangent.emissions
        liar = self._through_air(heard.only(heard.satellite == satellite), found.position)
        if not (alike := np.isin(used.signal, liar.signal)).any():
            return {}
        passing = (used.t + length(used.position - found.position))[alike]
        t = found.t if alike[used.signal.argmin()] else float(np.median(passing))
        return {
            satellite: float((t - liar.t - length(liar.position - found.position))[0] * self._c)
        }


@lru_cache(maxsize=4)
def _upright(rotation: Rotation, hour: float) -> Floats:
    """To the ITRS but for a turn about its axis, which changes no height and no elevation."""
    return rotation.to_terrestrial(hour * _HOUR)


def _elevations(rays: Floats, site: Site) -> Floats:
    """Of the columns of `rays`, which are in the ITRS."""
    east, north, up = site.axes @ rays
    elevations: Floats = np.arctan2(up, np.hypot(east, north))
    return elevations


def _widened(levels: Protection, angle: float, lever: float, time: float) -> Protection:
    """By a turn about the centre, which changes a height only as far as the Earth is no sphere.

    The last term is for the vertical of the true position, which is not quite that of the fix.
    """
    horizontal = levels.horizontal + angle * lever
    tilt = horizontal / lever
    vertical = levels.vertical + angle * lever * _STEEPEST + horizontal * tilt
    return Protection(horizontal + levels.vertical * tilt, vertical, levels.time + time)
