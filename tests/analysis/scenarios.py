"""Scenarios and tolerances shared by the tests of the threshold analysis."""

import json
from pathlib import Path

import numpy as np

import epi_dash as ed

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text(encoding="utf-8"))


def typed(equations, infected="I", transmission="beta", start=None, settings="", tables="", **parameters):
    lines = [f"infected = {json.dumps(infected.split())}", settings]
    lines += [f"transmission = {json.dumps(transmission.split())}"] * bool(transmission)
    lines += [f'equations = """\n{equations}\n"""']
    for table, values in (("parameters", parameters), ("initial", start or {"S": 0.9, "I": 0.1})):
        lines += [f"[{table}]"] * bool(values) + [f"{name} = {value}" for name, value in values.items()]
    return ed.scenario("\n".join([*lines, tables]))


def draw(model, random):
    """Values from anywhere on the sliders, without correlations."""
    return {
        q.name: float(np.exp(random.uniform(*np.log(q.slider))) if q.log else random.uniform(*q.slider))
        for q in ed.scenario(model).model.parameters
        if q.group != "correlation"
    }


def assert_rate(found, expected, slack=0.0):
    """The accuracy that is promised for Λ. `slack` is the error of the expected value."""
    assert abs(found.invasion_rate - expected) <= 0.001 + 3 * found.invasion_rate_se + slack
    assert found.invasion_rate_se <= max(0.001, 0.005 * abs(found.invasion_rate))
