import numpy as np
import pytest

import epi_dash as ed
from epi_dash.catalog import BUILT_IN
from tests.engine.engine_cases import REFERENCE, Z, stacked


def box_points(model, count):
    """Corners and inner points in turn."""
    random, base = np.random.default_rng(0), ed.scenario(model)
    for k in range(count):
        draw = random.choice if k % 2 else lambda ends: random.uniform(*ends)
        values = {name: draw(quantity.slider) for name, quantity in base.model.quantities.items()}
        if model == "sirs":  # possible correlations; at a corner, all ±1
            loadings = random.normal(size=(4, 1 if k % 2 else 4))
            loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
            values |= {f"rho{i}{j}": loadings[i] @ loadings[j] for j in range(4) for i in range(j)}
        if any(values[compartment.name] for compartment in base.model.compartments):
            yield base.with_values(values)


def assert_sound(run):
    values = stacked(run)
    assert np.all(np.isfinite(values) & (values >= 0)), run.scenario.values
    assert not (run.floored | run.failed | run.stalled).any(), run.scenario.values
    if run.scenario.model.shares:
        np.testing.assert_allclose(values.sum(axis=0), 1, rtol=1e-14)


@pytest.mark.parametrize("model", BUILT_IN)
def test_the_whole_box(model):
    """No stall means that every path stayed within its fixed allowance of substeps, which bounds the time."""
    for scenario in box_points(model, 120):
        assert_sound(ed.simulate(scenario, paths=32, t_end=scenario.horizon / 5, samples=24))


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["preset"])
def test_each_preset_at_its_defaults(case):
    assert_sound(ed.simulate(ed.scenario(case["model"], case["preset"])))


@pytest.mark.parametrize("model", BUILT_IN)
def test_one_step_for_the_whole_horizon_is_refined(model):
    scenario = ed.scenario(model)
    run = ed.simulate(scenario, paths=32, dt=scenario.horizon, samples=3)
    assert_sound(run)
    assert run.substeps.min() > 50


@pytest.mark.parametrize("model", BUILT_IN)
def test_every_pattern_of_starts_at_zero(model):
    base = ed.scenario(model)
    names = [compartment.name for compartment in base.model.compartments]
    for pattern in range(base.model.shares, 2 ** len(names)):
        starts = {name: 0.5 * (pattern >> k & 1) for k, name in enumerate(names)}
        run = ed.simulate(base.with_values(starts), paths=32, t_end=20, samples=300)
        assert_sound(run)
        np.testing.assert_array_equal(stacked(run)[:, 0, 0], run.scenario.initial)
        seeded = any(starts[name] for name in base.model.infected)
        assert any(run[name][:, -1].any() for name in base.model.infected) == seeded


@pytest.mark.parametrize("rho", [-1, -0.5, 0, 1])
def test_correlated_noises(rho):
    """With these values ln I and ln R are Brownian motions."""
    values = {"beta": 0, "sigma0": 0, "v": 0, "rho23": rho}
    run = ed.simulate(ed.scenario("sirs", values=values), 20_000, t_end=10, samples=2)
    logs = np.log([run["I"][:, -1], run["R"][:, -1]])
    assert np.corrcoef(logs)[0, 1] == pytest.approx(rho, abs=1e-9 + Z * (1 - rho**2) / 20_000**0.5)
    np.testing.assert_allclose(logs.var(axis=1), [2.5, 0.1], rtol=Z * (2 / 20_000) ** 0.5)
