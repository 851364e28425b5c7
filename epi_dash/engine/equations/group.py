"""Blocks of paths that take each step abreast, and where the driver keeps what belongs to each."""

from typing import Annotated, Any, NamedTuple, get_args

from numba import types

from epi_dash.engine import layout as at
from epi_dash.engine.compiling.lanes import Integer, Integers, NoiseRows, Rows, helper, skip
from epi_dash.engine.layout import BATCH

ASIDE = -1  # in place of a block: room for a copy of one, or for lanes gathered from several


class Group(NamedTuple):
    ints: Annotated[Any, Integers]
    reals: Annotated[Any, Rows]
    blocks: Annotated[int, Integer]
    taped: Annotated[int, Integer]  # how many of them are on the tape
    rows: Annotated[int, Integer]  # of a state and its squared rate
    width: Annotated[int, Integer]  # rows of an increment
    tape: Annotated[Any, NoiseRows]
    reports: Annotated[Any, Rows]
    states: Annotated[Any, Rows]  # for each block its details, its state at even steps, and that at odd steps
    batches: Annotated[Any, NoiseRows]  # for each block a batch of increments, and those of later nodes
    paths: Annotated[Any, Integers]  # a row of numbers for each block
    marks: Annotated[Any, Integers]  # by block, and then layout.BOOSTED and so on
    aside_report: Annotated[Any, Rows]
    noise: Annotated[Any, NoiseRows]  # an increment aside, and room for splitting nodes
    constants: Annotated[Any, Rows]
    waiting: Annotated[Any, Integers]  # by depth, the lanes whose second half is still to come


GROUP = types.NamedTuple([get_args(field)[1] for field in Group.__annotations__.values()], Group)


@helper(GROUP, returns=Integer)
def rows_of_a_block(group: Group) -> int:
    return at.DETAIL_CHANNELS + 2 * group.rows


@helper(GROUP, Integer, returns=Rows)
def details_of(group: Group, block: int) -> Any:
    return skip(group.states, block * rows_of_a_block(group))


@helper(GROUP, Integer, Integer, returns=Rows)
def state_of(group: Group, block: int, step: int) -> Any:
    """A step is tried straight into the place of the next state."""
    return skip(details_of(group, block), at.DETAIL_CHANNELS + (step & 1) * group.rows)


@helper(GROUP, Integer, returns=Rows)
def report_of(group: Group, block: int) -> Any:
    return group.aside_report if block == ASIDE else skip(group.reports, block * at.REPORT_ROWS)


@helper(GROUP, Integer, returns=NoiseRows)
def batch_of(group: Group, block: int) -> Any:
    return skip(group.batches, block * at.OWN_INCREMENTS * group.width)


@helper(GROUP, Integer, Integer, returns=NoiseRows)
def increment_of(group: Group, block: int, step: int) -> Any:
    if block < group.taped:
        return skip(group.tape, (block * group.ints[at.TAPE_STEPS] + step) * group.width)
    return skip(batch_of(group, block), (step & (BATCH - 1)) * group.width)
