"""Figures on the canvas: hover, zoom and saving, and their likeness to what plotly.js draws."""

import copy
import json
import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from tests.browser.plot_samples import SAMPLES

DRAW = """async (element, figure) => {
  const { draw } = await import(new URL("assets/page/figures.js", location.href));
  await draw(element.id, JSON.parse(figure));
}"""

# Has plotly.js draw the element's figure. `difference` is the largest share of full contrast over blocks of
# 8 × 8 pixels: shading at edges stays well under a quarter, and a curve, label or marker elsewhere does not.
BESIDE_PLOTLY = """async (element) => {
  const { PlotlyPlot } = await import(new URL("assets/plots/plotly-plot.js", location.href));
  const [twin, canvas] = [new PlotlyPlot(() => {}), element.querySelector("canvas")];
  document.body.append(twin.element);
  await twin.show(element.figure, element.size);
  const image = Object.assign(new Image(), { src: await Plotly.toImage(twin.element, { format: "png" }) });
  await image.decode();
  twin.element.remove();
  const { width, height } = canvas;
  const [ours, theirs] = [canvas, image].map((source) => {
    const pen = new OffscreenCanvas(width, height).getContext("2d");
    pen.drawImage(source, 0, 0);
    return pen.getImageData(0, 0, width, height).data;
  });
  const blocks = new Float64Array(width * height);
  for (let k = 0; k < width * height; k++) {
    blocks[(k / width >> 3) * width + (k % width >> 3)] += (ours[4 * k + 1] - theirs[4 * k + 1]) / 255 / 64;
  }
  const axes = Object.values(element.canvasPlot.scene.axes).map(({ name, range, ticks, described }) => {
    const other = twin.element._fullLayout[name.replace(/^./, "$&axis")];
    const labels = [ticks.map(({ label }) => label), other._vals.map(({ text }) => text)];
    return { ranges: [range, other.range], labels: described.showticklabels === false ? [[], []] : labels };
  });
  return { axes, difference: blocks.reduce((most, value) => Math.max(most, Math.abs(value)), 0) };
}"""


class Plot:
    def __init__(self, dashboard, name):
        self.element, self.mouse = dashboard.element(f"{name}-figure"), dashboard.page.mouse
        self.label, self.reset = (self.element.locator(part) for part in (".plot-hover > div", ".plot-reset"))

    def draw(self, figure):
        self.element.evaluate(DRAW, json.dumps(figure))
        return self

    def scene(self, expression):
        return self.element.evaluate(f"({{ canvasPlot: {{ scene }} }}) => {expression}")

    def range(self, axis):
        return self.scene(f"scene.axes.{axis}.range")

    def on_page(self, x, y):
        box = self.element.bounding_box()
        return box["x"] + x, box["y"] + y

    def at(self, x, y, up="y"):
        return self.on_page(*self.scene(f"[scene.axes.x.pixel({x}), scene.axes.{up}.pixel({y})]"))

    def drag(self, start, end):
        self.mouse.move(*start)
        self.mouse.down()
        self.mouse.move(*end, steps=3)
        self.mouse.up()


def loaded_plotly(dashboard):
    return any("plotly.min" in request.url for request in dashboard.requests)


def saved(dashboard, kind):
    with dashboard.page.expect_download() as download:
        dashboard.page.get_by_role("button", name=f"Save sample paths over time as {kind}").click()
    return download.value.path().read_bytes()


def assert_like_plotly(plot):
    expect(plot.element).to_have_attribute("data-renderer", "canvas")
    found = plot.element.evaluate(BESIDE_PLOTLY)
    for axis in found["axes"]:
        (ours, theirs), labels = axis["ranges"], axis["labels"]
        assert ours == pytest.approx(theirs, abs=0.005 * (theirs[1] - theirs[0]))  # about a pixel
        assert labels[0] == labels[1]
    assert found["difference"] < 0.25


def test_the_views_of_paths_never_load_plotly(visit):
    dashboard = visit("pin.model=sei&pin.preset=example-5.1&t_end=100&dt=0.04&scheme=milstein")
    dashboard.page.clock.install()
    plot = Plot(dashboard, "paths")
    plot.drag(plot.at(20, 0.5), plot.at(60, 1))
    plot.mouse.move(*plot.at(40, 0.7))
    assert saved(dashboard, "PNG").startswith(b"\x89PNG")
    dashboard.press("Dark").page.clock.run_for(10_000)
    for view, count in {"overview": 2, "evidence": 3, "phase": 1, "numerics": 1}.items():
        expect(dashboard.tab(view).page.locator(".plot:visible canvas")).to_have_count(count)
    assert not loaded_plotly(dashboard)


