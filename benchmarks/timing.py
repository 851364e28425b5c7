"""Timing on a machine whose speed drifts: contenders take turns, and ratios are taken turn by turn."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

Work = Callable[[], object]
SHORTEST_TURN = 0.2  # seconds


def seconds(work: Work) -> float:
    """Of one call. Quick work is repeated, so that both contenders meet the machine's hiccups."""
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < SHORTEST_TURN:
        work()
        calls += 1
    return elapsed / calls


@dataclass(frozen=True)
class Comparison:
    """Median seconds of each, and the time of `other` over that of `base` in each turn."""

    base: float
    other: float
    ratios: list[float]

    @property
    def ratio(self) -> str:
        return f"{statistics.median(self.ratios):.3g} ({min(self.ratios):.3g}–{max(self.ratios):.3g})"


def compare(base: Work, other: Work, turns: int = 7, warm: bool = False) -> Comparison:
    """Each turn of `other` is set against the turns of `base` on either side of it."""
    if not warm:
        base(), other()
    bases, others = [seconds(base)], []
    for _ in range(turns):
        others.append(seconds(other))
        bases.append(seconds(base))
    ratios = [2 * others[k] / (bases[k] + bases[k + 1]) for k in range(turns)]
    return Comparison(statistics.median(bases), statistics.median(others), ratios)
