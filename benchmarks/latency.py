"""What a person waits for, in Chromium, on a server with an empty result cache."""

import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.report import megabytes, table
from epi_dash.catalog import BUILT_IN, catalog_model
from tests.browser.dashboard import Dashboard, launch
from tests.services import Service, serving

MOVES = 20

# From the slider's event until the frame with the new plots and verdict has been drawn.
_MOVE = """async ([slider, position]) => {
  const painted = new Promise((done) => document.addEventListener("epi-dash-painted", done, { once: true }));
  const start = performance.now();
  slider.value = position;
  slider.dispatchEvent(new Event("input", { bubbles: true }));
  await painted;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const reply = performance.getEntriesByType("resource").findLast(({ name }) => name.endsWith("api/view"));
  performance.clearResourceTimings();
  return [performance.now() - start, reply.duration, reply.decodedBodySize];
}"""
_RECORD_PAINTS = """() => {
  window.paints = [];
  document.addEventListener("epi-dash-painted", () => requestAnimationFrame((time) => paints.push(time)));
  return performance.now();
}"""
_NOTE_FIRST_PAINT = """window.firstPaint = new Promise((done) => {
  const drawn = () => requestAnimationFrame(() => setTimeout(() => done(Date.now())));
  document.addEventListener("epi-dash-painted", drawn);
})"""


def _moves(dashboard: Dashboard) -> np.ndarray:
    """Small steps over the fifth of the first slider that lies around the preset."""
    slider = dashboard.page.locator(".featured input[type=range]").first.element_handle()
    assert slider is not None
    low, high, here = slider.evaluate("s => (s.step = 'any', [+s.min, +s.max, +s.value])")
    first = min(max(here - 0.1 * (high - low), low), high - 0.2 * (high - low))
    results = []
    for position in first + 0.2 * (high - low) * (np.arange(MOVES) + 0.37) / MOVES:
        results.append(dashboard.page.evaluate(_MOVE, [slider, position]))
        dashboard.page.wait_for_timeout(100)
    return np.array(results)


def _drag(dashboard: Dashboard) -> float:
    """Repaints a second while the first slider is dragged over most of its length."""
    key = dashboard.page.locator(".featured input[type=range]").first.get_attribute("data-key")
    start = dashboard.page.evaluate(_RECORD_PAINTS)
    dashboard.drag(key, 0.1, 0.8, steps=50, pause=16)
    asked = [request.post_data_json for request in dashboard.requests if request.url.endswith("api/view")]
    assert asked[-1]["state"][key] == dashboard.element(f"box-{key}").input_value()
    paints = sorted(set(dashboard.page.evaluate("paints")))
    return 1000 * len(paints) / (paints[-1] - start)


def _sliders(browser: Browser, server: Service) -> None:
    rows: list[list[str]] = []
    everything = []
    for model in BUILT_IN:
        for preset in catalog_model(model).presets:
            dashboard = Dashboard(browser, server.url + "/").open(f"model={model}&preset={preset}")
            total, waited, size = _moves(dashboard).T
            everything += list(total)
            figures = (np.median(total), np.quantile(total, 0.95), np.median(waited), size.max() / 1000)
            rows.append([f"{model} {preset}", *(f"{x:.0f}" for x in figures), f"{_drag(dashboard):.1f}"])
            dashboard.page.context.close()
            print(*rows[-1], file=sys.stderr)
    rows.append(["all", f"{np.median(everything):.0f}", f"{np.quantile(everything, 0.95):.0f}", "", "", ""])
    header = [
        "preset",
        "median ms",
        "p95 ms",
        "of which server ms",
        "reply kB, unpacked",
        "repaints/s in a drag",
    ]
    table(f"Slider move to repainted page, {MOVES} uncached moves each, 1,000 paths", header, rows)


