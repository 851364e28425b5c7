"""Finishes a step in the lanes for which one attempt was not enough.

Halving one lane takes as long as halving a whole block, so such lanes of several blocks are gathered in one.
"""

from typing import Any

from epi_dash.engine import layout as at
from epi_dash.engine.compiling.lanes import (
    Integer,
    Rows,
    count_ones,
    helper,
    load,
    onward,
    store,
    trailing_zeros,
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
from epi_dash.engine.equations.halving import advance
from epi_dash.engine.layout import ALL, LANES
from epi_dash.engine.random.brownian import MAIN

_BITS_OF_A_LANE = 1 << 32 | 1  # in an outcome


@helper(Integer, Rows, Integer, Rows, Integer)
def _copy(rows: int, source: Any, lane: int, target: Any, place: int) -> None:
    for row in range(rows):
        target[row * LANES + place] = source[row * LANES + lane]


@helper(GROUP, Integer, Integer, Integer, Integer)
def _gather(group: Group, step: int, block: int, lane: int, place: int) -> None:
    _copy(rows_of_a_block(group), details_of(group, block), lane, details_of(group, ASIDE), place)
    _copy(at.REPORT_ROWS, report_of(group, block), lane, group.aside_report, place)
    dw = increment_of(group, block, step)
    for j in range(group.ints[at.NOISES]):
        group.noise[j * LANES + place] = dw[j * LANES + lane]
    group.paths[ASIDE * LANES + place] = group.paths[block * LANES + lane]


@helper(GROUP, Integer, Integer, Integer)
def _finish_gathered(group: Group, step: int, count: int, outcome: int) -> None:
    h, x, details = group.reals[at.STEP_SIZE], state_of(group, ASIDE, step), details_of(group, ASIDE)
    advance(group, ASIDE, MAIN, step, h, x, details, group.noise, outcome, (1 << count) - 1)
    for place in range(count):
        position = group.paths[ASIDE * LANES + place] - group.paths[0]
        block, lane = position // LANES, position % LANES
        _copy(group.rows - 1, x, place, state_of(group, block, step + 1), lane)
        _copy(at.LOG_TOTAL + 1, details, place, details_of(group, block), lane)
        _copy(at.REPORT_ROWS, group.aside_report, place, report_of(group, block), lane)
        boosted = onward(group.marks, block * at.MARKS + at.BOOSTED)
        boosted[0] = boosted[0] & ~(1 << lane) | int(details[at.LOG_TOTAL * LANES + place] > 0.0) << lane


@helper(GROUP, Integer)
def finish_step(group: Group, step: int) -> None:
    """For each block's UNUSUAL lanes. Their first attempt is in the place of the next state."""
    count, outcome = 0, 0
    for block in range(group.blocks):
        marks = onward(group.marks, block * at.MARKS)
        lanes = marks[at.UNUSUAL]
        if lanes and (group.blocks == 1 or count_ones(lanes) > LANES // 2):
            x, details = state_of(group, block, step), details_of(group, block)
            h, dw = group.reals[at.STEP_SIZE], increment_of(group, block, step)
            advance(group, block, MAIN, step, h, x, details, dw, marks[at.OUTCOME], ALL)
            for i in range(group.rows - 1):
                store(state_of(group, block, step + 1), i, load(x, i))
            marks[at.BOOSTED], lanes = load(details, at.LOG_TOTAL) > 0.0, 0
        while lanes:
            lane = trailing_zeros(lanes)
            _gather(group, step, block, lane, count)
            outcome |= (marks[at.OUTCOME] >> lane & _BITS_OF_A_LANE) << count
            count, lanes = count + 1, lanes & (lanes - 1)
            if count == LANES:
                _finish_gathered(group, step, count, outcome)
                count, outcome = 0, 0
    if count:
        _finish_gathered(group, step, count, outcome)
