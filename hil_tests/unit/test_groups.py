"""Groups: their keys, the division into them, their contact plan, and what an intake keeps."""

from collections import Counter
from dataclasses import replace

import pytest

from firmware_py.api import Onboard
from groundless_sim.formats.scenario_faults import Fault
from groundless_sim.rig.stand_in import worth_flying
from groundless_sim.world.contacts.division import divided
from groundless_sim.world.timeline import Emission
from groundless_sim.world.world import World
from hil_tests.support.plans import walker
from hil_tests.support.scenarios import altered, orbits
from protocol.errors import InputError
from protocol.files.config import config_text, read_config
from protocol.files.group import Group
from protocol.readings import to_reading
from protocol.wire.messages import Burn, Link, Signal

EIGHTS = "[groups]\ncore = 8\nsize = 8"
PLANES, IN_A_PLANE = 12, 10


@pytest.fixture(scope="module")
def low():
    return World(walker(f"70:{PLANES * IN_A_PLANE}/{PLANES}/1", "", 900, altitude=1100))


@pytest.fixture(scope="module")
def high():
    return World(walker("56:24/3/1", "", more=EIGHTS))


def test_up_to_64_satellites_are_one_group_unless_the_scenario_says_otherwise():
    assert walker("56:64/8/1", "").grouping is None
    assert walker("56:65/5/1", "").grouping
    assert walker("56:64/8/1", "", more="[groups]").grouping


