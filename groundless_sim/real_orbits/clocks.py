"""Makes one continuous clock of a satellite's samples, and measures its noise.

Each file counts its clocks from a reference of its own, so they all jump at midnight, and may all
change their rate. That is the files' doing, and is taken out. A step of one clock inside a file is
the clock's own, and becomes a fault.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from groundless_sim.real_orbits.samples import Samples
from groundless_sim.world.metric import Array

FEWEST_SAMPLES = 12
# Predicted clocks are straight lines. No clock in orbit is quieter than this, at 1 s.
LEAST_NOISE = 3e-13

# A change counts as a step if it is this many σ, and more than a file's own errors, in seconds,
# and more than the rate can have wandered by in a gap.
_STEP_SIGMAS, _LEAST_STEP, _RATE_WANDER = 10, 5e-10, 3e-13
# J2 alone swings the rate of a low clock by 2e-12.
_LOW_RATE_WANDER = 3e-12
_NEIGHBOURS = 12
_RATE_PRECISION = 5e-14
_SIGMAS_IN_A_MEDIAN = 1.4826


class Clock(NamedTuple):
    """Offsets from GPS time, in seconds. `noise` is the Allan deviation at 1 s.

    `steps` are by time, and are not in the offsets. `jumps` are those of the files.
    """

    times: Array
    offsets: Array
    noise: float
    steps: dict[float, float]
    jumps: Array

    def at(self, times: Array) -> Array:
        """Straight between the samples, and past them at the mean rate of the nearest."""
        first, last = self.times[[0, -1]]
        before, after = np.minimum(times - first, 0), np.maximum(times - last, 0)
        beyond = before * self.rate(first) + after * self.rate(last)
        offsets: Array = np.interp(times, self.times, self.offsets) + beyond
        return offsets

    def rate(self, time: float) -> float:
        """The mean over some hours: the more, the noisier the clock is."""
        away = np.abs(self.times - time)
        reach = np.clip((self.noise / _RATE_PRECISION) ** 2, 7200, 43200)
        near = away <= max(reach, np.sort(away)[min(len(away), _NEIGHBOURS) - 1])
        return float(np.polyfit(self.times[near] - time, self.offsets[near], 1)[0])


def join_clocks(samples: Mapping[str, Samples], low: Collection[str]) -> dict[str, Clock]:
    """Of those satellites that have enough samples. `low` names those in low orbits."""
    changes = {
        name: _without_spikes(each, _LOW_RATE_WANDER if name in low else _RATE_WANDER)
        for name, each in samples.items()
        if len(each.times) >= FEWEST_SAMPLES
    }
    # When most clocks step at once, it is the file's reference that did.
    jolted = Counter(time for each in changes.values() for time in each.ends[each.jolted])
    shared = [time for time, count in jolted.items() if count > max(2, len(changes) / 2)]
    turns = _reference_turns(list(changes.values()))
    return {name: each.clock(shared, turns) for name, each in changes.items()}


class _Changes:
    """From each sample of a clock to the next."""

    def __init__(self, samples: Samples, rate_wander: float) -> None:
        self.samples, self.ends = samples, samples.times[1:]
        self.lengths, self.new_file = np.diff(samples.times), np.diff(samples.files) != 0
        self.rates = np.diff(samples.values) / self.lengths
        usual = median_filter(self.rates, 2 * _NEIGHBOURS + 1, mode="mirror")
        self.surprises = (self.rates - usual) * self.lengths
        self.noise = self._noise(~self.new_file)
        least = np.maximum(_LEAST_STEP, rate_wander * self.lengths)
        limit = np.maximum(least, _STEP_SIGMAS * self.noise * np.sqrt(self.lengths))
        self.stepped = (np.abs(self.surprises) > limit) & ~self.new_file
        # A shared step near the limit passes it in some clocks only.
        self.jolted = (np.abs(self.surprises) > limit / 2) & ~self.new_file

    def clock(self, shared: list[float], turns: Mapping[int, float]) -> Clock:
        samples, jumped = self.samples, self.new_file | np.isin(self.ends, shared)
        turned = np.array([turns.get(file, 0.0) for file in samples.files[1:].tolist()])
        changes = (self.rates - turned) * self.lengths - self.surprises * (jumped | self.stepped)
        own, middles = self.stepped & ~jumped, self.ends - self.lengths / 2
        steps = dict(zip(middles[own].tolist(), self.surprises[own].tolist(), strict=True))
        offsets = samples.values[0] + np.append(0, np.cumsum(changes))
        return Clock(samples.times, offsets, self.noise, steps, self.surprises[jumped])

    def _noise(self, usable: NDArray[np.bool_]) -> float:
        """White frequency noise σ gives a mean rate over τ the variance σ²/τ."""
        scaled = np.diff(self.rates) / np.sqrt(1 / self.lengths[1:] + 1 / self.lengths[:-1])
        sizes = np.abs(scaled[usable[1:] & usable[:-1]])
        if not len(sizes):
            return LEAST_NOISE
        # Steps are left out.
        kept = sizes[sizes <= _STEP_SIGMAS / 2 * _SIGMAS_IN_A_MEDIAN * np.median(sizes)]
        return max(LEAST_NOISE, float(np.sqrt(np.mean(kept**2))))


def _without_spikes(samples: Samples, rate_wander: float) -> _Changes:
    """A step that the next sample takes back is one wrong sample."""
    changes = _Changes(samples, rate_wander)
    there, back = changes.surprises[:-1], changes.surprises[1:]
    spikes = changes.stepped[:-1] & changes.stepped[1:] & (np.abs(there + back) < np.abs(there) / 2)
    return _Changes(samples.part(~np.pad(spikes, 1)), rate_wander)


def _reference_turns(clocks: list[_Changes]) -> dict[int, float]:
    """By file: how much faster its reference makes all clocks run than the first file's does."""
    found: dict[int, list[float]] = {}
    for clock in clocks:
        for index in np.flatnonzero(clock.new_file).tolist():
            before = clock.rates[max(0, index - _NEIGHBOURS) : index]
            after = clock.rates[index + 1 : index + 1 + _NEIGHBOURS]
            if len(before) and len(after):
                turn = float(after.mean() - before.mean())
                found.setdefault(int(clock.samples.files[index + 1]), []).append(turn)
    last = max((int(clock.samples.files[-1]) for clock in clocks), default=0)
    # One or two clocks cannot tell the reference's change from their own.
    turns = [
        np.median(each) if len(each := found.get(file, [])) > 2 else 0 for file in range(last + 1)
    ]
    return dict(enumerate(np.cumsum(turns).tolist()))
