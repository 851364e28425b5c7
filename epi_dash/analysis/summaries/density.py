"""Histograms, kernel density estimates and Kolmogorov-Smirnov distances."""

import math

import numpy as np

from epi_dash.analysis.summaries.digest import quantiles

FINE_BINS = 240
BINS = 48


def plotted_range(ordered: np.ndarray, top: float = math.inf) -> tuple[float, float]:
    """Nearly all of sorted non-negative values, from exactly 0 if they come near it, less any heavy tail."""
    low, q1, q3, most, high = map(float, quantiles(ordered, (0.0005, 0.25, 0.75, 0.97, 0.9995)))
    high = min(high, max(q3 + 6 * (q3 - q1), most))
    span = max(high - low, 1e-12 * high, 1e-30)
    return (0.0 if low < 0.2 * span else low - 0.05 * span), min(high + 0.05 * span, top)


def bin_shares(ordered: np.ndarray, low: float, high: float, bins: int = FINE_BINS) -> np.ndarray:
    edges = np.linspace(low, high, bins + 1)
    edges[-1] = np.nextafter(high, np.inf)
    return np.diff(np.searchsorted(ordered, edges)) / len(ordered)


def centres(low: float, high: float, bins: int) -> np.ndarray:
    return low + (high - low) * (np.arange(bins) + 0.5) / bins


def histogram(shares: np.ndarray, low: float, high: float) -> np.ndarray:
    """Fine bins as the density on BINS wider ones."""
    return shares.reshape(BINS, -1).sum(axis=1) * BINS / (high - low)


def kde(shares: np.ndarray, low: float, high: float, independent_samples: float) -> np.ndarray:
    """The density at the fine bins' centres.

    Local linear fitting, in the positive form of Jones and Foster, has no first-order bias at either end of
    the range. Reflection would force a flat slope there.
    """
    bins, cumulative = len(shares), np.cumsum(shares)
    q1, q3 = np.searchsorted(cumulative, cumulative[-1] * np.array([0.25, 0.75]))
    bandwidth = max(0.9 * (q3 - q1) / 1.349 * independent_samples**-0.2, 1.5)
    reach = min(math.ceil(4 * bandwidth), bins - 1)
    offsets = np.arange(-reach, reach + 1)
    kernel = np.exp(-0.5 * (offsets / bandwidth) ** 2)

    def moment(values: np.ndarray, order: int) -> np.ndarray:
        return np.convolve(values, kernel * offsets**order)[reach : reach + bins]

    a0, a1, a2 = (moment(np.ones(bins), order) for order in range(3))
    s0, s1 = moment(shares, 0), moment(shares, 1)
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