def test_a_division_has_the_core_and_even_groups_that_each_mix_planes(low):
    core, *groups = low.scenario.grouping.members.values()
    assert (len(core), [len(each) for each in groups]) == (24, [24] * 4)
    assert 0 in core
    assert core.union(*groups) == set(range(120))
    assert min(len({who // IN_A_PLANE for who in each}) for each in (core, *groups)) >= 3


def test_the_core_grows_where_the_earth_hides_most():
    grouping = divided(walker("53:144/12/1", "", altitude=550))
    assert len(grouping.members[0]) == 64 - 24


def test_a_group_that_the_core_seldom_sees_is_warned_of(caplog):
    divided(walker("53:144/12/1", "", altitude=350, more="[groups]\ncore = 6\nsize = 6"))
    assert "a group is in sight of the core for only" in caplog.text


def test_low_satellites_that_only_look_up_are_given_high_ones_as_fellows():
    low = '[[walker]]\npattern = "70:24/4/1"\naltitude_km = 1100\nantenna_axis = [0, 0, -1]\n'
    more = f"{low}[groups]\ncore = 12\nsize = 12"
    scenario = walker("56:24/3/1", "field_of_view_deg = 75", more=more)
    _, *groups = divided(scenario).members.values()
    assert min(sum(who < 24 for who in each) for each in groups) >= 3


def test_a_division_depends_on_neither_the_seed_nor_the_length_nor_a_loss(low):
    other = walker("70:120/12/1", "", 86400, altitude=1100)
    other = replace(other, seed=7, faults=(Fault("leave", 60.0, satellite=0),))
    assert divided(other).numbers == low.scenario.grouping.numbers


def test_one_that_joins_late_or_only_listens_is_not_of_the_core():
    scenario = walker("56:24/3/1", "", more=EIGHTS)
    hearing = replace(scenario.hearing, listeners=frozenset({1}))
    grouping = divided(replace(scenario, hearing=hearing, faults=(Fault("join", 0, 60, 0),)))
    assert min(grouping.members[0]) == 2


def test_orbits_in_a_spherical_field_are_divided_so_that_no_group_lies_in_one_plane():
    rows = [(2.6e7, 2.6e7, 0, 45 * (n % 8), 0, 55, 120 * (n // 8)) for n in range(24)]
    wanted = walker("56:24/3/1", "", more=EIGHTS).grouping
    scenario = altered("tilted", satellites=orbits(*rows), grouping=wanted)
    assert min(len({who // 8 for who in each}) for each in divided(scenario).members.values()) > 1


def test_contacts_stay_within_a_group_but_for_the_cores_visits(low):
    numbers, slots = low.scenario.grouping.numbers, {}
    for each in low.timeline(with_users=False):
        if isinstance(each, Emission) and each.partner is not None:
            slots.setdefault(int(each.time // 30), {})[each.satellite] = each
    visits, last_link = Counter(), dict.fromkeys(numbers, 0)
    for slot, signals in slots.items():
        for who, signal in signals.items():
            own, other = numbers[who], numbers[signal.partner]
            assert signals[signal.partner].partner == who
            assert own == other or 0 in (own, other)
            if other in (own, 0):
                assert slot - last_link[who] <= 2
                last_link[who] = slot
            if own == 0 != other:
                assert signal.time < signals[signal.partner].time
                visits[other] += 1
    assert min(last_link.values()) >= 28
    assert min(visits[number] for number in range(1, 5)) >= len(slots) // 3


def test_a_satellite_is_told_of_only_its_group_and_the_core(low, tmp_path):
    members = low.scenario.grouping.members
    for number in (0, 3):
        config = low.configs()[min(members[number])]
        assert set(config.guesses) == members[0] | members[number]
        assert config.group == Group(members[0], members[number] - members[0])
        (tmp_path / "c.toml").write_text(config_text(config))
        assert read_config(tmp_path / "c.toml") == config
        assert config_text(config).startswith("version = 2\n")


def test_those_in_full_are_the_issuer_and_one_of_each_group_beginning_with_a_faulty_one(low):
    members, scenario = low.scenario.grouping.members, low.scenario
    assert worth_flying(scenario, 3) == {0, min(members[1]), min(members[2])}
    faulty = [Fault("death", 60.0, satellite=who) for who in (0, max(members[4]))]
    assert worth_flying(replace(scenario, faults=tuple(faulty)), 4) == {
        *sorted(members[0])[:2],
        min(members[4]),
        max(members[4]),
    }


def counted(core):
    return dict(core.telemetry(0).counters)


def test_the_core_takes_nothing_from_a_member_and_a_member_sends_it_nothing(high):
    core, members, _ = map(sorted, high.scenario.grouping.members.values())
    visitor, host = (Onboard(high.configs()[who]) for who in (core[0], members[0]))
    visitor.hear(10, Signal(members[0], 0, (Link(core[1], 0, core[2], 1),)))
    assert counted(visitor) == {"other_groups": 1}
    host.hear(10, Signal(members[1], 0))
    assert host.tick(20, partner=core[0])[0] == Signal(members[0], 20)
    assert host.tick(30, partner=members[2])[0].links == (Link(members[1], 0, members[0], 10),)


def test_a_member_passes_on_no_link_or_burn_of_another_group(high):
    core, members, others = map(sorted, high.scenario.grouping.members.values())
    host = Onboard(high.configs()[members[0]])
    told = Link(others[0], 0, core[0], 1), Link(core[1], 0, core[0], 2)
    burns = tuple(Burn(who, to_reading(100), to_reading(200)) for who in (others[0], core[0]))
    host.hear(10, Signal(core[0], 5, told, burns=burns))
    signal, _ = host.tick(20, partner=members[1])
    assert set(signal.links) == {told[1], Link(core[0], 5, members[0], 10)}
    assert (signal.burns, signal.rumours) == (burns[1:], ())


def layers(*groups):
    """Three planes of eight, of which the second and the third have these keys."""
    tables = (
        f'[[walker]]\npattern = "56:8/1/0"\naltitude_km = {23300 + 100 * n}\n'
        f"node_deg = {120 * (n + 1)}\n{keys}\n"
        for n, keys in enumerate(groups)
    )
    return "".join(tables)


def test_groups_that_are_told_are_kept():
    scenario = walker("56:8/1/0", "", more="group = 5\n" + layers("group = 0", "group = 9"))
    members = World(scenario).scenario.grouping.members
    assert members == {0: set(range(8, 16)), 5: set(range(8)), 9: set(range(16, 24))}


@pytest.mark.parametrize(
    ("pattern", "links", "more", "cause"),
    [
        ("56:72/6/1", 'contacts = "neighbours"', "", "links.contacts: with groups"),
        ("56:72/6/1", 'contacts = "all"', "", "links.contacts: with groups"),
        ("56:72/6/1", "", "[groups]\ncore = 40\nsize = 30", "add up to 70, past the limit of 64"),
        ("56:72/6/1", "", "[groups]\nsize = 50", "core 24 and size 50 add up to 74"),
        ("56:72/6/1", "", "[groups]\ncore = 5", "groups.core: must be at least 6"),
        ("56:72/6/1", "", "[groups]\nsizes = 5", "groups.sizes: unknown key"),
        ("56:72/6/1", "", '[onboard]\nwithhold = ["orbits"]', "need first guesses"),
        ("56:24/3/1", "", "[groups]", "too few for a group: 24 satellites allow .* at most 21"),
        ("56:8/1/0", "", "group = 0\n" + layers(""), "group: is missing"),
        ("56:8/1/0", "", "group = 1\n" + layers("group = 2"), "needs 6 to 64, not 0"),
        ("56:60/6/1", "", "group = 1\n" + layers("group = 0"), "group 1 and the core have 68"),
        ("56:8/1/0", "", "group = 0\nlistens = true\n" + layers("group = 1"), "only listens"),
        ("56:8/1/0", "", "group = 0\n" + layers("group = 1") + "[groups]", "leave this out"),
    ],
)
def test_groups_that_cannot_be_flown_are_refused_with_the_cause(pattern, links, more, cause):
    with pytest.raises(InputError, match=cause):
        walker(pattern, links, more=more)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("core = [1, 2, 3]", "group.core: must list at least 6 ids, not 3"),
        ("core = [1, 2, 3, 4, 5, 6]", "own id, 0, must be in core or members"),
        ("core = [0, 1, 2, 3, 4, 5]\nmembers = [6]", "a satellite of the core fits no others"),
        ("core = [1, 2, 3, 4, 5, 6]\nmembers = [0, 6]", "6 is in the core too"),
        (f"core = {list(range(65))}", "65 satellites are past the limit of 64"),
        ("core = [0, 1, 2, 3, 4, -5]", "group.core: must be at least 0"),
        ("core = [0, 1, 2, 3, 4, 5]", "the id 6 is in neither list"),
    ],
)
def test_a_configurations_group_is_refused_with_the_cause(tmp_path, table, cause):
    text = config_text(World(walker("56:8/1/0", "")).configs()[0])
    (tmp_path / "c.toml").write_text(f"{text}\n[group]\n{table}\n")
    with pytest.raises(InputError, match=cause):
        read_config(tmp_path / "c.toml")


def test_a_member_with_no_guesses_is_refused(high, tmp_path):
    config = high.configs()[min(high.scenario.grouping.members[1])]
    (tmp_path / "c.toml").write_text(config_text(replace(config, guesses={})))
    with pytest.raises(InputError, match="a member needs first guesses"):
        read_config(tmp_path / "c.toml")
