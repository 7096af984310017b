"""Fixed neighbours, plans from files and several radios: who links, and what is refused."""

import itertools
import pickle
import shutil
from collections import Counter, defaultdict

import numpy as np
import pytest
from click.testing import CliRunner

from groundless_sim.cli.main import groundless
from groundless_sim.world.timeline import Delivery
from groundless_sim.world.world import World
from hil_tests.support.plans import walker, walker_text
from protocol.errors import InputError

HEADER = "start,end,from,to\n"
# Eight satellites 45° apart in one plane, of which only opposite ones are hidden from each other.
RING = "56:8/1/0"
IN_TURNS = HEADER + "".join(
    f"{30 * (who % 2)},{30 * (who % 2) + 30},{who},E0{(who + 1) % 8 + 1}\n" for who in range(8)
)


def heard(scenario):
    """By slot and by satellite, those that it heard."""
    slots = defaultdict(lambda: defaultdict(list))
    for each in World(scenario).timeline(with_users=False):
        if isinstance(each, Delivery):
            slots[int(each.time // scenario.period)][each.receiver].append(each.sender)
    return slots


def listed(folder, plan, links="plan_repeats_after = 60", **more):
    (folder / "plan.csv").write_text(plan)
    return walker(RING, f'contacts = "plan.csv"\n{links}', folder=folder, **more)


def test_four_radios_hold_those_ahead_behind_and_in_the_next_planes_in_every_3_s_slot():
    slots = heard(walker("56:24/3/1", 'contacts = "neighbours"\nradios = 4\nperiod = 3', 30))
    assert list(slots) == list(range(10))
    for slot in slots.values():
        assert sorted(slot[10]) == [2, 9, 11, 18]
        # Three planes on, the pattern is one place ahead.
        assert sorted(slot[16]) == [1, 8, 17, 23]
        assert {len(each) for each in slot.values()} == {4}


def spans(partners):
    """The volume of each three successive lines of sight, which is 1 if they are square."""
    scenario = walker("56:24/3/1", f'partners = "{partners}"', 900)
    world, slots = World(scenario), heard(scenario)
    places = np.array([world.track(who, [450.0])[:, 0] for who in range(24)])
    lines = np.array(
        [
            [places[each[who][0] if each[who] else who] - places[who] for who in range(24)]
            for each in slots.values()
        ]
    )
    lines /= np.linalg.norm(lines, axis=2, keepdims=True).clip(1)
    return abs(np.linalg.det(np.stack([lines[2:], lines[1:-1], lines[:-2]], axis=2)))


def test_partners_chosen_for_geometry_give_three_lines_of_sight_that_span_space():
    assert np.median(spans("random")) < 0.5
    assert np.median(spans("geometry")) > 0.7
    assert np.percentile(spans("geometry"), 5) > 0.3 > np.percentile(spans("random"), 25)


def test_partners_chosen_for_geometry_spread_links_as_fast_as_random_ones():
    at_random, chosen = (
        World(walker("56:24/3/1", f'partners = "{each}"\nrelay_periods = "auto"', 3600))
        for each in ("random", "geometry")
    )
    assert chosen.scenario.relay_periods <= at_random.scenario.relay_periods + 1


@pytest.mark.parametrize(("count", "radios"), [(7, 1), (9, 2), (12, 3)])
def test_partners_chosen_for_geometry_fill_the_radios_and_leave_nobody_out_twice(count, radios):
    links = f'partners = "geometry"\nradios = {radios}'
    slots = list(heard(walker(f"56:{count}/{count}/2", links, 600)).values())
    for before, slot in itertools.pairwise(slots):
        assert sum(map(len, slot.values())) >= (count - 2) * radios
        for who in range(count):
            assert len(set(slot[who])) == len(slot[who]) <= radios
            assert all(who in slot[other] for other in slot[who])
            assert before[who] or slot[who]


def test_one_that_had_no_partner_hears_before_it_sends():
    scenario = walker("56:7/7/2", 'partners = "geometry"', 900)
    slots = heard(scenario)
    left_out = {
        (slot + 1, who) for slot in range(5, 29) for who in range(7) if not slots[slot][who]
    }
    first_turns = {
        (int(each.time // 30), each.sender)
        for each in World(scenario).timeline(with_users=False)
        if isinstance(each, Delivery) and each.time % 30 < 1.5
    }
    assert len(left_out) == 24
    assert left_out.isdisjoint(first_turns)


def test_one_radio_takes_its_neighbours_in_turn():
    slots = heard(walker("56:24/3/1", 'contacts = "neighbours"', 600))
    assert all(len(each) == 1 for slot in slots.values() for each in slot.values())
    met = Counter(partner for slot in slots.values() for partner in slot[10])
    assert set(met) == {2, 9, 11, 18}
    assert min(met.values()) >= 4


def test_no_neighbour_lies_across_the_seam_of_a_star():
    slot = heard(walker("87:18/3/0:star", 'contacts = "neighbours"\nradios = 4', 30, 8000))[0]
    assert [sorted(slot[who]) for who in (2, 8, 14)] == [[1, 3, 8], [2, 7, 9, 14], [8, 13, 15]]


def test_neighbours_can_be_further_off_where_a_field_of_view_hides_the_nearest():
    # A chord of 45° lies 67.5° from the nadir, and one of 135° lies 22.5° from it.
    links = 'contacts = "neighbours"\nradios = 2\nfield_of_view_deg = 60\n'
    with pytest.raises(InputError, match=r"E01 and E02 can never link: .* 67\.5° from the axis"):
        World(walker(RING, links))
    assert sorted(heard(walker(RING, links + "neighbours = [[0, 3]]"))[0][0]) == [3, 5]


def test_random_partners_fill_each_satellites_own_radios_and_never_repeat_in_a_slot():
    hubs = '[[walker]]\npattern = "30:3/3/1"\naltitude_km = 30000\nradios = 4'
    for slot in heard(walker("56:12/3/1", "radios = 2", 300, more=hubs)).values():
        assert all(len(set(each)) == len(each) for each in slot.values())
        assert all(who in slot[other] for who, others in slot.items() for other in others)
        assert max(len(slot[who]) for who in range(12)) == 2
        assert 2 < max(len(slot[who]) for who in range(12, 15)) <= 4


def test_a_plan_from_a_file_is_flown_as_listed_and_needs_its_file_no_more(tmp_path):
    scenario = pickle.loads(pickle.dumps(listed(tmp_path, IN_TURNS, duration=120)))
    (tmp_path / "plan.csv").unlink()
    slots = heard(scenario)
    assert [slots[slot][0] for slot in range(4)] == [[1], [7], [1], [7]]
    assert [slots[slot][3] for slot in range(4)] == [[2], [4], [2], [4]]


def test_a_plan_may_come_from_a_spreadsheet(tmp_path):
    saved = "Our plan\r\nFrom;To;Band;Start;End\r\ne01;E02;Ka;0,5;61,5\r\n;;;;\r\n"
    assert listed(tmp_path, saved).planning.listed == ((0.5, 61.5, 0, 1, 3),)


@pytest.mark.parametrize(
    ("row", "radios", "said"),
    [
        ("0,30,E01,E99", 2, "line 10, to: no satellite has the name or id 'E99'"),
        ("0,30,1,8", 2, "line 10, to: .* '8': they go from E01, with id 0, to E08, with id 7"),
        ("0,30,E01,0", 2, "line 10: E01 cannot link with itself"),
        ("30,30,E01,E03", 2, "line 10, end: 30 is not after the start"),
        ("-1,30,E01,E03", 2, "line 10, start: must count from the flight's start"),
        ("5,25,E01,E03", 2, "line 10: E01 and E03 cannot link: no slot begins within it"),
        ("0,90,E01,E03", 2, "line 10: .* it ends after links.plan_repeats_after, 60"),
        ("30,60,E01,E03", 1, "line 10: .* at 30, E01 has no radio free, after line 9"),
        ("0,30,E02,E01", 2, "line 10: .* at 0, line 2 links them already"),
        ("30,60,E01,E05", 2, "line 10: E01 and E05 cannot link: at 30, the Earth is in the way"),
    ],
)
def test_a_contact_that_cannot_be_flown_is_named_with_the_cause(tmp_path, row, radios, said):
    with pytest.raises(InputError, match=rf"plan\.csv: {said}"):
        World(listed(tmp_path, f"{IN_TURNS}{row}\n", f"plan_repeats_after = 60\nradios = {radios}"))


def test_every_other_line_that_cannot_be_flown_is_listed_once_and_takes_no_radio(tmp_path):
    hidden, sound, repeated = "30,60,E01,E05\n", "30,60,E01,E03\n", "30,60,E03,E02\n"
    links = "plan_repeats_after = 60\nradios = 2"
    with pytest.raises(InputError, match=r"line 10: .* their line\. Nor can line 12 be flown$"):
        World(listed(tmp_path, IN_TURNS + hidden + sound + repeated, links, duration=240))
    with pytest.raises(InputError, match=r"Nor can lines 11, 12, .*, 30 and 4 more be flown$"):
        World(listed(tmp_path, IN_TURNS + 25 * hidden, links))


def test_two_layers_of_fixed_partners_are_told_what_would_join_them():
    low = '[[walker]]\npattern = "80:8/2/1"\naltitude_km = 1000'
    with pytest.raises(InputError, match=r'several layers set links\.contacts to "pairs" or a'):
        World(walker(RING, 'contacts = "neighbours"', more=low))


@pytest.mark.parametrize(
    ("key", "said"),
    [("listens = true", "E09 only listens"), ("joins = 30", "at 0, E09 has not joined yet")],
)
def test_a_contact_with_one_that_does_not_send_is_refused(tmp_path, key, said):
    ninth = f'[[walker]]\npattern = "0:1/1/0"\naltitude_km = 35786\n{key}'
    with pytest.raises(InputError, match=f"line 10: E03 and E09 cannot link: {said}"):
        World(listed(tmp_path, IN_TURNS + "0,30,2,8\n", "radios = 2", more=ninth))


@pytest.mark.parametrize(
    ("plan", "links", "said"),
    [
        (HEADER, "", "it has no contacts"),
        (IN_TURNS, "", "it ends at 60, and the flight at 90"),
        (IN_TURNS, "plan_repeats_after = 70", "must be a whole number of periods"),
        (HEADER + "0,90,0,1\n", "", "no chain of contacts joins E03 to E01"),
    ],
)
def test_a_plan_that_is_not_whole_is_refused(tmp_path, plan, links, said):
    with pytest.raises(InputError, match=said):
        World(listed(tmp_path, plan, links, duration=90))


def test_satellites_are_told_how_long_the_plan_takes_to_spread_a_link(tmp_path, caplog):
    def told(scenario):
        return World(scenario).configs()[0].links.relay_periods

    # Round a ring of eight with one left out, news goes six hops. Two periods are spare.
    assert told(walker(RING, 'contacts = "neighbours"\nradios = 2')) == 8
    assert told(walker(RING, 'contacts = "neighbours"\nrelay_periods = 20')) == 20
    assert told(walker(RING, "")) is None
    assert not caplog.text
    slow = IN_TURNS.replace("30,", "600,").replace("60,", "1200,")
    assert told(listed(tmp_path, slow, "", duration=1200)) == 32
    assert "change partners more often" in caplog.text


def test_a_flights_folder_flies_again_without_the_files_that_it_came_from(tmp_path):
    def fly(scenario, out, *more):
        words = ["run", scenario, "--out", out, "--transport", "memory", "--in-full", 1, *more]
        assert CliRunner().invoke(groundless, list(map(str, words))).exit_code == 0
        return (out / "links.csv").read_text()

    (mine := tmp_path / "mine" / "plans").mkdir(parents=True)
    (mine / "first try.csv").write_text(IN_TURNS)
    (mine.parent / "s.toml").write_text(walker_text(RING, "plan_repeats_after = 60"))
    more = ("--set", "links.contacts=plans/first try.csv", "--duration", 180, "--seed", 3)
    first = fly(mine.parent / "s.toml", out := tmp_path / "out", *more)
    shutil.rmtree(mine.parent)
    assert fly(out / "as-flown" / "scenario.toml", out) == first
    assert first.count("\n") == 1 + 8 * 6
    assert (out / "as-flown" / "contacts.csv").exists()
