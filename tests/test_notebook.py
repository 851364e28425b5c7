import base64
import html
import json
import pickle
import re
import subprocess
import sys

import numpy as np
import plotly.graph_objects as go
import pytest

import epi_dash as ed
from epi_dash.catalog import MODEL_IDS, catalog_model
from epi_dash.web.computing.results import Results
from epi_dash.web.page.state import read_state
from epi_dash.web.serving import Settings
from epi_dash.web.views.answers import view
from tests.analysis.scenarios import typed

SIRS = ed.scenario("sirs", "endemic")
HOSTILE = "<img src=x onerror=alert(1)>"


def traces(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def words(result):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", result._repr_html_())).split())


@pytest.fixture(scope="module")
def run():
    # 129 samples fall on the times that the page samples.
    return ed.simulate(SIRS, paths=64, t_end=64, dt=0.5, samples=129)


@pytest.mark.parametrize(
    ("kind", "tab", "element"),
    [
        ("paths", "overview", "paths"),
        ("distributions", "overview", "distributions"),
        ("phase", "phase", "phase"),
        ("evidence", "evidence", "log"),
        ("fade-out", "evidence", "fallen"),
        ("averages", "evidence", "averages"),
    ],
)
def test_a_runs_figure_is_the_pages(run, kind, tab, element):
    raw = {"model": "sirs", "preset": "endemic", "paths": "64", "t_end": "64", "dt": "0.5", "tab": tab}
    shown = view(read_state(raw, Settings()), Results(Settings())).figures[f"{element}-figure"]["data"]
    figure = run.plot(kind)
    assert isinstance(figure, go.Figure)
    assert len(figure.data) == len(shown)
    for trace, expected in zip(figure.data, shown, strict=True):
        if isinstance(y := expected["y"], dict):
            np.testing.assert_allclose(trace.y, np.frombuffer(base64.b64decode(y["bdata"]), y["dtype"]), 1e-6)
    assert json.loads(figure.to_json())["layout"]["showlegend"]


def test_the_paths_figure_holds_the_runs_own_numbers(run):
    for trace, name in zip(traces(run.plot(), "mean"), run, strict=True):
        np.testing.assert_allclose(trace.x, run.t)
        np.testing.assert_allclose(trace.y, run[name].mean(axis=0), 1e-6)
    assert run.plot(log=True).layout.yaxis.type == "log"
    assert run.plot("phase", x="I", y="R").layout.xaxis.title.text.startswith("I ·")
    assert traces(pickle.loads(pickle.dumps(run)).plot("fade-out", level=1e6), "fallen")[0].y[-1] == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "phaze"}, "phase"),
        ({"kind": "phase", "x": "Q"}, "no compartment 'Q'"),
        ({"level": 1}, "option of 'fade-out'"),
        ({"burn_in": 50}, "from 0 to 0.95"),
    ],
)
def test_a_wrong_option_is_named(run, options, cause):
    with pytest.raises(ed.InputError, match=cause):
        run.plot(**options)


def test_a_law_is_plotted_with_or_without_spread():
    law = ed.disease_free_law(SIRS)
    curve = law.plot().data[0]
    assert np.trapezoid(curve.y, curve.x) == pytest.approx(law.cdf(curve.x[-1]) - law.cdf(curve.x[0]), 1e-3)
    assert np.trapezoid(curve.y, curve.x) > 0.99
    without_noise = ed.disease_free_law(SIRS.with_values({"sigma1": 0}))
    assert list(without_noise.plot().data[0].x) == pytest.approx([55, 55])


