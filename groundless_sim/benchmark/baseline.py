"""The paper's recipe at its best: a warm Gauss-Newton refit of the whole window at every signal.

It has the firmware's own model and Jacobian, and one step is enough. It is spared the decoding, the
tree, the checks and the bound.
"""

import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.fit import factorise, fit
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.residuals import linearise
from firmware_py.jobs import finish
from groundless_sim.rig.errors import FlightError
from protocol.files.config import Config
from protocol.wire.messages import Link

# Blocks that fit the cache make the refit faster than one great array does.
_BLOCK = 2048
_LINKS_TO_WARM_UP = 2000


class Refit(NamedTuple):
    seconds: float
    links: int
    chi2_per_link: float


def time_refits(config: Config, log: Iterable[Link], signals: int) -> Iterator[Refit]:
    """Slides the window along the log, a signal period at a time, until it reaches the end."""
    links, noise = Links.of(log), config.links.noise
    each = len(links.channels())
    size = len(links) - signals * each
    sparse = links[np.arange(len(links)) // each % (1 + len(links) // _LINKS_TO_WARM_UP) == 0]
    warm = finish(fit(Model.of(Almanac.configured(config).orbits), sparse, noise))
    if warm is None:
        raise FlightError("the baseline did not converge")
    model = warm.model
    for first in range(each, each * signals + 1, each):
        began = time.process_time()
        model, chi2 = _refit(model, links[first : first + size], noise)
        yield Refit(time.process_time() - began, size, chi2 / size)


def _refit(model: Model, window: Links, noise: float) -> tuple[Model, float]:
    blocks = []
    for first in range(0, len(window), _BLOCK):
        rows = linearise(model, window[first : first + _BLOCK], noise)
        blocks.append(np.linalg.qr(np.column_stack([rows.jacobian(model), rows.value]), mode="r"))
    stacked = np.vstack(blocks)
    triangle = factorise(stacked[:, :-1], stacked[:, -1])
    step = -np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1])
    return model.stepped(step.astype(float)), float(triangle[-1, -1] ** 2)
