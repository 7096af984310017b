"""What the gate makes of links that come late, and all at once."""

from dataclasses import replace

import numpy as np

from firmware_py.estimation.links import Links
from firmware_py.estimation.residuals import linearise
from groundless_sim.world.world import World
from hil_tests.support.replays import Replay, short_earth
from protocol.readings import to_reading


def test_links_that_share_one_loose_prediction_are_not_ten_signs_of_a_bias():
    scenario = short_earth(duration=500.0)
    navigator = Replay(scenario).onboard._navigator
    monitored, later = navigator.monitored, World(replace(scenario, duration=3000.0)).links()
    late = [link for link in later if (link.sender, link.receiver) == (1, 2)][-10:]

    def misses(links):
        return monitored.track.misses(linearise(monitored.model, Links.of(links), scenario.noise))

    shifts = (4 * misses(late)[1] - misses(late)[0]) * scenario.noise
    late = [
        it._replace(received=it.received + to_reading(by))
        for it, by in zip(late, shifts, strict=True)
    ]
    assert np.allclose(np.abs(np.divide(*misses(late))), 4, atol=0.1)
    navigator.gate.screen(monitored, Links.of(late))
    assert not navigator.gate.leaning
