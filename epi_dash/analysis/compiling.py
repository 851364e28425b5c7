"""Compiling ahead of need, so that a page can say that it is happening."""

from collections.abc import Sequence

from epi_dash.analysis.disease_free import disease_free
from epi_dash.analysis.linearised import linearised
from epi_dash.analysis.systems import full_system
from epi_dash.engine import kernels
from epi_dash.engine.threads import for_each, thread_count
from epi_dash.language import Model


def _requests(model: Model, schemes: Sequence[str]) -> list[kernels.Request]:
    linear = linearised(disease_free(model))
    systems: list[kernels.Request] = [(full_system(model), scheme) for scheme in schemes]
    return [kernels.DRIVER, *systems, *([(linear.system, "positive")] if linear.needs_kernel else [])]


def is_compiled(model: Model, schemes: Sequence[str] = ("positive",)) -> bool:
    return kernels.is_compiled(_requests(model, schemes))


def compile_model(model: Model, schemes: Sequence[str] = ("positive",), processes: int = 2) -> None:
    missing = [request for request in _requests(model, schemes) if not kernels.is_compiled([request])]
    # The driver takes as long as the rest together, so it gets a process of its own.
    batches = [missing[:1], missing[1:]] if min(processes, thread_count()) > 1 else [missing]
    for_each(kernels.load, batches)
