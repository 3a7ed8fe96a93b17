"""The page in headless Chromium: make test-browser."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from report_samples import HOSTILE, first_site, hostile_run, hostile_sweep, make_run, served_at, sites_at

from mpi_cache.common.wording import amount, node_name, outcome
from mpi_cache.report.page import page
from mpi_cache.store import hdf5

pytestmark = pytest.mark.browser

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

# For each node, by name: the colours of the marker and of the shading at its place.
_COLOURS = """async () => {
  const { nodes, frame } = JSON.parse(document.getElementById("data").textContent);
  const image = Object.assign(new Image(), { src: document.getElementById("areas").getAttribute("href") });
  await image.decode();
  const options = { willReadFrequently: true };
  const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d", options);
  canvas.drawImage(image, 0, 0);
  const markers = [...document.querySelectorAll("#network .node, #network .site")].reverse();
  return Object.fromEntries(Object.entries(nodes.name).map(([k, name]) => {
    const x = nodes.x[k], y = nodes.y[k];
    const marker = markers.find((path) => path.isPointInFill(new DOMPoint(x, y)));
    const across = ((x - frame.x) / frame.width) * image.width;
    const down = ((y - frame.y) / frame.height) * image.height;
    const shade = `rgb(${canvas.getImageData(across, down, 1, 1).data.slice(0, 3).join(", ")})`;
    return [name, [marker.getAttribute("class"), getComputedStyle(marker).fill, shade]];
  }));
}"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert program, "These tests need chromium on the PATH."
    with sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield started
        started.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's page. Afterwards it must have logged nothing and fetched nothing."""
    path, trouble, contexts = tmp_path / "page.html", [], []

    def open_page(result, **options):
        path.write_text(page(result), encoding="utf-8")
        contexts.append(browser.new_context(offline=True, **options))
        tab = contexts[-1].new_page()
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda what: trouble.append(what))
        tab.on("request", lambda sent: sent.url.startswith(("data:", path.as_uri())) or trouble.append(sent))
        tab.goto(path.as_uri())
        return tab

    yield open_page
    for context in contexts:
        context.close()
    assert trouble == []


@pytest.fixture(scope="module")
def germany(tmp_path_factory):
    output, config = tmp_path_factory.mktemp("germany") / "run.h5", Path(__file__).parents[2] / "configs"
    command = [sys.executable, "-m", "mpi_cache", "run", config / "germany50.toml", "--output", output]
    changes = ['solver.baselines=["degree"]', 'problem.existing=["Muenchen"]', "problem.hit_ratio=0.75"]
    subprocess.run([*command, *(f"--set={change}" for change in changes)], check=True, timeout=600)
    return hdf5.read(output)


def table(tab, name):
    cells = "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return tab.locator(f"#{name} tbody tr").evaluate_all(cells)


def assert_budget(tab, run, budget):
    assert tab.inner_text("#headline") == outcome(budget, run.curve.cost[0], run.curve.cost[budget])
    listed = {row[0]: [float(cell.replace(",", "")) for cell in row[2:4]] for row in table(tab, "sites")}
    expected = served_at(run, budget).items()
    assert listed == {node_name(run, site): pytest.approx(served, rel=1e-5) for site, served in expected}
    assert table(tab, "baselines")[1][1] == amount(run.baselines["degree"].cost[budget])


def test_the_keyboard_steps_through_every_budget(show, germany):
    tab, rings = show(germany), []
    tab.get_by_role("slider", name="Budget").focus()
    tab.keyboard.press("Home")
    for budget in range(6):
        assert_budget(tab, germany, budget)
        rings.append([float(tab.get_attribute("#on-curve", axis)) for axis in ("cx", "cy")])
        swatches = "all => all.map((s) => [s.parentNode.textContent, s.style.backgroundColor])"
        colour, drawn = dict(tab.locator(".swatch").evaluate_all(swatches)), tab.evaluate(_COLOURS)
        sites = sites_at(germany, budget)
        kinds = dict(
            zip(sites, 2 * ["site server"] + ["site existing"] + budget * ["site cache"], strict=True)
        )
        for node, site in enumerate(first_site(germany.nodes.parent, sites)):
            expected = colour[node_name(germany, site)]
            assert drawn[node_name(germany, node)] == [kinds.get(node, "node"), expected, expected]
        tab.keyboard.press("ArrowRight")
    for values in zip(*rings, strict=True):  # to the right, and down
        assert list(values) == sorted(set(values))


def test_pointing_at_a_site_names_it(show, germany):
    tab = show(germany)
    tab.locator(".site.existing").hover(force=True)
    assert tab.inner_text("#tip").startswith("Muenchen (34)\nExisting cache")


@pytest.mark.parametrize("coordinates", [True, False])
def test_a_thinned_network_still_counts_every_node(show, coordinates):
    run = make_run(20_000, servers=3, budget=6, existing=2, hit_ratio=0.5)
    if not coordinates:
        run.nodes.x = run.nodes.y = None
    tab = show(run)
    assert "of 20,000 nodes" in tab.inner_text("#caveats")
    for budget in (5, 4):
        tab.get_by_role("button", name="Smaller budget").click()
        assert_budget(tab, run, budget)


@pytest.mark.parametrize("scale", [1e-9, 0.37, 1e4, 1e14])
def test_the_page_says_the_same_without_scripts(show, scale):
    run = make_run(existing=1)
    run.nodes.demand *= scale
    run.curve.caches = None
    live, still = show(run), show(run, java_script_enabled=False)
    assert table(live, "sites") == table(still, "sites")
    assert live.is_visible("#network") and still.is_visible("noscript img") and still.is_hidden("#network")


@pytest.mark.parametrize("build", [hostile_run, hostile_sweep])
def test_labels_stay_text_even_with_no_policy(show, build):
    tab = show(build(), bypass_csp=True)
    if build is hostile_run:
        for marker in tab.locator(".site").all():
            marker.hover(force=True)
    names = [row[0] for row in table(tab, "sites" if build is hostile_run else "solved")]
    assert all(any(name.startswith(label) for name in names) for label in HOSTILE[:6])
    assert tab.evaluate("[window.ran, document.images.length]") == [None, 0]


def test_a_phone_needs_no_sideways_scrolling(show):
    tab = show(hostile_run(), viewport={"width": 390, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
