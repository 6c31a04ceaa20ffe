"""The built site in headless Chromium. Nothing is fetched but files of the site itself."""

import re
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import nbformat
import numpy as np
import pytest
from pytest import approx

import gsom_lib as gsom
from gsom_lib.publishing.chapters import all_chapters
from gsom_lib.publishing.layout import lay_out
from gsom_lib.publishing.references import equation_numbers
from gsom_lib.publishing.site import build_book

CGARZ = gsom.published("cgarz")
STATE = """() => {
  const article = document.querySelector("article").cloneNode(true);
  article.querySelectorAll("pre, code, .sig, mjx-container").forEach((node) => node.remove());
  return {
    text: article.textContent,
    ids: [...document.querySelectorAll("[id]")].map((node) => node.id),
    links: [...document.querySelectorAll("a[href]")].map((node) => node.href),
    faults: [
      ...[...document.images].filter((i) => !i.naturalWidth || !i.alt).map((i) => i.src),
      ...[...document.querySelectorAll("mjx-merror, .stderr")].map((node) => node.textContent),
    ],
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  };
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return build_book(lay_out(tmp_path_factory.mktemp("copy")), execute=False).parent


@pytest.fixture
def page(browser):
    page, trouble = browser.new_page(viewport={"width": 390, "height": 800}, offline=True), []
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("requestfailed", lambda request: trouble.append(request.url))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
    yield page
    page.close()
    assert not trouble


def test_every_page_on_a_phone(site, page):
    ids, links = {}, set()
    for path in sorted((site / "book").rglob("*.html")):
        page.goto(path.as_uri())
        page.evaluate("window.MathJax?.startup?.promise")
        state = page.evaluate(STATE)
        assert (path.name, state["faults"], state["overflow"]) == (path.name, [], 0)
        for raw in ("$", "\\(", "\\[", "\\rho", "{eq}", "{cite", ":::", "**", "not computed"):
            assert raw not in state["text"], path.name
        ids[path] = {"", *state["ids"]}
        links |= {urlparse(link) for link in state["links"] if link.startswith("file:")}
    assert len(ids) > 25
    for link in links:
        target = Path(url2pathname(link.path))
        assert target.exists(), link
        assert target not in ids or unquote(link.fragment) in ids[target], link


def test_the_site_and_a_notebook_number_the_equations_alike(site):
    numbers = {}
    for path in (site / "book/chapters").glob("*.html"):
        marked = r'id="equation-([^"]+)">\s*<span class="eqno">\(([^)]+)\)'
        numbers.update(re.findall(marked, path.read_text(encoding="utf-8")))
    assert numbers == equation_numbers(all_chapters())
    assert {number.split(".")[0] for number in numbers.values()} >= {"1", "A", "C", "11"}


def test_a_number_in_the_text_leads_to_its_figure(site, page):
    page.goto((site / "book/chapters/B_riemann.html").as_uri())
    page.get_by_role("link", name="Figure B.1").first.click()
    assert page.locator(":target").inner_text().startswith("Figure B.1.")


def test_the_sidebar_and_the_search(site, page):
    page.goto((site / "book/index.html").as_uri())
    page.locator(".primary-toggle:visible").first.click()
    page.locator("nav a:visible", has_text="Ramp metering").click()
    page.wait_for_url("**/15_control.html")
    page.set_viewport_size({"width": 1300, "height": 800})
    page.locator(".search-button-field:visible").first.click()
    page.locator("input[name=q]:visible").fill("shrinkage")
    page.keyboard.press("Enter")
    page.locator("ul.search a[href*='05_calibration']").first.wait_for()


def test_the_download_button_gives_a_notebook_that_installs_the_library(site, page):
    page.set_viewport_size({"width": 1300, "height": 800})
    page.goto((site / "book/chapters/04_2ctm.html").as_uri())
    page.get_by_label("Download this page").click()
    with page.expect_download() as download:
        page.get_by_role("link", name=".ipynb").click()
    assert download.value.suggested_filename == "04_2ctm.ipynb"
    assert "def install" in nbformat.read(download.value.path(), 4).cells[0].source
    assert download.value.path().read_bytes() == (site / "notebooks/04_2ctm.ipynb").read_bytes()


def explore(site, page, chapter, **sliders):
    page.goto((site / f"book/chapters/{chapter}.html").as_uri())
    for name, value in sliders.items():
        page.locator(f".explorer input[name={name}]").fill(str(value))

    def reading(name):
        return page.locator(f"[data-reading={name}]").inner_text()

    drawing = page.locator(".explorer-stage").inner_html()
    assert "NaN" not in re.sub(r'base64,[^"]*', "", drawing)  # a picture's code may spell anything
    return reading


def test_the_family_explorer(site, page):
    reading = explore(site, page, "02_cgarz", v_max=90, rho_f=60, sigma=30, mu=170)
    model = gsom.CGARZ.from_curves(
        v_max=90, rho_f=60, rho_tilde_max=1399.9, rho_max=801.5, sigma=[30, 30], mu=[170, 200]
    )
    assert float(reading("capacity")) == approx(model.w_min, abs=0.51)
    assert float(reading("critical")) == approx(model.critical_density(model.w_min), abs=0.051)


@pytest.mark.parametrize(("left", "right"), [(120, 500), (600, 90), (0, 801), (300, 0)])
def test_the_riemann_explorer(site, page, left, right):
    reading = explore(site, page, "04_2ctm", rho_left=left, w_left=5, rho_right=right, w_right=16)
    w = np.linspace(CGARZ.w_min, CGARZ.w_max, 21)
    exact = gsom.solve_riemann(CGARZ, gsom.State(left, w=w[5]), gsom.State(right, w=w[16]))
    assert reading("wave") == exact.wave
    assert float(reading("middle")) == approx(exact.rho_middle, abs=0.051)
    assert float(reading("flow")) == approx(CGARZ.Q(*exact(0, 1)), abs=0.51)


def test_the_calibration_explorer_by_keyboard(site, page):
    reading = explore(site, page, "05_calibration", tau=3, beta=5)
    before = float(reading("capacity"))
    page.locator("input[name=beta]").press("ArrowLeft")
    assert float(reading("capacity")) > before


def test_the_calibration_explorer_against_a_fit(site, page, real):
    real("prague/*")
    reading = explore(site, page, "05_calibration", tau=3, beta=2)
    with pytest.warns(gsom.GsomWarning):
        fit = gsom.load_study("prague").calibrate(curves=11)
    assert float(reading("capacity")) == approx(fit.curves.w.iloc[2], abs=2)


def test_the_bottleneck_explorer(site, page):
    reading = explore(site, page, "14_automated", share=30, gap=0.9)
    drivers = {"automated": {"w_eq": 0.3, "automated_gap": 0.9}}
    scenario = gsom.load_scenario("lane-drop", model=drivers, road={"dx": 5})
    assert float(reading("capacity")) == approx(scenario.family().capacity() * 2 / 3, abs=0.51)
    delay = gsom.time_spent(scenario.run(), scenario.family())["delay"]
    assert float(reading("delay")) == approx(delay, rel=0.02)


@pytest.mark.parametrize(("mean", "fall", "time"), [(70, 30, 10), (55, 45, 20), (20, 30, 10)])
def test_the_ring_explorer(site, page, mean, fall, time):
    reading = explore(site, page, "16_phantom", mean=mean, fall=fall, time=time)
    toy = gsom.CustomFamily(
        flux=lambda rho, w: w * rho * (1 - rho / 120), rho_max=120, w_min=50, w_eq=100, w_max=100
    )
    road, target = gsom.Road(1000, 5), [(40, 100), (100, 100 - fall)]
    rho = mean + np.sin(2 * np.pi * road.x / 1000)
    start = gsom.State(rho, w=np.interp(rho, *np.transpose(target)))
    ring = {"upstream": "periodic", "downstream": "periodic", "dt": 0.125}
    speed = gsom.simulate(toy, road, start, 600, relaxation=time, target_w=target, **ring).speed[-1]
    assert float(reading("slowest")) == approx(float(speed.min()), abs=0.1)
    assert float(reading("fastest")) == approx(float(speed.max()), abs=0.1)
