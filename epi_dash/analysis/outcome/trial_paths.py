"""A few long paths for each cell, to see what the disease really does."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from epi_dash.analysis.events import least_rate
from epi_dash.analysis.model_system import MODELS_KEPT, full_system, indices_of
from epi_dash.analysis.process import (
    disease_core,
    formulas_on,
    longest_period,
    longest_wait,
    population_of,
    reached,
    state_of,
)
from epi_dash.analysis.verdict.equilibria import eigenvalues, jacobian_at
from epi_dash.analysis.verdict.invasion import Invasion
from epi_dash.analysis.verdict.long_run import with_final_rates
from epi_dash.engine import layout
from epi_dash.engine.equations.ensemble import integrate_each, power_of_two_below
from epi_dash.engine.expressions import Formulas
from epi_dash.language import Model
from epi_dash.language.derivative import derivative

SEED = 0x7A1A15
FAR_BELOW = math.log(1e4)
SLIGHT_RISE = math.log(1.1)
_RATE_TIMES_STEP, FEWEST_STEPS = 0.25, 256
_PATHS_AT_ONCE = 2048
# Even for the long run, and geometric for a first wave that is over in a small part of it.
_SAMPLED = np.sort(np.r_[np.linspace(0, 1, 65), np.geomspace(1e-4, 1, 64, endpoint=False)])


@dataclass(frozen=True)
class Trial:
    t: np.ndarray
    logs: np.ndarray  # (sample, path): ln of the infected total
    typical: np.ndarray  # (sample, variable): the median over the paths
    last_state: np.ndarray  # of the path with the median number of infected
    stalled: float  # the share of paths that blew up or got stuck

    def _highest(self, begin: float, end: float) -> np.ndarray:
        return self.logs[(self.t >= begin * self.t[-1]) & (self.t <= end * self.t[-1])].max(axis=0)

    def share_above(self, level: float) -> float:
        """Of paths, at some time in the last quarter of the run."""
        return float((self._highest(0.75, 1) > math.log(level)).mean())

    @functools.cached_property
    def _gone(self) -> np.ndarray:
        late = self._highest(0.75, 1)
        return (late < self.logs.max(axis=0) - FAR_BELOW) | np.isneginf(late)

    @functools.cached_property
    def _declining(self) -> np.ndarray:
        late = self._highest(0.75, 1)
        return (late < self._highest(0.25, 0.5) - 1) | np.isneginf(late)

    @property
    def share_gone(self) -> float:
        """Far below their own peak."""
        return float(self._gone.mean())

    @property
    def share_lost(self) -> float:
        """At exactly zero."""
        return float(np.isneginf(self.logs[-1]).mean())

    @property
    def share_fading(self) -> float:
        """Gone, and still going down: not just a low endemic level after a large first wave."""
        return float((self._gone & self._declining).mean())

    @functools.cached_property
    def _ranked(self) -> np.ndarray:
        count = self.logs.shape[1]
        middle, reach = count // 2, int(1.5 * math.sqrt(count))
        ranks = [count // 4, middle, 3 * count // 4, middle - reach, middle + reach - 1]
        return np.sort(self.logs, axis=1)[:, ranks].T

    @property
    def quartiles(self) -> np.ndarray:
        """(3, sample), of the logs."""
        return self._ranked[:3]

    @property
    def median_bounds(self) -> np.ndarray:
        """(2, sample): three standard errors each way. By rank, which holds when the paths split in two."""
        return self._ranked[3:]

    @property
    def peak_sample(self) -> int:
        return int(self.quartiles[1].argmax())

    @property
    def first_log(self) -> float:
        """Of the median path, once anybody is infected."""
        median = self.quartiles[1]
        return float(median[np.isfinite(median).argmax()])

    @property
    def sure_rise(self) -> float:
        """By how much the median log rises above its start, less three standard errors."""
        highest = float(self.median_bounds[0].max())
        return highest - self.first_log if highest > self.first_log else 0.0


@dataclass(frozen=True)
class TimeScales:
    fastest_rate: np.ndarray
    duration: np.ndarray  # by which any transient that the equations suggest has passed


@functools.lru_cache(maxsize=MODELS_KEPT)
def _own_slopes(model: Model) -> Formulas:
    core = disease_core(model)
    return formulas_on(model, map(derivative, core.drift, core.x))


@np.errstate(all="ignore")
def time_scales(found: Invasion, starts: np.ndarray, horizon: float) -> TimeScales:
    run, core = found.long_run, disease_core(found.long_run.model)
    resting = np.nan_to_num(state_of(run.model, found.rare.rest.cells))
    at_start, at_rest = (
        np.nan_to_num(eigenvalues(jacobian_at(core, cells, state[:, core.indices])))
        for cells, state in ((run.opening_cells, starts), (run.cells, resting))
    )
    period = longest_period(run.model, run.cells)
    fastest = np.max(
        [*np.abs(at_start).T, *np.abs(at_rest).T, np.where(period > 0, 2 * np.pi / period, 0)], axis=0
    )
    if (
        run.model.delays
    ):  # present and past terms may cancel in the eigenvalues, but the step must follow each
        fastest = np.fmax(
            fastest, np.abs(_own_slopes(run.model).stacked(*found.rare.rest.cells.T, 0.0)).max(axis=1)
        )
    rates = np.abs(at_rest.real)
    slowest = np.where(rates > 1e-8 * fastest[:, None], rates, np.inf).min(axis=1)
    decay = np.abs(
        np.where(np.abs(found.growth) > 1e-10, found.growth, np.where(fastest > 0, fastest, np.inf))
    )
    transient = 2 * run.settling_time + 30 / decay + 10 / slowest + 16 * longest_wait(run.model, run.cells)
    fastest = np.maximum(fastest, least_rate(run.model, run.cells))
    return TimeScales(np.maximum(fastest, 1 / horizon), np.clip(transient, horizon, 1e11))


def seeded(model: Model, cells: np.ndarray) -> np.ndarray:
    """With a few cases wherever there would never be any, to see what would happen if the disease arrived."""
    cells, infected = cells.copy(), list(indices_of(model, model.infected))
    state = state_of(model, cells)
    few = 1e-4 * state[:, population_of(model)].max(axis=1, keepdims=True)
    if state[:, infected].any(axis=1).all():
        return cells
    nobody = ~reached(model, cells, state != 0)[:, infected].any(axis=1, keepdims=True)
    state[:, infected] = np.where(nobody, np.where(few > 0, few, 1e-4), state[:, infected])
    return cells


def affordable_time(fastest_rate: np.ndarray, steps: float) -> np.ndarray:
    return steps * _RATE_TIMES_STEP / fastest_rate


def run_trials(
    model: Model,
    cells: np.ndarray,
    duration: np.ndarray,
    fastest_rate: np.ndarray,
    linear: np.ndarray,
    paths: int = layout.LANES,
) -> list[Trial]:
    """`linear` marks the cells whose infected may be rescaled when they are very few."""
    longest = np.minimum(_RATE_TIMES_STEP / fastest_rate, duration / FEWEST_STEPS)
    dt = np.array([power_of_two_below(step) for step in longest.tolist()])
    times = np.ceil(np.ceil(duration / dt)[:, None] * _SAMPLED) * dt[:, None]
    trials: dict[int, Trial] = {}
    for rescale in (True, False):
        alike, size = np.flatnonzero(linear == rescale), max(1, _PATHS_AT_ONCE // paths)
        for rows in (alike[first : first + size] for first in range(0, len(alike), size)):
            runs = integrate_each(
                full_system(model),
                cells[rows, : len(model.parameters)],
                state_of(model, cells[rows])[:, None],
                times[rows],
                dt=dt[rows],
                paths=paths,
                seed=SEED,
                watched=indices_of(model, with_final_rates(model).infected),
                rescale=rescale,
                reuse_noise=paths == layout.LANES,
                details=layout.LOG_TOTAL + 1,
            )
            logs, typical = runs.details[:, layout.LOG_TOTAL], np.sort(runs.values, axis=-1)[..., paths // 2]
            for k, row in enumerate(rows):
                last = runs.values[k, :, -1, logs[k, -1].argsort()[paths // 2]].copy()
                trials[row] = Trial(
                    times[row], logs[k].copy(), typical[k].T.copy(), last, runs.stalled[k].mean()
                )
    return [trials[row] for row in range(len(cells))]
