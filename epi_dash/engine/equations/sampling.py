"""What a run records of a block: its samples, and the course of its watched total."""

import math
from typing import Any

from epi_dash.engine import layout as at
from epi_dash.engine.compiling.lanes import (
    Integer,
    Integers,
    Real,
    Rows,
    call_step,
    exp,
    helper,
    load,
    log,
    onward,
    skip,
    smaller,
    store,
    where,
)
from epi_dash.engine.equations.group import (
    ASIDE,
    GROUP,
    Group,
    details_of,
    increment_of,
    report_of,
    rows_of_a_block,
    state_of,
)
from epi_dash.engine.equations.halving import UNTRIED, advance, prepared
from epi_dash.engine.equations.underflow import NEGLIGIBLE, watched_total
from epi_dash.engine.layout import ALL, LANES
from epi_dash.engine.random.brownian import SIDE, SIDE_START, split


@helper(GROUP, Integer, Integer)
def follow_total(group: Group, block: int, step: int) -> None:
    """Notes its lowest value so far, and since when it has been zero."""
    details, marks = details_of(group, block), onward(group.marks, block * at.MARKS)
    total = watched_total(group.ints, state_of(group, block, step))
    empty = ALL & ~(total > 0.0)
    if empty != marks[at.EMPTY]:
        report, marks[at.EMPTY] = report_of(group, block), empty
        since = smaller(load(report, at.EMPTY_SINCE), step * group.reals[at.STEP_SIZE])
        store(report, at.EMPTY_SINCE, where(empty, since, math.inf))
    if marks[at.BOOSTED]:
        total = total * exp(0.0 - load(details, at.LOG_TOTAL))
    store(details, at.LOWEST_TOTAL, smaller(load(details, at.LOWEST_TOTAL), total))


@helper(Integers, Integer, Rows, Rows, Rows)
def _record(ints: Any, sample: int, x: Any, details: Any, out: Any) -> None:
    """`details` holds the boost's logarithm, the lowest total so far and the squared rate."""
    n, stride = ints[at.RECORDED], ints[at.COLUMNS] // LANES
    channel, first = ints[at.SAMPLES] * stride, sample * stride
    log_boost = load(details, at.LOG_TOTAL)
    boosted = log_boost > 0.0
    for i in range(n):
        value = load(x, i)
        store(
            out,
            first + i * channel,
            where(boosted & (value < NEGLIGIBLE) & (value > -NEGLIGIBLE), 0.0, value),
        )
    if boosted:
        for k in range(ints[at.WATCHED]):
            i = ints[at.WATCHED_LIST + k]
            store(out, first + i * channel, load(x, i) * exp(0.0 - log_boost))
    if ints[at.DETAILS]:
        store(out, first + (n + at.LOG_TOTAL) * channel, log(watched_total(ints, x)) - log_boost)
    for k in range(at.LOG_TOTAL + 1, ints[at.DETAILS]):
        store(out, first + (n + k) * channel, load(details, k))


@helper(GROUP, Integer, Integer, Real, Integer, Rows)
def take_sample(group: Group, block: int, step: int, part: float, sample: int, out: Any) -> None:
    """At that `part` of the way through the step."""
    ints, h, dw = group.ints, group.reals[at.STEP_SIZE], increment_of(group, block, step)
    x, details = state_of(group, block, step), details_of(group, block)
    if ints[at.DETAILS] > at.RATE_SQUARED:
        # Afresh: the last substep's rate is biased low, since a high one gets halved.
        trial = state_of(group, block, step + 1)
        call_step(ints[at.STEP_FUNCTION], x, trial, prepared(group, 0, h), dw, step * h, ALL)
        store(details, at.RATE_SQUARED, load(trial, group.rows - 1))
    if part > 0:
        # A time between two steps is reached on a copy, so sampling never changes the path.
        for i in range(rows_of_a_block(group)):
            store(details_of(group, ASIDE), i, load(details, i))
        x, details, report = state_of(group, ASIDE, step), details_of(group, ASIDE), report_of(group, block)
        sd, used = math.sqrt(part * (1 - part) * h) * group.reals[at.NOISE_ON], load(report, at.SUBSTEPS)
        paths, rest = skip(group.paths, block), skip(group.noise, group.width)
        split(ints, paths, SIDE_START, ints[at.LEVEL], step, dw, part, sd, group.noise, rest, ALL)
        advance(group, block, SIDE, step, part * h, x, details, group.noise, UNTRIED, ALL)
        store(report, at.SUBSTEPS, used)
    _record(ints, sample, x, details, out)
