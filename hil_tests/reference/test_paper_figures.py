"""`groundless images` and `groundless plot`: lensing, and the figures of the exact model."""

import math
import re
from decimal import Decimal
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from selenium.webdriver import ActionChains

from groundless_sim.api import Event, Orbit, Spacetime, all_images, ray_between
from groundless_sim.figures import diagrams
from groundless_sim.figures.conoid import conoid
from groundless_sim.figures.page import write_page
from groundless_sim.formats.observables import tree_nodes
from groundless_sim.paper.cases import load_case
from hil_tests.support.browser import chromium, complaints, wait_for
from hil_tests.support.trees import BLACK_HOLE, rows_of, run
from hil_tests.support.weierstrass import Weierstrass, mp

CRITICAL_IMPACT = math.sqrt(27) / 2


def test_a_listed_image_obeys_the_papers_integrals_and_none_is_missing():
    options = ["--satellite", 1, "--at", 13, 5, 45, "--digits", 16]
    rows = rows_of(run("images", "black-hole", *options).stdout)
    sweeps = sorted(float(row["sweep_deg"]) for row in rows)
    assert np.diff(sweeps) == pytest.approx([360] * 3, abs=15)
    assert [row["winding"] for row in rows] == ["0", "0", "1", "1"]
    row, paper = rows[1], Weierstrass(BLACK_HOLE)
    assert (row["family"], row["direction"]) == ("scattered-other-branch", "outgoing")
    assert (row["sense"], row["hidden"]) == ("counterclockwise", "no")
    r = mp.mpf(row["r"])
    t, theta, clock = paper.orbit_event(load_case("black-hole").satellites[1], r, -1)
    angle = (mp.pi / 4 - theta) % (2 * mp.pi)
    near = ray_between(Spacetime(BLACK_HOLE, 50), r, 5, angle)
    flight = paper.light_time(r, 5, angle, near.impact, near.lowest_radius)
    assert max(abs(t + flight - 13), abs(clock - mp.mpf(row["clock"]))) < 1e-13


def test_each_further_turn_costs_the_period_of_the_photon_sphere():
    source = Orbit.of(Spacetime.of(alpha=1, c=1, digits=15), 1e4, 1e4)
    images = all_images(source, Event(0, 8, 1), winding=3)
    *_, third, fourth = (image.ray for image in images if image.ray.sweep > 0)
    assert (len(images), fourth.winding) == (8, 3)
    delay = (fourth.time - third.time) / (fourth.sweep - third.sweep)
    assert delay == pytest.approx(CRITICAL_IMPACT, rel=1e-5)


def test_ten_of_the_twelve_types_occur_as_the_paper_says():
    spacetime = Spacetime.of(alpha=1, c=1, digits=15)
    ends, sweeps = [(6, 30), (30, 6)], [0.1, 1, 3, -0.1, -1, -3]
    found = {ray_between(spacetime, *pair, sweep).type for pair in ends for sweep in sweeps}
    families = ["in-falling", "scattered-same-branch", "scattered-other-branch"]
    twelve = set(product(families, ["ingoing", "outgoing"], ["clockwise", "counterclockwise"]))
    assert twelve - found == {each for each in twelve if each[:2] == (families[2], "ingoing")}
    assert len(found) == 10


