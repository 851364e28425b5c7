"""The invasion rate over a grid of values."""

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, as_completed
from typing import TYPE_CHECKING, Any

import numpy as np

from epi_dash.analysis.invasion import invasion
from epi_dash.analysis.systems import cell_of
from epi_dash.errors import InputError
from epi_dash.language import Scenario, parse_number
from epi_dash.limits import Limits

if TYPE_CHECKING:
    import pandas

CELLS_PER_TASK = 32
_COLUMNS = ("R0", "invasion_rate", "invasion_rate_se", "verdict", "note")


def grid_cells(scenario: Scenario, axes: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """One row for each combination, the last axis fastest, and for each what is wrong with it, or ""."""
    quantities = scenario.model.quantities
    columns = [grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij")]
    base = [scenario.values[name] for name in quantities]
    cells = np.tile(base, (len(columns[0]), 1))
    cells[:, [list(quantities).index(name) for name in axes]] = np.transpose(columns)

    def problem(values: dict[str, float]) -> str:
        try:
            scenario.with_values(values)
        except InputError as error:
            return str(error)
        return ""

    # Correlations constrain each other; any other value is checked once, on its own.
    linked = [name for name in axes if quantities[name].group == "correlation"]
    problems = np.full(len(cells), "", dtype=object)
    for names in filter(None, [linked, *([name] for name in axes if name not in linked)]):
        rows = np.transpose([column for name, column in zip(axes, columns, strict=True) if name in names])
        distinct, position = np.unique(rows, axis=0, return_inverse=True)
        found = np.array([problem(dict(zip(names, row, strict=True))) for row in distinct], dtype=object)
        problems = np.where(problems == "", found[position.ravel()], problems)
    cells[problems != ""] = cell_of(scenario)
    return cells, problems


def _checked_axes(
    scenario: Scenario, over: Mapping[str, Iterable[Any]], limits: Limits
) -> dict[str, np.ndarray]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(
            "A sweep needs at least one name with its values, such as {'beta': [0.1, 0.2]}.", "over"
        )
    for name, values in over.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"The values to sweep {name} over must be a non-empty list.", name)
    limits.check("cells", math.prod(len(values) for values in over.values()), "Use a coarser grid.")  # type: ignore[arg-type]
    axes = {name: np.array([parse_number(value, name) for value in values]) for name, values in over.items()}
    for name, values in axes.items():
        quantity = scenario.model.quantities.get(name)
        for value in (values.min(), values.max()):
            if quantity is None or not quantity.allowed[0] <= value <= quantity.allowed[1]:
                scenario.with_values({name: value})  # raises, with what is allowed
    return axes


def sweep_task(scenario: Scenario, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    found = invasion(scenario.model, cells)
    return found.R0, found.rate, found.error, found.verdict, found.obstacle


def sweep_table(
    scenario: Scenario,
    over: Mapping[str, Iterable[Any]],
    limits: Limits,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> "pandas.DataFrame":
    import pandas

    axes = _checked_axes(scenario, over, limits)
    cells, problems = grid_cells(scenario, axes)
    tasks = [cells[first : first + CELLS_PER_TASK] for first in range(0, len(cells), CELLS_PER_TASK)]
    futures = (
        {executor.submit(sweep_task, scenario, task): k for k, task in enumerate(tasks)} if executor else {}
    )
    arrivals = (
        ((futures[future], future.result()) for future in as_completed(futures))
        if executor
        else ((k, sweep_task(scenario, task)) for k, task in enumerate(tasks))
    )
    results, done = {}, 0
    try:
        for k, result in arrivals:
            results[k], done = result, done + len(tasks[k])
            if progress:
                progress(done, len(cells))
    finally:
        for future in futures:
            future.cancel()

    found = [np.concatenate(parts) for parts in zip(*(results[k] for k in sorted(results)), strict=True)]
    impossible = (np.nan, np.nan, np.nan, "undetermined", problems)
    grids = np.meshgrid(*axes.values(), indexing="ij")
    table = {
        f"{name} (swept)" if name in _COLUMNS else name: grid.ravel()
        for name, grid in zip(axes, grids, strict=True)
    }
    for name, values, instead in zip(_COLUMNS, found, impossible, strict=True):
        table[name] = np.where(problems == "", values, instead)
    return pandas.DataFrame(table)
