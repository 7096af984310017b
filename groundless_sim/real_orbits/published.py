"""The orbits and clocks that some SP3 files give, in the GCRS and at times since an epoch."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

import numpy as np

from groundless_sim.orbit_files.sp3 import Sp3File
from groundless_sim.real_orbits.choice import OutsideModelError
from groundless_sim.real_orbits.clocks import Clock, join_clocks
from groundless_sim.real_orbits.dynamics import Dynamics, is_low
from groundless_sim.real_orbits.samples import Samples, clocks_of, in_order, positions_of
from groundless_sim.real_orbits.tracks import LONGEST_LOW_GAP, Track, track_through
from groundless_sim.world.forces.sky import Sky
from protocol.files.constellation import HIGHEST_EARTH_RADIUS, LOWEST_EARTH_RADIUS, Earth

# How far a flight may reach past its files, in seconds.
MAX_OVERHANG = 3600.0
_MOST_STEPS_A_SAMPLE = 0.005


class Published:
    """`first` and `last` are the times of the files' first and last epochs."""

    def __init__(self, files: Sequence[Sp3File], earth: Earth, margin: float) -> None:
        """Tracks may reach up to `margin` seconds past the files."""
        self._files, self._epoch = in_order(files), earth.epoch
        self.first = (self._files[0].dates[0] - earth.epoch).total_seconds()
        self.last = (max(file.dates[-1] for file in files) - earth.epoch).total_seconds()
        sky = Sky(earth, self.first - margin, self.last + margin)
        self.rotation, self.dynamics = (
            sky.rotation,
            Dynamics(sky, earth.epoch - timedelta(seconds=earth.leap_seconds)),
        )

    def positions(self, name: str) -> Samples:
        """Raises ValueError, saying why, if they cannot be those of a satellite that we fly."""
        samples = positions_of(self._files, name, self._epoch)
        if len(samples.times) < 2:
            raise ValueError("the files have no positions for it")
        radii = np.linalg.norm(samples.values, axis=1)
        if radii.min() < LOWEST_EARTH_RADIUS:
            raise OutsideModelError(
                f"it comes within {radii.min() / 1000:.0f} km of the Earth's centre, under the"
                f" limit of {LOWEST_EARTH_RADIUS // 1000} km: it would soon re-enter"
            )
        if radii.max() > HIGHEST_EARTH_RADIUS:
            raise OutsideModelError(
                f"it goes {radii.max() / 1000:.0f} km from the Earth's centre, past the limit of"
                f" {HIGHEST_EARTH_RADIUS // 1000} km: it could near the Moon, where the model fails"
            )
        turns = self.rotation.to_terrestrial(samples.times)
        return samples._replace(values=np.einsum("nji,nj->ni", turns, samples.values))

    def track(self, name: str, first: float, last: float) -> Track:
        """Raises ValueError, saying why, if there is none."""
        samples = self.positions(name)
        if is_low(samples.values):
            samples = _around(samples, first, last)
        return track_through(self.dynamics, samples, first, last)

    def clocks(self, names: Iterable[str]) -> tuple[dict[str, Clock], list[str]]:
        """Of those that have one, and the names of those whose clock is too rough to fly.

        A low orbiter's file may give its GNSS receiver's, as estimated afresh at each sample. The
        errors of that would be flown as faults, so one that keeps stepping is left out.
        """
        samples = {name: clocks_of(self._files, name, self._epoch) for name in names}
        low = {name for name in samples if self._is_low(name)}
        clocks = join_clocks(samples, low)
        rough = [
            name
            for name, clock in clocks.items()
            if name in low and len(clock.steps) > max(1, _MOST_STEPS_A_SAMPLE * len(clock.times))
        ]
        return {name: clock for name, clock in clocks.items() if name not in rough}, rough

    def _is_low(self, name: str) -> bool:
        positions = positions_of(self._files, name, self._epoch).values
        return len(positions) > 0 and is_low(positions)


def _around(samples: Samples, first: float, last: float) -> Samples:
    """A low orbit is costly to fit, and cannot be carried far: only the samples nearby count."""
    near = samples.part(
        (first - LONGEST_LOW_GAP < samples.times) & (samples.times < last + LONGEST_LOW_GAP)
    )
    beyond = max(near.times.min(initial=last) - first, last - near.times.max(initial=first))
    if beyond > MAX_OVERHANG or len(near.times) < 2:
        raise ValueError(
            f"the flight reaches {beyond / 3600:.1f} h past its positions, and a low orbit is"
            f" carried for {MAX_OVERHANG / 3600:g} h at most"
        )
    return near
