"""A program or a script that was written for a release still works."""

import json
import math
import runpy
from dataclasses import replace

import pytest

from firmware_py.api import Fix, Listener, Onboard, Receiver
from groundless_sim.api import (
    USER,
    Delivery,
    Emission,
    ModelError,
    Orbit,
    Sampling,
    Spacetime,
    World,
    all_images,
    load,
    ray_between,
)
from hil_tests.released.stored import RELEASED, printed_by
from hil_tests.released.surface import options, parameters, public, short_flight
from protocol.api import (
    Halt,
    InputError,
    Position,
    Sample,
    Telemetry,
    read_config,
    read_links,
    read_public_keys,
)

FIRST, SECOND = RELEASED / "284ba09", RELEASED / "1703df2"
SURFACES = {
    each.name: json.loads(printed_by(each.name, "surface.json")) for each in (FIRST, SECOND)
}
SCENARIOS = """black-hole cold-start demo earth galileo galileo-fault gps month pioneer relief
second-images six tilted tilted-hole"""


def each_of(part):
    return [(release, name) for release, surface in SURFACES.items() for name in surface[part]]


def test_every_released_name_is_still_public():
    for _, name in each_of("names"):
        package, member = name.split(".")
        assert member in public(package).__all__


@pytest.mark.parametrize(("release", "name"), each_of("signatures"))
def test_every_released_call_still_binds_as_it_did(release, name):
    released, present = SURFACES[release]["signatures"][name], parameters(public(name))
    positional = [each for each in released if each[1] != "KEYWORD_ONLY"]
    assert [each[:2] for each in present[: len(positional)]] == [each[:2] for each in positional]
    defaults = {parameter: default for parameter, _, default in present}
    for parameter, _, default in released:
        assert defaults.pop(parameter) == default or default is None, parameter
    assert None not in defaults.values(), "a new parameter needs a default"


@pytest.mark.parametrize(("release", "words"), each_of("commands"))
def test_every_released_command_line_is_still_accepted(release, words):
    released, present = SURFACES[release]["commands"][words], options(words)
    for name, then in released.items():
        now = present[name]
        assert now["values"] in (then["values"], -1), name
        assert not now["choices"] or set() < set(then["choices"]) <= set(now["choices"]), name
    required = {name for name, now in present.items() if now["required"]}
    assert required <= {name for name, then in released.items() if then["required"]}


@pytest.mark.parametrize("name", SCENARIOS.split())
def test_every_released_scenario_is_still_packaged(name):
    assert load(name).duration > 0


def test_the_released_examples_still_run(capsys):
    def run(name):
        first, second = (release / "examples" / f"{name}.py" for release in (FIRST, SECOND))
        assert first.read_text() == second.read_text(), "one run stands for both"
        return runpy.run_path(str(second))

    run("orbits_and_rays")
    assert "0.447657405474" in capsys.readouterr().out
    summary = run("flight")["summary"]
    assert (summary["misleading"], summary["served"]) == (0, True)
    names = run("core_and_receiver")
    assert len(names["fixes"]) > 30
    assert abs(names["error"]) < names["last"].bound


def test_the_released_receiver_example_prints_what_it_printed(monkeypatch, capsys):
    files = [str(SECOND / "galileo" / name) for name in ("broadcasts.bin", "public.keys")]
    monkeypatch.setattr("sys.argv", ["receiver.py", *files])
    runpy.run_path(str(SECOND / "examples/receiver.py"))
    assert capsys.readouterr().out == printed_by(SECOND.name, "example.txt")


def test_a_fix_on_the_real_earth_has_its_released_members():
    listener = Listener(Receiver(mask_deg=5), read_public_keys(SECOND / "galileo/public.keys"))
    fix = listener.feed((SECOND / "galileo/broadcasts.bin").read_bytes())[-1]
    then = json.loads(printed_by(SECOND.name, "receiver.jsonl").splitlines()[-1])
    assert isinstance(fix, Fix)
    assert not any(listener.counters.values())
    assert (list(fix.satellites), fix.excluded) == (then["satellites"], ())
    assert fix.protection._asdict() == pytest.approx(then["protection"], rel=1e-4)
    assert fix.velocity == pytest.approx(then["velocity"], abs=1e-5)
    assert fix.geodetic.velocity == pytest.approx(then["velocity_enu"], abs=1e-5)
    assert fix.geodetic.utc.isoformat(6) == "2025-06-25T00:11:26.998564Z"


