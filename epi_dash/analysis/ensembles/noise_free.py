"""The path without noise. Sliders of the noise do not move it, and so find it already done."""

import functools
import itertools
from typing import Any

import numpy as np
import sympy

from epi_dash.analysis.model_system import MODELS_KEPT, full_system, indices_of
from epi_dash.analysis.process import symbols_in
from epi_dash.engine.equations.ensemble import Ensemble, integrate
from epi_dash.language import Model, Scenario


@functools.lru_cache(maxsize=MODELS_KEPT)
def _strengths(model: Model) -> set[sympy.Symbol]:
    """The parameters that act through the noise alone, if it is defined with them all at 0."""
    if model.jumps or model.regimes or model.delays:
        return set()
    used = symbols_in(itertools.chain(model.drift, *model.correlation))
    others = {parameter.symbol for parameter in model.parameters} - used
    defined = others and all(term.is_polynomial(*others) for row in model.diffusion for term in row)
    return others if defined else set()


def noise_free_run(scenario: Scenario, times: np.ndarray, **settings: Any) -> Ensemble:
    """Callers share the result. `settings` are those of `integrate`."""
    model = scenario.model.without_noise
    strengths = _strengths(model)
    parameters = (0.0 if q.symbol in strengths else scenario.values[q.name] for q in model.parameters)
    return _run(model, tuple(parameters), scenario.initial, np.asarray(times, float).tobytes(), **settings)


@functools.lru_cache(maxsize=8)
def _run(
    model: Model, parameters: tuple[float, ...], start: tuple[float, ...], times: bytes, **settings: Any
) -> Ensemble:
    fixed: dict[str, Any] = {
        "paths": 1,
        "seed": 0,
        "noise": False,
        "watched": indices_of(model, model.infected),
    }
    run = integrate(full_system(model), parameters, start, np.frombuffer(times), **fixed, **settings)
    run.values.flags.writeable = False
    return run
