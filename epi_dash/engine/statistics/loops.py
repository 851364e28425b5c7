"""The compiled loops.

To find a rank, values are tallied in buckets, and only the bucket that holds it is looked into.
"""

import math
from typing import Any

from numba import types

from epi_dash.engine.compiling.lanes import (
    Integer,
    Integers,
    Real,
    Rows,
    count_ones,
    helper,
    least,
    load,
    onward,
    smaller,
    spread,
    store,
    total,
    trailing_zeros,
    where,
)
from epi_dash.engine.layout import LANES
from epi_dash.engine.statistics.buckets import Buckets, Tallies, assign_row, clear_row, lanes_in, row_total
from epi_dash.engine.statistics.layout import BUCKETS, COPIES, NO_BUCKET, ROW_TOTALS, TALLIES


@helper(Rows, Integer, returns=Integer)
def _pad(values: Any, count: int) -> int:
    """With NaN, which is in no bucket. Gives the number of rows."""
    store(onward(values, count), 0, math.nan)
    return (count + LANES - 1) // LANES


@helper(Rows, Integer, Buckets, Tallies, returns=types.boolean)
def _tally(values: Any, count: int, buckets: Any, tallies: Any) -> bool:
    """False if the values are all equal."""
    rows, lows, highs = _pad(values, count), spread(math.inf), spread(math.inf)
    for row in range(rows):
        lows, highs = smaller(lows, load(values, row)), smaller(highs, 0.0 - load(values, row))
    low, high = least(lows), 0.0 - least(highs)
    for row in range(rows):
        assign_row(buckets, row, load(values, row), low, high)
    for row in range(ROW_TOTALS // LANES):
        clear_row(tallies, row)
    for quartet in range(rows * LANES // 4):
        four = onward(buckets, 4 * quartet)
        tallies[four[0]] += 1
        tallies[four[1]] += 1
        tallies[four[2]] += 1
        tallies[four[3]] += 1
    for row in range(BUCKETS // LANES):
        tallies[ROW_TOTALS + row] = row_total(tallies, row)
    return low < high


@helper(Rows, Integer, Integer, Buckets, Tallies, Rows, returns=types.UniTuple(Integer, 2))
def _narrow(values: Any, count: int, rank: int, buckets: Any, tallies: Any, kept: Any) -> tuple[int, int]:
    """Keeps the bucket that holds the rank. Gives its size, and the rank within it."""
    bucket, size, totals = 0, 0, onward(tallies, ROW_TOTALS)
    while rank >= totals[bucket // LANES]:
        rank, bucket = rank - totals[bucket // LANES], bucket + LANES
    while rank >= tallies[bucket]:
        rank, bucket = rank - tallies[bucket], bucket + 1
    for row in range((count + LANES - 1) // LANES):
        lanes = lanes_in(buckets, row, bucket)
        while lanes:
            kept[size] = values[row * LANES + trailing_zeros(lanes)]
            size, lanes = size + 1, lanes & (lanes - 1)
    return size, rank


@helper(Rows, Integer, Integer, Buckets, Tallies, returns=Real)
def _at_rank(values: Any, count: int, rank: int, buckets: Any, tallies: Any) -> float:
    """Of values without NaN, which it overwrites."""
    while count > LANES:
        if not _tally(values, count, buckets, tallies):
            return values[0]
        count, rank = _narrow(values, count, rank, buckets, tallies, values)
    _pad(values, count)
    found, lanes = -math.inf, load(values, 0)
    for k in range(count):
        found = max(found, values[k] if count_ones(lanes < values[k]) <= rank else found)
    return found


@helper(Rows, Integer, Rows, returns=Real)
def _copy_and_sum(source: Any, count: int, target: Any) -> float:
    sums, rest = spread(0.0), 0.0
    for row in range(count // LANES):
        store(target, row, load(source, row))
        sums = sums + load(source, row)
    for k in range(count - count % LANES, count):
        target[k] = source[k]
        rest += source[k]
    return total(sums) + rest


def select(
    values: Any,
    ranks: Any,
    out: Any,
    copies: Any,
    buckets: Any,
    tallies: Any,
    rows: int,
    stride: int,
    count: int,
    wanted: int,
    room: int,
) -> None:
    """Each row of `out` gets the values at the `wanted` ranks, with NaN last, and then the mean.

    The three after it are scratch, each with `room` for a row, and then for one of its buckets.
    """
    kept, inner_buckets, inner_tallies = onward(copies, room), onward(buckets, room), onward(tallies, TALLIES)
    for row in range(rows):
        found = onward(out, row * (wanted + 1))
        found[wanted] = _copy_and_sum(onward(values, row * stride), count, copies) / count
        _tally(copies, count, buckets, tallies)
        numbers = _pad(copies, count) * LANES - tallies[NO_BUCKET]
        for j in range(wanted):
            found[j] = math.nan
            if ranks[j] < numbers:
                size, rank = _narrow(copies, count, ranks[j], buckets, tallies, kept)
                found[j] = _at_rank(kept, size, rank, inner_buckets, inner_tallies)


def count_in_bins(
    values: Any, counts: Any, scratch: Any, count: int, bins: int, low: float, high: float
) -> None:
    """`counts` is (bin, copy), and one more bin takes what lies outside. Neighbouring values go to different
    copies, or those in one bin would each wait for the last.
    """
    scale = bins / (high - low)
    for first in range(0, count, LANES):
        size = min(LANES, count - first)
        for lane in range(size if size < LANES else 0):
            scratch[lane] = values[first + lane]
        row = load(scratch if size < LANES else onward(values, first), 0)
        places = smaller(spread(bins - 0.5), (row - low) * scale)
        inside = (row < math.inf) & ~((row < low) | (row > high))
        store(scratch, 0, where(inside, where(row > low, places, 0.0), bins))
        for lane in range(size):
            counts[int(scratch[lane]) * COPIES + (lane & (COPIES - 1))] += 1


def functions(_: str) -> list[tuple[Any, Any]]:
    return [
        (select, types.void(Rows, Integers, Rows, Rows, Buckets, Tallies, *[Integer] * 5)),
        (count_in_bins, types.void(Rows, Integers, Rows, Integer, Integer, Real, Real)),
    ]
