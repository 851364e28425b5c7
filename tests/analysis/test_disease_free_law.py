"""The exact laws against scipy.stats and the papers' densities."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import epi_dash as ed

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = np.array([1e-6, 0.001, 0.1, 0.5, 0.9, 0.999])


def law_of(model, preset=None, **values):
    return ed.disease_free_law(ed.scenario(model, preset, values))


def assert_same(law, exact):
    x = exact.ppf(LEVELS)
    x, levels = x[x > 1e-200], LEVELS[x > 1e-200]
    assert law.pdf(x) == pytest.approx(exact.pdf(x), rel=1e-6)
    assert law.cdf(x) == pytest.approx(levels, abs=1e-5)
    assert exact.cdf(law.ppf(levels)) == pytest.approx(levels, abs=1e-5)
    assert law.sf(exact.isf(1e-12)) == pytest.approx(1e-12, rel=0.02, abs=0)
    assert exact.cdf(law.interval(0.9)) == pytest.approx(exact.cdf(exact.interval(0.9)), abs=1e-5)
    assert (law.mean(), law.var()) == pytest.approx((exact.mean(), exact.var()), rel=1e-6, abs=0)


@pytest.mark.parametrize("sigma", [0.001, 0.1, 0.7, 0.77, 0.78, 1.5, 5])
@pytest.mark.parametrize("births", [1e-4, 5, 1e9])
def test_inverse_gamma(sigma, births):
    exact = stats.invgamma(1 + 0.6 / sigma**2, scale=2 * births / sigma**2)
    assert_same(law_of("seirs", sigma1=sigma, **{"lambda": births}), exact)


@pytest.mark.parametrize("sigma", [0.01, 0.6, 0.9, 0.999])
def test_gamma(sigma):
    exact = stats.gamma(1 / sigma**2 - 1, scale=0.8 * sigma**2)
    assert_same(law_of("sei", sigma11=sigma, sigma12=0), exact)


def test_a_very_narrow_law():
    law = law_of("sirs", sigma1=1e-8)
    assert (law.mean(), law.std()) == pytest.approx((55, 55e-8 / math.sqrt(0.012)), rel=1e-6)
    assert law.cdf(55 + law.std()) == pytest.approx(stats.norm.cdf(1), abs=1e-4)


@pytest.mark.parametrize(
    ("preset", "densities", "mean"),
    [
        ("example-5.1", {1: 0.122600, 1.4: 2.335073}, 1.379851),
        ("example-5.2", {0.1: 1.231531, 1.5: 0.071362}, 0.502229),
    ],
)
def test_the_logistic_invariant_density(preset, densities, mean):
    law = law_of("sei", preset)
    assert law.pdf(list(densities)) == pytest.approx(list(densities.values()), abs=1e-6)
    assert law.mean() == pytest.approx(mean, abs=1e-6)


def test_the_share_law():
    law = law_of("seir", "figure-1")
    assert (law.mean(), law.std()) == pytest.approx((0.72598, 0.10412), abs=1e-5)
    assert quad(law.pdf, 0, 0.7)[0] == pytest.approx(law.cdf(0.7), abs=1e-5)
    assert law.support() == (0, 1)
    assert [law.pdf([1, 2]).tolist(), law.cdf([1, 2]).tolist()] == [[0, 0], [1, 1]]


def test_the_mouse_colony():
    assert law_of("sirs", "example-4.1").var() == pytest.approx(0.252, abs=5e-4)


@pytest.mark.parametrize(
    ("model", "values", "atom"),
    [("sirs", {"sigma1": 0}, 55), ("sei", {"sigma11": 1.1}, 0), ("seir", {"delta": 0}, 1)],
)
def test_point_masses(model, values, atom):
    law = law_of(model, **values)
    assert (law.atom, law.mean(), law.median(), law.var()) == pytest.approx((atom, atom, atom, 0))
    assert law.cdf([atom - 0.01, law.atom, atom + 0.01]).tolist() == [0, 1, 1]
    assert law.sf([atom - 0.01, law.atom]).tolist() == [1, 0]
    assert law.pdf(atom + 0.5) == 0


@pytest.mark.parametrize("model", ["seirs", "sei", "seir", "sis"])
def test_shapes_and_ends(model):
    law = law_of(model)
    for method in (law.pdf, law.logpdf, law.cdf, law.sf, law.ppf, law.isf):
        assert isinstance(method(0.5), float)
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
        assert math.isnan(method(math.nan))
    outside = [-math.inf, -1, 0, math.inf]
    assert law.pdf(outside).tolist() == [0, 0, 0, 0]
    assert law.cdf(outside).tolist() == [0, 0, 0, 1]
    assert law.sf(outside).tolist() == [1, 1, 1, 0]
    assert (law.pdf([1e-300, 1e300]) < 1e-50).all()
    assert tuple(law.ppf([0, 1])) == law.support()
    assert np.isnan(law.ppf([-0.1, 1.1])).all()


def test_samples_follow_the_law():
    law = law_of("sei")
    assert stats.kstest(law.rvs(5000, random_state=1), law.cdf).pvalue > 0.001


def test_an_unbounded_host_has_no_law():
    with pytest.raises(ed.InputError, match="without bound"):
        law_of("seirs", mu=0, sigma1=0)