@pytest.mark.parametrize("query", ["", "&model=sir-closed&over=beta", "&model=sirs&over=d_S"])
def test_a_tipping_curve_does_not_either_and_answers_the_pointer_at_any_height(visit, query):
    dashboard = visit(f"tab=tipping{query}")
    plot = Plot(dashboard, "tipping")
    expect(dashboard.element("job")).to_be_hidden(timeout=60_000)
    expect(plot.element).to_have_attribute("data-renderer", "canvas")
    assert not loaded_plotly(dashboard)
    left = plot.scene("scene.axes.x.pixel(scene.series[0].x[5])")
    plot.mouse.move(*plot.on_page(left, plot.scene("scene.axes.y.to") + 4))
    expect(plot.label).to_be_visible()


def test_a_click_anywhere_over_a_tipping_curve_moves_the_slider(visit):
    dashboard = visit("tab=tipping")
    plot = Plot(dashboard, "tipping")
    expect(dashboard.element("job")).to_be_hidden(timeout=60_000)
    plot.mouse.click(*plot.at(0.3, -0.1))
    expect(dashboard.element("box-set.sigma11")).to_have_value("0.3")
    assert dashboard.ready().verdict == "persistence"


def test_hover_gives_the_values_of_the_nearest_point(visit):
    dashboard = visit()
    plot = Plot(dashboard, "paths")
    trace = "scene.series.find(({ trace }) => trace.name == 'noise-free' && trace.yaxis == 'y3')"
    time, value = plot.scene(f"[{trace}.x[120], {trace}.y[120]]")
    x, y = plot.at(time, value, "y3")
    plot.mouse.move(x, y - 4)
    expect(plot.label.locator("div")).to_have_text(["noise-free", f"{time:.4g}, {value:.4g}"])
    plot.mouse.move(x, y - 40)
    expect(plot.label).to_be_hidden()

    plot.draw(SAMPLES["signed rows"]).mouse.move(*plot.at(5, -0.9589))
    expect(plot.label.locator("div")).to_have_text(["Sh", "5, −0.9589"])
    expect(plot.label.locator("sub")).to_have_text("h")
    plot.draw(SAMPLES["bars and markers"]).mouse.move(*plot.at(3.2, -0.5))
    expect(plot.label.locator("div")).to_have_text(["bars", "(3, −2.0)"])
    plot.element.evaluate("element => element.addEventListener('pick', (e) => (window.picked = e.detail))")
    plot.mouse.click(*plot.at(3.2, -0.5))
    assert dashboard.page.evaluate("picked") == {"x": 3, "y": -2}
    plot.mouse.move(0, 0)
    expect(plot.label).to_be_hidden()


def test_a_zoom_outlasts_a_slider_but_not_a_double_click_or_another_scenario(visit):
    dashboard = visit()
    plot = Plot(dashboard, "paths")
    whole, lowest_row = plot.range("x"), plot.range("y3")
    plot.drag(plot.at(50, 0.5), plot.at(100, 1.5))
    zoomed = plot.range("x")
    assert zoomed == pytest.approx([50, 100], abs=0.5)
    assert plot.range("y") == pytest.approx([0.5, 1.5], abs=0.03)
    assert plot.range("y3") == lowest_row
    before = dashboard.traces("paths", "mean")
    assert dashboard.type("set.sigma11", "0.3").traces("paths", "mean") != before
    assert plot.range("x") == zoomed
    labels = [
        "".join(text.itertext())
        for text in ElementTree.fromstring(saved(dashboard, "SVG")).iterfind(".//{*}text")
    ]
    assert {"60", "90", "median"} <= set(labels)
    assert "200" not in labels
    plot.mouse.dblclick(*plot.at(70, 1))
    assert plot.range("x") == whole
    expect(plot.reset).to_be_hidden()

    height = plot.range("y")
    plot.drag(plot.at(50, 0.5), plot.at(100, 0.52))
    assert (plot.range("x"), plot.range("y")) == (zoomed, height)
    expect(plot.reset).to_be_visible()
    dashboard.press("Reset")
    assert plot.range("x") == whole


