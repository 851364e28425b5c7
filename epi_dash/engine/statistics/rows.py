"""Calls the compiled loops. NumPy would take a fifth of a slider move over these."""

import ctypes
from collections.abc import Sequence

import numpy as np

from epi_dash.engine.compiling import kernels
from epi_dash.engine.layout import LANES, aligned
from epi_dash.engine.statistics.layout import COPIES, TALLIES

LOOPS = kernels.Recipe("epi_dash.engine.statistics.loops")

_Address, _Whole, _Real = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
_Select = ctypes.CFUNCTYPE(None, *[_Address] * 6, *[_Whole] * 5)
_CountInBins = ctypes.CFUNCTYPE(None, *[_Address] * 3, _Whole, _Whole, _Real, _Real)


def ranked_and_mean(values: np.ndarray, ranks: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """What a sort of the last axis would put at these ranks, which become the first axis, and its mean."""
    *shape, count = values.shape
    if not all(0 <= rank < count for rank in ranks):
        raise IndexError(f"There are {count} values, so not all of the ranks {ranks}.")
    rows = np.asarray(values, dtype=float).reshape(-1, count)
    if rows.strides[1] != rows.itemsize or not rows.flags.aligned:
        rows = rows.copy()
    out, room = np.empty((len(rows), len(ranks) + 1)), (count // LANES + 2) * LANES
    scratch = aligned(2 * room), np.empty(2 * room, np.int16), np.empty(2 * TALLIES, np.int32)
    arrays, (kernel,) = (rows, np.array(ranks, np.int64), out, *scratch), kernels.load([LOOPS])
    sizes = (len(rows), rows.strides[0] // rows.itemsize, count, len(ranks), room)
    _Select(kernel.library.address("select"))(*(array.ctypes.data for array in arrays), *sizes)
    found = out.T.reshape(len(ranks) + 1, *shape)
    return found[:-1], found[-1]


def counts_in_bins(values: np.ndarray, low: float, high: float, bins: int) -> np.ndarray:
    """Of equal bins from `low` to `high`, both included."""
    values, counts = np.ascontiguousarray(values, dtype=float), np.zeros((bins + 1, COPIES), np.int64)
    scratch, (kernel,) = np.zeros(LANES), kernels.load([LOOPS])
    count = _CountInBins(kernel.library.address("count_in_bins"))
    if low <= high:
        count(values.ctypes.data, counts.ctypes.data, scratch.ctypes.data, values.size, bins, low, high)
    return counts[:-1].sum(axis=1)
