"""The public functions, the exports, and the manual's examples and figures."""

import csv
import io
import json
import math
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas
import pytest

import epi_dash as ed
from epi_dash.analysis.wording import number, signed, span
from epi_dash.catalog import BUILT_IN, catalog_model
from epi_dash.cli import main
from epi_dash.tables import csv_bytes, describe

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def test_the_readmes_example_runs_and_every_link_in_the_manual_leads_somewhere(capsys):
    exec(re.search(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[1], {})
    assert capsys.readouterr().out.startswith("The disease persists")
    for file in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", file.read_text("utf-8")):
            linked = file.parent / target if target else file
            assert linked.exists(), (file.name, target)
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8")) if anchor else []
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_using_the_package_does_not_import_the_web_app():
    script = (
        "import sys, epi_dash as ed; ed.scenario('sirs'); assert not {'dash', 'flask'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


def test_the_version_is_the_packaged_one():
    assert ed.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def test_a_model_by_id_path_or_text(tmp_path, monkeypatch):
    text = catalog_model("sis").text
    (path := tmp_path / "my model").write_text(text, encoding="utf-8")
    assert ed.scenario("sis") == ed.scenario(path) == ed.scenario(str(path)) == ed.scenario(text)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert ed.scenario("~/my model") == ed.scenario("sis")


def test_a_limit_may_be_written_as_a_float():
    scenario, limits = ed.scenario("sirs"), ed.Limits(cells=2e0)
    assert ed.sweep(scenario, {"v": iter([0.1, 0.2])}, limits=limits)["v"].tolist() == [0.1, 0.2]
    with pytest.raises(ed.InputError, match=r"3 cells; the limit is 2\. "):
        ed.sweep(scenario, {"v": iter([0.1, 0.2, 0.3])}, limits=limits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ed.scenario("sri"), "Use one of sirs"),
        (lambda: ed.scenario(""), "Use one of sirs"),
        (lambda: ed.scenario("a\0b"), "Use one of sirs"),
        (lambda: ed.scenario(None), "id or a path"),
        (lambda: ed.scenario("missing.toml"), "no model file"),
        (lambda: ed.scenario("sei", "example-9"), "not a preset"),
        (lambda: ed.scenario("sei", values={"beta": -1}), "beta is -1"),
        (lambda: ed.thresholds("sei"), "epi_dash.scenario"),
        (lambda: ed.simulate("sei"), "epi_dash.scenario"),
        (lambda: ed.disease_free_law({}), "epi_dash.scenario"),
        (lambda: ed.sweep(None, {"beta": [1]}), "epi_dash.scenario"),
        (lambda: ed.simulate(ed.scenario("sei"), limits={"paths": 1}), "Limits"),
        (lambda: ed.Limits(cells="many"), "limit on cells is 'many'"),
        (lambda: ed.simulate(ed.scenario("sei"), paths=10**9), "the limit is"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ed.InputError, match=message):
        call()


def test_the_record_makes_the_run_again():
    scenario = ed.scenario("sis", values={"beta": 1 / 3})
    record = json.loads(json.dumps(describe(scenario, paths=np.int64(3), t_end=1, seed=7), allow_nan=False))
    again = ed.simulate(
        ed.scenario(record["model_text"], record["preset"], record["values"]), **record["settings"]
    )
    assert again["I"].shape == (3, len(again.t))
    assert np.array_equal(again["I"], ed.simulate(scenario, paths=3, t_end=1, seed=7)["I"])


def test_csv_keeps_every_digit():
    values = [0.1 + 0.2, -1e-300, 5e-324, 1e22, -math.inf, *np.random.default_rng(0).normal(size=60_000)]
    data = csv_bytes(pandas.DataFrame({"x": values, "k": 1}))
    assert data.startswith(b"x,k\r\n")
    assert [float(row["x"]) for row in csv.DictReader(io.StringIO(data.decode()))] == values
    assert pandas.read_csv(io.BytesIO(data))["x"].dtype == float


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-A1", "@A1", " =1", "\t=1", "\r=1", "a;=1", "a\n=1", 'a;"=1']
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_csv_text_is_never_a_formula(text, delimiter):
    frame = pandas.DataFrame({text: [text], "kind": pandas.Categorical([text])})
    for row in csv.reader(io.StringIO(csv_bytes(frame).decode(), newline=""), delimiter=delimiter):
        assert not any(cell.strip().startswith(tuple("=+-@")) for cell in row)
    assert frame.iloc[0, 0] == frame.columns[0] == text


@pytest.mark.parametrize("columns", [{"β": [1]}, {"a": ["Λ"]}, {"β": []}])
def test_csv_marks_text_that_is_not_ascii(columns):
    data = csv_bytes(pandas.DataFrame(columns))
    assert data.startswith(b"\xef\xbb\xbf")
    assert pandas.read_csv(io.BytesIO(data)).to_dict("list") == columns


def test_numbers_in_words():
    assert [number(x, 3) for x in (-0.0, 999.6, 12345, -2e-7, -math.inf)] == [
        "0",
        "1000",
        "12,345",
        "−2×10⁻⁷",
        "−∞",
    ]
    assert [number(-1234.5678, digits) for digits in (2, 4, 6)] == ["−1,235", "−1,235", "−1,234.57"]
    assert [number(x, 6) for x in (1000, 9999.9999)] == ["1,000", "10,000"]
    assert [signed(0.12345, error) for error in (0, 0.01, math.inf)] == ["+0.123", "+0.12", "+0.123"]
    assert [span(1, "day"), span(2, "day"), span(2, "h")] == ["1 day", "2 days", "2 h"]


def test_the_manuals_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(\w+)\n(.*?)```", page("python-and-command-line"), re.DOTALL)
    assert {"python", "sh", "text"} <= {kind for kind, _ in blocks}
    names = {}
    for kind, code in blocks:
        if kind == "python":
            exec(code, names)
        elif kind == "sh":
            for line in code.splitlines():
                program, *words = shlex.split(line, comments=True)
                assert (program, main(words)) == ("epi-dash", 0)
        elif kind == "text":
            assert code in capsys.readouterr().out
    assert {"paths.csv", "paths.json", "map.csv", "map.json"} <= set(os.listdir())


def test_the_manuals_tables_of_presets_and_errata():
    text, checked = page("models-and-errata"), set()
    for model, section in re.findall(r"^## `(\w+)`(.*?)(?=^## |\Z)", text, re.DOTALL | re.MULTILINE):
        equations = tomllib.loads(catalog_model(model).text)["equations"]
        assert equations in section
        for preset, cells in re.findall(r"^\| `([\w.-]+)` \|(.*)\|$", section, re.MULTILINE):
            found = ed.thresholds(ed.scenario(model, preset))
            first, second, third, *_ = (cell.strip(" `").replace("−", "-") for cell in cells.split("|"))
            if values := {"R0": found.R0, **found.published}.get(first):
                assert f"{values:.4f}" == third
            else:
                assert f"{found.R0:.3f}" == first
                assert abs(found.invasion_rate - float(second)) <= 0.001 + 3 * found.invasion_rate_se
                assert found.verdict == third
                checked.add((model, preset))
    assert checked == {(model, preset) for model in BUILT_IN for preset in catalog_model(model).presets}