def test_axes_pan_stretch_and_take_a_typed_end_and_the_legend_hides_curves(visit):
    dashboard = visit()
    plot, keyboard = Plot(dashboard, "paths").draw(SAMPLES["signed rows"]), dashboard.page.keyboard

    def on_time_axis(time):
        return plot.on_page(*plot.scene(f"[scene.axes.x.pixel({time}), scene.paper.bottom + 10]"))

    plot.drag(on_time_axis(5), on_time_axis(3))
    assert plot.range("x") == pytest.approx([2, 12], abs=0.05)
    plot.drag(on_time_axis(11.5), on_time_axis(6.75))
    assert plot.range("x") == pytest.approx([2, 22], abs=0.1)
    plot.mouse.click(*on_time_axis(21))
    keyboard.type("6\n")
    assert plot.range("x")[1] == 6
    plot.reset.click()
    keyboard.down("Shift")
    plot.drag(plot.at(5, 0), plot.at(6, 1))
    keyboard.up("Shift")
    assert [*plot.range("x"), *plot.range("y")] == pytest.approx([-1, 9, -3, 1], abs=0.05)

    def entry(k):
        return plot.on_page(*plot.scene(f"[scene.legend[{k}].box.left + 20, scene.legend[{k}].box.top + 8]"))

    named = "scene.series.flatMap(({ trace }) => trace.name ?? [])"
    plot.mouse.click(*entry(1))
    assert plot.draw(SAMPLES["signed rows"]).scene(named) == ["band", "trend"]
    plot.mouse.dblclick(*entry(2))
    assert plot.scene(named) == ["trend"]
    plot.mouse.dblclick(*entry(2))
    assert len(plot.scene(named)) == 3


def test_a_finger_reads_values_and_zooms_sideways(visit):
    dashboard = visit(size=(390, 844), has_touch=True, is_mobile=True)
    plot, page = Plot(dashboard, "paths").draw(SAMPLES["signed rows"]), dashboard.page
    plot.element.evaluate("element => element.scrollIntoView({ block: 'center' })")
    page.touchscreen.tap(*plot.at(5, -0.9589))
    expect(plot.label).to_contain_text("5, −0.9589")
    session = page.context.new_cdp_session(page)
    for kind, times in [("Start", [2]), ("Move", [4]), ("Move", [6]), ("End", [])]:
        touches = [dict(zip("xy", plot.at(time, 0), strict=True)) for time in times]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches})
    expect(plot.reset).to_be_visible()
    assert plot.range("x") == pytest.approx([2, 6], abs=0.1)


def test_the_canvas_draws_what_plotly_draws(visit):
    dashboard = visit("model=seirs&log=1&pin.model=seirs&pin.preset=example-7.2")
    paths = Plot(dashboard, "paths")
    for plot in (paths, Plot(dashboard, "distributions")):
        assert_like_plotly(plot)
    for figure in SAMPLES.values():
        assert_like_plotly(paths.draw(figure))


def test_whatever_the_canvas_does_not_know_goes_to_plotly(visit):
    dashboard = visit()
    plot = Plot(dashboard, "paths")
    changes = {
        "data[3].error_y": {"type": "constant", "value": 0.1},
        "data[3].line.shape": "spline",
        "data[3].x": ["2020-01-01", "2020-01-02"],
        "data[3].name": "<a href='.'>link</a>",
        "data[3].hovertemplate": "%{y:.2s}",
        "layout.yaxis2.overlaying": "y",
        "layout.shapes[0].type": "circle",
        "layout.annotations[0].showarrow": True,
    }
    for path, value in changes.items():
        part = figure = copy.deepcopy(SAMPLES["signed rows"])
        *parents, last = re.findall(r"\w+", path)
        for key in parents:
            part = part[int(key) if key.isdigit() else key]
        part[last] = value
        expect(plot.draw(figure).element).to_have_attribute("data-unsupported", path)
    expect(plot.element.locator(".cartesianlayer")).to_be_visible()
    expect(plot.element.locator("canvas")).to_have_count(0)
    assert b"trend" in saved(dashboard, "SVG")
    expect(plot.draw(SAMPLES["density"]).element.locator("canvas")).to_be_visible()
    expect(plot.element.locator(".cartesianlayer")).to_have_count(0)
