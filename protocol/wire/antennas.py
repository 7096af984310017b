"""What a position's antenna means to a user who knows of it, and to one who does not."""

import math
from dataclasses import replace

from protocol.wire.messages import Antenna, Position

# A position's own, its forecast's, and the limit of its range bound. One that it lacks is 0.
Bounds = tuple[float, float, float]


def at_antenna(position: Position) -> Position:
    """The same broadcast, as if the sender were nothing but its antenna."""
    if not (antenna := position.antenna):
        return position
    if not (forecast := position.forecast):
        return replace(widened(position), antenna=None)
    x, y, z = map(sum, zip((position.x, position.y, position.z), antenna.start, strict=True))
    (lag, *motion), *higher = forecast.terms
    ends = zip(motion, antenna.start, antenna.end, strict=True)
    dx, dy, dz = (moved + end - start for moved, start, end in ends)
    forecast = forecast._replace(
        terms=((lag, dx, dy, dz), *higher), bound=forecast.bound + antenna.margin
    )
    bound = position.bound + antenna.margin
    return replace(position, x=x, y=y, z=z, bound=bound, forecast=forecast, antenna=None)


def widened(position: Position) -> Position:
    """With bounds that still hold for a user who takes the centre of mass for the antenna."""
    if not (antenna := position.antenna):
        return position
    bound, later, limit = bounds_of(position)
    offset = longest_offset(antenna)
    whole = offset + antenna.margin
    return with_bounds(position, (bound + whole, later + whole, limit + offset))


def longest_offset(antenna: Antenna) -> float:
    return max(math.hypot(*antenna.start), math.hypot(*antenna.end))


def bounds_of(position: Position) -> Bounds:
    forecast, ranges = position.forecast, position.range_bound
    return position.bound, forecast.bound if forecast else 0.0, ranges.limit if ranges else 0.0


def with_bounds(position: Position, bounds: Bounds) -> Position:
    (bound, later, limit), forecast, ranges = bounds, position.forecast, position.range_bound
    return replace(
        position,
        bound=bound,
        forecast=forecast and forecast._replace(bound=later),
        range_bound=ranges and ranges._replace(limit=limit),
    )