def test_the_earth_hides_all_but_first_images_and_a_satellite_sees_only_its_echoes():
    rows = rows_of(run("images", "earth", "--winding", 0, "--digits", 6).stdout)
    seen = [(row["satellite"], row["hidden"]) for row in rows]
    assert seen == [("0", "yes"), ("1", "no"), ("1", "yes"), ("2", "no"), ("2", "yes")]
    assert float(rows[0]["flight_time"]) == pytest.approx(2 * 23889000 / 299792458, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["images", "black-hole", "--at", 0, 1.4, 0], "outside the photon sphere"),
        (["images", "black-hole", "--at", 0, "nan", 0], "is not a number"),
        (["images", "black-hole", "--satellite", 9], "no such satellite"),
        (["images", "black-hole", "--winding", 4], "0<=x<=3"),
        (["images", "blackhole"], "did you mean 'black-hole'?"),
        (["plot", "tree", "--generations", 8], "3 satellites allow 7"),
        (["plot", "conoid", "--out", "conoid.gif"], "must end in one of .png, .svg, .html"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def nearest(points, point):
    return np.linalg.norm(points - point, axis=-1).min()


@pytest.mark.parametrize("case", ["earth", "black-hole"])
def test_every_drawn_signal_runs_from_one_node_to_another(case):
    curves = diagrams.signals(load_case(case), tree_nodes([0, 1, 2], 0, 3)).curves
    nodes = np.concatenate([curve.points for curve in curves if curve.style == "dots"])
    rays = [curve.points for curve in curves if curve.style == "plain"]
    assert (len(nodes), len(rays)) == (15, 14)
    assert max(nearest(nodes, end) for ray in rays for end in ray[[0, -1]]) < 1e-6


def test_every_drawn_image_reaches_the_observer():
    scene = diagrams.images(load_case("black-hole"), list(map(Decimal, (13, 5, 90))), [0], 1)
    rays = [curve.points for curve in scene.curves if curve.style == "plain"]
    assert len(rays) == 4
    assert max(nearest(ray[[0, -1]], (0, 5, 0)) for ray in rays) < 1e-6


def test_the_drawn_periapses_precess_as_the_paper_says():
    scene = diagrams.worldlines(load_case("black-hole"), [1])
    x, y, t = next(curve for curve in scene.curves if curve.style == "dots").points.T
    assert np.diff(np.arctan2(y, x)) == pytest.approx([0.4477], abs=1e-4)
    assert np.diff(t) == pytest.approx([1117.0454], abs=1e-4)


@pytest.fixture(scope="module")
def spans():
    return conoid()


def test_the_conoid_is_joined_to_its_vertex_by_rays_of_the_type_that_colours_it(spans):
    spacetime = Spacetime.of(alpha=1, c=1, digits=15)
    assert [scene.limits()[0, 2] for scene in spans] == pytest.approx([8, -5, -25])
    for sheet in spans[-1].sheets:
        corners = [each for each in sheet.quads[:, 3] if math.hypot(*each[:2]) > 1.6]
        for x, y, t in corners[:: len(corners) // 9]:
            angle = math.pi / 4 - math.atan2(y, x)
            sweeps = [angle + math.tau * turns for turns in range(-2, 3)]
            rays = [ray_between(spacetime, math.hypot(x, y), 5, sweep) for sweep in sweeps]
            ray = min(rays, key=lambda ray: abs(t + ray.time - 13))
            assert t + ray.time == pytest.approx(13, abs=0.02)
            margins = abs(ray.impact) - CRITICAL_IMPACT, ray.at_target.r, ray.at_source.r
            assert ray.type[0] == sheet.label or min(map(abs, margins)) < 0.02


def test_a_figure_is_written_as_png_and_as_svg(tmp_path):
    png, svg = tmp_path / "new" / "tree.PNG", tmp_path / "tree.svg"
    assert run("plot", "tree", "--out", png, "--out", svg).stdout.split() == [str(png), str(svg)]
    first_generation = np.abs(imread(png)[..., :3] - to_rgb("#c1121f")).max(axis=-1) < 0.02
    assert first_generation.sum() > 300
    assert ElementTree.parse(svg).getroot().tag.endswith("svg")


def test_the_page_opens_offline_with_no_errors_and_a_drag_rotates_it(tmp_path):
    write_page([diagrams.worldlines(load_case("black-hole"), [1])], page := tmp_path / "page.html")
    eye = "document.getElementById('scene-0')._fullLayout?.scene._scene?.getCamera().eye"
    with chromium() as window:
        window.get(page.as_uri())
        before = wait_for(window, eye)
        chart = window.find_element("id", "scene-0")
        ActionChains(window).click_and_hold(chart).move_by_offset(150, 0).release().perform()
        assert wait_for(window, f"Math.abs({eye}.x - {before['x']}) > 0.1")
        # With no graphics card, the browser gives advice on speed.
        assert [line for line in complaints(window) if not re.search("GL|Canvas2D", line)] == []
