"""Histograms, kernel density estimates and Kolmogorov-Smirnov distances."""

import functools
import math

import numpy as np

from epi_dash.analysis.ensembles.summary import quantiles
from epi_dash.engine.statistics.rows import counts_in_bins

FINE_BINS = 240
BINS = 48
RANGE_LEVELS = (0.0005, 0.25, 0.75, 0.97, 0.9995)


def plotted_range(ordered: np.ndarray, top: float = math.inf) -> tuple[float, float]:
    return range_around(quantiles(ordered, RANGE_LEVELS), top)


def range_around(points: np.ndarray, top: float) -> tuple[float, float]:
    """From a law's RANGE_LEVELS: nearly all of it, from exactly 0 if it comes near, less any heavy tail."""
    low, q1, q3, most, high = points.tolist()
    high = min(high, max(q3 + 6 * (q3 - q1), most))
    span = max(high - low, 1e-12 * max(abs(low), abs(high)), 1e-30)
    return (0.0 if 0 <= low < 0.2 * span else low - 0.05 * span), min(high + 0.05 * span, top)


def bin_shares(ordered: np.ndarray, low: float, high: float, bins: int = FINE_BINS) -> np.ndarray:
    edges = low + np.arange(bins + 1) * ((high - low) / bins)
    edges[-1] = math.nextafter(high, math.inf)
    below = ordered.searchsorted(edges)
    return (below[1:] - below[:-1]) / len(ordered)


def unsorted_bin_shares(values: np.ndarray, low: float, high: float, bins: int = FINE_BINS) -> np.ndarray:
    """As `bin_shares`, but for which side of an edge a value takes when it lies within rounding of it."""
    return counts_in_bins(values, low, high, bins) / len(values)


def centres(low: float, high: float, bins: int) -> np.ndarray:
    return low + (high - low) * (np.arange(bins) + 0.5) / bins


def histogram(shares: np.ndarray, low: float, high: float) -> np.ndarray:
    """Fine bins as the density on BINS wider ones."""
    return shares.reshape(BINS, -1).sum(axis=1) * BINS / (high - low)


def _smoothed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.convolve(values, weights)[len(weights) // 2 :][: len(values)]


@functools.lru_cache(maxsize=256)
def _kernel_moments(bandwidth: float, bins: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The kernel times its offset to the power 0, 1 and 2, and how much of each lies inside the range."""
    reach = min(math.ceil(4 * bandwidth), bins - 1)
    offsets = np.arange(-reach, reach + 1)
    weights = [np.exp(-0.5 * (offsets / bandwidth) ** 2) * offsets**order for order in range(3)]
    return weights, [_smoothed(np.ones(bins), weight) for weight in weights]


def kde(shares: np.ndarray, low: float, high: float, independent_samples: float) -> np.ndarray:
    """The density at the fine bins' centres.

    Local linear fitting, in the positive form of Jones and Foster, has no first-order bias at either end of
    the range. Reflection would force a flat slope there.
    """
    bins, cumulative = len(shares), np.cumsum(shares)
    q1, q3 = np.searchsorted(cumulative, cumulative[-1] * np.array([0.25, 0.75]))
    bandwidth = max(0.9 * (q3 - q1) / 1.349 * independent_samples**-0.2, 1.5)
    weights, (a0, a1, a2) = _kernel_moments(float(bandwidth), bins)
    s0, s1 = (_smoothed(shares, weight) for weight in weights[:2])
    flat, linear = s0 / a0, (a2 * s0 - a1 * s1) / (a0 * a2 - a1**2)
    ratio = np.divide(linear, flat, out=np.ones(bins), where=flat > 0)
    return flat * np.exp(np.minimum(ratio - 1, 1.0)) * bins / (high - low)


def ks_from_uniform(levels: np.ndarray) -> float:
    """The distance of a sample from its law, given the law's cdf at the sample."""
    gaps = np.sort(levels) - np.arange(len(levels)) / len(levels)
    return float(max(gaps.max(), 1 / len(levels) - gaps.min()))


def ks_between(first: np.ndarray, second: np.ndarray) -> float:
    """Of two sorted samples of one size."""
    both = np.concatenate([first, second])
    gaps = np.searchsorted(first, both, "right") - np.searchsorted(second, both, "right")
    return float(np.abs(gaps).max() / len(first))


def ks_by_chance(count: float, level: float) -> float:
    """The distance that `count` independent draws from the law itself exceed with probability `level`."""
    return math.sqrt(-math.log(level / 2) / (2 * count))
