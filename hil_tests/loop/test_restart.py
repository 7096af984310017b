"""A satellite that restarts from its checkpoint at every tick says what it would have said."""

import io
import math
from dataclasses import replace

import pytest

from firmware_py.onboard.core import Onboard
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.world.world import World
from hil_tests.support.replays import short_earth
from hil_tests.support.scenarios import real_earth
from protocol.files.checkpoint import pack_state, read_state
from protocol.readings import to_seconds
from protocol.wire.messages import Halt

SIX = 0, 2, 8, 10, 16, 18


def six(*faults, **changes):
    return real_earth(*faults, satellites=SIX, user=None, **changes)


# Each has its scenario, and events that show that the state in question was at stake.
FLIGHTS = {
    "a kick in the plane": (
        lambda: short_earth(Fault("impulse", 900.0, 900.0, 1, radial=0.01), duration=2400.0),
        {"suspect", "admitted"},
    ),
    "a bias that passes": (
        lambda: short_earth(Fault("link_bias", 900.0, 1300.0, 1, 0, size=1e-9), duration=2400.0),
        {"link-set-aside", "link-restored"},
    ),
    "a change of the field": (
        lambda: short_earth(Fault("field", 900.0, 1100.0, size=1e-4), duration=2700.0),
        {"start-over"},
    ),
    "a wave": (
        lambda: short_earth(
            Fault("wave", 1500.0, 2400.0, size=1e-8, period=400.0), duration=3900.0
        ),
        {"tide"},
    ),
    "a step of a real clock": (
        lambda: six(Fault("clock_step", 400.0, 400.0, 8, size=1e-7), duration=1500.0),
        {"suspect", "admitted"},
    ),
    "a liar": (
        lambda: six(
            Fault("false_links", 0.0, math.inf, 8, size=1e-9, probability=0.5), duration=900.0
        ),
        {"liar"},
    ),
}


def calls_to_satellite_0(scenario, monkeypatch):
    calls = []

    def recorded(method):
        def call(self, *arguments):
            if self._config.id == 0:
                calls.append((method, arguments))
            return method(self, *arguments)

        return call

    with monkeypatch.context() as patch:
        for name in ("hear", "tick"):
            patch.setattr(Onboard, name, recorded(getattr(Onboard, name)))
        fly(World(scenario), Bench(in_full={0}))
    return calls


def answers(config, calls, restarts):
    onboard, said = Onboard(config), []
    for method, arguments in calls:
        if result := method(onboard, *arguments):
            events = onboard.telemetry(arguments[0]).events
            said.append((*result, [each.name for each in events], onboard.suspect))
            if restarts:
                state = read_state(io.BytesIO(pack_state(onboard.snapshot())))
                onboard = Onboard.restore(config, state)
    return said


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_restart_at_any_tick_changes_no_broadcast_signal_or_event(name, monkeypatch):
    make, at_stake = FLIGHTS[name]
    config, calls = World(make()).configs()[0], calls_to_satellite_0(make(), monkeypatch)
    steady, restarted = answers(config, calls, False), answers(config, calls, True)
    assert at_stake <= {each for _, _, events, _ in steady for each in events}
    assert not isinstance(steady[-1][1], Halt)
    for (signal, said, *rest), (signal_again, again, *rest_again) in zip(
        steady, restarted, strict=True
    ):
        assert rest_again == rest
        assert replace(signal_again, datum=None) == replace(signal, datum=None)
        if isinstance(said, Halt):
            assert again == said
            continue
        # The orbits are integrated afresh, which may change their last digits.
        assert again.bound == pytest.approx(said.bound, rel=1e-3)
        assert (again.ties or ()) == pytest.approx(said.ties or (), rel=1e-3)
        moved = math.dist((again.x, again.y, again.z), (said.x, said.y, said.z))
        assert moved + said.c * abs(to_seconds(again.t - said.t)) < 1e-3 * said.bound
        assert again.datum.serial == said.datum.serial
