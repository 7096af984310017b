"""report.html, in a real browser with no network."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from click.testing import CliRunner
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from groundless_sim.api import World, fly
from groundless_sim.cli.main import groundless
from groundless_sim.page.errors import body_chart, body_layout
from groundless_sim.page.generation_tree import unfold
from groundless_sim.page.page import write_page
from groundless_sim.page.sky import sky_chart
from groundless_sim.page.stanford import bound_diagram
from groundless_sim.record.record import Story
from groundless_sim.rig.bench import Bench
from groundless_sim.rig.news import News
from groundless_sim.world.timeline import Delivery
from hil_tests.support.browser import chromium, complaints, wait_for
from hil_tests.support.records import RADIUS, circling, crowd, place, real_day, with_terms
from hil_tests.support.scenarios import altered
from protocol.wire.messages import Link, Signal

PLOT = "js-plotly-plot"
AWKWARD = """</script><!--<script><img src=x onerror="console.error(1)"> <b>&amp; $name %{x}"""


@pytest.fixture(scope="module")
def window():
    with chromium() as window:
        yield window


def show(window, record, folder):
    visit(window, write_page(record, folder / "report.html"))


def visit(window, page):
    window.get(page.as_uri())
    wait_for(window, "document.body.dataset.drawn")


def test_a_month_fits_a_light_page_that_still_shows_its_one_misleading_broadcast(window, tmp_path):
    record = circling(AWKWARD, duration=30 * 86400.0, fault=AWKWARD)
    record.broadcasts[["error", "misleading"]][21_601] = (0.3, True)
    show(window, record, tmp_path)

    assert window.find_element(By.TAG_NAME, "h1").text.startswith("Failed.")
    assert window.find_element(By.CSS_SELECTOR, "header b").text == AWKWARD
    assert not window.find_elements(By.TAG_NAME, "img")
    assert len(window.find_elements(By.CLASS_NAME, PLOT)) == 8
    assert len(window.find_elements(By.CSS_SELECTOR, "path.point")) < 15_000
    assert (tmp_path / "report.html").stat().st_size < 7e6
    crosses = "detail._fullData.filter(trace => trace.name == 'misleading')"
    assert wait_for(window, f"{crosses}.map(trace => [...trace.y])") == [[0.3]]

    window.execute_script("Plotly.Fx.hover('timeline', [{curveNumber: 0, pointNumber: 0}])")
    assert wait_for(window, "timeline.querySelector('.hovertext')?.textContent") == AWKWARD
    assert window.execute_script("return performance.getEntriesByType('resource')") == []
    assert complaints(window) == []


def test_the_slider_moves_the_satellites_along_their_orbits(window, tmp_path):
    show(window, circling(), tmp_path)
    window.find_element(By.ID, "slider").send_keys(Keys.END)
    assert window.find_element(By.ID, "moment").text == "1 h 40 min"
    drawn = window.execute_script("return globeView.place(globeView.bodies[0], globeView.step)")
    assert drawn == pytest.approx([*np.divide(place(0, 6000), RADIUS), 0], abs=1e-4)
    assert complaints(window) == []


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    record = with_terms(real_day(), noise=0.2, radios=0.7, push=0.1)
    record.broadcasts[["error", "misleading"]][7 * 2880 + 2000] = (40.0, True)
    return write_page(record, tmp_path_factory.mktemp("day") / "report.html")


@pytest.fixture
def phone(window):
    screen = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    window.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    yield window
    window.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a_day_of_24_satellites_is_one_light_page_with_a_way_into_each(window, day):
    visit(window, day)
    assert day.stat().st_size < 15e6
    drawn = {chart.get_attribute("id") for chart in window.find_elements(By.CLASS_NAME, PLOT)}
    assert drawn >= {"constellation", "sky", "scatter", "vertical", "horizontal", "frame", "clocks"}
    chosen = "choice.selectedOptions[0].text"
    assert wait_for(window, chosen) == "satellite 7 (E08)"

    window.find_element(By.ID, "slider").send_keys(Keys.HOME)
    globe = window.find_element(By.ID, "globe")
    window.execute_script("globe.scrollIntoView({block: 'center'})")
    picture, spot = "return globe.toDataURL()", "return globeView.bodies[2].spot"
    before = window.execute_script(picture), window.execute_script(spot)
    ActionChains(window).drag_and_drop_by_offset(globe, 90, 30).perform()
    x, y, _ = window.execute_script(spot)
    assert window.execute_script(picture) != before[0]
    assert abs(x - before[1][0]) > 10
    middle = globe.size["width"] / 2, globe.size["height"] / 2
    pointer = ActionChains(window).move_to_element_with_offset(globe, x - middle[0], y - middle[1])
    pointer.click().perform()
    wait_for(window, f"{chosen} == 'satellite 2 (E03)'")
    assert window.execute_script("return performance.getEntriesByType('resource')") == []
    assert complaints(window) == []


def test_on_a_phone_nothing_overflows_and_no_cell_of_the_figures_wraps(phone, day):
    visit(phone, day)
    assert phone.execute_script("return document.documentElement.scrollWidth") <= 360
    heights = "[...services.querySelectorAll('tr')].map(row => row.offsetHeight)"
    assert max(phone.execute_script(f"return {heights}")) < 40
    widths = [chart.size["width"] for chart in phone.find_elements(By.CLASS_NAME, PLOT)]
    assert 300 < min(widths) <= max(widths) <= 360
    assert complaints(phone) == []


def test_the_page_tells_the_terms_of_a_wide_bound_and_of_any_other(window, tmp_path):
    record = with_terms(circling(), noise=0.2, radios=0.8)
    record.terms[["clock", "silence", "worst_fault"]][140] = (400.0, 120.0, "<b>%{x}")
    show(window, record, tmp_path)
    rows = window.find_elements(By.CSS_SELECTOR, "#shares tr")
    assert [row.text.split("%")[0] for row in rows[1:]] == ["radios 79", "noise 20", "own clock 1"]

    def hover(chart, is_trace, point):
        curve = f"{chart}._fullData.findIndex(trace => {is_trace})"
        points = f"[{{curveNumber: {curve}, pointNumber: {point}}}]"
        window.execute_script(f"Plotly.Fx.hover('{chart}', {points})")
        lines = f"[...{chart}.querySelectorAll('.hovertext .line')].map(line => line.textContent)"
        return wait_for(window, lines)

    assert hover("terms", "trace.name == 'own clock' && trace.type == 'scatter'", 0) == [
        "satellite 1: bound 400 m",
        "own clock: 400 m",
        "radios: 200 mm",
        "noise: 50 mm",
        "worst fault: a fault of the kind “<b>%{x}”",
        "last heard a signal 2 min before",
    ]
    told = hover("detail", "trace.name == 'bound'", 50)
    assert told == ["bound 0.25 m", "noise 0.05 m", "radios 0.2 m"]
    assert complaints(window) == []


@pytest.fixture(scope="module", params=["low", "layers"])
def low_flight(request, tmp_path_factory):
    record = fly(World(altered(request.param, duration=240), 0), Bench(in_full=(0,)))
    return record, write_page(record, tmp_path_factory.mktemp("low") / "report.html")


_LABELS = """
    const [step, longitude] = arguments;
    Object.assign(globeView, {step, longitude}).draw();
    const pen = globeView.pen, written = [];
    pen.fillText = (text, x, y) => {
      const size = pen.measureText(text);
      written.push([x - size.actualBoundingBoxLeft, y - size.actualBoundingBoxAscent,
                    x + size.actualBoundingBoxRight, y + size.actualBoundingBoxDescent]);
    };
    globeView.draw();
    delete pen.fillText;
    return [written, globeView.bodies.filter(body => !globeView.isHidden(body.spot)).length];
