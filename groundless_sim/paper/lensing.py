"""What an observer sees of a constellation: every image of each satellite."""

from collections.abc import Sequence
from decimal import Decimal

from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.emission import Image, all_images, echoes
from groundless_sim.exact.precision import ModelError
from groundless_sim.exact.spacetime import Event
from groundless_sim.formats.tree import TreeFile


def sky(
    file: TreeFile,
    digits: int,
    at: Sequence[Decimal] | None,
    satellites: Sequence[int],
    winding: int,
) -> tuple[Event, dict[int, list[Image]]]:
    """The observer's event, and the images there of these satellites.

    `at` is t, r and θ in degrees. With none, the observer is the base satellite at the base event,
    and sees itself only by light that has been round the centre.
    """
    constellation = Constellation.of(file, digits)
    event, precision = constellation.base_event, constellation.spacetime.precision
    if at:
        t, r, degrees = map(precision.real, at)
        event = Event(t, r, degrees * precision.pi / 180)
    if event.r * constellation.spacetime.photon_sphere <= 1:
        raise ModelError("the event must lie outside the photon sphere")
    images = {}
    for name in satellites:
        orbit = constellation.orbits[name]
        if name == constellation.base and not at:
            images[name] = echoes(orbit, constellation.base_anomaly, winding)
        else:
            images[name] = all_images(orbit, event, winding)
    return event, images
