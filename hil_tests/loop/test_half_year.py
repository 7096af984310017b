"""The rig of `make half-year`, on a few hours of a few satellites."""

from dataclasses import replace

import numpy as np

from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.world.world import World
from hil_tests.half_year.__main__ import figures, fly
from hil_tests.half_year.probe import bytes_held
from hil_tests.half_year.scenario import ANCHOR, HEIR, half_year


def test_the_heir_has_every_link_by_the_relay_and_keeps_the_frame_of_a_lost_anchor():
    whole, death = half_year(days=0.5, period=900.0), Fault("death", 18000, satellite=ANCHOR)
    few = {who: whole.satellites[who] for who in (ANCHOR, HEIR, 4, 8, 10, 13, 16, 19)}
    record, probe = fly(World(replace(whole, satellites=few, faults=(death,))))
    unheard = record.story.links - record.story.counters[str(HEIR)]["links"]
    # The last two periods are under way, and one more waits for its second witness.
    assert 0 <= unheard <= 3 * len(few)
    assert set(record.datums["anchor"].tolist()) == {ANCHOR, HEIR}
    found = {figure.title: figure.value for figure in figures(record, probe)}
    assert (found["Frames used"], found["Misleading"], found["Ties exceeded"]) == (1, 0, 0)
    assert found["Satellites that it holds"] == 100
    assert found["A user's range error"] < 100


def test_memory_is_counted_through_containers_and_views_and_only_once():
    block = np.zeros(1_000_000, np.uint8)
    assert 1_000_000 < bytes_held({"views": [block[:1], block[1:]]}) < 1_001_000