def test_a_world_of_the_real_earth_has_its_released_members():
    world = World(replace(load(SECOND / "seven/scenario.toml"), duration=90.0), 0)
    happenings = list(world.timeline())
    emission = next(each for each in happenings if isinstance(each, Emission))
    assert tuple(emission) == (emission.time, emission.satellite, emission.clock, emission.partner)
    assert emission.partner in set(world.configs()) - {emission.satellite}
    sampling = next(each for each in happenings if isinstance(each, Sampling))
    assert (sampling.user, type(sampling.sample)) == (USER, Sample)
    truth = world.truth(emission.satellite, emission.clock)
    assert math.hypot(truth.x, truth.y, truth.z) == pytest.approx(truth.r)


def test_the_exact_model_has_its_released_members():
    hole = Spacetime.of(alpha=1, c=1, digits=16)
    orbit = Orbit.of(hole, 10, 19, periapsis_time=2, periapsis_angle_deg=0, periapsis_clock=1)
    t, r, theta, clock = event = orbit.at_radius(10)
    assert (t, r, theta, clock) == (event.t, event.r, event.theta, event.clock) == (2, 10, 0, 1)
    assert float(orbit.at_time(2 + float(orbit.period)).clock) == pytest.approx(
        float(1 + orbit.proper_period)
    )
    assert float(orbit.at_clock(1).t) == pytest.approx(2)
    image = all_images(Orbit.of(hole, 20, 28), event)[0]
    assert float(image.event.t + image.ray.time) == pytest.approx(2)
    ray = ray_between(hole, 10, 20, 0)
    assert (ray.sweep, ray.impact, ray.lowest_radius, ray.winding) == (0, 0, 10, 0)
    assert ray.type == ("in-falling", "outgoing", "counterclockwise")
    tilted = Orbit.of(hole, 10, 19, periapsis_angle_deg=90, inclination_deg=90, node_deg=0)
    assert list(map(float, tilted.at_radius(10).place)) == pytest.approx([0, 0, 10], abs=1e-9)
    with pytest.raises(ModelError):
        ray_between(hole, 1.2, 20, 0)


def test_a_world_and_a_core_have_their_released_members():
    world = World(replace(load("earth"), duration=900.0, period=60.0), 1)
    happenings = list(world.timeline())
    emitted = {(each.satellite, each.clock) for each in happenings if isinstance(each, Emission)}
    deliveries = [each for each in happenings if isinstance(each, Delivery)]
    assert {(each.sender, each.sent) for each in deliveries} <= emitted
    assert {each.receiver for each in deliveries} == {0, 1, 2, USER}
    onboard, links = Onboard(world.configs()[0]), list(world.links())
    for link in links:
        onboard.take(link)
        if link.receiver == 0:
            clock, broadcast = link.received, onboard.locate(link.received)
    assert isinstance(broadcast, Position)
    truth = world.truth(0, clock)
    assert abs(abs(complex(broadcast.x, broadcast.y)) - truth.r) < broadcast.bound
    assert truth.t is not None
    assert truth.theta is not None
    assert isinstance(onboard.telemetry(clock), Telemetry)
    assert onboard.estimates() == {}
    assert isinstance(Onboard(world.configs()[0]).tick(clock)[1], Halt)


def test_a_record_has_its_released_columns():
    record = short_flight()
    for release, array in each_of("arrays"):
        assert set(SURFACES[release]["arrays"][array]) <= set(getattr(record, array).dtype.names)


def test_the_released_readers_give_what_they_gave():
    config = read_config(FIRST / "flight/satellites/0.toml")
    assert len(read_links(FIRST / "flight/links.csv", config.links.noise)) == 720
    with pytest.raises(InputError, match=r"scenario\.toml"):
        read_config(FIRST / "scenario.toml")
