"""The user's receiver: broadcasts and samples in, and fixes or refusals out."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.receiver import ambiguity, exclusion
from firmware_py.receiver.arrivals import interpolated
from firmware_py.receiver.body import Body
from firmware_py.receiver.datums import Datums
from firmware_py.receiver.emissions import Emissions
from firmware_py.receiver.forecasts import sampled
from firmware_py.receiver.histories import Histories
from firmware_py.receiver.real_earth import RealEarth
from firmware_py.receiver.results import Fix, NoFixError, Protection, Refusal, to_vector
from firmware_py.receiver.selection import Selection, select
from firmware_py.receiver.tracks import History, Run, dimensions_of
from firmware_py.receiver.velocity import velocity
from protocol.readings import Reading, to_reading
from protocol.wire.messages import Broadcast, Position, Reception, Sample

DEFAULT_NOISE = 1e-12
DEFAULT_MASK_DEG = 5.0

# In periods. Readings older than this are given up, as after a time when nothing was heard.
_LONGEST_WAIT = 16


class Receiver:
    """Finds where and when its user is. It needs no configuration and no model of the motion.

    `noise` is the σ of the user's own arrival stamps, in seconds, and the least that a sample is
    taken to have. `min_radius` and `max_radius` are a hint, in the broadcasts' unit of length, that
    settles which of two solutions is meant. `mask_deg` is the elevation mask on the real Earth.
    """

    def __init__(
        self,
        noise: float = DEFAULT_NOISE,
        min_radius: float = 0.0,
        max_radius: float = math.inf,
        mask_deg: float = DEFAULT_MASK_DEG,
    ) -> None:
        if not 0 <= noise < math.inf:
            raise ValueError("the noise must be finite, and not negative")
        if not 0 <= min_radius <= max_radius:
            raise ValueError("the radii must not be negative, and must be in order")
        if not 0 <= mask_deg < 90:
            raise ValueError("the mask must be at least 0° and under 90°")
        self._noise, self._radii = noise, (min_radius, max_radius)
        self._mask = math.radians(mask_deg)
        self._last_sample: Sample | None = None
        self._datums = Datums()
        self._start_over()

    def _start_over(self) -> None:
        """Also when the user's clock is set back, which makes every earlier stamp useless."""
        self._tracks = Histories()
        self._now: Reading = 0
        self._period: Reading = 0
        self._epoch: Reading | None = None
        self._past = ambiguity.Past()

    def hear(self, clock: Reading, broadcast: Broadcast) -> Fix | Refusal | None:
        """Takes a broadcast that arrived when the user's clock read `clock`.

        Until a first sample comes, the stamps themselves give results, one signal period apart.
        Such a fix comes about five periods after its reading, since it interpolates and waits to
        see that no satellite was about to halt.
        """
        if self._is_past(clock):
            # A modem may send a block again. A clock that was set back stamps new broadcasts.
            track = self._tracks.get(broadcast.sender)
            if track and not track.is_news(broadcast):
                return None
            self._start_over()
        self._now = clock
        self._take(clock, broadcast)
        return self._answer(clock)

    def tick(self, clock: Reading) -> Fix | Refusal | None:
        """Takes a reading of the user's clock alone. Call it each period to hear of silence."""
        if self._is_past(clock):
            return None
        self._now = clock
        return self._answer(clock)

    def sample(self, sample: Sample) -> Fix | Refusal:
        """Answers at once, from the forecasts in the broadcasts that were heard before."""
        if self._last_sample and _repeats(sample, self._last_sample):
            return Refusal(sample.clock, "stale", "this sample is no later than the one before")
        self._now, self._last_sample = sample.clock, sample
        return _or_refusal(sample.clock, partial(self._fix_sample, sample))

    def _is_past(self, clock: Reading) -> bool:
        return bool(self._tracks) and clock < self._now - self._period

    def _answer(self, clock: Reading) -> Fix | Refusal | None:
        if self._last_sample or not self._period:
            return None
        if self._epoch is None or clock - self._epoch > _LONGEST_WAIT * self._period:
            self._epoch = clock - self._period // 2
        epoch = self._epoch
        if epoch > clock or any(track.is_awaited(epoch, clock) for track in self._tracks.values()):
            return None
        self._epoch += self._period
        return _or_refusal(epoch, partial(self._fix_arrivals, epoch))

    def _take(self, clock: Reading, broadcast: Broadcast) -> None:
        track = self._tracks.of_sender(clock, broadcast)
        if track.is_echo(broadcast):
            return
        if isinstance(broadcast, Position):
            self._datums.add(broadcast.datum)
            self._period = _period_of(broadcast.period)
        elif track.latest and not self._period:
            # A halt does not state the period, but two in a row show it.
            self._period = max(broadcast.clock - track.latest.clock, 0)
        track.add(clock, broadcast)

    def _fix_arrivals(self, epoch: Reading) -> Fix:
        def window_of(satellite: int) -> Run:
            return self._tracks[satellite].window(epoch, self._now)

        chosen = select(self._tracks, window_of, self._datums)
        return self._fix(epoch, chosen, interpolated(epoch, chosen, self._noise))

    def _fix_sample(self, sample: Sample) -> Fix:
        receptions = {reception.satellite: reception for reception in sample.receptions}

        def window_of(satellite: int) -> Run:
            track = self._tracks.get(satellite) or History(satellite)
            return track.covering(receptions[satellite].reading, self._now)

        chosen = select(receptions, window_of, self._datums)
        emissions, rates = self._sampled(receptions, chosen)
        fix = self._fix(sample.clock, chosen, emissions, rates)
        if fix.protection or not emissions.relief.any():
            return fix
        # No satellite can be checked by the others, so each must answer for its own faults.
        return self._fix(sample.clock, chosen, emissions._replace(relief=0 * emissions.t), rates)

    def _sampled(
        self, receptions: Mapping[int, Reception], chosen: Selection
    ) -> tuple[Emissions, dict[int, Floats]]:
        return sampled(receptions, chosen, self._noise)

    def _fix(
        self,
        clock: Reading,
        chosen: Selection,
        emissions: Emissions,
        rates: Mapping[int, Floats] | None = None,
    ) -> Fix:
        reference, c = chosen.reference, chosen.reference.c
        if dimensions_of(reference) == 2 and any(position.z for position in chosen.positions):
            raise NoFixError("inconsistent", "a satellite is out of the plane z = 0")
        radii = self._radii
        body = RealEarth(chosen, radii, self._mask) if reference.earth else Body(chosen, radii)
        verdict = exclusion.sift(body.solve, emissions)
        found = ambiguity.only_one(self._past.narrow(verdict.solutions, reference), c)

        extent, protection = found.extent, None
        if (levels := exclusion.protection(found, verdict, body.up(found))) is not None:
            horizontal, vertical, time, protected_extent = levels.tolist()
            protection = Protection(horizontal * c, vertical * c, time)
            # A sample does not wait to see a satellite halt, so its bound must allow for one.
            if self._last_sample or verdict.excluded:
                extent = protected_extent
        moving = velocity(found.tangent, rates) if rates else None
        fix = Fix(
            clock,
            reference.t + to_reading(found.t),
            *to_vector(body.position(found)),
            bound=extent * c,
            datum=chosen.datum,
            satellites=tuple(sorted(found.tangent.emissions.satellite.tolist())),
            excluded=verdict.excluded,
            protection=protection,
            velocity=None if moving is None else to_vector(moving * c),
        )
        return body.completed(fix, found, emissions)


def _repeats(sample: Sample, last: Sample) -> bool:
    """Whether every clock went back. If only the user's did, the sample is as good as any."""
    before = {each.satellite: each.reading for each in last.receptions}
    again = [r.reading <= before[r.satellite] for r in sample.receptions if r.satellite in before]
    return sample.clock <= last.clock and bool(again) and all(again)


def _or_refusal(clock: Reading, fix: Callable[[], Fix]) -> Fix | Refusal:
    try:
        with np.errstate(all="ignore"):
            return fix()
    except NoFixError as error:
        return Refusal(clock, error.reason, error.detail)
    except (ArithmeticError, ValueError):
        return Refusal(clock, "inconsistent", "the broadcasts describe no possible orbits")


@lru_cache(maxsize=16)
def _period_of(seconds: float) -> Reading:
    """By way of its digits, so that a period of 0.1 gives round readings."""
    return to_reading(str(seconds))
