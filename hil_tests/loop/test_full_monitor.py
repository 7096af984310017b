"""The monitor shares signatures, screens hypotheses and rounds to single precision.

Here it is held against one that does none of that.
"""

import math
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from firmware_py.estimation.links import RECEIVED, SENT
from firmware_py.integrity.assumptions import coverage_of
from firmware_py.integrity.coverage import STRETCH
from firmware_py.integrity.ellipsoids import longest, stretched
from firmware_py.integrity.monitor import Monitor
from firmware_py.integrity.responses import Responses
from firmware_py.integrity.threats import TIDE
from groundless_sim.formats.scenario_faults import Fault
from hil_tests.support.replays import Replay
from hil_tests.support.scenarios import real_earth

PERIOD, OWN = 30.0, 0
WEIGHTS = 4, 12, 25, 50, 90, 160, 300, 1e3, 1e4
FLIGHTS = {
    "eight": {"satellites": (0, 8, 16, 2, 10, 18, 4, 12)},
    "fourteen, of which one creeps": {
        "satellites": (0, 8, 16, 2, 10, 18, 4, 12, 20, 6, 14, 22, 1, 9),
        "faults": (Fault("push", 600.0, satellite=8, along_track=3e-7),),
    },
}


class FullBank:
    """A column in double precision for each size and onset, which sees every link of the flight."""

    def __init__(self, bank, model, updates):
        self.bank, self.model = bank, model
        self.onsets, self.sizes = bank.threats.onsets, bank.threats.sizes
        self.absorbed = np.zeros((model.size, len(self.sizes) * len(self.onsets)))
        shown = []
        for rows, update in updates:
            shown.append(update.whitener @ self.signatures(rows, are_links=True))
            self.absorbed -= update.gain @ shown[-1]
        self.shown = np.vstack(shown).reshape(-1, len(self.sizes), len(self.onsets))
        self.innovations = np.concatenate([update.innovations for _, update in updates])

    def signatures(self, rows, are_links):
        threats, own = self.bank.threats, np.zeros((len(rows), len(self.sizes), len(self.onsets)))
        arcs = np.broadcast_to(rows.arcs, rows.gradient.shape[:2])
        times = np.broadcast_to(rows.times, arcs.shape)
        for (event, row), arc in np.ndenumerate(arcs):
            by_driver = np.tensordot(rows.gradient[event, row], threats.shares[arc], 1)
            by_driver *= times[event, row] > self.onsets
            ends = tuple(self.model.satellites[arcs[[SENT, RECEIVED], row]].tolist())
            for driver, effect in zip(threats._drivers, by_driver, strict=True):
                struck = [driver.of(self.model.arcs[arc].satellite)]
                if driver.threat.kind == "bias":
                    both = ("two-way bias", tuple(sorted(ends)), 0)
                    is_arrival = are_links and event == RECEIVED
                    struck = [(("bias", ends, 0), 0), (both, 0)] * is_arrival
                own[row, [self.sizes.index(each) for each in struck if each in self.sizes]] += (
                    effect
                )
        return rows.jacobian(self.model) @ self.absorbed - own.reshape(len(rows), -1)

    def limits(self, rows, deadline, noise, rules):
        """By threat: the derived limit of its worst hypothesis, with the noise and without."""
        effects = self.signatures(rows, are_links=False).reshape(len(rows), len(self.sizes), -1)
        youngest = self.onsets[self.onsets >= deadline].min()
        hypotheses = self.bank.pairs.mixed(np.eye(len(self.onsets)), youngest)
        for threat in self.bank.threats.every:
            own = [index for index, (each, _) in enumerate(self.sizes) if each == threat]
            owed = hypotheses if threat.may_end else hypotheses[:, (hypotheses >= 0).all(axis=0)]
            signature = (self.shown[:, own] @ owed).transpose(2, 0, 1)
            effect = self.bank.grid.margin * (effects[:, own] @ owed).transpose(2, 0, 1)
            sums = signature.mT @ signature, self.innovations @ signature
            alone = coverage_of(rules, len(own)).stretched
            yield (
                threat,
                worst(effect, *sums, noise.radius, noise.covariance),
                worst(effect, *sums, alone, 0.0),
            )


def worst(effect, information, score, radius, noise):
    limits = []
    for weight in WEIGHTS:
        gain = effect @ np.linalg.inv(information + weight * np.eye(score.shape[1]))
        seen = np.vecdot(gain, score[:, None])
        sigma = STRETCH * longest(stretched((gain @ effect.mT).transpose(1, 2, 0) + noise))
        unseen = math.sqrt(radius**2 + weight) * sigma
        limits.append(np.linalg.norm(seen[:, :3], axis=1) + np.abs(seen[:, 3]) + unseen)
    return np.min(limits, axis=0).max()


