"""A path's Brownian motion, as a binary tree over time.

The node (level, index) spans mantissa × 2**level, and one normal, a function of that address alone, splits
its increment between its halves. So steps that differ by a power of two see the same motion, and a step can
be halved at any moment without changing it. An increment is `width` float32 rows: the noises, in fours.
"""

import math
from typing import Any

from epi_dash.engine import layout as at
from epi_dash.engine.compiling.lanes import Integer, Integers, NoiseRows, Real, helper, skip, trailing_zeros
from epi_dash.engine.layout import ALL, BATCH, BATCH_LEVELS, LANES, ROOT_LEVEL
from epi_dash.engine.random.normals import bridge, divide, draw

MAIN, SIDE_START, SIDE, ROOT = (stream << 28 for stream in range(4))  # independent streams of normals


@helper(Integers, Integers, Integer, Integer, Integer, NoiseRows, Real, Real, NoiseRows, NoiseRows, Integer)
def split(
    ints: Any,
    paths: Any,
    stream: int,
    level: int,
    node: int,
    whole: Any,
    part: float,
    sd: float,
    first: Any,
    rest: Any,
    wanted: int,
) -> None:
    """Divides a node's increment at the fraction `part` of its span, in the `wanted` lanes."""
    for j in range(0, ints[at.NOISES], 4):
        tag = stream | (level & 0xFFF) << 16 | j
        divide(
            ints[at.SEED], paths, node, tag, skip(whole, j), part, sd, skip(first, j), skip(rest, j), wanted
        )


@helper(Integers, Integers, Integer, Real, NoiseRows, NoiseRows, NoiseRows, NoiseRows)
def draw_batch(
    ints: Any, paths: Any, batch: int, h: float, leaves: Any, heap: Any, later: Any, z: Any
) -> None:
    """Puts the increments of BATCH steps in `leaves`, and their ancestors in `heap`.

    Call it batch by batch: `later` keeps, for each height, the increment of the next node of that size.
    """
    width, level = (ints[at.NOISES] + 3) & ~3, ints[at.LEVEL] + BATCH_LEVELS
    height = ROOT_LEVEL - level if level < ROOT_LEVEL else 0
    up = trailing_zeros(batch) if batch else height
    up = up if up < height else height
    top = skip(heap, width)
    whole = skip(later, up * width) if up < height else top
    span = h * BATCH
    for _ in range(up):
        span *= 2
    if up == height:
        for k in range(width * LANES):
            top[k] = 0.0
        split(
            ints,
            paths,
            ROOT,
            level + up,
            batch >> up if batch else 0,
            top,
            0.0,
            math.sqrt(span),
            top,
            heap,
            ALL,
        )
    while up:
        node = batch >> up if batch else 0
        split(
            ints,
            paths,
            MAIN,
            level + up,
            node,
            whole,
            0.5,
            math.sqrt(span) / 2,
            top,
            skip(later, (up - 1) * width),
            ALL,
        )
        up, span, whole = up - 1, span / 2, top

    # The same splits, stage by stage: short independent loops keep the processor's pipelines full.
    seed = ints[at.SEED]
    for j in range(0, width, 4):
        noises = ints[at.NOISES] - j
        for down in range(BATCH_LEVELS):
            tag = MAIN | ((level - down) & 0xFFF) << 16 | j
            for k in range(1 << down):
                draw(skip(z, 4 * ((1 << down) + k)), seed, paths, (batch << down) + k, tag, noises)
        for down in range(BATCH_LEVELS):
            sd = math.sqrt(span / (1 << down)) / 2
            for k in range(1 << down, 2 << down):
                halves = (
                    skip(leaves, (2 * k - BATCH) * width + j)
                    if 2 * k >= BATCH
                    else skip(heap, 2 * k * width + j)
                )
                bridge(
                    skip(z, 4 * k),
                    skip(whole if k == 1 else skip(heap, k * width), j),
                    0.5,
                    sd,
                    halves,
                    skip(halves, width),
                    noises,
                )
