"""The fit of a constellation whose clocks are real: a Kalman filter with process noise."""

import math
from collections.abc import Mapping
from statistics import median

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.augmented_filter import AugmentedFilter
from firmware_py.estimation.filter import MeasurementUpdate
from firmware_py.estimation.links import RECEIVED
from firmware_py.estimation.model import Arc, Model
from firmware_py.estimation.noise import Noise
from firmware_py.estimation.parameters import TRUST
from firmware_py.estimation.priors import Prior, Priors
from firmware_py.estimation.process_noise import ProcessNoise
from firmware_py.estimation.relinearisation import Relinearisation
from firmware_py.estimation.residuals import Rows
from firmware_py.estimation.sparse import Jacobian
from firmware_py.estimation.track import Track
from firmware_py.physics.layout import BY_CLOCK_STEP, BY_LAG
from firmware_py.physics.parameter import AREA_BY_MASS

# Where the noise is learnt, χ² is of about this many of the latest links.
_LINKS_IN_CHI2 = 300
# No datum is in use for longer than this after its marks.
_PERIODS_REMEMBERED = 100
# A filter that starts from a prior can place events this long before its first link, so that it can
# use the datum of one that started a little sooner.
_PERIODS_FROM_PRIOR = 4
_EPOCH_TOLERANCE = 0.01  # of a period


