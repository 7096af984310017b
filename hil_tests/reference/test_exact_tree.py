"""`groundless tree`: the paper's tables, and N correct digits on any constellation."""

from decimal import Decimal

import pytest

from groundless_sim.api import Orbit, Spacetime, generation_tree
from groundless_sim.exact.constellation import Constellation
from groundless_sim.exact.digits import settled
from groundless_sim.exact.precision import precision_of
from groundless_sim.exact.ray import Family
from groundless_sim.exact.tree import Tree, exact_observables
from groundless_sim.formats.observables import tree_nodes
from groundless_sim.paper.cases import load_case
from groundless_sim.scenarios import packaged
from hil_tests.support.trees import (
    BLACK_HOLE,
    EARTH,
    PAPER,
    orbit,
    read_tree_file,
    rows_of,
    run,
    tree_file,
    write_tree_file,
)
from hil_tests.support.weierstrass import CHECKED_DIGITS, Weierstrass, mp

HARD = {
    "circular, one radius": tree_file(EARTH, [orbit(2.6e7, 2.6e7, 50 * k) for k in range(3)]),
    "all but circular": tree_file(
        EARTH,
        [orbit(26000000, "26000000." + 70 * "0" + "2"), orbit(2.7e7, 2.7e7, 9)],
        radius="26000000." + 70 * "0" + "1",
    ),
    "e = 0.95, old clocks": tree_file(
        EARTH, [orbit(7e6, 2.7e8, 0, -1e8, 1.4e9), orbit(1e7, 4e7, 77, 5, 1.4e9)], 9e7, -7
    ),
    "a millimetre apart": tree_file(EARTH, [orbit(2.6e7, 2.7e7), orbit(2.6e7, 2.7e7, 2e-9)]),
    "nearly radial": tree_file(EARTH, [orbit(2e7, 2e7), orbit(2.1e7, 2.1e7, 1e-7)]),
    "opposition": tree_file(EARTH, [orbit(2e7, 2e7), orbit(2e7, 2e7, 180)]),
    "deep, base at apoapsis": tree_file(
        BLACK_HOLE, [orbit(4.5, 18, 10), orbit(4.5, 5, 170), orbit(6, 300, 300)], 5, -3, base=1
    ),
    "a millionth branch": tree_file(BLACK_HOLE, [orbit(5, 9), orbit(7, 8, 33)], 6, 10**6 + 1),
}


@pytest.mark.parametrize(("case", "decimals"), [("earth", 33), ("black-hole", 35)])
def test_the_papers_table_comes_out_to_one_unit_in_its_last_digit(case, decimals):
    rows = rows_of(run("tree", PAPER / f"{case}.toml", "--digits", decimals).stdout)
    printed = rows_of((PAPER / f"{case}.csv").read_text())
    assert len(rows) == 28
    for row, expected in zip(rows, printed, strict=True):
        assert (row["index"], row["path"]) == (expected["index"], expected["path"])
        assert abs(Decimal(row["delta_tau"]) - Decimal(expected["delta_tau"])).scaleb(decimals) <= 1


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("digits", [6, 30])
def test_every_digit_given_is_that_of_a_far_finer_tree(name, digits):
    file = HARD[name]
    nodes = tree_nodes(file.satellites, file.base.satellite, 2)
    observables, _ = exact_observables(file, nodes, digits)
    finer = Tree(Constellation.of(file, 80))
    for node, value in observables.items():
        _, figures, exponent = value.as_tuple()
        assert min(len(figures), -exponent) >= digits
        assert abs(finer.delta_tau(node) - mp.convert(value)) < 0.51 * mp.mpf(10) ** exponent


@pytest.mark.parametrize("name", ["deep, base at apoapsis", "e = 0.95, old clocks"])
def test_a_signal_of_the_tree_obeys_the_papers_integrals(name):
    file = HARD[name]
    node = tree_nodes(file.satellites, file.base.satellite, 2)[-1]
    tree, paper = Tree(Constellation.of(file, 50)), Weierstrass(file.field)
    image, target = tree.image(node), tree.event(node[:-1])
    branch = int(mp.floor(image.anomaly / mp.pi))
    t, theta, clock = paper.orbit_event(file.satellites[node[-1]], image.event.r, branch)
    angle = mp.acos(mp.cos(target.theta - theta))
    closest = image.ray.lowest_radius if image.ray.family is Family.OTHER_BRANCH else None
    flight = paper.light_time(image.event.r, target.r, angle, abs(image.ray.impact), closest)
    assert abs(t + flight - target.t) < abs(t) * 10**-CHECKED_DIGITS
    assert abs(clock - image.event.clock) < abs(t) * 10**-CHECKED_DIGITS


def test_the_papers_cases_can_be_named_in_place_of_their_files():
    for case in ("earth", "black-hole"):
        assert load_case(case) == read_tree_file(PAPER / f"{case}.toml")


