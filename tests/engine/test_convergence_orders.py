"""Without transmission, S of `sei` is the stochastic logistic equation, which has an exact solution."""

import functools

import numpy as np
import pytest

import epi_dash as ed
from tests.engine.engine_cases import Z, brownian, standard_error

R, SIGMA, START = 1.0, 0.5, 0.2
LOGISTIC = {"beta": 0, "r": R, "K": 1, "sigma11": SIGMA, "sigma12": 0, "S": START, "E": 0, "I": 0}
STRONG_STEPS, WEAK_STEPS = 2.0 ** -np.arange(4, 9), 2.0 ** -np.arange(2, 5)
STRONG_PATHS, WEAK_PATHS = 1000, 400_000

# What the next term of the error adds to a slope at these steps, with room for sampling error.
# Orders lie at least 0.5 apart.
SLOPE_TOLERANCE = 0.2


@functools.cache
def final(scheme, dt, paths, sigma12=0.0):
    scenario = ed.scenario("sei", values=LOGISTIC | {"sigma12": sigma12})
    return ed.simulate(scenario, paths, t_end=1, dt=dt, seed=5, samples=2, scheme=scheme)["S"][:, -1]


@functools.cache
def exact():
    """S = G/(1/S₀ + r∫G), with G a geometric Brownian motion on the engine's own noise."""
    t = np.linspace(0, 1, 2**12 + 1)
    noise = brownian(t, dt=t[1], paths=STRONG_PATHS, seed=5)[0]
    growth = np.exp((R - SIGMA**2 / 2) * t[:, None] + SIGMA * noise)
    return growth[-1] / (1 / START + R * np.trapezoid(growth, t, axis=0))


def slope(steps, errors):
    return np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0]


def strong_errors(scheme):
    return np.array([np.abs(final(scheme, dt, STRONG_PATHS) - exact()).mean() for dt in STRONG_STEPS])


def weak_errors(scheme, sigma12=0.0):
    """Of E[S], against a fine step on the same noise, which removes most of the sampling error."""
    fine = final("positive", 2.0**-7, WEAK_PATHS, sigma12)
    changes = np.array([final(scheme, dt, WEAK_PATHS, sigma12) - fine for dt in WEAK_STEPS])
    return changes.mean(axis=1), standard_error(changes, axis=1)


@pytest.mark.parametrize(("scheme", "order"), [("positive", 1), ("milstein", 1), ("euler", 0.5)])
def test_strong_order(scheme, order):
    assert slope(STRONG_STEPS, strong_errors(scheme)) == pytest.approx(order, abs=SLOPE_TOLERANCE)


@pytest.mark.parametrize(("scheme", "order"), [("positive", 1), ("milstein", 1), ("euler", 0.5)])
def test_strong_limit(scheme, order):
    """An error constant of 0.1 is generous. Stratonovich's solution would be 0.04 away."""
    assert strong_errors(scheme)[-1] < 0.1 * STRONG_STEPS[-1] ** order


@pytest.mark.parametrize(
    ("scheme", "sigma12", "order"),
    [("positive", 0, 2), ("positive", 0.3, 2), ("milstein", 0, 1), ("euler", 0, 1)],
)
def test_weak_order(scheme, sigma12, order):
    errors, sampling = weak_errors(scheme, sigma12)
    assert np.all(np.abs(errors) > Z * sampling)
    slope_error = np.hypot(*(sampling / errors)[[0, -1]]) / np.log(WEAK_STEPS[0] / WEAK_STEPS[-1])
    assert slope(WEAK_STEPS, errors) == pytest.approx(order, abs=SLOPE_TOLERANCE + Z * slope_error)


@pytest.mark.parametrize("scheme", ["positive", "milstein", "euler"])
def test_weak_limit(scheme):
    """E[1/S] obeys a linear equation. The first-order error is extrapolated away."""
    decay = R - SIGMA**2
    expected = R / decay + (1 / START - R / decay) * np.exp(-decay)
    estimates = 2 / final(scheme, 2.0**-7, WEAK_PATHS) - 1 / final(scheme, 2.0**-6, WEAK_PATHS)
    assert abs(estimates.mean() - expected) < Z * standard_error(estimates)
