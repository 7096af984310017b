"""The tables of states and of thresholds, held against those that the manual shows."""

import re
from fractions import Fraction
from pathlib import Path

import pytest

from firmware_py.fdir import halts, thresholds
from firmware_py.fdir.channels import Channels
from firmware_py.fdir.roster import Roster
from firmware_py.fdir.states import (
    CHANNEL,
    NAVIGATOR,
    SATELLITE,
    ChannelState,
    NavigatorState,
    SatelliteState,
    Trigger,
    after,
)

MANUAL = (Path(__file__).parents[2] / "docs/fdir.md").read_text(encoding="utf-8")
TABLES = {"navigator": NAVIGATOR, "satellite": SATELLITE, "channel": CHANNEL}
SERVING = NavigatorState.TRACKING, SatelliteState.TRUSTED, ChannelState.USED
GATE = 5.7


def shown(name):
    """By state: its row of the manual's table."""
    table = MANUAL.split(f"| State of a {name} |")[1].split("\n\n")[0]
    return {row.split("`")[1]: row for row in table.splitlines()[2:]}


@pytest.mark.parametrize("name", TABLES)
def test_every_event_leads_every_state_where_the_manual_says(name):
    table, rows = TABLES[name], shown(name)
    assert rows.keys() == set(type(next(iter(table))))
    for state in table:
        leads_to = dict(re.findall(r"(\w+) → `(\w+)`", rows[state]))
        assert leads_to.keys() <= set(Trigger)
        for event in Trigger:
            assert after(table, state, event) == leads_to.get(event, state)


@pytest.mark.parametrize("name", TABLES)
def test_every_state_can_be_reached_and_has_a_way_back_to_service(name):
    table = TABLES[name]

    def reached_from(state):
        reached = {state}
        for _ in table:
            reached |= {later for each in reached for later in table[each].values()}
        return reached

    assert reached_from(next(iter(table))) == table.keys()
    assert all(reached_from(state) & set(SERVING) for state in table)


@pytest.mark.parametrize("name", ["navigator", "satellite"])
def test_every_state_but_that_of_service_halts_for_the_reason_that_the_manual_gives(name):
    for state in TABLES[name]:
        told = shown(name)[state].split("|")[3].strip(" `") or None
        assert halts._REASONS.get(state) == told
        assert (told is None) == (state in SERVING)


def test_the_manual_gives_every_threshold_with_its_value():
    rows = re.findall(r"^\| `([A-Z_]+)` \| (\S+) \|", MANUAL, re.M)
    defined = {name: value for name, value in vars(thresholds).items() if name.isupper()}
    assert defined == pytest.approx({name: float(Fraction(it)) for name, it in rows}, abs=0)


def test_a_satellite_is_a_suspect_from_its_naming_until_it_is_admitted():
    roster = Roster()
    roster.trust([0, 1, 2], 0.0)
    roster.note(1, Trigger.BLAMED, 10.0)
    assert roster.suspect is None
    roster.note(2, Trigger.NAMED, 20.0, "why")
    roster.note(2, Trigger.HEARD, 30.0)
    assert (roster.suspect, roster.outages[2].since, roster.outages[2].detail) == (2, 20.0, "why")
    roster.trust([0, 2], 40.0)
    assert (roster.suspect, roster.outages.keys()) == (None, {1})


def test_only_a_fault_that_soon_follows_another_is_a_relapse():
    roster, relapses = Roster(), []
    for now, event in enumerate(
        [Trigger.BURN, Trigger.BLAMED, Trigger.NAMED, Trigger.BLAMED, Trigger.NAMED]
    ):
        roster.trust([0], now)
        roster.forget_before(now if now == 4 else 0)
        roster.note(0, event, now)
        relapses.append(roster.outages[0].relapses)
    assert relapses == [0, 0, 1, 2, 0]


def test_a_channel_is_held_from_a_failure_until_its_next_pass():
    channels = Channels()
    states = [channels.note((0, 1), 0.0, each).state for each in (True, False, False, True)]
    assert states == ["used", "held", "held", "used"]


@pytest.mark.parametrize(
    ("misses", "sigma", "is_restored"),
    [
        ([0.5, -0.5] * 5, 1.0, True),
        ([0.5, -0.5] * 4, 1.0, False),
        ([2.0] * 20, 1.0, False),
        ([0.0] * 9 + [50.0] + [0.0] * 9, 1.0, False),
        ([0.0] * 20, 30.0, False),
    ],
    ids=["ten fit", "too few", "all to one side", "one fails", "too loose to show the bias"],
)
def test_a_channel_that_was_set_aside_is_restored_only_by_links_that_clear_it(
    misses, sigma, is_restored
):
    channels = Channels()
    channels.blame((0, 1), 50.0)
    assert any(channels.watch((0, 1), miss, sigma, GATE) for miss in misses) == is_restored
    assert channels.health[0, 1].state == ("used" if is_restored else "set_aside")