def test_a_scenario_serves_as_a_tree_file_once_it_has_a_base(tmp_path):
    (path := tmp_path / "mine.toml").write_text(text := packaged()["black-hole"].read_text())
    assert run("tree", path).stderr.endswith("the table [base] is missing\n")
    path.write_text(text + "[base]\nsatellite = 0\nradius = 12\nbranch = 1\n")
    assert "3,0<1<0,39.1785" in run("tree", path, "--digits", 4, "--generations", 2).stdout


def test_a_tree_built_from_plain_numbers_is_the_papers():
    hole = Spacetime.of(alpha=1, c=1, digits=20)
    inner = Orbit.of(hole, 10, 19, periapsis_angle_deg=30)
    outer = Orbit.of(hole, 20, "28", periapsis_time=10.0, periapsis_angle_deg=210)
    table = generation_tree([inner, outer], radius=12, branch=1, generations=2)
    assert table == {(0, 1, 0): Decimal("39.17850096193592366660")}
    with pytest.raises(ValueError, match="the apsides are swapped"):
        Orbit.of(hole, 19, 10)


def test_precision_is_raised_until_a_cancellation_is_outrun():
    def cancels_forty_digits(digits):
        real = precision_of(digits).real
        return [(real(10) ** 40 + 1 / real(3)) - real(10) ** 40]

    assert settled(cancels_forty_digits, 20, 24) == [Decimal("0." + "3" * 20)]


@pytest.mark.parametrize(("branch", "anomaly"), [(0, 1 / 2), (1, 3 / 2), (-1, -1 / 2), (4, 9 / 2)])
def test_even_branches_climb_and_odd_ones_fall(branch, anomaly):
    file = tree_file(BLACK_HOLE, [orbit(10, 15), orbit(20, 20)], radius=12, branch=branch)
    assert float(Constellation.of(file, 20).base_anomaly / mp.pi) == pytest.approx(anomaly)


def test_twelve_satellites_give_a_row_for_each_path_in_order(tmp_path):
    file = tree_file(EARTH, [orbit(2e7 + 1e5 * k, 2.2e7, 10 * k) for k in range(12)], base=11)
    path = write_tree_file(tmp_path, file)
    rows = rows_of(run("tree", path, "--digits", 5, "--generations", 2).stdout)
    paths = [f"11<{a}<{b}" for a in range(11) for b in range(12) if a != b]
    assert [(int(row["index"]), row["path"]) for row in rows] == list(enumerate(paths, 12))


def test_with_any_base_the_nodes_take_the_satellites_in_turn():
    nodes = tree_nodes([4, 7, 9], base=7, generations=5)
    assert len(set(nodes)) == 62
    assert [node[-1] for node in nodes[:30]] == [9, 4, 7] * 10


@pytest.mark.parametrize("apoapsis", [19, 25])
def test_satellites_in_the_same_place_are_refused(tmp_path, apoapsis):
    file = tree_file(BLACK_HOLE, [orbit(10, 19), orbit(10, apoapsis)], 12 if apoapsis == 19 else 10)
    result = run("tree", write_tree_file(tmp_path, file))
    assert result.exit_code == 2
    assert result.stderr.endswith("satellites 0 and 1 are in the same place\n")


def test_a_ray_through_the_body_is_computed_and_warned_of(tmp_path):
    text = (PAPER / "earth.toml").read_text().replace("deg = -30", "deg = 205")
    (path := tmp_path / "hidden.toml").write_text(text)
    result = run("tree", path, "--digits", 5, "--generations", 2)
    assert len(rows_of(result.stdout)) == 4
    assert "under the surface, the first at 0<1:" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("radius = 12", "radius = 9", "base.radius: satellite 0 never reaches 9"),
        ("satellite = 0", "satellite = 3", "base.satellite: no [[satellite]] has the id 3"),
        ("branch = 1", "brunch = 1", "base.brunch: unknown key"),
        ("branch = 1", "branch = 0.5", "base.branch: must be a whole number"),
        ("c = 1\n", "c = 1\nterm_k = -1e-3\nterm_n = 2\n", "no orbit with these apsides"),
    ],
)
def test_a_bad_file_gets_one_line_with_the_cause(tmp_path, old, new, cause):
    before, _, after = (PAPER / "black-hole.toml").read_text().rpartition(old)
    (path := tmp_path / "bad.toml").write_text(before + new + after)
    result = run("tree", path)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("\n") == 1
    assert "bad.toml" in result.stderr
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("option", "value", "limit"),
    [("--digits", 10**6, "500"), ("--generations", 14, "allow 13"), ("--generations", 10**9, "50")],
)
def test_a_tree_past_a_limit_is_refused(option, value, limit):
    result = run("tree", PAPER / "earth.toml", option, value)
    assert result.exit_code == 2
    assert limit in result.stderr