@cache
def flown(name):
    """The monitor at the end, a full bank for each of its own, and its last bound."""
    settings, updates, bounded = dict(FLIGHTS[name]), [], []
    update, largest_errors = Monitor.update, Monitor.largest_errors

    def followed(monitor, rows, jacobian, result):
        updates.append((rows, result))
        update(monitor, rows, jacobian, result)

    def noted(monitor, *asked):
        largest = largest_errors(monitor, *asked)
        if asked[2].each[0][:2] == (0, 3):
            bounded[:] = monitor, asked, largest[0]
        return largest

    def with_some_late(links):
        """Every other link of satellite 2 comes three periods late, as a relayed one may."""
        ticks = 3 * len(settings["satellites"])
        is_late = [each.receiver == 2 and index % 2 for index, each in enumerate(links)]
        order = sorted(range(len(links)), key=lambda index: index + ticks * is_late[index])
        last = max(rank for rank, index in enumerate(order) if links[index].receiver == OWN)
        return [links[index] for index in order[: last + 1]]

    scenario = real_earth(*settings.pop("faults", ()), duration=1200.0, user=None, **settings)
    with patch.multiple(Monitor, update=followed, largest_errors=noted):
        Replay(scenario, OWN, edit=with_some_late)
    monitor, asked, largest = bounded
    banks = [FullBank(bank, monitor._track.model, updates) for bank in monitor.banks]
    return monitor, banks, asked, largest


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_bound_is_no_less_than_a_full_monitors_and_not_much_more(name):
    """The full one has the best λ in hindsight, and works out every hypothesis in full."""
    monitor, banks, (rows, _, _, [noise], now), largest = flown(name)
    deadline, first, second = max(now, monitor._track.now) - 2 * PERIOD, {}, {}
    for bank in banks:  # The finer grid comes last, and stands in place of the other.
        for threat, with_noise, alone in bank.limits(rows, deadline, noise, monitor._rules):
            first[threat], second[threat] = with_noise, alone
    tide, _ = first.pop(TIDE), second.pop(TIDE)
    struck = set(max(first, key=first.get).satellites)
    more = max(error for threat, error in second.items() if set(threat.satellites) != struck)
    full = max(max(first.values()) + more, tide)
    assert full * (1 - 1e-5) < largest.error < full * 1.15


@pytest.mark.parametrize("name", FLIGHTS)
def test_every_matched_test_is_that_of_a_full_monitor(name):
    _, [full, _], *_ = flown(name)
    bank, hypotheses = full.bank, full.bank.pairs.mixed(np.eye(len(full.onsets)))
    statistics = np.concatenate(bank.tests.statistics(bank.pairs))
    for threat, found in zip(bank.threats.every, statistics, strict=True):
        own = [index for index, (each, _) in enumerate(full.sizes) if each == threat]
        signature = (full.shown[:, own] @ hypotheses).transpose(2, 0, 1)
        score = full.innovations @ signature
        information = signature.mT @ signature + 4 * np.eye(len(own))
        expected = np.vecdot(score, np.linalg.solve(information, score[..., None])[..., 0])
        # Where two onsets' signatures all but cancel, single precision leaves only round-off.
        apart = np.linalg.norm(full.shown[:, own], axis=(0, 1)) @ np.abs(hypotheses)
        is_kept = np.linalg.norm(signature, axis=(1, 2)) + 2 > 1e-5 * apart
        assert is_kept.mean() > 1 / 3
        assert np.sqrt(found[is_kept]) == pytest.approx(np.sqrt(expected[is_kept]), abs=0.02), (
            threat
        )


def test_most_onsets_of_a_bias_share_their_columns():
    _, [full, _], *_ = flown("fourteen, of which one creeps")
    columns = full.bank.responses.columns[full.bank.threats.unshared :]
    assert len(np.unique(columns)) < columns.size / 3


def test_a_late_link_parts_the_onsets_on_either_side_of_it_and_each_keeps_its_past():
    responses, bias = Responses(1, (2, 3), 1, float), np.array([1])
    responses.tell_apart(bias, np.array([[True, True, True]]))
    responses.absorbed[:, responses.columns[1]] = 5.0
    responses.tell_apart(bias, np.array([[True, True, False]]))
    first, second, third = responses.columns[1]
    assert first == second != third
    assert responses.absorbed[0, [first, third, -1]].tolist() == [5.0, 5.0, 0.0]
