import numpy as np
import pytest
from scipy import integrate, stats

import epi_dash as ed
from tests.engine.engine_cases import REFERENCE, Z, stacked, standard_error

# With 20,000 exact draws the distance exceeds 0.015 once in 4,000 tries, and is typically 0.006.
KS_PATHS, KS_LIMIT = 20_000, 0.015
SEIRS_RATES = ("lambda", "beta1", "beta2", "phi", "mu", "delta", "theta", "pi")


def inverse_gamma(births, deaths, sigma):
    return stats.invgamma(1 + 2 * deaths / sigma**2, scale=2 * births / sigma**2).cdf


def stationary_cdf(drift, variance, to_state, low, high):
    """Of du = drift dt + √variance dB, by quadrature."""
    u = np.linspace(low, high, 200_001)
    log_density = integrate.cumulative_trapezoid(2 * drift(u) / variance(u), u, initial=0) - np.log(
        variance(u)
    )
    mass = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), u, initial=0)
    return lambda x: np.interp(x, to_state(u), mass / mass[-1])


def exact_law(model, v):
    if model == "sirs":
        return inverse_gamma(v["lambda"], v["d_S"], v["sigma1"])
    if model == "seirs":
        return inverse_gamma(v["lambda"], v["mu"], v["sigma1"])
    if model == "seir":
        vaccination, tilt = v["delta"] * v["p"], (v["sigma1"] ** 2 - v["sigma4"] ** 2) / 2
        return stationary_cdf(
            lambda u: v["b"] * (1 + np.exp(-u)) - vaccination * (1 + np.exp(u)) - tilt,
            lambda u: v["sigma1"] ** 2 + v["sigma4"] ** 2 + 0 * u,
            lambda u: 1 / (1 + np.exp(-u)),
            -10,
            10,
        )

    def variance(u):
        return (v["sigma11"] + v["sigma12"] * np.exp(u)) ** 2

    return stationary_cdf(
        lambda u: v["r"] * (1 - np.exp(u) / v["K"]) - variance(u) / 2, variance, np.exp, -200, 10
    )


def on_time_scale(scenario, speed):
    """The same `seirs` process, running `speed` times as fast."""
    values = {name: scenario.values[name] * speed for name in SEIRS_RATES}
    noises = {f"sigma{i}": scenario.values[f"sigma{i}"] * speed**0.5 for i in (1, 2, 3, 4)}
    return scenario.with_values(values | noises)


@pytest.mark.parametrize(
    ("model", "preset", "values", "t_end"),
    [
        ("sirs", "example-4.1", {}, 2000),
        ("sirs", "example-4.1", {"sigma1": 0.15, "beta": 0, "sigma0": 0}, 1500),  # infinite variance
        ("seir", "figure-1", {}, None),
        ("seir", "figure-1", {"sigma1": 1, "sigma4": 1, "e": 0, "i": 0}, None),
        ("sei", "example-5.2", {}, None),
        ("sei", "example-5.3", {"sigma11": 0.9}, None),  # piles up near 0
        ("sei", "example-5.3", {"sigma12": 0.5, "beta": 0}, 100),
        ("seirs", "false-persistence", {}, None),
        ("seirs", "false-persistence", {"sigma1": 1.2}, None),  # infinite variance
    ],
)
def test_the_susceptibles_reach_their_exact_law_at_the_default_step(model, preset, values, t_end):
    scenario = ed.scenario(model, preset, values)
    run = ed.simulate(scenario, KS_PATHS, t_end, samples=2)
    assert not run.stalled.any()
    assert stats.kstest(stacked(run)[0, :, -1], exact_law(model, scenario.values)).statistic < KS_LIMIT


def assert_long_run_means(scenario, expected, t_end, share):
    """Each path's average over the second half is one independent sample."""
    run = ed.simulate(scenario, 500, t_end, samples=201)
    for name, mean in expected.items():
        averages = run[name][:, 100:].mean(axis=1)
        allowed = share * mean + 3 * standard_error(averages) if mean else 1e-4
        assert abs(averages.mean() - mean) < allowed, name


@pytest.mark.parametrize(
    "case", [c for c in REFERENCE if c["long_run_mean"]], ids=lambda case: case["preset"]
)
def test_long_run_means(case):
    scenario = ed.scenario(case["model"], case["preset"])
    assert_long_run_means(scenario, case["long_run_mean"], 4 * scenario.horizon, 0.01)


@pytest.mark.parametrize("speed", [100, 0.01])
def test_the_default_step_follows_the_rates(speed):
    (case,) = (case for case in REFERENCE if case["preset"] == "example-7.2")
    endemic = on_time_scale(ed.scenario("seirs", "example-7.2"), speed)
    assert_long_run_means(endemic, case["long_run_mean"], 400 / speed, 0.01)
    extinct = on_time_scale(ed.scenario("seirs", "false-persistence", {"sigma1": 0.6}), speed)
    run = ed.simulate(extinct, KS_PATHS, 100 / speed, samples=2)
    assert stats.kstest(run["S"][:, -1], exact_law("seirs", extinct.values)).statistic < KS_LIMIT


@pytest.mark.parametrize("scheme", ["positive", "milstein"])
def test_table_1_of_the_sei_paper_holds_the_means(scheme):
    run = ed.simulate(ed.scenario("sei", "example-5.1"), 1000, 400, dt=0.04, samples=101, scheme=scheme)
    for name, (low, high) in {"S": (0.9048, 1.0078), "E": (0.1644, 0.1959), "I": (0.2412, 0.2988)}.items():
        averages = run[name][:, 25:].mean(axis=1)
        margin = Z * standard_error(averages)
        assert low - margin < averages.mean() < high + margin


@pytest.mark.parametrize(("dt", "share"), [(0.02, 0.08), (0.04, 0.12), (0.16, 0.25)])
def test_milstein_fails_where_the_positive_scheme_does_not(dt, share):
    scenario, paths = ed.scenario("sei", "example-5.2"), 4000
    run = ed.simulate(scenario, paths, 100, dt, samples=2, scheme="milstein")
    # The expected share is itself from 2,000 paths, and rounded to a percent.
    assert abs(run.failed.mean() - share) < 0.005 + Z * np.sqrt(share * (1 - share) * (1 / paths + 1 / 2000))
    assert np.all(stacked(run)[:, ~run.failed] >= 0)
    assert not run.floored.any()
    guarded = ed.simulate(scenario, paths, 100, dt, samples=2)
    assert np.all(stacked(guarded) > 0)
    assert not (guarded.failed | guarded.floored | guarded.stalled).any()
