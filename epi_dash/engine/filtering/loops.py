"""The compiled loops over particles, shared by every model."""

import math
from typing import Any

from numba import types

from epi_dash.engine.compiling.lanes import (
    Integer,
    Integers,
    Rows,
    exp,
    helper,
    least,
    load,
    log,
    onward,
    skip,
    smaller,
    spread,
    store,
    where,
)
from epi_dash.engine.filtering import layout as at
from epi_dash.engine.individuals import layout as chain
from epi_dash.engine.individuals.driver import call_kernel
from epi_dash.engine.layout import ALL, LANES


@helper(Integers, Rows, Rows, Integer, Rows, returns=Integer)
def move_block(ints: Any, reals: Any, inputs: Any, seed: int, work: Any) -> int:
    """Through all the cells. Gives the number of rounds, and leaves a time of NaN in lanes that failed."""
    rounds, blocks = 0, ints[at.BLOCKS]
    for cell in range(ints[at.CELLS]):
        for k in range(ints[at.INPUTS]):
            store(work, ints[at.INPUT_ROW] + k, load(inputs, (k * ints[at.CELLS] + cell) * blocks))
        end = reals[chain.START_TIME] + (cell + 1) * reals[chain.STEP]
        # Just short of the cell's end, so that a lane which has reached it stops.
        reals[chain.END_TIME] = math.inf if ints[at.FIXED_STEPS] else end * (1 - 2.3e-16)
        store(work, chain.CELL_END, end)
        active = load(work, chain.TIME) < reals[chain.END_TIME]
        while active and rounds < ints[at.MOST_ROUNDS]:
            rounds += 1
            store(work, chain.ROUNDS, rounds)
            call_kernel(ints[at.ADVANCE_FUNCTION], work, reals, seed, active)
            active = 0 if ints[at.FIXED_STEPS] else load(work, chain.TIME) < reals[chain.END_TIME]
        # A wait has no memory, so one that runs past the end may start again there.
        store(work, chain.TIME, where(active, math.nan, smaller(load(work, chain.TIME), end)))
    return rounds


def move(ints: Any, seeds: Any, settings: Any, states: Any, inputs: Any, rounds: Any, work: Any) -> None:
    """Moves the particles of a chain in place. `inputs` is (run, input, cell, particle)."""
    blocks, size, rows = ints[at.BLOCKS], ints[at.VARIABLES], ints[at.ROWS]
    for run in range(ints[at.RUNS]):
        reals, rounds[run] = onward(settings, run * ints[at.REALS]), 0
        for lane in range(LANES):
            work[chain.PATH * LANES + lane] = lane
        for block in range(blocks):
            x = skip(states, run * rows * blocks + block)
            for i in range(size):
                store(work, chain.STATE + i, load(x, i * blocks))
            store(work, chain.TIME, reals[chain.START_TIME])
            store(work, chain.EVENTS, 0.0)
            store(work, chain.LEAP_SIZE, 0.0)
            store(work, chain.WINDOW, reals[chain.STEP])
            own_inputs = skip(inputs, run * ints[at.INPUTS] * ints[at.CELLS] * blocks + block)
            rounds[run] += move_block(ints, reals, own_inputs, seeds[run], work)
            sound = load(work, chain.TIME) > -1.0
            for i in range(size):
                sound &= load(work, chain.STATE + i) < chain.CEILING
            for i in range(size):
                store(x, i * blocks, where(sound, load(work, chain.STATE + i), 0.0))
            if sound != ALL:
                store(x, (rows - 1) * blocks, where(sound, load(x, (rows - 1) * blocks), 1.0))
            store(work, chain.PATH, load(work, chain.PATH) + LANES)


@helper(Integer, Rows, Rows, Rows, returns=types.float64)
def exponentiate(blocks: int, weights: Any, lost: Any, work: Any) -> float:
    """Turns logarithms into weights of mean 1, and gives the logarithm of their old mean."""
    lowest = spread(math.inf)
    for block in range(blocks):
        logs = load(weights, block)
        logs = where((logs < math.inf) & (load(lost, block) < 0.5), logs, -math.inf)
        store(weights, block, logs)
        lowest = smaller(lowest, 0.0 - logs)
    top = -least(lowest)
    if top == -math.inf:
        return top
    sums = spread(0.0)
    for block in range(blocks):
        store(weights, block, exp(load(weights, block) - top))
        sums = sums + load(weights, block)
    store(work, 0, sums)
    mean = 0.0
    for lane in range(LANES):
        mean += work[lane] / (blocks * LANES)
    for block in range(blocks):
        store(weights, block, load(weights, block) * (1 / mean))
    store(work, 0, log(spread(mean)))
    return top + work[0]


def resample(
    ints: Any, all_weights: Any, shifts: Any, states: Any, out: Any, parents: Any, log_means: Any, work: Any
) -> None:
    """Systematic resampling by logarithms of weights. A run in which all are zero keeps its particles."""
    blocks, rows = ints[at.BLOCKS], ints[at.ROWS]
    count = blocks * LANES
    for run in range(ints[at.RUNS]):
        weights, parent = onward(all_weights, run * count), onward(parents, run * (count + 1))
        x, y = onward(states, run * rows * count), onward(out, run * rows * count)
        log_means[run] = exponentiate(blocks, weights, onward(x, (rows - 1) * count), work)
        if log_means[run] == -math.inf:
            for k in range(count):
                weights[k] = 1.0
        # Each particle signs the first place that is still free, and one with offspring is not overwritten.
        for k in range(count):
            parent[k] = 0
        reached, last = shifts[run], 0
        for k in range(count):
            parent[int(reached) if reached < count else count] = k
            reached += weights[k]
        for k in range(count):
            last = parent[k] if parent[k] > last else last
            parent[k] = last
        for i in range(rows):
            for k in range(count):
                y[i * count + k] = x[i * count + parent[k]]


def functions(_: str) -> list[tuple[Any, Any]]:
    return [
        (move, types.void(Integers, Integers, Rows, Rows, Rows, Integers, Rows)),
        (resample, types.void(Integers, Rows, Rows, Rows, Rows, Integers, Rows, Rows)),
    ]
