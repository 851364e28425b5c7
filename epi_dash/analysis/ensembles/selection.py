"""Exact quantiles of unsorted values."""

import numpy as np

from epi_dash.engine.statistics.rows import ranked_and_mean


def ranks_of(levels: tuple[float, ...], count: int) -> list[int]:
    return [min(int(level * count), count - 1) for level in levels]


def sample_quantiles(values: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """Along the last axis; the levels become the first."""
    return ranked_and_mean(values, ranks_of(levels, values.shape[-1]))[0]


def row_quantiles(rows: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """The same in float32."""
    with np.errstate(over="ignore"):
        return sample_quantiles(rows, levels).astype(np.float32)