class StochasticTrack(Track):
    filter: AugmentedFilter
    process_noise: ProcessNoise

    def __init__(
        self, model: Model, known: AugmentedFilter, spans: Floats, process_noise: ProcessNoise
    ) -> None:
        super().__init__(model, known, spans)
        self.process_noise = process_noise

    @classmethod
    def from_prior(cls, model: Model, priors: Priors, noise: Noise) -> "StochasticTrack":
        """It knows each orbit at its epoch as well as its prior says."""
        times = model.epochs.time
        by_arc = {index: priors.of(arc.satellite) for index, arc in enumerate(model.arcs)}
        unknowns = np.eye(model.size, len(model.unknowns), len(model.unknowns) - model.size)
        known = AugmentedFilter(np.hstack([*_prior_roots(model, by_arc), unknowns]))
        process_noise = ProcessNoise(model, noise, times.copy(), float(times.min()))
        return cls(model, known, np.array([times, times]), process_noise)

    @property
    def freedom(self) -> int:
        """Every parameter has a prior, and so costs none."""
        return max(round(self.filter.count), 1)

    @property
    def memory(self) -> float:
        noise = self.process_noise.learnt
        return max(noise.config.fit.lookback / 2, _PERIODS_REMEMBERED * noise.period)

    @property
    def is_proved(self) -> bool:
        return self.process_noise.learnt.is_known

    def misses(self, rows: Rows) -> tuple[Floats, Floats]:
        # Of a link's two clocks at most one is at fault, so the earlier is safe.
        self.drift_to(float(rows.times.min(axis=0)[np.isfinite(rows.value)].max(initial=-np.inf)))
        own = self._own_variances(rows, self.process_noise.clock_times[rows.arcs])
        _, prediction = self._predict(rows)
        return prediction.misses, np.sqrt(own + prediction.variances)

    def absorb(self, rows: Rows) -> tuple[Jacobian, MeasurementUpdate]:
        self.extend_spans(rows)
        self.drift_to(self.now)
        jacobian, prediction = self._predict(rows)
        self._predicted, steps = None, self.process_noise.clock_steps(rows)
        weights = self._own_variances(rows, steps.times) ** -0.5
        in_rows, kept = steps.in_rows * weights[:, None], math.exp(-len(rows) / _LINKS_IN_CHI2)
        self.filter.chi2 *= kept
        self.filter.count *= kept
        prediction = self.filter.with_noise(prediction.scaled(weights), steps.sources, in_rows)
        update = self.filter.update(prediction)
        noise, kinds = self.process_noise.learnt, self.process_noise.receiver_kinds(rows)
        noise.learn_links(update, np.sqrt(noise.excesses(kinds)) * weights, kinds)
        noise.learn_clocks(update, steps.satellites, in_rows)
        by_arrival = rows.gradient[RECEIVED, :, BY_CLOCK_STEP] * weights
        self.weight += float(by_arrival @ by_arrival)
        return jacobian, update._replace(whitener=update.whitener * weights)

    def drift_to(self, time: float) -> None:
        """Adds the slow process noise that is due by then."""
        if stride := self.process_noise.stride_to(time):
            (fading, sources), known = stride, self.filter
            responses = (each.absorbed for each in self.responses)
            for columns in (known.root, known.matrix, known.matrix.T, *responses):
                fading.apply(self.model, columns)
            known.step = fading.of_step(self.model, known.step)
            known.widen(sources, _link_sigmas(self.model))
            self._predicted = None

    def end_arc(self, satellite: int, heard: float) -> None:
        super().end_arc(satellite, heard)
        process_noise = self.process_noise
        self.process_noise = ProcessNoise(
            self.model, process_noise.learnt, process_noise.clock_times, process_noise.until
        )
        process_noise.learnt.forget(satellite)

    def relinearised(
        self, now: float, kept_since: float, added: Mapping[Arc, Prior]
    ) -> tuple["StochasticTrack", Relinearisation]:
        """The same knowledge, about the best model at `now`, with arcs for some newcomers.

        It drops the arcs that ended before `kept_since`. Unless it raises, this one is spent.
        """
        arcs, last = self.model.arcs, self.spans[1].tolist()
        kept = {
            index: now if arc.is_open else last[index]
            for index, arc in enumerate(arcs)
            if arc.is_open or last[index] >= kept_since
        }
        chosen, times = np.array(list(kept)), np.array(list(kept.values()))
        elapsed, _ = self.states_at(
            chosen, times, _EPOCH_TOLERANCE * self.process_noise.learnt.period
        )
        relinearisation = Relinearisation(self.model, chosen, elapsed, list(added))
        model = relinearisation.model.stepped(
            relinearisation.parameters(self.filter.step[:, None])[:, 0]
        )
        shift, new_times = relinearisation.shift_to(model), model.epochs.time[len(kept) :]
        spans = np.hstack([self.spans[:, relinearisation.kept] + shift, [new_times, new_times]])
        clock_times = np.concatenate(
            [self.process_noise.clock_times[relinearisation.kept] + shift, new_times]
        )
        process_noise = ProcessNoise(
            model, self.process_noise.learnt, clock_times, self.process_noise.until + shift
        )
        lasted = max(now - median(self.model.epochs.time.tolist()), 0.0)
        priors = _prior_roots(model, dict(enumerate(added.values(), len(kept))))
        walks = process_noise.walk_sources(now + shift, lasted)

        # The old matrix is let go as soon as it has been read, to save memory.
        root = relinearisation.errors(self.filter.root, model)
        matrix = relinearisation.errors(self.filter.matrix, model)
        chi2, count = self.filter.chi2, self.filter.count
        del self.filter
        matrix = relinearisation.errors(matrix.T, model)
        known = AugmentedFilter(np.hstack([root, *priors]), (matrix + matrix.T) / 2)
        known.chi2, known.count = chi2, count
        known.widen(walks, _link_sigmas(model))
        return StochasticTrack(model, known, spans, process_noise), relinearisation

    @property
    def _head_start(self) -> float:
        return _PERIODS_FROM_PRIOR * self.process_noise.learnt.period

    def _own_variances(self, rows: Rows, clock_times: Floats) -> Floats:
        """Of each link, given the parameters. While a guess is rough, curvature counts as noise."""
        moved = self._corrected().moved.max(axis=1)
        loose = TRUST**2 * (3 * self._radial_variances() + np.square(moved))
        curvature = loose[rows.arcs].sum(axis=0) * self.model.radius
        curved = np.square(curvature * rows.gradient[RECEIVED, :, BY_LAG])
        variances: Floats = self.process_noise.variances(rows, clock_times) + curved
        return variances


def _link_sigmas(model: Model) -> Floats:
    """By parameter: about how much of it moves the best receiver's best link by its σ.

    One unit of any moves an orbit by `TRUST` of its radius, but for the drag's, which hardly does.
    """
    world = model.world
    least = min(min((it for _, it in rows), default=noise) for noise, rows in world.fleet.noises)
    sigmas = np.full(model.size, least / (TRUST * model.radius))
    for place, name in enumerate(world.fitted, model.state_size):
        if name in (each.name for each in world.parameters if each.unit == AREA_BY_MASS):
            model.by_arc(sigmas)[:, place] = math.inf
    return sigmas


def _prior_roots(model: Model, priors: Mapping[int, Prior]) -> list[Floats]:
    """For each arc, with a row for every parameter."""
    roots = []
    for arc, prior in priors.items():
        block = prior.root(model, arc)
        root = np.zeros((model.size, block.shape[1]), order="F")
        model.by_arc(root)[arc] = block
        roots.append(root)
    return roots
