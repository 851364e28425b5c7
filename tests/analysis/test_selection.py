"""Quantiles and bins that are found without sorting equal those of a sort."""

import numpy as np
import pytest

from epi_dash.analysis.ensembles import density
from epi_dash.analysis.ensembles.selection import row_quantiles, sample_quantiles
from epi_dash.analysis.ensembles.summary import quantiles
from epi_dash.engine.statistics.rows import ranked_and_mean

LEVELS = (0.0, 0.0005, 0.025, 0.25, 0.5, 0.75, 0.975, 1.0)
KINDS = {
    "signed": lambda z: z,
    "negative": lambda z: z - 50,
    "heavy": lambda z: np.exp(40 * z),
    "mostly zero": lambda z: np.where(z > 1, 1e-250 * z, -0.0),
    "ties": lambda z: np.abs(z).round(),
    "narrow": lambda z: 7 + 1e-9 * z,
    "constant": lambda z: 0 * z + 3,
    "infinite": lambda z: np.where(z > 1, np.inf, z * z),
    "some lost": lambda z: np.where(z > 1, np.nan, z * z),
    "all lost": lambda z: z * np.nan,
    "lost with either sign": lambda z: np.where(z * z > 1, np.copysign(np.nan, z), z),
    "both infinities": lambda z: np.where(z * z > 1, np.copysign(np.inf, z), z),
    "neighbouring floats": lambda z: 1 + np.abs(z).round() * 2.0**-52,
    "below the normal floats": lambda z: 1e-320 * z,
    "clusters within clusters": lambda z: 1 + np.sign(z) * 2.0 ** -np.abs(12 * z).round(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_quantiles(kind):
    for count in (1, 2, 3, 31, 32, 33, 128, 999, 1000, 5001):
        rows = KINDS[kind](np.random.default_rng(count).normal(size=(5, count)))
        expected = quantiles(np.sort(rows), LEVELS)
        np.testing.assert_array_equal(sample_quantiles(rows[0], LEVELS), expected[:, 0])
        with np.errstate(over="ignore"):
            np.testing.assert_array_equal(row_quantiles(rows, LEVELS), expected.astype(np.float32))


def test_any_layout_in_memory_gives_the_same_ranks_and_means():
    whole = np.random.default_rng(2).normal(size=(3, 70, 90))
    for values in (whole, whole[:, ::-2, 5:], whole.T, whole[0, :, 3], whole.astype(np.float32)):
        ranked, mean = ranked_and_mean(values, [0, 2])
        np.testing.assert_array_equal(ranked, np.moveaxis(np.sort(values)[..., [0, 2]], -1, 0))
        np.testing.assert_allclose(mean, values.mean(axis=-1, dtype=float), atol=1e-14)
    with pytest.raises(IndexError):
        ranked_and_mean(whole, [90])


@pytest.mark.parametrize("kind", ["signed", "negative", "heavy", "mostly zero", "ties", "all lost"])
def test_bins_hold_nearly_all_of_a_sample(kind):
    sample = KINDS[kind](np.random.default_rng(1).normal(size=5000))
    span = density.plotted_range(np.sort(sample))
    shares = density.unsorted_bin_shares(sample, *span)
    np.testing.assert_array_equal(shares, density.bin_shares(np.sort(sample), *span))
    assert shares.sum() > 0.96 or kind == "all lost"
