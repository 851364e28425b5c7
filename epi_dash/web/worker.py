"""A worker process of `epi-dash serve`."""

import gc
from collections.abc import Callable

from epi_dash.analysis.lyapunov import MAP
from epi_dash.analysis.simulation import plan_run
from epi_dash.analysis.summaries.digest import Batch
from epi_dash.analysis.summaries.overview import overview
from epi_dash.analysis.thresholds import find_thresholds
from epi_dash.catalog import BUILT_IN, catalog_model, paper_for
from epi_dash.errors import InputError
from epi_dash.language import make_scenario
from epi_dash.limits import Limits
from epi_dash.web.results import LongWork, Results
from epi_dash.web.serving import Busy, Settings
from epi_dash.web.serving.memory import reuse_freed_memory
from epi_dash.web.serving.workers import work_for_server
from epi_dash.web.tasks import Task, perform


def _rehearse() -> None:
    """Derives each built-in model's formulas, so that no visitor waits for that."""
    for model in map(catalog_model, BUILT_IN):
        scenario = make_scenario(model)
        find_thresholds(scenario, paper_for(model), MAP)
        overview(Batch.simulate(plan_run(scenario, Limits(), paths=2)), burn_in=0.5)


def _prepare(settings: Settings) -> Callable[[tuple[Task, bool]], bytes]:
    reuse_freed_memory()
    results = Results(settings)
    _rehearse()
    gc.freeze()  # or a full collection would walk all of sympy in the middle of a slider move
    return lambda message: perform(message[0], results, brief=message[1])


if __name__ == "__main__":
    work_for_server(_prepare, expected=(InputError, Busy, LongWork))
