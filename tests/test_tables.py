"""CSV tables, and the record that goes beside one."""

import csv
import io
import json
import math

import numpy as np
import pandas
import pytest

import epi_dash as ed
from epi_dash.tables import csv_bytes, describe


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
