"""Keeps the Brownian increments of recent runs.

Moving a slider keeps the noise, and so does going from cell to cell of a map. Reading it back gives the
same numbers as drawing it again, which would take over a third of the run.
"""

import threading
from collections import OrderedDict
from collections.abc import Hashable

import numpy as np

LONGEST_BYTES = 48_000_000
TOTAL_BYTES = 120_000_000

_tapes: OrderedDict[Hashable, np.ndarray] = OrderedDict()
_lock = threading.Lock()


def find(key: Hashable, shape: tuple[int, ...]) -> np.ndarray | None:
    """A tape that is at least this large in every direction."""
    with _lock:
        tape = _tapes.get(key)
        if tape is None or any(has < needs for has, needs in zip(tape.shape, shape, strict=True)):
            return None
        _tapes.move_to_end(key)
        return tape


def keep(key: Hashable, tape: np.ndarray) -> None:
    with _lock:
        _tapes.pop(key, None)
        _tapes[key] = tape
        while sum(kept.nbytes for kept in _tapes.values()) > TOTAL_BYTES:
            _tapes.popitem(last=False)
