"""The public functions, and the numbers in their sentences."""

import math
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import epi_dash as ed
from epi_dash.analysis.wording import number, signed, span
from epi_dash.catalog import catalog_model

ROOT = Path(__file__).parents[1]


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
