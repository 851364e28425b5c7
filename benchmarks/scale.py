"""How the time and memory of `simulate` grow with the paths and the steps."""

import functools
import tracemalloc

import epi_dash as ed
from benchmarks.report import table
from benchmarks.timing import Work, compare

SCENARIOS = (("seirs", "example-7.1"), ("sei", "example-5.2"))
GROWTH = ((1, 1), (10, 1), (1, 10), (10, 10))  # of the paths, and of the horizon
PATHS = 1000


def peak_megabytes(work: Work) -> float:
    """The kernels allocate nothing, so Python's tracer sees all of it."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def main() -> None:
    for model, preset in SCENARIOS:
        scenario, rows = ed.scenario(model, preset), []
        dt = ed.simulate(scenario, 1).dt
        steps = round(scenario.horizon / dt)
        # Samples fall on steps, so that the work is the same for each step whatever the horizon.
        samples = 1 + max(count for count in range(1, 501) if steps % count == 0)
        usual = functools.partial(ed.simulate, scenario, paths=PATHS, dt=dt, samples=samples)
        for wider, longer in GROWTH:
            grown = functools.partial(usual, paths=PATHS * wider, t_end=scenario.horizon * longer)
            times = compare(usual, grown, turns=3)
            size = (f"{PATHS * wider:,}", f"{steps * longer:,}", wider * longer)
            rows.append([*size, f"{times.other * 1000:,.0f}", times.ratio, f"{peak_megabytes(grown):.1f}"])
        table(
            f"`{model}` `{preset}` at its default step of {dt:g}, with {samples} samples.",
            ("paths", "steps", "relative work", "ms", "relative time: median (range)", "peak MB"),
            rows,
        )
