import numpy as np
import pytest
from scipy import stats

from tests.engine.engine_cases import NOISES, Z, brownian
from tests.engine.slow_engine import Brownian, box_muller, threefry

STEPS, PATHS = 256, 4096


def increments(seed):
    return np.diff(brownian(np.arange(STEPS + 1), dt=1.0, paths=PATHS, seed=seed), axis=1)


@pytest.fixture(scope="module")
def normals():
    return increments(seed=1)


def test_the_slow_threefry_gives_the_published_answer():
    assert threefry([0] * 4, [0] * 4).ravel().tolist() == [0x531C7E4F, 0x39491EE5, 0x2C855A92, 0x3D6ABF9A]


@pytest.mark.parametrize(
    ("seed", "first_path", "dt"), [(0, 0, 1.0), (2**63 - 1, 999_983, 0.04), (7, 5, 1e-12), (2**32, 0, 1e10)]
)
def test_increments_equal_those_of_the_slow_generator(seed, first_path, dt):
    motion = brownian(dt * np.arange(71), dt=dt, paths=40, seed=seed, first_path=first_path)
    slow = Brownian(seed, first_path + np.arange(40), NOISES)
    expected = np.stack([slow.increment(dt, k) for k in range(70)], axis=1)
    # A float32 uniform near 1 moves a small radius by up to 2e-4; a wrong bit in Threefry moves it by 1.
    errors = np.abs(np.diff(motion, axis=1) - expected) / np.sqrt(dt)
    assert errors.max() < 5e-4
    assert np.median(errors) < 5e-6


def test_the_tails_end_at_6_66():
    assert box_muller(np.array([0]), np.array([0]))[0] == pytest.approx(6.66, abs=0.005)


@pytest.mark.parametrize("order", range(1, 7))
def test_moments(normals, order):
    exact, spread = stats.norm.moment(order), stats.norm.moment(2 * order) - stats.norm.moment(order) ** 2
    assert abs(np.prod([normals] * order, axis=0).mean() - exact) < Z * np.sqrt(spread / normals.size)


@pytest.mark.parametrize("level", [0.5, 1, 2, 3, 4, 4.5])
@pytest.mark.parametrize("side", [-1, 1])
def test_tails(normals, level, side):
    low, high = stats.binom.interval(1 - 2 * stats.norm.sf(Z), normals.size, stats.norm.sf(level))
    assert low <= np.count_nonzero(side * normals > level) <= high


def assert_independent(a, b):
    """Squares too: the two outputs of a faulty Box-Muller would be uncorrelated and still share a radius."""
    assert abs(np.mean(a * b)) < Z / np.sqrt(a.size)
    assert abs(np.mean((a * a - 1) * (b * b - 1))) < 2 * Z / np.sqrt(a.size)


@pytest.mark.parametrize(
    ("axis", "lags"),
    [(0, [1, 2, 3, 4, 5]), (1, [1, 2, 3, 8, 16, 128]), (2, [1, 2, 16, 32, 1024])],
    ids=["noises", "steps", "paths"],
)
def test_independence(normals, axis, lags):
    along = np.moveaxis(normals, axis, 0)
    for lag in lags:
        assert_independent(along[:-lag], along[lag:])


@pytest.mark.parametrize("seed", [0, 2, 1 + 2**32])
def test_other_seeds_are_independent(normals, seed):
    other = increments(seed)
    assert_independent(normals, other)
    assert_independent(normals[..., 1:], other[..., :-1])
    assert_independent(normals[..., :-1], other[..., 1:])


@pytest.mark.parametrize("dt", [1e-9, 0.04, 1.0, 1e9])
def test_halved_steps_lie_on_the_same_motion(dt):
    times = dt * np.arange(40)
    coarse, fine = (brownian(times, dt=step, paths=32, seed=3) for step in (dt, dt / 64))
    np.testing.assert_allclose(fine, coarse, atol=1e-5 * np.sqrt(dt))  # float32 rounding


def test_a_sample_between_steps_has_the_law_of_the_motion():
    before, between, after = brownian([1, 1.3, 2], dt=1.0, paths=20_000, seed=4).transpose(1, 0, 2)
    early, late = (between - before) / np.sqrt(0.3), (after - between) / np.sqrt(0.7)
    assert_independent(early, late)
    assert_independent(early, before)
    for part in (early, late):
        assert abs(part.var() - 1) < Z * np.sqrt(2 / part.size)