"""


@pytest.mark.parametrize(("screen", "least_share"), [("window", 0.85), ("phone", 0.6)])
def test_the_globe_labels_most_satellites_and_no_label_covers_another(
    request, low_flight, screen, least_share
):
    browser = request.getfixturevalue(screen)
    visit(browser, low_flight[1])
    size = browser.find_element(By.ID, "globe").size
    for view in product((0, 3.5, 8), (0, 1, 2, 4)):
        boxes, in_sight = browser.execute_script(_LABELS, *view)
        assert len(boxes) >= least_share * in_sight
        assert 0 <= np.min(boxes) <= np.max(boxes) <= size["width"]
        for one, other in combinations(np.array(boxes), 2):
            assert (one[:2] >= other[2:]).any() or (other[:2] >= one[2:]).any()
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    assert complaints(browser) == []


def test_a_large_constellation_has_who_heard_from_whom_in_place_of_the_tree(window, low_flight):
    record, page = low_flight
    visit(window, page)
    assert not window.find_elements(By.ID, "tree")
    cells = "return {}._fullData[0].z.map(row => [...row])"
    signals, ages = (
        np.array(window.execute_script(cells.format(chart)), float)
        for chart in ("signals", "lateness")
    )
    assert np.nansum(signals) == record.story.links
    heard = int(np.bitwise_or.reduce(record.of(0)["heard"]))
    assert all(signals[0, who] > 0 for who in record.plan.constellation if heard >> who & 1)
    assert 0 < np.nanmin(ages) < np.nanmax(ages) < record.story.flown
    assert np.isfinite(ages).sum() > np.isfinite(signals).sum() / 2

    zoom, radius = window.find_element(By.ID, "zoom"), "return globeView.scale"
    assert zoom.is_displayed() == (record.plan.name == "layers")
    if zoom.is_displayed():
        before = window.execute_script(radius)
        zoom.click()
        assert window.execute_script(radius) == pytest.approx(before * 29600 / 7078, rel=0.02)
    assert complaints(window) == []


def test_a_thousand_in_full_fit_a_light_page_that_opens_on_the_worst_and_tells_each_group(
    window, tmp_path
):
    record = crowd(1000, in_full=1000)
    rows = record.broadcasts
    rows[["error", "misleading"]][np.flatnonzero(rows["satellite"] == 777)[-1]] = (0.3, True)
    show(window, record, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 7e6
    assert wait_for(window, "choice.value") == "satellite 777 (L778)"
    assert "(a core of 24 and 41 groups)" in window.find_element(By.TAG_NAME, "header").text
    cells = "[...groups.querySelectorAll('td:last-child')].map(cell => cell.textContent)"
    assert [cell.split(", ") for cell in wait_for(window, cells)] == [
        [f"L{who + 1:02d}" for who in members] for members in record.plan.groups.values()
    ]
    assert complaints(window) == []


def test_news_is_as_old_as_the_newest_arrival_that_a_signal_tells_of():
    news = News([4, 7, 9])
    news.see_link(Delivery(10.0, 9, 0, 7, 111))
    news.see_link(Delivery(40.0, 9, 1, 7, 222))
    news.see_signal(50.0, Signal(4, 0, heard=((7, 111),)))
    news.see_signal(80.0, Signal(4, 1))
    news.see_signal(90.0, Signal(4, 2, links=(Link(9, 1, 7, 222), Link(9, 0, 7, 111))))
    rows = {(receiver, sender): rest for receiver, sender, *rest in news.rows()}
    assert rows[4, 7] == pytest.approx([0, (40 + 70 + 50) / 3, 70])
    assert rows[7, 9] == pytest.approx([2, np.nan, np.nan], nan_ok=True)


def test_a_flight_that_failed_at_once_still_has_a_page(window, tmp_path):
    record = circling()
    empty = {
        name: getattr(record, name)[:0] for name in ("broadcasts", "fixes", "residuals", "datums")
    }
    show(window, replace(record, story=Story("failed", "it crashed"), **empty), tmp_path)
    assert window.find_element(By.TAG_NAME, "h1").text.startswith("Failed. Stopped at 0 s: it cr")
    assert complaints(window) == []


def test_a_position_between_two_outages_is_drawn_with_its_bound():
    record = circling()
    record.broadcasts[["reason", "bound"]][[50, 52]] = ("recovering", np.nan)
    traces = body_chart(record, 0, body_layout(record))["data"]
    assert [trace["mode"] for trace in traces if trace["name"] == "bound"] == ["lines", "markers"]


def test_one_fix_without_protection_levels_gets_a_diagram_only_if_it_exceeded_its_bound():
    record = real_day(4, duration=6000.0)
    record.fixes["vertical_level"][-1] = np.nan
    assert bound_diagram(record) is None
    record.fixes["error"][-1] = 2 * record.fixes["bound"][-1]
    assert bound_diagram(record).layout.annotations[0].text == "1 of 1 exceeded"


def test_the_satellites_starts_share_one_row_of_the_events(tmp_path):
    record, start = circling(), {"time": 0, "severity": "info", "name": "started"}
    record.story.events = [start | {"satellite": who, "detail": f"on tty{who}"} for who in range(3)]
    page = write_page(record, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<td>0, 1, 2</td><td>info</td><td>started</td>" in page


def test_the_report_is_built_again_from_its_folder(tmp_path):
    assert "has no flight.npz" in CliRunner().invoke(groundless, ["report", str(tmp_path)]).stderr
    circling().save(tmp_path)
    assert CliRunner().invoke(groundless, ["report", str(tmp_path)]).exit_code == 0
    assert "Of 270 positions and 90 fixes" in (tmp_path / "report.html").read_text()


def test_the_tree_follows_the_last_signal_heard_before_each_emission():
    old, new, too_late = Link(1, 10, 0, 50), Link(1, 20, 0, 60), Link(1, 30, 0, 70)
    before, after = Link(0, 40, 1, 19), Link(0, 55, 1, 21)
    tree = unfold(0, 65, [too_late, after, new, before, old])
    assert [[node.link for node in nodes] for nodes in tree] == [[None], [new], [before]]


@pytest.mark.parametrize(("spin", "drawn"), [(0.0, {"0", "1", "2"}), (0.9, {"0", "1"})])
def test_with_a_spin_the_sky_leaves_out_a_satellite_over_150_degrees_away(spin, drawn):
    """The satellites are 1, 2 and 3 radians round a circle from the user."""
    record = circling()
    record = replace(record, plan=replace(record.plan, dimensions=3, surface_radius=0, spin=spin))
    assert {trace.name for trace in sky_chart(record).data} == drawn
