"""What a person waits for, in Chromium, on a server with an empty result cache."""

import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Locator, sync_playwright

from benchmarks.report import megabytes, table
from epi_dash.catalog import BUILT_IN, EXAMPLE_GROUPS, catalog_model
from tests.browser.dashboard import Dashboard, launch
from tests.services import Service, serving

MOVES = 20

# Links whose slider moves are timed in turns with those of the link that they are listed under. "" is the
# opening page: to compare another scenario with it, add that scenario's link there.
_VIEWS = ["tab=evidence", "tab=phase", "tab=numerics"]
# 1,000 paths of 1,000 whole individuals, event by event. The target is at most 1.5 times the opening page.
_VILLAGE = "model=sir-closed&randomness=individuals&scheme=exact&paths=1000"
COMPARED = {
    "": [
        *_VIEWS,
        _VILLAGE,
        *(f"model={model}" for model in EXAMPLE_GROUPS["Examples: other kinds of randomness"]),
    ],
    **{f"model={model}": [f"model={model}&{view}" for view in _VIEWS] for model in ("sirs", "seir", "seirs")},
    "scheme=milstein": ["scheme=milstein&tab=numerics"],  # which gives that view a figure
}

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
_NOTE_LONG_TASKS = """{
  let ready = Infinity, longest = 0;
  const watcher = new MutationObserver(() => {
    if (document.querySelector("#page[data-status=ready]")) ready = Math.min(ready, performance.now());
  });
  watcher.observe(document, { subtree: true, attributeFilter: ["data-status"] });
  new PerformanceObserver((tasks) => {
    for (const { startTime, duration } of tasks.getEntries()) {
      longest = Math.max(longest, Math.min(duration, startTime + duration - ready));
    }
  }).observe({ type: "longtask" });
  window.takeLongestTask = () => ([longest, (longest = 0)])[0];
}"""


def slider_moves(dashboard: Dashboard, offset: float = 0.37) -> Iterator[list[float]]:
    """Small steps over the fifth of the first slider that lies around the preset.

    Another `offset`, a share of one step, gives other values, so that no result is in a cache.
    """
    slider = dashboard.page.locator(".featured input[type=range]").first.element_handle()
    assert slider is not None
    low, high, here = slider.evaluate("s => (s.step = 'any', [+s.min, +s.max, +s.value])")
    first = min(max(here - 0.1 * (high - low), low), high - 0.2 * (high - low))
    for position in first + 0.2 * (high - low) * (np.arange(MOVES) + offset) / MOVES:
        yield dashboard.page.evaluate(_MOVE, [slider, position])
        dashboard.page.wait_for_timeout(100)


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
            total, waited, size = np.array(list(slider_moves(dashboard))).T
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


def _in_turns(browser: Browser, server: Service, links: list[str]) -> np.ndarray:
    """What `_MOVE` measures, by link and move."""
    dashboards = [Dashboard(browser, server.url + "/").open(link) for link in links]
    moves = [slider_moves(dashboard, random.random()) for dashboard in dashboards]
    results = np.empty((len(links), MOVES, 3))
    for turn in range(MOVES):
        for k in random.sample(range(len(links)), len(links)):
            results[k, turn] = next(moves[k])
            dashboards[k].ready()  # a sharper estimate may follow, and must not slow the next page
    for dashboard in dashboards:
        dashboard.page.context.close()
    return results


def _compared(browser: Browser, server: Service) -> None:
    rows = []
    for base, others in COMPARED.items():
        results = _in_turns(browser, server, [base, *others])
        for link, (total, waited, _) in zip([base, *others], results.swapaxes(1, 2), strict=True):
            low, ratio, high = np.quantile(total / results[0, :, 0], [0.25, 0.5, 0.75])
            times = [f"{np.median(part):.0f}" for part in (total, waited, total - waited)]
            relative = "1" if link == base else f"{ratio:.2f} ({low:.2f}–{high:.2f})"
            rows.append([f"`{link}`" if link else "the opening page", *times, relative])
    header = ["link", "median ms", "server ms", "browser ms", "relative time: median (quartiles)"]
    table(f"Slider move in each view, against the first tab, {MOVES} uncached moves in turns", header, rows)


def _longest_tasks(browser: Browser, server: Service) -> None:
    """Chromium reports only tasks of 50 ms or more."""
    dashboard, rows = Dashboard(browser, server.url + "/"), []
    page, mouse = dashboard.page, dashboard.page.mouse
    page.add_init_script(_NOTE_LONG_TASKS)
    dashboard.open()

    def note(what: str, wait: float = 1000) -> None:
        page.wait_for_timeout(wait)
        longest = page.evaluate("takeLongestTask()")
        rows.append([what, f"{longest:.0f}" if longest else "under 50"])

    def place(plot: Locator, across: float, down: float) -> tuple[float, float]:
        box = plot.bounding_box()
        assert box is not None
        return box["x"] + across * box["width"], box["y"] + down * box["height"]

    note("rests for 6 s", 6000)
    plots = page.locator(".plot:visible").all()
    for plot in plots:
        mouse.move(*place(plot, 0, 0.1))
        mouse.move(*place(plot, 1, 0.9), steps=60)
    note("crosses the plots", 3000)
    for plot in plots:
        mouse.move(*place(plot, 0.3, 0.1))
        mouse.down()
        mouse.move(*place(plot, 0.6, 0.25), steps=15)
        mouse.up()
        mouse.dblclick(*place(plot, 0.5, 0.2))
    note("zooms and resets")
    _drag(dashboard)
    note("drags a slider")
    for kind in ("PNG", "SVG"):
        with page.expect_download():
            page.get_by_role("button", name=f"as {kind}").first.click()
    note("saves a PNG and an SVG")
    page.context.close()
    table("The longest task once the opening page is ready", ["while the pointer", "ms"], rows)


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


_LOAD_PLOTLY = """async () => {
  const { PlotlyPlot } = await import(new URL("assets/plots/plotly-plot.js", location.href));
  await new PlotlyPlot(() => {}).show({ data: [], layout: {} }, { width: 100, height: 100 });
}"""


def _map(browser: Browser, server: Service, model: str) -> list[str]:
    dashboard = Dashboard(browser, server.url + "/").open(f"model={model}")
    dashboard.page.evaluate(_LOAD_PLOTLY)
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
    dashboard.page.evaluate("document.getElementById('tab-map').click()")
    dashboard.page.wait_for_selector("#map-figure .cartesianlayer")
    elapsed = time.perf_counter() - start
    dashboard.page.context.close()
    return ["the first map of a visit, which loads plotly.js", f"{elapsed:.1f} s"]


def _apply(browser: Browser, server: Service) -> list[str]:
    dashboard = Dashboard(browser, server.url + "/").open("tab=editor")
    dashboard.page.wait_for_selector("#editor-preview mjx-container")
    text = catalog_model("seirs").text.replace("alpha*I", "alpha*I^2").replace("beta2*S*E", "2*beta2*S*E")
    dashboard.paste(text)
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
            _compared(browser, server)
            _longest_tasks(browser, server)
            rows += [_map(browser, server, model) for model in BUILT_IN]
            rows += [_plotly(browser, server), _apply(browser, server), _refine(browser, server)]
        table("Other waits", ["what", "measured"], rows)
