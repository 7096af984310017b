"""The χ² fit of a model to links, by Gauss-Newton steps in square-root form."""

from dataclasses import dataclass

import numpy as np

from firmware_py.arrays import Floats
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import Rows, linearise
from firmware_py.jobs import Job
from firmware_py.physics.layout import TIME
from firmware_py.physics.motion import OrbitError

# The fit has converged when one more step would lower χ² by less than this, or this share of it.
SETTLED = 0.1
_SETTLED_SHARE = 1e-4
# The longest step, in the model's units: a fifth of an orbit's size.
_LONGEST_STEP = 200.0
# χ² may rise on the way along a narrow, curved valley, so only a run of steps can be judged.
_PATIENCE = 5
# Steps that leave more than this share of χ² between them are crawling, and will not get there.
_CRAWL = 0.8


@dataclass(frozen=True)
class Fit:
    """A model at the minimum of χ², the links that it covers, and their residuals."""

    model: Model
    links: Links
    rows: Rows

    @property
    def chi2(self) -> float:
        return float(self.rows.value @ self.rows.value)


def factorise(jacobian: Floats, residuals: Floats) -> Floats:
    """The triangle [R z; 0 ρ] of the least-squares problem, with each parameter held to a unit.

    The step is -R⁻¹z. It lowers χ² by about |z|², to ρ².
    """
    size = jacobian.shape[1]
    stacked = np.vstack([np.column_stack([jacobian, residuals]), np.eye(size, size + 1)])
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def is_settled(gain: float, chi2: float, settled: float = SETTLED) -> bool:
    return gain < max(settled, _SETTLED_SHARE * chi2)


def least_chi2(jacobian: Floats, residuals: Floats) -> float:
    """What one Gauss-Newton step would leave."""
    return float(factorise(jacobian, residuals)[-1, -1] ** 2)


def fit(
    model: Model, links: Links, noise: float, max_steps: int = 25, settled: float = SETTLED
) -> Job[Fit | None]:
    """Finds the minimum nearest `model`, or None. Whether it fits the noise is not judged here."""
    try:
        model = model.centred_on(links)
        links = model.covered(links)
        yield
        lowest, stalled = np.inf, 0
        for _ in range(max_steps if len(links) else 0):
            rows = linearise(model, links, noise)
            if not np.isfinite(rows.value).all():
                return None
            yield
            triangle = factorise(rows.jacobian(model), rows.value)
            gain, chi2 = float(np.square(triangle[:-1, -1]).sum()), float(rows.value @ rows.value)
            if is_settled(gain, chi2, settled):
                return Fit(model, links, rows)
            lowest, stalled = (chi2, 0) if chi2 < _CRAWL * lowest else (lowest, stalled + 1)
            if stalled > _PATIENCE:
                return None
            step = -np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1]).astype(float)
            model = model.stepped(_limited(model, step))
    except (OrbitError, np.linalg.LinAlgError):
        return None
    return None


def _limited(model: Model, step: Floats) -> Floats:
    """Shortens a wild step. Clock offsets are left out, since the residuals are linear in them."""
    lengths = np.abs(step)
    model.by_arc(lengths)[:, TIME] = 0
    return step * min(1.0, _LONGEST_STEP / max(float(lengths.max()), 1.0))