def _first_plot(browser: Browser, folder: Path, cache: Path) -> float:
    dashboard = Dashboard(browser, "")
    dashboard.page.add_init_script(_NOTE_FIRST_PAINT)
    start = time.time()
    with serving(folder, cache_dir=cache, workers="on") as server:
        dashboard.page.goto(f"{server.url}/?seed={random.randrange(10**9)}", wait_until="commit")
        elapsed = dashboard.page.evaluate("firstPaint") / 1000 - start
        assert dashboard.page.locator("#distributions-figure canvas").is_visible()
        dashboard.page.context.close()
        server.wait_until_ready()
    return elapsed


def _map(browser: Browser, server: Service, model: str) -> list[str]:
    dashboard = Dashboard(browser, server.url + "/").open(f"model={model}")
    dashboard.page.wait_for_selector("#distributions-figure canvas", state="hidden")  # plotly.js has loaded
    script = """async () => {
      const start = performance.now(), frame = () => new Promise((done) => requestAnimationFrame(done));
      document.getElementById("tab-map").click();
      while (!document.querySelector("#map-figure image")) await frame();
      const coarse = performance.now() - start;
      while (!document.getElementById("job").hidden) await frame();
      return [coarse, performance.now() - start];
    }"""
    coarse, whole = dashboard.page.evaluate(script)
    dashboard.page.context.close()
    return [f"regime map of {model}: coarse, then 41 × 41", f"{coarse / 1000:.2f} s, {whole / 1000:.1f} s"]


def _plotly(browser: Browser, server: Service) -> list[str]:
    dashboard = Dashboard(browser, server.url + "/").open()
    start = time.perf_counter()
    dashboard.element("paths-figure").hover()
    dashboard.page.wait_for_selector("#paths-figure canvas", state="hidden")
    elapsed = time.perf_counter() - start
    dashboard.page.context.close()
    return ["loading plotly.js and its first figure, once for each visit", f"{elapsed:.1f} s"]


def _apply(browser: Browser, server: Service) -> list[str]:
    dashboard = Dashboard(browser, server.url + "/").open("tab=editor")
    dashboard.page.wait_for_selector("#editor-preview mjx-container")
    text = catalog_model("seirs").text.replace("alpha*I", "alpha*I^2").replace("beta2*S*E", "2*beta2*S*E")
    dashboard.element("editor-text").fill(text)
    dashboard.page.wait_for_timeout(1500)
    start = time.perf_counter()
    dashboard.element("editor-apply").click()
    dashboard.page.wait_for_url("**model=typed**")
    dashboard.ready()
    elapsed = time.perf_counter() - start
    dashboard.page.context.close()
    return ["applying a new four-compartment model", f"{elapsed:.1f} s"]


def _refine(browser: Browser, server: Service) -> list[str]:
    dashboard, peak = Dashboard(browser, server.url + "/").open(), 0.0
    start = time.perf_counter()
    dashboard.page.get_by_role("button", name="Refine").click()
    while dashboard.element("job").is_visible():
        peak = max(peak, megabytes(server))
        time.sleep(0.2)
    elapsed = time.perf_counter() - start
    assert dashboard.text("paths-title").startswith("100,000")
    dashboard.page.context.close()
    return [
        "refining the opening page to 100,000 paths",
        f"{elapsed:.1f} s, all server processes at {peak:.0f} MB",
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, browser = Path(name), launch(playwright)
        cache = folder / "cache"
        rows = [["first ever start to first plot", f"{_first_plot(browser, folder, cache):.1f} s"]]
        again = statistics.median(_first_plot(browser, folder, cache) for _ in range(5))
        rows.append(["start to first plot, kernels cached (median of 5)", f"{again:.1f} s"])
        with serving(folder, cache_dir=cache, workers="on") as server:
            server.wait_until_ready()
            _sliders(browser, server)
            rows += [_map(browser, server, model) for model in BUILT_IN]
            rows += [_plotly(browser, server), _apply(browser, server), _refine(browser, server)]
        table("Other waits", ["what", "measured"], rows)
