"""The navigator's long work: how tasks are sliced and dropped, and what lasting causes cost."""

import math
from dataclasses import replace
from typing import NamedTuple

import pytest

from firmware_py.estimation.almanac import Almanac
from firmware_py.estimation.links import Links
from firmware_py.estimation.model import Model
from firmware_py.estimation.rules import Rules
from firmware_py.fdir import acquisition, lasting_causes
from firmware_py.fdir.navigator import Navigator
from firmware_py.fdir.passage import Passage
from firmware_py.fdir.window_upkeep import WindowUpkeep
from firmware_py.jobs import finish
from firmware_py.journal import Journal
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.world.world import World
from hil_tests.support.replays import PERIOD, short_earth
from protocol.readings import to_seconds

HOUR = 3600.0


def an_hour_of(*faults, **changes):
    """The first guess, the links and the rules of satellite 0."""
    world = World(short_earth(*faults, duration=HOUR, **changes))
    config, log = world.configs()[0], list(world.links())
    links = Links.of_heard((link, to_seconds(link.sent - log[0].sent), False) for link in log)
    return Model.of(Almanac.configured(config).orbits), Links.merge([links]), Rules(config, PERIOD)


def calls_of(module, name, monkeypatch):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


class Counting(NamedTuple):
    """Takes 25 slices, or fails after so many."""

    log: list
    fails_after: float = math.inf

    def run(self, _):
        for done in range(25):
            if done == self.fails_after:
                raise OverflowError
            self.log.append(done)
            yield

    def apply(self, *_):
        self.log.append("applied")


def acquiring_by(tasks):
    """Each call has a new link, is a period later, and does the ten slices of an idle update."""
    _, links, rules = an_hour_of()
    navigator = Navigator(rules, journal := Journal())
    upkeep = WindowUpkeep(navigator, journal)
    upkeep.acquire = lambda _: setattr(upkeep, "_task", tasks.pop(0) if tasks else None)

    def update():
        navigator.now += PERIOD
        navigator.take(links[:1])
        upkeep.work(0.0)

    return navigator, update


@pytest.mark.parametrize("has_failed", [False, True], ids=["outdated", "failed"])
def test_a_task_that_is_dropped_is_never_applied_and_leaves_the_next_no_slices(has_failed):
    first, second = Counting([], 9 if has_failed else math.inf), Counting([])
    navigator, update = acquiring_by([first, second])
    update()
    navigator.has_changed = not has_failed
    update()
    assert (first.log, second.log) == ([*range(10 - has_failed)], [*range(10)])
    update()
    update()
    assert second.log == [*range(25), "applied"]


def test_a_new_start_that_waited_for_a_tide_in_vain_begins_in_the_same_update():
    navigator, update = acquiring_by([start := Counting([])])
    too_old = Passage(an_hour_of()[0], -navigator.rules.lookback, 0.0, True, 0.0)
    navigator.start_over("the field", passage=too_old)
    assert navigator.acquisition.passage == too_old
    update()
    assert (navigator.acquisition.passage, start.log) == (None, [*range(9)])


@pytest.mark.parametrize("adopt", [(), ("push",)])
def test_an_acquisition_looks_for_a_lasting_cause_once(adopt, monkeypatch):
    _, links, rules = an_hour_of(Fault("field", 0.0, size=0.01), adopt=adopt)
    looks = calls_of(acquisition, "explain", monkeypatch)
    task = acquisition.Acquisition(Almanac.configured(rules.config), links, 0.0, True, None)
    attempt = finish(task.run(rules))
    assert (attempt.solution, len(looks)) == (None, 1)
    assert attempt.explanation.text.startswith("explained by alpha")


def test_no_lasting_cause_is_fitted_in_full_to_a_change_that_has_passed(monkeypatch):
    fits = calls_of(lasting_causes, "solve", monkeypatch)
    passing = Fault("field", 1500.0, 1800.0, size=1e-5)
    assert finish(lasting_causes.explain(*an_hour_of(passing))) is None
    assert not fits


def test_a_lone_outlier_does_not_hide_a_faint_cause_that_lasts():
    rate = Fault("clock_rate", 0.0, math.inf, 1, size=1e-14)
    outlier = replace(rate, kind="outlier", start=2000.0, end=2000.0, receiver=2, size=1e-10)
    explanation = finish(lasting_causes.explain(*an_hour_of(rate, outlier)))
    assert explanation.text.startswith("explained by clock_rate[1]")