def test_a_sweep_is_a_curve_or_a_map():
    scenario = ed.scenario("sirs")
    table = ed.sweep(scenario, {"sigma2": [0.5, 0, 0.25], "beta": [0.003, 0.0056]})
    plane = ed.plot_sweep(scenario, table).data[0]
    expected = table.pivot(index="beta", columns="sigma2", values="invasion_rate")
    np.testing.assert_allclose(plane.z, expected, 1e-6)
    assert list(plane.x) == [0, 0.25, 0.5]
    curve = ed.plot_sweep(scenario.with_values({"beta": 1}), table[table.beta == 0.0056])
    assert traces(curve, "tipping point")[0].x == pytest.approx([0.318551], abs=1e-6)
    with pytest.raises(ed.InputError, match="0 names vary"):
        ed.plot_sweep(scenario, table[:1])
    with pytest.raises(ed.InputError, match="no 'sigma2'"):
        ed.plot_sweep(ed.scenario("sis"), table)


def test_a_sweeps_figure_names_outcomes_that_the_sign_of_the_rate_does_not_tell():
    closed = ed.scenario("sir-closed")
    curve = ed.plot_sweep(closed, ed.sweep(closed, {"beta": [0.1, 0.5]}))
    assert "outbreak" in [shape.label.text for shape in curve.layout.shapes]
    assert traces(
        ed.plot_sweep(closed, ed.sweep(closed, {"beta": [0.1, 0.5], "gamma": [0.2, 0.3]})), "outbreak"
    )


def test_results_show_their_numbers(run):
    assert "0.7 (was 0.5)" in words(ed.scenario("sirs", values={"sigma2": 0.7}))
    assert "invasion rate Λ −0.07426" in words(ed.thresholds(ed.scenario("sirs")))
    assert f"I {run['I'][:, -1].mean():.4g}" in words(run)
    assert "S 55 " in words(ed.disease_free_law(SIRS))
    for model in MODEL_IDS:
        assert "<math" in ed.scenario(model)._repr_html_()


def test_a_users_text_stays_text():
    text = re.sub(r'\b(label|unit|name) = "[^"]*"', rf'\1 = "{HOSTILE}"', catalog_model("sis").text)
    scenario = ed.scenario(f'time_unit = "{HOSTILE}"\nlaw_name = "{HOSTILE}"\n{text}')
    run, law = ed.simulate(scenario, paths=8, t_end=1), ed.disease_free_law(scenario)
    pages = [result._repr_html_() for result in (scenario, ed.thresholds(scenario), run)]
    assert all("&lt;img" in page for page in pages)
    figures = [law.plot(), *(run.plot(kind) for kind in ("paths", "distributions", "phase", "evidence"))]
    assert "<img" not in "".join([*pages, law._repr_html_(), *(str(f.to_dict()) for f in figures)])


def test_plotting_loads_neither_dash_nor_flask():
    code = (
        "import sys, epi_dash as ed\n"
        "run = ed.simulate(ed.scenario('sirs'), paths=8, t_end=8)\n"
        "assert not {'plotly', 'jinja2'} & set(sys.modules)\n"
        "run.plot(), run._repr_html_(), ed.plot_sweep(run.scenario, ed.sweep(run.scenario, {'v': [1, 2]}))\n"
        "assert not {'dash', 'flask', 'werkzeug'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_distributions_warn_of_a_run_that_has_not_settled(recwarn):
    ed.simulate(SIRS).plot("distributions")
    assert not recwarn
    with pytest.warns(RuntimeWarning, match="has not settled: .* Lengthen the horizon") as caught:
        ed.simulate(SIRS, t_end=10).plot("distributions")
    assert caught[0].filename == __file__


def test_a_cycle_is_told_from_a_mean_that_only_jitters():
    predators = "dS = S*(1 - S/K - I/(1 + S))*dt\ndI = I*(S/(1 + S) - 0.5)*dt + 0.01*I*dB"
    cycling = ed.simulate(typed(predators, transmission="", start={"S": 1, "I": 1}, K=5), t_end=100)
    with pytest.warns(RuntimeWarning, match="keep cycling"):
        cycling.plot("distributions", burn_in=0.25)
    with pytest.warns(RuntimeWarning, match="Lengthen the horizon"):
        ed.simulate(ed.scenario("sis"), paths=200, t_end=20).plot("distributions", burn_in=0.25)
