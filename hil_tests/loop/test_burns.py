"""A satellite that is told of its burn halts before it, and the others lose nothing."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from firmware_py.cli.onboard import onboard
from firmware_py.runtime.station import Station
from groundless_sim.formats.scenario_faults import Fault, fault_text, read_fault
from groundless_sim.record.record import NOBODY
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.flight import fly
from groundless_sim.world.judge import Judge
from groundless_sim.world.world import World
from hil_tests.support.replays import Replay, short_earth
from hil_tests.support.scenarios import altered, real_earth
from protocol.errors import InputError
from protocol.files.config import FitSettings, config_text
from protocol.files.toml import parse_toml
from protocol.readings import to_reading
from protocol.wire.codec import Decoder, encode
from protocol.wire.messages import Burn, Tick

PUSH = Fault("push", 900.5, 1020.5, 0, along_track=0.05, announced=True)
KICK = Fault("impulse", 900.5, 900.5, 0, cross_track=5.0, announced=True)
TILTED = {"period": 60.0, "fit": FitSettings(7200.0)}
FLIGHTS = {
    "plane": (short_earth(PUSH, duration=1900), Bench("memory")),
    "tilted": (altered("tilted", KICK, user=None, duration=1600, **TILTED), Bench(in_full={0, 1})),
    "real": (real_earth(PUSH, user=None, duration=1700), Bench(in_full={0, 1})),
}


@pytest.mark.parametrize("world", FLIGHTS)
def test_an_announced_burn_halts_its_satellite_beforehand_and_no_other(world):
    scenario, bench = FLIGHTS[world]
    record, [burn] = fly(World(scenario), bench), scenario.faults
    said = record.broadcasts[record.broadcasts["time"] > 600]
    halts = said[said["reason"] != ""]
    assert not (said["misleading"] | said["excused"]).any()
    assert set(halts["satellite"]) == {0}
    assert (set(halts["reason"]), set(halts["suspect"])) == ({"recovering"}, {NOBODY})
    served = said["time"][(said["satellite"] == 0) & (said["reason"] == "")]
    assert 3 < (burn.start - served[served < burn.start].max()) / scenario.period < 4.1
    assert burn.end < served[served > burn.start].min() < burn.end + 1800
    assert len(np.unique(said["frame"][said["reason"] == ""])) == 1
    assert not {"alarm", "suspect"} & {event["name"] for event in record.story.events}


def test_the_judge_excuses_nothing_for_a_satellite_that_was_told():
    scenario = short_earth(replace(PUSH, along_track=1e-12), duration=1000)
    position = Replay(scenario).positions(PUSH.start)[0].said
    for announced in (False, True):
        judge = Judge(World(replace(scenario, faults=(replace(PUSH, announced=announced),)), 0))
        verdict = judge.verdict(0, replace(position, x=position.x + 1e6))
        assert (verdict.misleading, verdict.excused) == (announced, not announced)


CONFIG = World(short_earth(duration=60)).configs()[0]


def burn_at(start, end, satellite=0):
    return encode(Burn(satellite, to_reading(start), to_reading(end)))


def said_at(station, *clocks):
    replies = [station.feed(encode(Tick(to_reading(clock)))) for clock in clocks]
    return Decoder().feed(replies[-1])


@pytest.mark.parametrize(
    ("packets", "reason"),
    [
        (burn_at(2000, 2100, satellite=1), "it is for satellite 1"),
        (burn_at(2100, 2000), "it ends before it starts"),
        (burn_at(2000, 1e9), "it lasts over 4.32e+04 s"),
        (burn_at(100, 400), "it ended 600 s ago"),
        (burn_at(1e9, 1e9), "ahead of this satellite's clock"),
        (b"".join(burn_at(2000 + n, 2100) for n in range(9)), "8 burns are waiting"),
    ],
    ids=range(6),
)
def test_a_burn_that_cannot_be_meant_is_refused_with_the_reason(packets, reason):
    station = Station(CONFIG)
    said_at(station, 1000)
    station.feed(packets)
    [refusal] = [each for each in said_at(station, 1060)[-1].events if each.name == "burn-refused"]
    assert reason in refusal.detail


@pytest.mark.parametrize("noise", [1, 2], ids=["same fit", "fit lost"])
def test_a_burn_outlives_a_restart(noise):
    station = Station(CONFIG)
    station.feed(burn_at(1200, 1300))
    assert said_at(station, 1000)[1].reason == "acquiring"
    links = replace(CONFIG.links, noise=noise * CONFIG.links.noise)
    again = Station(replace(CONFIG, links=links))
    if noise == 1:
        again.restore(station.snapshot())
    else:
        with pytest.raises(ValueError, match="another id, field, noise or antenna"):
            again.restore(station.snapshot())
    signal, halt, _ = said_at(again, 1060)
    assert (halt.reason, signal.burns) == ("recovering", tuple(Decoder().feed(burn_at(1200, 1300))))


def test_the_command_writes_the_packet_or_says_what_is_wrong(tmp_path):
    config, out = tmp_path / "onboard.toml", tmp_path / "burn.bin"
    config.write_text(config_text(CONFIG))

    def run(start, duration):
        words = ["burn", str(config), str(out), "--start", start, "--duration", duration]
        return CliRunner().invoke(onboard, words)

    for start, duration, cause in [
        ("soon", "1", "not a number"),
        ("1e99", "1", "past the limit"),
        ("5", "-1", "ends before it starts"),
    ]:
        assert cause in run(start, duration).output
        assert not out.exists()
    assert run("1400000000.000000001", "60").exit_code == 0
    assert out.read_bytes() == burn_at("1400000000.000000001", "1400000060.000000001")


def test_a_scenario_announces_only_a_burn_that_ends():
    def read(fault):
        return read_fault(parse_toml(fault_text(fault), "test").tables("fault")[0], [0])

    assert read(PUSH) == PUSH
    with pytest.raises(InputError, match="needs a duration"):
        read(replace(PUSH, end=np.inf))
