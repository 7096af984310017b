"""Turns the exact model's orbits and rays into curves."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise

import numpy as np

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.digits import working_digits
from groundless_sim.exact.emission import Image
from groundless_sim.exact.orbit import Orbit
from groundless_sim.exact.path import Path
from groundless_sim.exact.precision import FLOAT_DIGITS, Real
from groundless_sim.exact.spacetime import Event, Spacetime
from groundless_sim.figures.scene import Curve, Points, Scene, cartesian
from groundless_sim.formats.tree import TreeFile
from groundless_sim.page.style import Axis
from groundless_sim.wording.units import Units

DIGITS = 8

_POINTS_PER_RADIAN, _POINTS_PER_RAY, _MOST_POINTS = 16, 120, 5000
_SATELLITE_COLOURS = ("#2470c8", "#e07b1a", "#8a5cc4", "#58a6e0", "#a0682c", "#4a4fa8")


class CurveTracer:
    """Where `origin` names an event, times count from it."""

    def __init__(self, file: TreeFile, origin: str | None) -> None:
        self.constellation = Constellation.of(file, working_digits(file, DIGITS))
        self._spacetime, self._origin = self.constellation.spacetime, origin
        self._floats = Spacetime(file.field, FLOAT_DIGITS)
        self._surface = float(file.field.surface_radius)
        alpha, c = float(self._spacetime.alpha), float(file.field.c)
        self._length, self._time = Axis(alpha, "α"), Axis(alpha / c, "α/c")
        if Units(c).si:
            self._length = Axis(1e6, "1000 km")
            self._time = Axis(1, "s") if origin else Axis(3600, "h")
        self.zero = self.constellation.base_event.t if origin else 0

    def scene(self, title: str, curves: Sequence[Curve]) -> Scene:
        time = self._time.name + (f", from {self._origin}" if self._origin else "")
        radius = (self._surface or float(self._spacetime.alpha)) / self._length.unit
        name = "surface" if self._surface else "horizon"
        return Scene(title, curves, (), radius, name, (self._length.name, time))

    def colour(self, satellite: int) -> str:
        return dict(zip(self.constellation.orbits, cycle(_SATELLITE_COLOURS)))[satellite]

    def points(self, events: Iterable[Event]) -> Points:
        rows = [(event.t - self.zero, event.r, event.theta) for event in events]
        t, r, theta = np.array(rows, dtype=float).reshape(-1, 3).T
        return cartesian(t / self._time.unit, r / self._length.unit, theta)

    def arc(self, orbit: Orbit, first: Real, last: Real) -> Points:
        """Floats draw its shape, from an exact start: the arc may be a second of an old orbit."""
        rough = Orbit(self._floats, orbit.elements)
        count = min(2 + int(_POINTS_PER_RADIAN * (last - first)), _MOST_POINTS)
        offset = orbit.event(first).moved(rough.event(first), -1)
        anomalies = np.linspace(float(first), float(last), count).tolist()
        return self.points(offset.moved(rough.event(anomaly), 1) for anomaly in anomalies)

    def worldlines_through(self, events: Sequence[Event], satellites: Iterable[int]) -> list[Curve]:
        start, end = min(event.t for event in events), max(event.t for event in events)
        span = start - (end - start) / 20, end + (end - start) / 20
        curves = []
        for name in satellites:
            orbit = self.constellation.orbits[name]
            points = self.arc(orbit, *map(orbit.anomaly_at_time, span))
            curves.append(Curve(points, self.colour(name), f"satellite {name}", "thick"))
        return curves

    def ray(self, image: Image, target: Event, colour: str, label: str) -> Curve:
        """It is dashed if the central body would hide it."""
        source, ray = image.event, image.ray
        inner, outer = sorted((source, target), key=lambda event: event.r)
        path = Path(self._floats, float(inner.r), float(ray.aim))
        etas = np.linspace(path.start, path.eta_at(float(outer.r)), _POINTS_PER_RAY).tolist()
        forward = 1 if inner is source else -1
        sense = forward * math.copysign(1, ray.sweep)
        events = [inner]
        for start, end in pairwise(etas):
            time, angle = path.between(start, end)
            t, _, theta, _ = events[-1]
            events.append(Event(t + forward * time, path.radius_at(end), theta + sense * angle))
        if ray.lowest_radius < self._surface:
            return Curve(self.points(events), colour, label and f"{label} (hidden)", "dashed")
        return Curve(self.points(events), colour, label)
