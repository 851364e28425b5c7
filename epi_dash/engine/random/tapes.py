"""Keeps the Brownian increments of recent runs.

Moving a slider keeps the noise, and so does going from cell to cell of a map. Reading it back gives the
same numbers as drawing it again, which would take over a third of the run.
"""

import operator
import threading
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from epi_dash.engine.layout import BATCH, LANES, aligned, noise_width

LARGEST_BYTES = 48_000_000
TOTAL_BYTES = 160_000_000


@dataclass(frozen=True, eq=False)
class Tape:
    motion: Hashable  # whatever decides the increments
    increments: np.ndarray  # (block, step, noise, lane)

    def covers(self, motion: Hashable, shape: tuple[int, ...]) -> bool:
        return self.motion == motion and all(map(operator.ge, self.increments.shape, shape))


_kept: list[Tape] = []  # the most recently used last
_lock = threading.Lock()


def tape_for(motion: Hashable, blocks: int, steps: int, noises: int) -> tuple[Tape, bool]:
    """A tape, and whether it is recorded already. For a large run it holds only the first blocks."""
    block = ((steps // BATCH + 1) * BATCH, noise_width(noises), LANES)
    blocks = min(blocks, LARGEST_BYTES // (4 * block[0] * max(block[1], 1) * LANES))
    # Noises are drawn in pairs, and the rows after the last pair are left unfilled.
    motion, shape = (motion, -(-noises // 2)), (blocks, *block)
    with _lock:
        for tape in _kept:
            if tape.covers(motion, shape):
                _kept.remove(tape)
                _kept.append(tape)
                return tape, True
    return Tape(motion, aligned(*shape, dtype=np.float32)), False


def keep(tape: Tape) -> None:
    if not tape.increments.size:
        return
    with _lock:
        _kept[:] = [*(old for old in _kept if not tape.covers(old.motion, old.increments.shape)), tape]
        while sum(kept.increments.nbytes for kept in _kept) > TOTAL_BYTES:
            del _kept[0]
