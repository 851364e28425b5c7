"""The example files against the formulas in their headers."""

import math

import numpy as np
import pytest

import epi_dash as ed
from epi_dash.catalog import EXAMPLES
from tests.analysis.scenarios import assert_rate, draw

pytestmark = pytest.mark.filterwarnings("error")


def closed_form(model, v):
    """R0 and Λ."""
    if model == "host-vector":
        cycle = v["beta_h"] * v["lambda_h"] / v["mu_h"] * v["beta_v"] * v["lambda_v"] / v["mu_v"]
        host, vector = v["mu_h"] + v["gamma"], v["mu_v"]
        leading = (math.sqrt((host - vector) ** 2 + 4 * cycle) - host - vector) / 2
        return math.sqrt(cycle / (host * vector)), leading - v["sigma"] ** 2 / 2
    if model == "sis":
        gain, noise = v["beta"] * v["N"], v["sigma"] * v["N"]
    elif model == "sir-saturated":
        gain, noise = v["beta"] * v["lambda"] / v["mu"], v["sigma2"]
    else:
        gain, noise = v["beta"], v["sigma"]
    loss = v["mu"] + v["gamma"] + v.get("epsilon", 0)
    return gain / loss, gain - loss - noise**2 / 2


@pytest.mark.parametrize("model", EXAMPLES)
def test_thresholds(model):
    random = np.random.default_rng(0)
    for values in ({}, *(draw(model, random) for _ in range(10))):
        scenario = ed.scenario(model, values=values)
        found, (R0, rate) = ed.thresholds(scenario), closed_form(model, scenario.values)
        assert pytest.approx(R0, rel=1e-9) == found.R0
        assert_rate(found, rate)


def test_the_stationary_mean_of_sis():
    scenario = ed.scenario("sis")
    found = ed.thresholds(scenario)
    assert (found.R0, found.invasion_rate) == pytest.approx((50 / 45, 0.5))
    run = ed.simulate(scenario, paths=128, t_end=1000, samples=4001)
    means = run["I"][:, run.t > 100].mean(axis=1)
    assert means.mean() == pytest.approx(1.206, abs=0.01 * 1.206 + 3 * means.std() / math.sqrt(len(means)))
